"""CSV, TSV and .txt files.

polars reads a file whose every line is one whole record. It would misread any other without a word (one stray quote
swallows the rows after it), so such a file is first rewritten record by record.
"""

import csv
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from io import BytesIO
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl

from tablets.config.inputs import Reading
from tablets.errors import UserError
from tablets.ingest.formats.decoding import as_utf8
from tablets.ingest.formats.fixed_width import read_fixed_width
from tablets.ingest.formats.splitting import split_records
from tablets.ingest.formats.unpacking import chunks_of
from tablets.ingest.headings import HEADER_SEARCH_ROWS, find_header
from tablets.ingest.limits import MAX_COLUMNS, MAX_LINE_BYTES, check_columns, too_long
from tablets.ingest.sheet import BROKEN, Sheet, empty_file, text_columns
from tablets.language import _

PART_BYTES = 32 << 20
_SAMPLE_CHARACTERS = 20_000


def read_delimited(path: Path, label: str, reading: Reading, wanted: Collection[str], scratch: Path) -> Sheet:
    """Read a text file's table, from the header that has most of the `wanted` headings."""
    _check_line_lengths(path, label)
    with as_utf8(path, label, reading.encoding, scratch) as text:
        return _read_text(text, label, reading.separator, wanted, scratch)


def read_delimited_in_parts(
    path: Path, label: str, reading: Reading, wanted: Collection[str], scratch: Path
) -> Iterator[Sheet]:
    """Read a long text file a part at a time, each under the file's own header. The rows keep their numbers."""
    _check_line_lengths(path, label)
    with as_utf8(path, label, reading.encoding, scratch) as text, text.open("rb") as file:
        part = scratch / "part"
        header = b""
        separator = reading.separator
        lines_before = 0
        while lines := file.read(PART_BYTES) + file.readline():
            part.write_bytes(header + lines)
            sheet = _read_text(part, label, separator, wanted, scratch)
            renumbered = pl.col("row") + lines_before
            yield replace(
                sheet, cells=sheet.cells.with_columns(renumbered), broken=sheet.broken.with_columns(renumbered)
            )
            lines_before += lines.count(b"\n")
            if not header:
                above = min([*sheet.cells["row"][:1], *sheet.broken["row"][:1]], default=1) - 1
                header = b"".join(islice(BytesIO(lines), above))
                separator = sheet.separator
                lines_before -= above


def _check_line_lengths(path: Path, label: str) -> None:
    for index, chunk in enumerate(chunks_of(path)):
        if len(chunk) >= MAX_LINE_BYTES and b"\n" not in chunk and b"\r" not in chunk:
            finding = _(
                "{label}, row {row:d}: a line is longer than the limit of {limit} bytes.",
                label=label,
                row=1 + sum(before.count(b"\n") for before in islice(chunks_of(path), index)),
                limit=MAX_LINE_BYTES,
            )
            raise too_long(finding)


def _read_text(path: Path, label: str, separator: str | None, wanted: Collection[str], scratch: Path) -> Sheet:
    with path.open(encoding="utf-8-sig", newline="\n") as file:
        lines = [line.rstrip("\r\n") for line in islice(file, HEADER_SEARCH_ROWS)]
    if not "".join(lines).strip():
        raise empty_file(label)
    if separator in (None, " ") and (aligned := read_fixed_width(path, label, lines)):
        return aligned
    separator = separator or _find_separator(lines, label)
    headings, lines_above = _find_headings(lines, separator, wanted)
    check_columns(label, len(headings))
    cells = _read_regular(path, separator, len(headings), lines_above)
    if cells is not None:
        return Sheet(label, headings, cells, separator=separator)
    return _read_irregular(path, label, separator, headings, lines_above, scratch / "rewritten")


def _find_separator(lines: list[str], label: str) -> str:
    import clevercsv  # slow to load, and of no use to a workbook

    if declared := re.fullmatch(r'"?sep=([\t -~])"?[,;\t]*', lines[0], re.IGNORECASE):
        return declared[1]
    dialect = clevercsv.Detector().detect("\n".join(lines)[:_SAMPLE_CHARACTERS], delimiters=list(",;\t| "))
    if dialect is None:
        raise UserError(
            _('{label}: its separator is unclear. Name it under [ingest], as in separator = ";".', label=label)
        )
    return dialect.delimiter or ","  # a single column has none


def _find_headings(lines: list[str], separator: str, wanted: Collection[str]) -> tuple[list[str], int]:
    """Return the headings, and the number of lines down to their last."""
    records = list(split_records(iter(lines), separator))
    header = find_header([fields[: MAX_COLUMNS + 1] for _row, fields in records], wanted)
    row, fields = records[header]
    headings = [cell.strip().replace("\n", " ") for cell in fields]
    below = [(lines[row - 1], fields) for row, fields in records[header + 1 :] if lines[row - 1]]
    if below and all(re.match(r'"\d+"', line) and len(fields) == len(headings) + 1 for line, fields in below):
        headings = ["", *headings]  # R's write.table leaves the column of row names without a heading
    return headings, row + "".join(fields).count("\n")


def _read_regular(path: Path, separator: str, width: int, lines_above: int) -> pl.DataFrame | None:
    """Return the cells, if polars' reading accounts for every line and every separator in the file."""
    rows = separators = 0
    has_quotes = False
    ending = b""
    for chunk in chunks_of(path, skip_lines=lines_above):
        data = np.frombuffer(chunk, dtype=np.uint8)
        rows += int(np.count_nonzero(data == ord("\n")))
        separators += int(np.count_nonzero(data == ord(separator)))
        has_quotes = has_quotes or b'"' in chunk
        ending = (ending + chunk[-4096:])[-4096:]
    rows += 1 - ending[len(ending.rstrip(b"\r\n")) :].count(b"\n")  # empty lines at the end are no rows
    quoted_separators = separators - rows * (width - 1)
    if quoted_separators < 0 or (quoted_separators and not has_quotes):
        return None
    try:
        cells = pl.read_csv(
            path,
            has_header=False,
            separator=separator,
            quote_char='"' if has_quotes else None,
            skip_lines=lines_above,
            schema=text_columns(width),
            glob=False,
        ).head(rows)
    except pl.exceptions.PolarsError:
        return None
    if has_quotes:
        inside = cells.select(pl.sum_horizontal(pl.all().str.count_matches(separator, literal=True).sum())).item()
        has_stray = cells.select(pl.any_horizontal(pl.all().str.contains('["\n]').any())).item()
        if inside != quoted_separators or has_stray:
            return None
    return cells.with_row_index("row", lines_above + 1) if cells.height == rows else None


def _read_irregular(path: Path, label: str, separator: str, headings: list[str], lines_above: int, copy: Path) -> Sheet:
    width = len(headings)
    overfull = []
    with (
        path.open(encoding="utf-8-sig", newline="\n") as source,
        copy.open("w", encoding="utf-8", newline="") as sink,
    ):
        writer = csv.writer(sink)
        writer.writerow(["row", "fields", *range(width)])
        lines = (line.rstrip("\r\n\x1a\0") for line in islice(source, lines_above, None))
        for row, fields in split_records(lines, separator, width, lines_above + 1):
            if len(fields) > width and "".join(fields[width:]).strip():
                overfull.append((row, "wrong_field_count", separator.join(fields)[:200]))
            else:
                writer.writerow([row, len(fields), *fields[:width]])
    cells = pl.read_csv(copy, schema={"row": pl.UInt32, "fields": pl.UInt32, **text_columns(width)}, glob=False)
    texts = pl.col(pl.String)
    # Some exporters leave off every empty last cell. In a file that does write them, a short row has lost something.
    is_short = cells["fields"].is_between(2, width - 1)
    writes_empty_cells = ((cells["fields"] == width) & cells[:, -1].is_null()).any()
    padded = int(is_short.sum()) if is_short.sum() > 1 and not writes_empty_cells else 0
    is_cut = is_short & (padded == 0)
    line = pl.concat_str(texts, separator=separator, ignore_nulls=True).str.head(200)
    cut = cells.filter(is_cut).select("row", reason=pl.lit("wrong_field_count"), value=line)
    broken = pl.concat([pl.DataFrame(overfull, BROKEN, orient="row"), cut])
    wrapped = cells.select(pl.any_horizontal(texts.str.contains("\n", literal=True).any())).item()
    return Sheet(label, headings, cells.filter(~is_cut).drop("fields"), broken, separator, padded, wrapped)
