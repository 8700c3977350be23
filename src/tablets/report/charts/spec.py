"""A figure as plain data: cheap to hash, and to send to another process."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from textwrap import wrap
from typing import Any, Literal

Columns = dict[str, list[Any]]
Layer = tuple[str, Columns]
Styles = dict[str, tuple[str, str]]  # the colour and dash of each group
Ticks = Sequence[tuple[float, str]]

WIDTH_INCHES = 6.4  # that of the text on an A4 page, so that a pasted figure keeps the size of its letters
ROW_INCHES = 0.2
CHARACTER_INCHES = 0.068
# Okabe and Ito's colours, which people with any common colour blindness can tell apart; the yellow is darkened so
# that a thin line of it shows on white.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333", "#A09A1E")
# For levels that have an order: from dark to light, and each still dark enough for text.
RAMP = ("#440154", "#3B528B", "#21918C", "#4FAF4A", "#C79A00")
# So that groups can be told apart in grey. `plot.py` has the pattern of each.
DASHES = ("solid", "dashed", "dotted", "dashdot", "long", "dashdotdot", "sparse", "longshort")
GREY = "#B4BAC0"
INK = "#22282E"
SMALL_INK = "#4A525A"  # of the ticks, the notes and other small text
# The height of a line, and the width of a letter, in the title and in the smaller texts around the plot.
_TITLE_LINE_INCHES = 0.19
_TITLE_LETTER_INCHES = 0.09
SMALL_LINE_INCHES = 0.145
_SMALL_LETTER_INCHES = 0.066


@dataclass(frozen=True)
class Axis:
    """The title, ticks, limits and scale of one axis."""

    title: str = ""
    ticks: Ticks | None = None  # by default, round numbers
    limits: tuple[float, float] | None = None
    scale: Literal["linear", "log", "percent"] = "linear"
    grid: bool = True
    ticks_until: float | None = None  # past this the axis only holds a column of text
    bold: Sequence[float] = ()  # the ticks that are headings
    title_at: float | None = None  # the middle of the title, as a share of the axis


@dataclass(frozen=True)
class Chart:
    """A figure, as layers of marks on two axes.

    Each layer is a kind of mark and its columns. Any layer may have `group` and `panel`.

    line: x, y, and maybe `path` for several lines of one group; band and tinted_band: x, lower, upper;
    point: x, y;
    dot: a point among thousands; tile and box: left, right, bottom, top; range: y, lower, upper;
    segment: x, y, to_x, to_y; text: x, y, label, align, and maybe ink; rule: x or y;
    cell: a tile among thousands, drawn as pixels; blank: x, y, which the axes must reach;
    backdrop: y, below which the grid is hidden.
    """

    layers: list[Layer]
    x: Axis
    y: Axis
    height: float = 3.4
    styles: Styles = field(default_factory=dict)  # in the order of the legend
    legend: bool = True
    panels: list[str] = field(default_factory=list)
    across: int = 2
    free_y: bool = False
    decimal_comma: bool = False
    title: str = ""  # drawn above it, so that the file stands alone
    caption: str = ""  # the label of data that is not real
    subtitle: str = ""
    notes: tuple[str, ...] = ()  # under it: what is left out, and what it must not be taken for
    legend_title: str = ""
    width: float = WIDTH_INCHES

    @property
    def title_lines(self) -> list[str]:
        """Wrap the title to the figure's width."""
        return wrap(self.title, int(self.width / _TITLE_LETTER_INCHES))

    @property
    def title_inches(self) -> float:
        """Give the height of the title, which a page with a caption of its own cuts off the top."""
        return _TITLE_LINE_INCHES * (len(self.title_lines) + 0.4) if self.title else 0

    @property
    def dashes(self) -> dict[str, str]:
        """Give each group's dash. One that is drawn as a line gets a free dash if another such has its own."""
        dashes = {group: dash for group, (_colour, dash) in self.styles.items()}
        lines = {group for kind, marks in self.layers if kind == "line" for group in marks.get("group", ())}
        free = [dash for dash in DASHES if dash not in map(dashes.get, lines)]
        taken = set()
        for group in filter(lines.__contains__, self.styles):
            if dashes[group] in taken and free:
                dashes[group] = free.pop(0)
            taken.add(dashes[group])
        return dashes

    def small_lines(self, *texts: str) -> list[str]:
        """Wrap subtitles or notes to the figure's width."""
        return [
            line
            for text in texts
            for part in text.splitlines()
            for line in wrap(part, int(self.width / _SMALL_LETTER_INCHES))
        ]

    def digest(self) -> str:
        """Hash all that the drawing depends on, so that an unchanged figure need not be drawn again."""
        content = {**vars(self), "x": asdict(self.x), "y": asdict(self.y)}
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()

    @property
    def cost(self) -> int:
        """Rank how long it takes to draw, so that the slowest can be started first."""
        return 2 + len(self.panels)


def noted(chart: Chart | None, *notes: str) -> Chart | None:
    """Add notes under a chart, leaving out the empty ones."""
    return chart and replace(chart, notes=(*chart.notes, *filter(None, notes)))


def subtitled(chart: Chart | None, *parts: str) -> Chart | None:
    """Add lines to a chart's subtitle, leaving out the empty ones."""
    return chart and replace(chart, subtitle="\n".join(filter(None, [chart.subtitle, *parts])))


def ordered_style(number: int, count: int) -> tuple[str, str]:
    """Give the style of one of `count` ordered levels, spaced evenly along the ramp of colours."""
    place = number * (len(RAMP) - 1) / max(count - 1, 1)
    before = min(int(place), len(RAMP) - 2)
    ends = (bytes.fromhex(colour[1:]) for colour in RAMP[before : before + 2])
    mixed = bytes(round(first + (place - before) * (second - first)) for first, second in zip(*ends, strict=True))
    return f"#{mixed.hex().upper()}", DASHES[number % len(DASHES)]


def style_of(number: int) -> tuple[str, str]:
    """Give the colour and dash of an unordered level. They pair off anew each time that the colours run out."""
    return PALETTE[number % len(PALETTE)], DASHES[(number + number // len(PALETTE)) % len(DASHES)]
