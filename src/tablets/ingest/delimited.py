"""CSV, TSV and .txt files.

polars reads a file whose every line is one whole record. It would misread any other without a word (one stray quote
swallows the rows after it), so such a file is first rewritten line by line.
"""

import re
from collections import Counter, deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import polars as pl

from tablets.config.inputs import Reading
from tablets.errors import UserError
from tablets.ingest.decoding import as_utf8, check_line_lengths, count_bytes
from tablets.ingest.fixed_width import read_fixed_width
from tablets.ingest.headings import HEADER_SEARCH_ROWS, count_known, find_header
from tablets.ingest.limits import MAX_COLUMNS, MAX_LINE_BYTES, check_columns
from tablets.ingest.sheet import BROKEN, Sheet
from tablets.ingest.splitting import Splitter
from tablets.ingest.unpacking import first_bytes
from tablets.language import _

_SEPARATORS = ",;\t| "
_MAX_LINES_IN_A_FIELD = 50
# The rewritten file's separator: ASCII's own "unit separator", so that no field needs quotes.
_UNIT = "\x1f"
# And its stand-in for a line break within a field.
_BREAK = "\x1e"
_MAX_LINES_IN_A_HEADER = 12


@dataclass(frozen=True)
class _Layout:
    splitter: Splitter
    above: list[str]  # the lines down to and with the header
    headings: list[str]


def read_delimited(path: Path, label: str, reading: Reading, wanted: Collection[str], scratch: Path) -> Sheet:
    path = as_utf8(path, label, reading.encoding, scratch)
    lines = _first_lines(path, label)
    if reading.separator in (None, " ") and (aligned := read_fixed_width(path, label, lines)):
        return aligned
    layout = _find_layout(lines, reading.separator, wanted)
    check_columns(label, len(layout.headings))
    separator = layout.splitter.separator
    cells = _read_regular(path, label, layout)
    if cells is not None:
        return Sheet(label, layout.headings, cells, separator=separator)
    return _read_irregular(path, label, layout, scratch / "rewritten")


def _first_lines(path: Path, label: str) -> list[str]:
    start = first_bytes(path, MAX_LINE_BYTES)
    check_line_lengths(label, start, 0)
    lines = [line.rstrip("\r") for line in start.decode("utf-8-sig", errors="ignore").split("\n")[:HEADER_SEARCH_ROWS]]
    if not "".join(lines).strip():
        raise UserError(_("{label} is empty. Export the table again, with its header row.", label=label))
    return lines


def _find_layout(lines: list[str], separator: str | None, wanted: Collection[str]) -> _Layout:
    declared = re.fullmatch(r'"?sep=([\t -~])"?[,;\t]*', lines[0], re.IGNORECASE)
    candidates = []
    for mark in separator or (declared[1] if declared else _SEPARATORS):
        splitter = Splitter(mark)
        rows = _rows_ending_at(lines, splitter)
        header = find_header([row[: MAX_COLUMNS + 1] for row in rows], wanted)
        width = len(rows[header])
        below = [(line, row) for line, row in zip(lines[header + 1 :], rows[header + 1 :], strict=True) if line and row]
        headings = [" ".join(cell.strip().split(_BREAK)) for cell in rows[header]]
        if below and all(line[0] == '"' and len(row) == width + 1 and row[0].isdigit() for line, row in below):
            headings = ["", *headings]  # R's write.table leaves the column of row names without a heading
        even = sum(len(row) == len(headings) for _, row in below) / max(len(below), 1)
        known = count_known(headings[: MAX_COLUMNS + 1], wanted)
        merit = (
            width > 1 and (mark != " " or even > 0.8),
            known if known > 1 else 0,
            round(even, 1),
            mark != " ",
            width,
        )
        candidates.append((merit, _Layout(splitter, lines[: header + 1], headings)))
    return max(candidates, key=lambda candidate: candidate[0])[1]


def _rows_ending_at(lines: list[str], splitter: Splitter) -> list[list[str]]:
    """The fields of the row that ends at each line. A heading that Excel wrapped takes up several, in quotes."""
    rows: list[list[str]] = []
    while len(rows) < len(lines):
        first = len(rows)
        taken = 1
        fields = splitter.readings(lines[first])[0]
        if splitter.strict(lines[first]) is None:
            for count in range(2, _MAX_LINES_IN_A_HEADER + 1):
                if whole := splitter.strict(_BREAK.join(lines[first : first + count])):
                    taken = count
                    fields = whole
                    break
        # Two stray quotes in different rows would make one field of all that lies between them.
        if any(_BREAK in cell and cell.count(splitter.separator) > 1 for cell in fields):
            taken = 1
            fields = splitter.readings(lines[first])[0]
        rows += [[] for _ in range(taken - 1)]
        rows.append(fields)
    return rows


def _schema(width: int) -> dict[str, type[pl.String]]:
    return {str(index): pl.String for index in range(width)}


def _read_regular(path: Path, label: str, layout: _Layout) -> pl.DataFrame | None:
    """The cells, if polars' reading accounts for every line and every separator in the file."""
    separator = layout.splitter.separator
    width = len(layout.headings)
    counts = count_bytes(path, label, separator)
    rows = counts.lines - len(layout.above)
    separators = counts.separators - sum(line.count(separator) for line in layout.above) - rows * (width - 1)
    if rows <= 0 or separators < 0 or (separators and not counts.has_quotes):
        return None
    try:
        cells = pl.read_csv(
            path,
            has_header=False,
            separator=separator,
            quote_char='"' if counts.has_quotes else None,
            skip_lines=len(layout.above),
            schema=_schema(width),
            glob=False,
        )
    except (pl.exceptions.ComputeError, pl.exceptions.SchemaError, pl.exceptions.NoDataError):
        return None
    cells = cells.head(rows)
    if cells.height != rows:
        return None
    if counts.has_quotes:
        inside = cells.select(pl.sum_horizontal(pl.all().str.count_matches(separator, literal=True).sum())).item()
        if inside != separators or cells.select(pl.any_horizontal(pl.all().str.contains('["\n]').any())).item():
            return None
    return cells.with_row_index("row", len(layout.above) + 1)


def _read_irregular(path: Path, label: str, layout: _Layout, rewritten: Path) -> Sheet:
    width = len(layout.headings)
    broken: list[tuple[int, str, str]] = []
    seen: Counter[str] = Counter()
    with (
        path.open(encoding="utf-8-sig", newline="\n") as source,
        rewritten.open("w", encoding="utf-8", newline="") as sink,
    ):
        lines = (line.rstrip("\r\n\x1a\0").replace(_UNIT, " ").replace(_BREAK, " ") for line in source)
        for row, fields in _records(islice(enumerate(lines, 1), len(layout.above), None), layout.splitter, width):
            if len(fields) > width and any(cell.strip() for cell in fields[width:]):
                broken.append((row, "wrong_field_count", layout.splitter.separator.join(fields)[:200]))
                continue
            short = 1 < len(fields) < width
            seen["short"] += short
            seen["ends empty"] += len(fields) == width and not fields[-1]
            text = _UNIT.join(fields[:width]) + _UNIT * (width - len(fields))
            seen["wrapped"] += _BREAK in text
            sink.write(f"{row}{_UNIT}{int(short)}{_UNIT}{text}\n")
    schema = pl.Schema([("row", pl.UInt32), ("short", pl.UInt8), *_schema(width).items()])
    cells = schema.to_frame()
    if rewritten.stat().st_size:
        cells = pl.read_csv(rewritten, has_header=False, separator=_UNIT, quote_char=None, schema=schema, glob=False)
    # Some exporters leave off every empty last cell. In a file that does write them, a short row has lost something.
    padded = seen["short"] if seen["short"] > 1 and not seen["ends empty"] else 0
    is_cut = (pl.col("short") == 1) & (padded == 0)
    joined = pl.concat_str(list(_schema(width)), separator=layout.splitter.separator, ignore_nulls=True).str.head(200)
    cut = cells.filter(is_cut).select("row", reason=pl.lit("wrong_field_count"), value=joined)
    every_broken = pl.concat([pl.DataFrame(broken, BROKEN, orient="row"), cut])
    cells = cells.filter(~is_cut).drop("short")
    if seen["wrapped"]:
        cells = cells.with_columns(pl.col(pl.String).str.replace_all(_BREAK, "\n"))
    separator = layout.splitter.separator
    return Sheet(label, layout.headings, cells, every_broken, separator, padded, wrapped=bool(seen["wrapped"]))


def _records(lines: Iterator[tuple[int, str]], splitter: Splitter, width: int) -> Iterator[tuple[int, list[str]]]:
    ahead: deque[tuple[int, str]] = deque()
    while entry := ahead.popleft() if ahead else next(lines, None):
        row, line = entry
        fields = splitter.strict(line)
        if fields is None:
            ahead.extend(islice(lines, _MAX_LINES_IN_A_FIELD - len(ahead)))
            fields = _across_lines(line, ahead, splitter, width)
        if fields is None:
            readings = splitter.readings(line)
            fields = next((reading for reading in readings if len(reading) == width), readings[0])
        yield row, fields


def _across_lines(line: str, ahead: deque[tuple[int, str]], splitter: Splitter, width: int) -> list[str] | None:
    """The record, if an open quote is closed on a later line. A line that is a record by itself is never swallowed."""
    whole_alone = any(len(reading) == width for reading in splitter.readings(line))
    for used, (_row, following) in enumerate(ahead, 1):
        if len(splitter.readings(following)[0]) == width and (whole_alone or '"' not in following):
            return None
        line = f"{line}{_BREAK}{following}"
        if (fields := splitter.strict(line)) and len(fields) == width:
            for _line in range(used):
                ahead.popleft()
            return fields
    return None
