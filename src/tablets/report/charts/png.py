"""Pixels into a PNG file.

Pillow tries five filters on every row to see which packs best. A chart is mostly flat colour, which packs as well
with none, in a third of the time.
"""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_BITS_IN_A_CHANNEL = 8
_RED_GREEN_BLUE_ALPHA = 6
_METRES = 1
_INCH = 0.0254


def encode(pixels: NDArray[np.uint8], dpi: int) -> bytes:
    """`pixels` is rows by columns by four channels. The resolution gives a pasted figure its size."""
    height, width, _channels = pixels.shape
    # Each row starts with the number of its filter, and 0 is none.
    rows = np.pad(pixels.reshape(height, -1), ((0, 0), (1, 0)))
    per_metre = round(dpi / _INCH)
    chunks = [
        _chunk(b"IHDR", struct.pack(">IIBB3x", width, height, _BITS_IN_A_CHANNEL, _RED_GREEN_BLUE_ALPHA)),
        _chunk(b"pHYs", struct.pack(">IIB", per_metre, per_metre, _METRES)),
        _chunk(b"IDAT", zlib.compress(rows.data, level=1)),
        _chunk(b"IEND", b""),
    ]
    return _SIGNATURE + b"".join(chunks)


def _chunk(kind: bytes, content: bytes) -> bytes:
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))
