"""The repairs of a holder who is given a new device of each model and keeps it, by the months since its delivery."""

from dataclasses import dataclass, replace

import numpy as np

from tablets.stats.arrays import Floats, Integers, ratio
from tablets.stats.calendar_lives import DAYS_PER_YEAR
from tablets.stats.cox.data import distinct_combinations
from tablets.stats.exposure import FixedFactor, Lives, TimeScale, exposure
from tablets.stats.fleet_model.history import YEAR, History
from tablets.stats.fleet_model.terms import BANDS
from tablets.stats.forecast.origin import Origin

MONTH = DAYS_PER_YEAR / YEAR
_MOST_MONTHS = 10 * YEAR
# An age is seen if a tenth of the model's devices were at risk at it, but at least and at most so many.
_DEVICES_AT_AN_AGE = (20, 100)
_DRAWS = (500, 4_000)  # of a model, at least and at most
_DRAWS_IN_ALL = 12_000


def months_seen(history: History, models: int) -> Integers:
    """Count, for each model, the months of age from delivery on in each of which enough devices were at risk."""
    by = (FixedFactor(history.model, models), TimeScale(MONTH * np.arange(_MOST_MONTHS + 1), history.born - 0.5))
    at_risk = exposure(Lives(history.entry, history.exit, weight=history.weight), by).time / MONTH
    devices = np.bincount(history.model, history.weight * history.is_first, models)
    is_seen = at_risk >= np.clip(devices / 10, *_DEVICES_AT_AN_AGE)[:, None]
    return np.cumprod(is_seen, axis=1).sum(axis=1)


@dataclass(frozen=True)
class LifeCycle:
    """One model's repairs, with the records that give the sampling error of any weighted sum of them.

    That error is the one of the mean cumulative function (Lawless and Nadeau, 1995), by clusters. With T(a) months at
    risk and O(a) repairs at the age a, a cluster's influence on Σ w(a) O(a) / T(a) is Σ w(a) (Oᵢ − Tᵢ O / T) / T.
    """

    repairs: Floats  # expected, by part and month of age
    seen: int  # months
    at_risk: Floats  # months, by cluster and month of age up to `seen`
    failed: tuple[Integers, Integers, Integers]  # the cluster, part and month of each repair on record
    weight: Floats  # of each of those

    @property
    def last_year(self) -> Floats:
        """Sum each part's repairs over the last twelve months of age seen."""
        return self.repairs[:, self.seen - YEAR : self.seen].sum(axis=1)

    @property
    def rate_at_the_end(self) -> float:
        """Carry the last year's repairs on from its middle to its end, if they rose from the year before."""
        last = self.last_year.sum()
        before = self.repairs[:, : self.seen - YEAR][:, -YEAR:].sum() if self.seen >= 2 * YEAR else last
        return float(last * np.sqrt(np.maximum(ratio(last, before), 1)))

    def influence(self, weights: Floats) -> Floats:
        """Compute each cluster's influence on Σ weights · repairs, for weights of shape (n_parts, seen)."""
        cluster, part, age = self.failed
        months = self.at_risk.sum(axis=0)
        of_each = self.weight * ratio(weights, months)[part, age]
        expected = self.at_risk @ ratio(np.bincount(age, of_each, self.seen), months)
        return np.bincount(cluster, of_each, len(self.at_risk)) - expected

    def poisson_variance(self, weights: Floats) -> float:
        """Compute the variance that the same sum would have if all repairs were independent."""
        return float(ratio(weights**2 * self.repairs[:, : self.seen], self.at_risk.sum(axis=0)).sum())


def life_cycles(origin: Origin, least_months: int, seed: int) -> dict[int, LifeCycle]:
    """Project each model that has been seen for a year, to its oldest age or to `least_months` if that is later.

    Its devices are of all its lots and cohorts, and come at the times of year at which those did. The rates are those
    of the whole record, and not of the last months. A substitute is of the same model.
    """
    rng = np.random.default_rng(seed)
    usual = origin.in_the_long_run()
    sample = origin.model.likelihood.history
    seen = months_seen(sample, origin.model.likelihood.terms.sizes.models)
    is_a_delivery = sample.is_first & ~sample.is_substitute
    models = [model for model in np.unique(sample.model[is_a_delivery]) if seen[model] >= YEAR]
    draws = int(np.clip(_DRAWS_IN_ALL // max(len(models), 1), *_DRAWS))
    cycles = {}
    for model in models:
        deliveries = np.flatnonzero(is_a_delivery & (sample.model == model))
        repairs = _repairs_by_age(usual, deliveries, max(seen[model], least_months), draws, rng)
        cycles[int(model)] = _with_records(repairs, int(seen[model]), sample, model)
    return cycles


def _repairs_by_age(origin: Origin, deliveries: Integers, ages: int, draws: int, rng: np.random.Generator) -> Floats:
    """Deliver those lives' devices again within the coming year, and follow them: shape (n_parts, ages)."""
    calendar = origin.calendar
    sample = origin.model.likelihood.history
    born = sample.born[deliveries] - 0.5
    years_ago = (origin.month + YEAR - 1 - calendar.month_of(born)) // YEAR
    day = calendar.after(born, YEAR * years_ago)
    season = calendar.month_of(day) - origin.month
    share = sample.weight[deliveries] / sample.weight[deliveries].sum()
    mean_day = ratio(np.bincount(season, share * day, YEAR), np.bincount(season, share, YEAR))
    example, batch = distinct_combinations([sample.unit[deliveries], season])
    season = season[example]
    devices = origin.delivered(deliveries[example], mean_day[season], np.bincount(batch, share), draws, rng)

    months = origin.month + np.arange(ages + season.max() + 2)
    failures = np.zeros((YEAR, BANDS, len(months)))
    for lives, cells, expected in origin.follow(replace(devices, until=devices.born + MONTH * (ages + 1)), months, rng):
        cell = (season[lives.tag, None] * BANDS + cells.band) * len(months) + np.arange(len(months))
        failures += np.bincount(cell.ravel(), expected.ravel(), failures.size).reshape(failures.shape)
    so_far = origin.by_part(failures, np.full(YEAR, sample.model[deliveries[0]]), months).cumsum(axis=1)

    by_age = np.zeros((so_far.shape[2], ages + 1))
    for first in np.unique(season):
        age = np.append(0, calendar.edges[months[first:] + 1] - mean_day[first]) / MONTH
        for part, of_part in enumerate(so_far[first, first:].T):
            by_age[part] += np.interp(np.arange(ages + 1), age, np.append(0, of_part))
    return np.diff(by_age, axis=1)


def _with_records(repairs: Floats, seen: int, sample: History, model: int) -> LifeCycle:
    rows = np.flatnonzero(sample.model == model)
    age = TimeScale(MONTH * np.arange(seen + 1), sample.joined[rows] - 0.5, right=False)
    cluster = FixedFactor(sample.cluster[rows], int(sample.cluster.max()) + 1)
    at_risk = exposure(Lives(sample.entry[rows], sample.exit[rows], weight=sample.weight[rows]), (cluster, age)).time
    month = age.band(sample.exit[rows] - (sample.joined[rows] - 0.5))
    is_counted = sample.event[rows] & (month >= 0) & (month < seen)
    failed = rows[is_counted]
    records = (sample.cluster[failed], sample.cause[failed], month[is_counted])
    return LifeCycle(repairs, seen, at_risk / MONTH, records, sample.weight[failed])
