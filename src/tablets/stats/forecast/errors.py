"""How far the deaths fall from what was expected, learnt from the errors of earlier origins.

The deaths of the month h are Poisson around μ(h) · A · T(h) · W(h) · N(h), each factor lognormal with mean 1:

- A is the error of the level, whose variance follows from the deaths that it rests on;
- T is the error of the trend with age, the same slope in every month, beyond the ages seen;
- W is a random walk, the drift of the level, with the variance (h + 3) d;
- N is the month's own, with the variance n, or that of its season's estimate if greater.

d and n have a posterior on a grid.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, wrightomega

from tablets.stats.arrays import Floats, ratio
from tablets.stats.fleet_model.history import YEAR

# Standard deviations. Their prior is even, but that a fleet with neither drift nor noise counts ten times.
_DRIFTS = np.array([0, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.25])
_NOISES = np.array([0, 0.03, 0.06, 0.1, 0.15, 0.25, 0.4, 0.6])
_DRIFT, _NOISE = (sd.ravel() ** 2 for sd in np.meshgrid(_DRIFTS, _NOISES))
_PRIOR = np.where(_DRIFT + _NOISE == 0, 10.0, 1.0)
_LAG = 3  # months: the level has been drifting since the deaths that it was learnt from
# The chance that d and n are drawn anew in a month, as when a fleet has settled down.
_CHANGE = 1 / (3 * YEAR)
_FREAKS = 0.02  # the share of months that follow no rule, as one in which nothing was recorded
_FREAK_VARIANCE = 4.0


@dataclass(frozen=True)
class Expected:
    """The expected deaths of each coming month, and the variances of the log level and log seasons behind them."""

    deaths: Floats  # μ
    level_variance: float
    season_variance: Floats
    trend_error: Floats  # the standard deviation of log T


def log_likelihoods(expected: Expected, actual: Floats) -> Floats:
    """Average the log-likelihoods of each month's deaths and of the total so far: shape (n_months, GRID)."""
    mean = expected.deaths[: len(actual)]
    months = np.arange(1, len(actual) + 1)
    walk = np.minimum.outer(months, months) + _LAG
    own = np.maximum(expected.season_variance[: len(actual), None], _NOISE)
    trend = expected.trend_error[: len(actual), None]
    of_month = expected.level_variance + trend**2 + np.diag(walk)[:, None] * _DRIFT + own

    total = np.cumsum(mean)
    walked = np.diag((np.outer(mean, mean) * walk).cumsum(axis=0).cumsum(axis=1))
    varying = walked[:, None] * _DRIFT + np.cumsum(mean[:, None] ** 2 * own, axis=0)
    varying += np.cumsum(mean[:, None] * trend, axis=0) ** 2
    of_total = expected.level_variance + ratio(varying, total[:, None] ** 2)
    return (_log_chance(actual, mean, of_month) + _log_chance(np.cumsum(actual), total, of_total)) / 2


def _log_chance(actual: Floats, mean: Floats, variance: Floats) -> Floats:
    usual, freak = (poisson_lognormal(actual[:, None], mean[:, None], own) for own in (variance, _FREAK_VARIANCE))
    return np.logaddexp(np.log1p(-_FREAKS) + usual, np.log(_FREAKS) + freak)


def poisson_lognormal(count: Floats, mean: Floats, variance: Floats | float) -> Floats:
    """Compute the log chance of a count that is Poisson around mean · exp(z), z being N(-variance / 2, variance).

    By Laplace's method. The integrand is greatest where mean · exp(z) · variance is Wright's ω of what is known.
    """
    variance = np.maximum(variance, 1e-8)
    log_median = np.log(np.maximum(mean, 1e-9)) - variance / 2
    omega = wrightomega(np.log(variance) + log_median + count * variance)
    shift = count * variance - omega
    of_count = count * (log_median + shift) - omega / variance - gammaln(count + 1)
    return of_count - shift**2 / (2 * variance) - np.log1p(omega) / 2


def posterior(log_likelihoods_by_month: Floats) -> Floats:
    """Weigh the grid by log-likelihoods of shape (n_months, GRID), the latest month last.

    A month counts once, however many origins forecast it.
    """
    prior = _PRIOR / _PRIOR.sum()
    weights = prior
    for log_likelihood in log_likelihoods_by_month:
        weights = (1 - _CHANGE) * weights + _CHANGE * prior
        weights = weights * np.exp(log_likelihood - log_likelihood.max())
        weights /= weights.sum()
    return weights


GRID = len(_DRIFT)


def draw_means(rng: np.random.Generator, expected: Expected, weights: Floats, draws: int) -> Floats:
    """Draw μ · A · T · W · N: shape (draws, n_months)."""
    months = len(expected.deaths)
    point = rng.choice(GRID, (draws, 1), p=weights)
    increments = np.append(1 + _LAG, np.ones(months - 1))
    level = _of_mean_one(rng, np.full((draws, 1), expected.level_variance))
    walk = np.cumprod(_of_mean_one(rng, _DRIFT[point] * increments), axis=1)
    own = _of_mean_one(rng, np.maximum(_NOISE[point], expected.season_variance))
    trend = np.exp(rng.normal(size=(draws, 1)) * expected.trend_error - expected.trend_error**2 / 2)
    return expected.deaths * level * trend * walk * own


def _of_mean_one(rng: np.random.Generator, variance: Floats) -> Floats:
    return rng.lognormal(-variance / 2, np.sqrt(variance))
