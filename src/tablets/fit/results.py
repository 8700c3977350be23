"""What an analysis gives back."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from tablets.pipeline.tables import Note
from tablets.stats.errors import CannotFit


@dataclass
class Results:
    pieces: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    summary: list[tuple[str, str | int]] = field(default_factory=list)  # rows for the terminal
    # What is left to do once a worker's answer is in. The stage calls it after starting the other analyses.
    finish: Callable[[], None] | None = None

    def add(self, table: str, /, **columns: Any) -> None:
        """Append rows to a stored table. A column is an array, a list or a series; any other value is repeated."""
        self.pieces.setdefault(table, []).append(columns)

    def add_frame(self, table: str, rows: pl.DataFrame, /, **keys: Any) -> None:
        self.add(table, **keys, **rows.to_dict())

    def skip(self, code: str, message: str, **details: str | int | float) -> "Results":
        """The analysis lacks an input; `message` is one line on what would turn it on."""
        self.notes.append(Note(code, message, details, kind="skipped"))
        return self

    @contextmanager
    def attempt(self, subject: str, tell: bool = True) -> Iterator[None]:
        """Record why `subject` could not be fitted, and go on. Any other exception is a bug, and passes through.

        Without `tell` the reason is only stored: it is of something minor, such as a fleet's few last lives.
        """
        try:
            yield
        except CannotFit as reason:
            message = f"{subject}: not fitted, as {reason.message}"
            self.notes.append(Note(reason.code, message, reason.details, subject, "failed" if tell else "minor"))

    def table(self, name: str) -> pl.DataFrame:
        """The table whole. What could not be computed is stored as null, never as NaN."""
        pieces = self.pieces[name]
        sizes = [next((len(value) for value in piece.values() if _is_column(value)), 1) for piece in pieces]
        piece_of_row = pl.Series(np.repeat(np.arange(len(pieces), dtype=np.uint32), sizes))
        columns = {}
        for column in pieces[0]:
            values = [piece[column] for piece in pieces]
            if not any(map(_is_column, values)):
                columns[column] = pl.Series([_plain(value) for value in values], strict=False).gather(piece_of_row)
            elif all(isinstance(value, np.ndarray) and value.ndim for value in values):
                columns[column] = pl.Series(np.concatenate(values))
            else:
                parts = (
                    value if _is_column(value) else [_plain(value)] * size
                    for value, size in zip(values, sizes, strict=True)
                )
                columns[column] = pl.concat(
                    (pl.Series("", part).to_frame() for part in parts), how="vertical_relaxed"
                ).to_series()
        return pl.DataFrame(columns).fill_nan(None)

    def tables(self) -> Iterator[tuple[str, pl.DataFrame]]:
        return ((name, self.table(name)) for name in self.pieces)


def _is_column(value: Any) -> bool:
    return isinstance(value, list | pl.Series) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic | np.ndarray) else value
