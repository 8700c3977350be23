"""The forecast whose hazards are learnt from the dated lives, and which is tested on their past."""

from datetime import date, timedelta
from functools import cache, partial

import numpy as np
import polars as pl

from tablets.analyses.spare_parts.backtests import add_last_backtest, add_record, naive_forecast
from tablets.analyses.spare_parts.lives import coded_lives
from tablets.analyses.spare_parts.orders import add_orders
from tablets.analyses.spare_parts.outlook import Outlook, add_forecast, months_needed
from tablets.analyses.spare_parts.plans import plans_of
from tablets.analyses.spare_parts.tables import BUDGET, FORECAST_BASIS, PAST_EXCHANGES, SEASONS, SPARE_PARTS, STOCK
from tablets.config.decisions import Prices
from tablets.config.forecast import SparePartsSettings
from tablets.fleet.service import as_date, last_day_of
from tablets.language import _
from tablets.pipeline.problems import Doubt, Note
from tablets.pipeline.results import Results
from tablets.pipeline.schema.spec import TableSpec
from tablets.records.units import DAYS_PER_UNIT, DAYS_PER_YEAR, in_days
from tablets.stats.arrays import Floats
from tablets.stats.forecast import seasons
from tablets.stats.forecast.demand import days_under_repair, with_totals
from tablets.stats.forecast.history import YEAR, Calendar, History, Plans, share_done
from tablets.stats.forecast.rolling import Forecast, Rolling
from tablets.stats.forecast.wear import fit_wear
from tablets.study.population import Population

_LEAST_ORIGINS = 6
_CONFOUNDED = 0.8  # the share of the time of year that the ages give away
_RECENT_WAITS = timedelta(days=730)
_MOST_SHORTFALL = 0.1


def forecast_from_records(
    results: Results,
    fleet: Population,
    substitutes: pl.DataFrame,
    settings: SparePartsSettings,
    prices: Prices | None,
    seed: int,
) -> None:
    """Store the forecast, the orders and the backtests of hazards that are estimated from the dated lives."""
    last_day = as_date(last_day_of(fleet))
    coded = coded_lives(fleet, substitutes, last_day)
    history = coded.history
    calendar = Calendar.around(last_day, int(min(history.start.min(), history.joined.min())), months_needed(settings))
    plans, notes = plans_of(settings, coded, last_day, calendar.edges[calendar.now :])
    results.notes += notes
    rolling = Rolling(history, calendar, plans, backtest_months=months_needed(settings))
    _add_exchanges_and_gaps(results, rolling, last_day)

    with results.attempt("forecast"):
        forecast = rolling.forecast()
        outlook = Outlook(
            origin=last_day,
            in_service=forecast.in_service,
            demand=cache(partial(rolling.demand, forecast, rng=np.random.default_rng(seed))),
            within_warranty=rolling.deaths_under(forecast, settings.warranty_days) if settings.warranty_days else None,
            days_out=_days_out(fleet, history, rolling.counts.causes) if settings.loans else None,
            withheld=_withhold_beyond_the_ages_seen(results, history, settings, has_prices=prices is not None),
        )
        if SPARE_PARTS not in outlook.withheld:
            naive = with_totals(naive_forecast(rolling, calendar.now, settings.months))
            add_forecast(results, fleet.causes, outlook, settings.months, seed, naive)
        add_orders(results, fleet, outlook, settings, prices, seed)
        _add_basis(results, rolling, forecast, plans, settings.months)
        if forecast.has_seasons:
            _add_seasons(results, calendar, forecast, last_day)
    with results.attempt("backtest", warn=False):
        add_last_backtest(results, fleet.causes, rolling, last_day, settings.months, seed)
    add_record(results, rolling, last_day, settings.months, seed)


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


def _withhold_beyond_the_ages_seen(
    results: Results, history: History, settings: SparePartsSettings, *, has_prices: bool
) -> tuple[TableSpec, ...]:
    """Return the tables that would be too low, since the hazard still rises at the oldest age seen."""
    horizons = {SPARE_PARTS: settings.months * DAYS_PER_UNIT["months"], STOCK: settings.lead_days}
    if has_prices or settings.warranty_days:
        horizons[BUDGET] = DAYS_PER_YEAR
    wear = fit_wear(history)
    withheld = tuple(table for table, days in horizons.items() if wear.shortfall(days) > _MOST_SHORTFALL)
    for table in withheld:
        details = {"days": round(horizons[table]), "oldest": round(wear.oldest)}
        message = _(
            "{table} is withheld: the risk of failure is still rising at {oldest} days, the oldest age seen, and many "
            "devices will pass that age in the next {days} days. Under [fit.spare_parts], ask for fewer `months` or "
            '`lead_days`; or, if no device has been repaired, set hazard = "weibull".',
            table=table.name,
            **details,
        )
        results.notes.append(Note("wear_beyond_ages_seen", message, details, table.name, "withheld"))
    return withheld


def _add_exchanges_and_gaps(results: Results, rolling: Rolling, last_day: date) -> None:
    """Store the past exchanges, and note the months that are taken for gaps in the records."""

    def days_of(month: int) -> tuple[date, date]:
        before, last = (last_day + timedelta(days=int(day)) for day in rolling.calendar.edges[month : month + 2])
        return before + timedelta(days=1), last

    exchanged = rolling.exchanges.devices.sum(axis=0)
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


def _add_basis(results: Results, rolling: Rolling, forecast: Forecast, plans: Plans, months_ahead: int) -> None:
    calendar = rolling.calendar
    months = calendar.now - rolling.counts.first_month
    is_long_enough = months >= seasons.LEAST_MONTHS
    last_day = calendar.edges[calendar.now + months_ahead]
    origins = len(rolling.origins_judged(forecast))
    is_tested = origins >= _LEAST_ORIGINS
    results.add(
        FORECAST_BASIS,
        hazard="learnt",
        in_service=forecast.in_service,
        months_of_history=months,
        seasons="found" if forecast.has_seasons else "none" if is_long_enough else "too_short",
        confounded=is_long_enough and seasons.share_told_by_age(rolling.counts.deaths) > _CONFOUNDED,
        origins=origins,
        is_tested=is_tested,
        planned_devices=round(sum(plan.devices * float(share_done(plan, last_day)) for plan in plans.deliveries)),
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
    results.add(SEASONS, month=month[in_order], ratio=forecast.rates.deaths.seasons.ratio[coming % YEAR][in_order])
