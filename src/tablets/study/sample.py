"""Some lives as the arrays that the estimators take."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from tablets.stats.arrays import Flags, Floats, Integers
from tablets.stats.curves import RiskTable, risk_table
from tablets.stats.rank_tests import GroupTable, group_table

# The column of the lives that only a fleet with late entry has. In any other, "entry" may be a covariate.
ENTRY = "late_entry:age"


@dataclass(frozen=True)
class Sample:
    """R's `Surv(entry, time, event)`, with case weights. Every array has the shape (n_lives,)."""

    time: Floats
    event: Flags  # true for a failure, false if censored
    weight: Floats  # the devices that a row stands for, which is 1 unless ready-made lives give a count
    entry: Floats | None = None  # a life is at risk on (entry, time]; None where all are observed from zero

    @classmethod
    def from_lives(cls, lives: pl.DataFrame) -> Self:
        """Take the arrays from rows of a population's lives."""
        return cls(
            time=lives["duration"].to_numpy(),
            event=lives["event"].to_numpy(),
            weight=lives["count"].cast(pl.Float64).to_numpy(),
            entry=lives[ENTRY].to_numpy() if ENTRY in lives.columns else None,
        )

    @staticmethod
    def columns_in(lives: pl.DataFrame) -> list[str]:
        """List the columns that `from_lives` reads."""
        return [name for name in ("duration", "event", "count", ENTRY) if name in lives.columns]

    def __getitem__(self, rows: Flags | Integers) -> "Sample":
        if rows.dtype == bool:
            rows = np.flatnonzero(rows)  # once, rather than for each column
        entry = None if self.entry is None else self.entry[rows]
        return Sample(self.time[rows], self.event[rows], self.weight[rows], entry)

    def risk_table(self) -> RiskTable:
        """Count the lives at risk, the failures and the censored at each distinct time."""
        return risk_table(self.time, self.event, self.weight, self.entry)

    def group_table(self, code: Integers, groups: int) -> GroupTable:
        """Count the same for each group, given each life's group as a number from zero."""
        return group_table(self.time, self.event, code, groups, self.weight, self.entry)
