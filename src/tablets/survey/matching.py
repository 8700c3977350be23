"""Which table a sheet is, and which of its columns are ours.

Ingest matches only spellings of a heading. Here other words are guessed at too, since a guess written into the config
can be seen and mended.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from tablets.ingest.headings import heading_key
from tablets.ingest.sheet import Sheet
from tablets.layout import PEOPLE, RAW_TABLES, RawTable
from tablets.vocabulary import squeeze

SYNONYMS = {
    "serial": ("serie", "serial", "serial number", "serie equipo", "serie dispositivo", "sn", "dispositivo", "equipo"),
    "model": ("modelo equipo", "modelo dispositivo", "model", "producto"),
    "person": ("documento", "cedula", "ci", "beneficiario", "alumno", "usuario", "person"),
    "delivered": ("fecha entrega", "entrega", "entregado", "fecha", "delivered"),
    "status": ("estado venta", "estado entrega", "situacion", "status"),
    "status_changed": ("fecha cambio", "fecha estado", "cambio estado", "fecha devolucion", "devolucion"),
    "substitution": ("sustitucion", "es sustitucion", "tipo venta", "tipo entrega", "motivo"),
    "order": ("orden", "orden trabajo", "order"),
    "type": ("tipo ot", "tipo orden", "tipo trabajo", "type"),
    "opened": ("inicio", "fecha apertura", "apertura", "fecha ingreso", "ingreso", "fecha creacion", "opened"),
    "closed": ("fin", "fecha cierre", "cierre", "fecha finalizacion", "fecha egreso", "closed"),
    "part": ("repuestos", "repuesto usado", "repuesto utilizado", "descripcion repuesto", "pieza", "parte", "part"),
    "quantity": ("cant", "cantidad repuestos", "unidades", "quantity"),
    "sex": ("genero", "sex"),
    "school": ("escuela", "centro", "centro educativo", "institucion", "ruee", "school"),
    "role": ("perfil", "tipo persona", "role"),
    "grade": ("curso", "ano", "grade"),
    "since": ("desde", "vigente desde", "fecha inicio", "fecha alta", "alta"),
    "until": ("hasta", "vigente hasta", "fecha fin", "fecha baja", "baja"),
    "cycle": ("nivel", "nivel educativo", "ciclo educativo"),
    "department": ("depto tex", "depto", "dpto", "department"),
    "zone": ("area", "zona geografica", "urbano rural"),
    "context": ("quintil", "contexto sociocultural", "nivel contexto"),
}
LIFE_SYNONYMS = {
    "id": (*SYNONYMS["serial"], "id"),
    "duration": ("duracion", "duracion2", "duration", "dias", "days", "tiempo", "time", "vida"),
    "event": ("ind def", "ind def2", "evento", "event", "dead", "defuncion", "status", "estado", "falla"),
    "start": ("start", "inicio", "fecha inicio", "min date", "installed"),
    "end": ("end", "fin", "fecha fin", "max date", "last seen"),
    "failed": ("failed", "first fail", "fecha falla"),
    "lower": ("lower", "left", "inferior"),
    "upper": ("upper", "right", "superior"),
    "cause": ("cause", "causa"),
    "count": ("count", "cantidad"),
}
EVERY_HEADING = (
    *(column.heading for table in RAW_TABLES for column in table.columns),
    *(word for words in (*SYNONYMS.values(), *LIFE_SYNONYMS.values()) for word in words),
)


@dataclass(frozen=True)
class Match:
    file: str
    sheet: Sheet
    table: RawTable
    places: dict[str, int]  # by stored name


def match_words(choices: dict[str, Sequence[str]], headings: Sequence[str]) -> dict[str, int]:
    """Each name's place. Every name's first choice is tried before any name's second, and a column serves once."""
    places: dict[str, int] = {}
    for rank in range(max(map(len, choices.values()))):
        for name, words in choices.items():
            if name in places or rank >= len(words):
                continue
            for index, heading in enumerate(headings):
                if heading and index not in places.values() and heading_key(heading) == heading_key(words[rank]):
                    places[name] = index
                    break
    return places


def match_table(file: str, sheet: Sheet) -> Match | None:
    candidates = []
    for table in RAW_TABLES:
        columns = (*table.columns, *table.borrowed)
        places = match_words(
            {column.name: (column.heading, *SYNONYMS[column.name]) for column in columns}, sheet.headings
        )
        own = sum(column.name in places for column in table.columns)
        required = [column.name in places for column in table.columns if column.required]
        if own >= 2 and sum(required) > len(required) / 2:
            found = len(places) if table is PEOPLE else own
            merit = (found + 2 * all(required), squeeze(table.key) in squeeze(sheet.label))
            candidates.append((merit, Match(file, sheet, table, places)))
    return max(candidates, key=lambda candidate: candidate[0])[1] if candidates else None


def match_lives(sheet: Sheet) -> dict[str, str]:
    """The keys of a [[lifetimes]] block for the sheet; none if it does not look like one."""
    places = match_words(dict(LIFE_SYNONYMS), sheet.headings)
    for form in (("duration", "event"), ("start", "end", "failed"), ("start", "end", "event"), ("lower", "upper")):
        if all(key in places for key in form):
            return {key: sheet.headings[places[key]] for key in ("id", *form, "cause", "count") if key in places}
    return {}
