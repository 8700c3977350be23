"""Residuals, one row for each row of the data (or each death), and the robust variance built from them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tablets.stats.arrays import Floats, Integers, sum_before
from tablets.stats.cox.fit import CoxFit

_SLICE = 8192


@dataclass(frozen=True)
class Schoenfeld:
    """For each row that is a death, in the data's order."""

    time_index: Integers  # of its time among the death times
    weight: Floats
    residuals: Floats
    scaled: Floats  # coefficient + deaths x variance x residual, which estimates the coefficient at that time


def hazard_weighted_means(fit: CoxFit) -> Floats:
    """At each death time: the covariates' mean over the risk set, times the step of the baseline hazard."""
    at = fit.moments
    means = at.at_risk * at.squares[:, None]
    means[fit.likelihood.tied] -= at.dying * at.tied_cross[:, None]
    return means


def _means(fit: CoxFit) -> Floats:
    at = fit.moments
    model = fit.likelihood
    means = at.at_risk * (at.hazard / model.sets.deaths)[:, None]
    means[model.tied] -= at.dying * (at.tied_hazard / model.sets.deaths[model.tied])[:, None]
    return means


def _accumulate(fit: CoxFit, rows: Integers | slice, steps: Floats, spared: Floats) -> Floats:
    """For each row, its risk times the sum of `steps` while at risk. A tied death is spared part of its last step."""
    model = fit.likelihood
    sets = fit.likelihood.sets
    leave = sets.leave[rows]
    enter = sets.enter[rows]
    totals = sum_before(steps)
    sums = totals.take(leave, axis=0)
    if enter.any():
        sums -= totals.take(enter, axis=0)
    tied = model.tied_index[leave - 1]
    dying = np.flatnonzero(model.data.event[rows] & (tied >= 0))
    sums[dying] -= spared.take(tied[dying], axis=0)
    sums *= fit.moments.risk[model.data.pattern[rows], None]
    return sums


def _rows_by_block(fit: CoxFit) -> list[Integers | slice]:
    model = fit.likelihood
    if len(model.blocks) == 1:
        return [slice(None)]
    return [np.flatnonzero(np.isin(model.data.pattern, block.patterns)) for block in model.blocks]


def cox_snell(fit: CoxFit) -> Floats:
    """Each row's expected number of deaths, exp(x'β) (H0(stop) - H0(start)) (Cox and Snell, 1968)."""
    at = fit.moments
    model = fit.likelihood
    expected = np.empty(len(model.data.stop))
    for block, rows in zip(model.blocks, _rows_by_block(fit), strict=True):
        factor = model.over_time(block, at.coef)[1]
        expected[rows] = _accumulate(
            fit, rows, (at.hazard * factor)[:, None], (at.tied_hazard * factor[model.tied])[:, None]
        )[:, 0]
    return expected


def martingale(fit: CoxFit) -> Floats:
    """M = δ - the expected number of deaths, δ being 1 for a death (Therneau, Grambsch and Fleming, 1990)."""
    return fit.likelihood.data.event - cox_snell(fit)


def deviance(fit: CoxFit) -> Floats:
    """sign(M) sqrt(-2 (M + δ log(δ - M))), M being the martingale residual (Therneau, Grambsch and Fleming, 1990)."""
    event = fit.likelihood.data.event
    expected = cox_snell(fit)
    residual: Floats = event - expected
    logs = np.log(expected, out=np.zeros(len(event)), where=event & (expected > 0))
    return np.sign(residual) * np.sqrt(np.maximum(-2 * (residual + logs), 0))


def score(fit: CoxFit) -> Floats:
    """∫ (x - the mean of the risk set) dM, for each row (Therneau, Grambsch and Fleming, 1990)."""
    at = fit.moments
    model = fit.likelihood
    tied = model.tied
    fixed = model.x.shape[1]
    steps = hazard_weighted_means(fit)
    spared = at.at_risk[tied] * at.tied_cross[:, None] - at.dying * at.tied_squares[:, None]
    if model.data.time_terms:
        residuals = np.empty((len(model.data.stop), model.size))
        for block, rows in zip(model.blocks, _rows_by_block(fit), strict=True):
            values, factor = model.over_time(block, at.coef)
            timed_x = np.pad(values, ((0, 0), (fixed, 0)))
            own_steps = (steps - timed_x * at.hazard[:, None]) * factor[:, None]
            residuals[rows] = _accumulate(
                fit, rows, own_steps, (spared - timed_x[tied] * at.tied_hazard[:, None]) * factor[tied, None]
            )
    else:
        residuals = _accumulate(fit, slice(None), steps, spared)
    expected = cox_snell(fit)
    means = _means(fit)
    # A slice at a time, which keeps these temporaries in the processor's cache.
    for start in range(0, len(expected), _SLICE):
        rows = slice(start, start + _SLICE)
        part = residuals[rows]
        pattern = model.data.pattern[rows]
        event = model.data.event[rows]
        part[:, :fixed] -= model.x.take(pattern, axis=0) * expected[rows, None]
        part[event] += _departures(fit, means, pattern[event], model.sets.leave[rows][event] - 1)
    return residuals


def _departures(fit: CoxFit, means: Floats, pattern: Integers, time: Integers) -> Floats:
    """The covariates of some deaths, less the means of their risk sets."""
    model = fit.likelihood
    covariates = model.x.take(pattern, axis=0)
    if model.data.time_terms:
        covariates = np.hstack([covariates, model.g[time] * model.timed_x[pattern]])
    covariates -= means.take(time, axis=0)
    return covariates


def dfbeta(fit: CoxFit, score_residuals: Floats) -> Floats:
    """Score residuals times I⁻¹: about how far each coefficient would fall without each row (Cain and Lange, 1984)."""
    return score_residuals @ fit.variance


def dfbetas(fit: CoxFit, dfbeta_residuals: Floats) -> Floats:
    """dfbeta / std_err, as in R's residuals.coxph."""
    return dfbeta_residuals / fit.std_err


def schoenfeld(fit: CoxFit) -> Schoenfeld:
    """x - the mean of the risk set, for each death (Schoenfeld, 1982), scaled as by Grambsch and Therneau (1994)."""
    model = fit.likelihood
    residuals = _departures(fit, _means(fit), model.dead_pattern, model.dead_time)
    scaled = residuals @ (fit.variance * model.dead_weight.sum()) + fit.coef
    return Schoenfeld(model.dead_time, model.dead_weight, residuals, scaled)


def sums_by(group: Integers, weight: Floats, rows: Floats) -> Floats:
    """The weighted sum of each group's rows."""
    members = sparse.csc_array((weight, group, np.arange(len(group) + 1)), shape=(group.max() + 1, len(group)))
    return members @ rows


def robust_variance(fit: CoxFit, cluster: Integers | None = None) -> Floats:
    """The sandwich I⁻¹ (Σ u u') I⁻¹, u being the sum of a cluster's score residuals (Lin and Wei, 1989).

    Without `cluster`, every life that a row counts is independent of the others.
    """
    residuals = score(fit)
    weight = fit.likelihood.sets.weight
    if cluster is None:
        meat = residuals.T @ (residuals * weight[:, None])
    else:
        totals = sums_by(cluster, weight, residuals)
        meat = totals.T @ totals
    return fit.variance @ meat @ fit.variance
