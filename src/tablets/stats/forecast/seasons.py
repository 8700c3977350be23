"""The months of the year in which more devices fail than their ages explain."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from tablets.stats.arrays import Floats, ratio
from tablets.stats.cox.data import distinct_combinations
from tablets.stats.forecast.counts import Cells
from tablets.stats.forecast.history import YEAR
from tablets.stats.regression import poisson_deviance, posterior_mode

LEAST_MONTHS = 2 * YEAR
_MOST_MONTHS = 5 * YEAR  # older habits may have changed
_SIGNIFICANCE = 0.01  # the question is asked again every month
_PRIOR_SD = 3.0  # of a log ratio. It only keeps a month without deaths finite


@dataclass(frozen=True)
class Seasons:
    """The seasonal ratios of the hazard and the variances of their logarithms, by month modulo twelve."""

    ratio: Floats  # s, of mean 1
    variance: Floats  # of log s


NO_SEASONS = Seasons(np.ones(YEAR), np.zeros(YEAR))


def find_seasons(observed: Floats, expected: Floats) -> Seasons:
    """Estimate the seasons from each past month's deaths, and those expected from the devices' ages and models.

    O ~ E exp(trend) is compared with O ~ E exp(trend) s by the quasi-Poisson F test. The trend is a broken line with
    about a piece a year. The ratios are shrunk towards 1 by the share 1 / F of their variance that is noise.
    """
    months = np.flatnonzero(expected > 0)[-_MOST_MONTHS:]
    if np.bincount(months % YEAR, minlength=YEAR).min() < LEAST_MONTHS // YEAR or not observed[months].any():
        return NO_SEASONS
    observed = observed[months]
    expected = expected[months] * observed.sum() / expected[months].sum()
    knots = np.linspace(months[0], months[-1], len(months) // YEAR + 1)
    trend = np.column_stack([np.interp(months, knots, unit) for unit in np.eye(len(knots))])
    with_seasons = np.hstack([np.eye(YEAR)[months % YEAR], trend])

    _, without = _fit(observed, expected, trend)
    coefficients, fitted = _fit(observed, expected, with_seasons)
    left = poisson_deviance(observed, fitted).sum()
    df = len(months) - with_seasons.shape[1] + 1
    dispersion = max(left / df, 1)
    f = (poisson_deviance(observed, without).sum() - left) / (YEAR - 1) / dispersion
    if f <= 1 or fdtrc(YEAR - 1, df, f) > _SIGNIFICANCE:
        return NO_SEASONS
    raw = np.exp(coefficients[:YEAR])
    shrunken = 1 + (1 - 1 / f) * (raw / raw.mean() - 1)
    deaths = np.bincount(months % YEAR, observed)
    return Seasons(shrunken, ratio(1, deaths + 1))


def share_told_by_age(cells: Cells) -> float:
    """Measure how far the devices' ages give away the time of year at which they die, from 0 to 1.

    It is the squared length of the mean of exp(2πi month / 12) in each band of age, weighted by the deaths.
    With all deliveries in one month of the year, and no repairs, it is nearly 1.
    """
    _, age = distinct_combinations([cells.kind, cells.band])
    angle = 2 * np.pi * cells.month / YEAR
    exposure = np.bincount(age, cells.exposure)
    squared_length = sum((np.bincount(age, cells.exposure * wave(angle)) / exposure) ** 2 for wave in (np.sin, np.cos))
    return float(np.average(squared_length, weights=np.bincount(age, cells.events)))


def _fit(observed: Floats, expected: Floats, design: Floats) -> tuple[Floats, Floats]:
    def derivatives(coefficients: Floats) -> tuple[Floats, Floats]:
        mean = expected * np.exp(design @ coefficients)
        return design.T @ (observed - mean), (design.T * mean) @ design

    size = design.shape[1]
    coefficients = posterior_mode(derivatives, np.eye(size) / _PRIOR_SD**2, np.zeros(size))
    return coefficients, expected * np.exp(design @ coefficients)
