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
from tablets.study.study import Study

_LEAST_ORIGINS = 6
_CONFOUNDED = 0.8  # the share of the time of year that the ages give away
_RECENT_WAITS = timedelta(days=730)
_MOST_SHORTFALL = 0.1


def add_learnt(results: Results, study: Study, last_day: date) -> None:
    settings = study.config.fit.spare_parts
    coded = coded_lives(study, last_day)
    history = coded.history
    calendar = Calendar.around(last_day, int(min(history.start.min(), history.joined.min())), months_needed(study))
    plans, notes = plans_of(study, coded, last_day, calendar.edges[calendar.now :])
    results.notes += notes
    rolling = Rolling(history, calendar, plans, backtest_months=months_needed(study))
    _add_the_past(results, rolling, last_day)

    with results.attempt("forecast"):
        forecast = rolling.forecast()
        outlook = Outlook(
            origin=last_day,
            in_service=forecast.in_service,
            demand=cache(partial(rolling.demand, forecast, rng=study.rng())),
            within_warranty=rolling.deaths_under(forecast, settings.warranty_days) if settings.warranty_days else None,
            days_out=_days_out(study, history, rolling.counts.causes) if settings.loans else None,
            withheld=_withhold_beyond_the_ages_seen(results, study, history),
        )
        if SPARE_PARTS not in outlook.withheld:
            add_forecast(results, study, outlook, with_totals(naive_forecast(rolling, calendar.now, settings.months)))
        add_orders(results, study, outlook)
        _add_basis(results, study, rolling, forecast, plans)
        if forecast.has_seasons:
            _add_seasons(results, calendar, forecast, last_day)
    with results.attempt("backtest", warn=False):
        add_last_backtest(results, study, rolling, last_day)
    add_record(results, study, rolling, last_day)


def _days_out(study: Study, history: History, causes: int) -> Floats | None:
    """Return, by cause, the mean days for which a failure leaves a holder in need of a loan."""
    if study.waits is None:
        is_repaired = [cause not in study.profile.replacing_causes for cause in study.causes or [""]]
        return days_under_repair(history, causes) * is_repaired
    if Doubt.CLOSINGS in study.doubts:
        return None
    ended = study.waits.filter(pl.col("outcome").is_in(["repaired", "substituted"]))
    recent = ended.filter(pl.col("end") > pl.col("end").max() - _RECENT_WAITS)
    mean_wait = recent.select(in_days(pl.col("end") - pl.col("start")).mean()).collect().item()
    return np.full(causes, mean_wait or 0.0)


def _withhold_beyond_the_ages_seen(results: Results, study: Study, history: History) -> tuple[TableSpec, ...]:
    """Return the tables that would be too low, since the hazard still rises at the oldest age seen."""
    settings = study.config.fit.spare_parts
    horizons = {SPARE_PARTS: settings.months * DAYS_PER_UNIT["months"], STOCK: settings.lead_days}
    if study.config.prices or settings.warranty_days:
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


def _add_the_past(results: Results, rolling: Rolling, last_day: date) -> None:
    """The months that were set apart."""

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


def _add_basis(results: Results, study: Study, rolling: Rolling, forecast: Forecast, plans: Plans) -> None:
    calendar = rolling.calendar
    months = calendar.now - rolling.counts.first_month
    is_long_enough = months >= seasons.LEAST_MONTHS
    last_day = calendar.edges[calendar.now + study.config.fit.spare_parts.months]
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
    results.add(SEASONS, month=month[in_order], ratio=forecast.laws.deaths.seasons.ratio[coming % YEAR][in_order])
