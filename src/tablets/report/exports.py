"""Each table as CSV, and all of them in one workbook. No text of the user's ever becomes a formula."""

import csv
import re
from datetime import date, datetime
from io import BytesIO
from math import isfinite
from pathlib import Path
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from tablets.language import phrase
from tablets.report.content import Format, Table
from tablets.report.words import Words, printable

WORKBOOK = "tables.xlsx"
_NUMBER_FORMATS = {"percent": "0.0%", "p": "0.000", "date": "dd/mm/yyyy"}
_HEADING_ROW = 2  # below the title and the label
_TEXT_WIDTH = 28
_NUMBER_WIDTH = 14
_A4 = 9  # Excel's number for it
# Excel's limits.
_LONGEST_CELL = 32_767
_LONGEST_SHEET_NAME = 31


def write_tables(folder: Path, tables: list[Table], words: Words, *, synthetic: bool) -> None:
    """Write each table as CSV, and all of them as one workbook."""
    folder.mkdir(exist_ok=True)
    for table in tables:
        write_csv(folder / f"{table.name}.csv", table, words, synthetic=synthetic)
    label = words(phrase("Synthetic data")) if synthetic else ""
    (folder / WORKBOOK).write_bytes(_workbook(tables, words, label))


def write_csv(path: Path, table: Table, words: Words, *, synthetic: bool) -> None:
    """Write a table as a spreadsheet in that language expects: in Spanish, as R's `write.csv2` does."""
    headings = list(table.headings)
    label = []
    if synthetic:
        headings.append(words(phrase("Data")))
        label.append(words(phrase("Synthetic data")))
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, delimiter=";" if words.decimal_mark == "," else ",")
        writer.writerow(headings)
        for row in table.rows.iter_rows():
            writer.writerow([*(_csv_cell(value, words) for value in row), *label])


def _csv_cell(value: Any, words: Words) -> Any:
    if isinstance(value, float):
        return f"{value:.10g}".replace(".", words.decimal_mark)
    if not isinstance(value, str):
        return value
    is_number = re.fullmatch(r"[+-]?\d+([.,]\d+)?", value)
    if value.lstrip().startswith(("=", "+", "-", "@")) and not is_number:
        return "'" + printable(value)
    return printable(value)


def _workbook(tables: list[Table], words: Words, label: str) -> bytes:
    content = BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # so that the same results give the same bytes
        bold = book.add_format({"bold": True})
        index = book.add_worksheet(words(phrase("Contents")))
        index.set_column(0, 0, _LONGEST_SHEET_NAME + 3)
        index.write_string(0, 0, label or words(phrase("Contents")), bold)
        for number, table in enumerate(tables, 1):
            name = f"{number} {table.name}"[:_LONGEST_SHEET_NAME]
            index.write_url(number, 0, f"internal:'{name}'!A1", string=name)
            index.write_string(number, 1, printable(table.title))
            sheet = book.add_worksheet(name)
            sheet.write_string(0, 0, printable(table.title), bold)
            sheet.write_string(1, 0, label)
            _fill_sheet(book, sheet, table, words)
    return content.getvalue()


def _fill_sheet(book: Workbook, sheet: Worksheet, table: Table, words: Words) -> None:
    heading = book.add_format({"bold": True, "bottom": 1, "text_wrap": True})
    sheet.set_landscape()
    sheet.set_paper(_A4)
    sheet.fit_to_pages(1, 0)
    sheet.freeze_panes(_HEADING_ROW + 1, 0)
    for column, (values, form) in enumerate(zip(table.rows, table.formats, strict=True)):
        sheet.write_string(_HEADING_ROW, column, table.headings[column], heading)
        sheet.set_column(column, column, _TEXT_WIDTH if form == "text" else _NUMBER_WIDTH)
        style = book.add_format({"num_format": _number_format(form)})
        for row, value in enumerate(values, _HEADING_ROW + 1):
            if isinstance(value, str):
                sheet.write_string(row, column, _fitting_a_cell(printable(value), f"{table.name}.csv"))
            elif isinstance(value, date):
                sheet.write_datetime(row, column, value, style)
            elif isinstance(value, float) and not isfinite(value):
                sheet.write_string(row, column, words.number(value))
            elif value is not None:
                sheet.write_number(row, column, value, style)


def _fitting_a_cell(text: str, whole_in: str) -> str:
    """A text that Excel cannot hold ends by naming the file that has it whole."""
    ending = f"… → {whole_in}"
    return text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - len(ending)] + ending


def _number_format(form: Format) -> str:
    if isinstance(form, int):
        return f"#,##0.{'0' * form}" if form else "#,##0"
    return _NUMBER_FORMATS.get(form, "General")
