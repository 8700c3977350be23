"""When the devices break: the hazard by age."""

import polars as pl

from tablets.report import shapes
from tablets.report.charts.spec import GREY, Axis
from tablets.report.report import Report
from tablets.report.survival_charts import age_axis, as_curve
from tablets.schema.columns import ALL
from tablets.schema.curves import HAZARD, LIFE_TABLE, PIECEWISE_HAZARD

_PER = 1000  # units of use, since 2 reads better than 0.002
_LEAST_SHARE_AT_RISK = 0.02
_HEADROOM = 1.35


def hazard_rows(report: Report, **equal: object) -> pl.DataFrame:
    rows = report.fitted(HAZARD, **equal)
    return as_curve(rows.with_columns(pl.col("hazard", "lower", "upper") * _PER), "hazard")


def hazard_axis(report: Report, rows: pl.DataFrame, life: int) -> Axis:
    """Its height is set where many are still at risk, or the noise of the last few would flatten all else."""
    has_many_at_risk = pl.col("at_risk") >= _LEAST_SHARE_AT_RISK * pl.col("at_risk").max()
    steady_times = report.fitted(LIFE_TABLE, life=life, variable=ALL).filter(has_many_at_risk)["time"]
    steady_until = max(steady_times, default=0)
    highest = max(rows.filter(pl.col("x") <= steady_until)["y"].drop_nulls(), default=0)
    if not steady_until or not highest:
        return Axis(report.say("axis.hazard"))
    return Axis(report.say("axis.hazard"), limits=(0, _HEADROOM * highest))


def write(report: Report) -> None:
    for life in report.fitted.lives[:2]:
        rows = hazard_rows(report, life=life)
        if rows.height:
            configured_kernel = rows["kernel"][0]
            _figure(report, life, rows.filter(kernel=configured_kernel))


def _figure(report: Report, life: int, rows: pl.DataFrame) -> None:
    labels, styles = report.series_styles(["global", "local"])
    piecewise = report.say("series.piecewise")
    styles[piecewise] = (GREY, "solid")
    steps = report.fitted(PIECEWISE_HAZARD, life=life).select(
        x=pl.concat_list("left", "right"),
        y=_PER * pl.col("hazard"),
        group=pl.lit(piecewise),
    )
    under = [shapes.layer("line", steps.explode("x"), "x", "y")]
    lines = shapes.labelled(rows, "method", labels)
    chart = shapes.curves(lines, age_axis(report), hazard_axis(report, rows, life), styles, under=under)
    width = rows.filter(method="global")["bandwidth"][0]
    report.figure("hazard", chart, "hazard", f"life {life}", life=report.of_life(life), width=width)
