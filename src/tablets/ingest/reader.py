"""One table from all its files: finds its columns, and types them."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from tablets.config.inputs import Source, SourceWithCovariates
from tablets.errors import UserError, did_you_mean
from tablets.ingest.cells import CellReader
from tablets.ingest.date_orders import DateOrders
from tablets.ingest.headings import find_column
from tablets.ingest.likely_columns import note_likely_columns, refuse_lookalikes
from tablets.ingest.order_states import note_orders_that_are_no_repair
from tablets.ingest.passed_over import Inventory
from tablets.ingest.records import Typed, type_sheet
from tablets.ingest.selection import filter_columns
from tablets.ingest.sheet import Sheet
from tablets.ingest.sources import choose_sheets, read_parts
from tablets.language import _
from tablets.pipeline.job import Job
from tablets.pipeline.problems import Note
from tablets.records.dated_names import date_in_name
from tablets.records.layout import COVARIATE, FILE_NAME, ORDERS, Column

# Without these a row is still all that the rules need, so one file of a table may lack them.
_DISPENSABLE = ("order", "quantity", "cover_end", "cover_length")


@dataclass(frozen=True)
class Wanted:
    """A table of the five, or a block of ready-made lives."""

    subject: str
    files: list[str]
    source: SourceWithCovariates
    columns: Sequence[Column]
    setting: str  # its block of the config
    unit: str = "days"
    unnamed: Mapping[str, str] = field(default_factory=dict)  # what it could have too: each stored name, and its key
    denied: Collection[str] = ()  # the stored names of the columns that the user says there are none of
    beside: Sequence[Column] = ()  # what other blocks read of the same files
    further: Callable[[Sequence[str]], list[Column]] | None = None  # finds more columns among a sheet's headings
    # For a table that may be too long to hold: keeps the rows that matter, after each part of a file is read.
    reduce: Callable[[Typed], Typed] | None = None


@dataclass(frozen=True)
class TableReader:
    """The reader of a study's tables, which keeps what they show together: date orders, and the sheets used."""

    job: Job
    orders: DateOrders = field(default_factory=DateOrders)
    inventory: Inventory = field(default_factory=Inventory)

    def read(self, wanted: Wanted) -> Typed:
        """Optional columns that no file has are absent from the result."""
        source = wanted.source.with_defaults(self.job.config.ingest)
        parts = []
        notes = []
        found: dict[str, set[Column]] = {}
        for sheet in self._sheets(wanted, source):
            positions = _find_columns(sheet, [*wanted.columns, *filter_columns(source)], wanted.setting)
            is_a_further_part = sheet.label in found
            found[sheet.label] = set(positions)
            if wanted.further:
                positions |= _find_columns(sheet, wanted.further(sheet.headings), wanted.setting)
            positions = {_as_headed(column, sheet.headings[index]): index for column, index in positions.items()}
            _refuse_identifiers_as_covariates(sheet, positions, wanted.setting)
            expected = [column for column in wanted.columns if column.expected and column not in positions]
            refuse_lookalikes(sheet, positions, expected, wanted.setting, self.job.config)
            reading = source.for_file(sheet.file)
            reader = CellReader(sheet, reading, self.job.config, wanted.unit, wanted.columns, self.orders.offset)
            parts.append(type_sheet(reader, positions, wanted.setting, self.orders))
            if wanted.reduce:
                parts = [wanted.reduce(Typed.joined(parts))]
            if is_a_further_part:
                continue
            absent = {column.name: column.heading for column in wanted.columns if column not in positions}
            absent = {name: heading for name, heading in absent.items() if name not in wanted.denied}
            self.inventory.add(wanted.subject, wanted.setting, source.file or wanted.files, list(positions), sheet)
            if wanted.subject == ORDERS.key:
                notes += note_orders_that_are_no_repair(sheet, positions, source, self.job.config)
            of_others = {
                column: index for column in wanted.beside if (index := _position_of(column, sheet)) is not None
            }
            notes += note_likely_columns(
                sheet, of_others | positions, {**absent, **wanted.unnamed}, wanted.setting, self.job.config
            )
        notes += _compare_columns(found)
        table = Typed.joined(parts)
        rejected = table.rejected.with_columns(table=pl.lit(wanted.subject))
        return replace(table, rejected=rejected, notes=[*table.notes, *notes])

    def _sheets(self, wanted: Wanted, source: Source) -> Iterator[Sheet]:
        headings = [heading for column in wanted.columns for heading in column.headings]
        for name in wanted.files:
            self.job.listener.step(name)
            for sheets in read_parts(self.job.source, name, source, headings, self.job.target, whole=not wanted.reduce):
                for sheet in choose_sheets(sheets, source, headings, wanted.setting):
                    yield with_date_of_its_name(sheet) if FILE_NAME in headings else sheet


def with_date_of_its_name(sheet: Sheet) -> Sheet:
    """Add a column for the day that is in the name of the sheet or its file, as a snapshot may have it only there."""
    day = re.sub("(?<=^.{6})00$", "01", date_in_name(sheet.label))  # a month alone is its first day
    is_a_record = pl.any_horizontal(pl.exclude("row").is_not_null())
    cells = sheet.cells.with_columns(pl.when(is_a_record).then(pl.lit(day)).alias(str(len(sheet.headings))))
    return replace(sheet, headings=[*sheet.headings, FILE_NAME], cells=cells)


def _as_headed(column: Column, heading: str) -> Column:
    """The heading of a warranty's length may name its unit."""
    return replace(column, heading=heading) if column.name == "cover_length" else column


def _find_columns(sheet: Sheet, columns: Sequence[Column], setting: str) -> dict[Column, int]:
    positions = {column: _position_of(column, sheet) for column in columns}
    for column, position in positions.items():
        if position is None and column.required:
            free = [
                heading[:40]
                for index, heading in enumerate(sheet.headings)
                if heading and index not in positions.values()
            ]
            remedy = _("Name the right column in {setting}.", setting=setting)
            if setting.startswith("[tables") and not column.name.startswith(COVARIATE):
                remedy = _(
                    "Name the right column under `columns` in {setting}; if the files differ, list its names.",
                    setting=setting,
                )
            elif column.name in ("end", "failed"):
                remedy = _(
                    "{remedy} If all these devices are in service, give them a block of their own with `start` alone.",
                    remedy=remedy,
                )
            hint = did_you_mean(column.heading, free) if free else _("The file has no further columns.")
            raise UserError(
                _(
                    '{label}: there is no column "{heading}". {hint} {remedy}',
                    label=sheet.label,
                    heading=column.heading,
                    hint=hint,
                    remedy=remedy,
                )
            )
    return {column: position for column, position in positions.items() if position is not None}


def _refuse_identifiers_as_covariates(sheet: Sheet, positions: Mapping[Column, int], setting: str) -> None:
    """A person with many devices would be a group large enough for the report to name."""
    identifiers = {position for column, position in positions.items() if column.name in ("serial", "person")}
    for column, position in positions.items():
        if column.name.startswith(COVARIATE) and position in identifiers:
            raise UserError(
                _(
                    '{label}: "{heading}" identifies a device or a person, and cannot be a covariate. Take it out of '
                    "{setting}.",
                    label=sheet.label,
                    heading=column.heading,
                    setting=setting,
                )
            )


def _position_of(column: Column, sheet: Sheet) -> int | None:
    positions = (find_column(heading, sheet.headings, sheet.label) for heading in column.headings)
    return next((position for position in positions if position is not None), None)


def _compare_columns(found: dict[str, set[Column]]) -> list[Note]:
    """A filter's column that one file lacks would silently drop all of that file's rows."""
    notes = []
    every = sorted(set().union(*found.values()), key=lambda column: column.heading)
    for label, columns in found.items():
        for column in every:
            if column in columns:
                continue
            other = next(other for other, others in found.items() if column in others)
            lack = _(
                '{label} has no column "{heading}", but {other} has.', label=label, heading=column.heading, other=other
            )
            if column.name not in _DISPENSABLE:
                raise UserError(_("{lack} Give them the same columns.", lack=lack))
            message = _("{lack} It is taken as empty there.", lack=lack)
            notes.append(Note("column_in_some_files", message, {"column": column.heading}, label, "mended"))
    return notes
