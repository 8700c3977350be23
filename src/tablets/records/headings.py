"""When a heading is one that is known, whatever its case, accents, spacing and filler words."""

import re
from collections.abc import Iterable
from functools import lru_cache

from tablets.records.spelling import plain_words
from tablets.records.synonyms import UNITS

UNIT_OF_WORD = {word: unit for unit, words in UNITS.items() for word in words}
_FILLERS = {"de", "del", "la", "el", "n", "no", "nro", "num", "numero", "id", "cod", "codigo"}
_MULTIPLES = {"hundreds", "thousands", "cientos", "k", "100", "100s", "1000", "1000s", "x100", "x1000", "log"}


def heading_words(heading: str) -> list[str]:
    """Split a heading into plain words, also where a capital follows a small letter."""
    return plain_words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)).split()


@lru_cache(maxsize=10_000)
def heading_key(heading: str) -> str:
    """Equal for "FechaVenta" and "Fecha de venta", and for "Serie" and "Nro. Serie"."""
    words = heading_words(heading)
    return "".join(word for word in words if word not in _FILLERS) or "".join(words)


def is_headed(heading: str, names: Iterable[str]) -> bool:
    """Say whether it is one of the names, alone or after those of its groups: "Equipment/Serial Number"."""
    keys = {heading_key(heading), heading_key(re.split(r" - |(?<=\w\w)/(?=\w\w)|: ", heading)[-1])}
    return not keys.isdisjoint(map(heading_key, names))


def mentions(heading: str, names: Iterable[str]) -> bool:
    """Say whether all the words of one of the names are among the heading's."""
    words = set(heading_words(heading))
    return any(set(heading_words(name)) <= words for name in names)


def unit_in_heading(heading: str) -> str | None:
    """Return the one unit that a heading names. "Miles de horas" has two, and is neither."""
    words = ["hours"] if is_headed(heading, ["smart 9 raw"]) else heading_words(heading)  # a drive's hours of use
    in_brackets = plain_words(heading.rpartition("(")[2].rpartition("[")[2].rpartition("_")[2])
    named = {UNIT_OF_WORD.get(word) for word in words if len(word) > 1 or word == in_brackets} - {None, "seconds"}
    return named.pop() if len(named) == 1 and _MULTIPLES.isdisjoint(words) else None
