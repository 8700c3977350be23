"""Compressed files and the members of a .zip, unpacked to disk within the limits."""

import bz2
import gzip
import lzma
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from tablets.errors import UserError
from tablets.ingest.limits import check_unpacked
from tablets.language import _
from tablets.pipeline.fingerprints import is_hidden

CHUNK_BYTES = 1 << 20
# Windows writes the names in a .zip in the code page of its console, which in Spanish is this one.
ZIP_NAMES = "cp850"
# A workbook is a .zip too, and has one of these.
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}


def _open_zstd(file: IO[bytes]) -> Any:
    import pyarrow

    return pyarrow.input_stream(file, compression="zstd")


# By the first bytes, since the name of an R file does not say how it is compressed.
_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": _open_zstd,
}


def first_bytes(path: Path, count: int) -> bytes:
    """Read the start of a file."""
    with path.open("rb") as file:
        return file.read(count)


def chunks_of(path: Path, skip_lines: int = 0) -> Iterator[bytes]:
    """Read a file a megabyte at a time."""
    with path.open("rb") as file:
        for _line in range(skip_lines):
            file.readline()
        yield from iter(lambda: file.read(CHUNK_BYTES), b"")


def members_of(archive: Path) -> list[str]:
    """List the files in a .zip: none if it is damaged, or is a workbook."""
    try:
        with zipfile.ZipFile(archive, metadata_encoding=ZIP_NAMES) as opened:
            names = list(_entries(opened))
    except (zipfile.BadZipFile, NotImplementedError):
        return []
    return [] if _WORKBOOK_MEMBERS & set(names) else sorted(names)


def _entries(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    by_name = {entry.filename.replace("\\", "/"): entry for entry in archive.infolist() if entry.file_size}
    return {name: entry for name, entry in by_name.items() if not any(map(is_hidden, PurePosixPath(name).parts))}


def file_on_disk(folder: Path, name: str) -> str:
    """Name the file that `name` is, or the archive that it is in."""
    candidates = [name, *map(str, PurePosixPath(name).parents)]
    return next((candidate for candidate in candidates if (folder / candidate).is_file()), name)


def unpacked(folder: Path, name: str, scratch: Path) -> Path:
    """Return the file itself, or its content in `scratch` if it is compressed or in an archive."""
    on_disk = file_on_disk(folder, name)
    path = folder / on_disk
    try:
        if on_disk != name:
            path = _extracted(path, name.removeprefix(f"{on_disk}/"), name, scratch / "member")
        return _decompressed(path, name, scratch / "unpacked")
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError) as error:
        if getattr(error, "errno", None):
            raise  # a fault of the disk, and not of the content
        raise damaged(name, error) from None
    except (RuntimeError, NotImplementedError):
        message = _("{label} has a password, or is packed in an unusual way. Unzip it into data/raw.", label=name)
        raise UserError(message) from None


def _extracted(archive: Path, member: str, label: str, target: Path) -> Path:
    """zipfile gives no more of a member than the size that the archive declares, so that size can be trusted."""
    with zipfile.ZipFile(archive, metadata_encoding=ZIP_NAMES) as opened:
        entries = _entries(opened)
        check_unpacked(label, sum(entry.file_size for entry in entries.values()), archive.stat().st_size)
        with opened.open(entries[member]) as source, target.open("wb") as sink:
            shutil.copyfileobj(source, sink, CHUNK_BYTES)
    return target


def _decompressed(path: Path, label: str, target: Path) -> Path:
    start = first_bytes(path, 8)
    opener = next((opener for magic, opener in _OPENERS.items() if start.startswith(magic)), None)
    if opener is None:
        return path
    with path.open("rb") as packed, opener(packed) as source, target.open("wb") as sink:
        while chunk := source.read(CHUNK_BYTES):
            check_unpacked(label, sink.tell() + len(chunk), packed.tell())
            sink.write(chunk)
    return target


def damaged(label: str, reason: object) -> UserError:
    """Return the error for a file that cannot be unpacked."""
    return UserError(
        _("{label} is damaged or cut short ({reason}). Copy or export it again.", label=label, reason=reason)
    )
