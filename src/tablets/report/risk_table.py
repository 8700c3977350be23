"""The numbers at risk, under a survival curve and its axis. All go in one panel, and so cannot be out of line."""

from dataclasses import replace
from math import ceil

import numpy as np
import polars as pl

from tablets.language import phrase
from tablets.report import shapes
from tablets.report.charts.spec import CHARACTER_INCHES, GREY, INK, SMALL_INK, WIDTH_INCHES, Chart
from tablets.report.labels import short_labels
from tablets.report.report import Report

_MOST_TIMES = 8
_LONGEST_NAME = 22
# In inches.
_CURVE_HEIGHT = 2.4
_LINE = 0.175
_MARGINS = 0.2
_AXIS_AND_MARGINS = 0.75
# In lines below the foot of the curves.
_TICK_LABELS = 0.7
_AXIS_TITLE = 1.8
_BEFORE_A_HEADING = 1.4
_HEADINGS = {
    "at_risk": phrase("Devices at risk"),
    "events": phrase("Failures so far"),
    "censored": phrase("Censored so far"),
}


def with_risk_table(report: Report, chart: Chart | None, curves: pl.DataFrame, *, with_totals: bool) -> Chart | None:
    """Add the numbers at risk under a survival chart, and with `with_totals` the failed and censored so far.

    `curves` is the rows of `km_curve` with their `group` and `origin`. The chart's axes have their ticks.
    """
    if chart is None:
        return None
    assert chart.y.limits and chart.y.ticks and chart.x.ticks
    top = chart.y.limits[1]
    line = top * _LINE / _CURVE_HEIGHT
    inks = {group: colour if len(chart.styles) > 1 else INK for group, (colour, _) in chart.styles.items()}
    inks = {group: colour for group, colour in inks.items() if colour != GREY}
    names = dict(zip(inks, short_labels(inks, _LONGEST_NAME), strict=True))

    longest = max(next(marks["x"] for kind, marks in chart.layers if kind == "line"))
    panel_width = WIDTH_INCHES - _AXIS_AND_MARGINS - CHARACTER_INCHES * max(len("99.9%"), *map(len, names.values()))
    most_at_risk = curves.select(pl.max("at_risk")).item()
    widest = max(len(report.count(most_at_risk)), *(len(label) for _, label in chart.x.ticks))
    cell_width = CHARACTER_INCHES * (widest + 1)
    room_for = min(_MOST_TIMES, (panel_width - cell_width) / cell_width)
    ticks = chart.x.ticks[:: max(1, ceil(len(chart.x.ticks) / room_for))]
    times = [time for time, _ in ticks]
    half_cell = longest * cell_width / 2 / (panel_width - cell_width)  # in units of time
    left, right = -half_cell, max(longest * 1.01, times[-1] + half_cell)

    texts = [(time, -_TICK_LABELS * line, label, "center", SMALL_INK) for time, label in ticks]
    texts.append(((left + right) / 2, -_AXIS_TITLE * line, chart.x.title, "center", INK))
    depth = _AXIS_TITLE
    x = replace(chart.x, title="", ticks=[(time, "") for time in times], limits=(left, right))
    if report.is_for_editing:
        # plotnine's own axis, at the foot, is the only one that its user can change.
        texts, depth, x = [], 0, replace(x, title=chart.x.title, ticks=ticks)
    y_ticks = list(chart.y.ticks)
    counts = {group: _counts(report, curves.filter(group=group), times) for group in inks}
    for column in ("at_risk", "events", "censored") if with_totals else ("at_risk",):
        depth += _BEFORE_A_HEADING
        texts.append((0.8 * left, -depth * line, report.say(_HEADINGS[column]), "left", INK))
        for group, ink in inks.items():
            depth += 1
            y_ticks.append((-depth * line, names[group]))
            texts += [
                (time, -depth * line, row[column], "center", ink)
                for time, row in zip(times, counts[group], strict=True)
            ]
    foot = -(depth + 0.6) * line

    cells = pl.DataFrame(texts, ["x", "y", "label", "align", "ink"], orient="row")
    return replace(
        chart,
        layers=[("backdrop", {"y": [-0.02 * line]}), *chart.layers, shapes.layer("text", cells, *cells.columns)],
        x=x,
        y=replace(chart.y, ticks=y_ticks, limits=(foot, top), title_at=(top / 2 - foot) / (top - foot)),
        height=_MARGINS + _LINE * (_AXIS_TITLE + 1) * report.is_for_editing + _CURVE_HEIGHT * (top - foot) / top,
    )


def _counts(report: Report, curve: pl.DataFrame, times: list[float]) -> list[dict[str, str]]:
    """Count as R's summary of a survfit: at risk at the next age at which a life ends, and ended up to each time."""
    ages = curve["time"].to_numpy()
    so_far = {name: np.append(0, curve[name].to_numpy().cumsum()) for name in ("events", "censored")}
    rows = []
    for time in times:
        next_end = int(np.searchsorted(ages, time))
        is_observed = next_end < len(ages) and curve["origin"][next_end] <= time
        at_risk = curve["at_risk"][next_end] if is_observed else 0
        ended = {name: int(total[np.searchsorted(ages, time, side="right")]) for name, total in so_far.items()}
        if at_risk < report.settings.min_cell:  # which the totals would give away
            rows.append({"at_risk": report.count(None if at_risk else 0), "events": "", "censored": ""})
        else:
            rows.append({name: report.count(count) for name, count in ({"at_risk": at_risk} | ended).items()})
    return rows
