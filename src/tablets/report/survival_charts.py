"""Survival curves, as several sections draw them."""

import polars as pl

from tablets.report import shapes
from tablets.report.charts.spec import Axis, Chart
from tablets.report.report import Report


def age_axis(report: Report) -> Axis:
    return Axis(report.say("axis.age"))


def survival_axis(report: Report) -> Axis:
    return Axis(report.say("axis.survival"), scale="percent")


def as_curve(rows: pl.DataFrame, value: str = "survival") -> pl.DataFrame:
    return rows.rename({"time": "x", value: "y"})


def curves_by_level(
    report: Report, rows: pl.DataFrame, variable: str, y: Axis, value: str = "survival", x: Axis | None = None
) -> Chart | None:
    """Of a table that is already on a grid of times."""
    if rows.is_empty():
        return None
    labels, styles = report.level_styles(variable, rows["level"].unique())
    return shapes.curves(shapes.labelled(as_curve(rows, value), "level", labels), x or age_axis(report), y, styles)


def kaplan_meier_chart(report: Report, variable: str, by: str, *conditions: pl.Expr) -> Chart | None:
    """A curve for each value of the column `by`, which holds levels of `variable`, over their numbers at risk."""
    rows = report.fitted("km_curve", *conditions)
    table = report.fitted("life_table", *conditions)
    if rows.is_empty():
        return None
    labels, styles = report.level_styles(variable, table[by].cast(pl.String).unique())
    if variable == "life" and len(report.fitted.lives) == 1:
        labels = dict.fromkeys(labels, " ")
        styles = dict.fromkeys(" ", *styles.values())
    steps = shapes.as_steps(shapes.labelled(as_curve(rows), by, labels).select("x", "y", "lower", "upper", "group"), 1)
    half = [shapes.rule(y=0.5)] if (steps["y"] <= 0.5).any() else []
    chart = shapes.curves(steps, age_axis(report), survival_axis(report), styles, under=half)
    counts = shapes.labelled(table, by, labels)
    shown = pl.Series([report.count(n) for n in counts["at_risk"]], dtype=pl.String)
    return shapes.with_risk_table(chart, counts.select("group", x="time", label=shown), report.say)
