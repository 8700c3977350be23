"""Which files hold a table, and which reader each one needs."""

import re
from collections.abc import Collection
from fnmatch import fnmatch
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from tablets.config.inputs import Source
from tablets.errors import UserError, did_you_mean
from tablets.ingest.delimited import read_delimited
from tablets.ingest.headings import count_known
from tablets.ingest.limits import check_columns
from tablets.ingest.sheet import Sheet
from tablets.ingest.unpacking import first_bytes, unpacked
from tablets.vocabulary import fold, squeeze

_EXTENSION = re.compile(r"\.(csv|tsv|txt|tab|xlsx|xlsm|xls|parquet|rdata|rda|rds)(\.gz)?$", re.IGNORECASE)


def is_table_file(name: str) -> bool:
    return bool(_EXTENSION.search(name))


def files_named_for(key: str, present: Collection[str]) -> list[str]:
    """ot.csv, OT.xlsx, or ot_2014.csv with ot_2015.csv."""
    stems: dict[str, str] = {}
    for name in filter(is_table_file, present):
        stem = fold(_EXTENSION.sub("", name))
        if "/" not in name and re.fullmatch(rf"{squeeze(key)}\d*", stem.replace(" ", "")):
            if stem in stems:
                raise UserError(
                    f"{stems[stem]} and {name} could both be {key}. Say which with `file` under [tables.{key}]."
                )
            stems[stem] = name
    return sorted(stems.values())


def files_matching(patterns: list[str], present: Collection[str], setting: str) -> list[str]:
    found: list[str] = []
    for pattern in (pattern.replace("\\", "/") for pattern in patterns):
        matches = (
            [pattern] if pattern in present else [name for name in present if fnmatch(name.lower(), pattern.lower())]
        )
        if not matches:
            raise UserError(
                f'data/raw has no file "{pattern}", which {setting} names. {did_you_mean(pattern, present)}'
            )
        found += matches
    return list(dict.fromkeys(found))


def read_sheets(folder: Path, name: str, source: Source, wanted: Collection[str], scratch: Path | None) -> list[Sheet]:
    """Every table in the file that `source` allows. The content tells the format, since extensions often lie."""
    with TemporaryDirectory(prefix=".scratch", dir=scratch, ignore_cleanup_errors=True) as temporary:
        path = unpacked(folder / name, name, Path(temporary))
        start = first_bytes(path, 512)
        if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            from tablets.ingest.workbooks import read_workbook

            return read_workbook(path, name, source.sheet, wanted)
        if start.startswith(b"PAR1") or name.lower().endswith(".parquet"):
            return [_read_parquet(path, name)]
        if name.lower().endswith((".rdata", ".rda", ".rds")):
            from tablets.ingest.r_files import read_r_file

            return read_r_file(path, name, source.object)
        if re.match(rb"(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)", start, re.IGNORECASE):
            raise UserError(f"{name} is a web page or XML, not a table. Open it in a spreadsheet and save it as .xlsx.")
        return [read_delimited(path, name, source, wanted, Path(temporary))]


def choose_sheets(sheets: list[Sheet], source: Source, wanted: Collection[str], setting: str) -> list[Sheet]:
    """Of a file's several tables, those that the config names, or else the one with the wanted columns."""
    if source.sheet or len(sheets) == 1:
        return sheets
    scores = [count_known(sheet.headings, wanted) for sheet in sheets]
    best = [sheet for sheet, score in zip(sheets, scores, strict=True) if score == max(scores)]
    if len(best) > 1 and max(scores):
        raise UserError(
            f"{' and '.join(sheet.label for sheet in best[:3])} could each be meant. Name one or more with `sheet` "
            f"(or one with `object`, for an R file) in {setting}."
        )
    return best[:1]


def _read_parquet(path: Path, label: str) -> Sheet:
    try:
        table = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        check_columns(label, len(table.collect_schema()))
        return Sheet.of_frame(label, table.collect())
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        reason = str(error).splitlines()[0]
        raise UserError(f"{label} cannot be read as Parquet ({reason}). Copy or export it again.") from None
