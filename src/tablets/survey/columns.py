"""What a column holds, as far as its values tell."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from tablets.config import Config
from tablets.ingest.cells import as_text
from tablets.ingest.dates import read_dates
from tablets.ingest.events import read_events
from tablets.ingest.headings import is_headed, mentions
from tablets.ingest.non_records import RULED_LINE
from tablets.ingest.numbers import read_numbers
from tablets.ingest.parsed import Ambiguous
from tablets.ingest.sheet import Sheet
from tablets.readings import ValueReading

# A column is of a kind if this share of its values is. The rest may be slips, or a row of totals.
NEARLY_ALL = 0.9
_VALUES_EXAMINED = 200
_MOST_CODES = 8
_MOST_LEVELS_OF_A_FACTOR = 50
_MISSING = [word.lower() for word in Config().values.missing]


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    cells: pl.Series  # as text; null where empty
    separator: str | None = None

    @cached_property
    def values(self) -> pl.Series:
        return self.cells.drop_nulls()

    @cached_property
    def distinct(self) -> pl.Series:
        return self.values.unique(maintain_order=True)

    @cached_property
    def _sample(self) -> pl.Series:
        sample = self.values.gather_every(len(self.values) // _VALUES_EXAMINED + 1)
        return sample.filter(~sample.str.to_lowercase().is_in(_MISSING))

    @property
    def is_filled(self) -> bool:
        return len(self.values) >= NEARLY_ALL * len(self.cells) > 0

    @property
    def is_unique(self) -> bool:
        return len(self.distinct) == len(self.values) > 0

    @property
    def is_a_factor(self) -> bool:
        return 1 < len(self.distinct) <= _MOST_LEVELS_OF_A_FACTOR and not self.is_unique and not self.holds_dates

    @property
    def could_name_devices(self) -> bool:
        return self.is_filled and not self.holds_dates and (self.holds_whole_numbers or not self.holds_numbers)

    def is_headed(self, headings: Iterable[str]) -> bool:
        return is_headed(self.heading, headings)

    def mentions(self, headings: Iterable[str]) -> bool:
        return mentions(self.heading, headings)

    @cached_property
    def holds_numbers(self) -> bool:
        numbers = _as_numbers(self._sample, self.separator)
        return numbers.count() >= NEARLY_ALL * len(numbers) > 0 and not self.holds_dates

    @cached_property
    def numbers(self) -> pl.Series:
        return _as_numbers(self.cells, self.separator)

    @property
    def holds_lengths(self) -> bool:
        return self.holds_numbers and bool((self.numbers >= 0).sum() >= NEARLY_ALL * self.numbers.count())

    @property
    def holds_whole_numbers(self) -> bool:
        return self.holds_lengths and bool((self.numbers == self.numbers.round()).all())

    @cached_property
    def could_be_dates(self) -> bool:
        """Unlike `holds_dates`, this takes plain numbers for a spreadsheet's count of days."""
        return self._sample.is_empty() or _share_of_dates(self._sample) >= 1 / 2

    @cached_property
    def holds_dates(self) -> bool:
        is_a_day_count = self._sample.str.contains(r"^[0-9]{1,7}([.,][0-9]+)?$")
        return not is_a_day_count.all() and _share_of_dates(self._sample) >= NEARLY_ALL

    @cached_property
    def dates(self) -> pl.Series:
        return _as_dates(self.cells)

    @cached_property
    def codes(self) -> list[ValueReading]:
        """As an event column would be read; none if it has too many values to be one."""
        if not 0 < len(self.distinct) <= _MOST_CODES:
            return []
        return read_events(self.values, Config(), beside_bounds=True).readings

    @property
    def holds_outcomes(self) -> bool:
        understood = sum(rows for _, meaning, rows in self.codes if meaning)
        has_a_death = any(meaning == "death" for _, meaning, _ in self.codes)
        return has_a_death and understood >= NEARLY_ALL * len(self.values)

    def share_within(self, other: "Column") -> float:
        """The share of its values that the other column has too."""
        return int(self._sample.is_in(other.distinct.implode()).sum()) / max(len(self._sample), 1)


def columns_of(sheet: Sheet) -> list[Column]:
    """Those with a heading, without the rows that are empty or only a ruled line."""
    is_plain = [not (dtype.is_nested() or dtype == pl.Binary) for dtype in sheet.cells.drop("row").dtypes]
    texts = {index: as_text(sheet.column(index)).str.strip_chars() for index, plain in enumerate(is_plain) if plain}
    if not texts:
        return []
    cells = pl.DataFrame(list(texts.values())).select(pl.when(pl.all() != "").then(pl.all()).name.keep())
    is_ruled = pl.first().str.contains(RULED_LINE).fill_null(False)
    cells = cells.filter(pl.any_horizontal(pl.all().is_not_null()), ~is_ruled)
    return [
        Column(sheet.headings[index], cells[str(index)], sheet.separator) for index in texts if sheet.headings[index]
    ]


def with_earliest_dates(columns: Iterable[Column]) -> Column | None:
    """The column whose mean date is earliest, among those that have a date in nearly every row."""
    filled = [column for column in columns if column.holds_dates and column.is_filled]
    return min(filled, key=lambda column: column.dates.to_physical().mean() or 0, default=None)


def is_mostly(holds: pl.Series) -> bool:
    """Whether it holds in nearly all the rows in which it can be told."""
    return bool(holds.sum() >= NEARLY_ALL * holds.count() > 0)


def _as_numbers(cells: pl.Series, separator: str | None) -> pl.Series:
    try:
        return read_numbers(cells, None, _MISSING, separator).values
    except Ambiguous:  # a run asks; here either mark will do
        return read_numbers(cells, ",", _MISSING, separator).values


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
