"""The alarms on the whole fleet against its own past."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from tablets.analyses.alarms.tables import ALARM_MONTHS, ALARMS, FLEET_RISES, FLEET_WATCH
from tablets.fleet.prices import Catalogue
from tablets.fleet.service import (
    devices_and_holders,
    first_dates,
    last_date,
    last_day_of,
    last_whole_month,
    round_counts,
    still_in_service,
)
from tablets.fleet.watched import in_whole_days
from tablets.language import _
from tablets.pipeline.results import Results
from tablets.pipeline.schema.columns import ALL
from tablets.stats.alarms.fleet import FALSE_ALARMS_A_YEAR, leading, watch_fleet
from tablets.stats.alarms.usual import FleetCells
from tablets.stats.arrays import Flags
from tablets.stats.calendar_lives import CalendarLives, month_of
from tablets.stats.exposure import FixedFactor
from tablets.study.factors import Factor
from tablets.study.findings import Finding, StoredTables, findings_from
from tablets.study.population import Population


def add_fleet_alarms(results: Results, fleet: Population, service: CalendarLives, catalogue: Catalogue) -> None:
    """Store each rise of the fleet's failures, and the months in which one could have been seen."""
    month = month_of(service.last_day)
    stop = last_whole_month(fleet) + 1
    months = range(month[service.event].min(initial=stop - 1), stop)
    cause = Factor.from_column(fleet.lives["cause"])
    name = fleet.covariates.model_column
    model = Factor.from_column(fleet.lives[name]).code if name else np.zeros_like(month)
    lives = in_whole_days(service, fleet.kind.min_days)
    cells = FleetCells.count(lives, model, FixedFactor(cause.code, len(cause.levels)), months)
    rises, tested = watch_fleet(cells, len(months))

    devices, holders = (int(count[0]) for count in devices_and_holders(fleet, Factor([ALL], np.zeros_like(month))))
    current = 0
    for rise, is_leading in zip(rises, leading(rises), strict=True):
        own = months[rise.months]
        observed, expected = rise.observed[rise.months], rise.expected[rise.months]
        excess = observed - expected
        then = rise.raised + 1 - rise.since
        raised = last_date(months[rise.raised])
        cost = mean_cost(fleet, np.isin(month, own), rise.series - 1 if rise.series else None, catalogue)
        of_cause = {"cause": [ALL, *cause.levels][rise.series], "holders": holders}
        keys = of_cause | {"life": fleet.first_life, "variable": ALL, "level": ALL}
        results.add(
            ALARMS,
            **keys,
            raised=raised,
            since=first_dates(own)[0],
            devices=devices,
            in_service=int(service.weight @ still_in_service(service, last_day_of(fleet))),
            observed=round(observed.sum()),
            expected=expected.sum(),
            ratio=observed.sum() / expected.sum(),
            excess=excess.sum(),
            excess_after=excess[then:].sum(),
            observed_then=round(observed[:then].sum()),
            expected_then=expected[:then].sum(),
            excess_cost=excess.sum() * cost,
            **catalogue.in_money,
        )
        results.add(ALARM_MONTHS, **keys, period=first_dates(own), observed=round_counts(observed), expected=expected)
        results.add(
            FLEET_RISES, **of_cause, raised=raised, until=last_date(own[-1]), state=rise.state, is_leading=is_leading
        )
        current += is_leading and rise.state == "current"

    results.add(
        FLEET_WATCH,
        first_day=first_dates(months)[tested[0]] if tested else None,
        last_day=last_date(months[tested[-1]]) if tested else None,
        false_alarms=FALSE_ALARMS_A_YEAR,
        devices=devices,
        current=current,
    )
    results.summary.append((_("Current alarms on the whole fleet"), current if tested else _("too short a record")))


def mean_cost(fleet: Population, among: Flags, cause: int | None, catalogue: Catalogue) -> float:
    """Return the mean cost of those lives' repairs of a cause, or of any known one. Without prices it is NaN."""
    if not catalogue.currency:
        return np.nan
    is_counted = among & fleet.lives["event"].to_numpy()
    if fleet.causes:
        code = Factor.from_column(fleet.lives["cause"]).code
        is_counted &= code >= 0 if cause is None else code == cause
    lives = fleet.lives.select("event", "cause", "count", *filter(None, [catalogue.models.column]))
    return catalogue.mean_cost(fleet, lives.filter(is_counted))


def fleet_findings(stored: StoredTables) -> Iterator[Finding]:
    """Give the number of current alarms, if the fleet could be watched, and the ratio of the one with most excess."""
    watch = stored.read(FLEET_WATCH).drop_nulls("first_day")
    yield from findings_from("fleet_alarm", "levels", FLEET_WATCH, watch, estimate="current", n="devices")
    current = stored.read(FLEET_RISES).filter("is_leading", state="current")
    alarms = stored.read(ALARMS).filter(variable=ALL).join(current, on=["cause", "raised"], how="semi")
    gravest = alarms.sort(-pl.col("excess")).head(1)
    counts = {"estimate": "ratio", "n": "holders", "events": "observed"}
    yield from findings_from("fleet_alarm", "observed_over_expected", ALARMS, gravest, **counts)
