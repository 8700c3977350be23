"""A forecast, however it was made, and its rows of `spare_parts`."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from math import ceil
from typing import Any

import numpy as np

from tablets.analyses.spare_parts.tables import ALL_MONTHS, SPARE_PARTS
from tablets.language import _, ngettext
from tablets.pipeline.results import Results
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.spec import TableSpec
from tablets.stats.arrays import Floats, Integers
from tablets.stats.forecast.demand import Band, Demand
from tablets.stats.forecast.history import YEAR
from tablets.study.study import Study

_SHORTEST_MONTH = 28


@dataclass(frozen=True)
class Outlook:
    origin: date | None  # the last day known
    in_service: int
    demand: Callable[[int], Demand]  # of that many months
    within_warranty: Floats | None = None  # months by causes: the deaths expected before a device's warranty ends
    days_out: Floats | None = None  # by cause: the mean days under repair for each death
    withheld: tuple[TableSpec, ...] = ()  # of `spare_parts`, `stock` and `budget`, those that look too far ahead


def months_of_lead_time(study: Study) -> int:
    return ceil(study.config.fit.spare_parts.lead_days / _SHORTEST_MONTH)


def months_needed(study: Study) -> int:
    """The budget is always of a year, and the stock of the lead time."""
    return max(study.config.fit.spare_parts.months, YEAR, months_of_lead_time(study))


def month_columns(origin: date | None, edges: Integers) -> dict[str, Any]:
    """For the months between those days after the origin, and then for them all together."""
    months: dict[str, Any] = {"month": [*range(1, len(edges)), ALL_MONTHS]}
    if origin is None:
        return months | {"first_day": None, "last_day": None}
    days = [origin + timedelta(days=int(day)) for day in edges]
    firsts = [day + timedelta(days=1) for day in days[:-1]]
    return months | {"first_day": [*firsts, firsts[0]], "last_day": [*days[1:], days[-1]]}


def add_deaths(
    results: Results, study: Study, kind: str, outlook: Outlook, actual: Floats | None, naive: Floats | None
) -> Band:
    """`actual` and `naive` are months by causes, with their totals."""
    demand = outlook.demand(study.config.fit.spare_parts.months)
    band = demand.deaths(study.rng())
    unknown = np.full_like(band.expected, np.nan)
    for column, cause in [*enumerate(study.causes), (-1, ALL)]:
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


def add_forecast(results: Results, study: Study, outlook: Outlook, naive: Floats | None = None) -> None:
    band = add_deaths(results, study, "forecast", outlook, None, naive)
    total = _(
        "{expected:,.0f} (90%: {lower:,.0f} to {upper:,.0f})",
        expected=band.expected[-1, -1],
        lower=band.lower[-1, -1],
        upper=band.upper[-1, -1],
    )
    results.summary.append(
        (ngettext("Failures in the next {n} month", "Failures in the next {n} months", len(band.expected) - 1), total)
    )
