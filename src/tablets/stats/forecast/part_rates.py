"""Each part's share of a model's failures, by age, with its season and its recent level."""

from dataclasses import replace

import numpy as np
from scipy.special import polygamma

from tablets.stats.arrays import Floats, ratio
from tablets.stats.fleet_model.history import YEAR
from tablets.stats.fleet_model.terms import BANDS, MONTHS_IN_A_BAND
from tablets.stats.forecast.levels import levels_of_models, levels_of_parts
from tablets.stats.forecast.seasons import NO_SEASONS, Seasons, find_seasons

_VARIANCES_BY_AGE = (1e-4, 0.5)  # the least and the most
_PRIOR_REPAIRS = 20.0  # with which a model's shares lean on the fleet's
_LEAST_FOR_OWN_SEASONS = 200  # failures of a part
_EXPECTED_OF_A_LACKING_PART = 5  # a model that has had none, where so many were expected, does not have that part
_SCALE_OF_TRENDS = 24  # months: a part's log share is linear in log(1 + age / this)
_RECENT_MONTHS = 6  # are left to the level, so that a fault which has just begun is not taken for wear
_NEWTON_STEPS = 3


class PartRates:
    """What turns the model's hazard into that of each part: its share by model and age, its season, and its level.

    Each part's is estimated from its own failures alone, so that a rise in one moves no other.

    Parameters
    ----------
    observed : array, shape (n_parts, n_models, BANDS, n_months)
    expected : array, shape (n_models, BANDS, n_months)
        The failures of all parts by the fleet model, without the months' own effects.

    Attributes
    ----------
    factor : array, shape (n_parts, n_models, BANDS, YEAR)
        By the month of the year.
    long_run_factor : array, of the same shape
        The same without the recent levels: as it has been over the whole record.
    variance_of_models : array, shape (n_parts, n_models)
        Of the log of a model's departure from its part's level in the fleet.
    """

    def __init__(self, observed: Floats, expected: Floats) -> None:
        parts, models, _bands, months = observed.shape
        of_year = np.arange(months) % YEAR
        self.seasons = find_seasons(observed.sum(axis=(0, 1, 2)), expected.sum(axis=(0, 1)))
        expected = expected * self.seasons.ratio[of_year]

        of_fleet = (observed.sum(axis=(1, 2, 3)) + 1 / 2 / parts) / expected.sum()
        repairs = observed.sum(axis=(2, 3))
        of_model = (repairs + _PRIOR_REPAIRS * of_fleet[:, None]) / (expected.sum(axis=(1, 2)) + _PRIOR_REPAIRS)
        is_lacking = (repairs == 0) & (np.outer(of_fleet, expected.sum(axis=(1, 2))) >= _EXPECTED_OF_A_LACKING_PART)
        of_model[is_lacking & repairs.any(axis=0)] = 0
        share = _with_age(of_model, observed, expected)
        if parts == 1:  # the model has the curves of a lone part already
            share = np.broadcast_to(of_fleet[:, None, None], share.shape)
        by_model = observed.sum(axis=2)
        usual = np.einsum("pmy,myt->pmt", share, expected)

        own_seasons = [NO_SEASONS] * parts
        for part in np.flatnonzero(by_model.sum(axis=(1, 2)) >= _LEAST_FOR_OWN_SEASONS) if parts > 1 else []:
            own_seasons[part] = _departure(by_model[part].sum(axis=0), usual[part].sum(axis=0), self.seasons)
        season = np.array([own.ratio for own in own_seasons])
        usual *= season[:, None, of_year]

        # A part's level in the whole fleet, and then each model's departure from it.
        of_parts = levels_of_parts(by_model.sum(axis=1), usual.sum(axis=1))
        level = np.tile(of_parts.mean[:, -1:], models)
        variance = np.tile(of_parts.variance[:, None], models)
        if models > 1:
            usual *= of_parts.mean[:, None]
            own = levels_of_models(by_model.reshape(-1, months), usual.reshape(-1, months))
            level *= own.mean[:, -1].reshape(parts, models)
            variance = own.variance.reshape(parts, models)

        self.long_run_factor = share[..., None] * (season * self.seasons.ratio)[:, None, None]
        self.factor = self.long_run_factor * level[:, :, None, None]
        # The filter starts from the model, which was fitted to the same failures, so it is too sure of a rare part.
        self._of_parts = np.maximum(of_parts.variance, polygamma(1, by_model.sum(axis=(1, 2)) + 1))
        self._of_models = variance
        of_shares = polygamma(1, repairs + 1) - polygamma(1, repairs.sum(axis=1, keepdims=True) + 1)
        self.variance_of_models = (models > 1) * (variance + of_shares)

    def level_variance(self, expected: Floats) -> Floats:
        """Return the variance of each part's log level, given its `expected` failures by part and model."""
        shares = ratio(expected, expected.sum(axis=1, keepdims=True))
        return np.maximum(self._of_parts, (shares**2 * self._of_models).sum(axis=1))


def _with_age(of_model: Floats, observed: Floats, expected: Floats) -> Floats:
    """Give the shares each part's trend with age, then each model's own, and then each year's departure from those."""
    share = np.repeat(of_model[:, :, None], BANDS, axis=2)
    settled = observed[..., :-_RECENT_MONTHS].sum(axis=3)
    for of_each_model in (False, True)[: len(expected)]:
        share *= _trends(settled, share * expected[..., :-_RECENT_MONTHS].sum(axis=2), of_each_model=of_each_model)
    by_year = (
        own.reshape(*of_model.shape, -1, 2).sum(axis=3) for own in (observed.sum(axis=3), share * expected.sum(axis=2))
    )
    return share * np.repeat(_ratios_by_year(*by_year), 2, axis=2)


def _trends(observed: Floats, expected: Floats, *, of_each_model: bool) -> Floats:
    """Fit each part's ratio by age, as a Poisson regression. All three arrays are (n_parts, n_models, BANDS).

    Each model keeps its own total. The slope is shrunk by empirical Bayes, which multiplies it by max(0, 1 − 1/z²).
    """
    x = np.log1p((np.arange(BANDS) + 1 / 2) * MONTHS_IN_A_BAND / _SCALE_OF_TRENDS)
    total = observed.sum(axis=2, keepdims=True)
    over = (2,) if of_each_model else (1, 2)
    slope = np.zeros((len(observed), 1, 1))
    for _step in range(_NEWTON_STEPS):
        weight = expected * np.exp(slope * x)
        weight = ratio(weight, weight.sum(axis=2, keepdims=True))
        centred = x - (weight * x).sum(axis=2, keepdims=True)
        # The 1 is a standard normal prior, which keeps the slope of a few failures finite.
        information = (total * weight * centred**2).sum(axis=over, keepdims=True) + 1
        slope = slope + ((observed * centred).sum(axis=over, keepdims=True) - slope) / information
    slope = slope * np.maximum(1 - ratio(1, slope**2 * information, 1), 0)
    trend = np.exp(slope * x)
    return trend * ratio(expected.sum(axis=2, keepdims=True), (expected * trend).sum(axis=2, keepdims=True), 1)


def _ratios_by_year(observed: Floats, expected: Floats) -> Floats:
    """Shrink O / E, of shape (n_parts, n_models, n_years), to (O + k r) / (E + k), where r is the year before's.

    1 / k is the variance of a part's true ratios, by the method of moments: (χ² − degrees of freedom) / Σ E.
    """
    is_seen = expected >= 1
    chi_squared = (is_seen * ratio((observed - expected) ** 2, expected)).sum(axis=(1, 2))
    freedom = np.maximum(is_seen.sum(axis=2) - 1, 0).sum(axis=1)
    variance = ratio(chi_squared - freedom, expected.sum(axis=(1, 2)))
    prior_failures = 1 / np.clip(variance, *_VARIANCES_BY_AGE)[:, None]
    ratios = [np.ones(observed.shape[:2])]
    for year in range(observed.shape[2]):
        ratios.append((observed[..., year] + prior_failures * ratios[-1]) / (expected[..., year] + prior_failures))
    return np.stack(ratios[1:], axis=2)


def _departure(observed: Floats, expected: Floats, of_fleet: Seasons) -> Seasons:
    """Return a part's seasons over the fleet's, which `expected` has in it. A part that has none undoes those."""
    own = find_seasons(observed, expected)
    without_any = expected / of_fleet.ratio[np.arange(len(expected)) % YEAR]
    if own.is_found and of_fleet.is_found and not find_seasons(observed, without_any).is_found:
        return replace(NO_SEASONS, ratio=1 / of_fleet.ratio)
    return own
