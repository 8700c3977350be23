"""All lives together."""

import polars as pl

from tablets.analyses.curves.tables import LIFE_TABLE
from tablets.analyses.recurrence import MEAN_CUMULATIVE
from tablets.pipeline.schema.columns import ALL
from tablets.report import shapes
from tablets.report.age_axes import time_axis
from tablets.report.by_school import table_by_school
from tablets.report.charts.spec import Axis, noted
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.survival_charts import as_curve
from tablets.study.follow_up import least_at_risk

_COLUMNS: dict[str, Format] = {"time": "auto", "at_risk": 0, "deaths_per_device": 3, "lower": 3, "upper": 3}


def write(report: Report) -> None:
    say = report.say
    curve = report.fitted(MEAN_CUMULATIVE)
    if curve.is_empty():
        return
    drawn = curve.filter(pl.col("at_risk") >= least_at_risk(curve["at_risk"][0]))
    steps = shapes.as_steps(as_curve(drawn, "mean"), start=0)
    chart = shapes.curves(steps, time_axis(report, max(steps["x"]), "device_age"), Axis(say("axis.deaths_per_device")))
    chart = noted(chart, say("left_out.tails") if drawn.height < curve.height else "")
    report.figure("mean_cumulative", chart, "mean_cumulative")

    is_on_the_curve = pl.col("time").is_between(0, curve["time"][-1], closed="right")
    ages = report.fitted(LIFE_TABLE, is_on_the_curve, life=1, variable=ALL).select("time")
    table = ages.join_asof(curve, on="time").drop_nulls().with_columns(deaths_per_device="mean")
    report.table("deaths_per_device", table, _COLUMNS, folded=True)

    table_by_school(report, "deaths_per_device")
    for finding in report.fitted.findings("recurrence"):
        interval = report.ratio_interval(finding["lower"], finding["upper"])
        report.finding(
            "deaths_per_device", time=finding["time"], mean=say.ratio(finding["estimate"]), interval=interval
        )
