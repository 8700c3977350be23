""".xlsx and .xls workbooks."""

import re
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path

import fastexcel
import polars as pl

from tablets.errors import UserError, did_you_mean
from tablets.ingest.headings import HEADER_SEARCH_ROWS, find_header
from tablets.ingest.limits import MAX_CELLS, check_columns, check_unpacked
from tablets.ingest.sheet import Sheet, numbered
from tablets.vocabulary import squeeze


def read_workbook(path: Path, label: str, names: list[str], wanted: Collection[str]) -> list[Sheet]:
    """The sheets called `names`; without names, every sheet that holds something."""
    try:
        if zipfile.is_zipfile(path):
            _check_size(path, label)
        # As bytes, the format is told from the content: exporters often call an .xlsx file .xls.
        book = fastexcel.read_excel(path.read_bytes())
        by_key = {squeeze(name): name for name in book.sheet_names}
        for name in names:
            if squeeze(name) not in by_key:
                raise UserError(f'{label} has no sheet "{name}". {did_you_mean(name, book.sheet_names)}')
        chosen = [name if name in book.sheet_names else by_key[squeeze(name)] for name in names] or book.sheet_names
        # All as text: a type guessed from the first rows would blank a column that is empty until its last.
        frames = {
            name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars() for name in chosen
        }
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error) as error:
        reason = str(error).splitlines()[0]
        raise UserError(
            f"{label} cannot be read as a workbook ({reason}). Save it again, without a password."
        ) from None
    sheets = [_sheet(label, name, frame, wanted) for name, frame in frames.items() if frame.height]
    if not sheets:
        raise UserError(f"{label} is empty. Export the table again, with its header row.")
    return sheets


def _sheet(label: str, name: str, frame: pl.DataFrame, wanted: Collection[str]) -> Sheet:
    check_columns(label, frame.width)
    header = find_header(frame.head(HEADER_SEARCH_ROWS).rows(), wanted)
    headings = [(cell or "").strip() for cell in frame.row(header)]
    return Sheet(label, headings, numbered(frame.slice(header + 1), first_row=header + 2), part=name)


def _check_size(path: Path, label: str) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away would take all the memory."""
    with zipfile.ZipFile(path) as archive:
        check_unpacked(label, sum(entry.file_size for entry in archive.infolist()), path.stat().st_size)
        for name in archive.namelist():
            if not name.startswith("xl/worksheets/sheet"):
                continue
            with archive.open(name) as sheet:
                corner = re.search(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"', sheet.read(4096))
            if corner:
                columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(corner[1])))
                if columns * int(corner[2]) > MAX_CELLS:
                    raise UserError(
                        f"{label}: a sheet reaches cell {(corner[1] + corner[2]).decode()}, past the limit of "
                        f"{MAX_CELLS:,} cells. Delete the rows and columns beyond the table, or save it as CSV."
                    )
