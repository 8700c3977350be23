"""The summary as a Word document, with Word's own styles, so that it can be edited and pasted from."""

from datetime import datetime
from io import BytesIO
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import docx
from docx.document import Document
from docx.enum.section import WD_ORIENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.shared import Emu, Mm, Pt
from docx.text.paragraph import Paragraph

from tablets.report.content import Figure, Table
from tablets.report.layout import tables_of
from tablets.report.notes import word_doubts
from tablets.report.page import Cell, banner, cells_of, headings_of
from tablets.report.report import Report
from tablets.report.summary.questions import Answer, Summary
from tablets.report.words import BOLD, printable

_A4 = (Mm(210), Mm(297))
_MARGIN = Mm(20)
_FIGURE_WIDTH = Mm(100)
_POINTS = 10
_POINTS_IN_A_TABLE = 9
_PADDING = 4  # letters, in a column
_TABLE_STYLE = "Light List Accent 1"
# The report's tables with which it ends.
_TABLES = ("changes", "order_list")


def write_document(folder: Path, report: Report, summary: Summary) -> None:
    """Write summary.docx. The summary's figures must already be in the folder, as PNG."""
    say = report.say
    document = new_document(report)
    document.add_heading(report.title, 0)
    document.add_paragraph(say("Summary for the director"), "Subtitle")
    if report.fleet.synthetic:
        document.add_paragraph().add_run(banner(report)).bold = True
    if doubts := word_doubts(report):
        document.add_heading(say("Check the data before using these results"), 1)
        for doubt in doubts:
            _add_text(document.add_paragraph(style="List Bullet"), doubt)

    for answer in summary.opening:
        _add_answer(document, answer, level=1)
    _add_text(document.add_paragraph(), f"{summary.studied} {summary.lost}")
    if summary.numbers:
        numbers = document.add_table(2, len(summary.numbers), _TABLE_STYLE)
        for column, (value, label) in enumerate(summary.numbers):
            numbers.cell(0, column).text = value
            numbers.cell(1, column).paragraphs[0].add_run(label).bold = False
    if summary.actions:
        invented = f" ({say('At invented prices').lower()})" if summary.has_invented_prices else ""
        document.add_heading(say("What to do"), 1).add_run(invented)
        for answer in summary.actions:
            _add_answer(document, answer, level=2)
        document.add_heading(say("How the fleet is doing"), 1)
        for panel in summary.panels:
            for answer in panel.answers:
                _add_answer(document, answer, level=2)
            if panel.figure:
                _add_figure(document, folder, panel.figure)
        _add_text(document.add_paragraph(), summary.small_print)

    if tables := [table for table in tables_of(report.sections) if table.name in _TABLES]:
        page = document.add_section()
        page.orientation = WD_ORIENT.LANDSCAPE
        page.page_height, page.page_width = _A4
        document.add_heading(say("Tables"), 1)
    for table in tables:
        _add_table(document, report, table)
    (folder / "summary.docx").write_bytes(saved(document))


def new_document(report: Report) -> Document:
    """Open an A4 document, whose header says if the data is synthetic or a subset."""
    document = docx.Document()
    page = document.sections[0]
    page.page_width, page.page_height = _A4
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = _MARGIN
    page.header_distance = Emu(_MARGIN // 2)
    synthetic = report.say("Synthetic data") if report.fleet.synthetic else ""
    page.header.paragraphs[0].text = " · ".join(filter(None, [synthetic, report.subset]))
    document.styles["Normal"].font.name = "Calibri"
    document.styles["Normal"].font.size = Pt(_POINTS)
    document.styles["Normal"].paragraph_format.space_after = Pt(4)
    properties = document.core_properties
    properties.title = report.title[:255]  # the most that Word keeps
    properties.language = report.say.lang
    properties.author = properties.comments = ""
    properties.created = properties.modified = datetime(2000, 1, 1)
    return document


def _add_text(paragraph: Paragraph, text: str) -> None:
    """Add a text, with its marked parts in bold."""
    for number, piece in enumerate(text.split(BOLD)):
        paragraph.add_run(printable(piece)).bold = number % 2 == 1


def _add_answer(document: Document, answer: Answer, level: int) -> None:
    population = f" ({answer.population})" if answer.population and answer.is_known else ""
    document.add_heading(answer.question, level).add_run(population)
    _add_text(document.add_paragraph(), answer.text)


def _add_figure(document: Document, folder: Path, figure: Figure) -> None:
    picture = BytesIO((folder / "figures" / f"{figure.name}.png").read_bytes())
    document.add_picture(picture, width=_FIGURE_WIDTH)


def _add_table(document: Document, report: Report, table: Table) -> None:
    document.add_paragraph(table.title, "Caption").paragraph_format.keep_with_next = True
    rows = [headings_of(table), *cells_of(table, report.say)]
    grid = document.add_table(len(rows), len(rows[0]), _TABLE_STYLE)
    widths = [_letters_across(heading, cells) for heading, *cells in zip(*rows, strict=True)]
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Emu((_A4[1] - 2 * _MARGIN) * width // sum(widths))
        for place in column.cells:  # Word takes the cells' widths, and LibreOffice the column's
            place.width = column.width
    for number, (row, cells) in enumerate(zip(grid.rows, rows, strict=True)):
        for place, cell in zip(row.cells, cells, strict=True):
            paragraph = place.paragraphs[0]
            paragraph.alignment = None if cell.is_text else WD_ALIGN_PARAGRAPH.RIGHT
            run = paragraph.add_run(cell.text)
            run.bold = number == 0
            run.font.size = Pt(_POINTS_IN_A_TABLE)
    notes = [table.note]
    if table.rows.height >= len(rows):
        notes.append(
            report.say(
                "{shown} of {n} rows are shown; the file has them all.", shown=len(rows) - 1, n=table.rows.height
            )
        )
    _add_text(document.add_paragraph(), " ".join(notes))


def _letters_across(heading: Cell, cells: list[Cell]) -> int:
    """A column holds its longest cell, and its heading may take several lines."""
    return _PADDING + max(map(len, [*heading.text.split(), *(cell.text for cell in cells)]))


def saved(document: Document) -> bytes:
    """Save it without the hour of each of its parts, so that the same results give the same bytes."""
    dated = BytesIO()
    document.save(dated)
    content = BytesIO()
    with ZipFile(dated) as source, ZipFile(content, "w") as target:
        for name in source.namelist():
            target.writestr(ZipInfo(name), source.read(name), ZIP_DEFLATED)
    return content.getvalue()
