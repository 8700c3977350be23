"""Rows of results into curves, histograms and clouds. Each gives None when there is nothing to draw."""

from collections.abc import Sequence
from datetime import date, timedelta
from math import ceil
from typing import Any

import numpy as np
import polars as pl

from tablets.report.charts.spec import Axis, Chart, Layer, Styles
from tablets.report.words import Words

_POINTS_OF_A_CURVE = 250
_EPOCH = date(1970, 1, 1)
_MOST_DATE_TICKS = 6
_DAY_TICKS = 5
_PANEL_TICKS = 3
_MONTHS_BETWEEN_TICKS = (1, 2, 3, 6, 12, 24, 60, 120, 600)
# Heights, in inches.
_HISTOGRAM = 2.9
_PANEL = 1.75
_PANEL_OF_POINTS = 1.45
_AROUND_PANELS = 0.6
_LEAST_WITH_PANELS = 3.0


def layer(kind: str, rows: pl.DataFrame, *needed: str) -> Layer:
    """Make a layer of marks from the `needed` columns.

    It is empty if the rows lack a needed column.
    """
    optional = [name for name in ("group", "panel", "path") if name in rows.columns]
    if set(needed) <= set(rows.columns):
        marks = rows.select(*needed, *optional).drop_nulls()
    else:
        marks = rows.clear().select(optional)
    return kind, marks.to_dict(as_series=False)


def rule(**at: float) -> Layer:
    """Make a dashed line across the panel, at the given x or y."""
    return "rule", {name: [value] for name, value in at.items()}


def labelled(rows: pl.DataFrame, column: str, labels: dict[str, str]) -> pl.DataFrame:
    """Keep the rows whose `column` has a label, with that label as their `group`."""
    if not labels:
        return rows.clear().with_columns(group=pl.lit(""))
    group = pl.col(column).cast(pl.String).replace_strict(labels, default=None, return_dtype=pl.String)
    return rows.with_columns(group=group).drop_nulls("group")


def as_steps(rows: pl.DataFrame, *, start: float) -> pl.DataFrame:
    """Turn step functions into paths with their bands, from `start` at zero or at their `origin`.

    Long ones are thinned.
    """
    if rows.is_empty():
        return rows
    values = [name for name in ("y", "lower", "upper") if name in rows.columns]
    keys = [name for name in ("group", "panel", "path") if name in rows.columns]
    paths = []
    for curve in rows.partition_by(keys) if keys else [rows]:
        time = curve["x"].to_numpy()
        origin = curve["origin"][0] if "origin" in curve.columns else 0
        if len(time) > _POINTS_OF_A_CURVE:
            x = np.linspace(origin, time[-1], _POINTS_OF_A_CURVE)
            steps_so_far = np.searchsorted(time, x, side="right")
        else:
            # The level before a step is held until just short of it, so that sorting by x keeps the corner.
            just_before = time * (1 - 1e-9)
            x = np.append(origin, np.column_stack([just_before, time]).ravel())
            steps_so_far = np.arange(len(x)) // 2
        path: dict[str, Any] = {}
        for name in values:
            levels = np.append(start, curve[name].fill_null(curve["y"]).to_numpy())
            path[name] = levels[steps_so_far]
        paths.append(pl.DataFrame(path | {"x": x} | {key: curve[key][0] for key in keys}))
    return pl.concat(paths)


def curves(
    rows: pl.DataFrame,
    x: Axis,
    y: Axis,
    styles: Styles | None = None,
    *,
    under: Sequence[Layer] = (),
    over: Sequence[Layer] = (),
    free_y: bool = False,
    across: int = 2,
) -> Chart | None:
    """Draw lines with their confidence bands.

    `rows` has x and y, and may have lower, upper, group and panel. Lines with a `path` are too many for bands.
    """
    if rows.is_empty() or rows.drop_nulls(["x", "y"]).is_empty():
        return None
    styles = styles or {}
    bands = [layer("band", rows, "x", "lower", "upper")] if "path" not in rows.columns else []
    layers = [*under, *bands, layer("line", rows, "x", "y"), *over]
    return Chart(layers, x, y, styles=styles, legend=len(styles) > 1, free_y=free_y, **_panels(rows, across=across))


def histogram(rows: pl.DataFrame, x: Axis, y: Axis, styles: Styles | None = None, *, across: int = 2) -> Chart | None:
    """Draw counts that are already in bins.

    `rows` has left, right and n, and may have group and panel. The panels share their scales.
    """
    if rows.is_empty():
        return None
    tiles = rows.filter(pl.col("n") > 0).with_columns(top="n", bottom=0)
    layers = [layer("tile", tiles, "left", "right", "bottom", "top")]
    layout: dict[str, Any] = {"height": _HISTOGRAM} | _panels(rows, across=across)
    return Chart(layers, x, y, styles=styles or {}, legend=False, **layout)


def cloud(points: pl.DataFrame, x: Axis, y: Axis) -> Chart | None:
    """Draw residuals around zero. `points` has x and y, and maybe a panel."""
    if points.is_empty():
        return None
    layout = _panels(points, height_of_each=_PANEL_OF_POINTS)
    return Chart([layer("dot", points, "x", "y"), rule(y=0)], x, y, legend=False, free_y=True, **layout)


def _panels(rows: pl.DataFrame, *, across: int = 2, height_of_each: float = _PANEL) -> dict[str, Any]:
    if "panel" not in rows.columns:
        return {}
    panels = rows["panel"].unique(maintain_order=True).to_list()
    height = _AROUND_PANELS + height_of_each * ceil(len(panels) / across)
    return {"panels": panels, "across": across, "height": max(_LEAST_WITH_PANELS, height)}


def date_of(days_since_1970: float) -> date:
    """Convert a position on an axis of dates to its date."""
    return _EPOCH + timedelta(days=days_since_1970)


def date_axis(first_day: float, last_day: float, words: Words, *, in_panels: bool = False) -> Axis:
    """Make an axis of days since 1970.

    A panel has half the width, and so room only for a few months, or for bare years.
    """
    first = date_of(first_day)
    last = date_of(last_day)
    span_months = (last.year - first.year) * 12 + last.month - first.month
    if span_months < 2:
        span_days = (last - first).days
        days = [
            first + timedelta(days=day)
            for day in range(0, span_days + 1, max(1, span_days // (_PANEL_TICKS if in_panels else _DAY_TICKS)))
        ]
        pattern = "d MMM"
    else:
        steps = [months for months in _MONTHS_BETWEEN_TICKS if span_months / months <= _MOST_DATE_TICKS]
        every = next(
            months for months in steps if not in_panels or months >= 12 or span_months / months <= _PANEL_TICKS
        )
        months_since_year_0 = range(first.year * 12, last.year * 12 + last.month, every)
        firsts_of_months = [date(month // 12, month % 12 + 1, 1) for month in months_since_year_0]
        days = [day for day in firsts_of_months if day >= first]
        pattern = "yyyy" if in_panels and every >= 12 else "MMM yyyy"
    return Axis(ticks=[((day - _EPOCH).days, words.date(day, pattern)) for day in days])
