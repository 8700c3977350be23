"""When the devices break: the hazard by age."""

import polars as pl

from tablets.report import shapes
from tablets.report.charts.spec import GREY, Axis
from tablets.report.report import Report
from tablets.report.survival_charts import age_axis, as_curve


def hazard_rows(report: Report, **equal: object) -> pl.DataFrame:
    """Per thousand devices, which reads better than 0.002."""
    rows = report.fitted("hazard", **equal)
    return as_curve(rows.with_columns(pl.col("hazard", "lower", "upper") * 1000), "hazard") if rows.height else rows


def hazard_axis(report: Report, rows: pl.DataFrame, life: int) -> Axis:
    """Its height is set where many are still at risk, or the noise of the last few would flatten all else."""
    table = report.fitted("life_table", life=life, variable="all")
    steady = table.filter(pl.col("at_risk") >= 0.02 * pl.col("at_risk").first())["time"][-1] if table.height > 1 else 0
    highest = rows.filter(pl.col("x") <= steady).select(pl.col("y").max()).item()
    return Axis(report.say("axis.hazard"), limits=(0, 1.35 * highest) if highest else None)


def write(report: Report) -> None:
    for life in report.fitted.lives[:2]:
        rows = hazard_rows(report, life=life)
        if rows.is_empty():
            continue
        rows = rows.filter(kernel=rows["kernel"][0])
        labels, styles = report.series_styles(["global", "local"])
        pieces = report.fitted("piecewise_hazard", life=life).with_columns(
            bottom=0, top=1000 * pl.col("hazard"), group=pl.lit(report.say("series.piecewise"))
        )
        steps = pl.concat(
            [pieces.select("group", x=edge, y="top").with_row_index() for edge in ("left", "right")]
        ).sort("index", maintain_order=True)
        styles[report.say("series.piecewise")] = (GREY, "solid")
        under = [shapes.layer("line", steps, "x", "y")]
        chart = shapes.curves(
            shapes.labelled(rows, "method", labels),
            age_axis(report),
            hazard_axis(report, rows, life),
            styles,
            under=under,
        )
        width = rows.filter(method="global")["bandwidth"][0]
        report.figure("hazard", chart, "hazard", f"life {life}", life=report.of_life(life), width=width)
