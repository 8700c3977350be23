"""The forecast from one origin after another, up to the study's end. Each learns from the errors of those before."""

from dataclasses import dataclass, replace

import numpy as np

from tablets.language import _
from tablets.stats.arrays import Floats, Integers, ratio
from tablets.stats.calendar_lives import DAYS_PER_YEAR
from tablets.stats.errors import CannotFit
from tablets.stats.forecast import errors
from tablets.stats.forecast.age_curves import Prior
from tablets.stats.forecast.counts import Counts
from tablets.stats.forecast.demand import DRAWS, Demand, share_out
from tablets.stats.forecast.exchanges import PastExchanges, find_exchanges, ordinary_leaving
from tablets.stats.forecast.gaps import find_gaps
from tablets.stats.forecast.hazard import RollingHazard
from tablets.stats.forecast.history import STEPS, YEAR, Calendar, History, Plans, share_done
from tablets.stats.forecast.projection import FleetAtOrigin, TransitionRates, project
from tablets.stats.forecast.seasons import NO_SEASONS

_MOST_ORIGINS = 3 * YEAR
_LEAST_MONTHS = 3  # of history, at a past origin
_PRIORS_OF_DEATHS = [
    Prior(between_bands=0.15),
    Prior(between_bands=0.15, between_stages=0.1),
    Prior(between_bands=0.15, between_cohorts=0.25),
    Prior(between_cohorts=0.25),
]
# Returns bunch at some ages much more than deaths do, and a rise in them goes on past the oldest age seen.
_PRIORS_OF_LEAVING = [Prior(between_bands=0.4, persistence=0.8), Prior()]


@dataclass(frozen=True)
class Forecast:
    """The expected deaths from the month `origin` on, and the fleet and rates that give them."""

    origin: int
    in_service: int
    fleet: FleetAtOrigin
    rates: TransitionRates
    by_group: Floats  # the expected deaths: groups by causes by steps
    expected: errors.Expected
    known_causes: Floats  # the deaths, by cause, that the causes' shares rest on

    @property
    def by_cause(self) -> Floats:
        """Sum the expected deaths by month and cause."""
        by_step = self.by_group.sum(axis=0).T
        return by_step.reshape(-1, STEPS, by_step.shape[1]).sum(axis=1)

    @property
    def most_deaths(self) -> float:
        """Bound the deaths in all: where no device is repaired or replaced, each can die only once."""
        if self.rates.comebacks.any() or self.rates.substitutes:
            return np.inf
        return round(self.in_service + self.fleet.delivered.sum())

    @property
    def has_seasons(self) -> bool:
        """Say whether seasons were found in the deaths."""
        return self.rates.deaths.seasons is not NO_SEASONS


class Rolling:
    """Rolling-origin forecasts of one fleet.

    `backtests` are the forecasts of the past origins, which are told of the exchanges as a plan would tell them.
    """

    def __init__(self, history: History, calendar: Calendar, plans: Plans, backtest_months: int) -> None:
        self.calendar = calendar
        now = calendar.now
        first_origin = max(now - _MOST_ORIGINS, 0)
        self.counts = counts = Counts(history, calendar, first_origin)
        self.exchanges: PastExchanges = find_exchanges(counts)
        self.gaps = find_gaps(counts.deaths, now)
        recorded = counts.deaths[~np.isin(counts.deaths.month, self.gaps)]
        self._deaths = RollingHazard(recorded, counts.model_of_unit, now, _PRIORS_OF_DEATHS, seasonal=True)
        leaving = ordinary_leaving(counts, self.exchanges)
        self._leaving = RollingHazard(leaving, np.arange(counts.models), now, _PRIORS_OF_LEAVING, seasonal=False)
        self._plans = plans

        self.backtests: list[Forecast] = []
        self._log_likelihoods: dict[int, Floats] = {}
        for origin in range(max(first_origin, counts.first_month + _LEAST_MONTHS), now):
            if counts.deaths.before(origin).events.any() and len(counts.running_at(origin).size):
                forecast = self._forecast(self._as_it_was(origin, min(backtest_months, now - origin)))
                self.backtests.append(forecast)
                self._log_likelihoods[origin] = self._judged(forecast)

    def forecast(self) -> Forecast:
        """Forecast from the study's end to the calendar's."""
        if not len(self.counts.running_at(self.calendar.now).size) and not self._plans.deliveries:
            raise CannotFit("none_in_service", _("no device is still in service."))
        return self._forecast(self._as_planned())

    def origins_judged(self, forecast: Forecast) -> list[int]:
        """List the past origins whose errors set the forecast's width.

        Once the seasons are known, errors made for lack of them tell nothing.
        """
        return [
            earlier.origin
            for earlier in self.backtests
            if earlier.origin < forecast.origin and (earlier.has_seasons or not forecast.has_seasons)
        ]

    def draw_means(self, forecast: Forecast, months: int, rng: np.random.Generator, draws: int = DRAWS) -> Floats:
        """Draw each month's mean, as widely as the past errors were up to that many months ahead."""
        weights = self._error_weights(forecast, months)
        return errors.draw_means(rng, forecast.expected, weights, draws)[:, :months]

    def demand(self, forecast: Forecast, months: int, rng: np.random.Generator) -> Demand:
        """Draw the means of the first so many months, and share them among the causes."""
        means = self.draw_means(forecast, months, rng)
        edges = self.calendar.edges[forecast.origin :][: months + 1]
        by_cause = forecast.by_cause[:months]
        means = share_out(rng, means, by_cause, forecast.known_causes)
        return Demand(by_cause, means, edges - edges[0], forecast.most_deaths)

    def deaths_under(self, forecast: Forecast, days: float) -> Floats:
        """Sum by month and cause the deaths expected of devices that joined fewer than so many days before."""
        edges = self.calendar.step_edges
        middles = (edges[:-1] + edges[1:]) / 2
        age = middles[STEPS * forecast.origin :] - middles[forecast.fleet.joined, None]
        # A group's devices joined over a month.
        share_under = np.clip(1 / 2 + (days - age) / (DAYS_PER_YEAR / YEAR), 0, 1)
        by_step = np.einsum("gcs,gs->sc", forecast.by_group, share_under)
        return by_step.reshape(-1, STEPS, by_step.shape[1]).sum(axis=1)

    def actual(self, backtest: Forecast) -> Floats:
        """Return the deaths that followed a backtest's origin, by month and cause.

        Devices delivered after the origin were no part of the forecast.
        """
        return self.counts.deaths_of_those_at(backtest.origin)[backtest.origin :][: len(backtest.expected.deaths)]

    def _judged(self, backtest: Forecast) -> Floats:
        """A gap in the records is no error of the forecast's."""
        actual = self.actual(backtest).sum(axis=1)
        is_recorded = ~np.isin(backtest.origin + np.arange(len(actual)), self.gaps)
        expected = replace(backtest.expected, deaths=backtest.expected.deaths * is_recorded)
        return errors.log_likelihoods(expected, actual * is_recorded) * is_recorded[:, None]

    def _fleet_at(
        self, origin: int, stratum: Integers, joined: Integers, delivered: Floats, exchanged: Floats
    ) -> FleetAtOrigin:
        counts = self.counts
        model = counts.model_of_stratum[stratum]
        return FleetAtOrigin(
            origin,
            stratum,
            counts.unit_of_stratum[stratum],
            model,
            joined,
            counts.running_at(origin),
            counts.waiting_at(origin),
            delivered,
            exchanged,
        )

    def _as_it_was(self, origin: int, months: int) -> FleetAtOrigin:
        stratum = self.counts.stratum_of_group
        exchanged = np.repeat(self.exchanges.chance[stratum, origin : origin + months], STEPS, axis=1)
        return self._fleet_at(origin, stratum, self.counts.joined_step, np.zeros_like(exchanged), exchanged)

    def _as_planned(self) -> FleetAtOrigin:
        """Each delivery is one more group, which no exchange calls in, with the causes of its model's latest cohort."""
        counts = self.counts
        now = self.calendar.now
        edges = self.calendar.step_edges[STEPS * now :]
        stratum = counts.stratum_of_group
        joined = counts.joined_step
        staying = np.ones((len(stratum), len(edges)))
        for exchange in self._plans.exchanges:
            is_called = exchange.calls(counts.model_of_stratum[stratum], counts.cohort_of_stratum[stratum])
            staying[is_called] *= 1 - exchange.share * share_done(exchange, edges)
        exchanged = 1 - ratio(staying[:, 1:], staying[:, :-1])
        delivered = np.zeros_like(exchanged)

        for delivery in self._plans.deliveries:
            arriving = np.diff(share_done(delivery, edges))
            if arriving.any():
                own = np.flatnonzero(counts.model_of_stratum == delivery.model)
                stratum = np.append(stratum, own[counts.cohort_of_stratum[own].argmax()])
                joined = np.append(joined, STEPS * now + round(np.average(np.arange(len(arriving)), weights=arriving)))
                delivered = np.vstack([delivered, delivery.devices * arriving])
                exchanged = np.vstack([exchanged, np.zeros_like(arriving)])
        return self._fleet_at(now, stratum, joined, delivered, exchanged)

    def _forecast(self, fleet: FleetAtOrigin) -> Forecast:
        counts = self.counts
        origin = fleet.origin
        deaths = self._deaths.at(origin)
        rates = TransitionRates(
            deaths, self._leaving.at(origin), counts.comebacks(origin), counts.substitutes_per_death(origin)
        )
        by_kind = project(self.calendar, fleet, rates)

        known = counts.deaths_by_cause(origin)
        shares = _shares_of_causes(known, counts.model_of_stratum)[fleet.stratum]
        by_group = shares[:, 0, :, None] * by_kind[:, :1] + shares[:, 1, :, None] * by_kind[:, 1:].sum(axis=1)[:, None]
        by_month = by_kind.sum(axis=(0, 1)).reshape(-1, STEPS).sum(axis=1)
        by_unit = np.bincount(fleet.unit, by_kind.sum(axis=(1, 2)), len(counts.model_of_unit))
        level_variance = float(ratio(by_unit**2 @ deaths.level_variance, by_unit.sum() ** 2))
        season_variance = deaths.seasons.variance[(origin + np.arange(len(by_month))) % YEAR]
        return Forecast(
            origin=origin,
            in_service=round(fleet.running.size.sum()),
            fleet=fleet,
            rates=rates,
            by_group=by_group,
            expected=errors.Expected(by_month, level_variance, season_variance),
            known_causes=known.sum(axis=(0, 1)),
        )

    def _error_weights(self, forecast: Forecast, months: int) -> Floats:
        total = np.zeros((forecast.origin, errors.GRID))
        forecasts = np.zeros((forecast.origin, 1))
        for earlier in self.origins_judged(forecast):
            seen = self._log_likelihoods[earlier][: min(forecast.origin - earlier, months)]
            total[earlier:][: len(seen)] += seen
            forecasts[earlier:][: len(seen)] += 1
        return errors.posterior(ratio(total, forecasts))


def _shares_of_causes(deaths: Floats, model_of_stratum: Integers) -> Floats:
    """Strata by (first life or not) by causes. Each leans on its model's shares, and those on the fleet's."""
    prior_deaths = 20

    def leaning(own: Floats, on: Floats) -> Floats:
        return (own + prior_deaths * on) / (own.sum(axis=-1, keepdims=True) + prior_deaths)

    of_model = np.zeros((model_of_stratum.max() + 1, deaths.shape[2]))
    np.add.at(of_model, model_of_stratum, deaths.sum(axis=1))
    of_fleet = of_model.sum(axis=0) / of_model.sum()
    return leaning(deaths, leaning(of_model, of_fleet)[model_of_stratum, None])
