"""A forecast, however it was made, and its rows of `spare_parts`."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from tablets.analyses.spare_parts.tables import ALL_MONTHS, SPARE_PARTS
from tablets.language import ngettext
from tablets.pipeline.results import Results
from tablets.pipeline.schema.columns import ALL
from tablets.stats.arrays import Floats, Integers
from tablets.stats.forecast.demand import Band, Demand


@dataclass(frozen=True)
class Outlook:
    """A forecast, however it was made."""

    origin: date | None  # the last day known
    in_service: int
    demand: Callable[[int], Demand]  # of that many months
    bought: Floats  # of each product, the devices to be delivered within twelve months
    variance_of_products: Floats  # by product and cause: of the log of its own departure from the cause's rate
    days_out: Floats | None = None  # by cause: the mean days under repair for each death


def month_columns(origin: date | None, edges: Integers) -> dict[str, Any]:
    """Return the number and the days of each month between those edges, and then of them all together."""
    months: dict[str, Any] = {"month": [*range(1, len(edges)), ALL_MONTHS]}
    if origin is None:
        return months | {"first_day": None, "last_day": None}
    days = [origin + timedelta(days=int(day)) for day in edges]
    firsts = [day + timedelta(days=1) for day in days[:-1]]
    return months | {"first_day": [*firsts, firsts[0]], "last_day": [*days[1:], days[-1]]}


def add_deaths(
    results: Results,
    causes: list[str],
    kind: str,
    outlook: Outlook,
    months: int,
    seed: int,
    actual: Floats | None,
    naive: Floats | None,
) -> Band:
    """Store a forecast or a backtest. `actual` and `naive` have the shape (n_months + 1, n_causes + 1), with totals."""
    demand = outlook.demand(months)
    band = demand.deaths(np.random.default_rng(seed))
    unknown = np.full_like(band.expected, np.nan)
    for column, cause in [*enumerate(causes), (-1, ALL)]:
        results.add(
            SPARE_PARTS,
            kind=kind,
            cause=cause,
            **month_columns(outlook.origin, demand.edges),
            in_service=outlook.in_service,
            expected=band.expected[:, column],
            lower=band.lower[:, column],
            upper=band.upper[:, column],
            actual=(unknown if actual is None else actual)[:, column],
            naive=(unknown if naive is None else naive)[:, column],
        )
    return band


def add_forecast(
    results: Results, causes: list[str], outlook: Outlook, months: int, seed: int, naive: Floats | None = None
) -> None:
    """Store the forecast of the failures, and give its total to the terminal."""
    band = add_deaths(results, causes, "forecast", outlook, months, seed, None, naive)
    # Without its interval, since only the backtests tell whether that can be relied on.
    total = round(band.expected[-1, -1])
    results.summary.append(
        (
            ngettext(
                "Failures expected in the next {n} month",
                "Failures expected in the next {n} months",
                len(band.expected) - 1,
            ),
            total,
        )
    )
