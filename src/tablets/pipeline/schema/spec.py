"""What is declared of a table, and the check of rows against it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, Literal

import polars as pl

from tablets.pipeline.schema.columns import ColumnSpec, Role


class SchemaError(Exception):
    """Rows that are not as their table is declared. It is a bug, never the user's mistake."""


@dataclass(frozen=True)
class OwnCount:
    """`min_cell` applies to this column of the table, as well as to the life, level and cause that a row names."""

    column: str
    # What becomes of a row below it: it is left out; or only its keys are left; or it is added to the other such rows.
    then: Literal["drop", "blank", "pool"] = "drop"
    over: tuple[str, ...] = ()  # the keys that the count is first summed over; or those that pooling does away with


class Counted(Enum):
    """What `min_cell` applies to in a table without a count of its own."""

    BY_GROUP = "the devices of the life, level or cause that a row names, or else of the first life"
    NOT_DEVICES = "nothing, as it tells of no group of devices"
    NEVER_SHOWN = "nothing, as the report cannot read it"


@dataclass(frozen=True, eq=False)
class TableSpec:
    """One stored table: its name, its columns, and what of it is too small to show."""

    name: str
    about: str
    columns: Mapping[str, ColumnSpec]
    keys: tuple[str, ...]  # the columns that tell one row from another
    min_cell: OwnCount | Counted
    # Columns that follow from the whole table, such as its best row; `derive` adds them as the table is stored.
    derived: Mapping[str, ColumnSpec] = field(default_factory=dict)
    derive: Callable[[pl.DataFrame], pl.DataFrame] | None = None
    more: str = ""  # a sentence on further columns whose names depend on the study
    folder: str = "fit"
    of_the_fleet: bool = False  # its groups are those of `fleet_outcomes`, and not of the study's `outcomes`

    def __post_init__(self) -> None:
        named = list(self.keys)
        if isinstance(self.min_cell, OwnCount):
            named += [self.min_cell.column, *self.min_cell.over]
        for name, column in self.columns.items():
            if column.role in (Role.LEVEL, Role.REFERENCE) and not column.of:
                named.append("variable")
            if column.role in (Role.LEVEL, Role.CAUSE) and self.min_cell is Counted.NOT_DEVICES:
                raise SchemaError(f"{self.name}: {name} names a group of devices, so min_cell must apply to it.")
        if unknown := [name for name in named if name not in self.columns]:
            raise SchemaError(f"{self.name} lacks the column {unknown[0]}.")
        if self.more and self.min_cell is not Counted.NEVER_SHOWN:
            raise SchemaError(f"{self.name}: a table with undeclared columns cannot be shown.")

    @property
    def all_columns(self) -> dict[str, ColumnSpec]:
        """Give the columns with the derived ones."""
        return {**self.columns, **self.derived}

    @property
    def schema(self) -> pl.Schema:
        """Give every column's type."""
        return pl.Schema({name: column.dtype for name, column in self.all_columns.items()})

    def with_role(self, *roles: Role) -> list[str]:
        """List the columns that have any of those roles."""
        return [name for name, column in self.all_columns.items() if column.role in roles]

    def check_names(self, names: list[str], expected: Mapping[str, ColumnSpec]) -> None:
        """Raise SchemaError for a column that is missing or is not declared."""
        if missing := [name for name in expected if name not in names]:
            raise SchemaError(f"{self.name}: no value for {', '.join(missing)}. Give None where there is none.")
        if not self.more and (unknown := [name for name in names if name not in expected]):
            raise SchemaError(f"{self.name} does not declare {', '.join(unknown)}.")

    def completed(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add the derived columns to the rows, and check the whole."""
        return self.checked(self.derive(rows).fill_nan(None) if self.derive else rows)

    def checked(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Give the rows the declared order and types. Any other name, kind of value or word is a SchemaError."""
        return self.checked_lazily(rows).collect()

    def checked_lazily(self, rows: pl.DataFrame) -> pl.LazyFrame:
        """Check the rows now, and change their types only as they are written, since text takes far more memory."""
        declared = self.all_columns
        self.check_names(rows.columns, declared)
        for name, column in declared.items():
            if not _can_hold(column.dtype, rows[name].dtype):
                raise SchemaError(f"{self.name}: {name} is {rows[name].dtype}, and is declared {column.dtype}.")
            if column.choices and (unknown := set(rows[name].drop_nulls().unique()) - set(column.choices)):
                raise SchemaError(f"{self.name}: {name} cannot be {sorted(unknown)}.")
        others = [rows[name] for name in rows.columns if name not in declared]
        in_order = pl.DataFrame([*(rows[name] for name in declared), *others])
        as_text: dict[str, Any] = {
            column.name: pl.String for column in others if column.dtype in (pl.Categorical, pl.Enum)
        }
        types = {name: column.dtype for name, column in declared.items() if rows[name].dtype != column.dtype} | as_text
        return in_order.lazy().cast(pl.Schema(types)) if types else in_order.lazy()


def _can_hold(declared: Any, given: pl.DataType) -> bool:
    """Tell whether the declared type takes the given one without losing a fraction, or turning a number into text."""
    if given in (declared, pl.Null) or (given == pl.List(pl.Null) and declared == pl.List):
        return True
    if declared == pl.Float64:
        return given.is_numeric()
    if declared == pl.String:
        return given in (pl.Categorical, pl.Enum)
    return declared.is_integer() and given.is_integer()
