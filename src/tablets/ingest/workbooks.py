""".xlsx, .xls and .ods workbooks."""

import zipfile
import zlib
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

import fastexcel
import polars as pl

from tablets.errors import UserError, did_you_mean
from tablets.ingest import outlines
from tablets.ingest.grids import sheet_of_grid
from tablets.ingest.limits import check_cells, check_unpacked
from tablets.ingest.outlines import Outline
from tablets.ingest.sheet import Sheet, label_of
from tablets.ingest.unpacking import first_bytes
from tablets.language import _
from tablets.pipeline.tables import Note
from tablets.spelling import letters_and_digits
from tablets.units import in_days

_FAULTS = (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, ExpatError, ParseError, EOFError)


def read_workbook(path: Path, label: str, names: list[str], wanted: Collection[str]) -> list[Sheet]:
    """The sheets called `names`; without names, every sheet that holds something."""
    try:
        book = _Workbook(path, label)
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
        raise UserError(_("{label} is empty. Export the table again, with its header row.", label=label))
    return [replace(sheet, siblings=tuple(name for name in with_data if name != sheet.part)) for sheet in sheets]


class _Workbook:
    def __init__(self, path: Path, label: str) -> None:
        self._path = path
        self._label = label
        self._xlsx_members: dict[str, str] = {}
        self._ods_outlines: dict[str, Outline] = {}
        self._is_packed = first_bytes(path, 2) == b"PK"
        if self._is_packed:
            with zipfile.ZipFile(path) as archive:
                check_unpacked(label, sum(entry.file_size for entry in archive.infolist()), path.stat().st_size)
                self._xlsx_members = outlines.xlsx_members(archive)
                if "content.xml" in archive.namelist():
                    self._ods_outlines = outlines.ods_outlines(archive)
        # Opening an .ods loads all its sheets.
        cells = 0
        for name, outline in self._ods_outlines.items():
            cells += outline.rows * outline.columns
            check_cells(label_of(label, name), cells, _("it reaches cell {corner}", corner=outline.corner))
        # As bytes, the format is told from the content: exporters often call an .xlsx file .xls.
        self._reader = fastexcel.read_excel(path.read_bytes())
        self.names = self._reader.sheet_names

    def sheet_called(self, name: str) -> str:
        for candidate in sorted(self.names, key=lambda candidate: candidate != name):
            if letters_and_digits(candidate) == letters_and_digits(name):
                return candidate
        raise UserError(
            _(
                '{label} has no sheet "{name}". {hint}',
                label=self._label,
                name=name,
                hint=did_you_mean(name, self.names),
            )
        )

    def has_data(self, name: str) -> bool:
        if name in self._xlsx_members:
            with zipfile.ZipFile(self._path) as archive:
                return outlines.xlsx_has_data(archive, self._xlsx_members[name])
        return self._reader.load_sheet(name, header_row=None, dtypes="string").height > 0

    def read(self, name: str, wanted: Collection[str]) -> Sheet | None:
        label = label_of(self._label, name)
        outline = self._outline(name)
        if outline:
            check_cells(label, outline.rows * outline.columns, _("it reaches cell {corner}", corner=outline.corner))
        # All as text: a type guessed from the first rows would blank a column that is empty until its last.
        loaded = self._reader.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
        grid = loaded.to_polars()
        if grid.is_empty():
            return None
        # The grid leaves out the empty columns on its left.
        margin = loaded.selected_columns[0].absolute_index
        merges = outline.merges if outline else []
        merges = [merge._replace(left=merge.left - margin, right=merge.right - margin) for merge in merges]
        sheet = sheet_of_grid(self._label, name, grid, merges, wanted)
        sheet = replace(sheet, typed=partial(self._typed, name, sheet.merged))
        if outline is None:
            message = _("{label}: its merged cells, if it has any, could not be found. Save it as .xlsx.", label=label)
            note = Note("merges_unknown", message, subject=label, kind="warning")
            sheet = replace(sheet, doubts=dict.fromkeys(range(grid.width), note))
        return sheet

    def _outline(self, name: str) -> Outline | None:
        if name in self._xlsx_members:
            with zipfile.ZipFile(self._path) as archive:
                return outlines.xlsx_outline(archive, self._xlsx_members[name])
        if self._is_packed:
            return self._ods_outlines.get(name)
        try:
            return outlines.xls_outline(self._path, name)
        except Exception:  # noqa: BLE001 - xlrd fails in many ways on the styles of files that fastexcel reads well
            return None

    def _typed(self, name: str, merged: pl.DataFrame, index: int) -> pl.DataFrame:
        """See `Sheet.typed`. Each type costs a reading of the sheet, so this is done only for a column in doubt."""

        def column_as(dtype: Literal["float", "boolean", "duration"]) -> pl.Series:
            return self._reader.load_sheet(name, header_row=None, skip_rows=0, dtypes=dtype).to_polars()[:, index]

        # fastexcel makes a float of the text "1.125" too, but a boolean only of a real number.
        typed = pl.DataFrame(
            {"float": column_as("float"), "boolean": column_as("boolean"), "span": column_as("duration")}
        )
        typed = typed.select(
            number=pl.when(pl.col("boolean").is_not_null()).then("float"),
            days=in_days(pl.col("span")),
        ).with_row_index("row", 1)
        is_copy = pl.col("row").is_in(merged.filter(column=index)["row"].implode())
        original = pl.when(~is_copy).then(pl.col("row") - 1).forward_fill()
        return typed.with_columns(pl.col("number", "days").gather(original))
