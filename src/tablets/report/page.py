"""The self-contained HTML pages: the summary, the full report that opens with it, and the appendix."""

import re
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment
from markupsafe import Markup

from tablets.report.content import Figure, Table, show_cell
from tablets.report.layout import Layout
from tablets.report.markup import embedded, templates
from tablets.report.notes import word_doubts
from tablets.report.report import Report
from tablets.report.summary.questions import Summary
from tablets.report.words import NO_VALUE, Words

MOST_ROWS_SHOWN = 120
_MOST_DOUBTS_IN_THE_SUMMARY = 2
_POINTS_IN_AN_INCH = 72
_POINTS = 9.8
_LETTERS_THAT_FIT = 3300
_LETTERS_IN_A_LINE = 110


@dataclass(frozen=True)
class Cell:
    """One cell of a table, as a page shows it."""

    text: str
    is_text: bool
    is_repeated: bool = False


def page_templates(report: Report) -> Environment:
    """Make the Jinja environment of the report's pages, with what their frame and their tables need."""
    say = report.say
    environment = templates()
    environment.tests |= {
        "figure": lambda block: isinstance(block, Figure),
        "table": lambda block: isinstance(block, Table),
    }
    environment.filters["css_text"] = _css_text
    environment.globals |= {
        "say": say,
        "title": report.title,
        "subset": report.subset,
        "synthetic": report.fleet.synthetic,
        "banner": banner(report),
        "doubts": word_doubts(report),
        "most_doubts": _MOST_DOUBTS_IN_THE_SUMMARY,
        "points": _POINTS,
        "headings": headings_of,
        "cells": lambda table: cells_of(table, say),
    }
    return environment


def banner(report: Report) -> str:
    """Word the label of a simulated fleet."""
    return report.say(
        "Synthetic data: this fleet was simulated. No figure describes real devices, pupils or schools."
        if report.is_ceibal
        else "Synthetic data: this fleet was simulated. No figure describes real devices."
    )


def write_pages(folder: Path, report: Report, summary: Summary, layout: Layout) -> None:
    """Write summary.html, index.html and appendix.html. The figures must already be in the folder."""

    def picture(figure: Figure, *, with_title: bool = False) -> str:
        svg = (folder / "figures" / f"{figure.name}.svg").read_bytes()
        svg = svg if with_title else _without_its_top(svg, figure.chart.title_inches)
        return embedded(svg)

    environment = page_templates(report)
    environment.globals |= {
        "has_png": report.settings.png,
        "has_two_populations": report.fitted.has_two_populations,
        "summary": summary,
        "points": _points_to_fit(summary, word_doubts(report)),
        "layout": layout,
        "numbers": layout.numbers,
        "numbers_of_answers": {section.name: str(number) for number, section in enumerate(layout.answers, 1)},
        "numbers_in_the_appendix": {section.name: f"A{number}" for number, section in enumerate(layout.appendix, 1)},
        "picture": picture,
    }
    for name in ("summary.html", "index.html", "appendix.html"):
        (folder / name).write_text(environment.get_template(name).render(), encoding="utf-8")


def _points_to_fit(summary: Summary, doubts: list[str]) -> float:
    """The size of the printed letters. A long summary gets smaller ones, and so keeps to two pages."""
    letters = summary.letters + sum(len(doubt) + _LETTERS_IN_A_LINE for doubt in doubts[:_MOST_DOUBTS_IN_THE_SUMMARY])
    return round(_POINTS * min(1, _LETTERS_THAT_FIT / max(letters, 1)) ** 0.5, 1)


def _without_its_top(svg: bytes, inches: float) -> bytes:
    """Cut off the figure's own title, which the page gives as text."""

    def cut(size: re.Match[bytes]) -> bytes:
        top = inches * _POINTS_IN_AN_INCH
        height = float(size[1]) - top
        return f'height="{height:.2f}pt" viewBox="0 {top:.2f} {size[2].decode()} {height:.2f}"'.encode()

    return re.sub(rb'height="([\d.]+)pt" viewBox="0 0 ([\d.]+) [\d.]+"', cut, svg, count=1)


def _css_text(text: str) -> Markup:
    """Quote a text as a string of CSS, whatever the user's title holds."""
    return Markup('"' + re.sub(r"[^\w .,:-]", lambda letter: f"\\{ord(letter[0]):06x}", text) + '"')


def headings_of(table: Table) -> list[Cell]:
    """List the headings. The two ends of an interval share a column."""
    return [
        Cell(table.intervals.get(column, heading), table.formats[column] == "text")
        for column, heading in enumerate(table.headings)
        if column - 1 not in table.intervals
    ]


def cells_of(table: Table, say: Words) -> list[list[Cell]]:
    """Write the rows that a page shows."""
    rows = []
    above = None
    for row in table.rows.head(min(table.shown or MOST_ROWS_SHOWN, MOST_ROWS_SHOWN)).iter_rows():
        texts = [show_cell(value, form, say) for value, form in zip(row, table.formats, strict=True)]
        # An estimate that comes with its interval has it on a line below.
        texts = [
            text if form == "text" else text.replace(" (", "\n(")
            for text, form in zip(texts, table.formats, strict=True)
        ]
        for column in table.intervals:
            if texts[column : column + 2] != [NO_VALUE] * 2:
                texts[column] = say("{lower} to {upper}", lower=texts[column], upper=texts[column + 1])
        rows.append(
            [
                Cell(text, table.formats[column] == "text", is_repeated=column == 0 and text == above)
                for column, text in enumerate(texts)
                if column - 1 not in table.intervals
            ]
        )
        above = texts[0] if table.formats[0] == "text" else None
    return rows
