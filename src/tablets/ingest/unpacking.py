"""Compressed files and the members of a .zip, unpacked to disk within the limits."""

import bz2
import gzip
import lzma
import shutil
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from tablets.errors import UserError
from tablets.ingest.limits import check_unpacked
from tablets.language import _
from tablets.pipeline.fingerprints import is_hidden

CHUNK_BYTES = 1 << 20
_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
# A workbook is a .zip too, and has one of these.
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}


def first_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def members_of(archive: Path) -> list[str]:
    """The files in a .zip; none if it is damaged, or is a workbook."""
    try:
        with zipfile.ZipFile(archive) as opened:
            names = list(_entries(opened))
    except (zipfile.BadZipFile, NotImplementedError):
        return []
    return [] if _WORKBOOK_MEMBERS & set(names) else sorted(names)


def _entries(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    by_name = {entry.filename.replace("\\", "/"): entry for entry in archive.infolist() if entry.file_size}
    return {name: entry for name, entry in by_name.items() if not any(map(is_hidden, PurePosixPath(name).parts))}


def file_on_disk(folder: Path, name: str) -> str:
    """The file that `name` is, or the archive that it is in."""
    candidates = [name, *map(str, PurePosixPath(name).parents)]
    return next((candidate for candidate in candidates if (folder / candidate).is_file()), name)


def unpacked(folder: Path, name: str, scratch: Path) -> Path:
    """The file itself, or its content in `scratch` if it is compressed or in an archive."""
    on_disk = file_on_disk(folder, name)
    path = folder / on_disk
    if on_disk != name:
        path = _extracted(path, name.removeprefix(f"{on_disk}/"), name, scratch)
    start = first_bytes(path, 8)
    opener = next((opener for magic, opener in _OPENERS.items() if start.startswith(magic)), None)
    if opener is None:
        return path
    target = scratch / "unpacked"
    with path.open("rb") as packed, opener(packed) as source, target.open("wb") as sink:
        while chunk := _next_chunk(source, name):
            check_unpacked(name, sink.tell() + len(chunk), packed.tell())
            sink.write(chunk)
    return target


def _extracted(archive: Path, member: str, label: str, scratch: Path) -> Path:
    """zipfile gives no more of a member than the size that the archive declares, so that size can be trusted."""
    target = scratch / "member"
    try:
        with zipfile.ZipFile(archive) as opened:
            entries = _entries(opened)
            check_unpacked(label, sum(entry.file_size for entry in entries.values()), archive.stat().st_size)
            with opened.open(entries[member]) as source, target.open("wb") as sink:
                shutil.copyfileobj(source, sink, CHUNK_BYTES)
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError) as error:
        raise damaged(label, error) from None
    except (RuntimeError, NotImplementedError):
        raise UserError(
            _("{label} has a password, or is packed in an unusual way. Unzip it into data/raw.", label=label)
        ) from None
    return target


def _next_chunk(source: Any, label: str) -> bytes:
    try:
        return source.read(CHUNK_BYTES)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise damaged(label, error) from None


def damaged(label: str, reason: object) -> UserError:
    return UserError(
        _("{label} is damaged or cut short ({reason}). Copy or export it again.", label=label, reason=reason)
    )
