"""A figure as plain data: cheap to hash, and to send to another process."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

Columns = dict[str, list[Any]]
Layer = tuple[str, Columns]
Styles = dict[str, tuple[str, str]]  # the colour and dash of each group
Ticks = Sequence[tuple[float, str]]

WIDTH_INCHES = 7.6
ROW_INCHES = 0.2
CHARACTER_INCHES = 0.068
# Okabe and Ito's colours, which people with any common colour blindness can tell apart; the yellow is darkened so
# that a thin line of it shows on white.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333", "#A09A1E")
DASHES = ("solid", "dashed", "dotted", "dashdot")
GREY = "#B4BAC0"
INK = "#22282E"


@dataclass(frozen=True)
class Axis:
    title: str = ""
    ticks: Ticks | None = None  # by default, round numbers
    limits: tuple[float, float] | None = None
    scale: Literal["linear", "log", "percent"] = "linear"
    grid: bool = True
    ticks_until: float | None = None  # past this the axis only holds a column of text


@dataclass(frozen=True)
class Chart:
    """Each layer is a kind of mark and its columns. Any layer may have `group` and `panel`.

    line: x, y; band: x, lower, upper; point: x, y, and maybe n; tile: left, right, bottom, top;
    range: y, lower, upper; text: x, y, label, align, and maybe ink; rule: x or y;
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
    caption: str = ""

    def digest(self) -> str:
        content = {**vars(self), "x": asdict(self.x), "y": asdict(self.y)}
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()

    @property
    def cost(self) -> int:
        return 2 + len(self.panels)


def style_of(number: int) -> tuple[str, str]:
    return PALETTE[number % len(PALETTE)], DASHES[number // len(PALETTE) % len(DASHES)]
