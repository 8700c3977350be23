"""The small page in which a tool ends: its answer first, then what stands behind it."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from markupsafe import Markup

from tablets.language import phrase
from tablets.report.charts.spec import Chart
from tablets.report.markup import templates, with_bold
from tablets.report.words import Words

PAGE = "index.html"
# A figure is drawn a second time at this width, since shrinking it to a phone would leave its letters too small.
PHONE_INCHES = 3.9
SIMULATED_BANNER = phrase("Simulation: no figure on this page was measured on real devices.")


@dataclass(frozen=True)
class PageFigure:
    """A chart with its file's name and the line on how to read it."""

    name: str
    chart: Chart
    how_to_read: str


@dataclass(frozen=True)
class PageTable:
    """A table whose cells are already worded. The first column names the row."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    note: str = ""
    marked: int | None = None  # the row that the answer chose
    spanners: list[tuple[str, int]] = field(default_factory=list)  # headings over so many columns each


@dataclass(frozen=True)
class ToolPage:
    """All that a tool's page says, already worded."""

    title: str
    banner: str  # where the figures come from, since none is a measurement
    label: str  # the same in a word or two, for each figure and printed sheet
    answer: list[str]
    cautions: list[str]  # what must be read with the answer
    assumed: list[str]
    figures: list[PageFigure]
    tables: list[PageTable]
    limits: list[str]
    rule: list[str] = field(default_factory=list)
    source: str = ""


def _marked_up(text: str) -> Markup:
    """Set a text's bold parts, and its command-line options as code, which a line does not break at the hyphens."""
    return Markup(re.sub(r"(?<!\S)--[a-z][a-z-]+", r"<code>\g<0></code>", str(with_bold(text, "strong"))))


def write_tool_page(folder: Path, page: ToolPage, pictures: dict[str, tuple[bytes, bytes]], words: Words) -> None:
    """Write a tool's index.html.

    `pictures` has two SVG images of each figure: at its own width, and at a phone's.
    """
    environment = templates()
    environment.filters["marked_up"] = _marked_up
    html = environment.get_template("tool.html").render(page=page, say=words, pictures=pictures)
    (folder / PAGE).write_text(html, encoding="utf-8")
