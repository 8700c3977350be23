"""The survival curve that a model gives to a profile of covariates."""

from dataclasses import dataclass

import numpy as np

from tablets.stats.arrays import Flags, Floats, Integers, sum_before, sum_by
from tablets.stats.cox.data import distinct_combinations, distinct_rows
from tablets.stats.cox.fit import CoxFit
from tablets.stats.cox.residuals import hazard_weighted_mean
from tablets.stats.curves import survival_interval

_LARGEST_LOG_RISK = 600
_ROUNDING = 1e-6  # in standard deviations of a covariate


@dataclass(frozen=True)
class AdjustedCurves:
    """Survival curves with their standard errors and 95% limits, each of shape (n_profiles, n_times)."""

    survival: Floats
    std_err: Floats
    lower: Floats
    upper: Floats


def adjusted_survival(
    fit: CoxFit, profiles: Floats, times: Floats, variance: Floats | None = None, shares: Floats | None = None
) -> AdjustedCurves:
    """Estimate S(t | x) = exp(-Σ r ΔH0) for each profile, with r = exp(x'β), as R's survfit of a coxph.

    The variance of Tsiatis (1981) is S² (Σ r²/D² + q' V q), with q = Σ r (x - the risk set's mean) ΔH0: that of the
    baseline's steps, plus that due to the coefficients. The curves of several strata are averaged, and so are their q.

    Parameters
    ----------
    profiles : array, shape (n_profiles, n_coefficients)
        For a term x g(t), its x.
    times : array, shape (n_times,)
    variance : array, shape (n_coefficients, n_coefficients), optional
        V, if it is not the model's own.
    shares : array, shape (n_strata,), optional
        The weight of each stratum in the curve. They add up to one.
    """
    variance = fit.variance if variance is None else variance
    shares = np.ones(1) if shares is None else shares
    fixed = fit.likelihood.x.shape[1]
    alike_in_time = np.zeros(len(profiles), dtype=np.intp)
    if fit.likelihood.data.time_terms:
        alike_in_time = distinct_rows(profiles[:, fixed:])[1]
    survival = np.empty((len(profiles), len(times)))
    std_err = np.empty_like(survival)
    for number in np.unique(alike_in_time):
        rows = alike_in_time == number
        survival[rows], std_err[rows] = _curves(fit, profiles[rows], times, variance, shares)
    return AdjustedCurves(survival, std_err, *survival_interval(survival, std_err, "log"))


def _curves(fit: CoxFit, profiles: Floats, times: Floats, variance: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Of profiles that share their terms in time. The axes are p: profile, s: stratum, t: time and c: coefficient."""
    model = fit.likelihood
    at = fit.moments
    fixed = model.x.shape[1]
    strata = np.flatnonzero(shares)
    first = np.searchsorted(model.sets.stratum, strata)
    past = np.searchsorted(model.sets.stratum, strata, side="right")
    so_far = np.array(
        [a + np.searchsorted(model.sets.time[a:b], times, side="right") for a, b in zip(first, past, strict=True)]
    )

    def up_to_each_time(steps: Floats) -> Floats:
        totals = sum_before(steps)
        return totals[so_far] - totals[first, None]

    timed_x = model.g * (profiles[0, fixed:] - [term.x.mean() for term in model.data.time_terms])
    over_time = np.exp(np.minimum(timed_x @ at.coef[fixed:], _LARGEST_LOG_RISK / 3))
    hazard = up_to_each_time(over_time * at.hazard)
    squares = up_to_each_time(over_time**2 * at.squares)
    means = np.empty((*hazard.shape, model.size))
    for column in range(model.size):
        own = timed_x[:, column - fixed] * at.hazard if column >= fixed else 0
        means[:, :, column] = up_to_each_time(over_time * (hazard_weighted_mean(fit, column) - own))

    x = np.zeros_like(profiles)
    x[:, :fixed] = profiles[:, :fixed] - model.centre
    # A profile with a far value has a risk that would overflow, and a curve that falls to zero at the first death.
    risk = np.exp(np.minimum(x @ at.coef, _LARGEST_LOG_RISK))[:, None, None]
    survival = shares[strata, None] * np.exp(-risk * hazard)
    slope = survival * risk
    q = np.einsum("pst,st->pt", slope, hazard)[:, :, None] * x[:, None, :] - np.einsum("pst,stc->ptc", slope, means)
    of_the_baseline = np.sum(slope**2 * squares, axis=1)
    return survival.sum(axis=1), np.sqrt(of_the_baseline + np.sum(q @ variance * q, axis=2))


class Span:
    """What the data can tell apart. A lot that is all of one model says nothing of that lot in another model."""

    def __init__(self, fit: CoxFit, patterns: Floats) -> None:
        """`patterns` has a column for every coefficient, those in time included."""
        data = fit.likelihood.data
        stratum = np.zeros(len(data.stop), dtype=np.intp) if data.strata is None else data.strata
        self._centres = np.zeros((stratum.max() + 1, patterns.shape[1]))
        self._unseen = np.zeros((patterns.shape[1], 0))
        if not fit.aliased.any():
            return
        example, _pair = distinct_combinations([stratum, data.pattern])
        rows = patterns[data.pattern[example]]
        stratum = stratum[example]
        sums = [sum_by((stratum,), (len(self._centres),), column) for column in rows.T]
        self._centres = np.column_stack(sums) / np.bincount(stratum)[:, None]
        within = rows - self._centres[stratum]
        # Each aliased column is a combination of the others, and what it differs from that by is never seen to vary.
        spread = np.where(np.ptp(rows, axis=0) > 0, rows.std(axis=0), 1)
        unseen = np.eye(len(spread))[:, fit.aliased]
        unseen[~fit.aliased] = -np.linalg.lstsq(within[:, ~fit.aliased], within[:, fit.aliased], rcond=None)[0]
        self._unseen = unseen / spread[fit.aliased]

    def has_contrast(self, difference: Floats) -> Flags:
        """Mark the differences between two profiles, of shape (..., n_coefficients), that have one estimate."""
        return np.all(np.abs(difference @ self._unseen) < _ROUNDING, axis=-1)

    def has_profile(self, profile: Floats, strata: Integers) -> bool:
        """Tell whether a profile has one curve in each of those strata."""
        return bool(self.has_contrast(profile - self._centres[strata]).all())
