"""Reading and writing a stage's Parquet tables, and the quality tables that each stage hands to the next."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self

import polars as pl

from tablets.pipeline.job import Job, Summary

QUALITY_TABLES: dict[str, dict[str, Any]] = {
    # For each subject (a raw table, "devices" or "lives") the count of step "read", of each reason, and of "kept".
    "funnel": {"stage": pl.String, "subject": pl.String, "step": pl.String, "count": pl.Int64},
    "missing": {"subject": pl.String, "column": pl.String, "missing": pl.Int64, "rows": pl.Int64},
    # `class` is board, module, screen, touchscreen, minor, or unknown (which counts as minor).
    "part_names": {"name": pl.String, "class": pl.String, "rows": pl.Int64},
    # The first lives' deaths by the fatal parts of that day, joined by "+".
    "fatal_parts": {"parts": pl.String, "cause": pl.String, "deaths": pl.Int64},
    "notes": dict.fromkeys(("origin", "subject", "kind", "code", "details", "message"), pl.String),
    # `kind` is input (a raw file and its SHA-256), config (a section as JSON) or version.
    "provenance": dict.fromkeys(("stage", "kind", "name", "value"), pl.String),
}
# How each value was read. `level` is null for one that was not understood.
SPELLINGS = pl.Schema({"column": pl.String, "value": pl.String, "level": pl.String, "rows": pl.Int64})
REJECTED = pl.Schema(
    {
        "table": pl.String,
        "file": pl.String,
        "row": pl.UInt32,
        "reason": pl.String,
        "column": pl.String,
        "value": pl.String,
    }
)


@dataclass(frozen=True)
class Note:
    """Something that the reader should know. The report words it from `code` and `details`."""

    code: str
    message: str  # in English. Only its first line is stored, so the next may show identifiers on the terminal
    details: Mapping[str, str | int | float] = field(default_factory=dict)
    subject: str = ""  # the table, model or variable that it is about
    kind: Literal["note", "warning", "skipped", "failed", "minor"] = "note"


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

    def write(self, folder: Path) -> None:
        types: dict[str, Any] = dict.fromkeys(("factors", "numeric", "known_at_end"), pl.List(pl.String))
        types["end"] = pl.Datetime("us")
        write_table(folder, "fleet", pl.DataFrame([asdict(self)], schema_overrides=types))

    @classmethod
    def read(cls, folder: Path) -> Self:
        stored = read_table(folder, "fleet").row(0, named=True)
        # Results stored without this column were fitted with servicing told by its name.
        covariates = [*stored["factors"], *stored["numeric"]]
        stored.setdefault("known_at_end", [name for name in covariates if name.lower() in ("serviced", "st")])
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


def write_table(folder: Path, name: str, table: pl.DataFrame) -> None:
    # Snappy is the codec that every build of R's arrow and nanoparquet reads.
    table.write_parquet(table_path(folder, name), compression="snappy", statistics=False)


def append_quality(job: Job, name: str, rows: pl.DataFrame | Iterable[tuple[Any, ...]]) -> None:
    """Add rows to a quality table, after those of the earlier stages and of earlier calls."""
    schema = pl.Schema(QUALITY_TABLES[name])
    if not isinstance(rows, pl.DataFrame):
        rows = pl.DataFrame(list(rows), schema=schema, orient="row")
    folders = [folder for folder in (job.target, job.source) if _is_stage_table(folder, name, job)]
    # From its bytes: polars maps a file that it opens, and Windows lets nobody overwrite a mapped file.
    earlier = [pl.read_parquet(table_path(folder, name).read_bytes()) for folder in folders[:1]]
    write_table(job.target, name, pl.concat([*earlier, rows.select(schema.names()).cast(schema)]))


def _is_stage_table(folder: Path, name: str, job: Job) -> bool:
    """A file of the user's in data/raw may well be called notes.parquet."""
    return has_table(folder, name) and (folder == job.target or (folder / "manifest.json").exists())


def append_notes(job: Job, origin: str, notes: Iterable[Note], *, with_origin: bool = False) -> None:
    """Store the notes of a stage or an analysis, and tell the user of those that matter now."""
    rows = []
    for note in notes:
        sentence = note.message.partition("\n")[0].removesuffix(":")
        rows.append((origin, note.subject, note.kind, note.code, json.dumps(dict(note.details)), sentence))
        if note.kind in ("warning", "failed"):
            job.listener.warn(f"[{origin}] {note.message}" if with_origin else note.message)
    append_quality(job, "notes", rows)


def plain_notes(notes: Iterable[Note]) -> Summary:
    """For a stage's summary: the notes that are no warning."""
    return [("Note", note.message) for note in notes if note.kind == "note"]


def count_reasons(rows: pl.DataFrame) -> list[tuple[str, int]]:
    """The funnel's steps for rows that were set aside, the commonest reason first."""
    return rows.group_by("reason").len().sort("len", "reason", descending=[True, False]).rows()
