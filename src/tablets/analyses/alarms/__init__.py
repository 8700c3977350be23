"""Alarms on models, months of delivery and lots; and how the lots stand against a contract."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from tablets.analyses.alarms.contract import CONTRACT, add_contract, contract_findings
from tablets.config.decisions import Prices
from tablets.fleet.claims import claims_of
from tablets.fleet.parts import repair_costs, usage_of
from tablets.fleet.prices import price_mismatch
from tablets.fleet.service import (
    SERVICE,
    devices_and_holders,
    first_dates,
    first_life_with,
    has_dates,
    last_date,
    last_day_of,
    last_whole_month,
    round_counts,
    skipped_without_dates,
    still_in_service,
)
from tablets.fleet.watched import WATCHES, Watch
from tablets.language import _
from tablets.pipeline.problems import Doubt
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.spec import OwnCount, TableSpec
from tablets.stats.alarms.evidence import TOLERATED
from tablets.stats.alarms.watch import Alarm
from tablets.stats.arrays import Flags, Floats, ratio
from tablets.stats.calendar_lives import CalendarLives, first_day_of
from tablets.study.analysis import Analysis, Inputs
from tablets.study.factors import Factor
from tablets.study.findings import Finding, StoredTables, findings_from
from tablets.study.holders import SUBSTITUTES
from tablets.study.population import Population

_FIRST_LIFE = col.life("The first life that can have the variable: 2 for a column of the orders")
_HOLDERS = col.count("The pupils who held them, or the devices again if those are fewer or the holders are no pupils")
_OF_A_LEVEL = {
    "life": _FIRST_LIFE,
    "variable": col.name("The model's factor, `delivery_month`, or a column under `by`"),
    "level": col.level("Its level; a month is written `2014-09`"),
}

ALARMS = TableSpec(
    "alarms",
    "Each level that has failed clearly more than the other devices, with the day on which that could first be said.",
    columns={
        **_OF_A_LEVEL,
        "cause": col.cause("The cause, or `all`"),
        "raised": col.day("The last day of the month whose records raised it"),
        "since": col.day("The first day of the months that raised it"),
        "devices": col.N,
        "holders": _HOLDERS,
        "in_service": col.count("Those in service at the study's end"),
        "observed": col.count(
            "Its failures from `since` to the last whole month, while it had others to be compared with"
        ),
        "expected": col.number("Those expected from the other devices, at the same ages and in the same months"),
        "ratio": col.number("Observed over expected"),
        "excess": col.number("Observed less expected"),
        "excess_after": col.number("The part of that which came after `raised`"),
        "observed_then": col.count("Its failures from `since` to `raised`"),
        "expected_then": col.number("Those expected, by what was known then"),
        "excess_cost": col.number("The excess at the mean cost of those repairs; null without prices", "currency"),
        "currency": col.name("The currency"),
        "invented": col.flag("Whether the prices are made up"),
    },
    keys=("variable", "level", "cause"),
    min_cell=OwnCount("holders"),
    of_the_fleet=True,
)

ALARM_MONTHS = TableSpec(
    "alarm_months",
    "The `observed` and `expected` of each alarm, month by month.",
    columns={
        **_OF_A_LEVEL,
        "cause": col.cause("The cause, or `all`"),
        "period": col.day("The month's first day"),
        "holders": _HOLDERS,
        "observed": col.count("The failures"),
        "expected": col.number("Those expected from the other devices"),
    },
    keys=("variable", "level", "cause", "period"),
    min_cell=OwnCount("holders"),
    of_the_fleet=True,
)

WATCHED_LEVELS = TableSpec(
    "watched_levels",
    "Every level that was watched, whether or not it has an alarm.",
    columns={
        **_OF_A_LEVEL,
        "devices": col.N,
        "holders": _HOLDERS,
        "observed": col.count("Its failures of any cause; with an alarm for those, that alarm's"),
        "expected": col.number("Those expected from all the devices that it is compared with, its own among them"),
        "has_alarm": col.flag("Whether it has one, of any cause"),
    },
    keys=("variable", "level"),
    min_cell=OwnCount("holders"),
    of_the_fleet=True,
)

ALARM_BASIS = TableSpec(
    "alarm_basis",
    "One row on the watch as a whole.",
    columns={
        "last_day": col.day("The end of the last whole month"),
        "false_alarms": col.share("As set"),
        "tolerated": col.number("The ratio that a level must clearly pass"),
        "devices": col.N,
        "levels": col.count("The levels that were watched"),
        "alarmed": col.count("Those that have an alarm"),
    },
    keys=(),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)


def analyse(inputs: Inputs) -> Results:
    """Store the alarms and the levels that were watched, and each lot's standing under a contract."""
    fleet = inputs.population
    if not has_dates(fleet):
        return skipped_without_dates()
    results = Results()
    settings = inputs.config.fit.alarms
    with results.attempt("alarms"):
        watches = inputs.shared(WATCHES)
        _add_alarms(results, fleet, inputs.shared(SERVICE), watches, settings.false_alarms, inputs.config.prices)
    if settings.contract:
        with results.attempt("contract"):
            claims = claims_of(fleet, inputs.config.fit.spare_parts.warranty_causes)
            add_contract(results, claims, inputs.shared(SUBSTITUTES)["device"], settings.contract)
    return results


def _add_alarms(
    results: Results,
    fleet: Population,
    service: CalendarLives,
    watches: list[Watch],
    false_alarms: float,
    prices: Prices | None,
) -> None:
    levels_watched = alarmed = 0
    # The analysis of spare parts tells of prices that do not fit the causes.
    if prices and (price_mismatch(fleet, prices) or not any(watch.watched.alarms for watch in watches)):
        prices = None
    for watch in watches:
        for number in range(len(watch.variables)):
            watched, with_alarm = _add_variable(results, fleet, service, watch, number, prices)
            levels_watched += watched
            alarmed += with_alarm
    if not levels_watched:
        results.skip("nothing_to_watch", _("it needs several models, lots or months of delivery"))
        return
    results.add(
        ALARM_BASIS,
        last_day=last_date(last_whole_month(fleet)),
        false_alarms=false_alarms,
        tolerated=TOLERATED,
        devices=int(fleet.lives["count"].filter(fleet.lives["device"].is_first_distinct()).sum()),
        levels=levels_watched,
        alarmed=alarmed,
    )
    results.summary.append(
        (
            _("Alarms"),
            _("on {alarmed} of {watched} models, lots and months of delivery", alarmed=alarmed, watched=levels_watched),
        )
    )


def _mean_cost(fleet: Population, service: CalendarLives, alarm: Alarm, in_level: Flags, costs: Floats) -> float:
    """Return the mean cost of the repairs of known part that the alarm counts."""
    is_counted = in_level & service.event & (service.last_day >= first_day_of(alarm.since.first_month))
    if fleet.causes:
        cause = Factor.from_column(fleet.lives["cause"]).code
        is_counted &= cause >= 0 if alarm.cause is None else cause == alarm.cause
    repairs = fleet.lives.select("event", "cause").filter(is_counted)
    weight = service.weight[is_counted]
    return float(ratio(weight @ costs[fleet.cause_codes(repairs)], weight.sum(), np.nan))


def _add_variable(
    results: Results, fleet: Population, service: CalendarLives, watch: Watch, number: int, prices: Prices | None
) -> tuple[int, int]:
    """Store one variable's alarms and levels. Return how many levels were watched, and how many have an alarm."""
    variable, factor = list(watch.variables.items())[number]
    if not np.ptp(factor.code):
        return 0, 0
    causes = Factor.from_column(fleet.lives["cause"]).levels
    devices, holders = devices_and_holders(fleet, factor)
    in_service = factor.sums(service.weight * still_in_service(service, last_day_of(fleet)))
    observed, expected = watch.watched.observed[number].copy(), watch.watched.expected[number].copy()
    costs = repair_costs(fleet, usage_of(fleet), prices) if prices else None
    has_alarm = np.zeros(len(factor.levels), dtype=bool)
    # A level of one pupil would be a score of that pupil.
    is_stored = holders > 1
    of_variable = {"life": first_life_with(fleet, variable), "variable": variable}

    for alarm in watch.watched.alarms:
        level = alarm.level
        if alarm.variable != number or not is_stored[level]:
            continue
        since, then = alarm.since, alarm.then
        months = first_dates(range(since.first_month, since.first_month + len(since.observed)))
        excess = since.observed - since.expected
        cause = ALL if alarm.cause is None else causes[alarm.cause]
        keys = of_variable | {"level": factor.levels[level], "cause": cause, "holders": int(holders[level])}
        mean_cost = np.nan if costs is None else _mean_cost(fleet, service, alarm, factor.code == level, costs)
        results.add(
            ALARMS,
            **keys,
            raised=last_date(alarm.month),
            since=months[0],
            devices=int(devices[level]),
            in_service=int(in_service[level]),
            observed=round(since.observed.sum()),
            expected=since.expected.sum(),
            ratio=ratio(since.observed.sum(), since.expected.sum(), np.nan),
            excess=excess.sum(),
            excess_after=excess[alarm.month + 1 - since.first_month :].sum(),
            observed_then=round(then.observed.sum()),
            expected_then=then.expected.sum(),
            excess_cost=excess.sum() * mean_cost,
            currency=prices.currency if prices else None,
            invented=prices.invented if prices else None,
        )
        results.add(ALARM_MONTHS, **keys, period=months, observed=round_counts(since.observed), expected=since.expected)
        has_alarm[level] = True
        if alarm.cause is None:
            observed[level], expected[level] = since.observed.sum(), since.expected.sum()

    stored = np.flatnonzero(is_stored)
    results.add(
        WATCHED_LEVELS,
        **of_variable,
        level=[factor.levels[level] for level in stored],
        devices=round_counts(devices[stored]),
        holders=round_counts(holders[stored]),
        observed=round_counts(observed[stored]),
        expected=expected[stored],
        has_alarm=has_alarm[stored],
    )
    return len(stored), int(has_alarm.sum())


def findings(stored: StoredTables) -> Iterator[Finding]:
    """Give each level's gravest alarm, and the lots that can be put to a vendor. They have their own error rates."""
    yield from findings_from("alarm", "levels", ALARM_BASIS, stored.read(ALARM_BASIS), estimate="alarmed", n="devices")
    alarms = stored.read(ALARMS).sort(pl.col("cause") != ALL, -pl.col("excess"), maintain_order=True)
    alarms = alarms.unique(["variable", "level"], keep="first", maintain_order=True)
    counts = {"estimate": "ratio", "n": "holders", "events": "observed"}
    yield from findings_from("alarm", "observed_over_expected", ALARMS, alarms, "variable", "level", **counts)
    yield from contract_findings(stored)


ANALYSIS = Analysis(
    analyse,
    tables=(ALARMS, ALARM_MONTHS, WATCHED_LEVELS, ALARM_BASIS, CONTRACT),
    findings=findings,
    settings=("fit.alarms", "fit.spare_parts", "prices"),
    shares=(SERVICE, SUBSTITUTES, WATCHES),
    of_the_fleet=True,
    needs=(Doubt.REPAIRS, Doubt.MONTHS),
    takes_late_entry=True,
)
