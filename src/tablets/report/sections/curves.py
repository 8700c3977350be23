"""How long the devices live: each life's curve, and one life against another."""

import polars as pl

from tablets.report import shapes
from tablets.report.by_school import table_by_school
from tablets.report.charts.spec import Axis
from tablets.report.content import Format
from tablets.report.ratios import of_a_ratio, ratio_table
from tablets.report.report import Report
from tablets.report.survival_charts import age_axis, with_origins
from tablets.schema.columns import ALL
from tablets.schema.curves import (
    BETWEEN_FAILURES,
    KM_CURVE,
    KM_SUMMARY,
    LIFE_TABLE,
    RANK_GROUPS,
    RANK_PAIRS,
    RANK_TESTS,
    rests_on_few,
)
from tablets.schema.findings import FINDINGS
from tablets.schema.repairs import FRAILTY

MOST_LIVES_SHOWN = 12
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


def write(report: Report) -> None:
    fitted = report.fitted
    curve = fitted(KM_CURVE, life=fitted.first_life, variable=ALL)
    if curve.is_empty():
        return
    report.text("censoring")
    _survival_and_hazard(report, with_origins(report, curve))
    summaries = fitted(KM_SUMMARY, variable=ALL)
    columns: dict[str, Format] = {"life": 0, **summary_columns(summaries)}
    report.table("km_summary", summaries, columns, folded=summaries.height > MOST_LIVES_SHOWN)
    for summary in summaries.head(2).iter_rows(named=True):
        if rests_on_few(summary["at_risk_at_median"], summary["n"]):
            report.text("median_of_few", "caution", life=report.of_life(summary["life"]))
    table_by_school(report, "median")
    if fitted.findings("median", measure="share_failed"):
        table_by_school(report, "share_failed")
    table = fitted(LIFE_TABLE, pl.col("life").is_in(fitted.lives[:2]), variable=ALL).drop_nulls("at_risk")
    report.table("life_table", table, _LIFE_TABLE_COLUMNS, folded=True)
    _second_life(report)
    _compare_lives(report)
    _between_failures(report)


def summary_columns(summaries: pl.DataFrame) -> dict[str, Format]:
    if (summaries["observed_from"] > 0).any():
        return {**_SUMMARY_COLUMNS, "observed_from": "auto"}
    return _SUMMARY_COLUMNS


def _between_failures(report: Report) -> None:
    pooled = report.fitted(BETWEEN_FAILURES)
    report.table("between_failures", pooled, _BETWEEN_COLUMNS)
    for finding in report.fitted.findings("between_failures"):
        mean, lives = pooled.select("mean", "lives").row(0)
        report.finding("between_failures", median=finding["estimate"], mean=mean, lives=lives, n=finding["n"])


def _survival_and_hazard(report: Report, curve: pl.DataFrame) -> None:
    survival = curve.select(
        "lower", "upper", "origin", x="time", y="survival", panel=pl.lit(report.say("axis.survival_panel"))
    )
    hazard = curve.select(
        "origin",
        x="time",
        y="cumulative_hazard",
        lower="cumulative_hazard_lower",
        upper="cumulative_hazard_upper",
        panel=pl.lit(report.say("axis.cumulative_hazard")),
    )
    both = pl.concat([shapes.as_steps(survival, start=1), shapes.as_steps(hazard, start=0)])
    chart = shapes.curves(both, age_axis(report), Axis(), free_y=True)
    report.figure("survival_and_hazard", chart, "cumulative", life=report.of_life(report.fitted.first_life))


def rank_table(report: Report, test: str, *conditions: pl.Expr) -> pl.DataFrame:
    groups = report.fitted(RANK_GROUPS, *conditions, test=test)
    tests = report.fitted(RANK_TESTS, *conditions, test=test)
    return groups.join(tests.drop("life", "test"), on="variable", maintain_order="left")


def _compare_lives(report: Report) -> None:
    between_lives = pl.col("life").is_null()
    logrank = rank_table(report, "logrank", between_lives)
    if logrank.height < 2:
        return
    report.table("logrank_lives", logrank, RANK_COLUMNS, folded=True)
    report.table("peto_lives", rank_table(report, "peto", between_lives), RANK_COLUMNS, folded=True)
    report.table("pairs_of_lives", report.fitted(RANK_PAIRS, between_lives, test="logrank"), PAIR_COLUMNS, folded=True)


def _second_life(report: Report) -> None:
    fitted = report.fitted
    rows = fitted(FINDINGS, topic="second_life", measure="hazard_ratio")
    ratio_table(report, "second_life", rows)
    for finding in rows.filter(pl.col("verdict") != "not_comparable").iter_rows(named=True):
        is_in_the_same_hands = finding["source"] == FRAILTY.name
        hands = report.say("finding.in_the_same_hands") if is_in_the_same_hands else ""
        report.finding(f"second_life_risk_{finding['verdict']}", hands=hands, **of_a_ratio(report, finding))
        for median in fitted.findings("second_life", measure="median"):
            interval = report.interval(median["lower"], median["upper"])
            report.extend_finding("second_median", median=median["estimate"], interval=interval)
        if is_in_the_same_hands:
            report.text("second_life_in_the_same_hands")
