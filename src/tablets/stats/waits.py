"""Waits, some of which have not ended: how long they take, and how many are open from month to month."""

import numpy as np

from tablets.stats.arrays import Flags, Floats, Integers, sum_from, summed
from tablets.stats.curves import quantile, risk_table


def wait_quantiles(days: Floats, has_ended: Flags, shares: tuple[float, ...]) -> list[float]:
    """Kaplan and Meier's, with the open waits censored. NaN where too many are open to tell."""
    if not len(days):
        return [np.nan] * len(shares)
    table = risk_table(days, has_ended)
    still_waiting = np.cumprod(1 - table.events / table.at_risk)
    return [quantile(table.time, still_waiting, share) for share in shares]


class Spans:
    """Stretches of time [start, end], each of a level, against periods with those `edges`. All lie within them."""

    def __init__(self, start: Floats, end: Floats, level: Integers, levels: int, edges: Floats) -> None:
        self._start = start
        self._end = end
        self._level = level
        self._edges = edges
        self._shape = (len(edges) - 1, levels)
        self.first_period = np.searchsorted(edges, start, side="right") - 1
        self._last_period = np.searchsorted(edges, end, side="right") - 1

    def _by(self, period: Integers, values: Floats | None = None) -> Floats:
        return summed(period, self._level, self._shape, values)

    def begun(self) -> Floats:
        """Periods by levels, as are the rest."""
        return self._by(self.first_period)

    def open_at_end(self, never_ends: Flags | None = None) -> Floats:
        """Those begun and not ended when each period is over. Those that `never_ends` marks outlast the last one."""
        ended = self._by(self._last_period, None if never_ends is None else ~never_ends)
        return np.cumsum(self.begun() - ended, axis=0)

    def touching(self) -> Floats:
        return self.open_at_end() + self._by(self._last_period)

    def days(self) -> Floats:
        def up_to(moment: Floats, period: Integers) -> Floats:
            in_later_periods = sum_from(self._by(period)) - self._by(period)
            return in_later_periods * np.diff(self._edges)[:, None] + self._by(period, moment - self._edges[period])

        return np.maximum(up_to(self._end, self._last_period) - up_to(self._start, self.first_period), 0)
