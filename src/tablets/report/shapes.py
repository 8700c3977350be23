"""Rows of results into the few kinds of chart that the report has. Each gives None when there is nothing to draw."""

from dataclasses import replace
from datetime import date, timedelta
from math import ceil
from typing import Any

import numpy as np
import polars as pl

from tablets.report.charts.spec import PALETTE, ROW_INCHES, WIDTH_INCHES, Axis, Chart, Columns, Ticks
from tablets.report.report import Styles, short_labels
from tablets.report.words import Words

_POINTS_OF_A_CURVE = 250
_CHARACTER_INCHES = 0.068
_DARK = {PALETTE[0], PALETTE[1], PALETTE[2], PALETTE[6]}
_EPOCH = date(1970, 1, 1)


def layer(kind: str, rows: pl.DataFrame, *needed: str) -> tuple[str, Columns]:
    optional = [name for name in ("group", "panel") if name in rows.columns]
    kept = (
        rows.select(*needed, *optional).drop_nulls()
        if set(needed) <= set(rows.columns)
        else rows.clear().select(optional)
    )
    return kind, kept.to_dict(as_series=False)


def labelled(rows: pl.DataFrame, column: str, labels: dict[str, str]) -> pl.DataFrame:
    """The rows whose `column` has a label, with that label as their `group`."""
    group = pl.col(column).cast(pl.String).replace_strict(labels, default=None, return_dtype=pl.String)
    return rows.with_columns(group=group).drop_nulls("group") if labels else rows.clear().with_columns(group=pl.lit(""))


def as_steps(rows: pl.DataFrame, start: float) -> pl.DataFrame:
    """Step functions from `start` at time zero, as paths; a band steps with its curve. Long ones are thinned."""
    values = [name for name in ("y", "lower", "upper") if name in rows.columns]
    keys = [name for name in ("group", "panel") if name in rows.columns]
    paths = []
    for own in rows.partition_by(keys) if keys else [rows]:
        time = own["x"].to_numpy()
        if len(time) > _POINTS_OF_A_CURVE:
            x = np.linspace(0, time[-1], _POINTS_OF_A_CURVE)
            place = np.searchsorted(time, x, side="right")
        else:
            # The level before a step is held until just short of it, so that sorting by x keeps the corner.
            x = np.append(0, np.column_stack([time * (1 - 1e-9), time]).ravel())
            place = np.arange(len(x)) // 2
        columns: dict[str, Any] = {
            name: np.append(start, own[name].fill_null(own["y"]).to_numpy())[place] for name in values
        }
        paths.append(pl.DataFrame(columns | {"x": x} | {key: own[key][0] for key in keys}))
    return pl.concat(paths) if paths else rows


def curves(rows: pl.DataFrame, x: Axis, y: Axis, styles: Styles | None = None, **options: Any) -> Chart | None:
    """`rows` has x and y, and may have lower, upper, group and panel. Bands are left out among too many lines."""
    if rows.drop_nulls(["x", "y"]).is_empty() if rows.height else True:
        return None
    bands = [layer("band", rows, "x", "lower", "upper")] if len(styles or ()) <= len(PALETTE) else []
    layers = [*options.pop("under", []), *bands, layer("line", rows, "x", "y"), *options.pop("over", [])]
    return Chart(layers, x, y, **{"styles": styles or {}, "legend": len(styles or ()) > 1, **_panels(rows), **options})


def _panels(rows: pl.DataFrame, across: int = 2, each: float = 1.75) -> dict[str, Any]:
    if "panel" not in rows.columns:
        return {}
    panels = rows["panel"].unique(maintain_order=True).to_list()
    return {"panels": panels, "across": across, "height": max(3.0, 0.6 + each * ceil(len(panels) / across))}


def rule(**at: float) -> tuple[str, Columns]:
    return "rule", {name: [value] for name, value in at.items()}


def with_risk_table(chart: Chart | None, counts: pl.DataFrame, words: Words) -> Chart | None:
    """`counts` has group, x and label. They go in the curve's own panel, below it, and so cannot be out of line."""
    if chart is None:
        return None
    drawn = next(columns for kind, columns in chart.layers if kind == "line")
    lowest = min(
        value
        for _, columns in chart.layers
        for value in columns.get("lower", columns.get("y", []))
        if value is not None
    )
    step = next(step for step in (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25) if 1 - 4 * step <= max(lowest, 0))
    floor = 1 - 4 * step
    groups = list(chart.styles) or [""]
    row = (1 - floor) * ROW_INCHES / 2.7
    heights = {group: floor - row * (2.4 + number) for number, group in enumerate(groups)}
    ticks = [(floor + step * number, words.percent(floor + step * number, int(step < 0.01))) for number in range(5)]

    longest = max(drawn["x"])
    width = WIDTH_INCHES - 0.6 - _CHARACTER_INCHES * max(5, *map(len, groups))
    cell = _CHARACTER_INCHES * (max(map(len, counts["label"])) + 2)
    every = counts["x"].unique().sort()
    times = every.gather_every(max(1, ceil(len(every) / min(8, (width - cell) / cell)))).to_list()
    margin = longest * cell / 2 / (width - cell)
    counts = counts.filter(pl.col("x").is_in(times)).with_columns(
        y=pl.col("group").replace_strict(heights), align=pl.lit("center")
    )
    title = {"x": [-margin * 0.8], "y": [floor - 1.3 * row], "label": [words("axis.at_risk")], "align": ["left"]}
    return replace(
        chart,
        layers=[
            ("shelf", {"y": [floor - 0.55 * row]}),
            *chart.layers,
            ("text", title),
            layer("text", counts.drop("group"), "x", "y", "label", "align"),
        ],
        x=replace(
            chart.x,
            ticks=[(time, words.number(time)) for time in times],
            limits=(-margin, max(longest * 1.01, times[-1] + margin)),
        ),
        y=replace(
            chart.y,
            ticks=[*ticks, *((height, group) for group, height in heights.items())],
            limits=(min(heights.values()) - 0.7 * row, 1 + 0.4 * row),
        ),
        height=3.35 + ROW_INCHES * (len(groups) + 2),
    )


def histogram(rows: pl.DataFrame, x: Axis, y: Axis, styles: Styles | None = None, across: int = 2) -> Chart | None:
    """`rows` has left, right and n, and may have group and panel. Each panel has its own height."""
    if rows.is_empty():
        return None
    tiles = rows.filter(pl.col("n") > 0).with_columns(top="n", bottom=0)
    options = {"height": 2.9, "styles": styles or {}, "legend": False, "free_y": True, **_panels(rows, across)}
    return Chart([layer("tile", tiles, "left", "right", "bottom", "top")], x, y, **options)


def date_axis(title: str, first_day: float, last_day: float, words: Words) -> Axis:
    """For days since 1970."""
    first, last = (_EPOCH + timedelta(days=day) for day in (first_day, last_day))
    span = (last.year - first.year) * 12 + last.month - first.month
    if span < 2:
        days = [
            first + timedelta(days=day) for day in range(0, (last - first).days + 1, max(1, (last - first).days // 5))
        ]
    else:
        every = next(months for months in (1, 2, 3, 6, 12, 24, 60, 120, 600) if span / months <= 7)
        months = range(first.year * 12, last.year * 12 + last.month, every)
        days = [day for month in months if (day := date(month // 12, month % 12 + 1, 1)) >= first]
    return Axis(title, [((day - _EPOCH).days, words.date(day, "d MMM" if span < 2 else "MMM yyyy")) for day in days])


def _row_places(rows: pl.DataFrame, thickness: pl.Expr) -> tuple[pl.DataFrame, Ticks, float]:
    """One row of a figure for each `name`, downwards, with a gap where `block` changes; in units of a line of text."""
    names = rows.group_by("block", "name", maintain_order=True).agg(thickness=thickness)
    gap = 0.15 + 0.6 * (pl.col("block") != pl.col("block").shift()).fill_null(False)
    names = names.with_columns(y=pl.col("thickness") / 2 - (pl.col("thickness") + gap).cum_sum())
    ticks = list(zip(names["y"].to_list(), short_labels(names["name"], 42), strict=True))
    return (
        rows.join(names, on=["block", "name"], maintain_order="left"),
        ticks,
        names["thickness"][-1] / 2 - names["y"][-1],
    )


def _rows_chart(
    layers: list[tuple[str, Columns]], x: Axis, ticks: Ticks, depth: float, styles: Styles, **options: Any
) -> Chart:
    y = Axis(ticks=ticks, limits=(-depth - 0.15, 0), grid=False)
    return Chart(layers, x, y, height=0.85 + ROW_INCHES * max(depth, 2), styles=styles, **options)


def mosaic(rows: pl.DataFrame, x_title: str, styles: Styles, words: Words, by_size: bool = True) -> Chart | None:
    """`rows` has block, name, group, n and total. A bar for each name, as thick as its share of its block."""
    if rows.is_empty():
        return None
    rows = rows.with_columns(
        share=pl.col("n") / pl.col("total"),
        weight=pl.col("n").sum().over("block", "name") / pl.col("n").sum().over("block"),
    )
    rows = rows.with_columns(room=1.3 * pl.col("name").n_unique().over("block").clip(3, 8))
    rows, ticks, depth = _row_places(
        rows, (pl.col("weight") * pl.col("room")).first().clip(0.85) if by_size else pl.lit(1.3)
    )
    rows = rows.sort(pl.col("group").cast(pl.Enum(list(styles))), maintain_order=True)
    rows = rows.with_columns(
        right=pl.col("share").cum_sum().over("y"),
        bottom=pl.col("y") - pl.col("thickness") / 2,
        top=pl.col("y") + pl.col("thickness") / 2,
    )
    rows = rows.with_columns(left=pl.col("right") - pl.col("share"))
    texts = rows.filter(pl.col("share") >= 0.055)
    texts = texts.select(
        "y",
        x=(pl.col("left") + pl.col("right")) / 2,
        label=pl.Series([words.percent(share, 0) for share in texts["share"]], dtype=pl.String),
        align=pl.lit("center"),
        ink=pl.col("group").replace_strict(
            {name: "white" if style[0] in _DARK else "black" for name, style in styles.items()}
        ),
    )
    layers = [
        layer("tile", rows, "left", "right", "bottom", "top"),
        layer("text", texts, "x", "y", "label", "align", "ink"),
    ]
    return _rows_chart(layers, Axis(x_title, limits=(0, 1), scale="percent", grid=False), ticks, depth, styles)


def bars(rows: pl.DataFrame, x: Axis, styles: Styles | None = None) -> Chart | None:
    """`rows` has block, name, value and label, and may have group."""
    if rows.is_empty():
        return None
    rows, ticks, depth = _row_places(rows, pl.lit(0.9))
    longest = rows.select(pl.col("value").max()).item() or 1
    rows = rows.with_columns(
        left=0,
        right="value",
        bottom=pl.col("y") - 0.45,
        top=pl.col("y") + 0.45,
        x=pl.col("value") + longest * 0.01,
        align=pl.lit("left"),
    )
    room = 1 + 0.018 * (max(map(len, rows["label"])) + 2)
    layers = [
        layer("tile", rows, "left", "right", "bottom", "top"),
        layer("text", rows.drop("group", strict=False), "x", "y", "label", "align"),
    ]
    return _rows_chart(layers, replace(x, limits=(0, longest * room)), ticks, depth, styles or {})


def intervals(rows: pl.DataFrame, x: Axis, styles: Styles | None = None, mark: float | None = None) -> Chart | None:
    """`rows` has block, name and x, and may have lower, upper, group, and a `label` for a column on the right."""
    if x.scale == "log" and rows.height:
        # An interval over a dozen powers of ten says nothing, and would squeeze the others to dots.
        rows = rows.filter(((pl.col("lower") > 1e-6) & (pl.col("upper") < 1e6)).fill_null(True))
    if rows.drop_nulls("x").is_empty() if rows.height else True:
        return None
    several = len(styles or ()) if "lower" in rows.columns and rows.select("block", "name").is_duplicated().any() else 1
    rows, ticks, depth = _row_places(rows, pl.lit(max(0.9, 0.42 * several)))
    if several > 1:
        rows = rows.with_columns(
            pl.col("y")
            - 0.36
            * (pl.col("group").cast(pl.Enum(list(styles or ()))).to_physical().cast(pl.Float64) - (several - 1) / 2)
        )
    layers = [
        *([] if mark is None else [rule(x=mark)]),
        layer("range", rows, "y", "lower", "upper"),
        layer("point", rows, "x", "y"),
    ]
    if "label" in rows.columns:
        ends = np.array(
            [
                *(
                    value
                    for name in ("x", "lower", "upper")
                    if name in rows.columns
                    for value in rows[name].drop_nulls()
                ),
                *([] if mark is None else [mark]),
            ]
        )
        forward, back = (np.log, np.exp) if x.scale == "log" else (np.asarray, np.asarray)
        low = float(forward(ends.min()))
        high = float(forward(ends.max()))
        span = high - low or 1
        width = WIDTH_INCHES - 0.4 - _CHARACTER_INCHES * max(len(label) for _, label in ticks)
        share = min(0.6, _CHARACTER_INCHES * (max(map(len, rows["label"])) + 1) / width)
        edge = float(back(high + span * (0.05 + 1.1 * share / (1 - share))))
        texts = rows.drop("group", strict=False).with_columns(x=edge, align=pl.lit("right"))
        layers.append(layer("text", texts, "x", "y", "label", "align"))
        x = replace(x, limits=(float(back(low - 0.05 * span)), edge), ticks_until=float(back(high + 0.03 * span)))
    return _rows_chart(layers, x, ticks, depth, styles or {})


def boxes(rows: pl.DataFrame, x: Axis) -> Chart | None:
    """`rows` has block, name, minimum, q1, median, q3 and maximum."""
    if rows.is_empty():
        return None
    rows, ticks, depth = _row_places(rows, pl.lit(0.9))
    rows = rows.with_columns(
        lower="minimum", upper="maximum", left="q1", right="q3", bottom=pl.col("y") - 0.38, top=pl.col("y") + 0.38
    )
    halves = pl.concat([rows.with_columns(right="median"), rows.with_columns(left="median")])
    layers = [
        rule(x=0),
        layer("range", rows, "y", "lower", "upper"),
        layer("tile", halves, "left", "right", "bottom", "top"),
    ]
    return _rows_chart(layers, x, ticks, depth, {})


def cloud(
    points: pl.DataFrame, x: Axis, y: Axis, over: list[tuple[str, Columns]], styles: Styles | None = None
) -> Chart | None:
    """Binned points with x, y and n, and maybe a panel."""
    if points.is_empty():
        return None
    layers = [layer("point", points, "x", "y", "n"), rule(y=0), *over]
    return Chart(layers, x, y, styles=styles or {}, legend=False, free_y=True, **_panels(points, 2, 1.45))
