"""What a section is made of."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal

import polars as pl

from tablets.report.charts.spec import Chart
from tablets.report.words import NO_VALUE, Words

# A number of decimals, or one of these. "auto" is three significant figures.
Format = int | Literal["text", "auto", "time", "ratio", "percent", "p", "date"]
TextKind = Literal["paragraph", "heading", "caution", "note", "reference"]


@dataclass(frozen=True)
class Text:
    """A paragraph, heading, warning or other block of worded text."""

    text: str
    kind: TextKind = "paragraph"
    term: str = ""  # what it defines, if it is a definition


@dataclass(frozen=True)
class Figure:
    """A chart with its file's name, its title and the line on how to read it."""

    name: str
    title: str
    how_to_read: str
    chart: Chart


@dataclass(frozen=True)
class Table:
    """A table whose texts are worded and whose numbers are still numbers, for the page, the CSV and the workbook."""

    name: str
    title: str
    headings: list[str]
    formats: list[Format]
    rows: pl.DataFrame
    note: str = ""
    folded: bool = False
    shown: int | None = None  # how many of its rows the page has, if not all that fit
    intervals: dict[int, str] = field(default_factory=dict)  # headings, by the column of a lower end; the next is upper


@dataclass(frozen=True)
class Method:
    """A section's entry in the appendix of methods, already worded."""

    name: str
    description: str
    references: Sequence[str] = ()


@dataclass
class Section:
    """One question or appendix of the report."""

    name: str
    title: str
    blocks: list[Text | Figure | Table] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)  # its answer, with which it starts
    population: str = ""  # the study or the whole fleet, where they differ


def show_cell(value: Any, form: Format, words: Words) -> str:
    """Write one value of a table as the page shows it."""
    if value is None:
        return NO_VALUE
    if isinstance(value, str):
        return value
    if isinstance(value, date):
        return words.short_date(value)
    if form == "percent":
        return words.percent(value, 1)
    if form == "time":
        return words.time(value)
    if form == "ratio":
        return words.ratio(value, 3)
    if form == "p":
        return words.p(value)
    return words.number(value, form if isinstance(form, int) else None)
