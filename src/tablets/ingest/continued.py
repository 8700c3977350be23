"""An order that goes on in later lines, which give only its further parts or devices."""

import polars as pl

from tablets.ingest.non_records import TOTALS
from tablets.language import ngettext
from tablets.pipeline.problems import Note


def with_continued_orders(cells: pl.DataFrame, at: dict[str, str], label: str) -> tuple[pl.DataFrame, list[Note]]:
    """Give each such line what it lacks from the order's first. `at` has the place of each column that is read."""
    if not cells[at["opened"]].has_nulls():
        return cells, []

    def cell(name: str) -> pl.Expr:
        return pl.col(at[name]).cast(pl.String) if name in at else pl.lit(None, pl.String)

    is_dated = cell("opened").is_not_null()
    number_above = pl.when(is_dated).then(cell("order").fill_null("")).forward_fill()
    # A line with a serial of its own and no date is a record that has lost its date, unless the numbers say otherwise.
    is_same_order = cell("order").fill_null(number_above) == number_above
    continues = ~is_dated & is_same_order & (cell("serial").is_null() | (number_above != ""))
    line = pl.coalesce(cell("part"), cell("serial"))
    continues = (continues & ~line.str.contains(TOTALS) & ~line.str.contains(": ")).fill_null(False)
    # An empty row, or any other that is no part of it, ends the order.
    first = pl.when(~continues).then(pl.int_range(pl.len(), dtype=pl.UInt32)).forward_fill()
    first_line = cells.lazy().select(pl.when(continues, is_dated.gather(first)).then(first)).collect().to_series()
    count = first_line.count()
    if not count:
        return cells, []
    filled = {}
    for name, place in at.items():
        lacks_it = cell("part" if name == "quantity" else name).is_null() & first_line.is_not_null()
        filled[place] = pl.when(lacks_it).then(pl.col(place).gather(first_line)).otherwise(place)
    message = ngettext(
        "{label}: {n} line has no date, and continues the order above it.",
        "{label}: {n} lines have no date, and continue the orders above them.",
        count,
        label=label,
    )
    return cells.with_columns(**filled), [Note("continued_orders", message, {"n": count}, label, "mended")]
