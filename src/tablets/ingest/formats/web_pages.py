"""The tables of a web page, which many web applications export under the name .xls.

lxml, and so pandas.read_html, joins cells and loses rows after a tag that is left open. Python's own parser does not.
"""

import codecs
import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from html.parser import HTMLParser
from pathlib import Path

import polars as pl

from tablets.errors import UserError
from tablets.ingest.formats.decoding import WINDOWS, as_utf8
from tablets.ingest.formats.grids import Merge, sheet_of_grid
from tablets.ingest.formats.unpacking import CHUNK_BYTES, first_bytes
from tablets.ingest.limits import check_cells, check_columns
from tablets.ingest.sheet import Sheet, text_columns
from tablets.language import _

_OPENING_TAG = re.compile(
    rb"[\s\xef\xbb\xbf\xff\xfe]*<(\?xml|!doctype|!--|html|head|meta|link|title|style|script|body|form|input|div|span|"
    rb"table|center|font|h\d|br|p|b)\b",
    re.IGNORECASE,
)


def is_web_page(name: str, start: bytes) -> bool:
    """Say whether a file with this name and these first bytes is HTML."""
    start = start.replace(b"\0", b"")  # UTF-16
    if _OPENING_TAG.match(start):
        return True
    # In a CSV file, the same tag would be somebody's comment.
    return name.lower().endswith((".xls", ".htm", ".html")) and b"<table" in start.lower()


def read_web_page(path: Path, label: str, encoding: str | None, wanted: Collection[str], scratch: Path) -> list[Sheet]:
    """Read every table of the page that has more than one row."""
    parser = _TableParser(label)
    with (
        as_utf8(path, label, encoding, scratch, _declared_code_page(path)) as copy,
        copy.open(encoding="utf-8") as page,
    ):
        while text := page.read(CHUNK_BYTES):
            parser.feed(text)
    parser.close()
    grids = [(table, grid) for table in parser.tables if (grid := table.grid()).height > 1]
    if not grids:
        raise UserError(
            _(
                "{label} is a web page or XML without a table. Open it in a spreadsheet and save it as .xlsx.",
                label=label,
            )
        )
    parts = [f"table {number}" for number in range(1, len(grids) + 1)] if len(grids) > 1 else [""]
    sheets = []
    for part, (table, grid) in zip(parts, grids, strict=True):
        sheet = sheet_of_grid(label, part, grid, table.merges, wanted)
        sheets.append(replace(sheet, siblings=tuple(other for other in parts if other != part)))
    return sheets


def _declared_code_page(path: Path) -> str:
    declared = re.search(rb"""(?i)<[^>]*(?:charset|encoding)\s*=\s*["']?([\w-]+)""", first_bytes(path, 8192))
    try:
        name = codecs.lookup(declared[1].decode()).name if declared else WINDOWS
    except LookupError:
        return WINDOWS
    # Browsers too read Latin-1 and ASCII as Windows-1252. Unicode needs no declaration, and often has a false one.
    return WINDOWS if name in ("iso8859-1", "ascii") or name.startswith("utf") else name.replace("-", "_")


@dataclass
class _Table:
    rows: list[list[str]] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    width: int = 0
    spanned_until: dict[int, int] = field(default_factory=dict)  # by column: the last row taken by a cell above
    open_cell: int | None = None

    def grid(self) -> pl.DataFrame:
        rows = [[text.strip() or None for text in row] + [None] * (self.width - len(row)) for row in self.rows]
        grid = pl.DataFrame(rows, text_columns(self.width), orient="row")
        return grid if any(column.count() for column in grid) else grid.clear()


class _TableParser(HTMLParser):
    """Exporters leave cells and rows unclosed, so each begins at its opening tag."""

    def __init__(self, label: str) -> None:
        super().__init__()
        self.tables: list[_Table] = []
        self._label = label
        self._nested: list[_Table] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.tables.append(_Table())
            self._nested.append(self.tables[-1])
        elif self._nested and tag == "tr":
            self._nested[-1].rows.append([])
            self._nested[-1].open_cell = None
        elif self._nested and tag in ("td", "th"):
            self._open_cell(self._nested[-1], dict(attrs))
        elif tag in ("br", "li", "p", "div"):
            self._write("\n")

    def handle_endtag(self, tag: str) -> None:
        if self._nested and tag == "table":
            self._nested.pop()
        elif self._nested and tag in ("td", "th", "tr"):
            self._nested[-1].open_cell = None

    def handle_data(self, data: str) -> None:
        self._write(re.sub(r"\s+", " ", data))

    def _write(self, text: str) -> None:
        if self._nested and (table := self._nested[-1]).open_cell is not None:
            table.rows[-1][table.open_cell] += text

    def _open_cell(self, table: _Table, attributes: dict[str, str | None]) -> None:
        def span(name: str) -> int:
            given = (attributes.get(name) or "").strip()
            return max(int(given[:9]), 1) if given.isdecimal() else 1

        if not table.rows:
            table.rows.append([])
        top = len(table.rows) - 1
        row = table.rows[top]
        while table.spanned_until.get(len(row), -1) >= top:
            row.append("")
        merge = Merge(top, len(row), top + span("rowspan") - 1, len(row) + span("colspan") - 1)
        table.width = max(table.width, merge.right + 1)
        check_columns(self._label, table.width)
        check_cells(self._label, len(table.rows) * table.width, _("a table has over {rows} rows", rows=top))
        row += [""] * span("colspan")
        table.open_cell = merge.left
        if (merge.bottom, merge.right) != (merge.top, merge.left):
            table.merges.append(merge)
            table.spanned_until |= dict.fromkeys(range(merge.left, merge.right + 1), merge.bottom)
