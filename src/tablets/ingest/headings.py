"""Finding the header row, and our columns in it, whatever their case, accents and spacing."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache

from tablets.errors import UserError
from tablets.language import _
from tablets.records.headings import heading_key
from tablets.records.spelling import letters_and_digits

HEADER_SEARCH_ROWS = 60


@lru_cache(maxsize=10_000)
def _keys(heading: str) -> tuple[str, str]:
    return heading_key(heading), letters_and_digits(heading)


def count_known(cells: Sequence[str | None], wanted: Collection[str]) -> int:
    """Count the distinct cells that are one of the wanted headings."""
    keys = {key for heading in wanted for key in _keys(heading)}
    return sum(
        not keys.isdisjoint(_keys(cell)) for cell in set(cells) if cell and len(cell) < 100 and not cell[0].isdigit()
    )


def is_a_value(cell: str | None) -> bool:
    """Say whether the cell is a number or a date in figures."""
    return bool(re.fullmatch(r"[-+\s]*\d[-\d\s.,:/T+]*", cell or ""))


def find_header(rows: Sequence[Sequence[str | None]], wanted: Collection[str]) -> int:
    """Find the row with most of the wanted headings; with none, the first that is about as full as any."""
    filled = [sum(bool(cell and cell.strip()) for cell in row) for row in rows]
    known = []
    widest_in_words = 0
    for row, count in zip(rows, filled, strict=True):
        has_values = any(map(is_a_value, row))
        # Under a row of words that is as full, a row with a number is a record, even if its words are headings too.
        is_a_record = has_values and count <= widest_in_words
        known.append(count_known(row, wanted) if 2 * count >= max(filled) and not is_a_record else 0)
        widest_in_words = widest_in_words if has_values else max(widest_in_words, count)
    if max(known) > 1:
        return known.index(max(known))
    return next(index for index, count in enumerate(filled) if count >= 0.6 * max(filled))


def find_column(heading: str, headings: Sequence[str], label: str) -> int | None:
    """Find `heading`: spelled exactly, or else but for case, accents and spacing, or else but for filler words."""
    for key in (str.strip, letters_and_digits, heading_key):
        found = [index for index, candidate in enumerate(headings) if key(candidate) == key(heading) != ""]
        if len(found) > 1:
            first, second = (f'{index + 1} ("{headings[index]}")' for index in found[:2])
            raise UserError(
                _(
                    '{label}: columns {first} and {second} could both be "{heading}". Rename or delete one of them.',
                    label=label,
                    first=first,
                    second=second,
                    heading=heading,
                )
            )
        if found:
            return found[0]
    return None
