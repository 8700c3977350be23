"""The forecast from one origin after another, up to the study's end. Each learns from the errors of those before."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tablets.language import _
from tablets.stats.arrays import Flags, Floats, Integers, ratio, sum_by
from tablets.stats.errors import CannotFit
from tablets.stats.exposure import Lives, TimeScale, exposure
from tablets.stats.fleet_model.fit import LEAST_MONTHS, FleetModel, Likelihood, fit_fleet
from tablets.stats.fleet_model.history import YEAR, Calendar, History
from tablets.stats.fleet_model.terms import BANDS, Sizes, band_of
from tablets.stats.forecast import errors
from tablets.stats.forecast.demand import DRAWS, Demand
from tablets.stats.forecast.gaps import find_gaps
from tablets.stats.forecast.leaving import Leaving
from tablets.stats.forecast.origin import Origin
from tablets.stats.forecast.plans import Batches, Plans, Products, Schedule
from tablets.stats.forecast.projected import Projected, project
from tablets.stats.forecast.seasons import Seasons

_MONTHS_BACK = 3 * YEAR
_MOST_BACKTESTS = 12
_LEAST_ORIGINS = 6
_LEAST_MONTHS = 3  # of history, at a past origin
# The model is fitted to at most so many holders, or devices where holders tell nothing. The levels use all.
_MOST_HOLDERS = 15_000
_MOST_DEVICES = 150_000
_DEVICES_FOLLOWED = 10_000
_DEVICES_IN_A_BACKTEST = 2_000
_DEVICES_FOLLOWED_FOR_YEARS = 2_000
_NEARLY_ALL = 0.95  # of the failures, that are followed by a repair or a substitute
_SD_OF_TREND = 0.25  # of the slope of log hazard on log age, beyond the ages seen
# The share of the seasons' posterior variance that shows in the errors of simulated fleets. That posterior allows for
# drift and noise, which `errors` adds again.
_SEASONS_ERROR = 0.5
_ROUGHLY = 0.5  # of a standard error, to which a backtest is fitted


@dataclass(frozen=True)
class Forecast:
    """The failures expected from the month `origin` on."""

    origin: int
    in_service: int
    projected: Projected
    expected: errors.Expected  # of all the parts
    level_variance: Floats  # of each part's log level
    seasons: Seasons
    most_deaths: float  # where no device is repaired or replaced, each can fail only once

    @property
    def by_cause(self) -> Floats:
        """Sum the expected failures by month and part."""
        return self.projected.failures.sum(axis=0)

    @property
    def beyond_ages_seen(self) -> float:
        """Give the share of the first year's failures that are of devices older than their model has been."""
        return min(float(ratio(self.projected.unseen[:, :YEAR].sum(), self.projected.failures[:, :YEAR].sum())), 1)


@dataclass(frozen=True)
class Step:
    """From the forecast of a month ago to today's. The failures have the shape (n_products, n_months, n_parts)."""

    before: Floats
    at_earlier_rates: Floats  # today's devices at today's ages, with the hazards as they were estimated then
    now: Floats
    # The device-days of each month.
    days_before: Floats
    days_now: Floats


class Rolling:
    """The fleet model at the study's end, and the forecasts that it would have given from past origins.

    A backtest knows nothing later than its origin, but it is told of the exchanges, as a plan would tell them.
    `also_from` is a number of months before the end that is to be among the origins.
    """

    def __init__(
        self, history: History, calendar: Calendar, *, has_holders: bool, months: int, also_from: int, seed: int
    ) -> None:
        self.history = history
        self.calendar = calendar
        self._seed = seed
        now = calendar.now
        sizes = Sizes(int(history.model.max()) + 1, int(history.unit.max()) + 1, 0, len(calendar.edges), now)
        self._months = months
        self._sizes = sizes
        self._models = Products(np.arange(sizes.models), np.zeros(sizes.models))
        self.leaving = Leaving(history, calendar, sizes, history.is_returned)
        self._leavings = {(False, False): self.leaving}
        self.first_month = int(calendar.month_of(history.entry.min()))
        self.knows_the_seasons = now - self.first_month >= LEAST_MONTHS

        self._dead = dead = np.flatnonzero(history.event)
        self._died = calendar.month_of(history.exit[dead])
        band = band_of(self._died - calendar.month_of(history.born[dead]))
        shape = (int(history.cause.max()) + 1, sizes.models, BANDS, now)
        self._observed = sum_by(
            (history.cause[dead], history.model[dead], band, self._died), shape, history.weight[dead]
        )
        self.all_deaths = self._observed.sum(axis=(1, 2)).T
        days = exposure(
            Lives(history.entry, history.exit, weight=history.weight), [TimeScale(calendar.edges[: now + 1])]
        ).time
        self.gaps = find_gaps(self.all_deaths.sum(axis=1), days)

        fails_again = np.any(history.event & (history.kind > 0))
        is_sampled, self._scale = history.sample(_MOST_HOLDERS if has_holders and fails_again else _MOST_DEVICES)
        sample = replace(history, repaired_for=np.zeros_like(history.repaired_for))[is_sampled]
        self._likelihood = Likelihood(sample, calendar, sizes, has_holders=has_holders)
        self._group = self.leaving.group[is_sampled]

        earliest = max(now - _MONTHS_BACK, self.first_month + _LEAST_MONTHS)
        step = max(-(-(now - earliest) // _MOST_BACKTESTS), 1)
        origins = sorted(month for month in {*range(now - step, 0, -step), now - also_from} if month >= earliest)
        self.backtests: list[Forecast] = []
        self._log_likelihoods: dict[int, Floats] = {}
        model = None
        for month in origins:
            # A past origin with no failure, or whose fit does not converge, is no backtest.
            with suppress(CannotFit):
                model = fit_fleet(self._likelihood, self._months_before(month), model, tolerance=_ROUGHLY)
                backtest = self._backtest(self._origin(month, model), min(months, now - month))
                self.backtests.append(backtest)
                self._log_likelihoods[month] = self._judged(backtest)
        self.now = self._origin(now, fit_fleet(self._likelihood, self._months_before(now), model))

    def forecast(self, months: int, plans: Plans | None = None, products: Products | None = None) -> Forecast:
        """Forecast so many months from the study's end. Those beyond the backtests' horizon follow fewer devices."""
        plans = plans or Plans()
        products = products or self._models

        def projected(ahead: int, draws: int) -> Projected:
            bought = self.purchases(ahead, plans, products)
            return self._project(self.now, self._schedule(ahead, plans, products), bought, draws)

        failures = projected(min(months, self._months), _DEVICES_FOLLOWED)
        if months > self._months:
            failures = failures.continued_by(projected(months, _DEVICES_FOLLOWED_FOR_YEARS))
        return self._with_errors(
            self.now, failures, self.purchases(months, plans, products).devices.sum(), products.model
        )

    def last_step(self, months: int, plans: Plans, products: Products) -> Step:
        """Forecast so many months from the study's end, and as it would have been done a month before it.

        The plans must have no rules of age.
        """
        month = self.calendar.now - 1
        if month < self.first_month + _LEAST_MONTHS:
            raise CannotFit("too_few_deaths")
        earlier = self._origin(month, fit_fleet(self._likelihood, self._months_before(month), self.now.model))
        then = Schedule(self.calendar, month + np.arange(months), self.leaving, products, plans)
        today = self._schedule(months, plans, products)

        def failures(origin: Origin, schedule: Schedule) -> Floats:
            return self._project(origin, schedule, schedule.purchases(self._present), _DEVICES_FOLLOWED).failures

        def device_days(origin: Origin, schedule: Schedule) -> Floats:
            present = Batches.in_service(self.history, self.leaving.group, origin.day)
            return schedule.device_days(Batches.together([present, schedule.purchases(present)]))

        return Step(
            before=failures(earlier, then),
            at_earlier_rates=failures(self.now.at_the_rates_of(earlier), today),
            now=failures(self.now, today),
            days_before=device_days(earlier, then),
            days_now=device_days(self.now, today),
        )

    def purchases(self, months: int, plans: Plans, products: Products) -> Batches:
        """List the devices that those plans buy within so many months."""
        return self._schedule(months, plans, products, of_counts=plans.has_rules).purchases(self._present)

    def device_days(self, months: int, plans: Plans, products: Products) -> Floats:
        """Count the days in service of each of those months."""
        schedule = self._schedule(months, plans, products, of_counts=True)
        return schedule.device_days(Batches.together([self._present, schedule.purchases(self._present)]))

    def origins_judged(self, forecast: Forecast) -> list[int]:
        """List the past origins whose errors set the forecast's width.

        Once the seasons are known, errors made for lack of them tell nothing.
        """
        return [
            earlier.origin
            for earlier in self.backtests
            if earlier.origin < forecast.origin and (earlier.seasons.is_found or not forecast.seasons.is_found)
        ]

    def is_tested(self, forecast: Forecast) -> bool:
        """Tell whether enough past origins have set the forecast's width."""
        return len(self.origins_judged(forecast)) >= _LEAST_ORIGINS

    def draw_means(self, forecast: Forecast, months: int, rng: np.random.Generator, draws: int = DRAWS) -> Floats:
        """Draw each month's mean by part, as widely as the past errors were up to that many months ahead."""
        common = replace(forecast.expected, level_variance=0.0)
        totals = errors.draw_means(rng, common, self.error_weights(forecast, months), draws)[:, :months]
        variance = forecast.level_variance
        levels = rng.lognormal(-variance / 2, np.sqrt(variance), (draws, 1, len(variance)))
        by_cause = forecast.by_cause[:months]
        return totals[:, :, None] * ratio(by_cause, by_cause.sum(axis=1, keepdims=True)) * levels

    def demand(self, forecast: Forecast, months: int, rng: np.random.Generator, draws: int = DRAWS) -> Demand:
        """Return the predictive distribution of the first so many months."""
        edges = self.calendar.edges[forecast.origin :][: months + 1]
        return Demand(
            forecast.projected.failures[:, :months],
            forecast.projected.within_warranty[:, :months],
            self.draw_means(forecast, months, rng, draws),
            edges - edges[0],
            forecast.most_deaths,
        )

    def actual(self, backtest: Forecast) -> Floats:
        """Count by month and part the failures that followed an origin, of the devices that had joined by then."""
        history = self.history
        had_joined = history.joined[self._dead] <= self.calendar.edges[backtest.origin]
        counts = sum_by(
            (self._died, history.cause[self._dead]), self.all_deaths.shape, history.weight[self._dead] * had_joined
        )
        return counts[backtest.origin :][: len(backtest.expected.deaths)]

    def error_weights(self, forecast: Forecast, months: int) -> Floats:
        """Weigh the grid of `errors` by the earlier backtests, up to so many months ahead."""
        total = np.zeros((forecast.origin, errors.GRID))
        forecasts = np.zeros((forecast.origin, 1))
        for earlier in self.origins_judged(forecast):
            seen = self._log_likelihoods[earlier][: min(forecast.origin - earlier, months)]
            total[earlier:][: len(seen)] += seen
            forecasts[earlier:][: len(seen)] += 1
        return errors.posterior(ratio(total, forecasts))

    def _months_before(self, origin: int) -> Flags:
        months = np.arange(self.calendar.now)
        return (months < origin) & ~np.isin(months, self.gaps)

    def _origin(self, month: int, model: FleetModel) -> Origin:
        return Origin(month, model, self._scale, self._observed)

    def _judged(self, backtest: Forecast) -> Floats:
        """Score a backtest's months. A gap in the records is no error of the forecast's."""
        actual = self.actual(backtest).sum(axis=1)
        is_recorded = ~np.isin(backtest.origin + np.arange(len(actual)), self.gaps)
        expected = replace(backtest.expected, deaths=backtest.expected.deaths * is_recorded)
        return errors.log_likelihoods(expected, actual * is_recorded) * is_recorded[:, None]

    def _backtest(self, origin: Origin, ahead: int) -> Forecast:
        schedule = Schedule(self.calendar, origin.month + np.arange(ahead), self.leaving, self._models, None)
        return self._with_errors(origin, self._project(origin, schedule, None, _DEVICES_IN_A_BACKTEST), 0)

    def _project(self, origin: Origin, schedule: Schedule, bought: Batches | None, draws: int) -> Projected:
        return project(origin, schedule, self._group, bought, draws, self._seed)

    def _with_errors(
        self, origin: Origin, projected: Projected, bought: float, like: Integers | None = None
    ) -> Forecast:
        """`like` is the model of each product, if there are offers."""
        in_service = round(float(self.history.weight @ self.history.running_at(origin.day)))
        if not in_service and not bought:
            raise CannotFit("none_in_service", _("no device is still in service."))
        models = np.eye(len(self._models.model))[self._models.model if like is None else like]
        by_model = projected.failures.sum(axis=1).T @ models
        by_part = by_model.sum(axis=1)
        by_month = projected.failures.sum(axis=(0, 2))
        variance = origin.rates.level_variance(by_model)
        seasons = origin.rates.seasons
        total = errors.Expected(
            by_month,
            float(ratio(by_part**2 @ variance, by_part.sum() ** 2)),
            _SEASONS_ERROR * seasons.variance[(origin.month + np.arange(len(by_month))) % YEAR],
            _SD_OF_TREND * ratio(projected.reach.sum(axis=0), by_month),
        )
        most = np.inf if origin.turnover.goes_on else round(in_service + bought)
        return Forecast(origin.month, in_service, projected, total, variance, seasons, most)

    def _schedule(self, months: int, plans: Plans, products: Products, *, of_counts: bool = False) -> Schedule:
        """A schedule `of_counts` loses the devices that fail for good too, which a projection does by itself."""
        history = self.history
        is_by_age = plans.exchange_at < np.inf
        loses_failures = of_counts and self.now.turnover.goes_on < _NEARLY_ALL
        if (is_by_age, loses_failures) not in self._leavings:
            is_for_good = ~history.is_followed_by_another_device
            # The rule takes the place of the exchanges that the fleet has made so far.
            has_left = history.is_returned & (is_for_good | (not is_by_age))
            has_left |= history.is_last & history.event & is_for_good & loses_failures
            self._leavings[is_by_age, loses_failures] = Leaving(history, self.calendar, self._sizes, has_left)
        leaving = self._leavings[is_by_age, loses_failures]
        return Schedule(self.calendar, self.calendar.now + np.arange(months), leaving, products, plans)

    @cached_property
    def _present(self) -> Batches:
        return Batches.in_service(self.history, self.leaving.group)
