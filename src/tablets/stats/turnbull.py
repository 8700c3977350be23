"""Turnbull's estimator for lives known only to lie in (lower, upper]; equal bounds are an exact time."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import isotonic_regression
from scipy.sparse.linalg import spsolve

from tablets.stats.arrays import Floats, Integers, sum_before, weights_or_ones
from tablets.stats.errors import CannotFit

_MAX_ROUNDS = 2000
_DENSE_UP_TO = 200


@dataclass(frozen=True)
class Turnbull:
    """Turnbull's estimate: the intervals (left, right] that carry mass, each field of shape (n_intervals,).

    `right` is infinite for the mass of those who outlive every inspection.
    """

    left: Floats
    right: Floats
    mass: Floats

    @property
    def survival(self) -> Floats:
        """Compute S at the end of each interval."""
        return np.maximum(np.append(np.cumsum(self.mass[::-1])[-2::-1], 0), 0)

    def corners(self) -> tuple[Floats, Floats]:
        """Return the times and levels of the curve as a broken line, straight where the data cannot say."""
        time = np.column_stack([self.left, self.right]).ravel()
        level = np.column_stack([self.survival + self.mass, self.survival]).ravel()
        return time[np.isfinite(time)], level[np.isfinite(time)]

    def at(self, times: Floats) -> Floats:
        """Evaluate that broken line at any times."""
        return np.interp(times, *self.corners(), left=1.0)

    def median(self) -> float:
        """Find the age at which the broken line falls to one half, or NaN if it never does."""
        time, level = self.corners()
        return float(np.interp(-0.5 - 1e-9, -level, time)) if level[-1] <= 0.5 + 1e-9 else np.nan


@dataclass(frozen=True)
class InnermostIntervals:
    """The intervals from a lower bound to the next upper one, and the run of them that each life covers."""

    left: Floats
    right: Floats
    first: Integers  # of each life
    past: Integers


def innermost_intervals(lower: Floats, upper: Floats, entry: Floats | None = None) -> InnermostIntervals:
    """Find the only intervals that can carry mass. An age at `entry` ends one as an upper bound does."""
    ends = upper if entry is None else np.concatenate([upper, entry])
    # At one time, an exact life's start comes first, then every end, then the other starts, which are open.
    times, time_index = np.unique(np.concatenate([lower, ends]), return_inverse=True)
    opens = 3 * time_index[: len(lower)] + 2 * (lower < upper)
    closes = 3 * time_index[len(lower) :] + 1
    marks = np.flatnonzero(np.bincount(np.concatenate([opens, closes])))
    innermost = np.flatnonzero((marks[:-1] % 3 != 1) & (marks[1:] % 3 == 1))
    starts = marks[innermost]
    stops = marks[innermost + 1]
    past = np.searchsorted(stops, closes[: len(lower)], "right")
    return InnermostIntervals(times[starts // 3], times[stops // 3], np.searchsorted(starts, opens), past)


class IntervalLives:
    """Interval-censored lives, reduced to the runs of innermost intervals that each one covers.

    Parameters
    ----------
    lower, upper : array, shape (n_lives,)
        A life ends in (lower, upper]. Equal bounds are an exact time, and a survivor's `upper` is infinite.
    weight : array, shape (n_lives,), optional
        The lives that each row stands for.
    """

    def __init__(self, lower: Floats, upper: Floats, weight: Floats | None = None) -> None:
        if np.any(lower > upper):
            raise ValueError("A lower bound is above its upper bound.")
        intervals = innermost_intervals(lower, upper)
        self._left = intervals.left
        self._right = intervals.right
        size = len(intervals.left) + 1
        runs, run = np.unique(intervals.first * size + intervals.past, return_inverse=True)
        self._first, self._past = np.divmod(runs, size)
        self._weight = np.bincount(run, weights_or_ones(weight, len(lower))).astype(float)

    def fit(self, tolerance: float = 1e-9) -> Turnbull:
        """Estimate the distribution F that maximises Σ log(F(upper) - F(lower)) (Turnbull, 1976).

        It has mass only on the innermost intervals: those from a lower bound to the next upper one, with none between.
        """
        return self._fit(self._weight, tolerance)

    def bootstrap(self, times: Floats, replicates: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Compute the 2.5% and 97.5% quantiles, at `times`, of the curves of resampled lives (Efron, 1979)."""
        total = self._weight.sum()
        resampled = (rng.multinomial(round(total), self._weight / total).astype(float) for _ in range(replicates))
        lower, upper = np.quantile([self._fit(weight, 1e-5).at(times) for weight in resampled], [0.025, 0.975], axis=0)
        return lower, upper

    def _fit(self, weight: Floats, tolerance: float) -> Turnbull:
        kept = weight > 0
        problem = _Problem(self._first[kept], self._past[kept], weight[kept] / weight.sum(), len(self._left))
        mass = problem.solve(tolerance)
        carries = mass > 1e-13
        return Turnbull(self._left[carries], self._right[carries], mass[carries] / mass[carries].sum())


@dataclass(frozen=True)
class _Problem:
    """Maximise Σ share log(F[past] - F[first]) over distribution functions F on `size` intervals."""

    first: Integers
    past: Integers
    share: Floats
    size: int

    def solve(self, tolerance: float) -> Floats:
        """To the Kuhn-Tucker conditions: no interval's gradient above one, and one wherever there is mass.

        An EM step and a convex-minorant step (Wellner and Zhan, 1997) find which intervals carry mass; a Newton step
        on those then settles how much, which the first two do only slowly where intervals overlap in a chain.
        """
        cdf = np.linspace(0, 1, self.size + 1)
        for turn in range(_MAX_ROUNDS):
            gradient = -np.cumsum(self._sum_at_bounds(self.share / self._chances(cdf)))[:-1]
            mass = np.diff(cdf)
            if gradient.max() < 1 + tolerance and np.all(gradient[mass > 1e-13] > 1 - tolerance):
                return mass
            cdf = sum_before(mass * np.maximum(gradient, 0))
            cdf = self._minorant_step(cdf / cdf[-1])
            if turn >= 3:
                cdf = self._newton_step(cdf)
        raise CannotFit("no_convergence")

    def _chances(self, cdf: Floats) -> Floats:
        return cdf[self.past] - cdf[self.first]

    def _sum_at_bounds(self, amounts: Floats, sign: int = -1) -> Floats:
        """Sum at each value of F the amounts of the lives that end there, plus `sign` times those that start."""
        return np.bincount(self.past, amounts, self.size + 1) + sign * np.bincount(self.first, amounts, self.size + 1)

    def _minorant_step(self, cdf: Floats) -> Floats:
        chances = self._chances(cdf)
        curvature = self._sum_at_bounds(self.share / chances**2, 1)[1:-1] + 1e-12
        return self._line_search(
            cdf, _monotone(cdf[1:-1] + self._sum_at_bounds(self.share / chances)[1:-1] / curvature, curvature)
        )

    def _newton_step(self, cdf: Floats) -> Floats:
        level = np.concatenate([[0], np.cumsum(np.diff(cdf) > 0)])
        count = level[-1] + 1
        if count < 3:
            return cdf
        chances = self._chances(cdf)
        low = level[self.first]
        high = level[self.past]
        links = self.share / chances**2
        slope = np.bincount(level, self._sum_at_bounds(self.share / chances))[1:-1]
        diagonal = (np.bincount(low, links, count) + np.bincount(high, links, count))[1:-1] * (1 + 1e-12) + 1e-12
        if count <= _DENSE_UP_TO:
            between = np.bincount(low * count + high, links, count**2).reshape(count, count)[1:-1, 1:-1]
            step = np.linalg.solve(np.diag(diagonal) - between - between.T, slope)
        else:
            linked = sparse.csc_array((links, (low, high)), shape=(count, count))[1:-1, 1:-1]
            step = spsolve(sparse.csc_array(sparse.diags_array(diagonal) - linked - linked.T), slope)
        values = cdf[np.searchsorted(level, np.arange(1, count - 1))]
        return self._line_search(cdf, _monotone(values + step, diagonal)[level])

    def _line_search(self, cdf: Floats, target: Floats) -> Floats:
        chances = self._chances(cdf)
        change = self._chances(target - cdf) / chances
        for part in 0.5 ** np.arange(12):
            if part * change.min() > -0.9 and self.share @ np.log1p(part * change) >= -1e-17:
                return target if part == 1 else np.maximum.accumulate(cdf + part * (target - cdf))
        return cdf


def _monotone(values: Floats, weights: Floats) -> Floats:
    """The nearest distribution function, with its 0 and its 1."""
    return np.concatenate([[0], np.clip(isotonic_regression(values, weights=weights).x, 0, 1), [1]])
