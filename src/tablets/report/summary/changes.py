"""What the last month's records changed: new alarms, and why the budget moved."""

from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import Any

import polars as pl

from tablets.analyses.alarms.tables import ALARM_BASIS, ALARMS
from tablets.analyses.changes import CHANGES
from tablets.analyses.spare_parts.tables import BUDGET
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report.labels import short_labels
from tablets.report.report import Report
from tablets.report.summary.alerts import fleet_alarms, leading_alarms
from tablets.report.summary.amounts import MOST_NAMED, money, with_its_variable

QUESTION = phrase("What changed in the last month?")

# Of the earlier forecast. A smaller step may be only the chance of the devices that each forecast follows.
_NOTABLE = 0.02
_A_MONTH = timedelta(days=28)  # which holds one month's end, and never two
_MOST_REASONS = 3
_OF_THE_FLEET = {
    "devices": phrase("the number of devices"),
    "ages": phrase("the ages and models"),
    "estimates": phrase("revised estimates"),
}


def what_changed(report: Report) -> list[str]:
    """Name the new alarms, and say how far the next twelve months' repairs have moved, and why."""
    if report.fitted(CHANGES).is_empty():
        return []
    return [*_new_alarms(report), *_budget(report)]


def _new_alarms(report: Report) -> list[str]:
    say = report.say
    since = report.fitted(CHANGES)["since"][0]
    alarms = report.fitted(ALARMS)
    new = alarms.filter(pl.col("raised") > since)
    basis = report.fitted(ALARM_BASIS)
    sentences = []
    if named := _named(report, new):
        text = phrase("**New alarms: {groups}.**" if len(named) > 1 else "**New alarm: {groups}.**")
        sentences.append(say(text, groups=report.some_of(named, MOST_NAMED)))
    # An alarm on a group that is too small to be named may be new.
    elif new.is_empty() and basis.height and basis["alarmed"][0] <= leading_alarms(report).height:
        sentences.append(say("There is no new alarm."))
    # Last month's report may have lacked these, if their orders were then still open.
    if named := _named(report, alarms.filter(pl.col("raised").is_between(since - _A_MONTH, since, closed="right"))):
        sentences.append(say("From the month before: **{groups}**.", groups=report.some_of(named, MOST_NAMED)))
    return sentences


def _named(report: Report, alarms: pl.DataFrame) -> list[str]:
    """Name each level once, with a cause if it has one, and the whole fleet first."""
    rises = fleet_alarms(report).filter("is_leading").join(alarms, on=["variable", "cause", "raised"], how="semi")
    named = [report.say("the whole fleet") + _for_its_cause(report, rise) for rise in rises.to_dicts()]
    of_levels = alarms.filter(pl.col("variable") != ALL).sort(pl.col("cause") == ALL, -pl.col("excess"))
    for alarm in of_levels.unique(["variable", "level"], keep="first", maintain_order=True).to_dicts():
        named.append(with_its_variable(report, alarm) + _for_its_cause(report, alarm))
    return named


def _for_its_cause(report: Report, alarm: dict[str, Any]) -> str:
    return "" if alarm["cause"] == ALL else f" ({short_labels([report.cause(alarm['cause'])])[0]})"


def reason(report: Report, step: dict[str, Any]) -> str:
    """Name one of the steps from the earlier forecast to today's."""
    if step["variable"] == "fleet":
        return report.say(_OF_THE_FLEET[step["level"]])
    if step["cause"] == ALL:
        return report.say("the failure rate")
    return report.say("the rate of “{cause}”", cause=short_labels([report.cause(step["cause"])])[0])


def _budget(report: Report) -> list[str]:
    say = report.say
    totals = {row["topic"]: row for row in report.fitted(CHANGES, variable=ALL).to_dicts()}
    currencies = report.fitted(BUDGET)["currency"].drop_nulls()
    word: Callable[[float], str]
    if "budget" in totals and len(currencies):
        total = totals["budget"]
        word = partial(money, report, currency=currencies[0])
        what = phrase("The cost of the next twelve months' repairs")
    elif "repairs" in totals and "budget" not in totals:
        total = totals["repairs"]
        word = partial(_whole, report)
        what = phrase(
            "The forecast of the next twelve months' repairs"
            if report.counts_repairs
            else "The forecast of the next twelve months' failures"
        )
    else:
        return []

    least = max(_NOTABLE * total["before"], 1)
    steps = report.fitted(CHANGES, topic="reason").with_columns(step=pl.col("now") - pl.col("before"))
    steps = steps.filter(pl.col("step").abs() >= least / 2).sort(pl.col("step").abs(), descending=True)
    figures = {"what": say(what), "before": word(total["before"]), "now": word(total["now"])}
    if abs(total["now"] - total["before"]) < least:
        return [say("{what} has hardly moved.", **figures)]
    text = phrase(
        "{what} **rose from {before} to {now}**"
        if total["now"] > total["before"]
        else "{what} **fell from {before} to {now}**"
    )
    reasons = [
        say(
            "{amount} more for {reason}" if step["step"] > 0 else "{amount} less for {reason}",
            amount=say.rounded(round(abs(step["step"])), 2),
            reason=reason(report, step),
        )
        for step in steps.head(_MOST_REASONS).to_dicts()
    ]
    return [
        say(text, **figures) + (f": {say.listed(reasons)}." if reasons else "."),
        say("The earlier figure is worked out anew from today's files."),
    ]


def _whole(report: Report, repairs: float) -> str:
    return report.say.rounded(round(repairs))
