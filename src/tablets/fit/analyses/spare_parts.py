"""Deaths by cause in each coming month, and how the same forecast would have done over the last months."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from tablets.fit.results import Results
from tablets.fit.study import ENTRY, Study
from tablets.schema.columns import ALL
from tablets.schema.decisions import ALL_MONTHS, SPARE_PARTS
from tablets.stats.arrays import Floats, Integers
from tablets.stats.forecast import KINDS, Forecast, History, count_deaths, forecast_deaths
from tablets.units import in_days

TAKES_LATE_ENTRY = True
_NAIVE_MONTHS = 3
_MOST_STRATA = 20


@dataclass(frozen=True)
class _Window:
    """Some months in a row, as they would have been forecast at their start. The arrays are as in a Forecast."""

    edges: Integers  # in days after the study's end
    forecast: Forecast
    actual: Floats
    naive: Floats


def analyse(study: Study) -> Results:
    results = Results()
    end = study.fleet.end
    months = study.config.fit.spare_parts.months
    if end is None or study.lives["start"].has_nulls() or study.has_counts:
        return results.skip("no_dates", "it needs lives with start and end dates, one row each")
    history = _history(study, end)
    with results.attempt("forecast"):
        window = _window(study, history, end, first_month=0)
        _add(results, study, "forecast", end, window)
        forecast = window.forecast
        total = f"{forecast.expected[-1, -1]:,.0f}"
        interval = f"90%: {forecast.lower[-1, -1]:,.0f} to {forecast.upper[-1, -1]:,.0f}"
        results.summary.append((f"Deaths in the next {months} months", f"{total} ({interval})"))
    with results.attempt("backtest"):
        _add(results, study, "backtest", end, _window(study, history, end, first_month=-months))
    return results


def _history(study: Study, end: datetime) -> History:
    lives = study.lives
    days = lives.select(in_days(pl.col("start", "end") - end))
    cohort = study.profile.cohort
    if cohort in study.fleet.factors and lives[cohort].n_unique() <= _MOST_STRATA:
        cohorts = sorted(lives[cohort].drop_nulls().unique())
        stratum = lives[cohort].cast(pl.Enum(cohorts)).to_physical().cast(pl.Int64).fill_null(len(cohorts)).to_numpy()
    else:
        stratum = np.zeros(lives.height, dtype=np.intp)
    return History(
        device=lives["device"].cast(pl.Int64).to_numpy(),
        kind=np.minimum(lives["life"].to_numpy(), KINDS) - 1,
        start=days["start"].to_numpy(),
        end=days["end"].to_numpy(),
        event=lives["event"].to_numpy(),
        cause=study.cause_codes(lives),
        stratum=stratum,
        entry=lives[ENTRY].to_numpy() * study.days_per_unit if study.fleet.late_entry else None,
    )


def _window(study: Study, history: History, end: datetime, *, first_month: int) -> _Window:
    months = study.config.fit.spare_parts.months
    causes = max(len(study.causes), 1)
    edges = _month_edges(end, first_month, first_month + months)
    origin = edges[0]
    forecast = forecast_deaths(history.known_at(origin), edges - origin, causes, study.rng())

    if first_month < 0:
        # Devices delivered after the origin were no part of the forecast.
        was_delivered = np.isin(history.device, history.device[history.start < origin], kind="table")
        actual = count_deaths(history, was_delivered, edges, causes)
    else:
        actual = np.full_like(forecast.expected, np.nan)

    months_before = _month_edges(end, first_month - _NAIVE_MONTHS, first_month)
    monthly_mean = count_deaths(history, history.event, months_before, causes)[-1] / _NAIVE_MONTHS
    months_in_each_period = np.append(np.ones(months), months)
    return _Window(edges, forecast, actual, naive=np.outer(months_in_each_period, monthly_mean))


def _month_edges(end: datetime, first: int, last: int) -> Integers:
    """Whole months counted from the study's end, as days after it. The last day of a month stays a last day."""
    day_after = pl.lit(end) + pl.duration(days=1)
    spans = [day_after.dt.offset_by(f"{month}mo") - day_after for month in range(first, last + 1)]
    return np.array([pl.select(span.dt.total_days()).item() for span in spans])


def _add(results: Results, study: Study, kind: str, end: datetime, window: _Window) -> None:
    days = np.datetime64(end.date()) + window.edges
    forecast = window.forecast
    for column, cause in [*enumerate(study.causes), (-1, ALL)]:
        results.add(
            SPARE_PARTS,
            kind=kind,
            cause=cause,
            month=[*range(1, len(days)), ALL_MONTHS],
            first_day=np.append(days[:-1], days[0]) + 1,
            last_day=np.append(days[1:], days[-1]),
            in_service=forecast.in_service,
            expected=forecast.expected[:, column],
            lower=forecast.lower[:, column],
            upper=forecast.upper[:, column],
            actual=window.actual[:, column],
            naive=window.naive[:, column],
        )
