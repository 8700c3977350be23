"""Turnbull's estimator for lives that lie in (lower, upper], and are observed only from an `entry`."""

import numpy as np
from scipy.optimize import minimize

from tablets.language import _
from tablets.stats.arrays import Floats, Integers, sum_before
from tablets.stats.errors import CannotFit
from tablets.stats.turnbull import IntervalLives, Turnbull, innermost_intervals

_LEAST_DEATHS = 1e-11  # keeps the logarithm finite; an interval at this bound has no mass
_MOST_AGES = 500
_FEW_LIVES = 5
_TIMES_AS_MANY = 4
_AT_THE_MAXIMUM = 1e-4  # the largest relative slope of the log likelihood that is accepted


class TruncatedLives(IntervalLives):
    """Turnbull's estimator with late entry. Every array given has the shape (n_lives,).

    Each life is known to outlast some innermost intervals, and a failure to end within a run of the next ones.

    With θ the hazard that an interval adds, and `outlasting` the lives seen to outlast it,

        log L = Σ over the failures of log(1 − exp(−Σ θ over its run)) − Σ over the intervals of outlasting × θ.

    That is concave in θ. An entry closes an interval, as an upper bound does (Frydman, 1994). With exact ages the
    maximum is the Kaplan-Meier curve with late entry. The curve is of the lives that reach the earliest entry.
    """

    def __init__(self, lower: Floats, upper: Floats, weight: Floats, entry: Floats) -> None:
        if np.any(entry > lower) or np.any(lower > upper):
            raise ValueError("The ages are not in the order entry, lower, upper.")
        intervals = innermost_intervals(lower, upper, entry)
        self._left = intervals.left
        self._right = intervals.right
        entered = np.searchsorted(intervals.right, entry, "right")
        lives = np.column_stack([entered, intervals.first, intervals.past, np.isfinite(upper)])
        kinds, kind = np.unique(lives, axis=0, return_inverse=True)
        self._entered, self._first, self._past = kinds[:, :3].T
        self._died = kinds[:, 3] == 1
        self._weight = np.bincount(kind.ravel(), weight)

    def fit(self, tolerance: float = 1e-9) -> Turnbull:
        """Maximise the likelihood, unless the whole curve would rest on failures among a few early lives."""
        fit = self._fit(self._weight, tolerance)
        outlasting = self._sum_over(self._entered, self._first, self._weight)
        most_later = np.maximum.accumulate(outlasting[::-1])[::-1]
        is_thin = (outlasting < _FEW_LIVES) & (most_later > _TIMES_AS_MANY * outlasting)
        if len(ages := np.intersect1d(self._right[is_thin], fit.right[np.isfinite(fit.right)])):
            message = _(
                "up to the age {age:g} there are failures among very few devices, and the whole curve would rest on "
                "them. Leave out the devices first seen before that age.",
                age=ages[-1],
            )
            raise CannotFit("thin_inspections", message)
        return fit

    def _sum_over(self, first: Integers, past: Integers, amounts: Floats) -> Floats:
        """For each interval, sum the amounts of the runs from `first` up to `past` that hold it."""
        size = len(self._left) + 1
        return np.cumsum(np.bincount(first, amounts, size) - np.bincount(past, amounts, size))[:-1]

    def _fit(self, weight: Floats, tolerance: float) -> Turnbull:
        failures = weight * self._died
        outlasting = self._sum_over(self._entered, self._first, weight)
        may_fail = self._sum_over(self._first, self._past, failures) > 0
        # Where some may fail and none is seen to survive, the hazard is infinite, and explains those failures wholly.
        is_final = may_fail & (outlasting == 0)
        finals_before = sum_before(is_final.astype(float))
        is_unexplained = (failures > 0) & (finals_before[self._past] == finals_before[self._first])

        hazard = np.where(is_final, np.inf, 0.0)
        if is_unexplained.any():
            runs = (self._first[is_unexplained], self._past[is_unexplained])
            hazard += self._maximise(*runs, failures[is_unexplained], outlasting, tolerance)
        survival = np.exp(-np.cumsum(hazard))
        mass = -np.diff(survival, prepend=1.0)
        carries = mass > 0
        if survival[-1] == 0:
            return Turnbull(self._left[carries], self._right[carries], mass[carries])
        # Those that outlive every inspection.
        return Turnbull(
            np.append(self._left[carries], max(self._left[-1], *self._right[carries])),
            np.append(self._right[carries], np.inf),
            np.append(mass[carries], survival[-1]),
        )

    def _maximise(
        self, first: Integers, past: Integers, failures: Floats, outlasting: Floats, tolerance: float
    ) -> Floats:
        """Return each interval's θ. The search is over outlasting × θ, in which all the intervals have one scale."""
        is_free = self._sum_over(first, past, failures) > 0

        def hazards(deaths: Floats) -> Floats:
            hazard = np.zeros(len(outlasting))
            hazard[is_free] = deaths / outlasting[is_free]
            return hazard

        def loss_and_slope(deaths: Floats) -> tuple[float, Floats]:
            cumulative = sum_before(hazards(deaths))
            of_run = np.maximum(cumulative[past] - cumulative[first], _LEAST_DEATHS / outlasting.max())
            chance = -np.expm1(-of_run)
            gain = self._sum_over(first, past, failures * (1 - chance) / chance)[is_free]
            return deaths.sum() - failures @ np.log(chance), 1 - gain / outlasting[is_free]

        deaths = self._sum_over(first, past, failures / (past - first))[is_free]
        options = {"ftol": 0, "gtol": tolerance, "maxiter": 5_000, "maxls": 100}
        bounds = [(_LEAST_DEATHS, None)] * len(deaths)
        found = minimize(loss_and_slope, deaths, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        has_mass = found.x > 2 * _LEAST_DEATHS
        # The Kuhn-Tucker conditions: no slope where there is mass, and none that favours mass where there is not.
        if max(np.abs(found.jac[has_mass]).max(), -found.jac.min()) > _AT_THE_MAXIMUM:
            raise CannotFit("no_convergence")
        return hazards(found.x * has_mass)


def interval_lives(lower: Floats, upper: Floats, weight: Floats, entry: Floats) -> IntervalLives:
    """Choose the estimator. Lives that all enter at one age need no correction for it."""
    if np.ptp(entry) == 0:
        return IntervalLives(lower, upper, weight)
    ages = np.unique(np.concatenate([lower, upper[np.isfinite(upper)], entry]))
    if len(ages) > _MOST_AGES:
        # Finer ages would add thousands of intervals, and move the curve by less than its error.
        step = ages[-1] / _MOST_AGES
        entry, lower, upper = (np.rint(age / step) * step for age in (entry, lower, upper))
        upper = np.where(upper == entry, entry + step, upper)
    return TruncatedLives(lower, upper, weight, entry)
