"""The lines of an order as help desks write them: with several devices in a cell, cancelled, or telling of a theft."""

import polars as pl

from tablets.config import Config
from tablets.curate.devices import censor_holdings
from tablets.curate.records import Records
from tablets.language import ngettext
from tablets.pipeline.problems import Note
from tablets.records.serial_lists import MORE_THAN_A_SERIAL, serials_within
from tablets.records.spelling import word_key
from tablets.records.vocabulary import LEAVING


def leave_out_unselected(tables: dict[str, Records]) -> None:
    """Apply each table's `where` and `leave_out`. A device that is left out of ventas takes its orders with it."""
    deliveries = tables["deliveries"]
    if deliveries.has("selected"):
        serials = deliveries.rows.filter(~pl.col("selected").any().over("serial"))["serial"]
        tables["orders"].set_aside(not_selected=pl.col("serial").is_in(serials.implode()))
    for records in tables.values():
        _leave_out_rows(records)


def _leave_out_rows(records: Records) -> None:
    """Set aside the rows that `where` or `leave_out` exclude, and every other row that tells of the same order's part.

    An order that was open in one export and is cancelled in the next must not count by its earlier row.
    """
    if not records.has("selected"):
        return
    is_left_out = ~pl.col("selected")
    if records.has("opened"):
        order = ["serial", "order"] if records.has("order") else ["serial", "opened"]
        part = records.first_of("part")
        in_another_file = is_left_out.any().over(order) & ~is_left_out.any().over(*order, "file")
        of_the_same_part = is_left_out.any().over([*order, "part"] if records.has("part") else order)
        without_a_part = is_left_out.any().over(order) & part.is_null()
        is_numbered = records.first_of("order").is_not_null()
        is_left_out |= in_another_file | ((of_the_same_part | without_a_part) & is_numbered)
    records.set_aside(not_selected=is_left_out)
    records.rows = records.rows.drop("selected")


def one_device_a_row(orders: Records, deliveries: Records) -> list[Note]:
    """Find the delivered serials in a cell such as "S020, S021" or "Computadora - PC-41", and give each its row."""
    is_worded = pl.col("serial").str.contains(MORE_THAN_A_SERIAL)
    cells = orders.rows.lazy().filter(is_worded).select(cell=pl.col("serial").unique()).collect()
    if cells.is_empty():
        return []
    serials = deliveries.rows["serial"].drop_nulls().unique()
    named = serials_within(cells["cell"], serials)
    if named.is_empty():
        return []
    before = orders.rows.height
    rows = orders.rows.join(named, left_on="serial", right_on="cell", how="left", maintain_order="left_right")
    if orders.has("quantity"):
        # Two screens for two devices are one each.
        devices = pl.len().over("file", "row")
        shared = pl.when(pl.col("quantity") % devices == 0).then(pl.col("quantity") // devices)
        rows = rows.with_columns(quantity=pl.coalesce(shared, "quantity"))
    orders.rows = rows.with_columns(serial=pl.coalesce("named", "serial")).drop("named")
    orders.added = orders.rows.height - before
    found = rows["named"].count() - orders.added
    message = ngettext(
        "ot: {n} row names several devices, or one among other words. Each device that it names has the repair.",
        "ot: {n} rows name several devices, or one among other words. Each device that they name has the repair.",
        found,
    )
    return [Note("devices_in_a_cell", message, {"n": found}, orders.table, "mended")]


def end_holdings_by_orders(deliveries: Records, others: pl.DataFrame, config: Config) -> None:
    """Censor a holding at an order whose type says that the device left service. `others` are no repairs."""
    if others.is_empty():
        return
    leaving = config.values.meanings(LEAVING)
    types = [text for text in others["type_written"].drop_nulls().unique() if word_key(text) in leaving]
    exits = others.filter(pl.col("type_written").is_in(types)).select("device", left="opened").drop_nulls()
    if exits.is_empty():
        return
    holdings = deliveries.rows.select("device", "delivered").sort("delivered")
    first_exit = holdings.join_asof(
        exits.sort("left"),
        left_on="delivered",
        right_on="left",
        by="device",
        strategy="forward",
        check_sortedness=False,
    )
    censor_holdings(deliveries, first_exit.sort("device", "delivered")["left"])
