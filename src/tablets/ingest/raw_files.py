"""The files in data/raw, and which of them hold a table. A .zip is a folder: its files are called a.zip/ot.csv."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath

from tablets.config.reading import BACKSLASH_REMEDY
from tablets.errors import UserError, did_you_mean
from tablets.ingest.formats.unpacking import ZIP_NAMES, members_of
from tablets.language import _
from tablets.records.layout import ALL_TABLES
from tablets.records.spelling import letters_and_digits, plain_words

_USUAL = r"csv|tsv|txt|tab|xlsx|xlsm|xls|parquet|rdata|rda|rds"
_PACKED = r"\.(gz|bz2|xz)"
_EXTENSION = re.compile(rf"\.({_USUAL}|ods|rpt|html?)({_PACKED})?$", re.IGNORECASE)
_USUAL_EXTENSION = re.compile(rf"\.({_USUAL})(\.gz)?$", re.IGNORECASE)


def is_table_file(name: str) -> bool:
    """Say whether a file's extension is one that is read.

    A damaged .zip counts, so that reading it says what is wrong.
    """
    return bool(_EXTENSION.search(name)) or name.lower().endswith(".zip")


def with_archives_opened(folder: Path, names: Iterable[str]) -> list[str]:
    """List the files, with each .zip replaced by its members."""
    opened = []
    for name in names:
        members = members_of(folder / name) if name.lower().endswith(".zip") else []
        opened += [f"{name}/{member}" for member in members] or [name]
    return opened


def stem_of(name: str) -> str:
    """Return a file's name in plain words, without its folder and extension."""
    return plain_words(PurePosixPath(re.sub(rf"(?i){_PACKED}$", "", name)).stem)


def files_named_for(key: str, present: Collection[str]) -> list[str]:
    """ot.csv, OT.xlsx, or ot_2014.csv with ot_2015.zip."""
    by_stem: dict[str, str] = {}
    from_archives = []
    # Beside ot.csv, an ot.ods or ot.zip is taken to be what it was saved or unpacked from.
    for name in sorted(filter(is_table_file, present), key=_is_unusual):
        archive = _archive_of(name)
        if "/" in (archive or name) or _table_of(name) != key:
            continue
        twin = by_stem.get(stem_of(name))
        if archive and not twin and stem_of(archive) not in by_stem:
            from_archives.append(name)
        elif not archive and not twin:
            by_stem[stem_of(name)] = name
        elif not _is_unusual(name):
            raise UserError(
                _(
                    "{twin} and {name} could both be {key}. Say which with `file` under [tables.{key}].",
                    twin=twin,
                    name=name,
                    key=key,
                )
            )
    return sorted([*by_stem.values(), *from_archives])


def files_matching(patterns: list[str], present: Collection[str], setting: str, key: str = "") -> list[str]:
    """List the files that match the patterns, and stop at a pattern that matches none.

    A pattern that names a .zip means its tables, but for those named for a table other than `key`.
    """
    found: list[str] = []
    for pattern in patterns:
        wanted = _composed(pattern.replace("\\", "/"))
        matches = [name for name in present if _composed(name) == wanted]
        matches = matches or [name for name in present if _is_meant(name, wanted, key)]
        matches = matches or [name for name in present if _is_meant(_in_code_page_437(name), wanted, key)]
        if not matches:
            # In double quotes, the \t of "datos\tabla.csv" is a tab.
            hint = did_you_mean(pattern, present) if pattern.isprintable() else BACKSLASH_REMEDY
            raise UserError(
                _(
                    'data/raw has no file "{pattern}", which {setting} names. {hint}',
                    pattern=pattern,
                    setting=setting,
                    hint=hint,
                )
            )
        found += matches
    return list(dict.fromkeys(found))


def _is_meant(name: str, pattern: str, key: str) -> bool:
    def fits(text: str) -> bool:
        return _composed(text) == pattern or fnmatch(_composed(text).lower(), pattern.lower())

    archive = _archive_of(name)
    if archive and fits(archive):
        return is_table_file(name) and (not key or _table_of(name) in (key, None))
    return fits(name)


def _composed(name: str) -> str:
    """macOS writes the ó of a file's name as an o and an accent."""
    return unicodedata.normalize("NFC", name)


def _in_code_page_437(name: str) -> str:
    """A config may spell a file in a .zip as zipfile does by default: αrdenes.csv for Órdenes.csv."""
    archive = _archive_of(name) or name
    return archive + name.removeprefix(archive).encode(ZIP_NAMES, errors="replace").decode("cp437")


def _archive_of(name: str) -> str | None:
    found = re.match(r"(?i)(.+?\.zip)/", name)
    return found[1] if found else None


def _is_unusual(name: str) -> bool:
    return _archive_of(name) is not None or not _USUAL_EXTENSION.search(name)


def _table_of(name: str) -> str | None:
    """The table for which the file is named, or else its archive."""
    for text in filter(None, (name, _archive_of(name))):
        for table in ALL_TABLES:
            if re.fullmatch(rf"{letters_and_digits(table.key)}\d*", stem_of(text).replace(" ", "")):
                return table.key
    return None
