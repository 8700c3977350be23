"""Which device model, and which cohort, lasts longer."""

import polars as pl

from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.survival_charts import curves_by_level, survival_axis
from tablets.schema.decisions import COMPARISON, COMPARISON_CURVES

_COLUMNS: dict[str, Format] = {
    "level": "text", "n": 0, "events": 0, "survival": "percent", "rmean": 1, "rmean_lower": 1, "rmean_upper": 1,
    "hazard_ratio": 2, "lower": 2, "upper": 2, "p": "p",
}  # fmt: skip


def write(report: Report) -> None:
    for levels in report.fitted(COMPARISON).partition_by("variable"):
        variable, span, reference = levels.select("variable", "span", "reference").row(0)
        report.note_companions([variable])
        if levels.height < 2:
            continue
        name = report.variable(variable)
        if variable not in report.groups.compared:
            curves = report.fitted(COMPARISON_CURVES, variable=variable)
            chart = curves_by_level(report, curves, variable, survival_axis(report))
            report.figure("comparison", chart, "bands", variable, variable=name)
        longest_first = levels.sort("rmean", descending=True, nulls_last=True, maintain_order=True)
        against = report.level(variable, reference)
        report.table("compared", longest_first, _COLUMNS, variable, time=span, variable=name, reference=against)
        _finding(report, levels)


def _finding(report: Report, levels: pl.DataFrame) -> None:
    say = report.say
    variable, span, p, verdict = levels.select("variable", "span", "logrank_p", "verdict").row(0)
    values = {"variable": report.variable(variable), "p": say.p_is(p)}
    if verdict != "ranked":
        report.finding(f"compared_{verdict}", **values)
        return
    best_and_worst = levels.drop_nulls("standing")
    if best_and_worst.height < 2:
        report.finding("compared_hidden", **values)
        return
    for level in best_and_worst.iter_rows(named=True):
        standing = level["standing"]
        values[standing] = report.level(variable, level["level"])
        values[f"{standing}_mean"] = say.number(level["rmean"], 1)
        values[f"{standing}_interval"] = report.number_interval(level["rmean_lower"], level["rmean_upper"], 1)
    report.finding("compared", time=span, **values)
