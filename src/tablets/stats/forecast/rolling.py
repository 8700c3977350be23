"""The forecast from one origin after another, up to the study's end. Each learns from the errors of those before."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from tablets.language import _
from tablets.stats.arrays import Flags, Floats, Integers, ratio, sum_by
from tablets.stats.calendar_lives import DAYS_PER_YEAR
from tablets.stats.errors import CannotFit
from tablets.stats.exposure import Lives, TimeScale, exposure
from tablets.stats.fleet_model.fit import FleetModel, Likelihood, fit_fleet
from tablets.stats.fleet_model.history import YEAR, Calendar, History, Plans, share_done
from tablets.stats.fleet_model.projection import Devices
from tablets.stats.fleet_model.terms import YEARS, Sizes
from tablets.stats.forecast import errors
from tablets.stats.forecast.demand import DRAWS, Demand
from tablets.stats.forecast.gaps import find_gaps
from tablets.stats.forecast.leaving import Leaving
from tablets.stats.forecast.origin import Origin
from tablets.stats.forecast.seasons import LEAST_MONTHS, Seasons

_MONTHS_BACK = 3 * YEAR
_MOST_BACKTESTS = 12
_LEAST_MONTHS = 3  # of history, at a past origin
# The model is fitted to at most so many holders, or devices where holders tell nothing. The levels use all.
_MOST_HOLDERS = 15_000
_MOST_DEVICES = 150_000
_DEVICES_FOLLOWED = 10_000
_DEVICES_IN_A_BACKTEST = 2_000
_DEVICES_OF_A_PLAN = 300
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
    by_model: Floats  # shape (n_parts, n_models, n_months)
    under_warranty: Floats  # shape (n_months, n_parts)
    expected: errors.Expected  # of all the parts
    level_variance: Floats  # of each part's log level
    seasons: Seasons
    most_deaths: float  # where no device is repaired or replaced, each can fail only once
    beyond_ages_seen: float  # the share of the first year's failures

    @property
    def by_cause(self) -> Floats:
        """Sum the expected failures by month and part."""
        return self.by_model.sum(axis=1).T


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
        self.leaving = Leaving(history, calendar, sizes)
        self.first_month = int(calendar.month_of(history.entry.min()))
        self.knows_the_seasons = now - self.first_month >= LEAST_MONTHS

        self._dead = dead = np.flatnonzero(history.event)
        self._died = calendar.month_of(history.exit[dead])
        years = np.minimum((self._died - calendar.month_of(history.born[dead])) // YEAR, YEARS - 1)
        shape = (int(history.cause.max()) + 1, sizes.models, YEARS, now)
        self._observed = sum_by(
            (history.cause[dead], history.model[dead], years, self._died), shape, history.weight[dead]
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
                backtest = self._project(
                    self._origin(month, model), min(months, now - month), None, _DEVICES_IN_A_BACKTEST
                )
                self.backtests.append(backtest)
                self._log_likelihoods[month] = self._judged(backtest)
        self.now = self._origin(now, fit_fleet(self._likelihood, self._months_before(now), model))

    def forecast(self, months: int, plans: Plans, warranty_days: float | None = None) -> Forecast:
        """Forecast so many months from the study's end, with the planned deliveries and exchanges."""
        return self._project(self.now, months, plans, _DEVICES_FOLLOWED, warranty_days or 0)

    def origins_judged(self, forecast: Forecast) -> list[int]:
        """List the past origins whose errors set the forecast's width.

        Once the seasons are known, errors made for lack of them tell nothing.
        """
        return [
            earlier.origin
            for earlier in self.backtests
            if earlier.origin < forecast.origin and (earlier.seasons.is_found or not forecast.seasons.is_found)
        ]

    def draw_means(self, forecast: Forecast, months: int, rng: np.random.Generator, draws: int = DRAWS) -> Floats:
        """Draw each month's mean by part, as widely as the past errors were up to that many months ahead."""
        common = replace(forecast.expected, level_variance=0.0)
        totals = errors.draw_means(rng, common, self.error_weights(forecast, months), draws)[:, :months]
        variance = forecast.level_variance
        levels = rng.lognormal(-variance / 2, np.sqrt(variance), (draws, 1, len(variance)))
        by_cause = forecast.by_cause[:months]
        return totals[:, :, None] * ratio(by_cause, by_cause.sum(axis=1, keepdims=True)) * levels

    def demand(self, forecast: Forecast, months: int, rng: np.random.Generator) -> Demand:
        """Return the predictive distribution of the first so many months."""
        edges = self.calendar.edges[forecast.origin :][: months + 1]
        return Demand(
            forecast.by_cause[:months], self.draw_means(forecast, months, rng), edges - edges[0], forecast.most_deaths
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

    def _project(
        self, origin: Origin, ahead: int, plans: Plans | None, draws: int, warranty_days: float = 0
    ) -> Forecast:
        """Project the devices in service and in the workshop, and those to be delivered. A backtest has no `plans`."""
        rng = np.random.default_rng(self._seed)
        sample = self._likelihood.history
        months = origin.month + np.arange(ahead)
        edges = self.calendar.edges[origin.month :][: ahead + 1]
        in_service = round(float(self.history.weight @ self.history.running_at(origin.day)))
        deliveries = [plan for plan in plans.deliveries if plan.day <= edges[-1]] if plans else []
        if not in_service and not deliveries:
            raise CannotFit("none_in_service", _("no device is still in service."))

        is_not_back = sample.is_last | (np.roll(sample.start, -1) > origin.day)
        rows = np.flatnonzero(sample.running_at(origin.day) | (origin.model.failed & is_not_back))
        rows = rows[np.lexsort((sample.start[rows], sample.kind[rows], sample.unit[rows]))]
        present = origin.in_service(rows, draws, rng)
        staying = self._staying(origin.month, months, plans)
        fleets = [(present, staying[self._group[present.tag]], sample.joined[present.tag] - 0.5)]
        for plan in deliveries:
            new = origin.delivered(plan, self._latest_deliveries(plan.model), _DEVICES_OF_A_PLAN, rng)
            leaves = self.leaving.chances(origin.month, new.model, self.calendar.month_of(new.born), months)
            fleets.append((new, _by_mid_month(1 - leaves), new.born))
        of_fleets, stays, joined = zip(*fleets, strict=True)
        devices = Devices(*map(np.concatenate, zip(*(vars(own).values() for own in of_fleets), strict=True)))
        devices = replace(devices, tag=np.arange(len(devices)))
        stay = np.concatenate(stays)
        is_covered = np.clip((np.concatenate(joined)[:, None] + warranty_days - edges[:-1]) / np.diff(edges), 0, 1)

        shape = (*self._observed.shape[1:3], ahead)
        failures, covered = np.zeros((2, *shape))
        unseen, reach = np.zeros((2, ahead))
        for lives, cells, expected in origin.follow(devices, months, rng):
            cell = ((cells.model * YEARS + cells.years) * ahead + np.arange(ahead)).ravel()
            expected = expected * stay[lives.tag]
            failures += np.bincount(cell, expected.ravel(), failures.size).reshape(shape)
            beyond = origin.beyond[cells.model, cells.age]
            unseen += (expected * (beyond > 0)).sum(axis=0)
            reach += (expected * beyond).sum(axis=0)
            if warranty_days:
                covered += np.bincount(cell, (expected * is_covered[lives.tag]).ravel(), failures.size).reshape(shape)

        by_model = origin.by_part(failures, months)
        by_part = by_model.sum(axis=(1, 2))
        variance = origin.rates.level_variance(by_model.sum(axis=2))
        seasons = origin.rates.seasons
        total = errors.Expected(
            by_model.sum(axis=(0, 1)),
            float(ratio(by_part**2 @ variance, by_part.sum() ** 2)),
            _SEASONS_ERROR * seasons.variance[months % YEAR],
            _SD_OF_TREND * ratio(reach, failures.sum(axis=(0, 1))),
        )
        goes_on = origin.turnover.back_by.any() or origin.turnover.substituted
        most = np.inf if goes_on else round(in_service + sum(plan.devices for plan in deliveries))
        under_warranty = origin.by_part(covered, months).sum(axis=1).T
        share = min(float(ratio(unseen[:YEAR].sum(), failures[..., :YEAR].sum())), 1)
        return Forecast(origin.month, in_service, by_model, under_warranty, total, variance, seasons, most, share)

    def _staying(self, origin: int, months: Integers, plans: Plans | None) -> Floats:
        """Return each group's chance of being still in service, on average over each month."""
        leaving = self.leaving
        stays = 1 - leaving.chances(origin, leaving.model, leaving.joined, months)
        if plans is None:
            return _by_mid_month(stays * (1 - leaving.exchange_chance[:, months]))
        staying = _by_mid_month(stays)
        edges = self.calendar.edges
        within_months = np.linspace(edges[months], edges[months + 1], 21)[1::2]
        for exchange in plans.exchanges:
            done = share_done(exchange, within_months).mean(axis=0)
            staying[exchange.calls(leaving.model, leaving.cohort)] *= 1 - exchange.share * done
        return staying

    def _latest_deliveries(self, model: int) -> Integers:
        """Return the first lives of a model's last year of deliveries, or of any model's if none was sampled."""
        sample = self._likelihood.history
        is_its_own = (sample.model == model) | ~np.any(sample.model == model)
        rows = np.flatnonzero(
            is_its_own & (sample.joined > sample.joined[is_its_own].max() - DAYS_PER_YEAR) & sample.begins_a_holding
        )
        return rows[np.argsort(sample.unit[rows], kind="stable")]


def _by_mid_month(stays: Floats) -> Floats:
    """Turn the chances of staying through each month into those of being there in its middle."""
    by_its_start = np.cumprod(np.column_stack([np.ones(len(stays)), stays[:, :-1]]), axis=1)
    return by_its_start * (1 + stays) / 2
