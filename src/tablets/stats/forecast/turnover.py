"""What follows a failure: the device comes back from repair, or a substitute is given, or neither."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tablets.stats.arrays import Floats, ratio, sum_from
from tablets.stats.fleet_model.history import History

_LONGEST_WAIT = 365  # days; a device that has not come back by then is taken to be gone
_RECENT_DAYS = 365  # of which the share of failures met with a substitute is taken


@dataclass(frozen=True)
class Turnover:
    """The chance of being back within each number of days of a failure, and that of getting a substitute."""

    back_by: Floats  # shape (_LONGEST_WAIT + 1,)
    substituted: float

    @classmethod
    def before(cls, history: History, day: int) -> Self:
        """Estimate both from the failures up to that day. The waits are Kaplan and Meier's, as some are still open."""
        dead = np.flatnonzero(history.event & (history.end <= day))
        next_start = history.start[np.minimum(dead + 1, len(history.start) - 1)]
        is_back = ~history.is_last[dead] & (next_start <= day)
        wait = np.clip(np.where(is_back, next_start, day) - history.end[dead], 0, _LONGEST_WAIT + 1)
        weight = history.weight[dead]
        returned = np.bincount(wait, weight * is_back, _LONGEST_WAIT + 2)
        still_out = sum_from(np.bincount(wait, weight, _LONGEST_WAIT + 2))[: len(returned)]
        back_by = 1 - np.cumprod(1 - ratio(returned, still_out))[:-1]

        is_given = history.is_substitute & (history.start <= day) & (history.start > day - _RECENT_DAYS)
        failures = weight @ (history.end[dead] > day - _RECENT_DAYS)
        return cls(back_by, min(float(ratio(history.weight @ is_given, failures)), 1.0))

    @property
    def goes_on(self) -> float:
        """Give the chance that a failure is followed by either."""
        return float(self.back_by[-1] + self.substituted)

    def wait(self, share: Floats) -> Floats:
        """Return the days within which that share of the failed devices is back."""
        return np.searchsorted(self.back_by, share).astype(float)
