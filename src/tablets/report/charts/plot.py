"""A chart into plotnine, under the one theme, and from there into PNG and SVG."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from decimal import Decimal
from io import BytesIO
from math import ceil
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import plotnine as p9

from tablets.report.charts.spec import PALETTE, ROW_INCHES, WIDTH_INCHES, Axis, Chart, Columns

_INK = "#22282E"
_FAINT = "#E4E7EA"
_DPI = 130
_CHARACTERS_IN_A_LEGEND_ROW = 88
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a level called $x^$ is text
    "svg.hashsalt": "tablets",  # the same chart gives the same bytes
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
}
_SHOWN_BY = {"line": ("color", "linetype"), "tile": ("fill",), "point": ("color",)}
THEME = p9.theme_minimal(base_size=9, base_family="sans-serif") + p9.theme(
    text=p9.element_text(color=_INK),
    axis_text=p9.element_text(size=8, color="#4A525A"),
    strip_text=p9.element_text(size=8.5, weight="bold"),
    plot_caption=p9.element_text(size=7.5, color="#8A4B00"),
    legend_text=p9.element_text(size=8.5),
    legend_title=p9.element_blank(),
    legend_position="top",
    panel_grid_major=p9.element_line(color=_FAINT, size=0.5),
    panel_grid_minor=p9.element_blank(),
    plot_background=p9.element_rect(fill="white", color="white"),
    panel_spacing_x=0.025,
    plot_margin=0.012,
    plot_margin_right=0.025,
    svg_usefonts=True,
    dpi=_DPI,
)


def render(chart: Chart) -> tuple[bytes, bytes]:
    """The PNG and the SVG."""
    png = BytesIO()
    svg = BytesIO()
    figure = draw(chart)
    with _context():
        figure.savefig(png, format="png", dpi=_DPI, pil_kwargs={"compress_level": 2}, metadata={"Software": None})
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
    return png.getvalue(), svg.getvalue()


def draw(chart: Chart) -> Any:
    """The matplotlib figure, laid out once; saving would otherwise do it again for each format."""
    with _context():
        figure = _plot(chart).draw()
        engine = figure.get_layout_engine()
        assert engine is not None
        engine.execute(figure)
        figure.set_layout_engine("none")
    return figure


@contextmanager
def _context() -> Iterator[None]:
    with warnings.catch_warnings(), matplotlib.rc_context({**_SETTINGS, "svg.fonttype": "none", "backend": "agg"}):
        # A letter that the font lacks is an empty box in the PNG, but still the right letter in the SVG and the page.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        warnings.filterwarnings("ignore", "geom_path: Each group consist of only one observation")
        yield


def _plot(chart: Chart) -> p9.ggplot:
    legend_kind = next(
        (kind for kind in _SHOWN_BY for own, data in chart.layers if own == kind and "group" in data), None
    )
    plot = p9.ggplot()
    plot += [deepcopy(THEME), p9.labs(x=chart.x.title, y=chart.y.title, caption=chart.caption or None)]
    for kind, columns in chart.layers:
        if len(table := _table(columns, chart)):
            plot += _layer(kind, table, chart.legend and kind == legend_kind and "group" in table)
    legend_rows = 0
    if chart.styles:
        names = list(chart.styles)
        colours, dashes = ({name: style[part] for name, style in chart.styles.items()} for part in (0, 1))
        across = max(1, _CHARACTERS_IN_A_LEGEND_ROW // (max(map(len, names)) + 6))
        legend_rows = ceil(len(names) / across) if chart.legend else 0
        shown = _SHOWN_BY[legend_kind] if chart.legend and legend_kind else ()
        for name, values in (("color", colours), ("fill", colours), ("linetype", dashes)):
            plot += getattr(p9, f"scale_{name}_manual")(values, limits=names)
            guide: Any = p9.guide_legend(nrow=legend_rows, byrow=True) if name in shown else "none"
            plot += p9.guides(**{name: guide})
    across = min(chart.across, len(chart.panels)) or 1
    down = ceil(len(chart.panels) / across) or 1
    if chart.panels:
        plot += p9.facet_wrap("panel", ncol=across, scales="free_y" if chart.free_y else "fixed")
    plot += _scale("x", chart.x, 8 if across == 1 else 4, chart.decimal_comma)
    plot += _scale("y", chart.y, 6 if down == 1 else 5, chart.decimal_comma)
    hidden = {
        f"panel_grid_major_{name}": p9.element_blank()
        for name, axis in (("x", chart.x), ("y", chart.y))
        if not axis.grid
    }
    hidden |= {
        f"axis_title_{name}": p9.element_blank() for name, axis in (("x", chart.x), ("y", chart.y)) if not axis.title
    }
    if chart.layers[0][0] == "shelf":
        # Centred, the title would stand beside a long risk table and not beside the curves.
        plot += p9.theme(axis_title_y=p9.element_text(va="top"))
    size = (WIDTH_INCHES, chart.height + 1.25 * ROW_INCHES * legend_rows)
    # In place, since each + copies the whole plot.
    plot += [p9.coord_cartesian(chart.x.limits, chart.y.limits), p9.theme(figure_size=size, **hidden)]
    return plot


def _table(columns: Columns, chart: Chart) -> pd.DataFrame:
    table = pd.DataFrame(columns)
    for name, levels in (("group", list(chart.styles)), ("panel", chart.panels)):
        if name in table:
            table[name] = pd.Categorical(table[name], levels)
    return table


def _layer(kind: str, table: pd.DataFrame, in_legend: bool) -> Any:
    def geom(mark: Callable[..., Any], mapping: dict[str, str], by_group: Sequence[str], **fixed: Any) -> Any:
        if "group" in table:
            mapping = mapping | dict.fromkeys(by_group, "group")
        else:
            fixed = {name: PALETTE[0] for name in by_group if name != "linetype"} | fixed
        return mark(p9.aes(**mapping), table, show_legend=in_legend, **fixed)

    place = {"x": "x", "y": "y"}
    match kind:
        case "line":
            return geom(p9.geom_path, place, ["color", "linetype"], size=0.7)
        case "band":
            return geom(p9.geom_ribbon, {"x": "x", "ymin": "lower", "ymax": "upper"}, ["fill"], alpha=0.2)
        case "point" if "n" in table:
            table["shade"] = 0.25 + 0.65 * np.log(table["n"]) / np.log(max(table["n"].max(), 2))
            return [
                geom(p9.geom_point, place | {"alpha": "shade"}, ["color"], size=2.1, stroke=0, raster=True),
                p9.scale_alpha_identity(),
            ]
        case "point":
            return geom(p9.geom_point, place, ["color"], size=2.4, stroke=0)
        case "tile":
            corners = {"xmin": "left", "xmax": "right", "ymin": "bottom", "ymax": "top"}
            # A white edge would leave nothing of a thin bar.
            is_wide = (table["right"] - table["left"]).max() > (table["right"].max() - table["left"].min()) / 40
            return geom(p9.geom_rect, corners, ["fill"], color="white", size=0.25 * is_wide)
        case "shelf":
            return p9.annotate("rect", xmin=-np.inf, xmax=np.inf, ymin=-np.inf, ymax=table["y"][0], fill="#F4F6F8")
        case "range":
            return geom(p9.geom_segment, {"x": "lower", "xend": "upper", "y": "y", "yend": "y"}, ["color"], size=0.7)
        case "text":
            inks = table.groupby("ink") if "ink" in table else [(_INK, table)]
            mapping = p9.aes(**place, label="label", ha="align")
            return [p9.geom_text(mapping, rows, size=7.5, color=ink, show_legend=False) for ink, rows in inks]
    rule, mapping = (p9.geom_vline, p9.aes(xintercept="x")) if "x" in table else (p9.geom_hline, p9.aes(yintercept="y"))
    return rule(mapping, table, color="#6B737B", size=0.4, linetype="dashed")


def _scale(name: str, axis: Axis, count: int, decimal_comma: bool) -> Any:
    def labels(values: Sequence[float]) -> list[str]:
        shown = [float(f"{value * (100 if axis.scale == 'percent' else 1):.10g}") + 0.0 for value in values]
        texts = [f"{Decimal(repr(value)).normalize():,f}" for value in shown]
        if axis.scale != "log":
            digits = max((len(text.partition(".")[2]) for text in texts), default=0)
            texts = [f"{value:,.{digits}f}" for value in shown]
        texts = [text.translate(str.maketrans(",.", ".,")) if decimal_comma else text for text in texts]
        return [text.replace("-", "−") + "%" * (axis.scale == "percent") for text in texts]

    def breaks(limits: tuple[float, float]) -> list[float]:
        low, high = axis.limits or limits
        high = high if axis.ticks_until is None else axis.ticks_until
        found = _log_breaks(low, high) if axis.scale == "log" else _round_numbers(low, high, count)
        return [value for value in found if low - 1e-12 <= value <= high + 1e-12]

    # The limits are the coordinates' and not the scale's, so there is nothing out of bounds to look for.
    options: dict[str, Any] = {
        "minor_breaks": [],
        "oob": lambda values, _: values,
        "labels": labels,
        "expand": (0.02 if name == "x" else 0.03, 0),
    }
    if axis.ticks is not None:
        options |= {"breaks": [place for place, _ in axis.ticks], "labels": [label for _, label in axis.ticks]}
    else:
        options["breaks"] = breaks
    if axis.limits and axis.scale != "log":
        options["expand"] = (0.005, 0)
    return getattr(p9, f"scale_{name}_{'log10' if axis.scale == 'log' else 'continuous'}")(**options)


def _round_numbers(low: float, high: float, most: int) -> list[float]:
    if high <= low:
        return [low]
    power = 10 ** np.floor(np.log10((high - low) / most))
    step = next(size * power for size in (1, 2, 5, 10) if (high - low) / (size * power) <= most)
    return list(np.arange(np.floor(low / step), high / step + 1) * step)


def _log_breaks(*limits: float) -> list[float]:
    low, high = np.log10(limits)
    steps = (
        (1,) if high - low > 2.5 else (1, 2, 5) if high - low > 1 else (1, 1.5, 2, 3, 5, 7) if high - low > 0.45 else ()
    )
    if not steps:
        return _round_numbers(limits[0], limits[1], 6)
    powers = range(int(np.floor(low)), int(np.ceil(high)) + 1, max(1, int((high - low) / 5)))
    return [step * 10.0**power for power in powers for step in steps]
