"""Observed over expected against the amount of evidence: the funnel plots, and the levels that are watched."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from tablets.language import phrase
from tablets.report import shapes
from tablets.report.charts.spec import GREY, INK, PALETTE, Axis, Chart, Layer, Styles, subtitled
from tablets.report.labels import short_labels
from tablets.report.report import Report

_MOST_NAMED = 8
_LONGEST_NAME = 24
_SPOTS = 300  # along each axis
_HEADROOM = 1.18
# As shares of the panel.
_LINE = 0.065
_CHARACTER = 0.0135
_MARGIN = 0.04
_FUNNEL_SERIES = {
    "high": phrase("High"),
    "low": phrase("Low"),
    "within": phrase("Ordinary"),
    "inner": phrase("95% limits"),
    "outer": phrase("Outer limits"),
}


def funnel(report: Report, units: pl.DataFrame, limits: pl.DataFrame, centre: float) -> Chart | None:
    """Draw a funnel plot: each unit's observed over expected failures, against its effective expected failures."""
    labels = {key: report.say(text) for key, text in _FUNNEL_SERIES.items()}
    marks = [(PALETTE[1], "solid"), (PALETTE[0], "solid"), (GREY, "solid"), ("#6B737B", "dotted"), (INK, "solid")]
    points = units.with_columns(pl.col("flag").fill_null("within"), x="effective", y="ratio")
    points = shapes.labelled(points, "flag", labels).with_columns(is_named=pl.col("flag") != "within")
    lines = shapes.labelled(limits, "kind", labels).with_columns(x="effective")
    under = [shapes.layer("line", lines.with_columns(y=end), "x", "y") for end in ("lower", "upper")]
    # The limits of the largest units are always in view. Those of the smallest may be far above any point.
    narrowest = limits.filter(kind="outer").select(pl.col("upper").min()).item() or 0
    styles = dict(zip(labels.values(), marks, strict=True))
    chart = _cloud(
        report,
        points,
        report.say("Evidence: effective expected failures (log scale)"),
        styles,
        [*under, shapes.rule(y=centre)],
        narrowest,
    )
    return subtitled(chart, report.say("Each point is a place. Those outside the solid lines are flagged."))


def watched(report: Report, levels: pl.DataFrame) -> Chart | None:
    """Draw each watched level's observed over expected failures, naming those with an alarm."""
    labels = {"true": report.say("Alarm"), "false": report.say("No alarm")}
    styles = {labels["true"]: (PALETTE[1], "solid"), labels["false"]: (GREY, "solid")}
    points = levels.with_columns(x="expected", y=pl.col("observed") / pl.col("expected"), is_named="has_alarm")
    points = points.filter((pl.col("expected") >= 1) | (pl.col("has_alarm") & (pl.col("expected") > 0)))
    points = shapes.labelled(points, "has_alarm", labels)
    chart = subtitled(
        _cloud(report, points, report.say("Failures expected (log scale)"), styles, [shapes.rule(y=1)], 1.5),
        report.say("Each point is a model, lot or month of delivery; the orange ones have an alarm."),
    )
    return report.note_if_cut(
        chart, points.height, levels.height, phrase("{shown} of {n} are drawn; the rest expect less than one failure.")
    )


def _cloud(
    report: Report, points: pl.DataFrame, x_title: str, styles: Styles, under: Sequence[Layer], least_top: float
) -> Chart | None:
    if points.is_empty():
        return None
    # A ratio on less than one expected failure may be huge by chance. It is drawn at the top, and sets no scale.
    telling = points.filter((pl.col("x") >= 1) | pl.col("is_named"))["y"]
    top = _HEADROOM * max([least_top, *telling.top_k(1)])
    points = points.with_columns(pl.col("y").clip(upper_bound=top)).sort("is_named", maintain_order=True)
    low, high = np.log(points.select(low=pl.min("x"), high=pl.max("x")).row(0))
    margin = _MARGIN * max(high - low, 1)
    low, high = low - margin, high + margin
    x = Axis(x_title, limits=(float(np.exp(low)), float(np.exp(high))), scale="log")
    y = Axis(report.say("Observed over expected"), limits=(-_MARGIN * top / 2, (1 + _MARGIN / 2) * top))
    named = points.filter("is_named").with_columns(
        across=(pl.col("x").log() - low) / (high - low), up=pl.col("y") / top
    )
    # Of the points that would fall on one another, one is enough.
    spot = ((pl.col("x").log() - low) / (high - low) * _SPOTS).round(), (pl.col("y") / top * _SPOTS).round()
    points = points.filter(pl.struct(*spot, "group").is_first_distinct())
    layers = [*under, shapes.layer("point", points, "x", "y"), _names(report, named, top)]
    return Chart(layers, x, y, height=3.8, styles=styles, legend=False)


def _names(report: Report, named: pl.DataFrame, top: float) -> Layer:
    """Beside their points, the furthest from 1 first. A name that would cover another is left to the table."""
    named = named.sort((pl.col("y") - 1).abs(), descending=True, maintain_order=True).head(_MOST_NAMED)
    texts = short_labels(report.levels(named), _LONGEST_NAME)
    placed: list[tuple[float, float, float]] = []
    marks: dict[str, list[object]] = {"x": [], "y": [], "label": [], "align": []}
    for text, (x, across, up) in zip(texts, named.select("x", "across", "up").rows(), strict=True):
        width = _CHARACTER * len(text)
        left = across - width if across > 0.5 else across
        if any(abs(up - at) < _LINE and left < end and start < left + width for start, end, at in placed):
            continue
        placed.append((left, left + width, up))
        # Away from the limits, which lie towards 1.
        height = up + _LINE / 2 if up * top >= 1 or up < _LINE else up - _LINE / 2
        for name, value in zip(marks, (x, height * top, text, "right" if across > 0.5 else "left"), strict=True):
            marks[name].append(value)
    return "text", marks
