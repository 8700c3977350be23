"""The summary's figures. They are half as wide as the others, and so fit a phone as they are."""

import json
from dataclasses import replace

import polars as pl

from tablets.analyses.comparison.tables import COMPARISON, COMPARISON_CURVES
from tablets.analyses.descriptive.tables import OUTCOMES
from tablets.analyses.rates import FAILURE_RATES
from tablets.analyses.turnbull import TURNBULL_CURVE
from tablets.analyses.units.tables import WORKLOAD
from tablets.analyses.warranty import WARRANTY
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.quality import NOTES
from tablets.report import rate_charts, row_charts, shapes
from tablets.report.age_axes import age_axis
from tablets.report.charts.spec import Axis, Chart, Styles, noted
from tablets.report.labels import short_labels
from tablets.report.report import Report
from tablets.report.shared_phrases import MOST_FAILING_ARE_DRAWN
from tablets.report.summary.amounts import roughly
from tablets.report.survival_charts import (
    as_curve,
    by_level,
    overall_curve,
    survival_chart,
    with_origins,
    without_tails,
)

_WIDTH_INCHES = 3.7
_HEIGHT_INCHES = 1.95
_MOST_CURVES = 3
_MOST_BARS = 6
_LONGEST_NAME = 20


def _small(chart: Chart | None) -> Chart | None:
    """The vertical axis loses its title, since the figure's own says the same."""
    return chart and replace(chart, y=replace(chart.y, title=""), width=_WIDTH_INCHES, height=_HEIGHT_INCHES)


def _bars(report: Report, rows: pl.DataFrame, x: Axis, note: str) -> Chart | None:
    """`rows` has name, value and label, the first to be drawn first."""
    if rows.height < 2:
        return None
    drawn = rows.head(_MOST_BARS)
    drawn = drawn.with_columns(block=0, name=pl.Series(short_labels(drawn["name"], _LONGEST_NAME)))
    chart = row_charts.bars(drawn, replace(x, ticks=[]), width=_WIDTH_INCHES)
    return report.note_if_cut(chart, drawn.height, rows.height, note)


def lives(report: Report) -> Chart | None:
    """Draw the survival curve of each model, if they are few, or else that of the whole fleet."""
    life = report.fitted.first_life
    models = report.fitted(COMPARISON_CURVES, variable=report.model or "")
    styles: Styles = {}
    if report.fleet.interval_censored:
        curves = as_curve(report.fitted(TURNBULL_CURVE, life=life, variable=ALL))
    elif (
        1 < models["level"].n_unique() <= _MOST_CURVES
        and not models["at_risk"].has_nulls()
        and not _has_thin_ages(report)
    ):
        curves, styles = by_level(report, as_curve(without_tails(models)), str(report.model))
    else:
        curves = shapes.as_steps(as_curve(with_origins(report, overall_curve(report, life))), start=1)
    if curves.is_empty():
        return None
    return _small(survival_chart(report, curves, age_axis(report, max(curves["x"]), narrow=True), styles))


def _has_thin_ages(report: Report) -> bool:
    """Tell whether some model's own curve rests on ages at which few devices are observed."""
    notes = report.fitted(NOTES, code="thin_ages_in_a_level")["details"]
    return any(json.loads(details)["variable"] == report.model for details in notes)


def rates(report: Report) -> Chart | None:
    """Draw the failure rate by quarter, if there are at least three."""
    quarters = report.fitted(FAILURE_RATES, span="quarter", variable=ALL)
    chart = rate_charts.over_time(report, quarters, narrow=True) if quarters.height > 2 else None
    return _small(chart)


def places(report: Report) -> Chart | None:
    """Draw the failures a month of the busiest places."""
    rows = report.fitted(WORKLOAD).sort("rank")
    bars = rows.select(
        name=report.levels(rows),
        value="per_month",
        label=pl.Series([roughly(report, mean) for mean in rows["per_month"]], dtype=pl.String),
    )
    return _bars(report, bars, Axis(), MOST_FAILING_ARE_DRAWN)


def models(report: Report) -> Chart | None:
    """Draw the first year's failures of the commonest models."""
    rows = report.fitted(WARRANTY, pl.col("variable") != ALL, months=12)
    rows = rows.join(report.fitted(COMPARISON), on=["variable", "level"], how="semi").sort(
        "n", "level", descending=True
    )
    rows = pl.concat([rows.head(_MOST_BARS).sort("claims", "level"), rows.slice(_MOST_BARS)])
    bars = rows.select(
        name=report.levels(rows),
        value=100 * pl.col("claims"),
        label=pl.Series([report.say.rounded(100 * claims, 2) for claims in rows["claims"]], dtype=pl.String),
    )
    return _bars(report, bars, Axis(), phrase("The {shown} most numerous of {n} are drawn."))


def causes(report: Report) -> Chart | None:
    """Draw each cause's share of the first failures."""
    deaths = report.fitted(OUTCOMES, "event", life=report.fitted.first_life, variable=ALL).drop_nulls("cause")
    deaths = deaths.group_by("cause").agg(pl.sum("n")).with_columns(value=pl.col("n") / pl.sum("n"))
    deaths = report.fitted.large_cells(deaths).sort("n", "cause", descending=True)
    bars = deaths.with_columns(
        name=pl.Series(map(report.cause, deaths["cause"]), dtype=pl.String),
        label=pl.Series([report.say.percent(share, 0) for share in deaths["value"]], dtype=pl.String),
    )
    return _bars(report, bars, Axis(), phrase("The {shown} most numerous of {n} are drawn."))


def groups(report: Report, differences: pl.DataFrame) -> Chart | None:
    """Draw the clear differences between groups, each under its reference."""
    say = report.say
    gap = pl.col("estimate") - 1
    drawn = differences.filter(gap.abs().rank("ordinal", descending=True) <= _MOST_BARS + 1)
    rows = []
    for row in drawn.to_dicts():
        names = (report.level(row["variable"], row[column]) for column in ("level", "reference"))
        level, reference = (short_labels([name], _LONGEST_NAME - 3)[0] for name in names)
        heading = say("Against {reference}", reference=reference) if level else ""
        label = ("+" if row["estimate"] > 1 else "") + say.percent(row["estimate"] - 1, 0)
        name = level or short_labels(report.terms(pl.DataFrame([row])), _LONGEST_NAME)[0]
        rows.append((f"{row['variable']} {reference}", heading, name, row["estimate"] - 1, label))
    bars = pl.DataFrame(rows, ["block", "heading", "name", "value", "label"], orient="row")
    chart = row_charts.bars(bars, Axis(ticks=[]), width=_WIDTH_INCHES)
    return report.note_if_cut(
        noted(chart, say("Only the clear differences are drawn.")),
        drawn.height,
        differences.height,
        phrase("The {shown} widest gaps of {n} are drawn."),
    )
