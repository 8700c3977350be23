"""What an analysis gives back."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import polars as pl

from tablets.language import _
from tablets.pipeline.problems import Note
from tablets.pipeline.schema.spec import SchemaError, TableSpec
from tablets.stats.errors import CannotFit
from tablets.stats.threads import side_by_side

Piece = dict[str, Any]  # the columns of one call to `add`
Item = TypeVar("Item")
_MOST_ROWS_IN_ONE = 1_500_000
_ROWS_IN_A_PART = 300_000  # of a longer table


@dataclass
class Results:
    """The rows of an analysis's tables, its notes, and its lines for the terminal."""

    pieces: dict[TableSpec, list[Piece]] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    summary: list[tuple[str, str | int]] = field(default_factory=list)  # rows for the terminal

    def add(self, table: TableSpec, /, **columns: Any) -> None:
        """Append rows, giving every declared column. An array, list or series is a column; any other is repeated."""
        table.check_names(list(columns), table.columns)
        if len({len(value) for value in columns.values() if _is_column(value)}) > 1:
            raise SchemaError(f"{table.name}: the columns are of different lengths.")
        self.pieces.setdefault(table, []).append(columns)

    def skip(self, code: str, message: str, **details: str | int | float) -> "Results":
        """Record that the analysis lacks an input. `message` is one line on what would turn it on."""
        self.notes.append(Note(code, message, details, kind="skipped"))
        return self

    @contextmanager
    def attempt(self, subject: str, *, warn: bool = True) -> Iterator[None]:
        """Record why `subject` could not be fitted, and go on. Any other exception is a bug, and passes through.

        Without `warn` the reason is only stored: it is of something minor, such as a fleet's few last lives.
        """
        try:
            yield
        except CannotFit as reason:
            message = _("{subject}: not fitted, as {reason}", subject=_in_words(subject), reason=reason.message)
            self.notes.append(Note(reason.code, message, reason.details, subject, "failed" if warn else "minor"))

    def tables(self) -> Iterator[tuple[TableSpec, pl.DataFrame]]:
        """Yield each table whole, with its derived columns, and checked against its declaration."""
        return ((table, table.completed(_joined(table, pieces))) for table, pieces in self.pieces.items())

    def take_parts(self, table: TableSpec) -> Iterator[pl.DataFrame]:
        """Yield a table in parts, and free them. Only curves fill several, and their rows derive from themselves."""
        pieces = deque(self.pieces.pop(table))
        is_long = sum(map(_size_of, pieces)) > _MOST_ROWS_IN_ONE
        while pieces:
            part = []
            rows = 0
            while pieces and not (is_long and rows >= _ROWS_IN_A_PART):
                part.append(pieces.popleft())
                rows += _size_of(part[-1])
            yield table.completed(_joined(table, part))

    def add_each(self, work: Callable[["Results", Item], None], items: Iterable[Item], *, rows: int) -> None:
        """Call `work(self, item)` for each item: in turn, or two at a time if they have so many rows that it pays."""

        def on_its_own(item: Item) -> Results:
            own = Results()
            work(own, item)
            return own

        for own in side_by_side(on_its_own, items, rows=rows):
            self.extend(own)

    def extend(self, later: "Results") -> None:
        """Add the rows, notes and lines of other results after these."""
        for table, pieces in later.pieces.items():
            self.pieces.setdefault(table, []).extend(pieces)
        self.notes += later.notes
        self.summary += later.summary


def _in_words(subject: str) -> str:
    """Word a subject for the terminal. A variable, model or cause keeps the config's name in every language."""
    if life := re.fullmatch(r"life (\d+)", subject):
        return _("life {life}", life=life[1])
    ours = {"life": _("life"), "alarms": _("alarms"), "contract": _("contract"), "forecast": _("forecast")}
    return ours.get(subject, subject)


def _joined(table: TableSpec, pieces: list[Piece]) -> pl.DataFrame:
    """Join the pieces of a table. What could not be computed is stored as null, never as NaN."""
    sizes = [_size_of(piece) for piece in pieces]
    piece_of_row = pl.Series(np.repeat(np.arange(len(pieces), dtype=np.uint32), sizes))
    columns = {}
    for name in pieces[0]:
        values = [piece[name] for piece in pieces]
        if not any(map(_is_column, values)):
            columns[name] = _series(table, name, values).gather(piece_of_row)
        elif all(isinstance(value, np.ndarray) and value.ndim for value in values):
            columns[name] = pl.Series(np.concatenate(values) if len(values) > 1 else values[0])
        else:
            parts = [_spread(table, name, value, size) for value, size in zip(values, sizes, strict=True)]
            columns[name] = pl.concat((part.to_frame(name) for part in parts), how="vertical_relaxed").to_series()
    rows = pl.DataFrame(columns).fill_nan(None)
    untyped = [name for name in table.columns if rows[name].dtype == pl.Null]
    return rows.cast({name: table.columns[name].dtype for name in untyped})


def _size_of(piece: Piece) -> int:
    return next((len(value) for value in piece.values() if _is_column(value)), 1)


def _spread(table: TableSpec, name: str, value: Any, size: int) -> pl.Series:
    if isinstance(value, np.ndarray | pl.Series) and _is_column(value):
        return pl.Series(value)
    return _series(table, name, value if isinstance(value, list) else [value] * size)


def _series(table: TableSpec, name: str, values: list[Any]) -> pl.Series:
    plain = [value.item() if isinstance(value, np.generic | np.ndarray) else value for value in values]
    if len({isinstance(value, str) for value in plain if value is not None}) > 1:
        raise SchemaError(f"{table.name}: {name} mixes text and numbers.")
    return pl.Series(plain, strict=False)


def _is_column(value: Any) -> bool:
    return isinstance(value, list | pl.Series) or (isinstance(value, np.ndarray) and value.ndim > 0)
