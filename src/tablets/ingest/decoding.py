"""Any text file into UTF-8 with plain line ends, and what its bytes say of its shape."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tablets.errors import UserError
from tablets.ingest.limits import MAX_LINE_BYTES, too_long
from tablets.ingest.unpacking import CHUNK_BYTES, first_bytes
from tablets.language import _

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPANISH = "áéíóúñüÁÉÍÓÚÑº°ª¿¡\xa0"
_CODE_PAGES = ("cp1252", "cp850", "mac_roman")


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.start + 1].decode("cp1252", errors="replace"), error.start + 1


codecs.register_error("as_windows", _as_windows)


@dataclass(frozen=True)
class ByteCounts:
    lines: int  # without the empty ones at the end
    separators: int
    has_quotes: bool


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(lambda: file.read(CHUNK_BYTES), b"")


def as_utf8(path: Path, label: str, encoding: str | None, scratch: Path) -> Path:
    """The file itself if it is UTF-8 with \\n or \\r\\n, else such a copy in `scratch`."""
    start = first_bytes(path, 1 << 16)
    errors = "strict"
    encoding = encoding or _marked_encoding(start)
    if encoding is None:
        if len(re.findall(rb"[\0-\x08]", start.rstrip(b"\0"))) > max(2, len(start) / 200):
            raise UserError(
                _(
                    "{label} is not a text file. Save it as CSV, or give it the extension of its real format.",
                    label=label,
                )
            )
        if _is_utf8(path):
            if not re.search(rb"\r[^\n]|\0", start):
                return path
            encoding = "utf-8"
        else:
            encoding = _legacy_encoding(path)
            errors = "as_windows"
    target = scratch / "utf8"
    lines = 1
    try:
        with (
            path.open(encoding=encoding, errors=errors) as source,
            target.open("w", encoding="utf-8", newline="") as sink,
        ):
            while text := source.read(CHUNK_BYTES):
                sink.write(text.replace("\0", ""))
                lines += text.count("\n")
    except UnicodeError as error:
        raise UserError(
            _(
                "{label}, row {row:d} or later: the text is not {encoding} ({reason}). Set `encoding` under [ingest] "
                "to the right one, or leave it out.",
                label=label,
                row=lines,
                encoding=encoding,
                reason=getattr(error, "reason", error),
            )
        ) from None
    return target


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of mostly Latin text.
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > 0.4 * len(start) and start[1 - offset :: 2].count(0) < 0.01 * len(start):
            return encoding
    return None


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for chunk in _chunks(path):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _legacy_encoding(path: Path) -> str:
    """The code page in which the file reads most like Spanish; UTF-8 if it is that with some Windows rows pasted in."""
    counts = np.zeros(256, dtype=np.int64)
    for chunk in _chunks(path):
        if re.search(rb"\xc3[\x81\x89\x8d\x91\x93\x9a\xa1\xa9\xad\xb1\xb3\xba]|\xc2\xba|\xef\xbb\xbf", chunk):
            return "utf-8"
        data = np.frombuffer(chunk, dtype=np.uint8)
        counts += np.bincount(data[data > 127], minlength=256)
    return max(_CODE_PAGES, key=lambda page: counts[list(_SPANISH.encode(page))].sum())


def check_line_lengths(label: str, chunk: bytes, lines_before: int) -> None:
    if len(chunk) >= MAX_LINE_BYTES and b"\n" not in chunk:
        raise too_long(
            _(
                "{label}, row {row:d}: a line is longer than the limit of {limit} bytes.",
                label=label,
                row=lines_before + 1,
                limit=MAX_LINE_BYTES,
            )
        )


def count_bytes(path: Path, label: str, separator: str) -> ByteCounts:
    lines = separators = 0
    has_quotes = False
    ending = b""
    for chunk in _chunks(path):
        check_line_lengths(label, chunk, lines)
        data = np.frombuffer(chunk, dtype=np.uint8)
        lines += int(np.count_nonzero(data == ord("\n")))
        separators += int(np.count_nonzero(data == ord(separator)))
        has_quotes = has_quotes or b'"' in chunk
        ending = (ending + chunk[-4096:])[-4096:]
    return ByteCounts(lines + 1 - ending[len(ending.rstrip(b"\r\n")) :].count(b"\n"), separators, has_quotes)
