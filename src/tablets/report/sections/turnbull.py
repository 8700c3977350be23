"""Failures known only to an interval: inspected lives, or the effect of a reporting delay."""

import polars as pl

from tablets.analyses.curves.tables import KM_CURVE
from tablets.analyses.turnbull import REPORTING_DELAY, TURNBULL, TURNBULL_CURVE, TURNBULL_SUMMARY
from tablets.pipeline.schema.columns import ALL
from tablets.report import shapes
from tablets.report.age_axes import age_axis
from tablets.report.charts.spec import noted
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.styles import series_styles
from tablets.report.survival_charts import as_curve, cut_like, survival_by_level, survival_chart

_OF_A_GROUP: dict[str, Format] = {"life": 0, "variable": "text", "level": "text"}
_SUMMARY_COLUMNS: dict[str, Format] = {**_OF_A_GROUP, "n": 0, "events": 0, "median": "auto"}
_MASS_COLUMNS: dict[str, Format] = {**_OF_A_GROUP, "left": "auto", "right": "auto", "mass": 4, "survival": 4}
_DELAY_COLUMNS: dict[str, Format] = {
    "life": 0, "delay": "auto", "median_recorded": "time", "median_delayed": "time", "largest_shift": 3, "at": "auto",
}  # fmt: skip


def write(report: Report) -> None:
    curve = report.fitted(TURNBULL_CURVE, life=report.fitted.first_life, variable=ALL)
    if curve.is_empty():
        return
    if report.fleet.interval_censored:
        _inspected(report, curve)
    else:
        _delay(report, curve)


def _inspected(report: Report, curve: pl.DataFrame) -> None:
    fitted = report.fitted
    life = fitted.first_life
    report.text("intervals")
    chart = survival_chart(report, as_curve(curve), age_axis(report, max(curve["time"])))
    report.figure("turnbull", chart, "turnbull", life=report.of_life(life))
    for variable in report.groups.compared:
        curves = fitted(TURNBULL_CURVE, life=life, variable=variable)
        chart = survival_by_level(report, curves, variable)
        report.figure("turnbull_by", chart, "turnbull", variable, variable=report.in_a_sentence(variable))

    summaries = fitted(TURNBULL_SUMMARY)
    report.note_companions(summaries["variable"].unique(maintain_order=True))
    of_late_entry: dict[str, Format] = {"observed_from": "auto"} if summaries["observed_from"].sum() else {}
    report.table("turnbull_summary", summaries, _SUMMARY_COLUMNS | of_late_entry)
    masses = fitted(TURNBULL).with_columns(pl.col("right").replace(float("inf"), None))
    report.table("turnbull_masses", masses, _MASS_COLUMNS, folded=True)
    for finding in fitted.findings("median"):
        median = finding["estimate"] if finding["measure"] == "median" else None
        report.finding("turnbull_no_median" if median is None else "turnbull_median", median=median)


def _delay(report: Report, curve: pl.DataFrame) -> None:
    life = report.fitted.first_life
    shifts = report.fitted(REPORTING_DELAY)
    first = shifts.row(0, named=True)
    points = report.say.number(100 * abs(first["largest_shift"]), 1)
    report.text("delay", delay=first["delay"], shift=points, time=first["at"], life=report.of_life(life))

    labels, styles = series_styles(report, ["recorded", "delayed"])
    delayed = as_curve(curve).select("x", "y", "lower", "upper", group=pl.lit(labels["delayed"]))
    recorded = report.fitted(KM_CURVE, life=life, variable=ALL)
    steps = shapes.as_steps(recorded.select(x="time", y="survival", group=pl.lit(labels["recorded"])), start=1)
    both = pl.concat([delayed, steps], how="diagonal_relaxed")
    both, tails = cut_like(report, both, life)
    chart = noted(survival_chart(report, both, age_axis(report, max(both["x"])), styles), tails)
    report.figure("reporting_delay", chart, "delay", life=report.of_life(life))
    report.table("delay", shifts, _DELAY_COLUMNS)

    for finding in report.fitted.findings("delay"):
        report.finding("delay", delay=first["delay"], recorded=first["median_recorded"], delayed=finding["estimate"])
