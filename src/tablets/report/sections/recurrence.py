"""All lives together."""

import polars as pl

from tablets.analyses.curves.tables import LIFE_TABLE
from tablets.analyses.recurrence import MEAN_CUMULATIVE
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report import shapes
from tablets.report.age_axes import time_axis
from tablets.report.by_school import table_by_school
from tablets.report.charts.spec import Axis, noted
from tablets.report.content import Format, Method
from tablets.report.report import Report
from tablets.report.shared_phrases import TAILS_ARE_CUT
from tablets.report.survival_charts import as_curve
from tablets.study.follow_up import least_at_risk

TITLE = phrase("How often does a device fail?")

_COLUMNS: dict[str, Format] = {"time": "auto", "at_risk": 0, "deaths_per_device": 3, "lower": 3, "upper": 3}


def write(report: Report) -> None:
    """Add the mean cumulative number of failures per device."""
    say = report.say
    curve = report.fitted(MEAN_CUMULATIVE)
    if curve.is_empty():
        return
    drawn = curve.filter(pl.col("at_risk") >= least_at_risk(curve["at_risk"][0]))
    steps = shapes.as_steps(as_curve(drawn, "mean"), start=0)
    chart = shapes.curves(
        steps,
        time_axis(report, max(steps["x"]), say("Age since the first life began")),
        Axis(say("Failures per device")),
    )
    chart = noted(chart, say(TAILS_ARE_CUT) if drawn.height < curve.height else "")
    report.add_figure(
        "mean_cumulative",
        chart,
        say("Cumulative failures per device, over all its lives"),
        say("the height is the mean number of failures per device up to that age; where it flattens, they fail less."),
    )

    is_on_the_curve = pl.col("time").is_between(0, curve["time"][-1], closed="right")
    ages = report.fitted(LIFE_TABLE, is_on_the_curve, life=1, variable=ALL).select("time")
    table = ages.join_asof(curve, on="time").drop_nulls().with_columns(deaths_per_device="mean")
    report.add_table("deaths_per_device", table, _COLUMNS, say("Failures per device by age"), folded=True)

    table_by_school(report, "deaths_per_device")
    for finding in report.fitted.findings("recurrence"):
        interval = report.ratio_interval(finding["lower"], finding["upper"])
        report.add_finding(
            "Over all its lives, a device has **{mean} failures** on average in its first {time} {unit} ({interval}).",
            time=finding["time"],
            mean=say.ratio(finding["estimate"]),
            interval=interval,
        )


def method(report: Report) -> Method:
    """Describe this section's method, for the appendix."""
    return Method(
        report.say("Repeat failures"),
        report.say("The mean cumulative number of failures has the robust variance of Lawless and Nadeau (1995)."),
        [
            "Lawless, J. F., Nadeau, C. (1995). Some simple robust methods for the analysis of recurrent events. "
            "Technometrics 37, 158–168."
        ],
    )


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {"deaths_per_device": phrase("Failures per device")}
TOPICS = {"recurrence": phrase("All lives")}
NOTE_LABELS = {"recurrence": phrase("Failures per device")}
