"""The headings that other systems give to each thing, the likeliest first.

`init` proposes columns by them. A run reads by them only the warranty's columns, and names any other as passed over.
"""

_UNITS = {
    "seconds": "seconds, second, segundos, secs, sec, seg, s",
    "minutes": "minutes, minute, minutos, minuto, mins, min",
    "hours": "hours, hour, horas, hora, horometro, hrs, hr, hs, h",
    "days": "days, day, dias, dia, d",
    "weeks": "weeks, week, semanas, semana, wks, wk, sem, w",
    "months": "months, month, meses, mes, mos, mo",
    "years": "years, year, anos, ano, anios, yrs, yr, y",
    "cycles": "cycles, cycle, ciclos, ciclo",
    "kilocycles": "kilocycles, kilociclos",
    "km": "km, kms, kilometros, kilometers, kilometres, kilometraje",
    "miles": "miles, millas, mileage, mi",
}
_SERIAL = (
    "serie, serial, serial number, serie equipo, serie dispositivo, serial equipo, sn, s/n, service tag, asset tag, "
    "dispositivo, equipo, asset, activo, device, equipment, machine, maquina, engine, motor, system, sistema, "
    "vehicle, vehiculo, unit, unidad, item, drive, inventario"
)
_IN_SERVICE = (
    "fecha entrega, entrega, entregado, fecha asignacion, asignado, fecha puesta en marcha, puesta en marcha, "
    "fecha puesta en servicio, puesta en servicio, delivered, delivery date, date delivered, in service date, "
    "date in service, checkout date, last checkout, fecha ultima asignacion, startup date, deployed, deployment date, "
    "date deployed, assigned date, date assigned, issue date, date issued, installed, install date, "
    "installation date, date installed, fecha instalacion, instalado, commissioned, commissioning date, enrolled, "
    "enrollment date, effective date, fecha efectiva, fecha vigencia, fecha alta, alta, fecha venta, sale date, "
    "date of sale, date sold, ship date, date shipped, ship month, month shipped, shipment month, month of shipment, "
    "sale month, sales month, month of sale, month sold, mes venta, mes entrega, mes envio"
)
_COUNT = (
    "count, cantidad, frequency, freq, frecuencia, units, unidades, quantity, qty, cant, number, numero, n, num, nro, "
    "no, number in state, number of units, no of units, devices, equipos, dispositivos, items, cases, casos, "
    "weight, weights, wt, peso, cuenta, conteo, recuento, total"
)
_COVER_END = (
    "fin garantia, warranty end, warranty end date, warranty expires, warranty expiration, warranty expiration date, "
    "warranty expiry, warranty expiry date, warranty until, end of warranty, garantia hasta, vencimiento garantia, "
    "vence garantia, fecha fin garantia, fecha vencimiento garantia, fecha expiracion garantia, expiracion garantia, "
    "cover end, end of cover, coverage end, coverage end date, covered until, fin cobertura, cobertura hasta, "
    "contract end, contract end date, fin contrato"
)
_OF_TABLES = {
    "serial": _SERIAL,
    "model": "modelo equipo, modelo dispositivo, model, model name, producto, articulo, product, make and model, "
    "marca y modelo, marca modelo",
    "person": "documento, documento alumno, cedula, cedula alumno, ci, beneficiario, alumno, usuario, person",
    "delivered": f"{_IN_SERVICE}, start date, fecha, purchase date, fecha compra, date",
    "status": "estado venta, estado entrega, estado equipo, situacion, status, state, asset status",
    "status_changed": "fecha cambio, fecha estado, cambio estado, fecha devolucion, devolucion, fecha baja, "
    "fecha retiro, fecha situacion, return date, returned, removed, retired, retired date, scrap date, disposal date",
    "substitution": "sustitucion, es sustitucion, tipo venta, tipo entrega, motivo, recambio, es recambio, reemplazo, "
    "reposicion, es reposicion",
    "cover_end": _COVER_END,
    "cover_length": "warranty months, warranty years, warranty days, warranty period, warranty length, meses garantia, "
    "garantia meses, anos garantia, garantia anos, dias garantia, garantia dias, plazo garantia",
    "order": "orden, orden trabajo, order, ticket, work order, wo, wo number, work order number, order number, "
    "repair reference, reference, referencia, claim, id",
    "type": "tipo ot, tipo orden, tipo trabajo, type, tipo servicio, clase servicio, order type, work type, "
    "ticket type, issue type, maintenance type, asset maintenance type, tipo mantenimiento, tramite",
    "opened": "inicio, fecha apertura, apertura, fecha ingreso, ingreso, fecha falla, fecha averia, fecha rotura, "
    "failure date, date of failure, fecha solicitud, fecha reclamo, fecha reporte, opened, date opened, opening date, "
    "open date, request date, claim date, date reported, reported, start date, fecha creacion, creado, created, "
    "created on, created at, created date, marca temporal, timestamp, fecha reparacion, repair date, fecha, date",
    "closed": "fin, fecha resolucion, fecha cierre, cierre, fecha finalizacion, fecha egreso, egreso, resolution date, "
    "resolved, closed, date closed, close date, closing date, completed, completion date, end date",
    "part": "repuestos, repuesto usado, repuesto utilizado, descripcion repuesto, pieza, piezas, parte, part, "
    "descripcion item, componente, component, parts, parts used, parts replaced, failed part, failure mode, "
    "modo falla, causa, cause, problem code, failure code, fault code",
    "quantity": "cant, cantidad repuestos, unidades, quantity, qty",
    "on_hand": "stock, stock actual, existencias, existencia, en deposito, en stock, disponible, disponibles, saldo, "
    "cantidad en stock, cantidad disponible, cant, unidades, on hand, in stock, quantity, qty",
    "on_order": "en transito, pedido, pedidos, pedidas, en pedido, por llegar, por recibir, pendiente, "
    "pedido pendiente, on order, ordered, in transit, incoming",
    "measure": "intervencion, accion, iniciativa, programa, measure, intervention",
    "given": "fecha medida, fecha inicio, inicio, desde, fecha entrega, entrega, fecha implementacion, "
    "start date, date",
    "last_contact": "ultima conexion, fecha ultima conexion, ultimo contacto, fecha ultimo contacto, fecha conexion, "
    "conexion, fecha contacto, ultimo acceso, ultima sincronizacion, ultima actividad, last contact, last seen, "
    "last connection, last check in, last sync, fecha hora, fecha y hora, marca temporal, timestamp, date",
    "visited": "fecha encuesta, fecha visita, visita, fecha relevamiento, survey date, visit date, marca temporal, "
    "date",
    "works": "equipo funciona, funciona equipo, funcionando, en funcionamiento, operativo, anda, works, working",
    "sex": "genero, sex",
    "school": "escuela, centro, centro educativo, institucion, ruee, school",
    "role": "perfil, tipo persona, role",
    "grade": "curso, ano, grade",
    "since": "desde, vigente desde, vigencia desde, fecha inicio, fecha alta, alta",
    "until": "hasta, vigente hasta, vigencia hasta, fecha fin, fecha baja, baja",
    "cycle": "nivel, nivel educativo, ciclo educativo, subsistema",
    "department": "depto tex, depto, dpto, department",
    "zone": "area, zona geografica, urbano rural",
    "context": "quintil, contexto sociocultural, nivel contexto",
}
_OF_LIVES = {
    "id": f"{_SERIAL}, id",
    "duration": "duracion, duration, dias, days, tiempo, time, vida, life, lifetime, age, edad, tstop, stop, end time, "
    "exit, salida, ttf, antiguedad, odometer, horometro, runtime, usage, uso, smart 9 raw",
    "event": "ind def, evento, event, dead, defuncion, status, estado, falla, state, censoring, censored, censura, "
    "motivo, state f or s, f/s, f or s, outcome, result, resultado, condition, condicion, situacion",
    "entry": "entry, entrada, tstart, start time, start age, first seen, truncation, truncamiento, edad inicial, "
    "edad inicio, edad ingreso, edad al ingreso, tiempo inicial, tiempo inicio, age at entry",
    "start": f"start, inicio, fecha inicio, min date, start date, from, desde, {_IN_SERVICE}, first seen",
    "end": "end, fin, fecha fin, fecha final, max date, last seen, last check in, last contact, last sync, "
    "ultima conexion, ultimo contacto, removed, baja, fecha baja, end date, to, hasta, fecha retiro",
    "failed": "failed, first fail, fecha falla, failure date, fail date, fecha rotura, claim date, fecha reclamo",
    "cover_end": _COVER_END,
    "lower": "lower, left, inferior",
    "upper": "upper, right, superior",
    "cause": "cause, causa, failure mode, modo falla",
    "count": _COUNT,
}
# A heading tells these by any one of its words.
_HINTS = {
    "a start": "lower, left, inferior, start, from, inicio, inicial, desde",
    "an end": "upper, right, superior, end, stop, tstop, to, fin, final, hasta",
    "last working": "last inspected, last inspection, last good, last ok, last working, ultima inspeccion, "
    "ultima revision, sin falla",
    "first failed": "first failed, first failure, first broken, found failed, found broken, con falla, falla detectada",
    "a plan": "design, diseno, expected, esperada, estimated, estimada, rated, nominal, util, useful, planned, target, "
    "limit, limite, warranty, garantia, spec, mtbf, downtime, repair, reparacion",
    "observed": "run, ran, running, service, servicio, use, used, uso, observed, observado, operating, operacion, "
    "funcionamiento, elapsed, actual, failure, falla",
    "failures": "failure, failures, failed, fails, falla, fallas, fallo, fallos, falladas, fallados, rotos, roturas, "
    "deaths, repair, reparacion",
    "survivors": "suspension, suspensions, suspensiones, suspended, suspendidos, suspendidas, censored, censurados, "
    "censuradas, censuras, survivors, survived, surviving, sobrevivientes, withdrawn, unfailed, pulled, working, "
    "funcionando, current, actual, end of observation, fin observacion",
    "shipped": "shipped, shipments, shipment, sold, sales, in service, delivered, installed, vendidos, vendidas, "
    "ventas, enviados, enviadas, entregados, entregadas, instalados",
    "returned": "return, returns, returned, claim, claims, devolucion, devoluciones, devueltos, devueltas, reclamo, "
    "reclamos",
    "how many": "count, cantidad, quantity, qty, freq, frequency, frecuencia",
    "a number": "number, numero, n, no, nro, num, total",
    "devices": "units, unidades, devices, equipos, dispositivos, items, cases, casos, obs, observations, specimens",
    "a state": "estado, status, state, stage, etapa, situacion, resolution, resolucion, outcome, resultado",
    "a kind": "class, clase, cl, category, categoria, kind",
    "another's state": "pago, payment, factura, invoice, warranty, garantia, sla, kanban, equipo, device, asset, "
    "equipment, parts, piezas, us, province, fecha, date",
    "between": "between, entre, tbf, since last, since previous, desde ultima, desde anterior",
    "a plan of cover": "warranty, garantia, plan, cover, coverage, cobertura, contract, contrato",
    "a device": "equipo, dispositivo, device, equipment, product, producto, elemento, item, usuario, user",
    "a model": "modelo, model, make, marca, type, tipo, batch, version, generation",
    "free text": "title, titulo, subject, subjects, asunto, name, nombre, summary, resumen, notes, notas, comments",
    # A date under such a heading is neither the day on which service began nor that of a failure.
    "another date": "purchase, compra, order date, pedido, eol, expires, expiration, expiry, vencimiento, warranty, "
    "garantia, updated, update, modified, modificacion, actualizacion, created at, audit, due, scheduled, programada, "
    "prevista, expected, birth, nacimiento, last seen, resolucion, cierre, close, closed, closing, resolved, "
    "manufacture, fabricacion, inventory, inventario",
}
SYNONYMS, LIFE_SYNONYMS, HINTS, UNITS = (
    {name: tuple(headings.split(", ")) for name, headings in known.items()}
    for known in (_OF_TABLES, _OF_LIVES, _HINTS, _UNITS)
)
