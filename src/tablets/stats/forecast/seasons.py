"""The months of the year in which more devices fail than their ages explain."""

from dataclasses import dataclass

import numpy as np

from tablets.stats.arrays import Floats, ratio
from tablets.stats.fleet_model.fit import LEAST_MONTHS, FleetModel
from tablets.stats.fleet_model.history import KINDS, YEAR

_MOST_MONTHS = 5 * YEAR  # older habits may have changed
# The standard deviations of the logarithms that are tried: of the seasons, of a month's own noise, and of the drift.
_SEASONS, _NOISES, _DRIFTS = (
    sd.ravel() for sd in np.meshgrid([0, 0.15, 0.5, 1.5], [0.02, 0.08, 0.2, 0.5], [0.01, 0.06, 0.25])
)
_PRIOR = np.where(_SEASONS == 0, 12.0, 1.0)  # most fleets have none


@dataclass(frozen=True)
class Seasons:
    """The seasonal ratios of the hazard and the variances of their logarithms, by month modulo twelve."""

    ratio: Floats
    variance: Floats
    is_found: bool = False


NO_SEASONS = Seasons(np.ones(YEAR), np.zeros(YEAR))


def find_seasons(observed: Floats, expected: Floats) -> Seasons:
    """Estimate the seasons from each past month's failures, and those expected from the devices' ages and models.

    log(O / E) is taken as a Gaussian process: a random walk, plus a season for each month of the year, plus the month's
    own noise, plus the error of a count. The seasons' posterior is averaged over a grid of the three variances, by
    their marginal likelihood (Rasmussen and Williams, 2006). So the months that have come round again show how much is
    noise, and a summer that was seen only once can be taken for a season.

    Parameters
    ----------
    observed, expected : array, shape (n_months,)
    """
    months = np.flatnonzero(expected > 0)[-_MOST_MONTHS:]
    if len(months) < LEAST_MONTHS or not observed[months].any():
        return NO_SEASONS
    observed = observed[months]
    expected = expected[months] * observed.sum() / expected[months].sum()
    # A count's logarithm is linearised near the count itself. Half a failure keeps an empty month finite.
    near = expected * (observed + 0.5) / (expected + 0.5)
    log_ratio = np.log(near / expected) + observed / near - 1

    in_season = np.eye(YEAR)[months % YEAR]
    since_first = months - months[0]
    covariance = (
        4.0  # of the level
        + _DRIFTS[:, None, None] ** 2 * np.minimum.outer(since_first, since_first)
        + _SEASONS[:, None, None] ** 2 * (in_season @ in_season.T)
        + (_NOISES[:, None, None] ** 2 + 1 / near) * np.eye(len(months))
    )
    solved = np.linalg.solve(covariance, np.column_stack([log_ratio, in_season])[None])
    log_weights = -(solved[:, :, 0] @ log_ratio + np.linalg.slogdet(covariance)[1]) / 2
    weights = _PRIOR * np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    if weights @ (_SEASONS > 0) < 1 / 2:
        return NO_SEASONS

    # The level is found anew afterwards, so only each season's departure from the mean of all is wanted.
    centred = np.eye(YEAR) - 1 / YEAR
    variance = _SEASONS[:, None] ** 2
    means = variance * (solved[:, :, 0] @ in_season @ centred)
    explained = np.diagonal(centred @ in_season.T @ solved[:, :, 1:] @ centred, axis1=1, axis2=2)
    variances = variance * (1 - 1 / YEAR) - variance**2 * explained
    mean = weights @ means
    return Seasons(np.exp(mean) / np.exp(mean).mean(), weights @ (variances + (means - mean) ** 2), is_found=True)


def share_told_by_age(model: FleetModel) -> float:
    """Measure how far the devices' ages give away the time of year at which they fail, from 0 to 1.

    It is the squared length of the mean of exp(2πi month / 12) at each age, weighted by the failures. With all
    deliveries in one month of the year, and no repairs, it is nearly 1.
    """
    cells = model.likelihood.cells
    age = cells.age * KINDS + cells.kind
    days = model.days_at_risk
    angle = 2 * np.pi * cells.month / YEAR
    squared_length = sum(
        ratio(np.bincount(age, days * wave(angle)), np.bincount(age, days)) ** 2 for wave in (np.sin, np.cos)
    )
    return float(np.average(squared_length, weights=np.bincount(age, model.observed)))
