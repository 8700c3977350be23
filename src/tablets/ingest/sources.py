"""Which reader a file needs, and which of its sheets hold a table."""

from collections.abc import Collection, Generator, Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from tablets.config.inputs import Source
from tablets.errors import UserError
from tablets.ingest.formats import delimited
from tablets.ingest.formats.unpacking import damaged, first_bytes, members_of, unpacked
from tablets.ingest.formats.web_pages import is_web_page, read_web_page
from tablets.ingest.headings import count_known
from tablets.ingest.limits import check_columns
from tablets.ingest.sheet import Sheet, numbered
from tablets.language import _
from tablets.records.spelling import letters_and_digits

PART_ROWS = 1_000_000


def read_sheets(folder: Path, name: str, source: Source, wanted: Collection[str], scratch: Path | None) -> list[Sheet]:
    """Read every table in the file that `source` allows."""
    (sheets,) = read_parts(folder, name, source, wanted, scratch, whole=True)
    return sheets


def first_part(folder: Path, name: str, source: Source, wanted: Collection[str], scratch: Path | None) -> list[Sheet]:
    """Read a file's tables, but of a long one only the first rows."""
    with closing(read_parts(folder, name, source, wanted, scratch)) as parts:
        return next(parts)


def read_parts(
    folder: Path, name: str, source: Source, wanted: Collection[str], scratch: Path | None, *, whole: bool = False
) -> Generator[list[Sheet], None, None]:
    """Yield a file's tables: those of a long text or Parquet file a part at a time, unless it is wanted `whole`.

    The content tells the format, since extensions often lie.
    """
    with TemporaryDirectory(prefix=".scratch", dir=scratch, ignore_cleanup_errors=True) as temporary:
        path = unpacked(folder, name, Path(temporary))
        start = first_bytes(path, 4096)
        if name.lower().endswith(".zip") and members_of(path):
            raise UserError(_("{name} is a .zip within another. Unzip it into data/raw.", name=name))
        if name.lower().endswith(".zip") and b".xml" not in start:
            raise damaged(name, _("no file can be found in it"))
        if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            from tablets.ingest.formats.workbooks import read_workbook

            yield read_workbook(path, name, source.sheet, wanted)
        elif start.startswith(b"PAR1") or name.lower().endswith(".parquet"):
            yield from ([sheet] for sheet in _read_parquet(path, name, whole=whole))
        elif name.lower().endswith((".rdata", ".rda", ".rds")):
            from tablets.ingest.formats.r_files import read_r_file

            yield read_r_file(path, name, source)
        elif is_web_page(name, start):
            tables = read_web_page(path, name, source.encoding, wanted, Path(temporary))
            yield [
                table for table in tables if letters_and_digits(table.part) in map(letters_and_digits, source.sheet)
            ] or tables
        elif whole or path.stat().st_size <= delimited.PART_BYTES:
            yield [delimited.read_delimited(path, name, source, wanted, Path(temporary))]
        else:
            parts = delimited.read_delimited_in_parts(path, name, source, wanted, Path(temporary))
            yield from ([sheet] for sheet in parts)


def choose_sheets(sheets: list[Sheet], source: Source, wanted: Collection[str], setting: str) -> list[Sheet]:
    """Choose among a file's tables: those that the config names, or else the one with the wanted columns."""
    if source.sheet or len(sheets) == 1:
        return sheets
    scores = [count_known(sheet.headings, wanted) for sheet in sheets]
    best = [sheet for sheet, score in zip(sheets, scores, strict=True) if score == max(scores)]
    if len(best) > 1 and max(scores):
        raise UserError(
            _(
                "{sheets} could each be meant. Name one or more with `sheet` (or one with `object`, for an R file) in "
                "{setting}.",
                sheets=", ".join(sheet.label for sheet in best[:3]),
                setting=setting,
            )
        )
    return best[:1]


def _read_parquet(path: Path, label: str, *, whole: bool) -> Iterator[Sheet]:
    try:
        table = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        headings = table.collect_schema().names()
        check_columns(label, len(headings))
        starts = [0] if whole else range(0, max(table.select(pl.len()).collect().item(), 1), PART_ROWS)
        for start in starts:
            rows = table.slice(start, None if whole else PART_ROWS).collect()
            yield Sheet(label, headings, numbered(rows, first_row=start + 1))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        reason = str(error).splitlines()[0]
        raise UserError(
            _("{label} cannot be read as Parquet ({reason}). Copy or export it again.", label=label, reason=reason)
        ) from None
