"""How long the devices live: each life's curve, and one life against another."""

from typing import Any

import polars as pl

from tablets.analyses.curves.tables import (
    BETWEEN_FAILURES,
    KM_CURVE,
    KM_SUMMARY,
    LIFE_TABLE,
    RANK_GROUPS,
    RANK_PAIRS,
    RANK_TESTS,
)
from tablets.analyses.frailty import FRAILTY
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.findings import FINDINGS
from tablets.report import shapes
from tablets.report.age_axes import age_axis
from tablets.report.by_school import table_by_school
from tablets.report.charts.spec import Axis, noted, subtitled
from tablets.report.content import Format
from tablets.report.labels import short_labels
from tablets.report.ratios import ratio_and_interval, ratio_table
from tablets.report.report import Report
from tablets.report.shared_phrases import FAILURES_COUNTED, TAILS_ARE_CUT, TOO_FEW_DEVICES
from tablets.report.summary.amounts import in_study_units
from tablets.report.summary.study import late_entry
from tablets.report.survival_charts import how_to_read, kaplan_meier_chart, overall_curve, with_origins
from tablets.study.follow_up import rests_on_few

TITLE = phrase("How long do they last?")

_LIVES_SHOWN = 3
_MOST_MEDIANS = 6
_SUMMARY_COLUMNS: dict[str, Format] = {
    "n": 0, "events": 0, "median": "time", "median_lower": "time", "median_upper": "time", "rmean": "time",
    "rmean_se": "auto", "rmean_limit": "time",
}  # fmt: skip
RANK_COLUMNS: dict[str, Format] = {
    "level": "text", "n": 0, "observed": 0, "expected": 1, "squared_over_expected": 1, "squared_over_variance": 1,
    "chisq": 1, "df": 0, "p": "p",
}  # fmt: skip
PAIR_COLUMNS: dict[str, Format] = {"level": "text", "reference": "text", "chisq": 1, "p": "p", "p_holm": "p"}
_BETWEEN_COLUMNS: dict[str, Format] = {
    "n": 0, "lives": 0, "events": 0, "first_quartile": "time", "median": "time", "third_quartile": "time",
    "mean": "time",
}  # fmt: skip
_LIFE_TABLE_COLUMNS: dict[str, Format] = {
    "life": 0, "time": "auto", "at_risk": 0, "events": 0, "survival": 3, "std_err": 4, "lower": 3, "upper": 3,
}  # fmt: skip
_SECOND_LIFE_FINDINGS = {
    "higher": phrase("The second life{hands} is shorter than the first: {ratio} times the risk ({interval})."),
    "lower": phrase("The second life{hands} is longer than the first: {ratio} times the risk ({interval})."),
    "unclear": phrase(
        "The second life{hands} is not clearly different from the first: {ratio} times the risk ({interval})."
    ),
}


def write(report: Report) -> None:
    """Add the Kaplan-Meier curve of each life, its median, and the tests between lives."""
    fitted = report.fitted
    if fitted.first_life not in fitted.lives:
        report.add_finding(TOO_FEW_DEVICES)
        return
    for finding in fitted.findings("median"):
        _how_long_they_live(report, finding)
        report.extend_worded_finding(late_entry(report))
    if fitted(KM_CURVE, life=fitted.first_life, variable=ALL).is_empty():
        return
    report.add_paragraph(_what_a_life_is(report))
    _survival_by_life(report)
    summaries = fitted(KM_SUMMARY, variable=ALL)
    report.add_table(
        "km_summary",
        summaries,
        {"life": 0, **summary_columns(summaries)},
        report.say("Median and restricted mean life, in {unit}"),
        note=report.say("The restricted mean is the area under the curve up to the age given."),
        dash=report.say("A dash means that the curve never falls to one half."),
        shown=_LIVES_SHOWN,
    )
    for summary in summaries.head(2).iter_rows(named=True):
        if rests_on_few(summary["at_risk_at_median"], summary["n"]):
            report.add_caution(
                "The median{life} falls at an age that fewer than ten devices are observed at. It tells of those few, "
                "not of the fleet.",
                life=report.life_suffix(summary["life"]),
            )
    _survival_and_hazard(report)
    if not summaries["is_withheld"].any():
        table_by_school(report, "median")
    if fitted.findings("median", measure="share_failed"):
        table_by_school(report, "share_failed")
    table = fitted(LIFE_TABLE, pl.col("life").is_in(fitted.lives[:2]), variable=ALL).drop_nulls("at_risk")
    report.add_table(
        "life_table",
        table,
        _LIFE_TABLE_COLUMNS,
        report.say("Life table"),
        note=report.say(
            "Failures are those since the row before. Ages with fewer than {min_cell} devices at risk are left out."
        ),
        folded=True,
    )
    _second_life(report)
    _compare_lives(report)
    _between_failures(report)


def _what_a_life_is(report: Report) -> str:
    if report.is_ceibal:
        return phrase(
            "The first life runs from delivery to the first fatal failure: a new board, screen, touchscreen or module, "
            "or a substitution of the device. After the repair the next life begins. A life that ends without failure, "
            "by a return or the end of the study, is censored and counts only for as long as it was observed."
        )
    if report.counts_repairs:
        return phrase(
            "The first life runs from delivery to the first failure. After the repair the next life begins. A life "
            "that ends without failure, because the device leaves service or the study ends, is censored and counts "
            "only for as long as it was observed."
        )
    return phrase("A life that ends without failure is censored: it counts only for as long as it was observed.")


def _how_long_they_live(report: Report, finding: dict[str, Any]) -> None:
    counts = {"n": finding["n"], "events": finding["events"]}
    summaries = report.fitted(KM_SUMMARY, life=report.fitted.first_life, variable=ALL)
    if summaries.height and not finding["events"]:
        report.add_finding(
            "No failure was seen among {n} {devices}, followed for up to {time} {unit}.",
            n=finding["n"],
            time=summaries["rmean_limit"][0],
        )
    elif summaries.is_empty() or finding["measure"] == "deaths":
        report.add_finding(FAILURES_COUNTED, **counts)
    elif finding["measure"] == "median":
        interval = report.interval(finding["lower"], finding["upper"])
        report.add_finding(
            "Half of the devices fail within **{median} {unit}** ({interval}). Of {n} {devices}, {events} failed while "
            "observed.",
            **counts,
            median=finding["estimate"],
            interval=interval,
        )
    else:
        share = report.say.percent(finding["estimate"], 1)
        interval = report.percent_interval(finding["lower"], finding["upper"], 1)
        report.add_finding(
            "Most devices outlast the period observed: by {time} {unit}, **{share}** have failed ({interval}). Of {n} "
            "{devices}, {events} failed in all.",
            **counts,
            time=finding["time"],
            share=share,
            interval=interval,
        )


def medians(report: Report, *conditions: pl.Expr) -> str:
    """Word the medians of the chosen curves for a figure's subtitle, if they are few."""
    named = []
    for row in report.fitted(KM_SUMMARY, *conditions).drop_nulls("median").to_dicts():
        if not rests_on_few(row["at_risk_at_median"], row["n"]):
            (name,) = short_labels([report.level(row["variable"], row["level"]) or report.life(row["life"])], 20)
            named.append(f"{name}: {report.say.number(row['median'])}")
    return (
        report.say("Medians, in {unit}. {medians}.", medians="; ".join(named))
        if 0 < len(named) <= _MOST_MEDIANS
        else ""
    )


def p_values(report: Report, *conditions: pl.Expr) -> str:
    """Word the log-rank and Peto-Peto p-values for a figure's subtitle."""
    tests = report.fitted(RANK_TESTS, *conditions).drop_nulls("p")
    p_of_test = {test: report.say.p_is(p) for test, p in tests.select("test", "p").rows()}
    return report.say("Log-rank: {logrank}; Peto-Peto: {peto}.", **p_of_test) if len(p_of_test) == 2 else ""


def _survival_by_life(report: Report) -> None:
    first_two = (pl.col("variable") == ALL) & pl.col("life").is_in(report.fitted.lives[:2])
    chart = kaplan_meier_chart(report, "life", "life", first_two, with_totals=True)
    if len(report.fitted.lives) > 1:
        chart = subtitled(chart, medians(report, first_two), p_values(report, pl.col("life").is_null()))
    report.add_figure(
        "survival_by_life",
        chart,
        report.say("How long the devices last without failing"),
        how_to_read(report, with_risk_table=True),
    )


def summary_columns(summaries: pl.DataFrame) -> dict[str, Format]:
    """Choose the columns of a table of medians and means, with the age of entry if any group enters late."""
    if (summaries["observed_from"] > 0).any():
        return {**_SUMMARY_COLUMNS, "observed_from": "auto"}
    return _SUMMARY_COLUMNS


def _between_failures(report: Report) -> None:
    pooled = report.fitted(BETWEEN_FAILURES)
    report.add_table(
        "between_failures",
        pooled,
        _BETWEEN_COLUMNS,
        report.say("Time from a repair to the next failure, in {unit}"),
        note=report.say(
            "Over all lives after the first, so devices that fail often weigh more. The mean is the time in service "
            "over the failures."
        ),
        folded=True,
    )
    for finding in report.fitted.findings("between_failures"):
        mean, lives = pooled.select("mean", "lives").row(0)
        report.add_finding(
            "From a repair to the next failure the median is {median}, and there is one failure for every {mean} in "
            "service ({lives} lives of {n} {devices}).",
            median=in_study_units(report, finding["estimate"]),
            mean=in_study_units(report, mean),
            lives=lives,
            n=finding["n"],
        )


def _survival_and_hazard(report: Report) -> None:
    say = report.say
    life = report.fitted.first_life
    curve = with_origins(report, overall_curve(report, life))
    in_percent = pl.col("survival", "lower", "upper") * 100
    left, right = say("Devices not yet failed (%)"), say("Cumulative hazard")
    survival = curve.select(in_percent, "origin", x="time", panel=pl.lit(left)).rename({"survival": "y"})
    hazard = curve.select(
        "origin",
        x="time",
        y="cumulative_hazard",
        lower="cumulative_hazard_lower",
        upper="cumulative_hazard_upper",
        panel=pl.lit(right),
    )
    both = pl.concat([shapes.as_steps(survival, start=100), shapes.as_steps(hazard, start=0)])
    longest = max(both["x"])
    marked = ""
    under = [shapes.layer("blank", both.with_columns(y=0.0).unique("panel", maintain_order=True), "x", "y")]
    for finding in report.fitted.findings("median", pl.col("estimate") <= longest, measure="median"):
        median, start = finding["estimate"], min(both["x"])
        corner = {"x": [start, median], "y": [50, 50], "to_x": [median] * 2, "to_y": [50, 0], "panel": [left] * 2}
        under.append(("segment", corner))
        marked = say("The black line marks the median: {median} {unit}.", median=median)
    chart = shapes.curves(both, age_axis(report, longest, narrow=True), Axis(), under=under, free_y=True)
    is_cut = curve.height < report.fitted(KM_CURVE, life=life, variable=ALL).height
    chart = noted(subtitled(chart, marked), say(TAILS_ARE_CUT) if is_cut else "")
    report.add_figure(
        "survival_and_hazard",
        chart,
        say("Survival and cumulative hazard{life}", life=report.life_suffix(life)),
        say("where survival falls fastest, the cumulative hazard grows fastest."),
    )


def rank_table(report: Report, test: str, *conditions: pl.Expr) -> pl.DataFrame:
    """Join each group's observed and expected failures to the statistic of a rank test."""
    groups = report.fitted(RANK_GROUPS, *conditions, test=test)
    tests = report.fitted(RANK_TESTS, *conditions, test=test)
    return groups.join(tests.drop("life", "test"), on="variable", maintain_order="left")


def _compare_lives(report: Report) -> None:
    between_lives = pl.col("life").is_null()
    logrank = rank_table(report, "logrank", between_lives)
    if logrank.height < 2:
        return
    report.add_table(
        "logrank_lives",
        logrank,
        RANK_COLUMNS,
        report.say("Log-rank test between lives"),
        note=report.say("The test treats one device's lives as independent."),
        folded=True,
    )
    report.add_table(
        "peto_lives",
        rank_table(report, "peto", between_lives),
        RANK_COLUMNS,
        report.say("Peto-Peto test between lives"),
        folded=True,
    )
    report.add_table(
        "pairs_of_lives",
        report.fitted(RANK_PAIRS, between_lives, test="logrank"),
        PAIR_COLUMNS,
        report.say("Lives in pairs (log-rank)"),
        folded=True,
    )


def _second_life(report: Report) -> None:
    fitted = report.fitted
    rows = fitted(FINDINGS, topic="second_life", measure="hazard_ratio")
    ratio_table(report, "second_life", rows, report.say("The second life against the first"), folded=True)
    for finding in rows.filter(pl.col("verdict") != "not_comparable").iter_rows(named=True):
        is_in_the_same_hands = finding["source"] == FRAILTY.name
        hands = report.say(", in the same hands,") if is_in_the_same_hands else ""
        report.add_finding(
            _SECOND_LIFE_FINDINGS[finding["verdict"]], hands=hands, **ratio_and_interval(report, finding)
        )
        for median in fitted.findings("second_life", measure="median"):
            interval = report.interval(median["lower"], median["upper"])
            report.extend_finding(
                "Its median is {median} {unit} ({interval}).", median=median["estimate"], interval=interval
            )
        if is_in_the_same_hands:
            report.add_paragraph(
                "That ratio compares lives of the same holder. The curves, the medians and the tests below do not: "
                "only those who have had a failure reach a second life, which makes it look shorter."
            )


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "mean": phrase("Mean"),
    "first_quartile": phrase("First quartile"),
    "third_quartile": phrase("Third quartile"),
}
TOPICS = {
    "median": phrase("Life", context="topic of a finding"),
    "second_life": phrase("Second life"),
    "between_failures": phrase("Between failures"),
}
GLOSSARY = {phrase("Restricted mean life"): phrase("The mean time without failure, counted only up to some age.")}
NOTE_LABELS = {"curves": phrase("Curves")}
NOTE_SUBJECTS = {"median": phrase("Median")}
NOTES = {
    "missing_level": phrase("lives without a value of {variable}, left out of its groups: {n}."),
    "median_not_reached": phrase("the curve of life {life} never falls to one half, so it has no median."),
}
