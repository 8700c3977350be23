"""Compressed files, unpacked to disk within the limits."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tablets.errors import UserError
from tablets.ingest.limits import check_unpacked

CHUNK_BYTES = 1 << 20
_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}


def first_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def unpacked(path: Path, label: str, scratch: Path) -> Path:
    """The file itself, or its content in `scratch` if it is compressed."""
    start = first_bytes(path, 8)
    opener = next((opener for magic, opener in _OPENERS.items() if start.startswith(magic)), None)
    if opener is None:
        return path
    target = scratch / "unpacked"
    with path.open("rb") as packed, opener(packed) as source, target.open("wb") as sink:
        while chunk := _next_chunk(source, label):
            check_unpacked(label, sink.tell() + len(chunk), packed.tell())
            sink.write(chunk)
    return target


def _next_chunk(source: Any, label: str) -> bytes:
    try:
        return source.read(CHUNK_BYTES)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise UserError(f"{label} is damaged or cut short ({error}). Copy or export it again.") from None
