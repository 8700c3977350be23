"""Whose devices break sooner: the first life's curves by group, and the second's by what is known of its repair."""

from dataclasses import replace

import polars as pl

from tablets.analyses.curves.tables import KM_SUMMARY, RANK_PAIRS
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report.charts.spec import noted, subtitled
from tablets.report.content import Format
from tablets.report.labels import short_labels
from tablets.report.report import Report
from tablets.report.sections.curves import PAIR_COLUMNS, RANK_COLUMNS, medians, p_values, rank_table, summary_columns
from tablets.report.survival_charts import how_to_read, kaplan_meier_chart

TITLE = phrase("Curves by group")


def write(report: Report) -> None:
    """Add the Kaplan-Meier curves by each factor, with their medians and rank tests."""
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
    report.add_paragraph(
        "These curves and tests allow neither for the other factors nor for the number of comparisons. The conclusions "
        "are in the numbered sections."
    )
    for variable, life in life_of.items():
        add_curves(report, variable, life)
    columns = summary_columns(summaries)
    report.add_table(
        "km_by_group",
        summaries,
        {"life": 0, "variable": "text", "level": "text", **columns},
        report.say("Median and restricted mean life by group, in {unit}"),
        note=report.say(
            "Each restricted mean runs only to the end of its group's follow-up, so two are comparable only if they "
            "run to the same age."
        ),
        folded=True,
    )
    if summaries.select((pl.col("observed_from").n_unique().over("life", "variable") > 1).any()).item():
        report.add_caution(
            "Some groups are observed only from a later age. Each one's curve, median and mean are of the devices that "
            "reach that age, and so look better than they are: compare such groups by their hazard ratios."
        )

    is_drawn = pl.col("life") == pl.when(pl.col("variable").is_in(report.fleet.of_repairs)).then(2).otherwise(
        fitted.first_life
    )
    keys: dict[str, Format] = {"life": 0, "variable": "text"} if report.fleet.of_repairs else {"variable": "text"}
    for test, title in (
        ("logrank", report.say("Log-rank test between groups")),
        ("peto", report.say("Peto-Peto test between groups")),
    ):
        report.add_table(f"{test}_groups", rank_table(report, test, is_drawn), keys | RANK_COLUMNS, title, folded=True)
    report.add_table(
        "pairs_of_groups",
        fitted(RANK_PAIRS, is_drawn, test="logrank"),
        keys | PAIR_COLUMNS,
        report.say("Groups in pairs (log-rank)"),
        folded=True,
    )


def add_curves(report: Report, variable: str, life: int) -> None:
    """Add the Kaplan-Meier curves of one life by one factor."""
    is_drawn = (pl.col("life") == life) & (pl.col("variable") == variable)
    chart = kaplan_meier_chart(report, variable, "level", is_drawn)
    chart = subtitled(chart, medians(report, is_drawn), p_values(report, is_drawn))
    chart = noted(chart, *report.known_at_end("curves", [variable]))
    if chart and set(report.groups.levels(variable)) <= {"true", "false"}:
        chart = replace(chart, legend_title=short_labels([report.variable(variable)])[0])
    if variable in report.fleet.known_at_end:
        report.add_caution(
            "The next figure, by {variable}, measures no effect: the gap between its curves would be there even if "
            "there were none.",
            variable=report.in_a_sentence(variable),
        )
    report.add_figure(
        "survival_by",
        chart,
        report.say("Life by {variable}{life}", variable=report.in_a_sentence(variable), life=report.life_suffix(life)),
        how_to_read(report, with_risk_table=True),
        of=variable,
    )
