"""Other headings for our columns. `init` proposes them; a run never reads by them, but names them as passed over."""

SYNONYMS = {
    "serial": (
        "serie", "serial", "serial number", "serie equipo", "serie dispositivo", "sn", "dispositivo", "equipo", "s/n",
        "asset", "asset tag", "activo", "device", "equipment", "machine", "maquina", "engine", "unit", "unidad",
        "serial equipo",
    ),
    "model": (
        "modelo equipo", "modelo dispositivo", "model", "producto", "articulo", "product", "make and model",
        "marca y modelo", "marca modelo",
    ),
    "person": ("documento", "documento alumno", "cedula", "ci", "beneficiario", "alumno", "usuario", "person"),
    "delivered": (
        "fecha entrega", "entrega", "entregado", "fecha asignacion", "asignado", "fecha", "delivered", "delivery date",
        "installed", "install date", "installation date", "fecha instalacion", "instalado", "fecha alta", "alta",
        "commissioned", "in service date", "purchase date", "fecha compra", "date",
    ),
    "status": ("estado venta", "estado entrega", "situacion", "status"),
    "status_changed": (
        "fecha cambio", "fecha estado", "cambio estado", "fecha devolucion", "devolucion", "fecha baja", "fecha retiro",
        "fecha situacion", "return date", "returned", "removed", "retired",
    ),
    "substitution": (
        "sustitucion", "es sustitucion", "tipo venta", "tipo entrega", "motivo", "recambio", "es recambio", "reemplazo",
    ),
    "order": ("orden", "orden trabajo", "order", "ticket", "work order"),
    "type": (
        "tipo ot", "tipo orden", "tipo trabajo", "type", "tipo servicio", "clase servicio", "order type", "work type",
    ),
    "opened": (
        "inicio", "fecha apertura", "apertura", "fecha ingreso", "ingreso", "fecha creacion", "opened", "fecha falla",
        "fecha averia", "fecha reparacion", "failure date", "repair date", "date opened", "fecha", "date",
    ),
    "closed": (
        "fin", "fecha cierre", "cierre", "fecha finalizacion", "fecha egreso", "closed", "egreso", "date closed",
        "completed",
    ),
    "part": (
        "repuestos", "repuesto usado", "repuesto utilizado", "descripcion repuesto", "pieza", "parte", "part",
        "descripcion item", "componente", "component", "parts", "failed part", "failure mode", "modo falla", "causa",
        "cause",
    ),
    "quantity": ("cant", "cantidad repuestos", "unidades", "quantity"),
    "sex": ("genero", "sex"),
    "school": ("escuela", "centro", "centro educativo", "institucion", "ruee", "school"),
    "role": ("perfil", "tipo persona", "role"),
    "grade": ("curso", "ano", "grade"),
    "since": ("desde", "vigente desde", "vigencia desde", "fecha inicio", "fecha alta", "alta"),
    "until": ("hasta", "vigente hasta", "vigencia hasta", "fecha fin", "fecha baja", "baja"),
    "cycle": ("nivel", "nivel educativo", "ciclo educativo", "subsistema"),
    "department": ("depto tex", "depto", "dpto", "department"),
    "zone": ("area", "zona geografica", "urbano rural"),
    "context": ("quintil", "contexto sociocultural", "nivel contexto"),
}  # fmt: skip
LIFE_SYNONYMS = {
    "id": (*SYNONYMS["serial"], "id"),
    "duration": (
        "duracion", "duracion2", "duration", "dias", "days", "tiempo", "time", "vida", "life", "lifetime", "age",
        "edad", "tstop", "stop", "end time", "exit", "salida",
    ),
    "event": (
        "ind def", "ind def2", "evento", "event", "dead", "defuncion", "status", "estado", "falla", "state",
        "censoring", "censored", "censura", "motivo",
    ),
    "entry": (
        "entry", "entrada", "tstart", "start time", "start age", "first seen", "truncation", "truncamiento",
        "edad inicial", "edad inicio", "edad ingreso", "tiempo inicial", "tiempo inicio",
    ),
    "start": (
        "start", "inicio", "fecha inicio", "min date", "installed", "alta", "fecha alta", "start date", "from", "desde",
        "install date", "fecha instalacion", "fecha entrega", "first seen",
    ),
    "end": (
        "end", "fin", "fecha fin", "max date", "last seen", "removed", "baja", "fecha baja", "end date", "to", "hasta",
        "fecha retiro",
    ),
    "failed": ("failed", "first fail", "fecha falla", "failure date", "fail date", "fecha rotura"),
    "lower": ("lower", "left", "inferior"),
    "upper": ("upper", "right", "superior"),
    "cause": ("cause", "causa", "failure mode", "modo falla"),
    "count": ("count", "cantidad", "frequency", "freq", "frecuencia", "units", "unidades", "quantity", "qty", "cant"),
}  # fmt: skip
