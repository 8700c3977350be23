"""Each table as CSV, and all of them in one workbook. No text of the user's ever becomes a formula."""

import csv
import re
from datetime import date, datetime
from io import BytesIO
from math import isfinite
from pathlib import Path
from typing import Any

from xlsxwriter import Workbook

from tablets.report.content import Format, Table
from tablets.report.words import Words, printable

WORKBOOK = "tables.xlsx"
_NUMBER_FORMATS = {"percent": "0.0%", "p": "0.000", "date": "dd/mm/yyyy"}
_LONGEST_CELL = 32_767  # Excel's limit


def write_tables(folder: Path, tables: list[Table], words: Words, synthetic: bool) -> None:
    folder.mkdir(exist_ok=True)
    for table in tables:
        write_csv(folder / f"{table.name}.csv", table, words, synthetic)
    (folder / WORKBOOK).write_bytes(_workbook(tables, words, synthetic))


def write_csv(path: Path, table: Table, words: Words, synthetic: bool) -> None:
    """As a spreadsheet in that language expects: in Spanish with semicolons and decimal commas, like R's write.csv2."""
    spanish = words.lang == "es"

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            is_number = re.fullmatch(r"[+-]?\d+([.,]\d+)?", value)
            return "'" * (value.lstrip().startswith(("=", "+", "-", "@")) and not is_number) + printable(value)
        return f"{value:.10g}".replace(".", "," if spanish else ".") if isinstance(value, float) else value

    label = [words("page.synthetic_short")] * synthetic
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, delimiter=";" if spanish else ",")
        writer.writerow([*table.headings, *[words("column.data")] * synthetic])
        writer.writerows([*map(cell, row), *label] for row in table.rows.iter_rows())


def _workbook(tables: list[Table], words: Words, synthetic: bool) -> bytes:
    content = BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # so that the same results give the same bytes
        bold = book.add_format({"bold": True})
        heading = book.add_format({"bold": True, "bottom": 1, "text_wrap": True})
        label = words("page.synthetic_short") if synthetic else ""
        index = book.add_worksheet(words("page.contents"))
        index.set_column(0, 0, 34)
        index.write_string(0, 0, label or words("page.contents"), bold)
        for number, table in enumerate(tables, 1):
            name = f"{number} {table.name}"[:31]
            index.write_url(number, 0, f"internal:'{name}'!A1", string=name)
            index.write_string(number, 1, printable(table.title))
            sheet = book.add_worksheet(name)
            sheet.write_string(0, 0, printable(table.title), bold)
            sheet.write_string(1, 0, label)
            sheet.freeze_panes(3, 0)
            for column, (values, form) in enumerate(zip(table.rows, table.formats, strict=True)):
                sheet.write_string(2, column, table.headings[column], heading)
                sheet.set_column(column, column, 28 if form == "text" else 14)
                style = book.add_format({"num_format": _number_format(form)})
                for row, value in enumerate(values, 3):
                    if isinstance(value, str):
                        sheet.write_string(row, column, _fitting_a_cell(printable(value), f"{table.name}.csv"))
                    elif isinstance(value, float) and not isfinite(value):
                        sheet.write_string(row, column, words.number(value))
                    elif value is not None:
                        (sheet.write_datetime if isinstance(value, date) else sheet.write_number)(
                            row, column, value, style
                        )
    return content.getvalue()


def _fitting_a_cell(text: str, whole_in: str) -> str:
    """A text that Excel cannot hold ends by naming the file that has it whole."""
    ending = f"… → {whole_in}"
    return text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - len(ending)] + ending


def _number_format(form: Format) -> str:
    return "#,##0" + ("." + "0" * form) * (form > 0) if isinstance(form, int) else _NUMBER_FORMATS.get(form, "General")
