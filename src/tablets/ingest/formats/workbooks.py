""".xlsx, .xls and .ods workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

import polars as pl
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, CellError
from xlsxwriter.utility import xl_rowcol_to_cell

from tablets.errors import UserError, did_you_mean
from tablets.ingest.formats import outlines
from tablets.ingest.formats.grids import Merge, sheet_of_grid
from tablets.ingest.formats.outlines import Outline
from tablets.ingest.limits import check_cells, check_columns, check_unpacked
from tablets.ingest.sheet import EXCEL_EPOCH, Sheet, empty_file, label_of, text_columns
from tablets.language import _
from tablets.pipeline.problems import Note
from tablets.records.spelling import letters_and_digits

_FAULTS = (CalamineError, zipfile.BadZipFile, zlib.error, ExpatError, ParseError, EOFError, ValueError, OverflowError)
_MAC_EPOCH = datetime(1904, 1, 1)
# Excel believes in 29 February 1900, so the days before it count from a day later.
_EARLY_EPOCH = datetime(1899, 12, 31)
_DAY = timedelta(days=1)


def read_workbook(path: Path, label: str, names: list[str], wanted: Collection[str]) -> list[Sheet]:
    """Read the sheets called `names`; without names, every sheet that holds something."""
    try:
        book = _Workbook(path.read_bytes(), label)
        chosen = [book.sheet_called(name) for name in names] or book.names
        sheets = [sheet for name in chosen if (sheet := book.read(name, wanted))]
        with_data = [sheet.part for sheet in sheets]
        with_data += [name for name in book.names if name not in chosen and book.has_data(name)]
    except _FAULTS as error:
        reason = str(error).partition("\n")[0]
        raise UserError(
            _(
                "{label} cannot be read as a workbook ({reason}). Save it again, without a password.",
                label=label,
                reason=reason,
            )
        ) from None
    if not sheets:
        raise empty_file(label)
    return [replace(sheet, siblings=tuple(name for name in with_data if name != sheet.part)) for sheet in sheets]


class _Workbook:
    def __init__(self, content: bytes, label: str) -> None:
        self._label = label
        self._xlsx_members: dict[str, str] = {}
        self._ods_outlines: dict[str, Outline] = {}
        if content.startswith(b"PK"):
            self._archive = archive = zipfile.ZipFile(io.BytesIO(content))
            check_unpacked(label, sum(entry.file_size for entry in archive.infolist()), len(content))
            self._xlsx_members = outlines.xlsx_members(archive)
            if "content.xml" in archive.namelist():
                self._ods_outlines = outlines.ods_outlines(archive)
            settings = [name for name in archive.namelist() if name.lower().endswith(("workbook.xml", "content.xml"))]
            from_1904 = (rb"""date1904=["'](1|true)""", rb'null-date [^>]*"1904-')
            is_from_1904 = any(outlines.contains(archive, name, *from_1904) for name in settings)
        else:
            date_mode = re.search(rb"\x22\0\x02\0([\0\x01])\0", content)  # the record "Date1904" of an .xls
            is_from_1904 = date_mode is not None and date_mode[1] == b"\x01"
        self._day_zero = _MAC_EPOCH if is_from_1904 else EXCEL_EPOCH
        # Opening an .ods loads all its sheets.
        cells = 0
        for name, outline in self._ods_outlines.items():
            cells += _check_extent(label_of(label, name), outline, cells)
        # Without a name, the format is told from the content: exporters often call an .xlsx file .xls.
        self._reader = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.names = self._reader.sheet_names

    def sheet_called(self, name: str) -> str:
        for candidate in sorted(self.names, key=lambda candidate: candidate != name):
            if letters_and_digits(candidate) == letters_and_digits(name):
                return candidate
        hint = did_you_mean(name, self.names)
        raise UserError(_('{label} has no sheet "{name}". {hint}', label=self._label, name=name, hint=hint))

    def has_data(self, name: str) -> bool:
        if name in self._xlsx_members:
            return outlines.contains(self._archive, self._xlsx_members[name], rb"<(?:\w+:)?(?:v|is)[\s>]")
        return self._load(name).height > 0

    def read(self, name: str, wanted: Collection[str]) -> Sheet | None:
        label = label_of(self._label, name)
        outline = self._ods_outlines.get(name, Outline())
        if name in self._xlsx_members:
            outline = outlines.xlsx_outline(self._archive, self._xlsx_members[name])
            _check_extent(label, outline)
        loaded = self._load(name)
        if loaded.start is None:
            return None
        check_columns(self._label, loaded.width)
        texts = (tuple(map(_as_text, row)) for row in _rows(loaded))
        batches = iter(lambda: list(islice(texts, 10_000)), [])  # as Python's objects, a whole sheet would be large
        grid = pl.concat(pl.DataFrame(batch, text_columns(loaded.width), orient="row") for batch in batches)
        merges = outline.merges if self._ods_outlines else [Merge(*a, *b) for a, b in loaded.merged_cell_ranges]
        margin = loaded.start[1]  # the grid leaves out the empty columns on its left
        merges = [merge._replace(left=merge.left - margin, right=merge.right - margin) for merge in merges]
        sheet = sheet_of_grid(self._label, name, grid, merges, wanted)
        above = grid.height - sheet.cells.height
        first_rows = {column: row for row, column in sorted(outline.uncomputed, reverse=True) if row >= above}
        doubts = {column - margin: _uncomputed(label, row, column) for column, row in first_rows.items()}
        return replace(sheet, typed=partial(self._typed, name, sheet.merged), doubts=doubts, day_zero=self._day_zero)

    def _load(self, name: str) -> CalamineSheet:
        return self._reader.get_sheet_by_name(name, load_merged_cells=not self._ods_outlines)

    def _typed(self, name: str, merged: pl.DataFrame, index: int) -> pl.DataFrame:
        """See `Sheet.typed`. It costs another reading of the sheet, so it is done only for a column in doubt."""
        cells = [row[index] for row in _rows(self._load(name))]
        numbers = [cell if type(cell) in (int, float) else None for cell in cells]
        days = [_as_days(cell, self._day_zero) for cell in cells]
        typed = pl.DataFrame([numbers, days], {"number": pl.Float64, "days": pl.Float64}, orient="col", strict=False)
        is_copy = pl.col("row").is_in(merged.filter(column=index)["row"].implode())
        original = pl.when(~is_copy).then(pl.col("row") - 1).forward_fill()
        return typed.with_row_index("row", 1).with_columns(pl.col("number", "days").gather(original))


def _check_extent(label: str, outline: Outline, other_cells: int = 0) -> int:
    cells = (outline.last_row + 1) * (outline.last_column + 1)
    corner = xl_rowcol_to_cell(outline.last_row, outline.last_column)
    check_cells(label, cells + other_cells, _("it reaches cell {corner}", corner=corner))
    return cells


def _uncomputed(label: str, row: int, column: int) -> Note:
    message = _(
        "{label}, cell {cell}: its formula has no stored result. Open the file in a spreadsheet, and save it.",
        label=label,
        cell=xl_rowcol_to_cell(row, column),
    )
    return Note("uncomputed_formula", message, subject=label, kind="stop")


def _rows(sheet: CalamineSheet) -> Iterator[list[Any]]:
    return sheet.iter_rows(preserve_errors=True, empty_as_none=True)


def _as_text(cell: Any) -> str | None:
    """Write a cell as a CSV file would have it. A length of time is shown as a date counted from 1900."""
    if cell is None or isinstance(cell, str):
        return cell or None
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else f"{cell:.15g}"
    if isinstance(cell, date):
        return str(cell) if isinstance(cell, datetime) else f"{cell} 00:00:00"
    if isinstance(cell, time):
        return str(datetime.combine(_EARLY_EPOCH, cell))
    if isinstance(cell, timedelta):
        return str(_EARLY_EPOCH + cell)
    return cell.value if isinstance(cell, CellError) else str(cell).lower()


def _as_days(cell: Any, day_zero: datetime) -> float | None:
    """Return the number that a cell shows as a length of time, a time of day or a date."""
    if not isinstance(cell, date | time | timedelta):
        return None
    moment = datetime.fromisoformat(str(_as_text(cell)))
    is_early = isinstance(cell, timedelta) or moment < datetime(1900, 3, 1)
    return (moment - (_EARLY_EPOCH if is_early else day_zero)) / _DAY
