"""How many children have a working device, and whether each measure helped."""

from typing import Any

import polars as pl

from tablets.analyses.interventions.tables import INTERVENTIONS
from tablets.analyses.working import WORKING, best_source
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.quality import NOTES
from tablets.report.labels import short_labels
from tablets.report.ratios import IS_CLEAR
from tablets.report.report import Report
from tablets.report.summary.amounts import LONGEST_NAME, MOST_NAMED, money, more_or_less
from tablets.report.words import printable

WHY_NOT_JUDGED = {
    "no_period_before": phrase("it takes six months of records before it"),
    "no_period_after": phrase("it takes a whole month of records after it"),
    "few_schools": phrase("it takes five schools with it, and five without"),
    "few_repairs": phrase("there are too few repairs"),
}


def counts_children(report: Report) -> bool:
    """Tell whether the register is of pupils, which takes their role, and not of devices."""
    return report.fleet.holders == "pupils" and report.fitted(NOTES, code="no_role").is_empty()


def question_on_working(report: Report) -> str:
    """Word the question, of children or of devices."""
    return report.say(
        "How many children have a working device?" if counts_children(report) else "How many devices work?"
    )


def working_share(report: Report) -> list[str]:
    """Give the share by the best source, with that source's name, and the gap between the quintiles."""
    rows = best_source(report.fitted(WORKING))
    return [*(by_source(report, row) for row in rows.filter(variable=ALL).to_dicts()), *_by_quintile(report, rows)]


def by_source(report: Report, row: dict[str, Any]) -> str:
    """Word what one source says of all."""
    say = report.say
    shares = {name: say.percent(row[name], 0) for name in ("share", "lower", "upper", "least", "most")}
    if row["source"] == "survey":
        sentence = say(
            "**{share}**, by the survey of {month} ({n} answers; margin: {lower} to {upper}).",
            month=say.month(row["day"]),
            n=row["n"],
            **shares,
        )
        if row["least"] < row["most"]:
            sentence += " " + say("Those who did not answer could make it anything from {least} to {most}.", **shares)
        return sentence
    shares["upper"] = say.percent(row["upper"])
    if row["source"] == "contacts":
        return say(
            "**Between {lower} and {upper}**, by the contacts with the network up to {day}: a silent device may be "
            "broken, or only unused.",
            day=say.date(row["day"]),
            **shares,
        )
    return say(
        "The records alone give only an upper bound, of {upper}: they miss every broken device that is not brought in. "
        "It takes a survey, or the contacts with the network.",
        **shares,
    )


def _by_quintile(report: Report, rows: pl.DataFrame) -> list[str]:
    """The two ends are chosen beforehand, since the widest gap among many small samples is mostly chance."""
    say = report.say
    ends = rows.filter(pl.col("level").is_in(["q1", "q5"]), variable="context").drop_nulls("lower").sort("level")
    if ends.height < 2:
        return []
    if ends["source"][0] == "contacts":
        poorest, richest = (say.percent(share, 0) for share in ends["lower"])
        return [
            say(
                "It is at least {poorest} in quintile 1, and {richest} in quintile 5.", poorest=poorest, richest=richest
            )
        ]
    poorest, richest = (
        f"{say.percent(share, 0)} ({say.number(100 * lower, 0)}–{say.percent(upper, 0)})"
        for share, lower, upper in ends.select("share", "lower", "upper").rows()
    )
    return [say("It is {poorest} in quintile 1, and {richest} in quintile 5.", poorest=poorest, richest=richest)]


def headline(report: Report) -> list[tuple[str, str]]:
    """Give the share as a headline figure, unless it is only the records' upper bound."""
    say = report.say
    numbers = []
    for row in best_source(report.fitted(WORKING)).filter(variable=ALL).drop_nulls("lower").to_dicts():
        counted = say("of children have a working device" if counts_children(report) else "of the devices work")
        if row["source"] == "survey":
            numbers.append((say.percent(row["share"], 0), say("{counted} (survey)", counted=counted)))
        else:
            bounds = f"{say.number(100 * row['lower'], 0)}–{say.percent(row['upper'], 0)}"
            numbers.append((bounds, say("{counted} (network)", counted=counted)))
    return numbers


def measure_name(report: Report, name: str) -> str:
    """Name a measure in quotes."""
    return report.quoted(short_labels([printable(name)], LONGEST_NAME)[0])


def measures(report: Report) -> list[str]:
    """Say what the first few measures did, beginning with those that have a clear effect."""
    each = report.fitted(INTERVENTIONS).partition_by("name")
    each.sort(key=lambda rows: rows.filter(IS_CLEAR).is_empty())
    sentences = [sentence for rows in each[:MOST_NAMED] for sentence in effect_of(report, rows)]
    if len(each) > MOST_NAMED:
        sentences.append(report.say("Other measures, in the full report: {n}.", n=len(each) - MOST_NAMED))
    return sentences


def effect_of(report: Report, rows: pl.DataFrame) -> list[str]:
    """Word one measure's verdicts."""
    say = report.say
    whole = rows.filter(cause=ALL).row(0, named=True)
    name = measure_name(report, whole["name"])
    if whole["verdict"] == "not_comparable":
        return [say("{name} cannot be judged: {why}.", name=name, why=say(WHY_NOT_JUDGED[whole["why_not"]]))]
    if whole["verdict"] == "described":
        sentence = say(
            "{name} went to every school at once, so its effect cannot be known."
            if whole["why_not"] == "no_other_school"
            else "{name} went to whole quintiles, so no like school was without it, and its effect cannot be known.",
            name=name,
        )
        return [sentence, *_described(report, whole)]

    # All the repairs speak only where no one cause does.
    clear = rows.filter(IS_CLEAR, pl.col("cause") != ALL).sort("p").head(MOST_NAMED)
    clear = clear if clear.height else rows.filter(IS_CLEAR)
    if clear.is_empty():
        return [
            say(
                "{name} has no clear effect: its schools have {lower} to {upper} times the repairs of like ones.",
                name=name,
                lower=say.ratio(whole["lower"]),
                upper=say.ratio(whole["upper"]),
            )
        ]
    effects = []
    for row in clear.to_dicts():
        nearest, furthest = sorted(abs(row[end] - 1) for end in ("lower", "upper"))
        effects.append(
            say(
                "{amount} in all (margin: {nearest} to {furthest})"
                if row["cause"] == ALL
                else "{amount} for “{cause}” (margin: {nearest} to {furthest})",
                amount=more_or_less(report, row["ratio"]),
                cause=report.cause(row["cause"]),
                nearest=say.percent(nearest, 0),
                furthest=say.percent(furthest, 0),
            )
        )
    sentence = say(
        "With {name}, devices are brought in {effects} than in like schools without it.",
        name=name,
        effects=say.listed(effects),
    )
    return [sentence, *_gain(report, clear)]


def _described(report: Report, whole: dict[str, Any]) -> list[str]:
    if whole["rate_before"] is None or whole["rate_after"] is None:
        return []
    before, after = (report.say.rounded(100 * whole[name], 2) for name in ("rate_before", "rate_after"))
    return [
        report.say(
            "There were {after} repairs a year per 100 after it, and {before} a year earlier.",
            before=before,
            after=after,
        )
    ]


def _gain(report: Report, clear: pl.DataFrame) -> list[str]:
    if (clear["verdict"] != "lower").any():
        return []
    avoided = report.say.rounded(round(clear["avoided"].sum()), 2)
    if clear["saved"].has_nulls() or clear["saved"].sum() <= 0:
        return [report.say("That is some {n} repairs avoided so far.", n=avoided)]
    return [
        report.say(
            "That is some {n} repairs avoided so far, or **{money}**, before the measure's own cost.",
            n=avoided,
            money=money(report, float(clear["saved"].sum()), clear["currency"][0]),
        )
    ]
