"""How the fleet is doing."""

from typing import Any

import polars as pl

from tablets.analyses.after_repair import AFTER_REPAIR_SUMMARY
from tablets.analyses.alarms.tables import ALARMS
from tablets.analyses.descriptive.tables import OUTCOMES
from tablets.analyses.downtime import DOWNTIME
from tablets.analyses.hazard import HAZARD_SHAPE, PIECEWISE_HAZARD
from tablets.analyses.rates import RATE_BY_YEAR, RECENT_RATE
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.findings import FINDINGS
from tablets.report import ratios
from tablets.report.labels import short_labels
from tablets.report.notes import why_withheld
from tablets.report.report import Report
from tablets.report.shared_phrases import FAILURES_COUNTED, MEDIAN_WAIT, MOST_OUTLAST_THE_INSPECTIONS, MOST_STILL_WAIT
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
_SHAPES_OF_FAILURES = {
    "peak": phrase("The risk of failing has a peak at about **{age}**."),
    "falls": phrase("The risk of failing is high at about {age}, and then falls."),
    "falls_from_the_start": phrase("The risk of failing is highest when a device is new, and then falls."),
    "rises": phrase("The risk of failing rises with age, at least up to {age}."),
    "bathtub": phrase("The risk of failing falls at first, and later rises again."),
    "waves": phrase("The risk of failing is uneven over age, and highest at about {age}."),
    "waves_from_the_start": phrase("The risk of failing is highest when a device is new, and then goes up and down."),
}
_SHAPES_OF_REPAIRS = {
    "peak": phrase("Repairs peak at an age of about **{age}**."),
    "falls": phrase("Repairs are frequent at about {age}, and then less so."),
    "falls_from_the_start": phrase("New devices are brought in most."),
    "rises": phrase("Repairs grow more frequent with age, at least up to {age}."),
    "bathtub": phrase("Repairs grow rarer with age at first, and later more frequent."),
    "waves": phrase("Repairs are uneven over age, and most frequent at about {age}."),
    "waves_from_the_start": phrase("Repairs are most frequent when a device is new, and then go up and down."),
}
# How the devices of a level are spoken of, in lives that are built from deliveries and orders.
_WHOSE = {
    "sex": phrase("held by {levels}"),
    "area": phrase("in {levels}"),
    "context": phrase("in schools of quintile {levels}"),
    "cohort": phrase("delivered in {levels}"),
    "department": phrase("in {levels}"),
}
_LEVELS_IN_A_SENTENCE = {
    "female": phrase("women"),
    "male": phrase("men"),
    "interior_urban": phrase("the urban interior"),
    "interior_rural": phrase("the rural interior"),
    "q1": phrase("1 (the most vulnerable)"),
    "q2": phrase("2"),
    "q3": phrase("3"),
    "q4": phrase("4"),
    "q5": phrase("5 (the best off)"),
}
_PUPILS_IN_A_SENTENCE = _LEVELS_IN_A_SENTENCE | {"female": phrase("girls"), "male": phrase("boys")}


def typical_life(report: Report) -> list[str]:
    """Say how long the devices last, what they most often fail of, and how they fare after a repair."""
    say = report.say
    # Where devices fail all the time, the age at the first failure says little.
    sentences = [
        say(
            "Half are brought in again within **{age}** of each repair."
            if report.counts_repairs
            else "They fail time and again: half fail anew within **{age}** of each repair.",
            age=age(report, finding["estimate"]),
        )
        for finding in report.fitted.findings("between_failures")
    ]
    sentences = sentences or why_withheld(report, "curves", MEDIAN)
    for finding in [] if sentences else report.fitted.findings("median"):
        if not finding["events"]:
            sentences.append(say("**No failure is on record.**"))
        elif finding["estimate"] is None:
            sentences.append(say(MOST_OUTLAST_THE_INSPECTIONS))
        elif finding["measure"] == "median":
            sentences.append(
                say(
                    "Half are brought in for repair within **{age}**."
                    if report.counts_repairs
                    else "Half of the devices fail within **{age}**.",
                    age=age(report, finding["estimate"]),
                )
            )
        elif finding["measure"] == "share_failed":
            share = say.percent(finding["estimate"])
            sentences.append(
                say(
                    "By {age}, **{share}** have been brought in for repair."
                    if report.counts_repairs
                    else "Most do not fail while observed: by {age}, **{share}** have failed.",
                    share=share,
                    age=age(report, finding["time"]),
                )
            )
        else:
            sentences.append(say(FAILURES_COUNTED, n=finding["n"], events=finding["events"]))
    if report.fleet.minor_parts and report.fitted.findings("median", pl.col("events") > 0):
        sentences.append(say("That leaves out the minor repairs."))
    for cause, share in leading_cause(report):
        sentences.append(
            say(
                "**“{cause}”** accounts for {share} of first repairs."
                if report.counts_repairs
                else "The leading cause is **“{cause}”**, with {share} of first failures.",
                cause=cause,
                share=share,
            )
        )
    return sentences + _after_a_repair(report)


def _after_a_repair(report: Report) -> list[str]:
    """Compare at equal ages. A second life against a first would blame the repair for the device's wear."""
    say = report.say
    sentences = []
    for finding in report.fitted.findings("after_repair", ratios.IS_CLEAR, pl.col("estimate") > 0):
        for row in report.fitted(AFTER_REPAIR_SUMMARY).to_dicts():
            is_brief = row["until"] and not row["to_the_end"]
            when = say("For {age} after a repair", age=age(report, row["until"])) if is_brief else say("After a repair")
            if row["same_hands"] is None:
                text = phrase(
                    "{when}, they come in {amount} than others of their age, perhaps for how they are used."
                    if report.counts_repairs
                    else "{when}, they fail {amount} than others of their age, perhaps for how they are used."
                )
            else:
                text = phrase(
                    "{when}, they come in {amount} than others of like age and user."
                    if report.counts_repairs
                    else "{when}, they fail {amount} than others of their age in like hands."
                )
            sentences.append(say(text, when=when, amount=more_or_less(report, finding["estimate"])))
    return sentences


def when_they_fail(report: Report) -> list[str]:
    """Describe the shape of the hazard, if one is claimed."""
    shapes = report.fitted(HAZARD_SHAPE)["shape"]
    phrases = _SHAPES_OF_REPAIRS if report.counts_repairs else _SHAPES_OF_FAILURES
    sentences = []
    for finding in report.fitted.findings("peak", verdict="stated"):
        shape = shapes[0]
        # The smoothed hazard dips at its edge, so its peak comes a little late when the first bin is the highest.
        bins = report.fitted(PIECEWISE_HAZARD, pl.col("left") <= finding["time"], life=report.fitted.first_life)
        if shape in ("falls", "waves") and bins["hazard"].arg_max() == 0:
            shape = f"{shape}_from_the_start"
        sentences.append(report.say(phrases[shape], age=age(report, finding["time"])))
    return sentences


def leading_cause(report: Report) -> list[tuple[str, str]]:
    """Give the leading cause's name and its share of the first deaths, unless all the deaths have one cause."""
    deaths = report.fitted(OUTCOMES, "event", life=report.fitted.first_life, variable=ALL)["n"].sum()
    return [
        (name_of(report, cause), report.say.percent(cause["n"] / deaths, 0))
        for cause in report.fitted.findings("cause", verdict="stated")
        if len(report.fitted.causes) > 1
    ]


def trend(report: Report) -> list[str]:
    """Give the last year's failure rate, and any clear change in it."""
    say = report.say
    sentences = []
    for rate in report.fitted.findings("rate", measure="rate"):
        months = period(report, *report.fitted(RATE_BY_YEAR).select("period", "last_day").row(-1))
        sentences.append(
            say(
                "Devices were brought in for repair **{n} times a year per 100** {period}."
                if report.counts_repairs
                else "There were **{n} failures a year for every 100 devices** {period}.",
                period=months,
                n=say.rounded(100 * rate["estimate"], 2),
            )
        )
        changes = [
            say("That is {amount} than the year before.", amount=more_or_less(report, change["estimate"]))
            for change in report.fitted.findings("rate", ratios.IS_CLEAR, measure="rate_ratio")
        ]
        if changes := changes + latest_months(report):
            sentences += changes
            # An alarm on the whole fleet allows for both.
            if not report.fitted.findings("fleet_alarm", pl.col("estimate") > 0, measure="levels"):
                sentences.append(say("The fleet's age or make-up may explain it."))
        elif report.fitted.findings("rate", measure="rate_ratio"):
            sentences.append(say("There is no clear change from the year before."))
        else:
            sentences.append(say("There is no year before to compare with."))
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
        return [
            report.say(
                "Lately, {period}, the rate was {n}: {amount} than in the same months a year before.",
                period=months,
                n=rate,
                amount=amount,
            )
        ]
    return []


def slow_places(report: Report) -> list[str]:
    """Name the places whose waits stand out as long."""
    slow = report.fitted.levels_found(DOWNTIME, "downtime", "slow_wait", pl.col("period").is_null())
    named = [
        report.say(
            "{place} (**{days} days**)", place=with_its_variable(report, row), days=roughly(report, row["median_days"])
        )
        for row in slow.sort("median_days", descending=True, maintain_order=True).to_dicts()
    ]
    return (
        [report.say("The wait is at least twice the usual at {places}.", places=report.some_of(named, MOST_NAMED))]
        if named
        else []
    )


def repair_waits(report: Report) -> list[str]:
    """Say how long the wait for a working device is, and whether stale orders make much of it."""
    sentences = _usual_wait(report)
    for whole in report.fitted(DOWNTIME, pl.col("period").is_null(), variable=ALL).to_dicts():
        if whole["stale"] and whole["stale_days"] >= _MUCH_OF_THE_WAITING * whole["days_out"]:
            sentences.append(
                report.say(
                    "But **{n} waits** went past 180 days with no repair or substitute on record.", n=whole["stale"]
                )
            )
    return sentences


def _usual_wait(report: Report) -> list[str]:
    say = report.say
    found = {row["measure"]: row["estimate"] for row in report.fitted.findings("downtime")}
    if "median_wait" not in found:
        return [say(MOST_STILL_WAIT)] if found else []
    median = say.rounded(found["median_wait"], 2)
    not_counted = say(
        "The time before it is brought in is not counted."
        if report.counts_repairs
        else "The time until a failure is reported is not counted."
    )
    if "p90_wait" not in found:
        return [say(MEDIAN_WAIT, median=median), not_counted]
    return [
        say(
            "Half of the waits are over within **{median} days**, and nine in ten within {p90} days.",
            median=median,
            p90=say.rounded(found["p90_wait"], 2),
        ),
        not_counted,
    ]


def notable_differences(report: Report) -> pl.DataFrame:
    """Return the clear differences of some size. The models and the lots with an alarm have lines of their own."""
    is_of_groups = pl.col("topic").is_in(["group", "comparison"]) & pl.col("variable").ne_missing(report.model)
    clear = report.fitted(FINDINGS, is_of_groups, ratios.IS_CLEAR, pl.col("estimate") > 0)
    clear = clear.join(report.fitted(ALARMS), on=["variable", "level"], how="anti", maintain_order="left")
    return clear.filter((pl.col("estimate") - 1).abs().max().over("variable", "reference", "verdict") >= _LEAST_GAP)


def who_fails_more(report: Report) -> list[str]:
    """Word the widest of the clear differences between groups."""
    say = report.say
    told = notable_differences(report)
    differences = told.partition_by("variable", "reference", "verdict", "source")
    if len(differences) <= _MOST_GROUP_SENTENCES:
        return [_difference(report, rows) for rows in differences]
    widest = sorted(differences, key=lambda rows: -max(rows["estimate"].log().abs()))[:_MOST_GROUP_SENTENCES]
    return [*(_difference(report, rows) for rows in widest), say("The full report has more differences.")]


def _difference(report: Report, levels: pl.DataFrame) -> str:
    say = report.say
    first = levels.row(0, named=True)
    variable = first["variable"]
    amount = more_or_less(report, *levels["estimate"])
    by_age = say(", though at some ages it is the other way round") if ratios.reversing(report, levels).height else ""
    (name,) = short_labels([report.in_a_sentence(variable)])
    if not first["level"]:
        return say(
            "For each {per} more of {variable}, devices are brought in {amount}{by_age}."
            if report.counts_repairs
            else "For each {per} more of {variable}, devices fail {amount}{by_age}.",
            variable=name,
            per=first["per"] or 1,
            amount=amount,
            by_age=by_age,
        )

    def whose(rows: list[dict[str, Any]], column: str) -> str:
        """A profile has words of its own for its variables and their levels."""
        if report.counts_repairs and variable in _WHOSE and variable not in report.fleet.own_covariates:
            known = _PUPILS_IN_A_SENTENCE if report.is_ceibal else _LEVELS_IN_A_SENTENCE
            names = [say.get(known, row[column], name_of(report, row, column)) for row in rows]
            return say(_WHOSE[variable], levels=report.some_of(names, _MOST_LEVELS))
        names = [report.quoted(name_of(report, row, column)) for row in rows]
        return say("with {variable} {levels}", variable=name, levels=report.some_of(names, _MOST_LEVELS))

    against = {"those": whose([first], "reference"), "by_age": by_age}
    if levels.filter(ratios.IS_CORRECTED).height:
        return say(
            "With those that the survey found broken, devices {these} fail {amount} than those {those}.",
            these=whose(levels.to_dicts(), "level"),
            amount=amount,
            **against,
        )
    if levels.height == 2:  # each has its own figure, since a range would be read in the order of the names
        (these, amount), (others, their_amount) = (
            (whose([row], "level"), more_or_less(report, row["estimate"])) for row in levels.to_dicts()
        )
        return say(
            "Devices {these} are brought in {amount} than those {those}, and those {others}, {theirs}{by_age}."
            if report.counts_repairs
            else "Devices {these} fail {amount} than those {those}, and those {others}, {theirs}{by_age}.",
            these=these,
            amount=amount,
            others=others,
            theirs=their_amount,
            **against,
        )
    return say(
        "Devices {these} are brought in {amount} than those {those}{by_age}."
        if report.counts_repairs
        else "Devices {these} fail {amount} than those {those}{by_age}.",
        these=whose(levels.to_dicts(), "level"),
        amount=amount,
        **against,
    )


def without_a_verdict(report: Report) -> list[str]:
    """Name the social groups of which the records cannot tell. Unreported failures can also hide a difference."""
    is_in_doubt = (pl.col("why_not") == "unreported").fill_null(False)
    names = []
    for levels in report.fitted(FINDINGS, pl.col("poorer").is_not_null()).partition_by("variable"):
        (variable,) = short_labels([report.in_a_sentence(levels["variable"][0])])
        if levels.filter(ratios.IS_CLEAR | ratios.IS_CORRECTED).is_empty():
            names.append(variable)
        elif in_doubt := [report.quoted(name_of(report, row)) for row in levels.filter(is_in_doubt).to_dicts()]:
            names.append(f"{variable} {report.some_of(in_doubt, MOST_NAMED)}")
    return (
        [
            report.say(
                "For {groups} the records cannot tell: poorer groups may report fewer failures.",
                groups=report.some_of(names, _MOST_LEVELS),
            )
        ]
        if names
        else []
    )


def no_difference(report: Report) -> list[str]:
    """Say why no difference between groups is given: none is clear, or only small or hidden ones are."""
    compared = report.fitted(FINDINGS, topic="group")
    if compared["clear_levels"].sum():
        return [
            report.say(
                "The clear differences are under 10%, or are of groups with an alarm, without failures, or very small; "
                "see the full report."
            )
        ]
    alike = compared.filter(pl.col("poorer").is_null() | ratios.IS_CORRECTED, verdict="unclear")
    # Levels are not called alike if one of them has an alarm, or could not be compared.
    untested = compared.filter(verdict="not_comparable")["variable"]
    alike = alike.filter(~pl.col("variable").is_in([*untested, *report.fitted(ALARMS)["variable"]]))
    if names := short_labels(map(report.in_a_sentence, alike["variable"].unique(maintain_order=True))):
        return [
            report.say("There is no clear difference by {variables}.", variables=report.some_of(names, _MOST_LEVELS))
        ]
    has_models = report.fitted.findings("comparison", variable=report.model or "")
    return (
        [report.say("The records allow only the models to be compared.")]
        if has_models and not compared["poorer"].count()
        else []
    )
