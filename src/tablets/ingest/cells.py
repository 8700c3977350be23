"""One column's cells into values of its kind."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from tablets.config import Config
from tablets.config.inputs import Reading
from tablets.config.study import EVENTS
from tablets.ingest.dates import read_dates
from tablets.ingest.lengths import A_TERM, read_lengths
from tablets.ingest.limits import MAX_NUMBER, MAX_TIME
from tablets.ingest.numbers import read_numbers
from tablets.ingest.parsed import Parsed
from tablets.ingest.sheet import Sheet
from tablets.records.event_codes import read_codes
from tablets.records.headings import unit_in_heading
from tablets.records.layout import Column
from tablets.records.spelling import ERROR_VALUES
from tablets.records.units import DAYS_PER_UNIT, in_days

# What a spreadsheet makes of a long number: its last digits are gone for good.
_MANGLED = r"^[0-9](?:[.,][0-9]+[eE]\+?|[eE]\+)[0-9]{1,2}$"
# A workbook keeps 15 digits of a number, and a double all integers up to 2^53.
_ROUNDED_IN_A_WORKBOOK = 1e15
_ROUNDED_IN_A_DOUBLE = 2**53
# A workbook shows a length of time, such as 30:00:00, as a date counted from 1900.
_SHOWN_AS_DATE = r"^(?:1899|19[0-4][0-9])-[0-9]{2}-[0-9]{2} "


@dataclass(frozen=True)
class CellReader:
    """The reader of one sheet's columns, with the settings that say how its dates, numbers and codes are written."""

    sheet: Sheet
    reading: Reading
    config: Config
    unit: str = "days"
    columns: Sequence[Column] = ()  # all that the table has
    offset: int | None = None  # from UTC, to which times with a zone are brought if no `time_zone` is set

    def read(self, raw: pl.Series, rows: pl.Series, column: Column) -> Parsed:
        """Parse cells as the kind of value that `column` holds.

        `raw` is some cells of one of the sheet's columns, under its name there, and `rows` their numbers.
        """
        if column.kind in ("date", "period"):
            zone = self.reading.time_zone or self.offset
            order = self.reading.date_order
            return read_dates(raw, order, self._missing, self.sheet.day_zero, zone=zone, months=column.kind == "period")
        if column.kind == "key":
            return self._read_keys(raw, rows)
        if column.kind == "event":
            return self._read_events(as_text(raw).fill_null(""))
        if column.kind == "text" and self.sheet.wrapped:
            return Parsed(as_text(raw).str.replace_all("\n", " "))
        if column.kind in ("text", "list"):
            return Parsed(as_text(raw))
        return self._read_measures(raw, rows, column)

    @property
    def _missing(self) -> list[str]:
        return [*(word.lower() for word in self.config.values.missing), *ERROR_VALUES]

    def _typed(self, raw: pl.Series, rows: pl.Series, matter_if: str) -> pl.DataFrame | None:
        """What a workbook holds in these cells, if the text of any matches `matter_if`."""
        if self.sheet.typed is None or not raw.str.contains(matter_if).any():
            return None
        return rows.to_frame().join(self.sheet.typed(int(raw.name)), on="row", how="left", maintain_order="left")

    def _read_measures(self, raw: pl.Series, rows: pl.Series, column: Column) -> Parsed:
        days_per_unit = DAYS_PER_UNIT.get(self.unit, 1)
        if raw.dtype == pl.Duration:
            return Parsed(pl.select(in_days(pl.lit(raw))).to_series() / days_per_unit)
        typed = self._typed(raw, rows, rf"\.|{_SHOWN_AS_DATE}")
        if typed is None:
            numbers = self._read_numbers(raw, column)
        else:
            # The decimal mark is a matter of text alone: a cell that is a number needs no reading.
            is_span = raw.str.contains(_SHOWN_AS_DATE) & (column.kind in ("time", "bound"))
            known = typed.select(
                pl.coalesce("number", pl.when(is_span).then(pl.col("days") / days_per_unit))
            ).to_series()
            text = pl.select(pl.when(known.is_null()).then(raw)).to_series()
            numbers = self._read_numbers(text, column)
            numbers = replace(numbers, values=known.fill_null(numbers.values))
        values = numbers.values
        if column.name == "cover_length":
            values *= DAYS_PER_UNIT[self._unit_of(column)]
        wrong = values.abs() > (MAX_NUMBER if column.kind == "number" else MAX_TIME)
        if column.kind == "bound":
            wrong &= values.is_finite()
        if column.kind == "whole":
            wrong |= (values != values.round()) | (values.abs() > 1e12)
            values = values.cast(pl.Int64, strict=False)
        return Parsed(values, [*numbers.unreadable, *raw.filter(wrong).cast(pl.String).unique()])

    def _read_events(self, cells: pl.Series) -> Parsed:
        has_bounds = any(column.kind == "bound" for column in self.columns)
        readings = read_codes(cells, self.config, beside_bounds=has_bounds)
        died = {code: meaning == "death" for code, meaning, _ in readings if meaning in EVENTS}
        values = pl.repeat(None, len(cells), dtype=pl.Boolean, eager=True)
        if died:
            values = cells.replace_strict(died, default=None, return_dtype=pl.Boolean)
        return Parsed(values, [code for code, meaning, _ in readings if meaning is None], readings=readings)

    def _unit_of(self, column: Column) -> str:
        """A warranty is stated in months, unless its heading says otherwise."""
        if column.name != "cover_length":
            return self.unit
        named = unit_in_heading(column.heading)
        return named if named in DAYS_PER_UNIT else "months"

    def _read_numbers(self, raw: pl.Series, column: Column) -> Parsed:
        # In a file that is split by commas, a repair's 1.000 parts are one; but a store may well have a thousand.
        separator = None if column.name in ("on_hand", "on_order") else self.sheet.separator

        def read(cells: pl.Series) -> Parsed:
            return read_numbers(cells, self.reading.decimal, self._missing, separator)

        if column.name == "cover_length":  # whose cell may be the name of a plan
            raw = (
                raw.to_frame()
                .select(pl.coalesce(pl.first().cast(pl.String).str.extract(A_TERM), pl.first()))
                .to_series()
            )
        numbers = read(raw)
        if column.kind not in ("time", "bound") or not numbers.unreadable:
            return numbers
        marked = any(other.name == "censoring" and other.heading == column.heading for other in self.columns)
        return read_lengths(raw.cast(pl.String), self._unit_of(column), read, marked=marked)

    def _read_keys(self, raw: pl.Series, rows: pl.Series) -> Parsed:
        cells = as_text(raw)
        rounded = []
        if raw.dtype.is_float():
            rounded = raw.filter(raw.abs().fill_nan(None) >= _ROUNDED_IN_A_DOUBLE).cast(pl.String).unique().to_list()
        elif (typed := self._typed(raw, rows, "^[0-9]{16}")) is not None:
            rounded = raw.filter(typed["number"] >= _ROUNDED_IN_A_WORKBOOK).unique().to_list()
        values = self.config.values
        absent = {
            spelling(word) for word in (*values.missing, *ERROR_VALUES) for spelling in (str, str.lower, str.upper)
        }
        text = pl.col("text")
        is_absent = text.is_in(absent - set(values.as_written))
        frame = cells.alias("text").to_frame()
        if frame.lazy().select((text.str.contains("[='+.,]") | is_absent).any()).collect().item():
            # Exporters guard leading zeros from spreadsheets by writing '00417 or ="00417".
            bare = text.str.replace('^="(.*)"$', "$1").str.strip_prefix("'")
            keys = frame.select(pl.when(~is_absent & (bare != "")).then(bare)).to_series()
            return Parsed(keys, [*rounded, *cells.filter(cells.str.contains(_MANGLED)).unique()])
        return Parsed(cells, rounded)


def as_text(cells: pl.Series) -> pl.Series:
    """Convert cells to text, with a typed file's numbers as a person would write them: 417, not 417.0."""
    if cells.dtype == pl.Duration:
        return pl.select(in_days(pl.lit(cells)).cast(pl.String) + " days").to_series().alias(cells.name)
    if cells.dtype.is_float():
        return cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return cells.cast(pl.String)


def commonest(cells: pl.Series) -> dict[str, int]:
    """Count the rows of each of a column's 300 commonest values, which tell what it is."""
    counts = as_text(cells).drop_nulls().alias("text").value_counts()
    return {text[:200]: rows for text, rows in counts.top_k(300, by=["count", "text"]).sort("text").rows()}
