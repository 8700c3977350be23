"""The kinds of column.

There is no plain text column. Each says where its text comes from, because that decides whether the report may show it.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import polars as pl

ALL = "all"  # the variable, level or cause of a row that is about them all
OTHER_CAUSE = "other"  # stands for the rare ones
TIME = "time"  # the fleet's unit


class Role(Enum):
    """What a column tells of, which decides what the report may show of it."""

    VALUE = auto()  # no text
    LIFE = auto()
    WORD = auto()
    NAME = auto()
    LEVEL = auto()
    REFERENCE = auto()
    REFERENCE_SIZE = auto()
    CAUSE = auto()
    POOLED_CAUSE = auto()
    FREE_TEXT = auto()
    PRIVATE = auto()


@dataclass(frozen=True)
class ColumnSpec:
    """The type, description, unit and role of one stored column."""

    dtype: Any
    about: str
    unit: str = ""
    role: Role = Role.VALUE
    choices: tuple[str, ...] = ()  # of a word
    of: str = ""  # of a level: its factor, where the table has no column `variable` to name it

    def __post_init__(self) -> None:
        if self.dtype == pl.String and self.role is Role.VALUE:
            raise TypeError("A text column must be a word, a code, a name, a level, a cause, free text or private.")


def number(about: str, unit: str = "") -> ColumnSpec:
    """Declare a real number."""
    return ColumnSpec(pl.Float64, about, unit)


def time(about: str) -> ColumnSpec:
    """Declare an age or a duration, in the fleet's unit."""
    return ColumnSpec(pl.Float64, about, TIME)


def share(about: str) -> ColumnSpec:
    """Declare a proportion."""
    return ColumnSpec(pl.Float64, about, "0 to 1")


def count(about: str, unit: str = "") -> ColumnSpec:
    """Declare a whole number."""
    return ColumnSpec(pl.Int64, about, unit)


def flag(about: str) -> ColumnSpec:
    """Declare a column of true and false."""
    return ColumnSpec(pl.Boolean, about)


def day(about: str) -> ColumnSpec:
    """Declare a date."""
    return ColumnSpec(pl.Date, about)


def moment(about: str) -> ColumnSpec:
    """Declare a date with its time."""
    return ColumnSpec(pl.Datetime("us"), about)


def life(about: str = "The life's number, from 1", dtype: Any = pl.Int64) -> ColumnSpec:
    """Declare a life's number. The rows of a life of too few devices are not shown."""
    return ColumnSpec(dtype, about, role=Role.LIFE)


def word(about: str, first: str, *others: str) -> ColumnSpec:
    """Declare one of a few words of our own. Writing any other is an error."""
    return ColumnSpec(pl.String, about, role=Role.WORD, choices=(first, *others))


def code(about: str) -> ColumnSpec:
    """Declare one of many words of our own, each written out in the source."""
    return ColumnSpec(pl.String, about, role=Role.WORD)


def name(about: str) -> ColumnSpec:
    """Declare a column's heading, or a label that the user chose for the report. It is never what a cell holds."""
    return ColumnSpec(pl.String, about, role=Role.NAME)


def level(about: str, *, of: str = "") -> ColumnSpec:
    """Declare a value of the factor `of`, or of the one in the row's `variable`. A hidden level's rows are not
    shown.
    """
    return ColumnSpec(pl.String, about, role=Role.LEVEL, of=of)


def reference(about: str) -> ColumnSpec:
    """Declare a level of which the row tells only the name. If that is hidden, the row stays without the name."""
    return ColumnSpec(pl.String, about, role=Role.REFERENCE)


def reference_size(about: str) -> ColumnSpec:
    """Declare the size of the reference, which is left blank where that is hidden."""
    return ColumnSpec(pl.Int64, about, "devices", Role.REFERENCE_SIZE)


def cause(about: str, *, pooled: bool = False) -> ColumnSpec:
    """Declare a cause. The rows of one of too few devices are not shown, or, if `pooled`, are shown as "other"."""
    return ColumnSpec(pl.String, about, role=Role.POOLED_CAUSE if pooled else Role.CAUSE)


def free_text(about: str) -> ColumnSpec:
    """Declare text from the records or the config. It is masked, unless its table pools the rare values."""
    return ColumnSpec(pl.String, about, role=Role.FREE_TEXT)


def private(about: str, dtype: Any = pl.String) -> ColumnSpec:
    """Declare a column that the report cannot read."""
    return ColumnSpec(dtype, about, role=Role.PRIVATE)


LIFE = life()
VARIABLE = name("The factor, or `all` for the whole life")
LEVEL = level("Its level, or `all`")
BY_GROUP = {"life": LIFE, "variable": VARIABLE, "level": LEVEL}
AGE = time("The age within the life")
N = count("The number of devices")
EVENTS = count("The number of deaths")
AT_RISK = count("The devices at risk at that age")
SURVIVAL = share("The share that has not yet died")
STD_ERR = number("Its standard error")
LOWER = number("The lower end of its 95% interval")
UPPER = number("The upper end")
CHISQ = number("The χ² statistic")
DF = count("Its degrees of freedom")
P = share("The p-value")
IN_MONEY = {"currency": name("The currency; null without prices"), "invented": flag("Whether the prices are made up")}
