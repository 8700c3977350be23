"""Text in aligned columns with dashes under its headings, as sqlcmd and SQL*Plus write it."""

import re
from itertools import pairwise
from pathlib import Path

import polars as pl

from tablets.ingest.limits import check_columns
from tablets.ingest.sheet import Sheet

_DASHES = re.compile(r"-+(?: +-+)+ *")


def read_fixed_width(path: Path, label: str, first_lines: list[str]) -> Sheet | None:
    """Read the table, if the file has such dashes and its lines keep to the columns that they mark."""
    rule = next((index for index, line in enumerate(first_lines) if _DASHES.fullmatch(line)), 0)
    if not rule:
        return None
    starts = [dashes.start() for dashes in re.finditer("-+", first_lines[rule])]
    check_columns(label, len(starts))
    with path.open(encoding="utf-8-sig", newline="\n") as file:
        lines = pl.DataFrame({"line": file.readlines()}).with_row_index("row", 1)
    line = pl.col("line").str.strip_chars_end()
    widths = [following - start for start, following in pairwise(starts)]
    fields = {
        str(index): line.str.slice(start, width).str.strip_chars()
        for index, (start, width) in enumerate(zip(starts, [*widths, None], strict=True))
    }
    is_aligned = pl.all_horizontal(line.str.slice(start - 1, 1).is_in([" ", ""]) for start in starts[1:])
    # A remark, such as "(3 rows affected)", is a sentence: it has no run of spaces to fill out a column.
    is_remark = ~line.str.contains("  ") & (~is_aligned | line.str.contains(r"^\(?\d+ (rows?|filas?)\b"))
    cells = lines.slice(rule - 1).select("row", "line", **fields, aligned=is_aligned, remark=is_remark)
    if not cells["aligned"][0] or cells["aligned"].slice(2).sum() < cells["remark"].sum() / 4 + 1:
        return None
    headings = list(cells.select(list(fields)).row(0))
    below = cells.slice(1)
    is_broken = ~pl.col("aligned") & ~pl.col("remark")
    broken = below.filter(is_broken).select("row", reason=pl.lit("wrong_field_count"), value=line.str.head(200))
    whole_remark = pl.when("remark").then(line).otherwise("0")
    others = pl.when(~pl.col("remark")).then(pl.col(list(fields)[1:]))
    return Sheet(label, headings, below.filter(~is_broken).select("row", whole_remark.alias("0"), others), broken, " ")
