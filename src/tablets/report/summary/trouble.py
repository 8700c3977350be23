"""Where the trouble is: alarms, and the places that need technicians."""

from typing import Any

import polars as pl

from tablets.report.labels import short_labels
from tablets.report.report import Report
from tablets.report.summary.amounts import MOST_NAMED, more_or_less, name_of, roughly, with_its_variable
from tablets.schema.columns import ALL
from tablets.schema.forecast import ALL_MONTHS, SPARE_PARTS
from tablets.schema.watching import ALARMS, CONTRACT, UNIT_RATIOS, WATCHED_LEVELS, WORKLOAD

_ANOTHER_LOAD = 1.5  # times last year's failures, or as many times fewer
_LEAST_FAILURES = 20  # for a place to be called the busiest
_MOST_KINDS = 3


def alarms(report: Report) -> list[str]:
    say = report.say
    counts = report.fitted.findings("alarm", measure="levels")
    sentences = []
    if counts and not counts[0]["estimate"]:
        watched = report.fitted(WATCHED_LEVELS)["variable"].unique(maintain_order=True)
        kinds = report.some_of([report.in_a_sentence(name) for name in watched], _MOST_KINDS)
        sentences.append(say("summary.no_alarm", kinds=f" ({kinds})" if kinds else ""))
    elif counts:
        rows = report.fitted(ALARMS).sort(pl.col("cause") != ALL, -pl.col("excess"), maintain_order=True)
        rows = rows.unique(["variable", "level"], keep="first", maintain_order=True).filter(pl.col("ratio") > 1)
        # Those come first that have the most failures still to cause.
        to_come = pl.col("in_service") * (pl.col("ratio") - 1)
        told = rows.sort(to_come, "excess", descending=True, maintain_order=True).head(MOST_NAMED)
        sentences += [_alarm(report, alarm) for alarm in told.to_dicts()]
        if told["variable"].n_unique() > 1:
            sentences.append(say("summary.alarms_overlap"))
        if others := counts[0]["estimate"] - told.height:
            sentences.append(say("summary.other_alarms" if told.height else "summary.unnamed_alarms", n=others))
    lots = report.fitted(CONTRACT, "is_lot").sort("projected", descending=True, maintain_order=True)
    for verdict in ("past", "on_course"):
        share = "share" if verdict == "past" else "projected"
        names = [
            f"{report.quoted(name_of(report, lot))} ({say.percent(lot[share])})"
            for lot in lots.filter(verdict=verdict).to_dicts()
        ]
        if names:
            limit = say.given_percent(lots["threshold"][0])
            sentences.append(say(f"summary.contract_{verdict}", lots=report.some_of(names, MOST_NAMED), limit=limit))
    return sentences


def _alarm(report: Report, alarm: dict[str, Any]) -> str:
    say = report.say
    cause = (
        "" if alarm["cause"] == ALL else say("finding.of_cause", cause=short_labels([report.cause(alarm["cause"])])[0])
    )
    in_service = alarm["in_service"]
    return say(
        "summary.alarm",
        variable=report.variable(alarm["variable"]),
        level=name_of(report, alarm),
        excess=say.rounded(round(alarm["excess"])),
        cause=cause,
        since=say.month(alarm["since"]),
        ratio=say.rounded(alarm["ratio"], 2),
        left=say("summary.in_service", n=report.count(in_service if in_service >= report.settings.min_cell else None))
        if in_service
        else say("summary.none_in_service"),
    )


def technicians(report: Report) -> list[str]:
    say = report.say
    sentences = []
    busiest = [finding["level"] for finding in report.fitted.findings("workload")]
    places = report.fitted(WORKLOAD, pl.col("level").is_in(busiest)).sort("rank").to_dicts()
    if places and places[0]["failures"] < _LEAST_FAILURES:
        sentences.append(say("summary.few_failures_by_place"))
    elif places:
        first, *others = (place for place in places if place["failures"])
        share = say.percent(first["share"], 0)
        period = {"first": say.month(first["period"]), "last": say.month(first["last_day"])}
        a_month = roughly(report, first["per_month"])
        sentences.append(say("summary.busiest", place=name_of(report, first), share=share, n=a_month, **period))
        if others:
            named = [f"{name_of(report, place)} ({roughly(report, place['per_month'])})" for place in others]
            sentences.append(say("summary.next_busiest", places=say.listed(named)))
        sentences += _change_of_load(report, first["per_month"] / first["share"])

    kinds = report.fitted.findings("unit", measure="levels")
    flagged = report.fitted(UNIT_RATIOS).drop_nulls("flag").sort("observed", descending=True, maintain_order=True)
    named = [
        say(
            "summary.workshop" if unit["variable"] in report.fleet.of_repairs else "summary.unit",
            place=with_its_variable(report, unit),
            amount=more_or_less(report, unit["ratio"]),
        )
        for unit in flagged.filter(pl.col("ratio") > 1, flag="high").to_dicts()
    ]
    if named:
        sentences.append(say("summary.units_high", units=report.some_of(named, MOST_NAMED)))
    elif sum(kind["estimate"] for kind in kinds) > flagged.height:
        sentences.append(say("summary.units_hidden"))
    elif kinds and "high" not in flagged["flag"]:
        sentences.append(say("summary.no_unit_high"))
    return sentences


def _change_of_load(report: Report, past: float) -> list[str]:
    """The places' loads are last year's. `past` is the whole fleet's failures in a month of it."""
    months = report.fitted(SPARE_PARTS, pl.col("month") != ALL_MONTHS, kind="forecast", cause=ALL)["expected"]
    if not len(months):
        return []
    coming = sum(months) / len(months)
    if past / _ANOTHER_LOAD < coming < past * _ANOTHER_LOAD:
        return []
    return [report.say("summary.change_of_load", coming=roughly(report, coming), past=roughly(report, past))]
