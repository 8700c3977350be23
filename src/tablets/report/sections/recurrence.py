"""All lives together."""

import polars as pl

from tablets.report import shapes
from tablets.report.charts.spec import Axis
from tablets.report.report import Report
from tablets.report.survival_charts import as_curve


def write(report: Report) -> None:
    rows = report.fitted("mean_cumulative", pl.col("at_risk") >= report.fitted.min_cell)
    if rows.is_empty():
        return
    axes = Axis(report.say("axis.device_age")), Axis(report.say("axis.deaths_per_device"))
    report.figure(
        "mean_cumulative", shapes.curves(shapes.as_steps(as_curve(rows, "mean"), 0), *axes), "mean_cumulative"
    )
    ages = report.fitted("life_table", pl.col("time") > 0, pl.col("time") <= rows["time"][-1], life=1, variable="all")
    if ages.height:
        table = ages.select("time").join_asof(rows, on="time").drop_nulls()
        report.table(
            "deaths_per_device", table, {"time": "auto", "at_risk": 0, "mean": 3, "lower": 3, "upper": 3}, folded=True
        )
    reached = rows.filter(pl.col("time") <= (age := report.landmark()))
    if reached.height:
        mean, lower, upper = (report.say.number(value, 2) for value in reached.select("mean", "lower", "upper").row(-1))
        report.finding(
            "deaths_per_device", time=report.say.number(age), mean=mean, interval=report.interval(lower, upper)
        )
