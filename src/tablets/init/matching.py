"""Which of the five tables a sheet is, and which of its columns are ours.

Ingest matches only spellings of a heading. Here other words, and the values, are guessed from too, since a guess
written into the config can be seen and mended.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import permutations

import polars as pl

from tablets.config import Config
from tablets.config.study import LEVELS
from tablets.ingest.lengths import A_TERM
from tablets.init.columns import NEARLY_ALL, Column, SheetSeries, is_mostly, with_earliest_dates
from tablets.records.layout import (
    ALL_TABLES,
    DELIVERIES,
    ORDERS,
    PEOPLE,
    RAW_TABLES,
    RELATIONS,
    RawTable,
)
from tablets.records.part_lists import PartLists
from tablets.records.spelling import letters_and_digits
from tablets.records.synonyms import HINTS, LIFE_SYNONYMS, SYNONYMS
from tablets.records.vocabulary import DEPARTMENTS, UNKNOWN_PART, level_reader

EVERY_HEADING = (
    *(column.heading for table in ALL_TABLES for column in table.columns),
    *(word for words in (*SYNONYMS.values(), *LIFE_SYNONYMS.values()) for word in words),
)
# With this many of a table's headings, a sheet is that table whatever its values suggest.
_HEADINGS_TO_BE_SURE = 4
VAGUE_DATES = ("fecha", "date", "start date", "purchase date", "fecha compra")
_TOLD_BY_THEIR_WORDS = ("status", "type", "role", "cycle", "sex", "zone", "department")
_MOST_PART_NAMES_EXAMINED = 100


@dataclass(frozen=True, kw_only=True)
class Recognised:
    """A sheet, and what its columns were taken for."""

    source: SheetSeries
    found: dict[str, Column] = field(default_factory=dict)
    by_values: list[str] = field(default_factory=list)  # those of them whose heading did not tell

    @property
    def unused(self) -> list[Column]:
        """List the columns that have not been taken for anything."""
        return [column for column in self.source.columns if column not in self.found.values()]

    def take(self, key: str, column: Column | None, *, by_values: bool = False) -> None:
        """Take the column, if there is one, for that key. `by_values` marks a guess that no heading supports."""
        if column:
            self.found[key] = column
            self.by_values.extend([key] if by_values else [])


@dataclass(frozen=True, kw_only=True)
class Match(Recognised):
    """A sheet taken for one of the raw tables. Its columns are found by their stored names."""

    table: RawTable

    @property
    def is_sure(self) -> bool:
        """Say whether many headings tell the table.

        A plain "Date" may be a delivery's as well as an order's.
        """
        is_dated_vaguely = "delivered" in self.found and self.found["delivered"].is_headed(VAGUE_DATES)
        return len(self.found) - len(self.by_values) >= _HEADINGS_TO_BE_SURE and not is_dated_vaguely

    def guess(self, name: str, column: Column | None) -> None:
        """Take a column by its values alone, unless the name or the column is taken already."""
        if name not in self.found and column in self.unused:
            self.take(name, column, by_values=True)


def tell_of_holders(matches: list[Match]) -> bool:
    """Say whether any sheet was taken for the people or their ties to schools."""
    return any(match.table in (PEOPLE, RELATIONS) for match in matches)


def value_counts(matches: list[Match], column: str) -> Counter[str]:
    """Count the rows of each value of one of our columns, over all the sheets that have it."""
    counts: Counter[str] = Counter()
    for match in matches:
        if column in match.found:
            cells = match.found[column].cells.fill_null("").alias("text")
            if column == "part":
                cells = _of_repairs(match, cells)
            counts.update(dict(sorted(cells.value_counts().rows())))
    return counts


def _of_repairs(match: Match, cells: pl.Series) -> pl.Series:
    """The code of a preventive visit is no cause of failure."""
    if "type" not in match.found:
        return cells
    types = match.found["type"]
    read = level_reader("type", Config())
    others = [value for value in types.distinct if read(value) == "not_repair"]
    return cells.filter(~types.cells.is_in(others).fill_null(False))


def match_headings(
    choices: Mapping[str, Sequence[str]], columns: list[Column], suits: Callable[[str, Column], bool]
) -> dict[str, Column]:
    """Find each name's column by its heading.

    Every name's first choice is tried before any name's second, and a column serves once.
    """
    found: dict[str, Column] = {}
    for rank in range(max(map(len, choices.values()))):
        for name, headings in choices.items():
            for column in columns:
                is_free = name not in found and column not in found.values()
                if is_free and column.is_headed(headings[rank : rank + 1]) and suits(name, column):
                    found[name] = column
    return found


def match_tables(sources: list[SheetSeries]) -> list[Match]:
    """Find which raw table each sheet is.

    The headings decide first; then the identifiers that the sheets share, and the words and dates in their columns.
    """
    matches = [match for source in sources if (match := _best_table(source))]
    if pair := _linked_pair(sources, matches):
        matches = [*pair, *(match for match in matches if all(match.source is not own.source for own in pair))]
    for match in matches:
        _guess_the_rest(match, matches)
    return sorted(matches, key=lambda match: sources.index(match.source))


def by_headings(source: SheetSeries, table: RawTable) -> Match:
    """Take a sheet for that table, with the columns that their headings tell."""
    ours = {column.name: column for column in table.possible_columns}

    def suits(name: str, column: Column) -> bool:
        return ours[name].kind != "date" or column.is_headed([ours[name].heading]) or column.could_be_dates

    choices = {name: (column.heading, *SYNONYMS[name]) for name, column in ours.items()}
    return Match(source=source, table=table, found=match_headings(choices, source.columns, suits))


def _best_table(source: SheetSeries) -> Match | None:
    candidates = []
    for table in RAW_TABLES:
        match = by_headings(source, table)
        of_its_own = sum(column.name in match.found for column in table.columns)
        required = [column.name in match.found for column in table.columns if column.required]
        if (of_its_own >= 2 and all(required)) or (of_its_own >= _HEADINGS_TO_BE_SURE and any(required)):
            headings = len(match.found) if table is PEOPLE else of_its_own
            is_named_so = letters_and_digits(table.key) in letters_and_digits(source.label)
            # A device is listed once, and may be repaired often.
            repeats = "serial" in match.found and not match.found["serial"].is_unique
            candidates.append(((headings + 2 * all(required), is_named_so, repeats and table is ORDERS), match))
    if candidates:
        return max(candidates, key=lambda candidate: candidate[0])[1]
    log = by_headings(source, ORDERS)
    names_devices_often = "serial" in log.found and not log.found["serial"].is_unique
    return log if names_devices_often and any(column.holds_dates for column in source.columns) else None


def are_linked(assets: Match, log: Match) -> bool:
    """Say whether they are deliveries and orders, and the orders name some of the devices."""
    if (assets.table, log.table) != (DELIVERIES, ORDERS) or "serial" not in assets.found.keys() & log.found.keys():
        return False
    return log.found["serial"].share_within(assets.found["serial"]) > 0


def _linked_pair(sources: list[SheetSeries], matches: list[Match]) -> tuple[Match, Match] | None:
    """Where the headings gave no deliveries and orders that join: two dated sheets, one naming the other's devices."""
    match_of = {match.source: match for match in matches}
    if any(are_linked(*pair) for pair in permutations(matches, 2)):
        return None

    def may_be(source: SheetSeries, table: RawTable) -> bool:
        match = match_of.get(source)
        is_another = match and match.table is not table and (match.is_sure or match.table not in (DELIVERIES, ORDERS))
        return not is_another and any(column.holds_dates for column in source.columns)

    pairs = []
    for assets, log in permutations(sources, 2):
        if not (may_be(assets, DELIVERIES) and may_be(log, ORDERS)):
            continue
        deliveries = by_headings(assets, DELIVERIES)
        orders = by_headings(log, ORDERS)
        for listed in assets.columns:
            is_headed = listed is deliveries.found.get("serial")
            names_each_once = listed.is_filled and len(listed.distinct) >= NEARLY_ALL * len(listed.values)
            if listed.holds_dates or not (names_each_once or (is_headed and deliveries.is_sure)):
                continue
            for named in (column for column in log.columns if not column.holds_dates):
                are_headed = is_headed + (named is orders.found.get("serial"))
                is_of_people = named.is_headed(SYNONYMS["person"]) or listed.is_headed(SYNONYMS["person"])
                # Row numbers are within any longer run of them, so text is the better sign.
                merit = (not is_of_people, are_headed, not named.holds_numbers, not named.is_unique)
                if (share := named.share_within(listed)) >= NEARLY_ALL:
                    pairs.append(((*merit, share), deliveries, listed, orders, named))
    if not pairs:
        return None
    _, deliveries, listed, orders, named = max(pairs, key=lambda pair: pair[0])
    for match, column in ((deliveries, listed), (orders, named)):
        if column is not match.found.get("serial"):
            for name in [name for name, taken in match.found.items() if taken is column or name == "serial"]:
                del match.found[name]
            match.guess("serial", column)
    return deliveries, orders


def _guess_the_rest(match: Match, matches: list[Match]) -> None:
    names = [column.name for column in match.table.possible_columns]
    for name in filter(names.__contains__, _TOLD_BY_THEIR_WORDS):
        if name not in match.found:
            match.guess(name, next((column for column in match.unused if _has_the_words_of(name, column)), None))
    if match.table is DELIVERIES:
        _guess_dates(match, "delivered", None)
        for column in match.unused:
            is_of_cover = column.mentions(HINTS["a plan of cover"]) and not column.mentions(HINTS["a start"])
            is_a_term = (
                column.mentions(("warranty", "garantia")) and column.holds_lengths and not column.holds_yes_or_no
            )
            if is_of_cover and column.holds_dates:
                match.guess("cover_end", column)
            elif is_of_cover and (is_a_term or column.distinct.str.contains(A_TERM).all()):
                match.guess("cover_length", column)
            elif "status" in match.found and column.holds_dates and _dates_the_leavers(column, match.found["status"]):
                match.guess("status_changed", column)
        for people in (other.found.get("person") for other in matches if other.table in (PEOPLE, RELATIONS)):
            if people and "person" not in match.found:
                holders = (column for column in match.unused if column.share_within(people) >= NEARLY_ALL)
                match.guess("person", next(holders, None))
    if match.table is ORDERS:
        for serials in (other.found.get("serial") for other in matches if other.table is DELIVERIES):
            if serials and "serial" not in match.found:
                of_devices = (column for column in match.unused if column.share_within(serials) >= NEARLY_ALL)
                match.guess("serial", next(of_devices, None))
        _guess_dates(match, "opened", "closed")
        if "part" not in match.found:
            match.guess("part", next(filter(names_fatal_parts, match.unused), None))


def _dates_the_leavers(dates: Column, status: Column) -> bool:
    """Say whether the dates stand beside the statuses of devices that are not in use, and no others."""
    read = level_reader("status", Config())
    in_use = status.cells.is_in([value for value in status.distinct if read(value) == "delivered"])
    return (dates.cells.is_null() == in_use).all()


def _has_the_words_of(name: str, column: Column) -> bool:
    if not column.is_a_factor and len(column.distinct) != 1:
        return False
    read = level_reader(name, Config())
    levels = LEVELS.get(name, DEPARTMENTS)
    understood = [value for value in column.distinct if read(value) in levels]
    return column.values.is_in(understood).sum() > len(column.values) / 2


def names_fatal_parts(column: Column) -> bool:
    """A ticket's title names a part now and then. It is the column of parts only if it nearly always does."""
    lists = PartLists(Config())
    names = [name[:100] for name in column.values.head(_MOST_PART_NAMES_EXAMINED)]
    known = sum(lists.parts(name)[0][1] != UNKNOWN_PART for name in names)
    return any(map(lists.is_fatal, names)) and (
        known >= NEARLY_ALL * len(names) or not column.is_headed(HINTS["free text"])
    )


def _guess_dates(match: Match, first: str, later: str | None) -> None:
    """The first is the filled column with the earliest dates. The later one follows it in nearly every row."""
    if first not in match.found:
        likelier = [column for column in match.unused if not column.mentions(HINTS["another date"])]
        dated = next((column for column in match.unused if column.holds_dates), None)
        match.guess(first, with_earliest_dates(likelier) or with_earliest_dates(match.unused) or dated)
    if later and first in match.found and later not in match.found:
        start = match.found[first].dates
        following = [column for column in match.unused if column.holds_dates and is_mostly(column.dates >= start)]
        match.guess(later, following[0] if len(following) == 1 else None)
