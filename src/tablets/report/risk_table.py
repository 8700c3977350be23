"""The numbers at risk, under a survival curve. They go in the curve's own panel, and so cannot be out of line."""

from dataclasses import replace
from math import ceil

import polars as pl

from tablets.report.charts.spec import CHARACTER_INCHES, ROW_INCHES, WIDTH_INCHES, Chart
from tablets.report.shapes import layer
from tablets.report.words import Words

# The survival axis runs down from 1 in four equal steps, of the first of these sizes that takes in the curves.
_STEPS = 4
_STEP_SIZES = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25)
_MOST_TIMES = 8

# In inches.
_CURVE_HEIGHT = 2.7
_HEIGHT_WITHOUT_TABLE = 3.35
_AXIS_AND_MARGINS = 0.6

# In rows of text: how far below the foot of the survival axis each thing stands, and the space at either end.
_SHELF = 0.55
_TITLE = 1.3
_FIRST_GROUP = 2.4
_SPACE_BELOW = 0.7
_SPACE_ABOVE = 0.4


def with_risk_table(chart: Chart | None, counts: pl.DataFrame, words: Words) -> Chart | None:
    """`counts` has group, x and label."""
    if chart is None:
        return None
    step = _step_size(chart)
    foot = 1 - _STEPS * step
    decimals = 1 if step < 0.01 else 0
    shares = [foot + step * number for number in range(_STEPS + 1)]
    groups = list(chart.styles) or [""]
    row = (1 - foot) * ROW_INCHES / _CURVE_HEIGHT
    y_of_group = {group: foot - row * (_FIRST_GROUP + number) for number, group in enumerate(groups)}
    y = replace(
        chart.y,
        ticks=[
            *((share, words.percent(share, decimals)) for share in shares),
            *((height, group) for group, height in y_of_group.items()),
        ],
        limits=(min(y_of_group.values()) - _SPACE_BELOW * row, 1 + _SPACE_ABOVE * row),
    )

    longest = max(next(marks["x"] for kind, marks in chart.layers if kind == "line"))
    panel_width = WIDTH_INCHES - _AXIS_AND_MARGINS - CHARACTER_INCHES * max(len("99.9%"), *map(len, groups))
    cell_width = CHARACTER_INCHES * (max(map(len, counts["label"])) + 2)
    all_times = counts["x"].unique().sort()
    room_for = min(_MOST_TIMES, (panel_width - cell_width) / cell_width)
    times = all_times.gather_every(max(1, ceil(len(all_times) / room_for))).to_list()
    half_cell = longest * cell_width / 2 / (panel_width - cell_width)  # in units of time
    x = replace(
        chart.x,
        ticks=[(time, words.number(time)) for time in times],
        limits=(-half_cell, max(longest * 1.01, times[-1] + half_cell)),
    )

    cells = counts.filter(pl.col("x").is_in(times))
    cells = cells.select("x", "label", y=pl.col("group").replace_strict(y_of_group), align=pl.lit("center"))
    title = {"x": [-half_cell * 0.8], "y": [foot - _TITLE * row], "label": [words("axis.at_risk")], "align": ["left"]}
    layers = [
        ("backdrop", {"y": [foot - _SHELF * row]}),
        *chart.layers,
        ("text", title),
        layer("text", cells, "x", "y", "label", "align"),
    ]
    return replace(chart, layers=layers, x=x, y=y, height=_HEIGHT_WITHOUT_TABLE + ROW_INCHES * (len(groups) + 2))


def _step_size(chart: Chart) -> float:
    drawn = [value for _, marks in chart.layers for value in marks.get("lower", marks.get("y", []))]
    lowest = max(min(value for value in drawn if value is not None), 0)
    return next(size for size in _STEP_SIZES if 1 - _STEPS * size <= lowest)
