"""What an analysis gives back."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import polars as pl

from tablets.pipeline.tables import Note
from tablets.stats.errors import CannotFit


@dataclass
class Results:
    pieces: dict[str, list[pl.DataFrame]] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    summary: list[tuple[str, str | int]] = field(default_factory=list)  # rows for the terminal

    def add(self, table: str, rows: pl.DataFrame, **keys: str | int) -> None:
        """Append rows to a stored table, with `keys` as constant leading columns."""
        leading = [
            pl.lit(value, pl.String if isinstance(value, str) else pl.Int64).alias(key) for key, value in keys.items()
        ]
        self.pieces.setdefault(table, []).append(rows.with_columns(leading).select(*keys, *rows.columns))

    def skip(self, code: str, message: str, **details: str | int | float) -> "Results":
        """The analysis lacks an input; `message` is one line on what would turn it on."""
        self.notes.append(Note(code, message, details, kind="skipped"))
        return self

    @contextmanager
    def attempt(self, subject: str) -> Iterator[None]:
        """Record why `subject` could not be fitted, and go on. Any other exception is a bug, and passes through."""
        try:
            yield
        except CannotFit as reason:
            self.notes.append(Note(reason.code, f"{subject}: {reason.message}", reason.details, subject, "failed"))

    def tables(self) -> dict[str, pl.DataFrame]:
        """Each table whole. What could not be computed is stored as null, never as NaN."""
        return {name: pl.concat(pieces, how="diagonal_relaxed").fill_nan(None) for name, pieces in self.pieces.items()}
