"""Reading and writing a stage's Parquet tables, and the quality tables that each stage hands to the next."""

import json
import shutil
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
from tablets.pipeline.schema.records import FLEET
from tablets.pipeline.schema.spec import TableSpec
from tablets.records.profiles import (
    Holders,
    Profile,
    profile_of_tables,
    profile_of_the_thesis_file,
)

_MOST_LIVES_AS_TEXT = 1_000_000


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
    subset: list[dict[str, Any]] = field(default_factory=list)
    models_left_out: list[str] = field(default_factory=list)

    @property
    def is_a_part(self) -> bool:
        """Tell whether `where` has chosen a part of the programme."""
        return any(chosen["setting"] == "where" for chosen in self.subset)

    @cached_property
    def profile(self) -> Profile:
        """Give the usual groups, references, models and causes of this kind of fleet."""
        if self.source == "lifetimes" and self.holders == "pupils":
            return profile_of_the_thesis_file(self.own_covariates, self.known_at_end)
        if self.source == "lifetimes":
            return Profile()
        return profile_of_tables(self.holders, self.own_causes, self.own_covariates, self.of_repairs, self.known_at_end)

    def write(self, folder: Path) -> None:
        """Write it into a stage's folder."""
        write_declared(folder, FLEET, pl.DataFrame([asdict(self)], FLEET.schema))

    @classmethod
    def read(cls, folder: Path) -> Self:
        """Read it from data/episodes or data/fit."""
        return cls(**read_table(folder, FLEET.name).row(0, named=True))


def table_path(folder: Path, name: str) -> Path:
    """Return the file of a table in a stage's folder."""
    return folder / f"{name}.parquet"


def has_table(folder: Path, name: str) -> bool:
    """Tell whether a stage stored that table."""
    return table_path(folder, name).exists()


def scan_table(folder: Path, name: str) -> pl.LazyFrame:
    """Scan a stored table with all its columns."""
    # Without glob=False a study folder called "datos [2015]" would be taken for a pattern.
    return pl.scan_parquet(table_path(folder, name), glob=False, hive_partitioning=False)


def read_table(folder: Path, name: str) -> pl.DataFrame:
    """Read a stored table with all its columns."""
    return scan_table(folder, name).collect()


def write_table(folder: Path, name: str, table: pl.DataFrame | pl.LazyFrame) -> None:
    """Write a table as Parquet."""
    # Snappy is the codec that every build of R's arrow and nanoparquet reads.
    table.lazy().sink_parquet(table_path(folder, name), compression="snappy", statistics=False)


def write_lives_as_text(folder: Path, lives: pl.DataFrame) -> None:
    """Copy the lives for reproduce.R, as a plain R reads no Parquet. A very large fleet must do without."""
    if lives.height <= _MOST_LIVES_AS_TEXT:
        # Not .csv, which a spreadsheet would open, taking a level such as =A1 for a formula.
        lives.drop("start", "end").write_csv(folder / "episodes.txt")


def write_in_parts(folder: Path, name: str, parts: Iterator[pl.DataFrame]) -> None:
    """Write a table that may be too large to hold whole. There is at least one part."""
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
    """Check rows against their table's declaration, and write them."""
    write_table(folder, table.name, table.checked_lazily(rows))


def scan_declared(folder: Path, table: TableSpec) -> pl.LazyFrame:
    """Scan a table's declared columns. A table that was not stored has them all, and no rows."""
    if not has_table(folder, table.name):
        return table.schema.to_frame().lazy()
    return scan_table(folder, table.name).select(table.schema.names())


def append_quality(job: Job, table: TableSpec, rows: pl.DataFrame | Iterable[tuple[Any, ...]]) -> None:
    """Add rows to a quality table, after those of the earlier stages and of earlier calls."""
    if not isinstance(rows, pl.DataFrame):
        rows = pl.DataFrame(list(rows), schema=table.schema, orient="row")
    folders = [folder for folder in (job.target, job.source) if _is_stage_table(folder, table.name, job)]
    if folders:
        # From its bytes: polars maps a file that it opens, and Windows lets nobody overwrite a mapped file.
        earlier = pl.read_parquet(table_path(folders[0], table.name).read_bytes())
        rows = pl.concat([earlier, rows])
    write_declared(job.target, table, rows)


def pass_on_quality(job: Job, table: TableSpec) -> None:
    """Store a quality table to which this stage added nothing: as the earlier stages left it, or else empty."""
    if _is_stage_table(job.source, table.name, job):
        shutil.copyfile(table_path(job.source, table.name), table_path(job.target, table.name))
    else:
        write_table(job.target, table.name, table.schema.to_frame())


def _is_stage_table(folder: Path, name: str, job: Job) -> bool:
    """A file of the user's in data/raw may well be called notes.parquet."""
    return has_table(folder, name) and (folder == job.target or (folder / "manifest.json").exists())


def append_notes(job: Job, origin: str, notes: Iterable[Note], *, with_origin: bool = False) -> None:
    """Store the notes of a stage or an analysis, and tell the user of those that matter now."""
    rows = []
    told = set()
    for note in [settled(note, job.config.quality) for note in notes]:
        rows.append(note_as_row(origin, note))
        if note.kind in ("mended", "withheld", "warning", "failed") and note.message not in told:
            told.add(note.message)
            with_its_origin = arranged("[{origin}] {message}", origin=origin, message=note.message)
            job.listener.warn(with_its_origin if with_origin else note.message)
    if rows:
        append_quality(job, quality.NOTES, rows)


def note_as_row(origin: str, note: Note) -> tuple[Any, ...]:
    """Return a row of `notes`, with only the first line of the message, since the next may hold identifiers."""
    sentence = worded(note.message, "en").partition("\n")[0].removesuffix(":")
    details = json.dumps(dict(note.details))
    return origin, note.subject, note.kind, note.code, details, sentence, list(map(str, note.doubts))


def once_each(notes: Iterable[Note]) -> list[Note]:
    """Drop the notes that repeat another's message."""
    return list({worded(note.message, "en"): note for note in notes}.values())


def plain_notes(notes: Iterable[Note]) -> Summary:
    """Return the notes that are no warning, as rows of a stage's summary."""
    return [(_("Note"), note.message) for note in notes if note.kind == "note"]


def count_reasons(rows: pl.DataFrame) -> list[tuple[str, int]]:
    """Count the rows that were set aside for each reason, the commonest first."""
    return rows.group_by("reason").len().sort("len", "reason", descending=[True, False]).rows()
