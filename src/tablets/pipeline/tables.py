"""Reading and writing a stage's Parquet tables, and the quality tables that each stage hands to the next."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from datetime import date, datetime
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, Literal, Self

import polars as pl

from tablets.language import _, arranged, worded
from tablets.pipeline.job import Job, Summary
from tablets.pipeline.problems import Note, settled
from tablets.pipeline.schema import quality
from tablets.pipeline.schema.findings import FINDINGS
from tablets.pipeline.schema.records import FLEET
from tablets.pipeline.schema.spec import TableSpec
from tablets.records.profiles import (
    Holders,
    Profile,
    assumed_known_at_end,
    profile_of_tables,
    profile_of_the_thesis_file,
)


@dataclass(frozen=True)
class Fleet:
    """What kind of fleet the lives come from: the one row of fleet.parquet."""

    source: Literal["tables", "lifetimes"]
    unit: str  # of every duration
    synthetic: bool
    end: datetime | None  # the end of observation, when the lives have dates
    factors: list[str]  # the columns of `episodes` that can group lives and have a value somewhere
    numeric: list[str]
    interval_censored: bool = False  # the lives have `lower` and `upper`, and no `duration`
    known_at_end: list[str] = field(default_factory=list)  # covariates that are known only when a life has ended
    late_entry: bool = False  # some lives are observed only from an `entry` above zero
    records_from: date | None = None
    min_days: float = 0  # shorter lives were left out
    # The rest are of the five tables, and of ready-made lives that have the thesis's variables.
    holders: Holders = "pupils"
    own_causes: list[str] | None = None  # in place of board and module; empty if the orders name no parts
    own_covariates: list[str] = field(default_factory=list)
    of_repairs: list[str] = field(default_factory=list)  # those of them that come from orders, and no first life has
    minor_parts: list[str] = field(default_factory=list)  # those that the fleet has taken

    @cached_property
    def profile(self) -> Profile:
        if self.source == "lifetimes" and self.holders == "pupils":
            return profile_of_the_thesis_file(self.own_covariates, self.known_at_end)
        if self.source == "lifetimes":
            return Profile()
        return profile_of_tables(self.holders, self.own_causes, self.own_covariates, self.of_repairs, self.known_at_end)

    def write(self, folder: Path) -> None:
        write_declared(folder, FLEET, pl.DataFrame([asdict(self)], FLEET.schema))

    @classmethod
    def read(cls, folder: Path) -> Self:
        stored = read_table(folder, FLEET.name).row(0, named=True)
        stored.setdefault("known_at_end", assumed_known_at_end([*stored["factors"], *stored["numeric"]]))
        stored.setdefault("holders", "pupils" if stored["source"] == "tables" else "none")
        return cls(**stored)


def table_path(folder: Path, name: str) -> Path:
    return folder / f"{name}.parquet"


def has_table(folder: Path, name: str) -> bool:
    return table_path(folder, name).exists()


def scan_table(folder: Path, name: str) -> pl.LazyFrame:
    # Without glob=False a study folder called "datos [2015]" would be taken for a pattern.
    return pl.scan_parquet(table_path(folder, name), glob=False, hive_partitioning=False)


def read_table(folder: Path, name: str) -> pl.DataFrame:
    return scan_table(folder, name).collect()


def write_table(folder: Path, name: str, table: pl.DataFrame | pl.LazyFrame) -> None:
    # Snappy is the codec that every build of R's arrow and nanoparquet reads.
    table.lazy().sink_parquet(table_path(folder, name), compression="snappy", statistics=False)


def write_in_parts(folder: Path, name: str, parts: Iterator[pl.DataFrame]) -> None:
    """A table that may be too large to hold whole. There is at least one part."""
    first = next(parts)
    second = next(parts, None)
    if second is None:
        write_table(folder, name, first)
        return
    from pyarrow.parquet import ParquetWriter

    texts = [name for name, dtype in first.schema.items() if dtype == pl.String]
    options = {"compression": "snappy", "use_dictionary": texts, "write_statistics": False}
    with table_path(folder, name).open("wb") as file, ParquetWriter(file, first.to_arrow().schema, **options) as writer:
        for part in chain([first, second], parts):
            writer.write_table(part.to_arrow())


def write_declared(folder: Path, table: TableSpec, rows: pl.DataFrame) -> None:
    write_table(folder, table.name, table.checked_lazily(rows))


def scan_declared(folder: Path, table: TableSpec) -> pl.LazyFrame:
    """With the declared columns and types: also if the table is absent, or was stored before it had them all."""
    if not has_table(folder, table.name):
        return table.schema.to_frame().lazy()
    stored = scan_table(folder, table.name)
    if set(table.derived) <= set(stored.collect_schema()):
        return _as_declared(table, stored)
    return table.completed(_as_declared(table, stored).collect()).lazy()


def read_findings(folder: Path) -> pl.DataFrame:
    """Also of results that were stored without that table."""
    if has_table(folder, FINDINGS.name):
        return scan_declared(folder, FINDINGS).collect()
    from tablets.derived.format_1 import stored_findings

    fleet = Fleet.read(folder)
    return stored_findings(lambda table: scan_declared(folder, table).collect(), fleet.unit, fleet.known_at_end)


def _as_declared(table: TableSpec, stored: pl.LazyFrame) -> pl.LazyFrame:
    absent = [name for name in table.schema if name not in stored.collect_schema()]
    return stored.with_columns(**dict.fromkeys(absent)).select(table.schema.names()).cast(table.schema)


def append_quality(job: Job, table: TableSpec, rows: pl.DataFrame | Iterable[tuple[Any, ...]]) -> None:
    """Add rows to a quality table, after those of the earlier stages and of earlier calls."""
    if not isinstance(rows, pl.DataFrame):
        rows = pl.DataFrame(list(rows), schema=table.schema, orient="row")
    folders = [folder for folder in (job.target, job.source) if _is_stage_table(folder, table.name, job)]
    if folders:
        # From its bytes: polars maps a file that it opens, and Windows lets nobody overwrite a mapped file.
        earlier = pl.read_parquet(table_path(folders[0], table.name).read_bytes())
        rows = pl.concat([_as_declared(table, earlier.lazy()).collect(), rows])
    write_declared(job.target, table, rows)


def _is_stage_table(folder: Path, name: str, job: Job) -> bool:
    """A file of the user's in data/raw may well be called notes.parquet."""
    return has_table(folder, name) and (folder == job.target or (folder / "manifest.json").exists())


def append_notes(job: Job, origin: str, notes: Iterable[Note], *, with_origin: bool = False) -> None:
    """Store the notes of a stage or an analysis, and tell the user of those that matter now."""
    rows = []
    for note in [settled(note, job.config.quality) for note in notes]:
        sentence = worded(note.message, "en").partition("\n")[0].removesuffix(":")
        details = json.dumps(dict(note.details))
        rows.append((origin, note.subject, note.kind, note.code, details, sentence, list(map(str, note.doubts))))
        if note.kind in ("mended", "withheld", "warning", "failed"):
            with_its_origin = arranged("[{origin}] {message}", origin=origin, message=note.message)
            job.listener.warn(with_its_origin if with_origin else note.message)
    if rows:
        append_quality(job, quality.NOTES, rows)


def once_each(notes: Iterable[Note]) -> list[Note]:
    return list({worded(note.message, "en"): note for note in notes}.values())


def plain_notes(notes: Iterable[Note]) -> Summary:
    """For a stage's summary: the notes that are no warning."""
    return [(_("Note"), note.message) for note in notes if note.kind == "note"]


def count_reasons(rows: pl.DataFrame) -> list[tuple[str, int]]:
    """The funnel's steps for rows that were set aside, the commonest reason first."""
    return rows.group_by("reason").len().sort("len", "reason", descending=[True, False]).rows()
