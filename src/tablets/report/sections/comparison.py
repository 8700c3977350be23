"""Which device model, and which cohort, lasts longer."""

from typing import Any

import polars as pl

from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.survival_charts import curves_by_level, survival_axis

_LEAST_DEATHS_TO_RANK = 5
_COLUMNS: dict[str, Format] = {
    "level": "text", "n": 0, "events": 0, "survival": "percent", "rmean": 1, "rmean_lower": 1, "rmean_upper": 1,
    "hazard_ratio": 2, "lower": 2, "upper": 2, "p": "p",
}  # fmt: skip


def write(report: Report) -> None:
    every = report.fitted("comparison")
    for rows in every.partition_by("variable") if every.height else []:
        if rows.height < 2:
            continue
        variable, span, reference, p = rows.select("variable", "span", "reference", "logrank_p").row(0)
        names: dict[str, Any] = {"variable": report.variable(variable), "reference": report.level(variable, reference)}
        if variable not in report.fitted.groups:
            chart = curves_by_level(
                report, report.fitted("comparison_curves", variable=variable), variable, survival_axis(report)
            )
            report.figure("comparison", chart, "bands", variable, variable=names["variable"])
        ranked = rows.sort("rmean", descending=True, nulls_last=True, maintain_order=True)
        report.table("compared", ranked, _COLUMNS, variable, time=span, **names)
        _finding(
            report, ranked.filter(pl.col("events") >= _LEAST_DEATHS_TO_RANK).drop_nulls("rmean"), variable, span, p
        )


def _finding(report: Report, ranked: pl.DataFrame, variable: str, span: float, p: float) -> None:
    """Ranked by the ends of their intervals, so that a level with three devices is named neither best nor worst."""
    values = {"variable": report.variable(variable), "p": report.say.p_is(p)}
    if p >= 0.05:
        report.finding("compared_same", **values)
        return
    best = ranked.sort("rmean_lower").tail(1)
    worst = ranked.sort("rmean_upper").head(1)
    if ranked.height < 2 or best["rmean_lower"][0] <= worst["rmean_upper"][0]:
        report.finding("compared_unranked", **values)
        return
    for name, rows in (("best", best), ("worst", worst)):
        level, mean, lower, upper = rows.select("level", "rmean", "rmean_lower", "rmean_upper").row(0)
        values |= {
            name: report.level(variable, level),
            f"{name}_mean": report.say.number(mean, 1),
            f"{name}_interval": report.interval(report.say.number(lower, 1), report.say.number(upper, 1)),
        }
    report.finding("compared", time=span, **values)
