"""How long the devices live: each life's curve, and one life against another."""

import polars as pl

from tablets.report import shapes
from tablets.report.charts.spec import Axis
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.survival_charts import age_axis

SUMMARY_COLUMNS: dict[str, Format] = {
    "n": 0, "events": 0, "median": 1, "median_lower": 1, "median_upper": 1, "rmean": 1, "rmean_se": 2, "rmean_limit": 1,
}  # fmt: skip
RANK_COLUMNS: dict[str, Format] = {
    "level": "text", "n": 0, "observed": 0, "expected": 1, "squared_over_expected": 1, "squared_over_variance": 1,
    "chisq": 1, "df": 0, "p": "p",
}  # fmt: skip
PAIR_COLUMNS: dict[str, Format] = {"level": "text", "reference": "text", "chisq": 1, "p": "p", "p_holm": "p"}


def write(report: Report) -> None:
    fitted = report.fitted
    life = report.fitted.first_life
    curve = fitted("km_curve", life=life, variable="all")
    if curve.is_empty():
        return
    report.text("lives" if report.is_ceibal else "censoring")
    survival = curve.select("lower", "upper", x="time", y="survival", panel=pl.lit(report.say("axis.survival_panel")))
    margin = 1.96 * pl.col("cumulative_hazard_se")
    hazard = curve.select(
        x="time",
        y="cumulative_hazard",
        lower=(pl.col("cumulative_hazard") - margin).clip(0),
        upper=pl.col("cumulative_hazard") + margin,
    )
    both = pl.concat(
        [
            shapes.as_steps(survival, 1),
            shapes.as_steps(hazard.with_columns(panel=pl.lit(report.say("axis.cumulative_hazard"))), 0),
        ]
    )
    chart = shapes.curves(both, age_axis(report), Axis(), free_y=True)
    report.figure("survival_and_hazard", chart, "cumulative", life=report.of_life(life))
    report.table("km_summary", fitted("km_summary", variable="all"), {"life": 0, **SUMMARY_COLUMNS})
    table = fitted("life_table", pl.col("life").is_in(fitted.lives[:2]), variable="all")
    columns: dict[str, Format] = {
        "life": 0,
        "time": "auto",
        "at_risk": 0,
        "events": 0,
        "survival": 3,
        "std_err": 4,
        "lower": 3,
        "upper": 3,
    }
    report.table("life_table", table, columns, folded=True)
    _compare_lives(report)


def rank_table(report: Report, test: str, *conditions: pl.Expr) -> pl.DataFrame:
    groups, tests = (report.fitted(name, *conditions, test=test) for name in ("rank_groups", "rank_tests"))
    return groups.join(tests.drop("life", "test"), on="variable", maintain_order="left") if groups.height else groups


def _compare_lives(report: Report) -> None:
    between = pl.col("life").is_null()
    logrank = rank_table(report, "logrank", between)
    if logrank.height < 2:
        return
    report.table("logrank_lives", logrank, RANK_COLUMNS, folded=True)
    report.table("peto_lives", rank_table(report, "peto", between), RANK_COLUMNS, folded=True)
    report.table("pairs_of_lives", report.fitted("rank_pairs", between, test="logrank"), PAIR_COLUMNS, folded=True)
    second = logrank.row(1, named=True)
    verdict = "same" if second["p"] >= 0.05 else "shorter" if second["observed"] > second["expected"] else "longer"
    summary = report.fitted("km_summary", life=int(second["level"]), variable="all").row(0, named=True)
    interval = report.interval(summary["median_lower"], summary["median_upper"])
    median = (
        ""
        if summary["median"] is None
        else report.say("finding.second_median", median=summary["median"], interval=interval)
    )
    report.finding(f"second_life_{verdict}", median=median, p=report.say.p_is(second["p"]))
