"""Which reader a file needs, and which of its sheets hold a table."""

from collections.abc import Collection
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from tablets.config.inputs import Source
from tablets.errors import UserError
from tablets.ingest.formats.delimited import read_delimited
from tablets.ingest.formats.unpacking import damaged, first_bytes, members_of, unpacked
from tablets.ingest.formats.web_pages import is_web_page, read_web_page
from tablets.ingest.headings import count_known
from tablets.ingest.limits import check_columns
from tablets.ingest.sheet import Sheet, numbered
from tablets.language import _
from tablets.records.spelling import letters_and_digits


def read_sheets(folder: Path, name: str, source: Source, wanted: Collection[str], scratch: Path | None) -> list[Sheet]:
    """Read every table in the file that `source` allows. The content tells the format, since extensions often lie."""
    with TemporaryDirectory(prefix=".scratch", dir=scratch, ignore_cleanup_errors=True) as temporary:
        path = unpacked(folder, name, Path(temporary))
        start = first_bytes(path, 4096)
        if name.lower().endswith(".zip") and members_of(path):
            raise UserError(_("{name} is a .zip within another. Unzip it into data/raw.", name=name))
        if name.lower().endswith(".zip") and b".xml" not in start:
            raise damaged(name, _("no file can be found in it"))
        if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            from tablets.ingest.formats.workbooks import read_workbook

            return read_workbook(path, name, source.sheet, wanted)
        if start.startswith(b"PAR1") or name.lower().endswith(".parquet"):
            return [_read_parquet(path, name)]
        if name.lower().endswith((".rdata", ".rda", ".rds")):
            from tablets.ingest.formats.r_files import read_r_file

            return read_r_file(path, name, source)
        if is_web_page(name, start):
            tables = read_web_page(path, name, source.encoding, wanted, Path(temporary))
            return [
                table for table in tables if letters_and_digits(table.part) in map(letters_and_digits, source.sheet)
            ] or tables
        return [read_delimited(path, name, source, wanted, Path(temporary))]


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


def _read_parquet(path: Path, label: str) -> Sheet:
    try:
        table = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        headings = table.collect_schema().names()
        check_columns(label, len(headings))
        return Sheet(label, headings, numbered(table.collect(), first_row=1))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        reason = str(error).splitlines()[0]
        raise UserError(
            _("{label} cannot be read as Parquet ({reason}). Copy or export it again.", label=label, reason=reason)
        ) from None
