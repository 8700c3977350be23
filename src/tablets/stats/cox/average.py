"""The average hazard ratio, which keeps its meaning when hazards are not proportional."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tablets.stats.arrays import Floats, Integers, sum_before, sum_from, weights_or_ones
from tablets.stats.cox.data import CoxData, RiskSets
from tablets.stats.cox.fit import inverse
from tablets.stats.curves import risk_table
from tablets.stats.errors import CannotFit

_MAX_ITERATIONS = 30
_CONVERGED = 1e-14  # the squared length of a step, in standard errors


@dataclass(frozen=True)
class AverageFit:
    """Log average hazard ratios, of shape (n_coefficients,), and each cluster's influence on them."""

    coef: Floats
    influence: Floats  # clusters by coefficients; its cross product is the robust variance


def average_ratios(data: CoxData, start: Floats, cluster: Integers | None = None) -> AverageFit:
    """Fit the weighted Cox regression of Schemper, Wakounig and Heinze (2009), as R's coxphw with Breslow's ties.

    It solves Σ w(t) (x - x̄(t)) = 0 over the deaths, with w = S(t-) / G(t-). S is Kaplan-Meier's curve of all the
    lives,
    and G that of their censoring. For two groups, exp(β) is then near the odds that a device of the one fails before a
    device of the other, whatever the censoring. The variance is the sandwich of Lin and Wei (1989).

    Lives are observed from zero, and every coefficient has a finite estimate. Newton's method goes from `start`.

    Parameters
    ----------
    start : array, shape (n_coefficients,)
    cluster : int array, shape (n_rows,), optional
        Each row's cluster, numbered from zero.
    """
    sets = RiskSets.from_data(data)
    times = len(sets.time)
    patterns = len(data.patterns)
    x = data.patterns - data.patterns.mean(axis=0)
    w = _time_weights(data, sets.time)
    own_time = np.maximum(sets.leave - 1, 0)  # of a row that dies
    as_a_death = sets.weight * data.event * w[own_time]
    deaths_by_pattern = np.bincount(data.pattern, as_a_death, patterns)
    leaving = _leaving(sets, data.pattern, patterns, sets.weight)

    coef = start
    for _ in range(_MAX_ITERATIONS):
        risk = np.exp(x @ coef)
        at_risk = _of_those_at_risk(leaving, risk)
        mean = _of_those_at_risk(leaving, risk[:, None] * x) / at_risk[:, None]
        hazard = w * sets.deaths / at_risk
        expected_by_pattern = risk * (leaving @ sum_before(hazard))
        score = (deaths_by_pattern - expected_by_pattern) @ x
        variance = inverse((x.T * expected_by_pattern) @ x - (mean.T * (w * sets.deaths)) @ mean)
        step = variance @ score
        if score @ step < _CONVERGED:
            break
        coef = coef + step / max(1, np.abs(x @ step).max())
    else:
        raise CannotFit("no_convergence")

    # A row that counts k lives is k clusters alike, which add as much to the variance as one of √k lives.
    size = np.sqrt(sets.weight) if cluster is None else sets.weight
    cluster = np.arange(len(size)) if cluster is None else cluster
    clusters = int(cluster.max()) + 1
    observed = size * data.event * w[own_time]
    row_risk = size * risk[data.pattern]
    cumulative = sum_before(hazard)
    expected = row_risk * (cumulative[sets.leave] - cumulative[sets.enter])
    residuals = (
        sparse.csr_array((observed - expected, (cluster, data.pattern)), (clusters, patterns)) @ x
        - sparse.csr_array((observed, (cluster, own_time)), (clusters, times)) @ mean
        + _leaving(sets, cluster, clusters, row_risk) @ sum_before(hazard[:, None] * mean)
    )
    return AverageFit(coef, residuals @ variance)


def _time_weights(data: CoxData, times: Floats) -> Floats:
    """S(t-) / G(t-). A life censored at the time of a death is still at risk of it."""
    table = risk_table(data.stop, data.event, weights_or_ones(data.weight, len(data.stop)))
    surviving = np.cumprod(np.append(1, 1 - table.events / table.at_risk))
    uncensored = np.cumprod(np.append(1, 1 - table.censored / table.at_risk))
    before = np.searchsorted(table.time, times)
    return surviving[before] / uncensored[before]


def _leaving(sets: RiskSets, group: Integers, groups: int, amount: Floats) -> sparse.csr_array:
    """Groups by death times, and one time more: the amount that leaves the risk sets there, less that which enters."""
    shape = (groups, len(sets.time) + 1)
    leaving = sparse.csr_array((amount, (group, sets.leave)), shape)
    entering = sparse.csr_array((amount, (group, sets.enter)), shape)
    return leaving - entering


def _of_those_at_risk(leaving: sparse.csr_array, values: Floats) -> Floats:
    """Sum the patterns' values over the lives at risk at each death time."""
    return sum_from((leaving.T @ values)[1:])
