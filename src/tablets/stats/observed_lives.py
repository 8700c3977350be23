"""Lives as a parametric likelihood sees them: each ended within (lower, upper], and was observed from `entry`."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tablets.stats.arrays import Flags, Floats
from tablets.stats.curves import RiskTable

_EXACT_UP_TO = 2_500
_BINS = 250


@dataclass(frozen=True)
class ObservedLives:
    """Lives that each ended within (lower, upper], and were observed from `entry`.

    Every field has the shape (n_rows,). A row stands for `weight` lives.
    """

    lower: Floats
    upper: Floats  # equal to `lower` for a death at a known age, and infinite for a survivor
    entry: Floats
    weight: Floats

    @classmethod
    def from_risk_table(cls, table: RiskTable) -> Self:
        """Make rows of the deaths and the censored lives of a risk table.

        Very many distinct times are pooled, at their means, in bins that are narrow on the log scale.
        """
        dead = _pooled(table.time, table.events)
        censored = _pooled(table.time, table.censored)
        time, weight = np.concatenate([dead, censored], axis=1)
        upper = np.where(np.arange(len(time)) < dead.shape[1], time, np.inf)
        if not table.has_late_entry:
            return cls(time, upper, np.zeros(len(time)), weight)

        # The likelihood is a sum over the ends less a sum over the entries, so any pairing of the two will do.
        entry_time, entering = _pooled(table.entry_time, table.entering)
        entry_time = np.append(0, entry_time)
        entered = np.cumsum(np.append(table.size - entering.sum(), entering))
        by_time = np.argsort(time, kind="stable")
        ended = np.cumsum(weight[by_time])
        paired = np.union1d(entered[entered > 0], ended)
        row = by_time[np.searchsorted(ended, paired)]
        entry = entry_time[np.searchsorted(entered, paired)]
        return cls(time[row], upper[row], entry, np.diff(paired, prepend=0))

    @classmethod
    def from_intervals(cls, lower: Floats, upper: Floats, weight: Floats, entry: Floats | None = None) -> Self:
        """Make one row of all the lives that have the same bounds and entry."""
        entry = np.zeros(len(lower)) if entry is None else entry
        ages, row = np.unique(np.column_stack([lower, upper, entry]), axis=0, return_inverse=True)
        return cls(ages[:, 0], ages[:, 1], ages[:, 2], np.bincount(row.ravel(), weight))

    @property
    def died(self) -> Flags:
        """Mark the rows that end in a death."""
        return np.isfinite(self.upper)

    @property
    def is_exact(self) -> Flags:
        """Mark the deaths whose age is known exactly."""
        return self.lower == self.upper

    @property
    def deaths(self) -> float:
        """Count the deaths."""
        return float(self.weight @ self.died)

    @property
    def age(self) -> Floats:
        """Return roughly where each life ends: the middle of its interval, or a survivor's last sighting."""
        return np.where(self.died, (self.lower + self.upper) / 2, self.lower)

    @property
    def longest(self) -> float:
        """Return the greatest age at which any was seen, alive or dead."""
        return float(np.where(self.died, self.upper, self.lower).max())

    def in_units_of(self, unit: float) -> "ObservedLives":
        """Divide every age by `unit`."""
        return ObservedLives(self.lower / unit, self.upper / unit, self.entry / unit, self.weight)


def _pooled(time: Floats, count: Floats) -> Floats:
    """The sorted times that have a count, over their counts."""
    time = time[count > 0]
    count = count[count > 0]
    if len(time) <= _EXACT_UP_TO:
        return np.array([time, count])
    edges = np.union1d(np.geomspace(time[0], time[-1], _BINS), time[:: len(time) // _BINS])
    starts = np.unique(np.searchsorted(time, edges[edges < time[-1]]))
    totals = np.add.reduceat(count, starts)
    return np.array([np.add.reduceat(time * count, starts) / totals, totals])
