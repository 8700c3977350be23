"""The column of the lives that a user means, by our name for it or by its Spanish heading."""

from collections.abc import Collection

from tablets.records.layout import RAW_TABLES, THESIS_COLUMNS
from tablets.records.spelling import find_level

_OURS = {column.heading: column.name for table in RAW_TABLES for column in table.columns}
_OURS |= {column.heading: column.name for column in THESIS_COLUMNS}
_OURS |= {
    "Cohorte": "cohort",
    "Escuela": "school",
    "Empresa": "school",
    "Departamento": "department",
    "Área": "area",
    "Sexo": "sex",
}
_OURS |= {"Contexto": "context", "Quintil": "context", "Grado": "grade"}


def column_called(asked: str, columns: Collection[str]) -> str | None:
    """Find the column of that name, however it is spelt, or else ours of that heading."""
    heading = find_level(asked, _OURS)
    return find_level(asked, columns) or (find_level(_OURS[heading], columns) if heading else None)
