"""Text set from the outlines of its letters, each of which is read from the font only once.

matplotlib goes back to the font for every letter of every label, to measure it and again to draw it, and forgets what
it has measured after each figure. That is over a quarter of a figure's time; see docs/architecture.md.
"""

import re
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.ft2font import FT2Font, Kerning, LoadFlags
from matplotlib.path import Path

# Latin and Greek letters, punctuation and arithmetic, which simply follow one another. Other scripts join, stack or
# run backwards, and are left to matplotlib.
_SIMPLE = re.compile(r"[ -~\u00a0-\u00ac\u00ae-\u017f\u0391-\u03a1\u03a3-\u03c9\u2010-\u2027\u202f\u2212\u2248]+")
_POINTS_READ = 100  # the size at which the outlines are read
# FreeType counts in 64ths of a pixel, and an exact advance in 65,536ths.
_UNITS_IN_AN_EM = 64 * _POINTS_READ
_FINE_UNITS_IN_AN_EM = 65_536 * _POINTS_READ


@dataclass(frozen=True)
class Line:
    """In ems, from the start of its baseline."""

    outline: Path
    width: float
    height: float
    descent: float


@dataclass(frozen=True)
class _Letter:
    vertices: np.ndarray
    codes: np.ndarray
    advance: float
    bottom: float
    top: float


def set_line(text: str, font: FontProperties) -> Line | None:
    """None if it is not simple enough to be set here."""
    return _line(text, _file_of(font)) if _SIMPLE.fullmatch(text) else None


def _file_of(font: FontProperties) -> str:
    return _find(tuple(font.get_family()), font.get_weight(), font.get_style())


@cache
def _find(family: tuple[str, ...], weight: str | int, style: str) -> str:
    return findfont(FontProperties(family=list(family), weight=weight, style=style))  # type: ignore[arg-type]


@lru_cache(maxsize=2000)
def _line(text: str, file: str) -> Line:
    letters = [_letter(character, file) for character in text]
    steps = [_letter(left, file).advance + _kerning(left, right, file) for left, right in pairwise(text)]
    starts = np.cumsum([0, *steps])
    vertices = np.concatenate([letter.vertices for letter in letters])
    vertices[:, 0] += np.repeat(starts, [len(letter.codes) for letter in letters])
    outline = Path(vertices, np.concatenate([letter.codes for letter in letters]))
    bottom = min(letter.bottom for letter in letters)
    top = max(letter.top for letter in letters)
    return Line(outline, width=starts[-1] + letters[-1].advance, height=top - bottom, descent=-bottom)


@cache
def _letter(character: str, file: str) -> _Letter:
    face = _face(file)
    glyph = face.load_char(ord(character), LoadFlags.NO_HINTING)
    vertices, codes = face.get_path()
    _left, bottom, _right, top = glyph.bbox
    return _Letter(
        vertices=vertices / _POINTS_READ,
        codes=codes,
        advance=glyph.linearHoriAdvance / _FINE_UNITS_IN_AN_EM,
        bottom=bottom / _UNITS_IN_AN_EM,
        top=top / _UNITS_IN_AN_EM,
    )


@cache
def _kerning(left: str, right: str, file: str) -> float:
    face = _face(file)
    glyphs = face.get_char_index(ord(left)), face.get_char_index(ord(right))
    return face.get_kerning(*glyphs, Kerning.UNFITTED) / _UNITS_IN_AN_EM


@cache
def _face(file: str) -> FT2Font:
    face = FT2Font(file)
    face.set_size(_POINTS_READ, 72)
    return face
