"""What kills the devices: competing risks."""

import polars as pl

from tablets.report import shapes
from tablets.report.charts.spec import Axis
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.sections.cox import TERM_COLUMNS
from tablets.report.survival_charts import age_axis, as_curve

_MOST_ROWS_DRAWN = 30


def write(report: Report) -> None:
    fitted = report.fitted
    life = report.fitted.first_life
    incidence = fitted("incidence", life=life)
    if incidence.is_empty():
        return
    deaths = fitted("outcomes", "event", life=life, variable="all").sort("n", "cause", descending=[True, False])
    incidence = incidence.filter(
        pl.col("cause").is_in(deaths.filter(pl.col("n") >= fitted.min_cell)["cause"].implode())
    )
    if incidence.is_empty():
        return
    labels, styles = report.cause_styles(incidence["cause"].unique())
    margin = 1.96 * pl.col("std_err")
    incidence = incidence.with_columns(
        lower=(pl.col("incidence") - margin).clip(0), upper=(pl.col("incidence") + margin).clip(0, 1)
    )
    overall = shapes.labelled(as_curve(incidence.filter(variable="all"), "incidence"), "cause", labels)
    chart = shapes.curves(
        shapes.as_steps(overall, 0), age_axis(report), Axis(report.say("axis.incidence"), scale="percent"), styles
    )
    report.figure("incidence", chart, "incidence", life=report.of_life(life))

    age = report.landmark()
    at_age = incidence.filter(pl.col("time") <= age).group_by("variable", "level", "cause", maintain_order=True).last()
    columns: dict[str, Format] = {
        "variable": "text",
        "level": "text",
        "cause": "text",
        "incidence": "percent",
        "lower": "percent",
        "upper": "percent",
    }
    report.table("incidence_by_group", at_age, columns, folded=True, time=report.say.number(age))
    _finding(report, deaths, at_age.filter(variable="all"), age)

    terms = fitted("cause_cox_terms", pl.col("cause").is_in(list(labels)))
    if terms.height:
        drawn = shapes.labelled(terms.drop_nulls("hazard_ratio"), "cause", labels).with_columns(
            block="variable", x="hazard_ratio"
        )
        drawn = drawn.with_columns(name=report.terms(drawn))
        drawn = drawn.filter(
            pl.col("name").is_in(drawn["name"].unique(maintain_order=True).head(_MOST_ROWS_DRAWN).implode())
        )
        report.figure(
            "cause_hazard_ratios",
            shapes.intervals(drawn, Axis(report.say("axis.hazard_ratio"), scale="log"), styles, 1),
            "forest",
        )
        report.table("cause_cox_terms", terms, {"cause": "text", **TERM_COLUMNS}, folded=True)


def _finding(report: Report, deaths: pl.DataFrame, at_age: pl.DataFrame, age: float) -> None:
    """A cause leads only if its count is clearly above the next one's."""
    first = deaths["n"][0]
    second = deaths["n"][1] if deaths.height > 1 else 0
    leading = at_age.filter(cause=deaths["cause"][0])
    if (first - second) ** 2 < 3.84 * (first + second) or leading.is_empty():
        report.finding("no_leading_cause", events=deaths["n"].sum())
        return
    value, lower, upper = (
        report.say.percent(share, 1) for share in leading.select("incidence", "lower", "upper").row(0)
    )
    share = report.say.percent(first / deaths["n"].sum())
    values = {
        "share": share,
        "time": report.say.number(age),
        "incidence": value,
        "interval": report.interval(lower, upper),
    }
    report.finding("leading_cause", cause=report.cause(deaths["cause"][0]), **values)
