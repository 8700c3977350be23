"""How devices leave service without failing: in an exchange, or one by one."""

import warnings

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import pdtrc

from tablets.stats.arrays import Flags, Floats, Integers, ratio, sum_by
from tablets.stats.cox.data import distinct_combinations
from tablets.stats.exposure import FixedFactor, Lives, TimeScale, exposure
from tablets.stats.fleet_model.history import Calendar, History
from tablets.stats.fleet_model.terms import Cells, Sizes, Terms
from tablets.stats.forecast.levels import filter_levels
from tablets.stats.regression import poisson_mode

_MONTHS_AROUND = 6  # on each side
_TIMES_THE_USUAL = 5
_TIMES_THE_AGES = 2  # the usual rate of the same ages, in the other months
_LEAST_SHARE = 0.02  # of the cohort, in the month
_LEAST_DEVICES = 10
_BY_CHANCE = 1e-4


class Leaving:
    """The devices that left, by month and group. A group is those of one model and cohort that joined in one month.

    Attributes
    ----------
    group : int array, shape (n_lives,)
    model, cohort, joined : int array, shape (n_groups,)
    exchanged, exchange_chance : array, shape (n_groups, n_months)
        The devices that left in an exchange, and the share of those in service that they were.
    """

    def __init__(self, history: History, calendar: Calendar, sizes: Sizes, has_left: Flags) -> None:
        joined = calendar.month_of(history.joined)
        example, self.group = distinct_combinations([history.model, history.cohort, joined])
        self.model, self.cohort, self.joined = history.model[example], history.cohort[example], joined[example]
        by = (FixedFactor(self.group, len(example)), TimeScale(calendar.edges[: calendar.now + 1]))
        table = exposure(Lives(history.entry, history.exit, has_left, history.weight), by)
        # Whoever leaves is counted for the rest of the month too, so that the rate is a chance.
        rest = exposure(
            Lives(history.exit, calendar.edges[calendar.month_of(history.exit) + 1], weight=history.weight * has_left),
            by,
        )
        self._device_months = (table.time + rest.time) / np.diff(calendar.edges)[: calendar.now]

        _example, stratum = distinct_combinations([self.model, self.cohort])
        of_stratum = np.eye(stratum.max() + 1)[stratum].T
        chance = _chances_of_exchanges(of_stratum @ table.events, of_stratum @ self._device_months)
        for_their_age = _usual_for_their_age(table.events, self._device_months, chance[stratum] == 0, self.joined)
        chance *= of_stratum @ table.events > _TIMES_THE_AGES * of_stratum @ for_their_age
        self.exchange_chance = chance[stratum]
        self.exchanged = table.events * (self.exchange_chance > 0)
        # Were the time in an exchange dropped too, that age would never be learnt.
        self._left = table.events - self.exchanged
        # Returns bunch at some ages much more than failures do.
        without_units = Sizes(sizes.models, 1, 0, sizes.ages, sizes.months)
        self._terms = Terms(without_units, has_repairs=False, knot_spacing=0.07, sd_of_slopes=15.0)
        self._coef: Floats | None = None
        self._fitted: dict[int, tuple[dict[str, Floats], Floats, int]] = {}

    def chances(self, origin: int, model: Integers, joined: Integers, months: Integers) -> Floats:
        """Estimate from the months before `origin` the chance of leaving in each of `months`, outside any exchange.

        It is a curve in the time since joining, times each model's recent level. The shape is (len(model), n_months).
        """
        if not self._left[:, :origin].any():
            return np.zeros((len(model), len(months)))
        if origin not in self._fitted:
            self._fitted[origin] = self._fit(origin)
        ratios, level, oldest = self._fitted[origin]
        age = months - joined[:, None]
        # So free a curve cannot be carried beyond the oldest age seen.
        coming = self._terms.hazard(ratios, _cells(model[:, None], np.clip(age, 0, oldest), months))
        return np.minimum(coming * level[model, None], 1) * (age >= 0)

    def _fit(self, origin: int) -> tuple[dict[str, Floats], Floats, int]:
        """Return the curve's ratios, each model's level, and the oldest age seen."""
        group, month = np.nonzero(self._device_months[:, :origin])
        cells = _cells(self.model[group], month - self.joined[group], month)
        left, at_risk = self._left[group, month], self._device_months[group, month]
        self._coef, _information = poisson_mode(
            self._terms.design(cells), left, at_risk, self._terms.precision(origin), self._coef
        )
        ratios = self._terms.ratios(self._coef)
        ratios["new_life"][:] = 1

        shape = (self._terms.sizes.models, origin)
        observed = sum_by((cells.model, month), shape, left)
        expected = sum_by((cells.model, month), shape, at_risk * self._terms.hazard(ratios, cells))
        return ratios, filter_levels(observed, expected, first_variance=0.5).mean[:, -1], int(cells.age.max())


def _cells(model: Integers, age: Integers, month: Integers) -> Cells:
    none = np.zeros_like(model, dtype=np.intp)
    return Cells(model.astype(np.intp), none, none, none, age, none, none, month)


def _usual_for_their_age(left: Floats, device_months: Floats, is_ordinary: Flags, joined: Integers) -> Floats:
    """Return the devices expected to leave each group in each month, at the rate of that age in the ordinary months.

    Where all are returned at about one age, the first months of a cohort to reach it look like an exchange.
    """
    age = np.maximum(np.arange(left.shape[1]) - joined[:, None], 0)
    by_age = [np.bincount(age.ravel(), (own * is_ordinary).ravel()) for own in (left, device_months)]
    return device_months * ratio(by_age[0], by_age[1])[age]


def _chances_of_exchanges(left: Floats, device_months: Floats) -> Floats:
    """Return the share of each cohort that left in a month, if it is many times the median of the months around."""
    rate = ratio(left, device_months, np.nan)
    padded = np.pad(rate, ((0, 0), (_MONTHS_AROUND, _MONTHS_AROUND)), constant_values=np.nan)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of the months before a cohort began
        usual = np.nanmedian(sliding_window_view(padded, 2 * _MONTHS_AROUND + 1, axis=1), axis=2)
    stands_out = rate > np.maximum(_TIMES_THE_USUAL * usual, _LEAST_SHARE)
    is_beyond_chance = pdtrc(np.maximum(left - 1, 0), usual * device_months) < _BY_CHANCE
    is_clear = stands_out & (left >= _LEAST_DEVICES) & is_beyond_chance
    # In the month of a clear exchange, a cohort too small to show one by itself took part too.
    return np.where(stands_out & is_clear.any(axis=0), np.minimum(rate, 1), 0)
