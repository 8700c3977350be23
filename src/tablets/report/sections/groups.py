"""Whose devices break sooner: the first life's curves by group, and the second's by what is known of its repair."""

import polars as pl

from tablets.report.content import Format
from tablets.report.report import MOST_LEVELS_DRAWN, Report
from tablets.report.sections.curves import PAIR_COLUMNS, RANK_COLUMNS, rank_table, summary_columns
from tablets.report.survival_charts import kaplan_meier_chart
from tablets.schema.columns import ALL
from tablets.schema.curves import KM_SUMMARY, RANK_PAIRS, RANK_TESTS


def write(report: Report) -> None:
    fitted = report.fitted
    summaries = fitted(KM_SUMMARY, pl.col("variable") != ALL, pl.col("life").is_in(fitted.lives[:2]))
    if summaries.is_empty():
        return
    report.note_companions(summaries["variable"].unique(maintain_order=True))
    life_of = dict.fromkeys(report.groups.compared, fitted.first_life)
    for variable in report.fleet.of_repairs:
        if summaries.filter(life=2, variable=variable).height > 1:
            life_of[variable] = 2
    if not life_of:
        return
    for variable, life in life_of.items():
        _curves(report, variable, life)
    columns = {name: form for name, form in summary_columns(summaries).items() if name != "rmean_limit"}
    report.table("km_by_group", summaries, {"life": 0, "variable": "text", "level": "text", **columns}, folded=True)
    if summaries.select((pl.col("observed_from").n_unique().over("life", "variable") > 1).any()).item():
        report.text("observed_from", "caution")

    is_drawn = pl.col("life") == pl.when(pl.col("variable").is_in(report.fleet.of_repairs)).then(2).otherwise(
        fitted.first_life
    )
    keys: dict[str, Format] = {"life": 0, "variable": "text"} if report.fleet.of_repairs else {"variable": "text"}
    for test in ("logrank", "peto"):
        report.table(f"{test}_groups", rank_table(report, test, is_drawn), keys | RANK_COLUMNS, folded=True)
    report.table("pairs_of_groups", fitted(RANK_PAIRS, is_drawn, test="logrank"), keys | PAIR_COLUMNS, folded=True)


def _curves(report: Report, variable: str, life: int) -> None:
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
