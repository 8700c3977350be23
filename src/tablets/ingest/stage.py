"""data/raw into data/ingested."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from tablets.config import CONFIG_FILE, Config
from tablets.config.inputs import MeasuresSettings, TableSettings
from tablets.errors import UserError, did_you_mean, indented, some_files
from tablets.ingest.contacts import last_contacts
from tablets.ingest.formats.unpacking import file_on_disk
from tablets.ingest.lifetimes import read_block
from tablets.ingest.passed_over import is_ignored
from tablets.ingest.raw_files import files_matching, files_named_for, is_table_file, stem_of, with_archives_opened
from tablets.ingest.reader import TableReader, Wanted
from tablets.ingest.records import Typed
from tablets.ingest.selection import with_selection
from tablets.ingest.store import refuse_faulty_cells
from tablets.language import _, ngettext
from tablets.pipeline.job import Job, Summary
from tablets.pipeline.losses import Kept, as_lost, guard_losses, note_losses
from tablets.pipeline.problems import Note
from tablets.pipeline.schema import quality
from tablets.pipeline.schema.records import REJECTED, SPELLINGS
from tablets.pipeline.tables import (
    append_notes,
    append_quality,
    count_reasons,
    plain_notes,
    write_declared,
    write_table,
)
from tablets.records.layout import (
    CONTACTS_TABLE,
    PEOPLE,
    RAW_TABLES,
    RELATIONS,
    SIDE_TABLES,
    STOCK_TABLE,
    Column,
    RawTable,
    covariate_columns,
)
from tablets.records.readings import describe_readings
from tablets.records.synonyms import SYNONYMS

_MOST_FILES_NAMED = 6


@dataclass(frozen=True)
class _Task:
    subject: str  # the table's name in the config
    name: str  # and among the stored ones
    files: list[str]
    read: Callable[[], Typed]


@dataclass(frozen=True)
class _Stored:
    """What is kept in memory of a table once it is written."""

    steps: list[tuple[str, int]]  # of the funnel
    rejected: pl.DataFrame
    notes: list[Note]
    summary: Summary


def run(job: Job) -> Summary:
    """Read the raw files into typed tables, store them, and summarise what was read."""
    _refuse_unsettled_guesses(job.config)
    reader = TableReader(job)
    present = with_archives_opened(job.source, job.inputs)
    _check_named_files(job.config, present)
    present = [name for name in present if not is_ignored(name, job.config.ingest.ignore)]
    tasks = [_lifetimes(reader, present)] if job.config.lifetimes else _tables(reader, RAW_TABLES, present)
    tasks += _side_tables(reader, present, taken={name for task in tasks for name in task.files})

    stored: dict[str, _Stored] = {}
    for task in tasks:
        doubts_before = len(reader.orders.doubts)
        table = task.read()
        if len(reader.orders.doubts) == doubts_before:
            stored[task.subject] = _store(job, task, table)
        del table  # before the next one is read
    reader.orders.settle()
    if reader.orders.settle_zones():
        stored.clear()
    for task in tasks:
        if task.subject not in stored:
            stored[task.subject] = _store(job, task, task.read())

    tables = {task.subject: stored[task.subject] for task in tasks}
    for subject, ingested in tables.items():
        append_quality(job, quality.FUNNEL, [("ingest", subject, step, count) for step, count in ingested.steps])
    write_declared(job.target, REJECTED, pl.concat([ingested.rejected for ingested in tables.values()]))
    notes = [note for ingested in tables.values() for note in ingested.notes]
    passed_over = reader.inventory.notes(job, present)
    append_notes(job, "ingest", [*notes, *reader.orders.notes, *passed_over])
    used = {file_on_disk(job.source, name) for task in tasks for name in task.files}
    append_quality(job, quality.PROVENANCE, [("ingest", "input", name, job.inputs[name]) for name in sorted(used)])
    return [*(line for ingested in tables.values() for line in ingested.summary), *plain_notes(notes)]


def _refuse_unsettled_guesses(config: Config) -> None:
    if config.quality.unsettled:
        raise UserError(
            _(
                "{config}: `tablets init` had to guess, and the answers depend on it:{guesses}\nCorrect the config "
                "where a guess is wrong. Then delete these lines from `unsettled` under [quality].",
                config=CONFIG_FILE,
                guesses=indented(config.quality.unsettled),
            )
        )


def _check_named_files(config: Config, present: list[str]) -> None:
    for reading in (config.ingest, *(table for _key, table in config.tables), *config.lifetimes):
        for name in reading.date_order_of or {}:
            if name not in present:
                raise UserError(
                    _(
                        'data/raw has no file "{name}", which date_order_of names. {hint}',
                        name=name,
                        hint=did_you_mean(name, present),
                    )
                )


def _store(job: Job, task: _Task, table: Typed) -> _Stored:
    # Whether the lost rows are failures or survivors is for curation to tell, and to guard again.
    lost = as_lost(table.unreadable)
    guard_losses(task.subject, lost, Kept(table.rows.height), job.config.quality)
    if table.rows.is_empty():
        raise UserError(
            _("{files}: there are no rows below the header. Export the table again.", files=", ".join(task.files))
        )
    write_table(job.target, task.name, table.rows)
    if table.unreadable.height:
        write_table(job.target, f"{task.name}_unreadable", table.unreadable)

    rows_read = table.rows.height + table.rejected.height + table.earlier_contacts
    steps = [("read", rows_read), *count_reasons(table.rejected)]
    if table.earlier_contacts:
        steps.append(("earlier_contact", table.earlier_contacts))
    files = some_files(list(task.files), _MOST_FILES_NAMED)
    if table.rejected.height:
        outcome = ngettext(
            "{n} row, {aside} set aside, from {files}",
            "{n} rows, {aside} set aside, from {files}",
            rows_read,
            aside=table.rejected.height,
            files=files,
        )
    else:
        outcome = ngettext("{n} row, from {files}", "{n} rows, from {files}", rows_read, files=files)
    summary: Summary = [(task.subject, outcome)]
    if table.event_codes:
        codes = [(heading, *reading) for heading, reading in table.event_codes]
        write_declared(job.target, SPELLINGS, pl.DataFrame(codes, SPELLINGS.schema, orient="row"))
        for heading in dict.fromkeys(heading for heading, _reading in table.event_codes):
            summary += describe_readings(
                heading, [reading for column, reading in table.event_codes if column == heading]
            )
    notes = [*table.notes, *note_losses(task.subject, lost, "unreadable_rows")]
    return _Stored(steps, table.rejected, notes, summary)


def _lifetimes(reader: TableReader, present: list[str]) -> _Task:
    files = [files_matching(block.file, present, "[[lifetimes]]") for block in reader.job.config.lifetimes]

    def read() -> Typed:
        return Typed.joined([read_block(reader, number, of_block) for number, of_block in enumerate(files, 1)])

    return _Task("lifetimes", "lifetimes", list(dict.fromkeys(name for of_block in files for name in of_block)), read)


def _tables(reader: TableReader, tables: tuple[RawTable, ...], present: list[str]) -> list[_Task]:
    """Every file is looked for before any is read, so that a missing one is told at once."""
    files_of = {table: _files_of(reader.job, table, present) for table in tables}
    has_holders = bool(files_of.get(PEOPLE) or files_of.get(RELATIONS))
    tasks = []
    for table, files in files_of.items():
        if not files:
            continue
        source: TableSettings = getattr(reader.job.config.tables, table.key)
        columns = [_as_named(column, source, has_holders=has_holders) for column in table.possible_columns]
        columns += covariate_columns(source.covariates, source.numeric)
        denied = [column.name for column in table.possible_columns if source.columns.get(column.heading) == []]
        wanted = Wanted(table.key, files, source, columns, f"[tables.{table.key}]", denied=denied)
        if table is CONTACTS_TABLE:
            wanted = replace(wanted, reduce=last_contacts)
        read = _read_store if table is STOCK_TABLE else _read_table
        tasks.append(_Task(table.key, table.name, files, partial(read, reader, wanted)))
    return tasks


def _side_tables(reader: TableReader, present: list[str], taken: set[str]) -> list[_Task]:
    """A file of lives may be called stock.csv. Only the config can make one file serve for two tables."""
    free = [name for name in present if name not in taken]
    tasks = []
    for table in SIDE_TABLES:
        tasks += _tables(reader, (table,), present if getattr(reader.job.config.tables, table.key).file else free)
    return tasks


def _read_table(reader: TableReader, wanted: Wanted) -> Typed:
    table = reader.read(wanted)
    if wanted.source.where or wanted.source.leave_out:
        return with_selection(table, wanted.source, reader.job.config, wanted.setting)
    return table


def _read_store(reader: TableReader, wanted: Wanted) -> Typed:
    store = _read_table(reader, wanted)
    refuse_faulty_cells(store, wanted)
    return store


def _as_named(column: Column, source: TableSettings, *, has_holders: bool) -> Column:
    if column.name == "person" and has_holders:
        column = replace(column, required=True)
    if column.name == "measure" and isinstance(source, MeasuresSettings) and source.name:
        column = replace(column, required=False)
    if column.heading not in source.columns:
        # The records themselves tell whether they end with the warranty, so reading its end can do no harm.
        return replace(column, other_headings=SYNONYMS[column.name]) if column.name.startswith("cover") else column
    if not source.columns[column.heading]:  # the user says that no other column is it
        return replace(column, expected=False)
    heading, *others = source.columns[column.heading]
    return replace(column, heading=heading, other_headings=tuple(others), required=True)


def _files_of(job: Job, table: RawTable, present: list[str]) -> list[str]:
    source: TableSettings = getattr(job.config.tables, table.key)
    if source.file:
        return files_matching(source.file, present, f"[tables.{table.key}]", table.key)
    files = files_named_for(table.key, present)
    if not files and (table.required or table is PEOPLE):
        for name in present:
            if stem_of(name) == table.key and not is_table_file(name):
                raise UserError(
                    _("{name} is in a format that tablets does not read. Save it as CSV or .xlsx.", name=name)
                )
    if not files and (table.required or source.own_columns):
        raise UserError(
            _(
                "{source} has no file for the table {key}, such as {key}.csv or {key}.xlsx. Add it, or name it with "
                "`file` under [tables.{key}]. A file with one row a device goes under [[lifetimes]] instead. `tablets "
                "init` writes that config from your files.",
                source=job.source,
                key=table.key,
            )
        )
    return files
