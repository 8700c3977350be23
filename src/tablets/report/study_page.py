"""The small page in which a side command ends: its answer first, then what stands behind it."""

import re
from base64 import b64encode
from dataclasses import dataclass, field
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from tablets.report.charts.spec import Chart
from tablets.report.words import Words

PAGE = "index.html"
# A figure is drawn a second time at this width, since shrinking it to a phone would leave its letters too small.
PHONE_INCHES = 3.9
# Control characters, which `printable` takes out of any text of the user's.
_START_OF_BOLD = "\x02"
_END_OF_BOLD = "\x03"


@dataclass(frozen=True)
class PageFigure:
    name: str
    chart: Chart
    how_to_read: str


@dataclass(frozen=True)
class PageTable:
    """Its cells are already worded. The first column names the row."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    note: str = ""
    marked: int | None = None  # the row that the answer chose
    spanners: list[tuple[str, int]] = field(default_factory=list)  # headings over so many columns each


@dataclass(frozen=True)
class StudyPage:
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


def bold(text: str) -> str:
    return f"{_START_OF_BOLD}{text}{_END_OF_BOLD}"


def plain(text: str) -> str:
    return text.replace(_START_OF_BOLD, "").replace(_END_OF_BOLD, "")


def _marked_up(text: str) -> Markup:
    """With its bold, and with the command's options as code, which a line does not break at their hyphens."""
    html = re.sub(r"(?<!\S)--[a-z][a-z-]+", r"<code>\g<0></code>", str(escape(text)))
    return Markup(html.replace(_START_OF_BOLD, "<strong>").replace(_END_OF_BOLD, "</strong>"))


def _embedded(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + b64encode(svg).decode()


def write_study_page(folder: Path, page: StudyPage, pictures: dict[str, tuple[bytes, bytes]], words: Words) -> None:
    """`pictures` has two SVG images of each figure: at its own width, and at a phone's."""
    environment = Environment(
        loader=PackageLoader("tablets.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"marked_up": _marked_up, "embedded": _embedded}
    html = environment.get_template("study.html").render(page=page, say=words, pictures=pictures)
    (folder / PAGE).write_text(html, encoding="utf-8")
