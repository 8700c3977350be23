"""The raw tables: the heading of each column as Ceibal exports it, and the name under which we store it."""

from dataclasses import dataclass
from typing import Literal

from tablets.language import _

# A `list` may hold several items, one a line. A `time` is a length of time, and a `bound` one that may be infinite.
# A `period` is a date or a month.
Kind = Literal["key", "text", "list", "date", "period", "number", "whole", "event", "time", "bound"]


@dataclass(frozen=True)
class Column:
    """A column of a raw table: its heading there, its stored name, and the kind of value that it holds."""

    heading: str
    name: str
    kind: Kind = "text"
    required: bool = False  # the file must have it
    expected: bool = False  # it may be absent; but that changes every life, so no other column may look like it
    essential: bool = False  # a row without it is no record
    other_headings: tuple[str, ...] = ()  # in others of the table's files

    @property
    def headings(self) -> tuple[str, ...]:
        """Return every heading that the column may have."""
        return (self.heading, *self.other_headings)

    @property
    def is_dated(self) -> bool:
        """Say whether it holds dates or periods."""
        return self.kind in ("date", "period")


@dataclass(frozen=True)
class RawTable:
    """One of the raw tables, with its columns."""

    key: str  # its name in the config, and the default name of its file
    name: str
    columns: tuple[Column, ...]
    required: bool = True
    # Columns of other tables that this one may carry when those tables are absent.
    borrowed: tuple[Column, ...] = ()

    @property
    def possible_columns(self) -> tuple[Column, ...]:
        """Return its own columns, and those that it may borrow."""
        return (*self.columns, *self.borrowed)

    def heading(self, name: str) -> str:
        """Return the default heading of the column that is stored under that name."""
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
        Column("FinGarantia", "cover_end", "date"),
        Column("DuracionGarantia", "cover_length", "time"),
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
STOCK_TABLE = RawTable(
    "stock",
    "store",
    (
        Column("Repuesto", "part", "list", required=True, essential=True),
        Column("Modelo", "model"),
        Column("Cantidad", "on_hand", "whole", required=True),
        Column("EnCamino", "on_order", "whole"),
    ),
    required=False,
)
MEASURES_TABLE = RawTable(
    "medidas",
    "measures",
    (
        Column("Medida", "measure", required=True, essential=True),
        Column("Empresa", "school", "key", expected=True),
        Column("Fecha", "given", "period", required=True, essential=True),
    ),
    required=False,
)
CONTACTS_TABLE = RawTable(
    "contactos", "contacts", (_SERIAL, Column("Fecha", "last_contact", "date", required=True)), required=False
)
SURVEY_TABLE = RawTable(
    "encuesta",
    "survey",
    (_SERIAL, Column("Fecha", "visited", "date", required=True), Column("Funciona", "works", required=True)),
    required=False,
)
# These tell of no life, and may stand beside the five tables or beside ready-made lives.
SIDE_TABLES = (STOCK_TABLE, MEASURES_TABLE, CONTACTS_TABLE, SURVEY_TABLE)
ALL_TABLES = (*RAW_TABLES, *SIDE_TABLES)
# The thesis's variables, as a table of ready-made lives may have them.
THESIS_COLUMNS = (
    Column("Sexo", "sex"),
    Column("Area", "area"),
    Column("Contexto", "context"),
    Column("Grado", "grade"),
    Column("CodCeibal", "school", "key"),
    Column("AnioVenta", "cohort"),
    Column("ST", "serviced"),
    Column("Visitas", "visits", "whole"),
)
# What the codes of its own file's Causa stand for.
THESIS_CAUSES = {
    "board": ["1", "2", "11", "101"],
    "module": ["10", "100", "1000", "1010", "2000"],
    "module_board": ["1001", "1002", "2002"],
    "substitution": ["555"],
}
# In place of a heading: the date that is in the name of each file.
FILE_NAME = "file name"

# Every synthetic serial starts so. The label thus survives renaming the files, or saving them from a spreadsheet.
SYNTHETIC_PREFIX = "SYN-"
# The file that the simulation leaves beside its tables.
SYNTHETIC_MARKER = "SYNTHETIC.json"

# Until they are episodes, the user's own covariates carry this prefix: a user's may well be called "row".
COVARIATE = "covariate:"

# What to do with the files in which a device has many rows.
FOR_SNAPSHOTS = _("If each row is a snapshot of a device on one day, name that day's column as `seen`.")
FOR_A_LOG_BY_AGE = _(
    "If each row is an event in a device's life, name its time not as `duration`, but as `age`, or as `between` if it "
    "counts from the failure before, or as `inspected` if failures are found at inspections."
)


def covariate_columns(factors: list[str], numbers: list[str]) -> list[Column]:
    """Describe the user's own factors and numbers as columns that the file must have."""
    return [
        *(Column(name, COVARIATE + name, "text", required=True) for name in factors),
        *(Column(name, COVARIATE + name, "number", required=True) for name in numbers),
    ]


def covariates_among(columns: list[str]) -> list[str]:
    """Select the stored names that are the user's own covariates."""
    return [name for name in columns if name.startswith(COVARIATE)]
