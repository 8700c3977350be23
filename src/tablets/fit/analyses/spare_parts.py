"""Deaths by cause in each coming month, and how the same forecast would have done over the last months."""

from datetime import datetime

import numpy as np
import polars as pl

from tablets.fit.results import Results
from tablets.fit.study import Study
from tablets.stats.arrays import Floats, Integers
from tablets.stats.forecast import KINDS, Forecast, History, count_deaths, forecast_deaths

_NAIVE_MONTHS = 3
_MOST_STRATA = 20


def analyse(study: Study) -> Results:
    results = Results()
    end = study.fleet.end
    months = study.config.fit.spare_parts.months
    if end is None or study.lives["start"].has_nulls() or (study.lives["count"] > 1).any():
        return results.skip("no_dates", "it needs lives with start and end dates, one row each")
    history = _history(study, end)
    causes = max(len(study.causes), 1)
    with results.attempt("forecast"):
        edges = _month_edges(end, 0, months)
        forecast = forecast_deaths(history.known_at(0), edges, causes, study.rng())
        _add(
            results,
            study,
            "forecast",
            end,
            edges,
            forecast,
            np.full_like(forecast.expected, np.nan),
            _naive(history, end, 0, months, causes),
        )
        total = (
            f"{forecast.expected[-1, -1]:,.0f} (90%: {forecast.lower[-1, -1]:,.0f} to {forecast.upper[-1, -1]:,.0f})"
        )
        results.summary.append((f"Deaths in the next {months} months", total))
    with results.attempt("backtest"):
        edges = _month_edges(end, -months, 0)
        forecast = forecast_deaths(history.known_at(edges[0]), edges - edges[0], causes, study.rng())
        # Devices delivered after the cut-off were no part of the forecast.
        known = np.isin(history.device, history.device[history.start < edges[0]], kind="table")
        actual = count_deaths(history, known, edges, causes)
        naive = _naive(history, end, -months, months, causes)
        _add(results, study, "backtest", end, edges, forecast, actual, naive)
    return results


def _history(study: Study, end: datetime) -> History:
    lives = study.lives
    days = [(lives[name] - end).dt.total_microseconds().to_numpy() / 86_400e6 for name in ("start", "end")]
    stratum = np.zeros(lives.height, dtype=np.intp)
    if "cohort" in study.fleet.factors and lives["cohort"].n_unique() <= _MOST_STRATA:
        cohorts = sorted(lives["cohort"].drop_nulls().unique())
        stratum = lives["cohort"].cast(pl.Enum(cohorts)).to_physical().cast(pl.Int64).fill_null(len(cohorts)).to_numpy()
    device = lives["device"].cast(pl.Int64).to_numpy()
    kind = np.minimum(lives["life"].to_numpy(), KINDS) - 1
    return History(device, kind, days[0], days[1], lives["event"].to_numpy(), study.cause_codes(lives), stratum)


def _month_edges(end: datetime, first: int, last: int) -> Integers:
    """Whole months counted from the study's end, as days after it. The last day of a month stays a last day."""
    after = pl.lit(end) + pl.duration(days=1)
    return np.array(
        [
            pl.select((after.dt.offset_by(f"{month}mo") - after).dt.total_days()).item()
            for month in range(first, last + 1)
        ]
    )


def _naive(history: History, end: datetime, origin: int, months: int, causes: int) -> Floats:
    """Each month like the mean of the three before the origin."""
    edges = _month_edges(end, origin - _NAIVE_MONTHS, origin)
    monthly = count_deaths(history, history.event, edges, causes)[-1] / _NAIVE_MONTHS
    return np.outer([*[1] * months, months], monthly)


def _add(
    results: Results,
    study: Study,
    kind: str,
    end: datetime,
    edges: Integers,
    forecast: Forecast,
    actual: Floats,
    naive: Floats,
) -> None:
    """`month` counts from 1; 0 is all the months together, as the cause "all" is all the causes."""
    days = np.datetime64(end.date()) + edges
    spans = {
        "month": [*range(1, len(edges)), 0],
        "first_day": np.append(days[:-1], days[0]) + 1,
        "last_day": np.append(days[1:], days[-1]),
    }
    for column, cause in [*enumerate(study.causes), (-1, "all")]:
        values = {name: getattr(forecast, name)[:, column] for name in ("expected", "lower", "upper")}
        values |= {"actual": actual[:, column], "naive": naive[:, column]}
        results.add("spare_parts", kind=kind, cause=cause, **spans, in_service=forecast.in_service, **values)
