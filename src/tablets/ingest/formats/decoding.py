"""Any text file into UTF-8 with plain line ends."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import charset_normalizer

from tablets.errors import UserError
from tablets.ingest.formats.unpacking import CHUNK_BYTES, first_bytes
from tablets.language import _

WINDOWS = "cp1252"


def encoding_of(content: bytes, code_page: str = WINDOWS) -> str:
    """Name the encoding of some text: UTF-8, UTF-16 or UTF-32, or else `code_page`."""
    candidates = ["utf_8", "utf_16", "utf_32", code_page]
    # The library scores text as prose, which a table of codes is not. So its scores neither reject nor rank.
    matches = charset_normalizer.from_bytes(content, cp_isolation=candidates, threshold=math.inf)
    fitting = [name for match in matches for name in match.could_be_from_charset]
    return next((name for name in candidates if name in fitting), code_page)


@contextmanager
def as_utf8(path: Path, label: str, encoding: str | None, scratch: Path, code_page: str = WINDOWS) -> Iterator[Path]:
    """Give the file itself if it is UTF-8 with \\n or \\r\\n, and otherwise such a copy in `scratch`."""
    encoding = encoding or encoding_of(_sample(path), code_page)
    try:
        start = first_bytes(path, 1 << 16).decode(encoding, errors="ignore")
        if len(re.findall(r"[\0-\x08]", start.rstrip("\0"))) > max(2, len(start) / 200):
            message = _(
                "{label} is not a text file. Save it as CSV, or give it the extension of its real format. If it is "
                'text, name its encoding under [ingest], as in encoding = "utf-16-le".',
                label=label,
            )
            raise UserError(message)
        if encoding == "utf_8" and not re.search(r"\r[^\n]|\0", start):
            yield path
            return
        with path.open(encoding=encoding) as source, (scratch / "utf8").open("w", encoding="utf-8", newline="") as sink:
            while text := source.read(CHUNK_BYTES):
                sink.write(text.replace("\0", ""))
        yield scratch / "utf8"
    except UnicodeError:
        text = path.read_bytes().decode(encoding, errors="replace")
        message = _(
            "{label}, row {row:d}: the text is not {encoding}. Save it as CSV UTF-8, or name its encoding under "
            '[ingest], as in encoding = "cp850".',
            label=label,
            row=text.count("\n", 0, max(text.find("\ufffd"), 0)) + 1,
            encoding=encoding,
        )
        raise UserError(message) from None


def _sample(path: Path) -> bytes:
    """Return the first megabyte that is not plain ASCII, since a whole file would cost seconds."""
    with path.open("rb") as file:
        while (sample := file.read(CHUNK_BYTES)) and sample.isascii():
            pass
        sample += file.readline()
    return sample + b"\0" * (-len(sample) % 4)  # completes a line end of two or four bytes
