"""How the fleet is doing: how long its devices last, the trend of its failures, and the waits."""

import polars as pl

from tablets.analyses.after_repair import AFTER_REPAIR_SUMMARY
from tablets.analyses.descriptive.tables import OUTCOMES
from tablets.analyses.downtime import DOWNTIME
from tablets.analyses.hazard import HAZARD_SHAPE, PIECEWISE_HAZARD
from tablets.analyses.rates import RATE_BY_YEAR, RECENT_RATE
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report import ratios
from tablets.report.notes import why_withheld
from tablets.report.report import Report
from tablets.report.shared_phrases import FAILURES_COUNTED, MEDIAN_WAIT, MOST_OUTLAST_THE_INSPECTIONS, MOST_STILL_WAIT
from tablets.report.summary.alerts import has_a_current_rise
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

_MUCH_OF_THE_WAITING = 0.2
_WORTH_TELLING = 0.1  # of a change in the rate that is not clear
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
                    "{when}, they come in {amount} than others of their age. The repair, or their use, may be why."
                    if report.counts_repairs
                    else "{when}, they fail {amount} than others of their age. The repair, or their use, may be why."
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
            if not has_a_current_rise(report):
                sentences.append(say("The fleet's age or make-up may explain it."))
        elif unclear := report.fitted.findings("rate", measure="rate_ratio"):
            sentences.append(_unclear_change(report, unclear[0]["estimate"]))
        else:
            sentences.append(say("There is no year before to compare with."))
    return sentences


def _unclear_change(report: Report, ratio: float | None) -> str:
    """A reader who can see a large difference should be told of it, and of why it is not claimed."""
    if not ratio or abs(ratio - 1) < _WORTH_TELLING:
        return report.say("There is no clear change from the year before.")
    return report.say(
        "That is {amount} than the year before, but it could be chance.", amount=more_or_less(report, ratio)
    )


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
