"""Which table a sheet is, and which of its columns are ours.

Ingest matches only spellings of a heading. Here other words are guessed at too, since a guess written into the config
can be seen and mended.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from tablets.config import Config
from tablets.ingest.cells import as_text
from tablets.ingest.events import read_events
from tablets.ingest.headings import heading_key
from tablets.ingest.sheet import Sheet
from tablets.ingest.synonyms import LIFE_SYNONYMS, SYNONYMS
from tablets.layout import PEOPLE, RAW_TABLES, RawTable
from tablets.spelling import letters_and_digits

_FORMS = (
    ("duration", "event"),
    ("start", "end", "failed"),
    ("start", "end", "event"),
    ("start", "failed"),
    ("lower", "upper", "event"),
    ("lower", "upper"),
)
EVERY_HEADING = (
    *(column.heading for table in RAW_TABLES for column in table.columns),
    *(word for words in (*SYNONYMS.values(), *LIFE_SYNONYMS.values()) for word in words),
)


@dataclass(frozen=True)
class Match:
    file: str
    sheet: Sheet
    table: RawTable
    positions: dict[str, int]  # by stored name


def match_words(choices: dict[str, Sequence[str]], headings: Sequence[str]) -> dict[str, int]:
    """Each name's place. Every name's first choice is tried before any name's second, and a column serves once."""
    positions: dict[str, int] = {}
    for rank in range(max(map(len, choices.values()))):
        for name, words in choices.items():
            if name in positions or rank >= len(words):
                continue
            for index, heading in enumerate(headings):
                if heading and index not in positions.values() and heading_key(heading) == heading_key(words[rank]):
                    positions[name] = index
                    break
    return positions


def match_table(file: str, sheet: Sheet) -> Match | None:
    candidates = []
    for table in RAW_TABLES:
        columns = (*table.columns, *table.borrowed)
        positions = match_words(
            {column.name: (column.heading, *SYNONYMS[column.name]) for column in columns}, sheet.headings
        )
        columns_found = sum(column.name in positions for column in table.columns)
        required = [column.name in positions for column in table.columns if column.required]
        if columns_found >= 2 and sum(required) > len(required) / 2:
            found = len(positions) if table is PEOPLE else columns_found
            merit = (found + 2 * all(required), letters_and_digits(table.key) in letters_and_digits(sheet.label))
            candidates.append((merit, Match(file, sheet, table, positions)))
    return max(candidates, key=lambda candidate: candidate[0])[1] if candidates else None


def match_lives(sheet: Sheet) -> dict[str, str]:
    """The keys of a [[lifetimes]] block for the sheet; none if it does not look like one."""
    positions = match_words(dict(LIFE_SYNONYMS), sheet.headings)
    if "failed" in positions and _holds_codes(sheet.column(positions["failed"])):
        positions.setdefault("event", positions["failed"])
        del positions["failed"]
    if "end" in positions and not {"failed", "event", "duration"} & set(positions):
        positions["failed"] = positions.pop("end")
    for form in _FORMS:
        if all(key in positions for key in form):
            return {key: sheet.headings[positions[key]] for key in ("id", *form, "cause", "count") if key in positions}
    return {}


def _holds_codes(cells: pl.Series) -> bool:
    """A column headed "failed" may give the day of the failure, or only say whether there was one."""
    readings = read_events(as_text(cells), Config()).readings
    return any(meaning == "death" for _, meaning, _ in readings)
