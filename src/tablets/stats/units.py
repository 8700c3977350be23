"""Units, such as schools or workshops: observed failures over expected, shrunken, and the limits of a funnel plot.

A unit's true ratio is gamma with mean 1 and variance v, so that its count is negative binomial.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaincinv, gammaln, nbdtrik

from tablets.stats.arrays import Flags, Floats, Integers, ratio, sum_by
from tablets.stats.clustered import MOST_LEVERAGE
from tablets.stats.cox.data import distinct_combinations
from tablets.stats.exposure import FixedFactor, Lives, TimeScale, expected_events, exposure
from tablets.stats.regression import poisson_deviance

_MOST_BANDS = 20
_DEATHS_IN_A_BAND = 50
_MAX_ROUNDS = 50
_SETTLED = 1e-4  # the largest change in the logarithm of a factor
# The standard deviations between units that are tried. They are closest near 0, where few units are told from none.
_SDS = 2 * np.linspace(0.02, 1, 25) ** 2
_FINER_SDS = 25
_NEGLIGIBLE = 8  # a fall in the log-likelihood
_POINTS_OF_A_LIMIT = 40


def expected_by_age(stratum: Integers, entry: Floats, exit: Floats, event: Flags, weight: Floats) -> Floats:
    """Compute each life's expected failures at its stratum's rates of the same ages: indirect standardisation.

    The rates are constant in bands of age that have equally many deaths (Breslow and Day, 1987).

    Parameters
    ----------
    stratum : int array, shape (n_lives,)
        Numbered from zero.
    entry, exit : array, shape (n_lives,)
        A life is at risk on (entry, exit].
    event : bool array, shape (n_lives,)
        True for a failure, False if censored.
    weight : array, shape (n_lives,)
        The lives that each row stands for.
    """
    bands = int(np.clip(weight @ event // _DEATHS_IN_A_BAND, 1, _MOST_BANDS))
    inner = np.quantile(exit[event], np.arange(1, bands) / bands, method="lower")
    # The first band is open, so that it holds the deaths at age zero.
    cuts = np.unique([-np.inf, *inner[inner > 0], exit.max()])
    lives = Lives(entry, exit, event, weight)
    by = (FixedFactor(stratum, int(stratum.max()) + 1), TimeScale(cuts))
    table = exposure(lives, by)
    return expected_events(lives, by, ratio(table.events, table.time))


def adjust_expected(observed: Floats, expected: Floats, factors: Sequence[Integers]) -> Floats:
    """Multiply `expected` by a ratio for each level of each factor, found by iterative proportional fitting.

    The result is the fitted values of R's glm(observed ~ factors + offset(log(expected)), family = poisson).

    Parameters
    ----------
    observed, expected : array, shape (n_rows,)
    factors : int arrays, shape (n_rows,)
        Levels numbered from zero.
    """
    example, pattern = distinct_combinations(factors)
    deaths = np.bincount(pattern, observed)
    start = np.bincount(pattern, expected)
    fitted = start.copy()
    for _ in range(_MAX_ROUNDS):
        before = fitted.copy()
        for level in (factor[example] for factor in factors):
            fitted *= ratio(np.bincount(level, deaths), np.bincount(level, fitted))[level]
        if np.allclose(fitted, before, rtol=_SETTLED, atol=0):
            break
    return expected * ratio(fitted, start)[pattern]


def variance_of_adjustment(unit: Integers, observed: Floats, expected: Floats, factors: Sequence[Integers]) -> Floats:
    """Estimate the variance of each unit's log E that is due to the factors' estimated ratios.

    A quintile's ratio, for one, is known only as well as its schools allow.

    A unit's influence on a level's log ratio is its share of that level's O - E over the level's E, less the same for
    the whole fleet. The factors are taken as independent.

    Parameters
    ----------
    unit, observed, expected, factors : arrays, shape (n_rows,)

    Returns
    -------
    array, shape (n_units,)
    """
    units = int(unit.max()) + 1
    variance = np.zeros(units)
    for factor in factors:
        shape = (units, int(factor.max()) + 1)
        own, residual = (sum_by((unit, factor), shape, values) for values in (expected, observed - expected))
        influence = ratio(residual, own.sum(axis=0)) - residual.sum(axis=1, keepdims=True) / own.sum()
        # A unit draws the ratio of its level towards itself, and so shows too little of its own departure.
        influence /= 1 - np.minimum(ratio(own, own.sum(axis=0)), MOST_LEVERAGE)
        mix = ratio(own, own.sum(axis=1, keepdims=True))
        variance += np.sum(mix @ (influence.T @ influence) * mix, axis=1)
    return variance


@dataclass(frozen=True)
class Clusters:
    """The observed and expected failures of the clusters within units, each field of shape (n_clusters,).

    A cluster that several units share counts once in each.
    """

    unit: Integers
    observed: Floats
    expected: Floats
    weight: Floats  # the devices that one of its rows stands for

    @classmethod
    def from_lives(cls, cluster: Integers, unit: Integers, observed: Floats, expected: Floats, weight: Floats) -> Self:
        """Sum the lives' observed and expected failures by cluster and unit. Every array has the shape (n_lives,)."""
        example, pair = distinct_combinations([cluster, unit])
        return cls(unit[example], np.bincount(pair, observed), np.bincount(pair, expected), weight[example])

    def variance_between(self) -> float:
        """Estimate θ, the variance of the ratios of the clusters of one unit, by the method of moments.

        For a cluster with o of its unit's O failures, and the share s of those expected,
        θ = Σ ((o - sO)² / (1 - s) - sO) / Σ s² O (O - 1). That is 0 on average if failures are shared out at random.
        """
        in_unit = np.bincount(self.unit, self.observed)[self.unit]
        share = ratio(self.expected, np.bincount(self.unit, self.expected)[self.unit])
        # A row that stands for several devices is as many clusters, and shows nothing of how they differ.
        has_others = (share < 1 - 1e-9) & (self.weight == 1)
        excess = ratio((self.observed - share * in_unit) ** 2, 1 - share) - share * in_unit
        return max(float(ratio(excess @ has_others, (share**2 * in_unit * (in_unit - 1)) @ has_others)), 0)

    def design_effects(self, variance: float) -> Floats:
        """Compute each unit's variance over Poisson's, 1 + θ Σ e² / E, e being its clusters' expected counts."""
        squares = np.bincount(self.unit, self.expected**2 / self.weight)
        return 1 + variance * ratio(squares, np.bincount(self.unit, self.expected))


def log_likelihoods(observed: Floats, expected: Floats, variances: Floats) -> Floats:
    """Compute the log-likelihood of negative binomial counts of mean E and variance E + v E², for each v.

    The terms that lack v are left out.
    """

    def at(shape: float) -> float:
        of_counts = gammaln(observed + shape) - gammaln(shape) - observed * np.log(shape + expected)
        return float(np.sum(of_counts - shape * np.log1p(expected / shape)))

    return np.array([at(1 / variance) for variance in variances])


def _likely_variances(observed: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Values of v, evenly spaced in √v over the range that the counts allow, and their relative likelihoods."""
    coarse = log_likelihoods(observed, expected, _SDS**2)
    likely = np.flatnonzero(coarse > coarse.max() - _NEGLIGIBLE)
    least, most = _SDS[max(likely[0] - 1, 0)], _SDS[min(likely[-1] + 1, len(_SDS) - 1)]
    variances = np.linspace(least, most, _FINER_SDS) ** 2
    fine = log_likelihoods(observed, expected, variances)
    return variances, np.exp(fine - fine.max())


@dataclass(frozen=True)
class ShrunkenRatios:
    """Empirical Bayes ratios with their 95% intervals, each of shape (n_units,), and the variance between units."""

    variance: float  # v
    ratio: Floats
    lower: Floats
    upper: Floats


def shrunken(observed: Floats, expected: Floats, of_expected: Floats) -> ShrunkenRatios:
    """Shrink each unit's O / E towards 1, by empirical Bayes with a gamma prior.

    The estimate is (O + 1/v) / (E + 1/v), the mean of the unit's ratio given its count, with the 95% interval of that
    gamma law.

    v is its posterior mean, for a prior that is flat in √v. The most likely v is often 0 where units are few, which
    would claim to know that they are all exactly alike. The law is widened by `of_expected`, the variance of log E.

    Parameters
    ----------
    observed, expected, of_expected : array, shape (n_units,)
    """
    variances, likelihoods = _likely_variances(observed, expected)
    variance = float(np.average(variances, weights=likelihoods))
    shape = observed + 1 / variance
    rate = expected + 1 / variance
    mean = shape / rate
    shape = 1 / (1 / shape + (expected / rate) ** 2 * of_expected)
    lower, upper = (mean * gammaincinv(shape, tail) / shape for tail in (0.025, 0.975))
    return ShrunkenRatios(variance, mean, lower, upper)


@dataclass(frozen=True)
class Funnel:
    """The distribution of O / E among the ordinary units: negative binomial, with this mean and extra variance."""

    centre: float
    variance: float
    expected: Floats  # the values at which its limits are computed

    def limits(self, chance: float) -> tuple[Floats, Floats]:
        """Compute the ratios that leave half of `chance` outside each, the count being taken as continuous."""
        shape = 1 / self.variance
        success = shape / (shape + self.centre * self.expected)
        at_most, below = (nbdtrik(tail, shape, success) for tail in (chance / 2, 1 - chance / 2))
        return at_most / self.expected, (below + 1) / self.expected

    def sides(self, observed: Floats, expected: Floats, chance: float) -> Integers:
        """Mark each unit as 1 above the limits, -1 below them, and 0 within.

        Between their points they are straight, as drawn.
        """
        low, high = (np.interp(np.log(expected), np.log(self.expected), limit) for limit in self.limits(chance))
        return (observed / expected > high).astype(np.intp) - (observed / expected < low)


def funnel(observed: Floats, expected: Floats, chance: float) -> Funnel:
    """Fit a funnel to the units that lie within its own limits, which leave `chance` outside.

    One bad workshop among six would otherwise widen the funnel enough to hold itself. The search starts without the
    quarter of the units that are furthest from the median, and takes back those that fit.

    Parameters
    ----------
    observed, expected : array, shape (n_units,)
    """
    grid = np.geomspace(expected.min(), expected.max() * 1.0001, _POINTS_OF_A_LIMIT)
    usual = np.median((observed + 0.5) / (expected + 0.5))
    nearest_first = np.argsort(poisson_deviance(observed, usual * expected), kind="stable")
    is_ordinary: Flags = np.zeros(len(observed), dtype=bool)
    is_ordinary[nearest_first[: len(observed) - len(observed) // 4]] = True
    while True:
        fitted = _fitted_to(observed[is_ordinary], expected[is_ordinary], grid)
        fits = is_ordinary | (fitted.sides(observed, expected, chance) == 0)
        if np.array_equal(fits, is_ordinary):
            return fitted
        is_ordinary = fits


def _fitted_to(observed: Floats, expected: Floats, grid: Floats) -> Funnel:
    """The most likely v, plus the variance of the centre itself."""
    centre = (observed.sum() + 0.5) / (expected.sum() + 0.5)
    variances, likelihoods = _likely_variances(observed, centre * expected)
    variance = variances[np.argmax(likelihoods)]
    precision = 1 / (variance + 1 / (centre * expected))
    centre = float(np.average(observed / expected, weights=precision)) or centre
    return Funnel(centre, float(variance + 1 / precision.sum()), grid)
