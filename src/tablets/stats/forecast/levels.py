"""The recent level of a series of monthly counts, against what was expected of it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, gammaln, logsumexp

from tablets.stats.arrays import Floats

# The squared coefficients of variation that are tried: of the level's monthly drift, and of a month's noise.
_DRIFT, _NOISE = (sd.reshape(-1, 1) ** 2 for sd in np.meshgrid([0.005, 0.03, 0.1], [0.02, 0.1, 0.3]))
_FIRST_VARIANCE = 0.3
_STEADY = 0.005  # the unrest of a level that hardly moves
_LOG_ODDS_OF_STEADY = 1.0
_FORGETTING = 0.97  # of the evidence on those, each month
# A month is usual; or the level jumps in it; or it is a freak, which tells nothing of the level.
_CHANCES = np.array([0.975, 0.01, 0.015])[:, None, None]
_JUMPS = np.array([0.0, 1.0, 0.0])[:, None, None]
_FREAKS = np.array([0.0, 0.0, 1.0])[:, None, None]


@dataclass(frozen=True)
class Levels:
    """Each series' level after each month, of shape (n_series, n_months), and the variance of the last one's log."""

    mean: Floats
    variance: Floats
    log_evidence: Floats  # of each series' counts, the latest above all, up to a constant


def filter_levels(observed: Floats, expected: Floats, first_variance: float, unrest: float = 1.0) -> Levels:
    """Follow each series' level month by month, by a dynamic gamma-Poisson model (West, Harrison and Migon, 1985).

    The level is gamma with the mean m and the squared coefficient of variation v, which grows by the drift each month.
    A count O with the noise n has the weight ω = 1 / (1 + n m E), and gives v = 1 / (1/v + ωO) and
    m = (1/v + ωO) / (1/(v m) + ωE). The three sorts of month are merged by their moments, and the pairs of drift and
    noise are averaged, each by the negative binomial chance that it gave to the counts.

    Parameters
    ----------
    observed, expected : array, shape (n_series, n_months)
    first_variance
        v before the first month. With few counts, a level stays near 1.
    unrest
        Multiplies the drifts and the chance of a jump.
    """
    mean = np.ones((len(_DRIFT), len(observed)))
    variance = np.full_like(mean, first_variance)
    log_weights = np.zeros_like(mean)
    path = np.ones(observed.shape)
    weights = np.full_like(mean, 1 / len(mean))
    for month in np.flatnonzero(expected.any(axis=0)):
        is_seen = expected[:, month] > 0
        count = observed[:, month] * is_seen
        before = variance + (unrest * _DRIFT + _JUMPS) * is_seen
        noise = _NOISE + _FREAKS
        predicted = np.maximum(mean * expected[:, month], 1e-12)

        size = 1 / (before + noise)
        log_chance = gammaln(count + size) - gammaln(size) - size * np.log1p(predicted / size)
        log_chance += count * np.log(predicted / (size + predicted))
        greatest = log_chance.max(axis=0)
        sorts = _CHANCES * unrest**_JUMPS * np.exp(log_chance - greatest)
        log_weights = _FORGETTING * log_weights + greatest + np.log(sorts.sum(axis=0))
        sorts /= sorts.sum(axis=0)

        weight = 1 / (1 + noise * predicted)
        shape = 1 / before + weight * count
        means = mean * shape / (1 / before + weight * predicted)
        mean = (sorts * means).sum(axis=0)
        variance = np.minimum((sorts * means**2 * (1 + 1 / shape)).sum(axis=0) / mean**2 - 1, 2.0)

        weights = np.exp(log_weights - log_weights.max(axis=0))
        weights /= weights.sum(axis=0)
        path[:, month:] = (weights * mean).sum(axis=0)[:, None]
    second_moment = (weights * mean**2 * (1 + variance)).sum(axis=0)
    return Levels(path, np.log(second_moment / path[:, -1] ** 2), logsumexp(log_weights, axis=0))


def levels_of_parts(observed: Floats, expected: Floats) -> Levels:
    """Follow each part's level, which either moves with the level of all parts together or goes its own way.

    The first borrows the others' failures. The second keeps a fault of one part from moving the rest. They are averaged
    by the chance of the part's counts given its own past, and given the level of the other parts.

    Parameters
    ----------
    observed, expected : array, shape (n_parts, n_months)
    """
    alone = filter_levels(observed, expected, _FIRST_VARIANCE)
    if len(observed) == 1:
        return alone
    of_all = filter_levels(observed.sum(axis=0)[None], expected.sum(axis=0)[None], _FIRST_VARIANCE)
    of_others = filter_levels(observed.sum(axis=0) - observed, expected.sum(axis=0) - expected, _FIRST_VARIANCE)
    log_evidence = _steady(observed, expected * of_others.mean).log_evidence
    together = Levels(of_all.mean, of_all.variance + _STEADY * _FIRST_VARIANCE, log_evidence)
    return _averaged(together, alone)


def levels_of_models(observed: Floats, expected: Floats) -> Levels:
    """Follow each model's departure from the fleet's level, if its counts show any. The shapes are as above."""
    return _averaged(_steady(observed, expected), filter_levels(observed, expected, _FIRST_VARIANCE / 3))


def _steady(observed: Floats, expected: Floats) -> Levels:
    return filter_levels(observed, expected, _STEADY * _FIRST_VARIANCE, _STEADY)


def _averaged(steady: Levels, restless: Levels) -> Levels:
    chance = expit(steady.log_evidence - restless.log_evidence + _LOG_ODDS_OF_STEADY)
    return Levels(
        chance[:, None] * steady.mean + (1 - chance[:, None]) * restless.mean,
        chance * steady.variance + (1 - chance) * restless.variance,
        np.logaddexp(steady.log_evidence, restless.log_evidence),
    )
