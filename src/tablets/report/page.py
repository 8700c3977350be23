"""The two self-contained HTML pages: the summary, and the full report that opens with it."""

import re
from dataclasses import dataclass
from pathlib import Path
from string import ascii_uppercase

from markupsafe import Markup

from tablets.report.content import Figure, Table, show_cell
from tablets.report.markup import embedded, templates
from tablets.report.notes import word_doubts
from tablets.report.report import Report
from tablets.report.sections import APPENDICES
from tablets.report.summary.questions import Summary
from tablets.report.words import NO_VALUE, Words

MOST_ROWS_SHOWN = 120
_MOST_DOUBTS_IN_THE_SUMMARY = 2
_POINTS_IN_AN_INCH = 72
_POINTS = 9.8
_LETTERS_THAT_FIT = 3300
_LETTERS_IN_A_LINE = 110


@dataclass(frozen=True)
class _Cell:
    text: str
    is_text: bool
    is_repeated: bool = False


def write_pages(folder: Path, report: Report, summary: Summary) -> None:
    """Write summary.html and index.html. The figures must already be in the folder."""
    say = report.say

    def picture(figure: Figure, *, with_title: bool = False) -> str:
        svg = (folder / "figures" / f"{figure.name}.svg").read_bytes()
        svg = svg if with_title else _without_its_top(svg, figure.chart.title_inches)
        return embedded(svg)

    sections = [section for section in report.sections if section.blocks or section.findings]
    questions = [section for section in sections if section.name not in APPENDICES]
    appendices = [section for section in sections if section.name in APPENDICES]
    blocks = [block for section in sections for block in section.blocks]
    # A table's number is also that of its sheet in the workbook.
    numbers = {
        block.name: number
        for kind in (Figure, Table)
        for number, block in enumerate((block for block in blocks if isinstance(block, kind)), 1)
    }
    numbers_of_sections = {section.name: str(number) for number, section in enumerate(questions, 1)}
    numbers_of_sections |= {section.name: letter for section, letter in zip(appendices, ascii_uppercase, strict=False)}

    doubts = word_doubts(report)
    environment = templates()
    environment.tests |= {
        "figure": lambda block: isinstance(block, Figure),
        "table": lambda block: isinstance(block, Table),
    }
    environment.filters["css_text"] = _css_text
    environment.globals |= {
        "say": say,
        "title": report.settings.title or say("Life and failures of {devices}"),
        "synthetic": report.fleet.synthetic,
        "banner": say(
            "Synthetic data: this fleet was simulated. No figure describes real devices, pupils or schools."
            if report.is_ceibal
            else "Synthetic data: this fleet was simulated. No figure describes real devices."
        ),
        "has_png": report.settings.png,
        "summary": summary,
        "doubts": doubts,
        "points": _points_to_fit(summary, doubts),
        "most_doubts": _MOST_DOUBTS_IN_THE_SUMMARY,
        "questions": questions,
        "appendices": appendices,
        "numbers": numbers,
        "numbers_of_sections": numbers_of_sections,
        "picture": picture,
        "headings": _headings,
        "cells": lambda table: _cells(table, say),
    }
    for name in ("summary.html", "index.html"):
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


def _headings(table: Table) -> list[_Cell]:
    """The two ends of an interval share a column."""
    return [
        _Cell(table.intervals.get(column, heading), table.formats[column] == "text")
        for column, heading in enumerate(table.headings)
        if column - 1 not in table.intervals
    ]


def _cells(table: Table, say: Words) -> list[list[_Cell]]:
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
                _Cell(text, table.formats[column] == "text", is_repeated=column == 0 and text == above)
                for column, text in enumerate(texts)
                if column - 1 not in table.intervals
            ]
        )
        above = texts[0] if table.formats[0] == "text" else None
    return rows
