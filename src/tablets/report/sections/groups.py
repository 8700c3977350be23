"""Whose devices break sooner: the first life's curves by group."""

import polars as pl

from tablets.report.report import MOST_LEVELS_DRAWN, Report
from tablets.report.sections.curves import PAIR_COLUMNS, RANK_COLUMNS, SUMMARY_COLUMNS, rank_table
from tablets.report.survival_charts import kaplan_meier_chart


def write(report: Report) -> None:
    fitted = report.fitted
    life = report.fitted.first_life
    first = pl.col("life") == life
    tests = fitted("rank_tests", life=life)
    if not fitted.groups or fitted("km_summary").is_empty():
        return
    for variable in fitted.groups:
        chart = kaplan_meier_chart(report, variable, "level", first, pl.col("variable") == variable)
        p = dict(tests.filter(variable=variable).select("test", "p").rows()) if tests.height else {}
        tested = report.say("text.tested", **{name: report.say.p_is(value) for name, value in p.items()}) if p else ""
        report.figure(
            "survival_by",
            chart,
            "survival",
            variable,
            variable=report.variable(variable),
            life=report.of_life(life),
            tests=tested,
        )
        if len(fitted.levels(variable)) > MOST_LEVELS_DRAWN:
            report.text("largest_levels", shown=MOST_LEVELS_DRAWN, n=len(fitted.levels(variable)))
        report.caution_known_at_end("serviced_curves", [variable])
    summary = fitted("km_summary", pl.col("variable") != "all", pl.col("life").is_in(fitted.lives[:2]))
    columns = {name: form for name, form in SUMMARY_COLUMNS.items() if name != "rmean_limit"}
    report.table("km_by_group", summary, {"life": 0, "variable": "text", "level": "text", **columns}, folded=True)
    for test in ("logrank", "peto"):
        report.table(
            f"{test}_groups", rank_table(report, test, first), {"variable": "text", **RANK_COLUMNS}, folded=True
        )
    pairs = fitted("rank_pairs", life=life, test="logrank")
    report.table("pairs_of_groups", pairs, {"variable": "text", **PAIR_COLUMNS}, folded=True)
