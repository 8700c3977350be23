"""What an analysis gives back."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from tablets.pipeline.tables import Note
from tablets.stats.errors import CannotFit


@dataclass
class Results:
    pieces: dict[str, list[pl.DataFrame]] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    summary: list[tuple[str, str | int]] = field(default_factory=list)  # rows for the terminal

    def add(self, table: str, /, **columns: Any) -> None:
        """Append rows to a stored table. A column is an array, a list or a series; any other value is repeated."""
        self.pieces.setdefault(table, []).append(pl.DataFrame(columns))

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

    def tables(self) -> Iterator[tuple[str, pl.DataFrame]]:
        """Each table whole. What could not be computed is stored as null, never as NaN."""
        for name, pieces in self.pieces.items():
            yield name, pl.concat(pieces, how="diagonal_relaxed").fill_nan(None)
