"""Whose devices break sooner: the first life's curves by group, and the second's by what is known of its repair."""

from dataclasses import replace

import polars as pl

from tablets.analyses.curves.tables import KM_SUMMARY, RANK_PAIRS
from tablets.pipeline.schema.columns import ALL
from tablets.report.charts.spec import noted, subtitled
from tablets.report.content import Format
from tablets.report.labels import short_labels
from tablets.report.report import Report
from tablets.report.sections.curves import (
    PAIR_COLUMNS,
    RANK_COLUMNS,
    medians,
    p_values,
    rank_table,
    summary_columns,
    within_follow_up,
)
from tablets.report.survival_charts import how_to_read, kaplan_meier_chart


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
    report.text("groups")
    for variable, life in life_of.items():
        _curves(report, variable, life)
    summaries = within_follow_up(report, summaries, "level")
    columns = summary_columns(summaries)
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
    is_drawn = (pl.col("life") == life) & (pl.col("variable") == variable)
    chart = kaplan_meier_chart(report, variable, "level", is_drawn)
    chart = subtitled(chart, medians(report, is_drawn), p_values(report, is_drawn))
    chart = noted(chart, *report.known_at_end("curves", [variable]))
    if chart and set(report.groups.levels(variable)) <= {"true", "false"}:
        chart = replace(chart, legend_title=short_labels([report.variable(variable)])[0])
    if variable in report.fleet.known_at_end:
        report.text("misleading_curves", "caution", variable=report.in_a_sentence(variable))
    report.figure(
        "survival_by",
        chart,
        f"{how_to_read(report)}_at_risk",
        variable,
        variable=report.in_a_sentence(variable),
        life=report.of_life(life),
    )
