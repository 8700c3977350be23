"""Writes the reference part of docs/tables.md from the declarations. `make docs` runs it."""

import sys
from pathlib import Path

import polars as pl

from tablets.analyses import ANALYSES, analysis_named
from tablets.language import worded
from tablets.pipeline.schema.columns import ColumnSpec, Role
from tablets.pipeline.schema.findings import FINDINGS
from tablets.pipeline.schema.quality import QUALITY_TABLES
from tablets.pipeline.schema.records import RECORD_TABLES
from tablets.pipeline.schema.spec import Counted, TableSpec

MARK = "<!-- `make docs` writes all that follows, from the declarations of the tables. -->"
_BELOW_MIN_CELL = {
    "drop": "a smaller row is left out",
    "blank": "a smaller row is left blank",
    "pool": "smaller rows are pooled",
}


def renewed(page: str) -> str:
    """Return the page with all that follows its mark written anew."""
    introduction, _ = page.split(MARK)
    chapters = {
        "Records and lives": RECORD_TABLES,
        "Data quality": QUALITY_TABLES,
        "Findings": (FINDINGS,),
        **{
            f"Analysis `{name}`: {worded(title, 'en')}": analysis_named(name).tables for name, title in ANALYSES.items()
        },
    }
    paragraphs = [introduction + MARK]
    for title, tables in chapters.items():
        paragraphs.append(f"## {title}")
        for table in tables:
            paragraphs += _paragraphs_on(table)
    return "\n\n".join(filter(None, paragraphs)) + "\n"


def _paragraphs_on(table: TableSpec) -> list[str]:
    sentences = [table.about, table.more]
    if table.keys:
        sentences.append(f"There is one row for each {_listed(table.keys)}.")
    sentences.append(_on_min_cell(table))
    rows = ["| column | type | unit | holds |", "| --- | --- | --- | --- |"]
    for name, column in table.all_columns.items():
        rows.append(f"| `{name}` | {_type_of(column)} | {column.unit} | {_meaning_of(column, table)} |")
    return [f"### `{table.folder}/{table.name}`", " ".join(filter(None, sentences)), "\n".join(rows)]


def _on_min_cell(table: TableSpec) -> str:
    count = table.min_cell
    if isinstance(count, Counted):
        return f"`min_cell` applies to {count.value}."
    counted = f"`{count.column}`"
    if count.over and count.then != "pool":
        counted += f" summed over {_listed(count.over)}"
    return f"`min_cell` applies to {counted}: in the report, {_BELOW_MIN_CELL[count.then]}."


def _type_of(column: ColumnSpec) -> str:
    if column.dtype == pl.List:
        return "list of String"
    return column.dtype.base_type().__name__


def _meaning_of(column: ColumnSpec, table: TableSpec) -> str:
    meaning = column.about
    if column.choices:
        meaning += f" ({_listed(column.choices, 'or')})"
    if column.role is Role.PRIVATE and table.min_cell is not Counted.NEVER_SHOWN:
        meaning += "; the report cannot read it"
    return meaning


def _listed(names: tuple[str, ...], conjunction: str = "and") -> str:
    *others, last = (f"`{name}`" for name in names)
    return f"{', '.join(others)} {conjunction} {last}" if others else last


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(renewed(path.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
