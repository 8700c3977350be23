"""Data quality.

Each stage adds its rows to those of the stages before.
"""

import polars as pl

from tablets.pipeline.schema.columns import (
    EVENTS,
    ColumnSpec,
    Role,
    code,
    count,
    free_text,
    name,
    private,
    word,
)
from tablets.pipeline.schema.spec import Counted, OwnCount, TableSpec

FUNNEL = TableSpec(
    "funnel",
    "What became of every row, device and life.",
    columns={
        "stage": word("The stage that counted them", "ingest", "curate", "episodes"),
        "subject": code("A raw table, `devices`, `orders`, `spells` or `lives`"),
        "step": code("`read`, a reason for leaving, or `kept`"),
        "count": count("How many"),
    },
    keys=("stage", "subject", "step"),
    min_cell=Counted.NOT_DEVICES,
)

MISSING = TableSpec(
    "missing",
    "The empty values of each column.",
    columns={
        "subject": code("A raw table, or `lives`"),
        "column": name("The heading"),
        "missing": count("The rows without a value"),
        "rows": count("All the rows"),
    },
    keys=("subject", "column"),
    min_cell=Counted.NOT_DEVICES,
)

PART_NAMES = TableSpec(
    "part_names",
    "Each part's name and its class.",
    columns={
        "name": free_text("The name; a serial or a person in it is replaced by `[id]`"),
        "class": name("`board`, `module`, `screen`, `touchscreen` or your own cause; else `minor` or `unknown`"),
        "rows": count("The rows that name it"),
        "devices": count("The distinct serials among them"),
    },
    keys=("name", "class"),
    min_cell=OwnCount("devices", "pool", over=("name",)),
)

FATAL_PARTS = TableSpec(
    "fatal_parts",
    "The deaths of first lives, by the fatal parts of that day.",
    columns={
        "parts": name("Their classes, joined by `+`"),
        "cause": name("The cause that they are grouped in"),
        "deaths": EVENTS,
    },
    keys=("parts", "cause"),
    min_cell=OwnCount("deaths", "pool", over=("parts", "cause")),
)

NOTES = TableSpec(
    "notes",
    "What the reader should know, and why anything was not fitted.",
    columns={
        "origin": code("The stage or analysis"),
        "subject": free_text("The file, table, model, variable, cause or life that it is about"),
        "kind": word(
            "What it led to: a mend of the records, answers withheld, or no change in any answer",
            *("mended", "withheld", "note", "warning", "skipped", "failed", "minor"),
        ),
        "code": code("What it says"),
        "details": free_text("The figures and names in it, as JSON"),
        "message": private("The sentence in English"),
        "doubts": ColumnSpec(pl.List(pl.String), "What a problem that withholds puts in doubt", role=Role.NAME),
    },
    keys=(),
    min_cell=Counted.NOT_DEVICES,
)

PROVENANCE = TableSpec(
    "provenance",
    "What the results were made from.",
    columns={
        "stage": code("The stage"),
        "kind": word("What the row tells of", "input", "config", "version"),
        "name": free_text("A raw file, a section of the config, or a library"),
        "value": free_text("Its SHA-256, its settings as JSON, or its version"),
    },
    keys=("stage", "kind", "name"),
    min_cell=Counted.NOT_DEVICES,
)

QUALITY_TABLES = (FUNNEL, MISSING, PART_NAMES, FATAL_PARTS, NOTES, PROVENANCE)
