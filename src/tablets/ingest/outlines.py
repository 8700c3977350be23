"""What fastexcel does not tell of a workbook: how far each sheet's cells really reach, and which are merged.

It holds a sheet as a full rectangle, so one stray cell far away would take all the memory. The extent that a file
declares is no guide: exporters leave it out, or declare the whole grid.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from tablets.ingest.grids import Merge
from tablets.ingest.unpacking import CHUNK_BYTES

# A cell with something inside it; one that has only a style is no part of the rectangle.
_FILLED_CELL = re.compile(rb'r="([A-Z]+)(\d+)"(?:[^>]*[^/>])?>\s*<[^/]')
_FAR_PLACE = re.compile(rb'c r="[A-Z](?:[A-Z]|[0-9]{7})')
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+)(\d+):([A-Z]+)(\d+)""")


@dataclass
class Outline:
    rows: int = 0
    columns: int = 0
    merges: list[Merge] = field(default_factory=list)

    def reach(self, row: int, column: int) -> None:
        """Both count from one."""
        self.rows = max(self.rows, row)
        self.columns = max(self.columns, column)

    @property
    def corner(self) -> str:
        """As a spreadsheet names the cell: XFD1048576."""
        letters = ""
        column = self.columns
        while column:
            column, letter = divmod(column - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{letters}{self.rows}"


def xlsx_members(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's file within the archive."""
    by_lower = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(by_lower):
        return {}
    links = ElementTree.fromstring(archive.read(by_lower["xl/_rels/workbook.xml.rels"]))
    targets = {link.get("Id"): link.get("Target", "").lstrip("/").removeprefix("xl/") for link in links}
    members = {}
    for sheet in ElementTree.fromstring(archive.read(by_lower["xl/workbook.xml"])).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if member := by_lower.get(f"xl/{targets.get(link)}".lower()):
            members[sheet.get("name", "")] = member
    return members


def xlsx_has_data(archive: zipfile.ZipFile, member: str) -> bool:
    with archive.open(member) as sheet:
        return any(re.search(rb"<(?:\w+:)?(?:v|is)[\s>]", chunk) for chunk in _overlapping_chunks(sheet))


def xlsx_outline(archive: zipfile.ZipFile, member: str) -> Outline:
    """The extent is measured only if it can matter: the columns A to Z are within the limit, however long."""
    outline = Outline()
    merges = set()
    reaches_far = False
    lacks_places = False
    with archive.open(member) as sheet:
        for chunk in _overlapping_chunks(sheet):
            reaches_far = reaches_far or bool(_FAR_PLACE.search(chunk))
            lacks_places = lacks_places or _has_cell_without_place(chunk[: chunk.rfind(b">") + 1])
            merges |= set(_MERGE.findall(chunk))
    for left, top, right, bottom in sorted(merges):
        first = _column_number(left.decode())
        last = _column_number(right.decode())
        outline.merges.append(Merge(int(top) - 1, first - 1, int(bottom) - 1, last - 1))
    with archive.open(member) as sheet:
        if lacks_places:
            _reach_by_counting(sheet, outline)
        elif reaches_far:
            _reach_by_places(sheet, outline)
    return outline


def _has_cell_without_place(xml: bytes) -> bool:
    """Cells under a namespace's prefix are counted too, rather than given patterns of their own."""
    return xml.count(b"<c ") != xml.count(b'<c r="') or any(tag in xml for tag in (b"<c>", b"<c/", b"<c\n", b":c>"))


def _reach_by_places(sheet: IO[bytes], outline: Outline) -> None:
    for chunk in _overlapping_chunks(sheet):
        if cells := _FILLED_CELL.findall(chunk):
            letters, rows = map(set, zip(*cells, strict=True))
            outline.reach(max(map(int, rows)), max(_column_number(name.decode()) for name in letters))


def _overlapping_chunks(file: IO[bytes]) -> Iterator[bytes]:
    """Each begins with the end of the one before, so that no tag is only ever seen in halves."""
    chunk = b""
    while fresh := file.read(CHUNK_BYTES):
        chunk = chunk[-1024:] + fresh
        yield chunk


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _reach_by_counting(sheet: IO[bytes], outline: Outline) -> None:
    """A row or cell that does not say where it is comes next after the one before."""
    row = column = 0

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        tag = tag.rpartition(":")[2]
        address = re.fullmatch(r"([A-Z]*)(\d+)", attributes.get("r", "").upper())
        if tag == "row":
            row = int(address[2]) if address else row + 1
            column = 0
        elif tag == "c" and address:
            row = int(address[2])
            column = _column_number(address[1])
        elif tag == "c":
            column += 1
        elif tag in ("v", "is"):
            outline.reach(row, column)

    parser = expat.ParserCreate()
    parser.StartElementHandler = opened
    parser.ParseFile(sheet)


def ods_outlines(archive: zipfile.ZipFile) -> dict[str, Outline]:
    """In this format one row or cell may stand for any number of equal ones."""
    outlines: dict[str, Outline] = {}
    outline = Outline()
    top = bottom = right = 0

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal outline, top, bottom, right

        def number_of(what: str) -> int:
            given = attributes.get(f"table:number-{what}", "")
            return int(given) if given.isdecimal() else 1

        if tag == "table:table":
            outline = outlines.setdefault(attributes.get("table:name", ""), Outline())
            bottom = 0
        elif tag == "table:table-row":
            top = bottom
            bottom += number_of("rows-repeated")
            right = 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            left = right
            right += number_of("columns-repeated")
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                outline.reach(bottom, right)
            height = number_of("rows-spanned")
            width = number_of("columns-spanned")
            if height * width > 1:
                outline.merges.append(Merge(top, left, top + height - 1, left + width - 1))

    parser = expat.ParserCreate()
    parser.StartElementHandler = opened
    with archive.open("content.xml") as content:
        parser.ParseFile(content)
    return outlines


def xls_outline(path: Path, name: str) -> Outline:
    """Only the merges: the format's whole grid is within the limit."""
    import xlrd

    options = {"formatting_info": True, "on_demand": True, "ragged_rows": True, "ignore_workbook_corruption": True}
    with xlrd.open_workbook(file_contents=path.read_bytes(), logfile=io.StringIO(), **options) as book:
        blocks = book.sheet_by_name(name).merged_cells
    return Outline(merges=[Merge(top, left, below - 1, beyond - 1) for top, below, left, beyond in blocks])
