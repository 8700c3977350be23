"""What calamine does not tell of a workbook, and must be read from its XML.

It holds a sheet as a full rectangle, so one stray cell far away would take all the memory. The extent that a file
declares is no guide: exporters leave it out, or declare the whole grid.
"""

import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.parsers import expat

from xlsxwriter.utility import xl_cell_to_rowcol

from tablets.ingest.formats.grids import Merge
from tablets.ingest.formats.unpacking import CHUNK_BYTES

# Parsing in Python is slow, so a sheet without any of these is spared it.
_SUSPECTS = (
    rb'<c(?! r="[A-Z]{1,2}[0-9]{1,6}")[\s/>]',  # a cell without a place, or very far away
    rb":c[\s>]",  # a cell in a namespace
    rb"</f>(?!<v>[^<])",  # a formula without a value
    rb"<f [^>]*/>(?!<v>[^<])",  # a copy of a formula, likewise
)
# The limit on cells takes both a column beyond AT and a row beyond 70,000.
_WIDE_AND_LONG = (rb'<c r="(?:A[U-Z]|[B-Z][A-Z])', rb'<c r="[A-Z]+(?:[7-9][0-9]{4}|[0-9]{6})')


@dataclass
class Outline:
    """Rows and columns count from zero."""

    last_row: int = 0
    last_column: int = 0
    merges: list[Merge] = field(default_factory=list)  # only in an .ods, where calamine does not find them
    uncomputed: set[tuple[int, int]] = field(default_factory=set)  # the row and column of each formula without a value

    def reach(self, row: int, column: int) -> None:
        """Extend the sheet to a cell that holds something."""
        self.last_row = max(self.last_row, row)
        self.last_column = max(self.last_column, column)


def xlsx_members(archive: zipfile.ZipFile) -> dict[str, str]:
    """Name each sheet's file within the archive."""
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


def contains(archive: zipfile.ZipFile, member: str, *patterns: bytes) -> bool:
    """Say whether any of the patterns is found in an XML file of the archive."""
    with archive.open(member) as file:
        chunk = b""
        while fresh := file.read(CHUNK_BYTES):
            # The chunks overlap, and a match counts only away from a cut, so that no tag is seen in halves.
            chunk = chunk[-1024:] + fresh
            end = len(chunk) - 100 if len(fresh) == CHUNK_BYTES else len(chunk)
            if any((found := re.search(pattern, chunk)) and found.start() < end for pattern in patterns):
                return True
    return False


def xlsx_outline(archive: zipfile.ZipFile, member: str) -> Outline:
    """Outline a sheet, if it can matter. A row or cell that does not say where it is follows the one before."""
    outline = Outline()
    is_large = all(contains(archive, member, pattern) for pattern in _WIDE_AND_LONG)
    if not is_large and not contains(archive, member, *_SUSPECTS):
        return outline
    row = -1
    with archive.open(member) as sheet:
        for _event, element in ElementTree.iterparse(sheet):
            if element.tag.rpartition("}")[2] != "row":
                continue
            row = int(element.get("r", row + 2)) - 1
            column = -1
            for cell in element:
                row, column = xl_cell_to_rowcol(place.upper()) if (place := cell.get("r")) else (row, column + 1)
                parts = {part.tag.rpartition("}")[2]: part.text for part in cell}
                if parts:
                    outline.reach(row, column)
                # A formula's result may be an empty text, but not an empty number.
                has_value = parts.get("v") or "is" in parts or ("v" in parts and cell.get("t") == "str")
                if "f" in parts and not has_value:
                    outline.uncomputed.add((row, column))
            element.clear()
    return outline


def ods_outlines(archive: zipfile.ZipFile) -> dict[str, Outline]:
    """Outline every sheet. In this format one row or cell may stand for any number of equal ones."""
    outlines: dict[str, Outline] = {}
    outline = Outline()
    top = bottom = left = right = 0

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal outline, top, bottom, left, right

        def number_of(what: str) -> int:
            return int(attributes.get(f"table:number-{what}", 1))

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
            if any(name.startswith("office:") for name in attributes):
                outline.reach(bottom - 1, right - 1)
            elif "table:formula" in attributes:
                outline.reach(bottom - 1, right - 1)
                outline.uncomputed.add((top, left))
            height = number_of("rows-spanned")
            width = number_of("columns-spanned")
            if height * width > 1:
                outline.merges.append(Merge(top, left, top + height - 1, left + width - 1))
        elif tag == "text:p":
            outline.uncomputed.discard((top, left))  # its result is an empty text

    parser = expat.ParserCreate()
    parser.StartElementHandler = opened
    with archive.open("content.xml") as content:
        parser.ParseFile(content)
    return outlines
