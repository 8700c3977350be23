"""data/raw into data/ingested."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from tablets.config.inputs import Table
from tablets.errors import UserError
from tablets.ingest.cells import Typed
from tablets.ingest.lifetimes import read_block
from tablets.ingest.reader import read_table
from tablets.ingest.sources import files_matching, files_named_for, is_table_file
from tablets.layout import RAW_TABLES, RawTable
from tablets.pipeline.job import Job, Summary
from tablets.pipeline.tables import count_reasons, hand_on, hand_on_notes, write_table


def run(job: Job) -> Summary:
    summary: Summary = []
    rejected, used = [], set()
    for subject, name, files, table in _lifetimes(job) if job.config.lifetimes else _five_tables(job):
        write_table(job.target, name, table.rows)
        read = table.rows.height + table.rejected.height
        steps = [("read", read), *count_reasons(table.rejected)]
        hand_on(job, "funnel", [("ingest", subject, step, count) for step, count in steps])
        hand_on_notes(job, "ingest", table.notes)
        rejected.append(table.rejected)
        used |= set(files)
        aside = f", {table.rejected.height:,} set aside" if table.rejected.height else ""
        summary.append((subject, f"{read:,} rows{aside}, from {', '.join(files)}"))
    write_table(job.target, "rejected", pl.concat(rejected))
    hand_on(job, "provenance", [("ingest", "input", name, job.inputs[name]) for name in sorted(used)])
    unused = [name for name in job.inputs if name not in used and is_table_file(name)]
    if unused and not job.config.lifetimes:
        job.listener.warn(f"Not read: {', '.join(unused)}. If one belongs to a table, add it to that table's `file`.")
    return summary


def _lifetimes(job: Job) -> Iterator[tuple[str, str, list[str], Typed]]:
    files = [files_matching(block.file, job.inputs, "[[lifetimes]]") for block in job.config.lifetimes]
    blocks = [read_block(job, index + 1, block, files[index]) for index, block in enumerate(job.config.lifetimes)]
    table = Typed(
        pl.concat([block.rows for block in blocks], how="diagonal"),
        pl.concat([block.rejected for block in blocks]),
        [note for block in blocks for note in block.notes],
    )
    yield "lifetimes", "lifetimes", list(dict.fromkeys(name for names in files for name in names)), table


def _five_tables(job: Job) -> Iterator[tuple[str, str, list[str], Typed]]:
    # Every file is looked for before any is read, so that a missing one is told at once.
    found = {table: _files_of(job, table) for table in RAW_TABLES}
    for table, files in found.items():
        if not files:
            continue
        source: Table = getattr(job.config.tables, table.key)
        columns = [
            replace(column, heading=source.columns[column.heading], required=True)
            if column.heading in source.columns
            else column
            for column in (*table.columns, *table.borrowed)
        ]
        typed = read_table(job, table.key, files, source, columns, f"[tables.{table.key}]")
        yield table.key, table.name, files, typed


def _files_of(job: Job, table: RawTable) -> list[str]:
    if patterns := getattr(job.config.tables, table.key).file:
        return files_matching(patterns, job.inputs, f"[tables.{table.key}]")
    files = files_named_for(table.key, job.inputs)
    if table.required and not files:
        raise UserError(
            f"{job.source} has no file for the table {table.key}, such as {table.key}.csv or {table.key}.xlsx. Add it, "
            f"or name it with `file` under [tables.{table.key}]; `tablets init` writes that config from your files."
        )
    return files
