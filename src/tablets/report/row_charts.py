"""Charts with a named row for each result: mosaics, bars, intervals and boxes. Each gives None without rows.

The rows have a `name`, and a `block` that sets them apart from their neighbours. A block may have a `heading`. Heights
are in lines of text.
"""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from tablets.report.charts.spec import (
    CHARACTER_INCHES,
    PALETTE,
    ROW_INCHES,
    WIDTH_INCHES,
    Axis,
    Chart,
    Layer,
    Styles,
    Ticks,
)
from tablets.report.labels import short_labels
from tablets.report.shapes import layer, rule
from tablets.report.words import Words

MOST_ROWS = 45
_LONGEST_NAME = 34
_AXIS_INCHES = 0.65
_MARGINS_INCHES = 0.4

_ROW = 0.9
_GAP = 0.15
_MORE_GAP_BETWEEN_BLOCKS = 0.6
_HALF_BOX = 0.38
# Where a row has several intervals: the room that each adds to it, and their distance from one another.
_ROOM_OF_AN_INTERVAL = 0.42
_BETWEEN_INTERVALS = 0.36

_MOSAIC_ROW = 1.3  # on average
_THINNEST_MOSAIC_ROW = 0.85
_ROWS_OF_ROOM_IN_A_BLOCK = (3, 8)  # at least and at most
_LEAST_SHARE_LABELLED = 0.06
_BESIDE_THE_BARS = 1.08  # where the axis ends, when a last cell has its label outside
_DARK = {PALETTE[0], PALETTE[1], PALETTE[2], PALETTE[6]}

# As shares of the horizontal axis.
_BEFORE_A_LABEL = 0.01
_PADDING = 0.05
_MOST_FOR_LABELS = 0.62
# On a narrower axis, a ratio of 0.98 would look far from 1.
_LEAST_RATIO_SPAN = (0.8, 1.25)
# An interval that reaches beyond these says nothing, and would squeeze the others to dots. Its row keeps its label.
_LOG_RANGE = (1e-6, 1e6)


@dataclass(frozen=True)
class _RowLayout:
    rows: pl.DataFrame  # with `y`, downwards from zero, and `thickness`
    ticks: Ticks
    depth: float
    headings: list[float]

    def chart(self, layers: list[Layer], x: Axis, styles: Styles | None = None) -> Chart:
        y = Axis(ticks=self.ticks, limits=(-self.depth - _GAP, 0), grid=False, bold=self.headings)
        return Chart(layers, x, y, height=_AXIS_INCHES + ROW_INCHES * max(self.depth, 2), styles=styles or {})


def _lay_out(rows: pl.DataFrame, thickness: pl.Expr) -> _RowLayout:
    if "heading" not in rows.columns:
        rows = rows.with_columns(heading=pl.lit(""))
    names = rows.group_by("block", "name", maintain_order=True).agg(pl.first("heading"), thickness=thickness)
    starts_a_block = pl.col("block").ne_missing(pl.col("block").shift())
    has_heading = starts_a_block & (pl.col("heading") != "")
    gap = _GAP + _MORE_GAP_BETWEEN_BLOCKS * (starts_a_block & (pl.int_range(pl.len()) > 0)) + _ROW * has_heading
    names = names.with_columns(y=pl.col("thickness") / 2 - (pl.col("thickness") + gap).cum_sum())
    headings = names.filter(has_heading).select("heading", y=pl.col("y") + pl.col("thickness") / 2 + _ROW / 2 + _GAP)

    ticks = [(y, short_labels([heading], _LONGEST_NAME)[0]) for heading, y in headings.rows()]
    for block in names.partition_by("block"):
        ticks += zip(block["y"].to_list(), short_labels(block["name"], _LONGEST_NAME), strict=True)
    return _RowLayout(
        rows=rows.join(names.drop("heading"), on=["block", "name"], maintain_order="left"),
        ticks=sorted(ticks),
        depth=names["thickness"][-1] / 2 - names["y"][-1],
        headings=headings["y"].to_list(),
    )


def _tiles(rows: pl.DataFrame, half_height: pl.Expr | float) -> Layer:
    rows = rows.with_columns(bottom=pl.col("y") - half_height, top=pl.col("y") + half_height)
    return layer("tile", rows, "left", "right", "bottom", "top")


def mosaic(rows: pl.DataFrame, x_title: str, styles: Styles, words: Words, *, by_size: bool = True) -> Chart | None:
    """Draw a stacked bar for each name, as thick as its share of its block. `rows` also has group, n and total."""
    if rows.is_empty():
        return None
    rows = rows.with_columns(
        share=pl.col("n") / pl.col("total"),
        weight=pl.col("n").sum().over("block", "name") / pl.col("n").sum().over("block"),
        room=_MOSAIC_ROW * pl.col("name").n_unique().over("block").clip(*_ROWS_OF_ROOM_IN_A_BLOCK),
    )
    if by_size:
        thickness = (pl.col("weight") * pl.col("room")).first().clip(_THINNEST_MOSAIC_ROW)
    else:
        thickness = pl.lit(_MOSAIC_ROW)
    layout = _lay_out(rows, thickness)

    cells = layout.rows.sort(pl.col("group").cast(pl.Enum(list(styles))), maintain_order=True)
    cells = cells.with_columns(right=pl.col("share").cum_sum().over("y"))
    cells = cells.with_columns(left=pl.col("right") - pl.col("share"))
    wide = cells.filter(pl.col("share") >= _LEAST_SHARE_LABELLED)
    inks = {group: "white" if colour in _DARK else "black" for group, (colour, _) in styles.items()}
    texts = wide.select(
        "y",
        x=(pl.col("left") + pl.col("right")) / 2,
        label=pl.Series([words.percent(share, 0) for share in wide["share"]], dtype=pl.String),
        align=pl.lit("center"),
        ink=pl.col("group").replace_strict(inks),
    )
    last = cells.filter(pl.col("share") < _LEAST_SHARE_LABELLED, pl.col("right") == pl.col("right").max().over("y"))
    outside = last.select(
        "y",
        x=pl.col("right") + _BEFORE_A_LABEL / 2,
        label=pl.Series([words.percent(share, 0) for share in last["share"]], dtype=pl.String),
        align=pl.lit("left"),
    )
    layers = [
        _tiles(cells, pl.col("thickness") / 2),
        layer("text", texts, "x", "y", "label", "align", "ink"),
        layer("text", outside, "x", "y", "label", "align"),
    ]
    limits = (0, _BESIDE_THE_BARS if outside.height else 1)
    return layout.chart(layers, Axis(x_title, limits=limits, scale="percent", grid=False, ticks_until=1), styles)


def bars(rows: pl.DataFrame, x: Axis, styles: Styles | None = None, *, width: float = WIDTH_INCHES) -> Chart | None:
    """Draw a labelled horizontal bar for each row.

    `rows` also has value and label, and may have group.
    """
    if rows.is_empty():
        return None
    layout = _lay_out(rows, pl.lit(_ROW))
    least = min(0, *rows["value"])
    most = max(0, *rows["value"])
    span = most - least or 1
    rows = layout.rows.with_columns(left=pl.col("value").clip(upper_bound=0), right=pl.col("value").clip(0))
    texts = rows.select("y", "label", x=pl.col("right") + span * _BEFORE_A_LABEL, align=pl.lit("left"))
    layers = [_tiles(rows, _ROW / 2), layer("text", texts, "x", "y", "label", "align")]
    limits = (least, least + span / (1 - _share_for_labels(layout, width)))
    x = replace(x, limits=limits, ticks_until=least + span * (1 + _PADDING))
    return replace(layout.chart(layers, x, styles), width=width)


def stacked(rows: pl.DataFrame, parts: dict[str, tuple[str, str]], x: Axis) -> Chart | None:
    """Draw a labelled bar for each row, of the columns `parts` end to end, with the interval of their sum.

    `rows` also has lower, upper and label. `parts` gives each column's name in the legend, and its colour.
    """
    if rows.is_empty():
        return None
    layout = _lay_out(rows, pl.lit(_ROW))
    rows = layout.rows.with_columns(right=0.0)
    layers = []
    for column, (group, _colour) in parts.items():
        rows = rows.with_columns(left="right", right=pl.col("right") + pl.col(column))
        layers.append(_tiles(rows.with_columns(group=pl.lit(group)), _ROW / 2))
    end = pl.max_horizontal("right", "upper")
    most = rows.select(end.max()).item() or 1
    texts = rows.select("y", "label", x=end + most * _BEFORE_A_LABEL, align=pl.lit("left"))
    lines = rows.select("y", x="lower", to_x="upper", to_y="y")
    layers += [layer("segment", lines, "x", "y", "to_x", "to_y"), layer("text", texts, "x", "y", "label", "align")]
    x = replace(x, limits=(0, most / (1 - _share_for_labels(layout, WIDTH_INCHES))), ticks_until=most * (1 + _PADDING))
    return layout.chart(layers, x, {group: (colour, "solid") for group, colour in parts.values()})


def intervals(rows: pl.DataFrame, x: Axis, styles: Styles | None = None, *, mark: float | None = None) -> Chart | None:
    """Draw a point and its interval for each row, as in a forest plot, with a rule at `mark`.

    `rows` also has x, and may have lower, upper, group, and a `label` for a column on the right.
    """
    if x.scale == "log" and rows.height:
        least, most = _LOG_RANGE
        is_drawn = ((pl.col("lower") > least) & (pl.col("upper") < most)).fill_null(True)
        rows = rows.with_columns(pl.when(is_drawn).then(name).alias(name) for name in ("x", "lower", "upper"))
    if not any(rows[name].count() for name in ("x", "lower") if name in rows.columns):
        return None
    groups = list(styles or ())
    if "lower" in rows.columns and rows.select("block", "name").is_duplicated().any() and len(groups) > 1:
        layout = _lay_out(rows, pl.lit(max(_ROW, _ROOM_OF_AN_INTERVAL * len(groups))))
        from_middle = pl.col("group").cast(pl.Enum(groups)).to_physical().cast(pl.Float64) - (len(groups) - 1) / 2
        rows = layout.rows.with_columns(pl.col("y") - _BETWEEN_INTERVALS * from_middle)
    else:
        layout = _lay_out(rows, pl.lit(_ROW))
        rows = layout.rows

    layers = [layer("range", rows, "y", "lower", "upper"), layer("point", rows, "x", "y")]
    values = [value for name in ("x", "lower", "upper") if name in rows.columns for value in rows[name].drop_nulls()]
    if mark is not None:
        layers.insert(0, rule(x=mark))
        values += _LEAST_RATIO_SPAN if x.scale == "log" else [mark]
    if "label" in rows.columns:
        x, edge = _with_room_for_labels(x, values, layout)
        texts = rows.select("y", "label", x=edge, align=pl.lit("right"))
        layers.append(layer("text", texts, "x", "y", "label", "align"))
    return layout.chart(layers, x, styles)


def _share_for_labels(layout: _RowLayout, width: float) -> float:
    panel_width = width - _MARGINS_INCHES - CHARACTER_INCHES * max(len(name) for _, name in layout.ticks)
    label_width = CHARACTER_INCHES * (max(map(len, layout.rows["label"])) + 1)
    return min(_MOST_FOR_LABELS, label_width / panel_width)


def _with_room_for_labels(x: Axis, values: list[float], layout: _RowLayout) -> tuple[Axis, float]:
    """The axis stretched to the right, and its new end."""

    def from_drawn(position: float) -> float:
        return float(np.exp(position)) if x.scale == "log" else position

    drawn = np.log(values) if x.scale == "log" else np.array(values)
    low = float(drawn.min())
    high = float(drawn.max())
    span = high - low or 1
    share = _share_for_labels(layout, WIDTH_INCHES)
    edge = from_drawn(high + span * (_PADDING + (1 + 2 * _PADDING) * share / (1 - share)))
    last_tick = from_drawn(high + 0.6 * _PADDING * span)
    return replace(x, limits=(from_drawn(low - _PADDING * span), edge), ticks_until=last_tick), edge


def boxes(rows: pl.DataFrame, x: Axis) -> Chart | None:
    """Draw a horizontal box plot for each row.

    `rows` also has minimum, q1, median, q3 and maximum.
    """
    if rows.is_empty():
        return None
    layout = _lay_out(rows, pl.lit(_ROW))
    rows = layout.rows.with_columns(lower="minimum", upper="maximum", left="q1", right="q3")
    rows = rows.with_columns(bottom=pl.col("y") - _HALF_BOX, top=pl.col("y") + _HALF_BOX)
    medians = rows.select(x="median", to_x="median", y="bottom", to_y="top")
    layers = [
        rule(x=0),
        layer("range", rows, "y", "lower", "upper"),
        layer("box", rows, "left", "right", "bottom", "top"),
        layer("segment", medians, "x", "y", "to_x", "to_y"),
    ]
    return layout.chart(layers, x)
