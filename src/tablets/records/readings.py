"""Tells the user how the values in the records were read."""

import json
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from tablets.config.study import FATAL_PARTS
from tablets.language import _, arranged, joined
from tablets.records.vocabulary import UNKNOWN_PART

_MOST_SPELLINGS_SHOWN = 30
# A value as it is written, what it was read as (None if it was not understood), and its number of rows.
ValueReading = tuple[str, str | None, int]
_NOT_UNDERSTOOD = "not understood"
# A translation keeps the key of [values] or [parts] beside its own word, since the key is what the user must write.
_MEANINGS = {
    _NOT_UNDERSTOOD: _("not understood"),
    UNKNOWN_PART: _("an unknown part"),
    "missing": _("missing"),
    "other": _("other"),
    "delivered": _("delivered"),
    "returned": _("returned"),
    "pending_return": _("pending_return"),
    "written_off": _("written_off"),
    "lost": _("lost"),
    "substitution": _("substitution"),
    "not_substitution": _("not_substitution"),
    "repair": _("repair"),
    "not_repair": _("not_repair"),
    "pupil": _("pupil"),
    "teacher": _("teacher"),
    "primary": _("primary"),
    "death": _("failure (death)"),
    "censored": _("censored"),
    "board": _("board"),
    "module": _("module"),
    "screen": _("screen"),
    "touchscreen": _("touchscreen"),
    "minor": _("minor"),
    "module_board": _("module_board"),
    "substitute": _("substitute"),
    "loan": _("loan"),
    "all": _("all"),
}


def in_words(key: str) -> str:
    """Word one of our meanings or parts for the terminal.

    A name of the user's own stays as it is.
    """
    return _MEANINGS.get(key, key)


def listed_spellings(counts: Iterable[tuple[str, int]], most: int = _MOST_SPELLINGS_SHOWN) -> str:
    """List the commonest spellings with their rows, as in: "Devuelto" (1,200), "DEVUELTO" (3)."""
    commonest = sorted(counts, key=lambda count: (-count[1], count[0]))
    shown = []
    for spelling, rows in commonest[:most]:
        one_line = " ".join(spelling[:60].splitlines())
        shown.append(
            arranged('"{spelling}" ({rows})', spelling=one_line, rows=rows)
            if spelling
            else _("empty ({rows})", rows=rows)
        )
    listed = joined(", ", shown)
    if len(commonest) > most:
        return _("{listed} and {others} more", listed=listed, others=len(commonest) - most)
    return listed


def as_setting(key: str, words: Iterable[str]) -> str:
    """Write a line that the user can copy into the config."""
    return f"{key} = {json.dumps(list(dict.fromkeys(words))[:_MOST_SPELLINGS_SHOWN], ensure_ascii=False)}"


def as_inline_table(key: str, lists: Mapping[str, Any]) -> str:
    """Write such a line for a table, as in: leave_out = { "Estado" = ["Anulada"] }."""
    written = (" = ".join(json.dumps(side, ensure_ascii=False) for side in entry) for entry in lists.items())
    return f"{key} = {{ {', '.join(written)} }}"


def describe_readings(
    heading: str, readings: Iterable[ValueReading], fatal: Collection[str] = FATAL_PARTS
) -> list[tuple[str, str]]:
    """List for the terminal each meaning that a column's values were given, beside them and their counts."""
    by_meaning: dict[str, list[tuple[str, int]]] = {}
    for spelling, meaning, rows in readings:
        by_meaning.setdefault(meaning or _NOT_UNDERSTOOD, []).append((spelling, rows))
    rows_shown: list[tuple[str, str]] = []
    for meaning, counts in sorted(by_meaning.items()):
        if meaning in fatal:
            label = _("{heading} read as {meaning} (fatal)", heading=heading, meaning=in_words(meaning))
        else:
            label = _("{heading} read as {meaning}", heading=heading, meaning=in_words(meaning))
        rows_shown.append((label, listed_spellings(counts)))
    return rows_shown
