"""Survival curves, as several sections draw them."""

import polars as pl

from tablets.report import shapes
from tablets.report.charts.spec import Axis, Chart
from tablets.report.report import Report
from tablets.report.risk_table import with_risk_table
from tablets.schema.curves import KM_CURVE, KM_SUMMARY, LIFE_TABLE


def age_axis(report: Report) -> Axis:
    return Axis(report.say("axis.age"))


def survival_axis(report: Report) -> Axis:
    return Axis(report.say("axis.survival"), scale="percent")


def as_curve(rows: pl.DataFrame, value: str = "survival") -> pl.DataFrame:
    return rows.rename({"time": "x", value: "y"})


def with_origins(report: Report, rows: pl.DataFrame) -> pl.DataFrame:
    """Each row of a group's curve with its `origin`: the age before which none of its lives is observed."""
    if not report.fleet.late_entry:
        return rows.with_columns(origin=0.0)
    group = ["life", "variable", "level"]
    origins = report.fitted(KM_SUMMARY).select(*group, origin="observed_from")
    return rows.join(origins, on=group, how="left", maintain_order="left").with_columns(pl.col("origin").fill_null(0))


def curves_by_level(
    report: Report, rows: pl.DataFrame, variable: str, y: Axis, *, value: str = "survival", x: Axis | None = None
) -> Chart | None:
    """Of a table that is already on a grid of times."""
    if rows.is_empty():
        return None
    labels, styles = report.level_styles(variable, rows["level"].unique())
    return shapes.curves(shapes.labelled(as_curve(rows, value), "level", labels), x or age_axis(report), y, styles)


def kaplan_meier_chart(report: Report, variable: str, by: str, *conditions: pl.Expr) -> Chart | None:
    """A curve for each value of the column `by`, which holds levels of `variable`, over their numbers at risk."""
    rows = report.fitted(KM_CURVE, *conditions)
    table = report.fitted(LIFE_TABLE, *conditions)
    if rows.is_empty():
        return None
    labels, styles = report.level_styles(variable, table[by].cast(pl.String).unique())
    if variable == "life" and len(report.fitted.lives) == 1:
        labels = dict.fromkeys(labels, " ")
        styles = dict.fromkeys(" ", *styles.values())
    curves = shapes.labelled(as_curve(with_origins(report, rows)), by, labels)
    curves = curves.select("x", "y", "lower", "upper", "group", "origin")
    steps = shapes.as_steps(curves, start=1)
    median_line = [shapes.rule(y=0.5)] if (steps["y"] <= 0.5).any() else []
    chart = shapes.curves(steps, age_axis(report), survival_axis(report), styles, under=median_line)
    counts = shapes.labelled(table, by, labels)
    shown = pl.Series([report.count(n) for n in counts["at_risk"]], dtype=pl.String)
    return with_risk_table(chart, counts.select("group", x="time", label=shown), report.say)
