"""One table from all its files: finds its columns, types them, and stops if too much is unreadable."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from tablets.config.inputs import Source
from tablets.errors import UserError, did_you_mean
from tablets.ingest.cells import Typed, type_sheet
from tablets.ingest.headings import find_column
from tablets.ingest.sheet import Sheet
from tablets.ingest.sources import choose_sheets, read_sheets
from tablets.layout import Column
from tablets.pipeline.job import Job
from tablets.pipeline.tables import Note

UNREADABLE = {
    "unreadable_date": "is not a date",
    "unreadable_number": "is not a number of the kind needed",
    "unreadable_event": "is neither a death nor a censoring (see `death` and `censored` under [values])",
    "mangled_identifier": "is an identifier that a spreadsheet has rounded (export that column as text)",
    "wrong_field_count": "does not have as many fields as the header",
}


def read_table(
    job: Job,
    subject: str,
    files: list[str],
    source: Source,
    columns: Sequence[Column],
    setting: str,
    unit: str = "days",
) -> Typed:
    """Optional columns that no file has are absent from the result."""
    source = source.with_defaults(job.config.ingest)
    parts = []
    found: dict[str, set[Column]] = {}
    for sheet in _sheets(job, files, source, columns, setting):
        places = _find_columns(sheet, columns, setting)
        found[sheet.label] = set(places)
        parts.append(type_sheet(sheet, places, source, job.config, setting, unit))
    _check_same_columns(found)
    table = Typed(
        pl.concat([part.rows for part in parts], how="diagonal"),
        pl.concat([part.rejected for part in parts]).with_columns(table=pl.lit(subject)),
        [note for part in parts for note in part.notes],
    )
    table = replace(table, notes=[*table.notes, *_judge_unreadable(job, subject, table)])
    if table.rows.is_empty():
        raise UserError(f"{', '.join(files)}: there are no rows below the header. Export the table again.")
    return table


def _sheets(job: Job, files: list[str], source: Source, columns: Sequence[Column], setting: str) -> Iterator[Sheet]:
    wanted = [column.heading for column in columns]
    for name in files:
        job.listener.step(name)
        yield from choose_sheets(read_sheets(job.source, name, source, wanted, job.target), source, wanted, setting)


def _find_columns(sheet: Sheet, columns: Sequence[Column], setting: str) -> dict[Column, int]:
    places = {column: find_column(column.heading, sheet.headings, sheet.label) for column in columns}
    for column, place in places.items():
        if place is None and column.required:
            free = [
                heading[:40] for index, heading in enumerate(sheet.headings) if heading and index not in places.values()
            ]
            remedy = "Name the right column" + (" under `columns`" if setting.startswith("[tables") else "")
            hint = did_you_mean(column.heading, free) if free else "The file has no further columns."
            raise UserError(f'{sheet.label}: there is no column "{column.heading}". {hint} {remedy} in {setting}.')
    return {column: place for column, place in places.items() if place is not None}


def _check_same_columns(found: dict[str, set[Column]]) -> None:
    """A filter's column that one file lacks would silently drop all of that file's rows."""
    for label, columns in found.items():
        for other, others in found.items():
            for column in sorted(others - columns, key=lambda column: column.heading):
                raise UserError(
                    f'{label} has no column "{column.heading}", but {other} has. Give them the same columns.'
                )


def _judge_unreadable(job: Job, subject: str, table: Typed) -> list[Note]:
    bad = table.rejected.filter(pl.col("reason").is_in(list(UNREADABLE)))
    if bad.is_empty():
        return []
    share = bad.height / (bad.height + table.rows.height)
    examples = "".join(
        f"\n  {row['file']}, row {row['row']}{', column ' + row['column'] if row['column'] else ''}: "
        f'"{row["value"][:80]}" {UNREADABLE[row["reason"]]}'
        for row in bad.head(5).iter_rows(named=True)
    )
    found = f"{subject}: {bad.height:,} of {bad.height + table.rows.height:,} rows ({share:.1%}) cannot be read"
    if share > job.config.quality.max_unreadable or table.rows.is_empty():
        raise UserError(
            f"{found}:{examples}\nMend them in the file. To set them aside and go on, raise max_unreadable under "
            f"[quality]; it is {job.config.quality.max_unreadable:g}."
        )
    message = f"{found}, and are listed in data/curated/rejected.parquet:{examples}"
    return [Note("unreadable_rows", message, {"n": bad.height}, subject, "warning")]
