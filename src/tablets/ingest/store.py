"""The table of the store. It is short, and each cell changes an order, so a fault in any one stops the run."""

import polars as pl

from tablets.errors import UserError, name_cell
from tablets.ingest.reader import Wanted
from tablets.ingest.records import Typed
from tablets.language import _


def refuse_faulty_cells(store: Typed, wanted: Wanted) -> None:
    """Raise UserError at the first quantity that is unreadable or negative, or that is of no part."""
    heading = {column.name: column.heading for column in wanted.columns}
    for row in store.unreadable.head(1).to_dicts():
        cell = name_cell(row["file"], row["row"], row["column"])
        if row["column"] is None:
            raise UserError(_("{cell}: it does not have the header's columns. Mend that row.", cell=cell))
        raise UserError(
            _(
                '{cell}: "{value}" is not a whole number. Write it with no decimal or thousands mark.',
                cell=cell,
                value=row["value"],
            )
        )
    quantities = [name for name in ("on_hand", "on_order") if name in store.rows.columns]
    for name in quantities:
        for row in store.rows.filter(pl.col(name) < 0).head(1).to_dicts():
            cell = name_cell(row["file"], row["row"], heading[name])
            raise UserError(_("{cell}: a quantity cannot be {value:d}. Write 0 or more.", cell=cell, value=row[name]))
    for row in store.rows.filter(pl.col("part").is_null()).head(1).to_dicts():
        cell = name_cell(row["file"], row["row"], heading["part"])
        raise UserError(_("{cell}: the cell is empty. Write the part, or delete the row.", cell=cell))
