"""Failures known only to an interval: inspected lives, or the effect of a reporting delay."""

import polars as pl

from tablets.report import shapes
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.survival_charts import age_axis, as_curve, curves_by_level, survival_axis


def write(report: Report) -> None:
    fitted = report.fitted
    life = report.fitted.first_life
    curve = fitted("turnbull_curve", life=life, variable="all")
    if curve.is_empty():
        return
    if report.fleet.interval_censored:
        report.text("intervals")
        report.figure(
            "turnbull",
            shapes.curves(as_curve(curve), age_axis(report), survival_axis(report)),
            "turnbull",
            life=report.of_life(life),
        )
        for variable in fitted.groups:
            chart = curves_by_level(
                report, fitted("turnbull_curve", life=life, variable=variable), variable, survival_axis(report)
            )
            report.figure("turnbull_by", chart, "turnbull", variable, variable=report.variable(variable))
        groups: dict[str, Format] = {"life": 0, "variable": "text", "level": "text"}
        report.table("turnbull_summary", fitted("turnbull_summary"), {**groups, "n": 0, "events": 0, "median": "auto"})
        masses = fitted("turnbull").with_columns(pl.col("right").replace(float("inf"), None))
        report.table(
            "turnbull_masses",
            masses,
            {**groups, "left": "auto", "right": "auto", "mass": 4, "survival": 4},
            folded=True,
        )
        median = fitted("turnbull_summary", life=life, variable="all")["median"][0]
        report.finding("turnbull_no_median" if median is None else "turnbull_median", median=median)
    else:
        _delay(report, curve)


def _delay(report: Report, curve: pl.DataFrame) -> None:
    fitted = report.fitted
    life = report.fitted.first_life
    shifts = fitted("reporting_delay")
    recorded = fitted("km_curve", life=life, variable="all")
    first = shifts.row(0, named=True)
    values = {
        "delay": report.say.number(first["delay"]),
        "shift": report.say.number(100 * abs(first["largest_shift"]), 1),
        "time": first["at"],
    }
    report.text("delay", **values)
    labels, styles = report.series_styles(["recorded", "delayed"])
    rows = [as_curve(curve).select("x", "y", "lower", "upper", group=pl.lit(labels["delayed"]))]
    rows += (
        [shapes.as_steps(recorded.select(x="time", y="survival", group=pl.lit(labels["recorded"])), 1)]
        if recorded.height
        else []
    )
    chart = shapes.curves(pl.concat(rows, how="diagonal_relaxed"), age_axis(report), survival_axis(report), styles)
    report.figure("reporting_delay", chart, "turnbull", life=report.of_life(life))
    report.table(
        "delay",
        shifts,
        {"life": 0, "delay": "auto", "median_recorded": 1, "median_delayed": 1, "largest_shift": 3, "at": 0},
    )
    if None not in (first["median_recorded"], first["median_delayed"]):
        report.finding(
            "delay", delay=values["delay"], recorded=first["median_recorded"], delayed=first["median_delayed"]
        )
