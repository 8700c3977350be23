"""The record of the forecast at past origins, beside the naive ones."""

from datetime import date, timedelta
from functools import partial

import numpy as np
import polars as pl

from tablets.analyses.spare_parts.outlook import Outlook, add_deaths
from tablets.analyses.spare_parts.tables import FORECAST_BACKTESTS, FORECAST_RECORD
from tablets.language import ngettext
from tablets.pipeline.results import Results
from tablets.stats.arrays import Floats
from tablets.stats.errors import CannotFit
from tablets.stats.fleet_model.history import YEAR
from tablets.stats.forecast import scores
from tablets.stats.forecast.demand import Band, draw_deaths, with_totals
from tablets.stats.forecast.rolling import Forecast, Rolling

_NAIVE_MONTHS = 3
_DRAWS = 1_000


def naive_forecast(rolling: Rolling, origin: int, months: int) -> Floats:
    """Forecast each month as the mean of the three before the origin. The shape is (n_months, n_causes)."""
    before = rolling.all_deaths[max(origin - _NAIVE_MONTHS, 0) : origin]
    return np.tile(before.sum(axis=0) / _NAIVE_MONTHS, (months, 1))


def _origin_of(rolling: Rolling, backtest: Forecast, last_day: date) -> date:
    return last_day + timedelta(days=int(rolling.calendar.edges[backtest.origin]))


def add_last_backtest(
    results: Results, causes: list[str], rolling: Rolling, last_day: date, months: int, seed: int
) -> None:
    """Store, by cause, the forecast from the origin whose months have just run out, beside what happened."""
    origin = rolling.calendar.now - months
    backtest = next((own for own in rolling.backtests if own.origin == origin), None)
    if backtest is None:
        message = ngettext(
            "there was too little history {n} month before the end.",
            "there was too little history {n} months before the end.",
            months,
        )
        raise CannotFit("too_short_to_backtest", message, n=months)
    demand = partial(rolling.demand, backtest, rng=np.random.default_rng(seed))
    outlook = Outlook(_origin_of(rolling, backtest, last_day), backtest.in_service, demand, np.zeros(0), np.zeros(0))
    actual = with_totals(rolling.actual(backtest))
    add_deaths(
        results, causes, "backtest", outlook, months, seed, actual, with_totals(naive_forecast(rolling, origin, months))
    )


def add_record(results: Results, rolling: Rolling, last_day: date, months: int, seed: int) -> None:
    """Store every past origin's forecast, and the errors, coverage and interval score of them all."""
    if not rolling.backtests:
        return
    rng = np.random.default_rng(seed)
    rows = pl.concat(_months_of(rolling, backtest, months, last_day, rng) for backtest in rolling.backtests)
    results.add(FORECAST_BACKTESTS, **rows.to_dict())
    for method, column in (("forecast", "expected"), ("naive", "naive"), ("last_year", "last_year")):
        made = rows.drop_nans(column)
        if made.is_empty():
            continue
        forecast, own, lower, upper, actual = (
            made[name].to_numpy() for name in (column, "expected", "lower", "upper", "actual")
        )
        has_intervals = method == "forecast"
        results.add(
            FORECAST_RECORD,
            method=method,
            origins=made["origin"].n_unique(),
            months=made.height,
            error=scores.relative_error(forecast, actual),
            own_error=scores.relative_error(own, actual),
            coverage=scores.coverage(lower, upper, actual) if has_intervals else np.nan,
            interval_score=scores.interval_score(lower, upper, actual) if has_intervals else np.nan,
        )


def _months_of(
    rolling: Rolling, backtest: Forecast, months: int, last_day: date, rng: np.random.Generator
) -> pl.DataFrame:
    actual = rolling.actual(backtest)[:months].sum(axis=1)
    ahead = np.arange(len(actual))
    means = rolling.draw_means(backtest, months, rng, _DRAWS).sum(axis=2)
    band = Band.from_draws(backtest.expected.deaths[:months], draw_deaths(rng, means, backtest.most_deaths))
    a_year_before = backtest.origin - YEAR + ahead % YEAR
    of_that_month = rolling.all_deaths.sum(axis=1)[np.maximum(a_year_before, 0)]
    return pl.DataFrame(
        {
            "origin": _origin_of(rolling, backtest, last_day),
            "month": ahead + 1,
            "in_service": backtest.in_service,
            **vars(band),
            "actual": actual,
            "naive": naive_forecast(rolling, backtest.origin, len(actual)).sum(axis=1),
            # The first month on record is seldom a whole one.
            "last_year": np.where(a_year_before > rolling.first_month, of_that_month, np.nan),
        }
    )
