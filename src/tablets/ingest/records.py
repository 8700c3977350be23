"""A sheet into typed records. A row that is no record, or cannot be read, is set aside with its reason."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from tablets.config.study import Quality
from tablets.errors import UserError, name_cell
from tablets.ingest.cells import CellReader
from tablets.ingest.continued import with_continued_orders
from tablets.ingest.date_orders import DateOrders
from tablets.ingest.limits import MAX_FIELD_BYTES, too_long
from tablets.ingest.non_records import RULED_LINE, TOTALS, find_non_records
from tablets.ingest.parsed import Ambiguous, OrderUnknown, Parsed
from tablets.ingest.sheet import Sheet
from tablets.language import _, arranged, ngettext
from tablets.pipeline.losses import is_lost, is_too_many, stop_if
from tablets.pipeline.problems import Note
from tablets.pipeline.schema.records import REJECTED
from tablets.records.layout import Column
from tablets.records.readings import ValueReading, listed_spellings

_BLANKS = " \t\r\n\xa0\u202f\ufeff\u200b\u200e\x1a"
_REASONS = {
    "date": "unreadable_date",
    "period": "unreadable_date",
    "key": "mangled_identifier",
    "event": "unreadable_event",
}


@dataclass(frozen=True)
class Typed:
    """The typed rows of one or more sheets, with the rows that were set aside and the notes on them."""

    rows: pl.DataFrame
    rejected: pl.DataFrame
    # The rejected rows that are lost, with what could be read of them: it may tell a failure from a survivor.
    unreadable: pl.DataFrame
    notes: list[Note]
    event_codes: list[tuple[str, ValueReading]]  # with the heading of their column
    earlier_contacts: int = 0  # rows that a later one has replaced, which are too many to list

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """Stack the results of several sheets."""
        return cls(
            pl.concat([part.rows for part in parts], how="diagonal"),
            pl.concat([part.rejected for part in parts]),
            pl.concat([part.unreadable for part in parts], how="diagonal"),
            [note for part in parts for note in part.notes],
            [code for part in parts for code in part.event_codes],
            sum(part.earlier_contacts for part in parts),
        )


def type_sheet(reader: CellReader, places: Mapping[Column, int], setting: str, orders: DateOrders) -> Typed:
    """Parse a sheet's columns, and set aside the rows that are no record or cannot be read.

    `places` gives each column's position in the sheet; `setting` names its block of the config.
    """
    sheet = reader.sheet
    cells = _without_blanks(sheet, list(dict.fromkeys(places.values())))
    at = {column.name: str(index) for column, index in places.items()}
    cells, notes = with_continued_orders(cells, at, sheet.label) if "opened" in at else (cells, [])
    if "unit_column" in at:
        times = [at[column.name] for column in places if column.kind in ("time", "bound")]
        with_unit = pl.col(times).cast(pl.String) + " " + pl.col(at["unit_column"]).fill_null("")
        cells = cells.with_columns(with_unit)
    skipped = pl.concat([_non_records(reader, cells, places), _explain_broken(sheet.broken)], how="diagonal")
    if not skipped.is_empty():
        cells = cells.filter(~pl.col("row").is_in(skipped["row"].implode()))
    rejected = [skipped.with_columns(value=pl.when(is_lost()).then("value"))]
    notes += _notes_on_layout(sheet, skipped, places)
    columns = [cells["row"]]
    event_codes = []
    for column, index in places.items():
        raw = cells[str(index)]
        heading = sheet.headings[index]
        parsed = _read_column(reader, raw, cells["row"], column, setting=setting, orders=orders)
        columns.append(parsed.values.alias(column.name))
        if parsed.unreadable:
            bad = cells.select("row", value=raw.cast(pl.String)).filter(pl.col("value").is_in(parsed.unreadable))
            reason = _REASONS.get(column.kind, "unreadable_number")
            rejected.append(bad.with_columns(reason=pl.lit(reason), column=pl.lit(heading)))
        if column.is_dated and not reader.reading.time_zone:
            orders.see_zones(f"{sheet.label}: {heading}", parsed)
        notes += _notes_on_dates(sheet.label, heading, parsed)
        if column.name in ("end", "failed") and parsed.placeholders and raw.has_nulls():
            notes.append(_judge_two_kinds_of_no_date(sheet.label, heading, raw, parsed, reader.config.quality))
        event_codes += [(heading, reading) for reading in parsed.readings]

    file = pl.lit(sheet.label).alias("file")
    set_aside = pl.concat(rejected, how="diagonal").unique("row", keep="first").sort("row")
    set_aside = pl.concat([REJECTED.schema.to_frame(), set_aside.with_columns(file)], how="diagonal")
    rows = pl.DataFrame(columns)
    is_set_aside = pl.col("row").is_in(set_aside["row"].implode())
    unreadable = set_aside.filter(is_lost()).drop("table").join(rows.filter(is_set_aside), on="row", how="left")
    if not set_aside.is_empty():
        rows = rows.filter(~is_set_aside)
    return Typed(rows.select(file, pl.all()), set_aside, unreadable.sort("row"), notes, event_codes)


def _without_blanks(sheet: Sheet, used: list[int]) -> pl.DataFrame:
    cells = sheet.cells
    for index in used:
        if sheet.column(index).dtype.is_nested() or sheet.column(index).dtype == pl.Binary:
            raise UserError(
                _(
                    "{label}: column {heading} holds lists or bytes. Export it as text.",
                    label=sheet.label,
                    heading=sheet.headings[index],
                )
            )
    texts = [str(index) for index in used if sheet.column(index).dtype == pl.String]
    if texts:
        longest = cells.lazy().select(pl.col(texts).str.len_bytes().max()).collect().row(0, named=True)
        for name in texts:
            if (longest[name] or 0) > MAX_FIELD_BYTES:
                row = cells["row"][int(cells[name].str.len_bytes().arg_max() or 0)]
                cell = name_cell(sheet.label, row, sheet.headings[int(name)])
                raise too_long(
                    _("{cell}: a field is longer than the limit of {limit} bytes.", cell=cell, limit=MAX_FIELD_BYTES)
                )
    stripped = [pl.col(name).str.strip_chars(_BLANKS) for name in cells.select(pl.col(pl.String)).columns]
    return cells.lazy().with_columns(pl.when(text != "").then(text) for text in stripped).collect()


def _non_records(reader: CellReader, cells: pl.DataFrame, places: Mapping[Column, int]) -> pl.DataFrame:
    def read(some: pl.DataFrame, column: Column) -> tuple[pl.Series, pl.Series]:
        raw = some[str(places[column])]
        try:
            parsed = reader.read(raw, some["row"], column)
        except Ambiguous:
            # Whether a cell is a date or a number at all does not turn on how the doubt is settled.
            reading = reader.reading.model_copy(update={"date_order": "dmy", "decimal": ","})
            parsed = replace(reader, reading=reading).read(raw, some["row"], column)
        return parsed.values, raw.cast(pl.String).is_in(parsed.unreadable).fill_null(False)

    return find_non_records(reader.sheet, cells, places, read)


def _explain_broken(broken: pl.DataFrame) -> pl.DataFrame:
    value = pl.col("value").str
    reason = (
        pl.when(value.contains(TOTALS))
        .then(pl.lit("totals_row"))
        .when(value.contains(RULED_LINE))
        .then(pl.lit("ruled_line"))
        .otherwise("reason")
    )
    return broken.with_columns(reason=reason)


def _read_column(
    reader: CellReader, raw: pl.Series, rows: pl.Series, column: Column, *, setting: str, orders: DateOrders
) -> Parsed:
    sheet = reader.sheet
    try:
        parsed = reader.read(raw, rows, column)
    except Ambiguous as doubt:
        row = rows.filter(raw.cast(pl.String) == doubt.example)[0]
        cell = name_cell(sheet.label, row, sheet.headings[int(raw.name)])
        stop = UserError(
            arranged("{cell}: {doubt} {remedy}", cell=cell, doubt=doubt.doubt, remedy=_remedy(doubt, setting))
        )
        if not isinstance(doubt, OrderUnknown):
            raise stop from None
        if sheet.label not in orders.settled:
            orders.doubts.append((sheet.label, stop))
        # Until the doubt is settled any order will do, since the table is then read again.
        reading = reader.reading.model_copy(update={"date_order": orders.settled.get(sheet.label, "dmy")})
        return replace(reader, reading=reading).read(raw, rows, column)
    # A file that the user had to single out says nothing of the others.
    if sheet.file not in (reader.reading.date_order_of or {}):
        orders.see(sheet.label, parsed.order)
    return parsed


def _remedy(doubt: Ambiguous, block: str) -> str:
    if doubt.is_mixed:
        return _(
            "Set {setting}, after writing them all one way, in {block}, or under [ingest] for every file.",
            setting=doubt.setting,
            block=block,
        )
    return _("Set {setting} in {block}, or under [ingest] for every file.", setting=doubt.setting, block=block)


def _notes_on_layout(sheet: Sheet, skipped: pl.DataFrame, places: Mapping[Column, int]) -> list[Note]:
    label = sheet.label
    doubts = (sheet.doubts[index] for index in places.values() if index in sheet.doubts)
    notes = list({note.code: note for note in doubts}.values())
    if sheet.padded:
        message = _("{label}: {n} rows end early; their last cells were read as empty.", label=label, n=sheet.padded)
        notes.append(Note("short_rows", message, {"n": sheet.padded}, label, "mended"))
    if filled := sheet.merged.filter(pl.col("column").is_in(list(places.values()))).height:
        message = ngettext(
            "{label}: {n} merged cell took the value above.",
            "{label}: {n} merged cells took the value above.",
            filled,
            label=label,
        )
        notes.append(Note("merged_cells", message, {"n": filled}, label, "mended"))
    # A box around a table has three lines. More may be records with a dash in every cell.
    is_ruled = pl.col("reason") == "ruled_line"
    worded = skipped.filter(pl.col("reason").is_in(["totals_row", "remark"]) | (is_ruled & (is_ruled.sum() > 3)))
    if worded.height:
        message = ngettext(
            "{label}: {n} row set aside as totals or remarks:\n  {spellings}; first in row {row:d}.",
            "{label}: {n} rows set aside as totals or remarks:\n  {spellings}; first in row {row:d}.",
            worded.height,
            label=label,
            spellings=listed_spellings(worded["value"].value_counts().rows(), 5),
            row=worded["row"].min(),
        )
        notes.append(Note("totals_or_remarks", message, {"n": worded.height}, label, "mended"))
    return notes


def _notes_on_dates(label: str, heading: str, parsed: Parsed) -> list[Note]:
    notes = []
    if parsed.placeholders:
        message = ngettext(
            "{label}: {n} cell of {heading} stands for no date, and is missing.",
            "{label}: {n} cells of {heading} stand for no date, and are missing.",
            parsed.placeholders,
            label=label,
            heading=heading,
        )
        notes.append(Note("placeholder_dates", message, {"column": heading, "n": parsed.placeholders}, label, "mended"))
    if parsed.half_swapped:
        message = _(
            "{label}: the dates of {heading} look half swapped:\n  every date cell has a day up to 12, and every date "
            "left as text a later one. A spreadsheet set to the other order of day and month does that. Use the "
            "export as it was before it was opened.",
            label=label,
            heading=heading,
        )
        words = f"dates of {label}"
        notes.append(Note("half_swapped_dates", message, {"column": heading}, label, "stop", confirmation=words))
    return notes


def _judge_two_kinds_of_no_date(label: str, heading: str, raw: pl.Series, parsed: Parsed, quality: Quality) -> Note:
    """Where a survivor's cell is left empty, "s/d" may well be a failure on an unknown day."""
    is_stand_in = parsed.values.is_null() & raw.is_not_null() & ~raw.cast(pl.String).is_in(parsed.unreadable)
    spellings = listed_spellings(raw.filter(is_stand_in).cast(pl.String).alias("text").value_counts().rows(), 5)
    message = ngettext(
        "{label}: some cells of {heading} are empty, and {n} says that there is no date:\n  {spellings}. Both are "
        "read as not having happened. If those are failures, give them a date.",
        "{label}: some cells of {heading} are empty, and {n} say that there is no date:\n  {spellings}. Both are read "
        "as not having happened. If those are failures, give them a date.",
        parsed.placeholders,
        label=label,
        heading=heading,
        spellings=spellings,
    )
    details: dict[str, str | int] = {"column": heading, "n": parsed.placeholders}
    note = Note("two_kinds_of_no_date", message, details, label, "stop", confirmation=f"no date in {heading}")
    may_have_happened = parsed.placeholders + parsed.values.count()
    return stop_if(is_too_many(parsed.placeholders, may_have_happened, quality.max_unreadable), note)
