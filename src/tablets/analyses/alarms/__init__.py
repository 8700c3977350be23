"""Alarms on the fleet and on its models, months of delivery and lots; and how the lots stand against a contract."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from tablets.analyses.alarms.contract import CONTRACT, add_contract, contract_findings
from tablets.analyses.alarms.fleet import add_fleet_alarms, fleet_findings, mean_cost
from tablets.analyses.alarms.tables import ALARM_BASIS, ALARM_MONTHS, ALARMS, FLEET_RISES, FLEET_WATCH, WATCHED_LEVELS
from tablets.fleet.claims import WARRANTIES
from tablets.fleet.model import ROLLING_FORECAST
from tablets.fleet.prices import CATALOGUE, Catalogue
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
from tablets.pipeline.problems import Doubt, Note
from tablets.pipeline.results import Results
from tablets.pipeline.schema.columns import ALL
from tablets.stats.alarms.evidence import TOLERATED
from tablets.stats.arrays import ratio
from tablets.stats.calendar_lives import CalendarLives, first_day_of
from tablets.study.analysis import Analysis, Inputs
from tablets.study.factors import Factor
from tablets.study.findings import Finding, StoredTables, findings_from
from tablets.study.holders import SUBSTITUTES
from tablets.study.population import Population


def analyse(inputs: Inputs) -> Results:
    """Store the alarms and the levels that were watched, and each lot's standing under a contract."""
    fleet = inputs.population
    if not has_dates(fleet):
        return skipped_without_dates()
    results = Results()
    settings = inputs.config.fit.alarms
    catalogue = inputs.shared(CATALOGUE)
    with results.attempt("alarms"):
        add_fleet_alarms(results, fleet, inputs.shared(SERVICE), catalogue)
    with results.attempt("alarms"):
        watches = inputs.shared(WATCHES)
        _add_alarms(results, fleet, inputs.shared(SERVICE), watches, settings.false_alarms, catalogue)
    if settings.contract:
        with results.attempt("contract"):
            add_contract(results, inputs, settings.contract)
    return results


def _add_alarms(
    results: Results,
    fleet: Population,
    service: CalendarLives,
    watches: list[Watch],
    false_alarms: float,
    catalogue: Catalogue,
) -> None:
    levels_watched = alarmed = 0
    for watch in watches:
        for number in range(len(watch.variables)):
            watched, with_alarm = _add_variable(results, fleet, service, watch, number, catalogue)
            levels_watched += watched
            alarmed += with_alarm
    if not levels_watched:
        message = _("No groups are compared for alarms: that needs several models, lots or months of delivery.")
        results.notes.append(Note("nothing_to_watch", message, kind="minor"))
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


def _add_variable(
    results: Results, fleet: Population, service: CalendarLives, watch: Watch, number: int, catalogue: Catalogue
) -> tuple[int, int]:
    """Store one variable's alarms and levels. Return how many levels were watched, and how many have an alarm."""
    variable, factor = list(watch.variables.items())[number]
    if not np.ptp(factor.code):
        return 0, 0
    causes = Factor.from_column(fleet.lives["cause"]).levels
    devices, holders = devices_and_holders(fleet, factor)
    in_service = factor.sums(service.weight * still_in_service(service, last_day_of(fleet)))
    observed, expected = watch.watched.observed[number].copy(), watch.watched.expected[number].copy()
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
        is_counted = (factor.code == level) & (service.last_day >= first_day_of(since.first_month))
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
            excess_cost=excess.sum() * mean_cost(fleet, is_counted, alarm.cause, catalogue),
            **catalogue.in_money,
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
    yield from fleet_findings(stored)
    alarms = stored.read(ALARMS).filter(pl.col("variable") != ALL)
    alarms = alarms.sort(pl.col("cause") != ALL, -pl.col("excess"), maintain_order=True)
    alarms = alarms.unique(["variable", "level"], keep="first", maintain_order=True)
    counts = {"estimate": "ratio", "n": "holders", "events": "observed"}
    yield from findings_from("alarm", "observed_over_expected", ALARMS, alarms, "variable", "level", **counts)
    yield from contract_findings(stored)


ANALYSIS = Analysis(
    analyse,
    tables=(ALARMS, ALARM_MONTHS, WATCHED_LEVELS, ALARM_BASIS, FLEET_RISES, FLEET_WATCH, CONTRACT),
    findings=findings,
    settings=("fit.alarms", "fit.seed"),
    shares=(CATALOGUE, WARRANTIES, SERVICE, SUBSTITUTES, WATCHES, ROLLING_FORECAST),
    of_the_fleet=True,
    needs=(Doubt.REPAIRS, Doubt.MONTHS),
    takes_late_entry=True,
)
