"""Failures known only to an interval: inspected lives, or the effect of a reporting delay."""

import polars as pl

from tablets.analyses.curves.tables import KM_CURVE
from tablets.analyses.turnbull import REPORTING_DELAY, TURNBULL, TURNBULL_CURVE, TURNBULL_SUMMARY
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report import shapes
from tablets.report.age_axes import age_axis
from tablets.report.charts.spec import noted
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.shared_phrases import MOST_OUTLAST_THE_INSPECTIONS
from tablets.report.styles import series_styles
from tablets.report.survival_charts import as_curve, cut_at_curve_end, survival_by_level, survival_chart

TITLE = phrase("What if a failure's date is uncertain?")

_OF_A_GROUP: dict[str, Format] = {"life": 0, "variable": "text", "level": "text"}
_SUMMARY_COLUMNS: dict[str, Format] = {**_OF_A_GROUP, "n": 0, "events": 0, "median": "auto"}
_MASS_COLUMNS: dict[str, Format] = {**_OF_A_GROUP, "left": "auto", "right": "auto", "mass": 4, "survival": 4}
_DELAY_COLUMNS: dict[str, Format] = {
    "life": 0, "delay": "auto", "median_recorded": "time", "median_delayed": "time", "largest_shift": 3, "at": "auto",
}  # fmt: skip
_HOW_TO_READ_TURNBULL = phrase("within an interval the curve is drawn straight; shading is the 95% band.")


def write(report: Report) -> None:
    """Add Turnbull's curves for inspected lives, or else the effect of a reporting delay."""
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
    report.add_paragraph(
        "Each failure is known only to have happened between two inspections. Turnbull's estimator uses those "
        "intervals without assuming a date."
    )
    chart = survival_chart(report, as_curve(curve), age_axis(report, max(curve["time"])))
    report.add_figure(
        "turnbull",
        chart,
        report.say("Turnbull's survival curve{life}", life=report.life_suffix(life)),
        report.say(_HOW_TO_READ_TURNBULL),
    )
    for variable in report.groups.compared:
        curves = fitted(TURNBULL_CURVE, life=life, variable=variable)
        chart = survival_by_level(report, curves, variable)
        report.add_figure(
            "turnbull_by",
            chart,
            report.say("Turnbull's survival curve by {variable}", variable=report.in_a_sentence(variable)),
            report.say(_HOW_TO_READ_TURNBULL),
            of=variable,
        )

    summaries = fitted(TURNBULL_SUMMARY)
    report.note_companions(summaries["variable"].unique(maintain_order=True))
    of_late_entry: dict[str, Format] = {"observed_from": "auto"} if summaries["observed_from"].sum() else {}
    report.add_table(
        "turnbull_summary", summaries, _SUMMARY_COLUMNS | of_late_entry, report.say("Turnbull's median, in {unit}")
    )
    masses = fitted(TURNBULL).with_columns(pl.col("right").replace(float("inf"), None))
    report.add_table(
        "turnbull_masses",
        masses,
        _MASS_COLUMNS,
        report.say("Chance of failing in each interval"),
        dash=report.say("A dash under “To” is an interval without end."),
        folded=True,
    )
    for finding in fitted.findings("median"):
        median = finding["estimate"] if finding["measure"] == "median" else None
        report.add_finding(
            MOST_OUTLAST_THE_INSPECTIONS
            if median is None
            else "Half of the devices fail within about {median} {unit}; each failure is known only to an interval.",
            median=median,
        )


def _delay(report: Report, curve: pl.DataFrame) -> None:
    life = report.fitted.first_life
    shifts = report.fitted(REPORTING_DELAY)
    first = shifts.row(0, named=True)
    points = report.say.number(100 * abs(first["largest_shift"]), 1)
    report.add_paragraph(
        "Here each failure happened at some time in the {delay} {unit} before it was recorded. The figure's "
        "curve{life} moves by at most {shift} percentage points, at about {time} {unit}; the table gives that of each "
        "life.",
        delay=first["delay"],
        shift=points,
        time=first["at"],
        life=report.life_suffix(life),
    )

    labels, styles = series_styles(report, {"recorded": phrase("As recorded"), "delayed": phrase("With the delay")})
    delayed = as_curve(curve).select("x", "y", "lower", "upper", group=pl.lit(labels["delayed"]))
    recorded = report.fitted(KM_CURVE, life=life, variable=ALL)
    steps = shapes.as_steps(recorded.select(x="time", y="survival", group=pl.lit(labels["recorded"])), start=1)
    both = pl.concat([delayed, steps], how="diagonal_relaxed")
    both, tails = cut_at_curve_end(report, both, life)
    chart = noted(survival_chart(report, both, age_axis(report, max(both["x"])), styles), tails)
    report.add_figure(
        "reporting_delay",
        chart,
        report.say("Survival with and without a reporting delay{life}", life=report.life_suffix(life)),
        report.say(
            "if the curves lie on one another, the delay changes no conclusion. The 95% band may be thinner than the "
            "line."
        ),
    )
    report.add_table("delay", shifts, _DELAY_COLUMNS, report.say("Effect of the delay, in {unit}"))

    for finding in report.fitted.findings("delay"):
        report.add_finding(
            "If failures are recorded up to {delay} {unit} late, the median moves from {recorded} to {delayed} {unit}.",
            delay=first["delay"],
            recorded=first["median_recorded"],
            delayed=finding["estimate"],
        )


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "mass": phrase("Mass"),
    "delay": phrase("Longest delay"),
    "median_recorded": phrase("Recorded median"),
    "median_delayed": phrase("Median with delay"),
    "largest_shift": phrase("Largest shift of the curve"),
    "at": phrase("At age"),
}
TOPICS = {"delay": phrase("Late reports")}
NOTE_LABELS = {"turnbull": phrase("Turnbull")}
NOTES = {"no_delay": phrase("not asked for in this study.")}
