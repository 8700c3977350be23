"""The five raw tables: the heading of each column as Ceibal exports it, and the name under which we store it."""

from dataclasses import dataclass
from typing import Literal

from tablets.language import _

# A `list` may hold several items, one a line. A `time` is a length of time, and a `bound` one that may be infinite.
Kind = Literal["key", "text", "list", "date", "number", "whole", "event", "time", "bound"]


@dataclass(frozen=True)
class Column:
    heading: str
    name: str
    kind: Kind = "text"
    required: bool = False  # the file must have it
    expected: bool = False  # it may be absent; but that changes every life, so no other column may look like it
    essential: bool = False  # a row without it is no record
    other_headings: tuple[str, ...] = ()  # in others of the table's files

    @property
    def headings(self) -> tuple[str, ...]:
        return (self.heading, *self.other_headings)


@dataclass(frozen=True)
class RawTable:
    key: str  # its name in the config, and the default name of its file
    name: str
    columns: tuple[Column, ...]
    required: bool = True
    # Columns of other tables that this one may carry when those tables are absent.
    borrowed: tuple[Column, ...] = ()

    @property
    def possible_columns(self) -> tuple[Column, ...]:
        return (*self.columns, *self.borrowed)

    def heading(self, name: str) -> str:
        return next(column.heading for column in self.possible_columns if column.name == name)


_SERIAL = Column("Serie", "serial", "key", required=True, essential=True)
_PERSON = Column("Persona", "person", "key", required=True, essential=True)
_SCHOOL = Column("Empresa", "school", "key", required=True, essential=True)
ROLE_COLUMNS = (
    Column("Rol", "role"),
    Column("Grado", "grade"),
    Column("FechaDesde", "since", "date"),
    Column("FechaHasta", "until", "date"),
)
SCHOOL_COLUMNS = (
    Column("Ciclo", "cycle"),
    Column("Departamento", "department"),
    Column("Zona", "zone"),
    Column("Contexto", "context"),
)

DELIVERIES = RawTable(
    "ventas",
    "deliveries",
    (
        _SERIAL,
        Column("Modelo", "model"),
        Column("Persona", "person", "key", essential=True),
        Column("FechaVenta", "delivered", "date", required=True, essential=True),
        Column("Estado", "status", expected=True),
        Column("FechaCambioEstado", "status_changed", "date", expected=True),
        Column("Sust", "substitution"),
    ),
)
ORDERS = RawTable(
    "ot",
    "orders",
    (
        Column("OT", "order"),
        _SERIAL,
        Column("Tipo", "type"),
        Column("FechaInicio", "opened", "date", required=True, essential=True),
        Column("FechaFin", "closed", "date", expected=True),
        Column("Repuesto", "part", "list", expected=True),
        Column("Cantidad", "quantity", "whole"),
    ),
)
PEOPLE = RawTable(
    "personas",
    "people",
    (_PERSON, Column("Sexo", "sex")),
    required=False,
    borrowed=(Column("Empresa", "school", "key"), *ROLE_COLUMNS, *SCHOOL_COLUMNS),
)
RELATIONS = RawTable(
    "relacion_extendida", "relations", (_PERSON, _SCHOOL, *ROLE_COLUMNS), required=False, borrowed=SCHOOL_COLUMNS
)
SCHOOLS = RawTable("empresas", "schools", (_SCHOOL, *SCHOOL_COLUMNS), required=False)
RAW_TABLES = (DELIVERIES, ORDERS, PEOPLE, RELATIONS, SCHOOLS)

# Every synthetic serial starts so. The label thus survives renaming the files, or saving them from a spreadsheet.
SYNTHETIC_PREFIX = "SYN-"
# The file that the simulation leaves beside its tables.
SYNTHETIC_MARKER = "SYNTHETIC.json"

# Until they are episodes, the user's own covariates carry this prefix: a user's may well be called "row".
COVARIATE = "covariate:"

# What to do with the files that are most often taken for lives, and are not.
FOR_SNAPSHOTS = _(
    "Daily snapshots are not lives: reduce them to one row a device, with its first day, its last, and whether it "
    "failed."
)
FOR_A_LOG_BY_AGE = _(
    "A log of failures by age is not a table of lives: give each row the age of the device's row before, or 0, in a "
    "column named as `entry`, and end each device with a row for its last sighting."
)


def covariate_columns(factors: list[str], numbers: list[str]) -> list[Column]:
    return [
        *(Column(name, COVARIATE + name, "text", required=True) for name in factors),
        *(Column(name, COVARIATE + name, "number", required=True) for name in numbers),
    ]


def covariates_among(columns: list[str]) -> list[str]:
    return [name for name in columns if name.startswith(COVARIATE)]
