"""Each table as CSV, and all of them in one workbook. No text of the user's ever becomes a formula."""

import csv
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime
from functools import cache, partial
from io import BytesIO
from itertools import count
from math import isfinite
from pathlib import Path
from typing import Any

import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from tablets.language import phrase
from tablets.report.content import Format, Table
from tablets.report.words import Words, printable

TABLES = "tables"
WORKBOOK = "tables.xlsx"
_NUMBER_FORMATS = {"percent": "0.0%", "p": "0.000", "date": "dd/mm/yyyy"}
HEADING_ROW = 2  # below the title and the label
_HEIGHT_OF_THREE_LINES = 45
_TEXT_WIDTH = 28
_NUMBER_WIDTH = 14
_OF_THE_MAIN_SHEETS = "#0072B2"
_A4 = 9  # Excel's number for it
# Excel's limits.
_LONGEST_CELL = 32_767
_LONGEST_SHEET_NAME = 31


def write_tables(folder: Path, main: list[Table], others: list[Table], words: Words, label: str) -> None:
    """Write each table as CSV, and all of them as one workbook that opens on the `main` ones.

    `label` says that the data is synthetic, or of a subset.
    """
    folder.mkdir(exist_ok=True)
    for table in (*main, *others):
        write_csv(folder / f"{table.name}.csv", table, words, label=label)
    (folder / WORKBOOK).write_bytes(_workbook(main, others, words, label))


def write_csv(path: Path, table: Table, words: Words, *, label: str) -> None:
    """Write a table as a spreadsheet in that language expects: in Spanish, as R's `write.csv2` does."""
    table = _with_label(table, words, label)
    # The flat table has hundreds of thousands of cells, and few distinct ones.
    columns = [map(cache(partial(_csv_cell, words=words)), values.to_list()) for values in table.rows]
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, delimiter=";" if words.decimal_mark == "," else ",")
        writer.writerow([_csv_cell(heading, words) for heading in table.headings])
        writer.writerows(zip(*columns, strict=True))


def _with_label(table: Table, words: Words, label: str) -> Table:
    """A file without a title has its label in a last column."""
    if not label:
        return table
    return replace(
        table,
        headings=[*table.headings, words(phrase("Data"))],
        formats=[*table.formats, "text"],
        rows=table.rows.with_columns(pl.lit(label).alias("table:label")),
    )


def _csv_cell(value: Any, words: Words) -> Any:
    if isinstance(value, float):
        return f"{value:.10g}".replace(".", words.decimal_mark)
    if not isinstance(value, str):
        return value
    is_number = re.fullmatch(r"[+-]?\d+([.,]\d+)?", value)
    if value.lstrip().startswith(("=", "+", "-", "@")) and not is_number:
        return "'" + printable(value)
    return printable(value)


@contextmanager
def new_workbook(content: BytesIO) -> Iterator[Workbook]:
    """Open a workbook that is written into `content`, with the same bytes for the same cells."""
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})
        yield book


def _workbook(main: list[Table], others: list[Table], words: Words, label: str) -> bytes:
    content = BytesIO()
    with new_workbook(content) as book:
        bold = book.add_format({"bold": True})
        numbers = count(1)
        for heading, tables in ((phrase("Contents"), main), (phrase("Appendix"), others)):
            index = book.add_worksheet(words(heading))
            index.set_column(0, 0, _LONGEST_SHEET_NAME + 3)
            index.write_string(0, 0, label or words(heading), bold)
            for row, table in enumerate(tables, 1):
                name = f"{next(numbers)} {table.name}"[:_LONGEST_SHEET_NAME]
                index.write_url(row, 0, f"internal:'{name}'!A1", string=name)
                index.write_string(row, 1, printable(table.title))
                sheet = add_sheet(book, name, table, words, label)
                if tables is main:
                    sheet.set_tab_color(_OF_THE_MAIN_SHEETS)
            if tables is main:
                appendix = words(phrase("Appendix"))
                index.write_url(len(tables) + 2, 0, f"internal:'{appendix}'!A1", string=appendix)
                index.write_string(len(tables) + 2, 1, words(phrase("The statistician's tables")))
    return content.getvalue()


def add_sheet(book: Workbook, name: str, table: Table, words: Words, label: str) -> Worksheet:
    """Add a table under its title and its label, ready to be printed."""
    sheet = book.add_worksheet(name)
    sheet.write_string(0, 0, printable(table.title), book.add_format({"bold": True}))
    sheet.write_string(1, 0, label)
    sheet.set_row(HEADING_ROW, _HEIGHT_OF_THREE_LINES)
    for column, (text, form) in enumerate(zip(table.headings, table.formats, strict=True)):
        side = "left" if form == "text" else "right"
        heading = book.add_format({"bold": True, "bottom": 1, "text_wrap": True, "align": side})
        sheet.write_string(HEADING_ROW, column, text, heading)
    _fill_sheet(book, sheet, table, words, HEADING_ROW)
    return sheet


def named_table(table: Table, words: Words, label: str) -> bytes:
    """Make a workbook of one Excel table, which has the table's name and its headings in the first row."""
    table = _with_label(table, words, label)
    content = BytesIO()
    with new_workbook(content) as book:
        sheet = book.add_worksheet(table.name)
        columns = [{"header": heading} for heading in table.headings]
        sheet.add_table(0, 0, table.rows.height, len(columns) - 1, {"name": table.name, "columns": columns})
        _fill_sheet(book, sheet, table, words, 0)
    return content.getvalue()


def _fill_sheet(book: Workbook, sheet: Worksheet, table: Table, words: Words, heading_row: int) -> None:
    sheet.set_landscape()
    sheet.set_paper(_A4)
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(heading_row)
    sheet.freeze_panes(heading_row + 1, 0)
    for column, (values, form) in enumerate(zip(table.rows, table.formats, strict=True)):
        sheet.set_column(column, column, _TEXT_WIDTH if form == "text" else _NUMBER_WIDTH)
        style = book.add_format({"num_format": _number_format(form)})
        as_text = cache(partial(_fitting_a_cell, whole_in=f"{table.name}.csv"))
        for row, value in enumerate(values.to_list(), heading_row + 1):
            if isinstance(value, str):
                sheet.write_string(row, column, as_text(value))
            elif isinstance(value, date):
                sheet.write_datetime(row, column, value, style)
            elif isinstance(value, float) and not isfinite(value):
                sheet.write_string(row, column, words.number(value))
            elif value is not None:
                sheet.write_number(row, column, value, style)


def _fitting_a_cell(text: str, whole_in: str) -> str:
    """A text that Excel cannot hold ends by naming the file that has it whole."""
    text = printable(text)
    ending = f"… → {whole_in}"
    return text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - len(ending)] + ending


def _number_format(form: Format) -> str:
    if isinstance(form, int):
        return f"#,##0.{'0' * form}" if form else "#,##0"
    return _NUMBER_FORMATS.get(form, "General")
