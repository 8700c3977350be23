"""A sheet's cells into typed columns. A row that cannot be read is set aside with its reason."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from tablets.config import Config
from tablets.config.inputs import DAYS_PER_UNIT, Reading
from tablets.errors import UserError
from tablets.ingest.dates import read_dates
from tablets.ingest.limits import MAX_FIELD_BYTES, too_long
from tablets.ingest.numbers import read_numbers
from tablets.ingest.parsed import Ambiguous, Parsed
from tablets.ingest.sheet import Sheet
from tablets.layout import Column
from tablets.pipeline.tables import REJECTED, Note
from tablets.vocabulary import squeeze

_BLANKS = " \t\r\n\xa0\u202f\ufeff\u200b\u200e\x1a"
_TOTALS = r"(?i)^\W*(?:(?:gran |grand |sub ?)?total(?:es)?|suma)\b"
# What a spreadsheet makes of a long number: its last digits are gone for good.
_MANGLED = r"^[0-9](?:[.,][0-9]+[eE]\+?|[eE]\+)[0-9]{1,2}$"
_REASONS = {"date": "unreadable_date", "key": "mangled_identifier", "event": "unreadable_event"}


@dataclass(frozen=True)
class Typed:
    rows: pl.DataFrame
    rejected: pl.DataFrame
    notes: list[Note]


def type_sheet(
    sheet: Sheet, places: Mapping[Column, int], reading: Reading, config: Config, setting: str, unit: str = "days"
) -> Typed:
    """`places` gives each column's position in the sheet; `setting` names its block of the config."""
    cells, skipped = _drop_non_records(sheet, list(dict.fromkeys(places.values())))
    rejected = [skipped, _explain_broken(sheet.broken)]
    columns, notes = [cells["row"]], []
    for column, index in places.items():
        raw, heading = cells[str(index)], sheet.headings[index]
        try:
            parsed = _parse(raw, column, reading, config, sheet.separator, unit)
        except Ambiguous as doubt:
            row = cells["row"].filter(raw.cast(pl.String) == doubt.example)[0]
            raise UserError(
                f'{sheet.label}, row {row}, column {heading}: "{doubt.example}" {doubt.doubt}. '
                f"Set {doubt.setting} in {setting}, or under [ingest] for every file."
            ) from None
        columns.append(parsed.values.alias(column.name))
        if parsed.unreadable:
            bad = cells.select("row", value=raw.cast(pl.String)).filter(pl.col("value").is_in(parsed.unreadable))
            reason = _REASONS.get(column.kind, "unreadable_number")
            rejected.append(bad.with_columns(reason=pl.lit(reason), column=pl.lit(heading)))
        if parsed.placeholders:
            message = f"{sheet.label}: {parsed.placeholders:,} cells of {heading} stand for no date, and are missing."
            notes.append(Note("placeholder_dates", message, {"column": heading, "n": parsed.placeholders}, sheet.label))
    if sheet.padded:
        message = f"{sheet.label}: {sheet.padded:,} rows end early; their last cells were read as empty."
        notes.append(Note("short_rows", message, {"n": sheet.padded}, sheet.label, "warning"))

    set_aside = pl.concat(rejected, how="diagonal").unique("row", keep="first").sort("row")
    rows = pl.DataFrame(columns)
    if not set_aside.is_empty():
        rows = rows.filter(~pl.col("row").is_in(set_aside["row"].implode()))
    file = pl.lit(sheet.label).alias("file")
    set_aside = pl.concat([REJECTED.to_frame(), set_aside.with_columns(file)], how="diagonal")
    return Typed(rows.select(file, pl.all()), set_aside, notes)


def _explain_broken(broken: pl.DataFrame) -> pl.DataFrame:
    reason = pl.when(pl.col("value").str.contains(_TOTALS)).then(pl.lit("totals_row")).otherwise("reason")
    return broken.with_columns(reason=reason)


def _drop_non_records(sheet: Sheet, used: list[int]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The used cells without their blanks, and apart the empty rows, repeated headers and totals."""
    cells = sheet.cells
    for index in used:
        if sheet.column(index).dtype.is_nested() or sheet.column(index).dtype == pl.Binary:
            raise UserError(f"{sheet.label}: column {sheet.headings[index]} holds lists or bytes. Export it as text.")
    texts = [str(index) for index in used if sheet.column(index).dtype == pl.String]
    if texts:
        longest = cells.lazy().select(pl.col(texts).str.len_bytes().max()).collect().row(0, named=True)
        for name in (name for name in texts if (longest[name] or 0) > MAX_FIELD_BYTES):
            row = cells["row"][int(cells[name].str.len_bytes().arg_max() or 0)]
            raise too_long(f"{sheet.label}, row {row}, column {sheet.headings[int(name)]}", "field", MAX_FIELD_BYTES)
    stripped = [pl.col(name).str.strip_chars(_BLANKS) for name in texts]
    cells = cells.lazy().with_columns(pl.when(text != "").then(text) for text in stripped).collect()

    every = pl.exclude("row")
    first = pl.coalesce(pl.col(cells.select(every).select(pl.col(pl.String)).columns[:3]), pl.lit(None, pl.String))
    is_header = pl.all_horizontal(bool(texts), *(pl.col(name) == sheet.headings[int(name)] for name in texts))
    reason = (
        pl.when(pl.all_horizontal(every.is_null()))
        .then(pl.lit("empty_row"))
        .when(is_header)
        .then(pl.lit("repeated_header"))
        .when(first.str.contains(_TOTALS))
        .then(pl.lit("totals_row"))
    )
    skipped = cells.lazy().select("row", reason=reason).drop_nulls().collect()
    if not skipped.is_empty():
        cells = cells.filter(~pl.col("row").is_in(skipped["row"].implode()))
    return cells, skipped


def _parse(
    raw: pl.Series, column: Column, reading: Reading, config: Config, separator: str | None, unit: str
) -> Parsed:
    missing = [word.lower() for word in config.values.missing]
    if column.kind == "date":
        return read_dates(raw, reading.date_order, missing)
    if column.kind == "key":
        return _read_keys(as_text(raw), config.values.missing)
    if column.kind == "text":
        return Parsed(as_text(raw))
    if column.kind == "event":
        return _read_events(as_text(raw), config)
    if raw.dtype == pl.Duration:
        return Parsed(raw.dt.total_microseconds() / 86_400e6 / DAYS_PER_UNIT.get(unit, 1))
    numbers = read_numbers(raw, reading.decimal, missing, separator)
    values = numbers.values
    wrong = values.is_infinite() & (column.kind != "bound")
    if column.kind == "whole":
        wrong |= (values != values.round()) | (values.abs() > 1e12)
        values = values.cast(pl.Int64, strict=False)
    return Parsed(values, [*numbers.unreadable, *raw.filter(wrong).cast(pl.String).unique()])


def as_text(cells: pl.Series) -> pl.Series:
    """A typed file's numbers as a person would write them: 417, not 417.0."""
    if cells.dtype.is_float():
        return cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return cells.cast(pl.String)


def _read_keys(cells: pl.Series, missing: list[str]) -> Parsed:
    absent = list({spelling(word) for word in missing for spelling in (str, str.lower, str.upper)})
    text = pl.col("text")
    frame = cells.alias("text").to_frame()
    if frame.lazy().select((text.str.contains("[='+.,]") | text.is_in(absent)).any()).collect().item():
        # Exporters guard leading zeros from spreadsheets by writing '00417 or ="00417".
        bare = text.str.replace('^="(.*)"$', "$1").str.strip_prefix("'")
        values = frame.select(pl.when(~text.is_in(absent) & (bare != "")).then(bare)).to_series()
        return Parsed(values, cells.filter(cells.str.contains(_MANGLED)).unique().to_list())
    return Parsed(cells)


def _read_events(cells: pl.Series, config: Config) -> Parsed:
    meanings: dict[str, bool | None] = dict.fromkeys(map(squeeze, config.values.missing))
    meanings |= dict.fromkeys(map(squeeze, config.values.censored), False)
    meanings |= dict.fromkeys(map(squeeze, config.values.death), True)
    # A sign counts: -1 is not 1.
    keys = {
        text: text if text.startswith("-") else squeeze(text.removesuffix(".0")) for text in cells.drop_nulls().unique()
    }
    known = {text: meanings.get(key) for text, key in keys.items()}
    values = (
        cells.replace_strict(known, default=None, return_dtype=pl.Boolean)
        if known
        else cells.is_null().clear(len(cells))
    )
    return Parsed(values, [text for text, key in keys.items() if key not in meanings])
