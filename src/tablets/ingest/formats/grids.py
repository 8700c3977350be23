"""A grid of cells, as a workbook or a web page has it, into a sheet."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import polars as pl

from tablets.ingest.headings import HEADER_SEARCH_ROWS, find_header
from tablets.ingest.limits import check_cells, check_columns
from tablets.ingest.sheet import MERGED, Sheet, label_of, numbered
from tablets.language import _

_A_DATE = r"^\s*\d{1,4}[-/.]\w{1,4}[-/.]\d{2,4}"


class Merge(NamedTuple):
    """A block of merged cells. Its bounds count from zero, and are all within it."""

    top: int
    left: int
    bottom: int
    right: int


def sheet_of_grid(file: str, part: str, grid: pl.DataFrame, merges: Iterable[Merge], wanted: Collection[str]) -> Sheet:
    """Find the header of a grid of text, and fill the merged cells below it."""
    check_columns(file, grid.width)
    header = find_header(grid.head(HEADER_SEARCH_ROWS).rows(), wanted)
    headings = [(cell or "").strip() for cell in grid.row(header)]
    cells = numbered(grid, first_row=1)
    in_table = [merge for merge in merges if header < merge.top < grid.height and 0 <= merge.left < grid.width]
    cells, merged = _fill(cells, in_table, label_of(file, part))
    return Sheet(file, headings, cells.slice(header + 1), part=part, merged=merged)


def _fill(cells: pl.DataFrame, merges: list[Merge], label: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Only a block's first cell holds its value. Give it to the cells below, and list them.

    Only a date is also given to the cells beside it: a text that is merged sideways just needed the room.
    """
    if not merges:
        return cells, MERGED.to_frame()
    blocks = pl.DataFrame(merges, Merge._fields, orient="row").with_columns(
        pl.col("bottom").clip(upper_bound=cells.height - 1),
        pl.col("right").clip(upper_bound=cells.width - 2),
    )
    rows = pl.col("bottom") - pl.col("top") + 1
    columns = pl.col("right") - pl.col("left") + 1
    check_cells(label, blocks.select((rows * columns).sum()).item(), _("its merged cells overlap"))
    blocks = pl.concat(
        in_column.with_columns(value=cells[str(left)].gather(in_column["top"]))
        for (left,), in_column in blocks.group_by("left")
    )
    last_column = pl.when(pl.col("value").str.contains(_A_DATE)).then("right").otherwise("left")
    copies = (
        blocks.drop_nulls("value")
        .with_columns(
            index=pl.int_ranges("top", pl.col("bottom") + 1),
            column=pl.int_ranges("left", last_column + 1),
        )
        .explode("index")
        .explode("column")
        .drop_nulls(["index", "column"])
    )
    for (column,), in_column in copies.group_by("column"):
        cells = cells.with_columns(cells[str(column)].clone().scatter(in_column["index"], in_column["value"]))
    below = copies.filter(pl.col("index") > pl.col("top")).select(row=pl.col("index") + 1, column="column")
    return cells, below.cast(MERGED)
