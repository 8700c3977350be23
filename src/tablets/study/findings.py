"""How an analysis words its answers as rows of the table `findings`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import polars as pl

from tablets.pipeline.schema.spec import TableSpec

Finding = dict[str, Any]  # some columns of one row of `findings`; the others are null, or `all`


@dataclass(frozen=True)
class StoredTables:
    """The tables of data/fit, once every analysis has run."""

    read: Callable[[TableSpec], pl.DataFrame]  # a table that was not stored has no rows
    unit: str  # of every age and duration


def finding(
    topic: str, measure: str, table: TableSpec, row: dict[str, Any], estimate: str, prefix: str = ""
) -> Finding:
    """Make a finding of the column `estimate` of one row, whose interval is in `lower` and `upper` after `prefix`."""
    return {
        "topic": topic,
        "measure": measure,
        "source": table.name,
        "estimate": row[estimate],
        "lower": row.get(f"{prefix}lower"),
        "upper": row.get(f"{prefix}upper"),
    }


def findings_from(
    topic: str, measure: str, table: TableSpec, rows: pl.DataFrame, *kept: str, **renamed: Any
) -> list[Finding]:
    """Make a finding of each row, from the columns that are `kept` under their names and those that are `renamed`."""
    fixed = {"topic": topic, "measure": measure, "source": table.name}
    return [fixed | row for row in rows.select(*kept, **renamed).to_dicts()]
