"""Residuals, one row for each row of the data (or each death), and the robust variance built from them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tablets.stats.arrays import Floats, Integers, sum_before
from tablets.stats.cox.fit import CoxFit


@dataclass(frozen=True)
class Schoenfeld:
    """The Schoenfeld residuals of the rows that are deaths, in the data's order.

    Attributes
    ----------
    time_index, weight : array, shape (n_deaths,)
    residuals : array, shape (n_deaths, n_coefficients)
    """

    time_index: Integers  # of its time among the death times
    weight: Floats
    residuals: Floats
    coef: Floats
    scaling: Floats  # the deaths times the variance of the coefficients

    @cached_property
    def scaled(self) -> Floats:
        """Add the coefficient to the scaled residual, which then estimates the coefficient at that time."""
        scaled = (self.scaling @ self.residuals.T).T
        scaled += self.coef
        return scaled


def hazard_weighted_mean(fit: CoxFit, column: int) -> Floats:
    """Compute at each death time a covariate's mean over the risk set, times the baseline hazard's step."""
    at = fit.moments
    means = at.at_risk[:, column] * at.squares
    means[fit.likelihood.tied] -= at.dying[:, column] * at.tied_cross
    return means


class _WhileAtRisk:
    """Sums over the death times at which each of some rows is at risk, times the row's risk."""

    def __init__(self, fit: CoxFit, rows: Integers | slice) -> None:
        model = fit.likelihood
        self._leave = model.sets.leave[rows]
        self._enter = model.sets.enter[rows] if model.sets.enter.any() else None
        tied = model.tied_index[self._leave - 1]
        self._dying_tied = np.flatnonzero(model.data.event[rows] & (tied >= 0))
        self._tied = tied[self._dying_tied]
        self._risk = fit.moments.risk[model.data.pattern[rows]]
        self._lingering = model.lingering  # a model that has any has no terms in time, and so `rows` are all

    def __call__(self, steps: Floats, spared: Floats) -> Floats:
        """A tied death is spared that part of its last step."""
        totals = sum_before(steps)
        sums = totals.take(self._leave)
        if self._enter is not None:
            sums -= totals.take(self._enter)
        sums[self._dying_tied] -= spared[self._tied]
        for lives in self._lingering:
            totals = sum_before(steps * lives.fading)
            sums[lives.rows] += lives.weight * (totals[lives.leave] - totals[lives.enter])
        sums *= self._risk
        return sums


def _rows_by_block(fit: CoxFit) -> list[Integers | slice]:
    model = fit.likelihood
    if len(model.blocks) == 1:
        return [slice(None)]
    return [np.flatnonzero(np.isin(model.data.pattern, block.patterns)) for block in model.blocks]


def cox_snell(fit: CoxFit) -> Floats:
    """Compute each row's expected deaths, exp(x'β) (H0(stop) - H0(start)) (Cox and Snell, 1968).

    It is R's predict(fit, type = "expected"), of shape (n_rows,).
    """
    at = fit.moments
    model = fit.likelihood
    expected = np.empty(len(model.data.stop))
    for block, rows in zip(model.blocks, _rows_by_block(fit), strict=True):
        factor = model.over_time(block, at.coef)[1]
        expected[rows] = _WhileAtRisk(fit, rows)(at.hazard * factor, at.tied_hazard * factor[model.tied])
    return expected


def martingale(fit: CoxFit) -> Floats:
    """Compute each row's martingale residual (Therneau, Grambsch and Fleming, 1990), as R's residuals.coxph.

    M = δ - the expected number of deaths, δ being 1 for a death.
    """
    return fit.likelihood.data.event - cox_snell(fit)


def deviance(fit: CoxFit) -> Floats:
    """Compute each row's deviance residual (Therneau, Grambsch and Fleming, 1990), as R's residuals.coxph.

    It is sign(M) sqrt(-2 (M + δ log(δ - M))), M being the martingale residual.
    """
    event = fit.likelihood.data.event
    expected = cox_snell(fit)
    residual: Floats = event - expected
    logs = np.log(expected, out=np.zeros(len(event)), where=event & (expected > 0))
    return np.sign(residual) * np.sqrt(np.maximum(-2 * (residual + logs), 0))


def score(fit: CoxFit) -> Floats:
    """Compute the score residuals, ∫ (x - the risk set's mean) dM (Therneau, Grambsch and Fleming, 1990).

    Returns
    -------
    array, shape (n_rows, n_coefficients)
    """
    return _as_matrix(_score_by_column(fit), len(fit.likelihood.data.stop), fit.likelihood.size)


def _score_by_column(fit: CoxFit) -> Iterator[Floats]:
    """One coefficient at a time, so that a sum by cluster needs no table of rows by coefficients."""
    model = fit.likelihood
    expected = cox_snell(fit)
    dead = np.flatnonzero(model.data.event)
    columns = zip(_means_while_at_risk(fit), _departures(fit), strict=True)
    for column, (residuals, of_deaths) in enumerate(columns):
        if column < model.x.shape[1]:
            residuals -= model.x[:, column].take(model.data.pattern) * expected
        residuals[dead] += of_deaths
        yield residuals


def _means_while_at_risk(fit: CoxFit) -> Iterator[Floats]:
    """Yield for each coefficient ∫ the risk set's mean, less any term in time, over each row's hazard."""
    at = fit.moments
    model = fit.likelihood
    tied = model.tied
    fixed = model.x.shape[1]

    def spared(column: int) -> Floats:
        return at.at_risk[tied, column] * at.tied_cross - at.dying[:, column] * at.tied_squares

    if not model.data.time_terms:
        while_at_risk = _WhileAtRisk(fit, slice(None))
        for column in range(fixed):
            yield while_at_risk(hazard_weighted_mean(fit, column), spared(column))
        return
    sums = np.empty((model.size, len(model.data.stop)))
    for block, rows in zip(model.blocks, _rows_by_block(fit), strict=True):
        while_at_risk = _WhileAtRisk(fit, rows)
        values, factor = model.over_time(block, at.coef)
        for column in range(model.size):
            timed_x = values[:, column - fixed] if column >= fixed else np.zeros(len(factor))
            steps = hazard_weighted_mean(fit, column) - timed_x * at.hazard
            own_spared = spared(column) - timed_x[tied] * at.tied_hazard
            sums[column, rows] = while_at_risk(steps * factor, own_spared * factor[tied])
    yield from sums


def _departures(fit: CoxFit) -> Iterator[Floats]:
    """Yield for each coefficient the covariate of each death, less its mean over the risk set."""
    at = fit.moments
    model = fit.likelihood
    fixed = model.x.shape[1]
    of_at_risk = at.hazard / model.sets.deaths
    of_dying = at.tied_hazard / model.sets.deaths[model.tied]
    for column in range(model.size):
        means = at.at_risk[:, column] * of_at_risk
        means[model.tied] -= at.dying[:, column] * of_dying
        if column < fixed:
            covariate = model.x[:, column].take(model.dead_pattern)
        else:
            covariate = model.g[model.dead_time, column - fixed] * model.timed_x[model.dead_pattern, column - fixed]
        yield covariate - means.take(model.dead_time)


def _as_matrix(columns: Iterable[Floats], rows: int, size: int) -> Floats:
    """Stack the columns, each in one stretch of memory, as a stored table has it."""
    matrix = np.empty((rows, size), order="F")
    for number, column in enumerate(columns):
        matrix[:, number] = column
    return matrix


def dfbeta(fit: CoxFit, score_residuals: Floats) -> Floats:
    """Approximate how far each coefficient would fall without each row (Cain and Lange, 1984).

    It is the score residuals times I⁻¹, of shape (n_rows, n_coefficients), as in R's residuals.coxph.
    """
    return (fit.variance.T @ score_residuals.T).T


def dfbetas(fit: CoxFit, dfbeta_residuals: Floats) -> Floats:
    """Divide the dfbeta residuals by the standard errors, as R's residuals.coxph does."""
    return dfbeta_residuals / fit.std_err


def schoenfeld(fit: CoxFit) -> Schoenfeld:
    """Compute x - the mean of the risk set, for each death (Schoenfeld, 1982).

    The scaling is that of Grambsch and Therneau (1994), as in R's residuals.coxph.
    """
    model = fit.likelihood
    residuals = _as_matrix(_departures(fit), len(model.dead_time), model.size)
    return Schoenfeld(model.dead_time, model.dead_weight, residuals, fit.coef, model.dead_weight.sum() * fit.variance)


def cluster_scores(fit: CoxFit, cluster: Integers) -> Floats:
    """Sum the score residuals by cluster: shape (n_clusters, n_coefficients)."""
    model = fit.likelihood
    sums = (np.bincount(cluster, model.sets.weight * residuals) for residuals in _score_by_column(fit))
    return _as_matrix(sums, int(cluster.max()) + 1, model.size)


def robust_variance(fit: CoxFit, cluster: Integers | None = None) -> Floats:
    """Estimate the sandwich variance I⁻¹ (Σ u u') I⁻¹ (Lin and Wei, 1989), as R's coxph with `cluster`.

    Here u is the sum of a cluster's score residuals.

    Without `cluster`, every life that a row counts is independent of the others.

    Parameters
    ----------
    cluster : int array, shape (n_rows,), optional
        Each row's cluster, numbered from zero.
    """
    if cluster is None:
        totals = score(fit)
        totals *= np.sqrt(fit.likelihood.sets.weight)[:, None]
    else:
        totals = cluster_scores(fit, cluster)
    return fit.variance @ (totals.T @ totals) @ fit.variance
