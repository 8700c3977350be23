"""Writes the reference part of docs/tables.md from the declarations. `make docs` runs it."""

import sys
from importlib import import_module
from pathlib import Path

import polars as pl

from tablets.pipeline.schema import tables_by_module
from tablets.pipeline.schema.columns import ColumnSpec, Role
from tablets.pipeline.schema.spec import Counted, TableSpec

MARK = "<!-- `make docs` writes all that follows, from src/tablets/schema. -->"
_BELOW_MIN_CELL = {
    "drop": "a smaller row is left out",
    "blank": "a smaller row is left blank",
    "pool": "smaller rows are pooled",
}


def renewed(page: str) -> str:
    introduction, _ = page.split(MARK)
    paragraphs = [introduction + MARK]
    modules = tables_by_module()
    # The records and lives come before the results.
    for module in sorted(modules, key=lambda module: modules[module][0].folder == "fit"):
        about = import_module(module).__doc__ or ""
        title, _, description = about.partition("\n\n")
        paragraphs += [f"## {title.removesuffix('.')}", description.strip()]
        for table in modules[module]:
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
