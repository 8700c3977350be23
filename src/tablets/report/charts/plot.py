"""A chart into plotnine, under the one theme, and from there into SVG or PNG."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from io import BytesIO
from itertools import cycle
from math import ceil
from typing import Any

import matplotlib
import pandas as pd
import plotnine as p9

from tablets.report.charts.axes import scale
from tablets.report.charts.marks import layer
from tablets.report.charts.spec import INK, ROW_INCHES, SMALL_INK, SMALL_LINE_INCHES, Axis, Chart, Columns

_FAINT = "#E4E7EA"
_DPI = 160
_MARGIN = 0.012  # of the width
_LEGEND_CHARACTERS_IN_AN_INCH = 13
_CHARACTERS_IN_A_LEGEND_KEY = 7
_LONGEST_NUMBER = 7
_BEFORE_NOTES = 0.4  # of a line
_LEGEND_ROW_INCHES = 1.25 * ROW_INCHES
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a level called $x^$ is text
    "svg.hashsalt": "tablets",  # the same chart gives the same bytes
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "svg.fonttype": "none",
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "backend": "agg",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "axes.titley": 1.0,  # spares the search for a place for each panel's empty title
}
_METADATA: dict[str, Any] = {  # none
    "png": {"Software": None},
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": {"CreationDate": None},
}
_SHOWN_BY = {"line": ("color", "linetype"), "tile": ("fill",), "cell": ("fill",), "point": ("color", "shape")}
# The lengths of the strokes and the gaps, in widths of the line.
_PATTERNS: dict[str, Any] = {
    "solid": "solid",
    "dashed": (0, (4, 2)),
    "dotted": (0, (1, 1.3)),
    "dashdot": (0, (5, 1.5, 1, 1.5)),
    "long": (0, (9, 2.5)),
    "dashdotdot": (0, (5, 1.3, 1, 1.3, 1, 1.3)),
    "sparse": (0, (1.5, 3.5)),
    "longshort": (0, (9, 2, 3, 2)),
}
_SHAPES = ("o", "s", "^", "D", "v", "P", "X", "*")
_KEY_POINTS = 26  # the length of a line in the legend, which must show its pattern


def render(chart: Chart, formats: Sequence[str]) -> dict[str, bytes]:
    """Draw a chart, and return the content of its file in each format: "svg", "png" or "pdf"."""
    figure = draw(chart)
    files = {}
    for name in formats:
        file = BytesIO()
        with _context():
            figure.savefig(file, format=name, dpi=_DPI, metadata=_METADATA[name])
        files[name] = file.getvalue()
    return files


def draw(chart: Chart) -> Any:
    """Return the matplotlib figure, laid out once; saving would otherwise do it again for each format."""
    with _context():
        figure = _plot(chart).draw()
        _embolden(figure, chart)
        engine = figure.get_layout_engine()
        assert engine is not None
        engine.execute(figure)
        figure.set_layout_engine(None)
        _place_title_of_y(figure, chart)
        _write_around(figure, chart)
    return figure


def for_editing(chart: Chart, rename: Mapping[str, str]) -> p9.ggplot:
    """Make a plot that stands by itself. Its texts are plotnine's own labels, which its user can replace."""
    # Outside our own drawing, matplotlib takes two dollar signs for mathematics.
    chart = _with_texts(chart, lambda text: rename.get(text, text).replace("$", r"\$"))
    chart = replace(chart, legend_title=chart.legend_title or " ")  # which leaves a place for the user's
    # The numbers at risk would keep our colours under a user's own.
    inks = {colour: INK for colour, _dash in chart.styles.values()}
    layers = [
        (kind, marks | {"ink": [inks.get(ink, ink) for ink in marks["ink"]]} if "ink" in marks else marks)
        for kind, marks in chart.layers
    ]
    small: dict[str, Any] = {"size": 8, "color": SMALL_INK, "ha": "left", "ma": "left"}
    elements: dict[str, Any] = {
        "plot_title": p9.element_text(size=10, weight="bold", ha="left", ma="left"),
        "plot_subtitle": p9.element_text(**small),
        "plot_caption": p9.element_text(**small),
    }
    if chart.y.bold and chart.y.ticks:
        weights = ["bold" if position in chart.y.bold else "normal" for position, _label in chart.y.ticks]
        elements["axis_text_y"] = p9.element_text(weight=weights)
    if chart.y.title_at is not None:
        elements["axis_title_y"] = p9.element_text(va=chart.y.title_at)
    texts = {
        "title": chart.title_lines,
        "subtitle": chart.small_lines(chart.subtitle),
        "caption": chart.small_lines(*chart.notes, chart.caption),
    }
    labels: dict[str, Any] = {name: "\n".join(lines) for name, lines in texts.items() if lines}
    around = {"plot_title_position": "plot", "plot_caption_position": "plot"}
    elements |= around | {"plot_margin_top": _MARGIN, "plot_margin_bottom": _MARGIN}
    # A band then follows the colours that its user gives to the lines.
    layers = [("tinted_band" if kind == "band" and "group" in marks else kind, marks) for kind, marks in layers]
    plot = _plot(replace(chart, layers=layers))
    plot += [p9.labs(**labels), p9.theme(**elements)]
    return plot


def _with_texts(value: Any, change: Callable[[str], str]) -> Any:
    """Change every text of a chart."""
    if isinstance(value, Chart | Axis):
        return replace(value, **{name: _with_texts(part, change) for name, part in vars(value).items()})
    if isinstance(value, dict):
        return {_with_texts(key, change): _with_texts(part, change) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(_with_texts(part, change) for part in value)
    return change(value) if isinstance(value, str) else value


def _embolden(figure: Any, chart: Chart) -> None:
    if chart.y.bold:
        axis = figure.axes[0].yaxis
        for position, label in zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True):
            if position in chart.y.bold:
                label.set(fontweight="bold", color=INK)


def _place_title_of_y(figure: Any, chart: Chart) -> None:
    if chart.y.title_at is not None:
        panel = figure.axes[0].get_position()
        for title in figure.texts:
            if title.get_text() == chart.y.title:
                title.set(y=panel.y0 + chart.y.title_at * panel.height, va="center")


def _room_above(chart: Chart) -> float:
    return chart.title_inches + SMALL_LINE_INCHES * len(chart.small_lines(chart.subtitle))


def _room_below(chart: Chart) -> float:
    return SMALL_LINE_INCHES * (
        len(chart.small_lines(*chart.notes)) + bool(chart.caption) + _BEFORE_NOTES * bool(chart.notes)
    )


def _write_around(figure: Any, chart: Chart) -> None:
    """Write the title, subtitle, notes and caption in margins of known height, unlike plotnine's own.

    The page relies on the height of the title, which it cuts off.
    """
    height = figure.get_figheight()

    def write(lines: list[str], from_top: float, **style: Any) -> None:
        style = {"x": _MARGIN, "size": 8, "color": SMALL_INK, "va": "top", "linespacing": 1.25} | style
        if lines:
            figure.text(y=1 - from_top / height, s="\n".join(lines), family="sans-serif", **style)

    margin = _MARGIN * chart.width
    write(chart.title_lines, margin / 2, size=10, weight="bold", color=INK)
    write(chart.small_lines(chart.subtitle), chart.title_inches + margin / 3)
    write(chart.small_lines(*chart.notes), height - _room_below(chart) + _BEFORE_NOTES * SMALL_LINE_INCHES - margin / 2)
    last_line = height - SMALL_LINE_INCHES - margin / 3
    write(chart.small_lines(chart.caption), last_line, x=1 - _MARGIN, ha="right", color="#8A4B00")


@contextmanager
def _context() -> Iterator[None]:
    with warnings.catch_warnings(), matplotlib.rc_context(_SETTINGS):
        # A letter that the font lacks is an empty box in the PNG, but still the right letter in the SVG and the page.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        warnings.filterwarnings("ignore", "geom_path: Each group consist of only one observation")
        yield


def _plot(chart: Chart) -> p9.ggplot:
    across = min(chart.across, len(chart.panels)) or 1
    down = ceil(len(chart.panels) / across) or 1
    legend_kind = _kind_in_legend(chart)
    legend_rows = _legend_rows(chart)

    plot = p9.ggplot()
    plot += [_base_theme(), p9.labs(x=chart.x.title, y=chart.y.title)]
    for kind, columns in chart.layers:
        table = _table(columns, chart)
        if len(table):
            plot += layer(kind, table, in_legend=kind == legend_kind and "group" in table)
    if chart.styles:
        plot += _group_scales(chart, _SHOWN_BY[legend_kind] if legend_kind else (), legend_rows)
    if chart.panels:
        plot += p9.facet_wrap("panel", ncol=across, scales="free_y" if chart.free_y else "fixed")
    plot += [
        scale("x", chart.x, most_ticks=int(1.2 * chart.width / across) + 1, decimal_comma=chart.decimal_comma),
        scale("y", chart.y, most_ticks=6 if down == 1 else 5, decimal_comma=chart.decimal_comma),
        p9.coord_cartesian(chart.x.limits, chart.y.limits),
        _theme_of(chart, legend_rows),
    ]
    return plot


def _kind_in_legend(chart: Chart) -> str | None:
    """The one kind of mark that stands for a group in the legend."""
    if not chart.legend:
        return None
    grouped = {kind for kind, columns in chart.layers if "group" in columns}
    return next((kind for kind in _SHOWN_BY if kind in grouped), None)


def _legend_rows(chart: Chart) -> int:
    if not (chart.legend and chart.styles):
        return 0
    room = _LEGEND_CHARACTERS_IN_AN_INCH * chart.width - len(chart.legend_title)
    widths = [len(label) + _CHARACTERS_IN_A_LEGEND_KEY for label in chart.styles]
    for rows in range(1, len(widths)):
        in_a_row = ceil(len(widths) / rows)
        if all(sum(widths[first : first + in_a_row]) <= room for first in range(0, len(widths), in_a_row)):
            return rows
    return len(widths)


def _group_scales(chart: Chart, in_legend: Sequence[str], legend_rows: int) -> list[Any]:
    styles = chart.styles
    colours = {group: colour for group, (colour, _) in styles.items()}
    dashes = {group: _PATTERNS[dash] for group, dash in chart.dashes.items()}
    guides: dict[str, Any] = dict.fromkeys(("color", "fill", "linetype", "shape"), "none")
    for aesthetic in in_legend:
        guides[aesthetic] = p9.guide_legend(nrow=legend_rows, byrow=True)
    return [
        p9.scale_color_manual(colours, limits=list(styles)),
        p9.scale_fill_manual(colours, limits=list(styles)),
        p9.scale_linetype_manual(dashes, limits=list(styles)),
        p9.scale_shape_manual(dict(zip(styles, cycle(_SHAPES), strict=False)), limits=list(styles)),
        p9.guides(**guides),
        p9.labs(**dict.fromkeys(guides, chart.legend_title or " ")),
    ]


def _base_theme() -> p9.theme:
    """Make the theme anew for each plot, since adding to a plot changes its theme in place."""
    return p9.theme_minimal(base_size=9, base_family="sans-serif") + p9.theme(
        text=p9.element_text(color=INK),
        axis_text=p9.element_text(size=8, color=SMALL_INK),
        axis_text_x=p9.element_text(margin={"t": 4}),
        strip_text=p9.element_text(size=8.5, weight="bold"),
        legend_text=p9.element_text(size=8.5),
        legend_title=p9.element_text(size=8.5, weight="bold"),
        legend_position="top",
        panel_grid_major=p9.element_line(color=_FAINT, size=0.5),
        panel_grid_minor=p9.element_blank(),
        plot_background=p9.element_rect(fill="white", color="white"),
        panel_spacing_x=0.025,
        plot_margin=_MARGIN,
        plot_margin_right=0.03,
        svg_usefonts=True,
        dpi=_DPI,
    )


def _theme_of(chart: Chart, legend_rows: int) -> p9.theme:
    above, below = _room_above(chart), _room_below(chart)
    elements: dict[str, Any] = {
        "figure_size": (chart.width, above + chart.height + _LEGEND_ROW_INCHES * legend_rows + below),
        "plot_margin_top": _MARGIN + above / chart.width,
        "plot_margin_bottom": _MARGIN + below / chart.width,
    }
    names = max((len(label) for _, label in chart.y.ticks or ()), default=0)
    legend = len(chart.legend_title) + sum(len(label) + _CHARACTERS_IN_A_LEGEND_KEY for label in chart.styles)
    if names > _LONGEST_NUMBER and names + legend > 0.85 * _LEGEND_CHARACTERS_IN_AN_INCH * chart.width:
        # Centred over a panel that names have made narrow, it would run off the figure.
        elements["legend_justification_top"] = "right"
    if _kind_in_legend(chart) == "line":
        elements["legend_key_width"] = _KEY_POINTS
    if not chart.legend_title:
        elements["legend_title"] = p9.element_blank()
    for name, axis in (("x", chart.x), ("y", chart.y)):
        if not axis.grid:
            elements[f"panel_grid_major_{name}"] = p9.element_blank()
        if not axis.title:
            elements[f"axis_title_{name}"] = p9.element_blank()
    return p9.theme(**elements)


def _table(columns: Columns, chart: Chart) -> pd.DataFrame:
    table = pd.DataFrame(columns)
    for name, levels in (("group", list(chart.styles)), ("panel", chart.panels)):
        if name in table:
            table[name] = pd.Categorical(table[name], levels)
    return table
