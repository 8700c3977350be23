"""The forecast whose hazards are learnt from the dated lives, and which is tested on their past."""

from datetime import date, timedelta
from functools import cache, partial

import numpy as np
import polars as pl

from tablets.analyses.spare_parts.backtests import add_last_backtest, add_record, naive_forecast
from tablets.analyses.spare_parts.outlook import Outlook, add_forecast
from tablets.analyses.spare_parts.tables import FORECAST_BASIS, PAST_EXCHANGES, SEASONS
from tablets.config.forecast import SparePartsSettings
from tablets.fleet.claims import Warranties
from tablets.fleet.history import CodedLives
from tablets.fleet.model import months_needed
from tablets.fleet.plans import BASE_BLOCK, Planner
from tablets.fleet.prices import Catalogue
from tablets.fleet.service import as_date, last_day_of
from tablets.language import _
from tablets.pipeline.problems import Doubt, Note
from tablets.pipeline.results import Results
from tablets.records.units import in_days
from tablets.stats.arrays import Floats
from tablets.stats.fleet_model.history import YEAR, Calendar, History
from tablets.stats.forecast.demand import days_under_repair, with_totals
from tablets.stats.forecast.plans import Plans, Products
from tablets.stats.forecast.rolling import Forecast, Rolling
from tablets.stats.forecast.seasons import share_told_by_age
from tablets.study.population import Population

_CONFOUNDED = 0.8  # the share of the time of year that the ages give away
_RECENT_WAITS = timedelta(days=730)


def forecast_from_records(
    results: Results,
    fleet: Population,
    coded: CodedLives,
    rolling: Rolling,
    catalogue: Catalogue,
    warranties: Warranties,
    settings: SparePartsSettings,
    seed: int,
) -> Outlook | None:
    """Store the forecast and the backtests of hazards that are estimated from the dated lives. Return the former."""
    last_day = as_date(last_day_of(fleet))
    calendar = rolling.calendar
    products = Products(catalogue.like, warranties.days)
    plans, notes = Planner(coded, catalogue.names, last_day, calendar.coming).plans_of(
        BASE_BLOCK, settings.base_scenario
    )
    results.notes += notes
    _add_exchanges_and_gaps(results, rolling, last_day)
    outlook = None
    with results.attempt("forecast"):
        forecast = rolling.forecast(months_needed(settings), plans, products)
        bought = rolling.purchases(YEAR, plans, products)
        outlook = Outlook(
            origin=last_day,
            in_service=forecast.in_service,
            demand=cache(partial(rolling.demand, forecast, rng=np.random.default_rng(seed))),
            bought=np.bincount(bought.product, bought.devices, len(catalogue.names)),
            variance_of_products=rolling.now.rates.variance_of_models.T[catalogue.like],
            days_out=_days_out(fleet, coded.history, len(catalogue.causes)) if settings.loans else None,
        )
        naive = with_totals(naive_forecast(rolling, calendar.now, settings.months))
        add_forecast(results, fleet.causes, outlook, settings.months, seed, naive)
        planned = rolling.purchases(settings.months, plans, products).devices.sum()
        _add_basis(results, rolling, forecast, plans, round(planned), settings.months)
        if forecast.seasons.is_found:
            _add_seasons(results, calendar, forecast, last_day)
    with results.attempt("backtest", warn=False):
        add_last_backtest(results, fleet.causes, rolling, last_day, settings.months, seed)
    add_record(results, rolling, last_day, settings.months, seed)
    return outlook


def _days_out(fleet: Population, history: History, causes: int) -> Floats | None:
    """Return, by cause, the mean days for which a failure leaves a holder in need of a loan."""
    if fleet.waits is None:
        is_repaired = [cause not in fleet.profile.replacing_causes for cause in fleet.causes or [""]]
        return days_under_repair(history, causes) * is_repaired
    if Doubt.CLOSINGS in fleet.doubts:
        return None
    ended = fleet.waits.filter(pl.col("outcome").is_in(["repaired", "substituted"]))
    recent = ended.filter(pl.col("end") > pl.col("end").max() - _RECENT_WAITS)
    mean_wait = recent.select(in_days(pl.col("end") - pl.col("start")).mean()).collect().item()
    return np.full(causes, mean_wait or 0.0)


def _add_exchanges_and_gaps(results: Results, rolling: Rolling, last_day: date) -> None:
    """Store the past exchanges, and note the months that are taken for gaps in the records."""

    def days_of(month: int) -> tuple[date, date]:
        before, last = (last_day + timedelta(days=int(day)) for day in rolling.calendar.edges[month : month + 2])
        return before + timedelta(days=1), last

    exchanged = rolling.leaving.exchanged.sum(axis=0)
    for month in np.flatnonzero(exchanged):
        first, last = days_of(int(month))
        results.add(PAST_EXCHANGES, first_day=first, last_day=last, devices=round(exchanged[month]))
    for month in rolling.gaps:
        first, last = days_of(int(month))
        message = _(
            "Almost no failure is on record from {first} to {last}, unlike in the months on either side. The forecast "
            "takes it for a gap in the records, and learns nothing from it.",
            first=first,
            last=last,
        )
        results.notes.append(Note("gap_in_failures", message, {"first": str(first), "last": str(last)}, kind="mended"))


def _add_basis(
    results: Results, rolling: Rolling, forecast: Forecast, plans: Plans, planned: int, months_ahead: int
) -> None:
    calendar = rolling.calendar
    months = calendar.now - rolling.first_month
    is_long_enough = rolling.knows_the_seasons
    last_day = calendar.edges[calendar.now + months_ahead]
    is_tested = rolling.is_tested(forecast)
    results.add(
        FORECAST_BASIS,
        hazard="learnt",
        in_service=forecast.in_service,
        months_of_history=months,
        seasons="found" if forecast.seasons.is_found else "none" if is_long_enough else "too_short",
        confounded=is_long_enough and share_told_by_age(rolling.now.model) > _CONFOUNDED,
        beyond_ages_seen=forecast.beyond_ages_seen,
        origins=len(rolling.origins_judged(forecast)),
        is_tested=is_tested,
        planned_devices=planned,
        planned_exchanges=sum(int(plan.day <= last_day) for plan in plans.exchanges),
    )
    if not is_tested:
        message = _(
            "There is too little history to test the forecast, so the width of its intervals is partly a guess."
        )
        results.notes.append(Note("forecast_untested", message, kind="warning"))


def _add_seasons(results: Results, calendar: Calendar, forecast: Forecast, last_day: date) -> None:
    coming = calendar.now + np.arange(YEAR)
    first_middle = last_day + timedelta(days=int(calendar.edges[calendar.now + 1]) // 2)
    month = (first_middle.month - 1 + np.arange(YEAR)) % YEAR + 1
    in_order = np.argsort(month)
    results.add(SEASONS, month=month[in_order], ratio=forecast.seasons.ratio[coming % YEAR][in_order])
