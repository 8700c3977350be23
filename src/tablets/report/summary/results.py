"""How the fleet is doing."""

from typing import Any

import polars as pl

from tablets.analyses.after_repair import AFTER_REPAIR_SUMMARY
from tablets.analyses.alarms import ALARMS
from tablets.analyses.descriptive.tables import OUTCOMES
from tablets.analyses.downtime import DOWNTIME
from tablets.analyses.hazard import HAZARD_SHAPE, PIECEWISE_HAZARD
from tablets.analyses.rates import RATE_BY_YEAR, RECENT_RATE
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.findings import FINDINGS
from tablets.report import ratios
from tablets.report.labels import short_labels
from tablets.report.notes import why_withheld
from tablets.report.report import Report
from tablets.report.summary.amounts import (
    MOST_NAMED,
    age,
    more_or_less,
    name_of,
    period,
    roughly,
    with_its_variable,
)
from tablets.study.late_entry import MEDIAN

_MOST_GROUP_SENTENCES = 4
_MOST_LEVELS = 3
_LEAST_GAP = 0.1  # a smaller difference, however clear, is left to the full report
_MUCH_OF_THE_WAITING = 0.2


def how_long(report: Report) -> list[str]:
    say = report.say
    # Where devices fail all the time, the age at the first failure says little.
    sentences = [
        say("summary.between_failures", age=age(report, finding["estimate"]))
        for finding in report.fitted.findings("between_failures")
    ]
    sentences = sentences or why_withheld(report, "curves", MEDIAN)
    for finding in [] if sentences else report.fitted.findings("median"):
        if not finding["events"]:
            sentences.append(say("summary.no_deaths"))
        elif finding["estimate"] is None:
            sentences.append(say("finding.turnbull_no_median"))
        elif finding["measure"] == "median":
            sentences.append(say("summary.median", age=age(report, finding["estimate"])))
        elif finding["measure"] == "share_failed":
            share = say.percent(finding["estimate"])
            sentences.append(say("summary.share_failed", share=share, age=age(report, finding["time"])))
        else:
            sentences.append(say("finding.counted", n=finding["n"], events=finding["events"]))
    for cause, share in leading_cause(report):
        sentences.append(say("summary.cause", cause=cause, share=share))
    return sentences + _after_a_repair(report)


def _after_a_repair(report: Report) -> list[str]:
    """Compare at equal ages. A second life against a first would blame the repair for the device's wear."""
    say = report.say
    sentences = []
    for finding in report.fitted.findings("after_repair", ratios.IS_CLEAR, pl.col("estimate") > 0):
        for row in report.fitted(AFTER_REPAIR_SUMMARY).to_dicts():
            is_brief = row["until"] and not row["to_the_end"]
            when = (
                say("summary.for_a_while", age=age(report, row["until"])) if is_brief else say("summary.after_a_repair")
            )
            key = "summary.repaired" if row["same_hands"] is None else "summary.repaired_same_hands"
            sentences.append(say(key, when=when, amount=more_or_less(report, finding["estimate"])))
    return sentences


def when_they_fail(report: Report) -> list[str]:
    shapes = report.fitted(HAZARD_SHAPE)["shape"]
    sentences = []
    for finding in report.fitted.findings("peak", verdict="stated"):
        shape = shapes[0]
        # The smoothed hazard dips at its edge, so its peak comes a little late when the first bin is the highest.
        bins = report.fitted(PIECEWISE_HAZARD, pl.col("left") <= finding["time"], life=report.fitted.first_life)
        if shape in ("falls", "waves") and bins["hazard"].arg_max() == 0:
            shape = f"{shape}_from_the_start"
        sentences.append(report.say(f"summary.hazard_{shape}", age=age(report, finding["time"])))
    return sentences


def leading_cause(report: Report) -> list[tuple[str, str]]:
    """Its name and its share of the first deaths. It is left out where all the deaths have one cause."""
    deaths = report.fitted(OUTCOMES, "event", life=report.fitted.first_life, variable=ALL)["n"].sum()
    return [
        (name_of(report, cause), report.say.percent(cause["n"] / deaths, 0))
        for cause in report.fitted.findings("cause", verdict="stated")
        if len(report.fitted.causes) > 1
    ]


def trend(report: Report) -> list[str]:
    say = report.say
    sentences = []
    for rate in report.fitted.findings("rate", measure="rate"):
        months = period(report, *report.fitted(RATE_BY_YEAR).select("period", "last_day").row(-1))
        sentences.append(say("summary.rate", period=months, n=say.rounded(100 * rate["estimate"], 2)))
        changes = [
            say("summary.rate_changed", amount=more_or_less(report, change["estimate"]))
            for change in report.fitted.findings("rate", ratios.IS_CLEAR, measure="rate_ratio")
        ]
        if changes := changes + latest_months(report):
            sentences += [*changes, say("summary.rate_may_be_the_mix")]
        elif report.fitted.findings("rate", measure="rate_ratio"):
            sentences.append(say("summary.rate_unclear"))
        else:
            sentences.append(say("summary.no_year_before"))
    return sentences


def latest_months(report: Report) -> list[str]:
    """Tell of a clear change in the last quarter, which a whole year's mean may hide, unless it is just the year's."""
    for change in report.fitted.findings("rate", ratios.IS_CLEAR, measure="recent_rate_ratio"):
        is_alike = pl.col("estimate").is_between(change["lower"], change["upper"])
        if report.fitted.findings("rate", is_alike, measure="rate_ratio", verdict=change["verdict"]):
            break
        recent = report.fitted(RECENT_RATE).row(0, named=True)
        months = period(report, recent["period"], recent["last_day"])
        rate = report.say.rounded(100 * recent["rate"], 2)
        amount = more_or_less(report, change["estimate"])
        return [report.say("summary.rate_of_late", period=months, n=rate, amount=amount)]
    return []


def slow_places(report: Report) -> list[str]:
    slow = report.fitted.levels_found(DOWNTIME, "downtime", "slow_wait", pl.col("period").is_null())
    named = [
        report.say("summary.slow_place", place=with_its_variable(report, row), days=roughly(report, row["median_days"]))
        for row in slow.sort("median_days", descending=True, maintain_order=True).to_dicts()
    ]
    return [report.say("summary.slow_places", places=report.some_of(named, MOST_NAMED))] if named else []


def days_without(report: Report) -> list[str]:
    sentences = _usual_wait(report)
    for whole in report.fitted(DOWNTIME, pl.col("period").is_null(), variable=ALL).to_dicts():
        if whole["stale"] and whole["stale_days"] >= _MUCH_OF_THE_WAITING * whole["days_out"]:
            sentences.append(report.say("summary.stale_waits", n=whole["stale"]))
    return sentences


def _usual_wait(report: Report) -> list[str]:
    say = report.say
    found = {row["measure"]: row["estimate"] for row in report.fitted.findings("downtime")}
    if "median_wait" not in found:
        return [say("finding.most_still_wait")] if found else []
    median = say.rounded(found["median_wait"], 2)
    if "p90_wait" not in found:
        return [say("finding.median_wait", median=median), say("summary.wait_is_longer")]
    return [say("summary.waits", median=median, p90=say.rounded(found["p90_wait"], 2)), say("summary.wait_is_longer")]


def groups_told(report: Report) -> pl.DataFrame:
    """The clear differences of some size. The models and the lots with an alarm have lines of their own."""
    is_of_groups = pl.col("topic").is_in(["group", "comparison"]) & pl.col("variable").ne_missing(report.model)
    clear = report.fitted(FINDINGS, is_of_groups, ratios.IS_CLEAR, pl.col("estimate") > 0)
    clear = clear.join(report.fitted(ALARMS), on=["variable", "level"], how="anti", maintain_order="left")
    return clear.filter((pl.col("estimate") - 1).abs().max().over("variable", "reference", "verdict") >= _LEAST_GAP)


def who_fails_more(report: Report) -> list[str]:
    say = report.say
    told = groups_told(report)
    differences = told.partition_by("variable", "reference", "verdict")
    if len(differences) <= _MOST_GROUP_SENTENCES:
        return [_difference(report, rows) for rows in differences]
    widest = sorted(differences, key=lambda rows: -max(rows["estimate"].log().abs()))[:_MOST_GROUP_SENTENCES]
    return [*(_difference(report, rows) for rows in widest), say("summary.more_differences")]


def _difference(report: Report, levels: pl.DataFrame) -> str:
    say = report.say
    first = levels.row(0, named=True)
    variable = first["variable"]
    amount = more_or_less(report, *levels["estimate"])
    by_age = say("summary.not_at_every_age") if ratios.reversing(report, levels).height else ""
    (name,) = short_labels([report.in_a_sentence(variable)])
    if not first["level"]:
        return say("summary.per_unit", variable=name, per=first["per"] or 1, amount=amount, by_age=by_age)

    def whose(rows: list[dict[str, Any]], column: str) -> str:
        """A profile has words of its own for its variables and their levels."""
        if say.has(f"whose.{variable}") and variable not in report.fleet.own_covariates:
            names = [say.get(f"in_words.{row[column]}", name_of(report, row, column)) for row in rows]
            return say(f"whose.{variable}", levels=report.some_of(names, _MOST_LEVELS))
        names = [report.quoted(name_of(report, row, column)) for row in rows]
        return say("summary.whose", variable=name, levels=report.some_of(names, _MOST_LEVELS))

    against = {"those": whose([first], "reference"), "by_age": by_age}
    if levels.height == 2:  # each has its own figure, since a range would be read in the order of the names
        (these, amount), (others, their_amount) = (
            (whose([row], "level"), more_or_less(report, row["estimate"])) for row in levels.to_dicts()
        )
        return say("summary.two_differences", these=these, amount=amount, others=others, theirs=their_amount, **against)
    return say("summary.difference", these=whose(levels.to_dicts(), "level"), amount=amount, **against)


def without_a_verdict(report: Report) -> list[str]:
    """Name the social groups of which the records cannot tell. Unreported failures can also hide a difference."""
    is_in_doubt = (pl.col("why_not") == "unreported").fill_null(False)
    names = []
    for levels in report.fitted(FINDINGS, pl.col("poorer").is_not_null()).partition_by("variable"):
        (variable,) = short_labels([report.in_a_sentence(levels["variable"][0])])
        if levels.filter(ratios.IS_CLEAR).is_empty():
            names.append(variable)
        elif in_doubt := [report.quoted(name_of(report, row)) for row in levels.filter(is_in_doubt).to_dicts()]:
            names.append(f"{variable} {report.some_of(in_doubt, MOST_NAMED)}")
    return [report.say("summary.no_verdict", groups=report.some_of(names, _MOST_LEVELS))] if names else []


def no_difference(report: Report) -> list[str]:
    compared = report.fitted(FINDINGS, topic="group")
    if compared["clear_levels"].sum():
        return [report.say("summary.only_elsewhere")]
    alike = compared.filter(pl.col("poorer").is_null(), verdict="unclear")["variable"].unique(maintain_order=True)
    if names := short_labels(map(report.in_a_sentence, alike)):
        return [report.say("summary.no_difference", variables=report.some_of(names, _MOST_LEVELS))]
    has_models = report.fitted.findings("comparison", variable=report.model or "")
    return [report.say("summary.only_models")] if has_models and not compared["poorer"].count() else []
