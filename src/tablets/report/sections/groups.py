"""Whose devices break sooner: the first life's curves by group."""

import polars as pl

from tablets.report.report import MOST_LEVELS_DRAWN, Report
from tablets.report.sections.curves import PAIR_COLUMNS, RANK_COLUMNS, SUMMARY_COLUMNS, rank_table
from tablets.report.survival_charts import kaplan_meier_chart
from tablets.schema.columns import ALL
from tablets.schema.curves import KM_SUMMARY, RANK_PAIRS, RANK_TESTS


def write(report: Report) -> None:
    fitted = report.fitted
    summaries = fitted(KM_SUMMARY, pl.col("variable") != ALL, pl.col("life").is_in(fitted.lives[:2]))
    if summaries.is_empty():
        return
    report.note_companions(summaries["variable"].unique(maintain_order=True))
    if not report.groups.compared:
        return
    for variable in report.groups.compared:
        _curves(report, variable)
    columns = {name: form for name, form in SUMMARY_COLUMNS.items() if name != "rmean_limit"}
    report.table("km_by_group", summaries, {"life": 0, "variable": "text", "level": "text", **columns}, folded=True)
    for test in ("logrank", "peto"):
        rows = rank_table(report, test, pl.col("life") == fitted.first_life)
        report.table(f"{test}_groups", rows, {"variable": "text", **RANK_COLUMNS}, folded=True)
    pairs = fitted(RANK_PAIRS, life=fitted.first_life, test="logrank")
    report.table("pairs_of_groups", pairs, {"variable": "text", **PAIR_COLUMNS}, folded=True)


def _curves(report: Report, variable: str) -> None:
    life = report.fitted.first_life
    tests = report.fitted(RANK_TESTS, life=life, variable=variable)
    p_of_test = {test: report.say.p_is(p) for test, p in tests.select("test", "p").rows()}
    report.figure(
        "survival_by",
        kaplan_meier_chart(report, variable, "level", pl.col("life") == life, pl.col("variable") == variable),
        "survival",
        variable,
        variable=report.variable(variable),
        life=report.of_life(life),
        tests=report.say("text.tested", **p_of_test) if p_of_test else "",
    )
    level_count = len(report.groups.levels(variable))
    if level_count > MOST_LEVELS_DRAWN:
        report.text("largest_levels", shown=MOST_LEVELS_DRAWN, n=level_count)
    report.caution_known_at_end("curves", [variable])
