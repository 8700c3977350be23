"""Waits, some of which have not ended: how long they take, and how many are open from month to month."""

import numpy as np

from tablets.stats.arrays import Flags, Floats, Integers, sum_before, sum_by
from tablets.stats.exposure import FixedFactor, Lives, TimeScale, exposure

_TOLERANCE = 1.5e-8
_ALMOST_NONE = 1e-6  # in place of 0, whose logarithm would spoil the sums of the groups after it


def wait_quantiles(days: Floats, has_ended: Flags, group: Integers, groups: int, shares: tuple[float, ...]) -> Floats:
    """Estimate each group's Kaplan-Meier quantiles of the waits, with the open ones censored.

    A quantile is NaN where too many are open to tell.

    It is `curves.quantile` for a thousand groups at once. The waits come in order of length, and of equal ones, those
    that have ended come first. S is then Π (1 - 1/n) over a group's ended waits, n being its waits from that one on.

    Parameters
    ----------
    days, has_ended, group : array, shape (n_waits,)

    Returns
    -------
    array, shape (len(shares), groups)
    """
    in_order = np.argsort(group.astype(np.min_scalar_type(groups)), kind="stable")
    days, has_ended, group = days[in_order], has_ended[in_order], group[in_order]
    sizes = np.bincount(group, minlength=groups)
    after_last = np.cumsum(sizes)
    del in_order
    at_risk = after_last[group] - np.arange(len(group))
    log_steps = sum_before(np.log(np.maximum(1 - has_ended / at_risk, _ALMOST_NONE)))
    still_waiting = np.exp(log_steps[1:] - log_steps[after_last - sizes][group])

    def first_below(level: float) -> Floats:
        first = after_last - np.bincount(group.compress(still_waiting < level), minlength=groups)
        return np.where(first < after_last, days.take(first, mode="clip"), np.nan)

    quantiles = []
    for share in shares:
        reached, passed = first_below(1 - share + _TOLERANCE), first_below(1 - share - _TOLERANCE)
        # Where the curve rests at exactly that level, it is the middle of that step.
        quantiles.append(np.where(np.isnan(passed), reached, (reached + passed) / 2))
    return np.array(quantiles)


class Spans:
    """Stretches of time [start, end], each of a level, counted by period.

    Parameters
    ----------
    start, end, level : array, shape (n_spans,)
    edges : array, shape (n_periods + 1,)
        The limits of the periods, which must cover every span.
    """

    def __init__(self, start: Floats, end: Floats, level: Integers, levels: int, edges: Floats) -> None:
        self._start = start
        self._end = end
        self._level = level
        self._periods = TimeScale(edges, right=False)
        self._shape = (len(edges) - 1, levels)
        self.first_period = self._periods.band(start)
        self._last_period = self._periods.band(end)
        self._begun = self._by(self.first_period)
        self._ended = self._by(self._last_period)

    def _by(self, period: Integers, values: Floats | None = None) -> Floats:
        return sum_by((period, self._level), self._shape, values)

    def begun(self) -> Floats:
        """Count the spans that begin in each period: shape (n_periods, n_levels)."""
        return self._begun

    def open_at_end(self, never_ends: Flags | None = None) -> Floats:
        """Count the spans begun and not ended when each period is over.

        Those that `never_ends` marks outlast the last one.
        """
        ended = self._ended if never_ends is None else self._by(self._last_period, ~never_ends)
        return np.cumsum(self.begun() - ended, axis=0)

    def touching(self) -> Floats:
        """Count the spans that have any part in each period."""
        return self.open_at_end() + self._ended

    def days(self) -> Floats:
        """Sum the days that the spans spend in each period: shape (n_periods, n_levels)."""
        return exposure(Lives(self._start, self._end), [self._periods, FixedFactor(self._level, self._shape[1])]).time
