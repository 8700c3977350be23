"""What a column holds, as far as its values tell."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from tablets.config import Config
from tablets.errors import some_files
from tablets.ingest.cells import as_text
from tablets.ingest.dates import read_dates
from tablets.ingest.lengths import FOUND_FAILED, OPEN_END, pieces_of, read_lengths
from tablets.ingest.non_records import RULED_LINE, TOTALS
from tablets.ingest.numbers import read_numbers
from tablets.ingest.parsed import Ambiguous, Parsed
from tablets.ingest.reader import with_date_of_its_name
from tablets.ingest.sheet import Sheet
from tablets.records.dated_names import date_in_name, with_any_date
from tablets.records.event_codes import YES_OR_NO, read_codes
from tablets.records.headings import UNIT_OF_WORD, is_headed, mentions, unit_in_heading
from tablets.records.layout import FILE_NAME
from tablets.records.readings import ValueReading
from tablets.records.serial_lists import MORE_THAN_A_SERIAL, serials_within
from tablets.records.spelling import plain_words, word_key

# A column is of a kind if this share of its values is. The rest may be slips, or a row of totals.
NEARLY_ALL = 0.9
_VALUES_EXAMINED = 200
_MOST_CODES = 8
_MOST_LEVELS_OF_A_FACTOR = 50
_MISSING = [word.lower() for word in Config().values.missing]


@dataclass(frozen=True, eq=False)
class Column:
    """A raw column, and what its heading and values suggest that it holds."""

    heading: str
    cells: pl.Series  # as text; null where empty
    separator: str | None = None
    called: str = ""  # the heading by which it is recognised, if that is not its own

    @cached_property
    def values(self) -> pl.Series:
        """Return the cells that are not empty."""
        return self.cells.drop_nulls()

    @cached_property
    def distinct(self) -> pl.Series:
        """Return the distinct values, in the order in which they first come."""
        return self.values.unique(maintain_order=True)

    @cached_property
    def _sample(self) -> pl.Series:
        sample = self.values.gather_every(len(self.values) // _VALUES_EXAMINED + 1)
        return sample.filter(~sample.str.to_lowercase().is_in(_MISSING))

    @property
    def is_filled(self) -> bool:
        """Say whether nearly every cell has a value."""
        return len(self.values) >= NEARLY_ALL * len(self.cells) > 0

    @property
    def is_unique(self) -> bool:
        """Say whether it has values, and none of them twice."""
        return len(self.distinct) == len(self.values) > 0

    @property
    def is_a_factor(self) -> bool:
        """Say whether it has a few repeated levels that are not dates."""
        return 1 < len(self.distinct) <= _MOST_LEVELS_OF_A_FACTOR and not self.is_unique and not self.holds_dates

    @property
    def could_name_devices(self) -> bool:
        """Say whether it is filled with text or whole numbers, as serials are."""
        return self.is_filled and not self.holds_dates and (self.holds_whole_numbers or not self.holds_numbers)

    def is_headed(self, headings: Iterable[str]) -> bool:
        """Say whether its heading is one of those."""
        return is_headed(self.called or self.heading, headings)

    def mentions(self, headings: Iterable[str]) -> bool:
        """Say whether its heading has all the words of one of those."""
        return mentions(self.called or self.heading, headings)

    @cached_property
    def _units(self) -> pl.Series:
        """List the units that the cells name, after a number or alone."""
        words = pl.Series([UNIT_OF_WORD.get(plain_words(text), "") for text in self._sample], dtype=pl.String)
        words = pl.concat([words, pieces_of(self._sample)["unit"]])
        return words.filter(words.is_in(list(UNIT_OF_WORD.values())))

    @property
    def holds_units(self) -> bool:
        """Say whether its cells are names of units of time."""
        names_one = (len(text) > 1 and plain_words(text) in UNIT_OF_WORD for text in self.distinct.head(_MOST_CODES))
        return any(names_one) and len(self._units) == len(self._sample)

    @property
    def unit(self) -> str | None:
        """Return the unit that most of its cells name, or else the one in its heading."""
        return self._units.mode().sort()[0] if len(self._units) else unit_in_heading(self.heading)

    @cached_property
    def has_marks(self) -> bool:
        """Say whether any number is marked as censored or as found failed, as "450+" is."""
        return bool(
            self.distinct.str.contains(f"(?:{OPEN_END}|{FOUND_FAILED})").filter(self.distinct.str.contains(r"\d")).any()
        )

    @property
    def is_worded(self) -> bool:
        """Say whether its cells show that they are times, as "120 h" and "450+" do."""
        return len(self._units) > len(self._sample.unique()) / 2 or self.has_marks

    def _as_numbers(self, cells: pl.Series) -> pl.Series:
        def read(texts: pl.Series) -> Parsed:
            try:
                return read_numbers(texts, None, _MISSING, self.separator)
            except Ambiguous:  # a run asks; here either mark will do
                return read_numbers(texts, ",", _MISSING, self.separator)

        numbers = read(cells)
        return read_lengths(cells, self.unit or "", read, marked=True).values if numbers.unreadable else numbers.values

    @cached_property
    def holds_numbers(self) -> bool:
        """Say whether nearly all its values are numbers, and not dates."""
        numbers = self._as_numbers(self._sample.filter(self._sample.str.contains(r"\w")))
        return numbers.count() >= NEARLY_ALL * len(numbers) > 0 and not self.holds_dates

    @cached_property
    def numbers(self) -> pl.Series:
        """Parse the cells as numbers, with null for the rest."""
        return self._as_numbers(self.cells)

    @property
    def holds_lengths(self) -> bool:
        """Say whether it holds numbers, of which hardly any is negative."""
        return self.holds_numbers and bool((self.numbers >= 0).sum() >= NEARLY_ALL * self.numbers.count())

    @property
    def holds_whole_numbers(self) -> bool:
        """Say whether it holds lengths that are all whole."""
        return self.holds_lengths and bool((self.numbers == self.numbers.round()).all())

    @cached_property
    def could_be_dates(self) -> bool:
        """Unlike `holds_dates`, this takes plain numbers for a spreadsheet's count of days."""
        return self._sample.is_empty() or _share_of_dates(self._sample) >= 1 / 2

    @cached_property
    def holds_dates(self) -> bool:
        """Say whether nearly all its values are dates. Bare numbers are not taken for any."""
        is_a_day_count = self._sample.str.contains(r"^[0-9]{1,7}([.,][0-9]+)?$")
        has_digits = self._sample.str.contains(r"\d").any()
        return has_digits and not is_a_day_count.all() and _share_of_dates(self._sample) >= NEARLY_ALL

    @cached_property
    def dates(self) -> pl.Series:
        """Parse the cells as dates, with null for the rest."""
        return _as_dates(self.cells)

    @cached_property
    def periods(self) -> pl.Series:
        """Parse the cells as dates or months, with null for the rest."""
        return read_dates(self.cells, "dmy", _MISSING, months=True).values

    @cached_property
    def holds_periods(self) -> bool:
        """Say whether it holds dates or months."""
        if self.holds_numbers or not self._sample.str.contains(r"\d\d").any():
            return False
        return self.holds_dates or self.periods.count() >= NEARLY_ALL * len(self.values)

    @cached_property
    def codes(self) -> list[ValueReading]:
        """Read the values as an event column's codes. There are none if it has too many values to be one."""
        if not 0 < len(self.distinct) <= _MOST_CODES:
            return []
        return read_codes(self.values, Config(), beside_bounds=True)

    @property
    def deaths(self) -> list[str]:
        """List the codes that would be read as a failure."""
        return [code for code, meaning, _ in self.codes if meaning == "death"]

    @property
    def holds_outcomes(self) -> bool:
        """Say whether nearly all its values are known event codes, and some mean a failure."""
        understood = sum(rows for _, meaning, rows in self.codes if meaning)
        return bool(self.deaths) and understood >= NEARLY_ALL * len(self.values)

    @property
    def holds_yes_or_no(self) -> bool:
        """Say whether all its codes are words for yes and no. An F that means a failure is not."""
        return (
            bool(self.codes)
            and all(word_key(code) in YES_OR_NO for code, _, _ in self.codes)
            and "F" not in self.deaths
        )

    def is_like(self, other: "Column") -> bool:
        """Say whether the two are one length in different units."""
        ratio = (self.numbers / other.numbers).fill_nan(None).drop_nulls()
        return is_mostly((ratio / ratio.median() - 1).abs() < 0.02)

    def share_within(self, other: "Column") -> float:
        """Return the share of its cells that name a value of the other column, alone or among other words."""
        is_within = self._sample.is_in(other.distinct.implode())
        if not is_within.all() and self._sample.str.contains(MORE_THAN_A_SERIAL).any():
            is_within |= self._sample.is_in(serials_within(self._sample, other.distinct)["cell"].implode())
        return int(is_within.sum()) / max(len(self._sample), 1)


@dataclass(frozen=True, eq=False)
class SheetSeries:
    """A sheet, or a series of them that have the same headings and differ only by the numbers in their names."""

    sheets: list[Sheet]
    columns: list[Column]
    days_of_files: list[Column]  # a column of the dates in their names, if each has one

    @property
    def label(self) -> str:
        """Name the sheets as messages do: the first, and how many more."""
        return some_files([sheet.label for sheet in self.sheets], most=1)


def group_sheets(sheets: list[Sheet]) -> list[SheetSeries]:
    """Group the sheets into series.

    Only the columns that have a heading are kept, without the rows that are empty, ruled lines or totals.
    """
    series: dict[tuple[str, ...], list[Sheet]] = {}
    for sheet in sheets:
        series.setdefault((re.sub(r"\d", "", with_any_date(sheet.label)), *sheet.headings), []).append(sheet)
    grouped = []
    for alike in series.values():
        cells = pl.concat(map(_texts_of, map(with_date_of_its_name, alike)), how="diagonal")
        is_no_record = pl.first().str.contains(f"{RULED_LINE}|{TOTALS}").fill_null(False)
        cells = cells.filter(pl.any_horizontal(pl.all().is_not_null()), ~is_no_record)
        headings = [*alike[0].headings, FILE_NAME]
        *columns, days = (Column(headings[int(column.name)], column, alike[0].separator) for column in cells)
        is_dated = all(date_in_name(sheet.label) for sheet in alike)
        grouped.append(SheetSeries(alike, [column for column in columns if column.heading], [days] * is_dated))
    return grouped


def _texts_of(sheet: Sheet) -> pl.DataFrame:
    plain = [
        column for column in sheet.cells.drop("row") if not (column.dtype.is_nested() or column.dtype == pl.Binary)
    ]
    texts = pl.DataFrame([as_text(column).str.strip_chars() for column in plain])
    return texts.select(pl.when(pl.all() != "").then(pl.all()).name.keep())


def with_earliest_dates(columns: Iterable[Column]) -> Column | None:
    """Find the column whose mean date is earliest, among those that have a date in nearly every row."""
    filled = [column for column in columns if column.holds_dates and column.is_filled]
    return min(filled, key=lambda column: column.dates.to_physical().mean() or 0, default=None)


def is_mostly(holds: pl.Series) -> bool:
    """Say whether a condition holds in nearly all the rows in which it can be told."""
    return bool(holds.sum() >= NEARLY_ALL * holds.count() > 0)


def _as_dates(cells: pl.Series) -> pl.Series:
    try:
        return read_dates(cells, None, _MISSING).values
    except Ambiguous:  # likewise
        return read_dates(cells, "dmy", _MISSING).values


def _share_of_dates(cells: pl.Series) -> float:
    """Stand-ins, such as 9999-12-31, count as dates."""
    if cells.is_empty():
        return 0
    unreadable = min((read_dates(cells, order, _MISSING).unreadable for order in ("dmy", "mdy")), key=len)
    return 1 - int(cells.is_in(unreadable).sum()) / len(cells)
