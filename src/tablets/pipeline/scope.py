"""What curation tells the episodes about the records as a whole: the one row of scope.parquet."""

from dataclasses import asdict, dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Self

import polars as pl

from tablets.pipeline.tables import read_table, write_table

_WORDS = pl.List(pl.String)
_SCHEMA: dict[str, Any] = {
    "end": pl.Date,
    "synthetic": pl.Boolean,
    "records_from": pl.Date,
    "roles": _WORDS,
    "cycles": _WORDS,
    "own_causes": _WORDS,
}


@dataclass(frozen=True)
class Scope:
    """The period of the records, and whose devices are studied. The defaults are the thesis's."""

    end: date | None
    synthetic: bool
    records_from: date | None = None
    # The levels whose devices are studied. With none, any will do.
    roles: list[str] = field(default_factory=lambda: ["pupil"])
    cycles: list[str] = field(default_factory=lambda: ["primary"])
    own_causes: list[str] | None = None  # in place of board and module; empty if the orders name no parts

    def write(self, folder: Path) -> None:
        """Write it into data/curated."""
        write_table(folder, "scope", pl.DataFrame([asdict(self)], _SCHEMA))

    @classmethod
    def read(cls, folder: Path) -> Self:
        """Read it from data/curated."""
        return cls(**read_table(folder, "scope").select(*_SCHEMA).row(0, named=True))
