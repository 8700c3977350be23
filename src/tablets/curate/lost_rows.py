"""Each table's lost rows, told into failures and survivors for the guard in `pipeline.losses`."""

from datetime import date

import polars as pl

from tablets.config import Config
from tablets.curate.devices import is_repair
from tablets.curate.records import NOT_CONTENT, Records
from tablets.pipeline.losses import Kept, as_lost, guard_losses, note_heavy_losses, note_losses
from tablets.pipeline.problems import Note
from tablets.records.layout import DELIVERIES, ORDERS
from tablets.records.part_lists import PartLists
from tablets.records.spelling import level_key

# Of a line that could not be split, nothing is known.
IS_BROKEN = pl.col("reason") == "wrong_field_count"


def judge(records: Records, lost: pl.DataFrame, kept: Kept, config: Config) -> list[Note]:
    """Ingest has already warned of the unreadable rows; here they only count."""
    lost = as_lost(lost)
    guard_losses(records.table, lost, kept, config.quality)
    told = pl.col("reason").is_in(["misspelt_serial", *records.unreadable["reason"].unique()])
    return [*note_losses(records.table, lost.filter(~told), "lost_rows"), *note_heavy_losses(records.table, lost, kept)]


def judge_orders(orders: Records, misspelt: pl.DataFrame, end: date, config: Config, *, has_parts: bool) -> list[Note]:
    """Judge whether the lost orders are few enough to change no answer.

    A row with a fatal part is a failure. One of a type that is no repair would have been left out anyway.
    """
    column = _heading_of(no_serial=ORDERS.heading("serial"), no_date=ORDERS.heading("opened"))
    incomplete = once_across_files(orders.lost()).filter(is_repair(orders), ~_is_after("opened", end))
    incomplete = incomplete.with_columns(column=column, value=_stand_in("serial"))
    misspelt = misspelt.filter(is_repair(orders), ~_is_after("opened", end)).with_columns(
        reason=pl.lit("misspelt_serial"), column=pl.lit(ORDERS.heading("serial")), value="serial"
    )
    described = ["file", "row", "reason", "column", pl.col("^value$"), pl.col("^part$").cast(pl.String)]
    lost = pl.concat(
        [rows.select(described) for rows in (once_across_files(orders.unreadable), incomplete, misspelt)],
        how="diagonal",
    )
    parts = PartLists(config)
    fatal = [name for name in lost["part"].drop_nulls().unique() if parts.is_fatal(name)]
    is_failure = pl.col("part").is_in(fatal).fill_null(False) if has_parts else pl.lit(True)
    lost = lost.with_columns(is_failure=pl.when(~IS_BROKEN).then(is_failure))
    failures = int(orders.rows["fatal"].sum())
    rows = orders.rows.height + orders.chosen_count
    others = orders.rows.height - failures if has_parts else None
    return judge(orders, lost, Kept(rows, failures, others), config)


def judge_deliveries(deliveries: Records, orders: Records, end: date, config: Config) -> list[Note]:
    """Judge whether the lost deliveries are few enough to change no answer.

    A device has failed if an order for it uses a fatal part. `orders` still has those of unknown serials.
    """
    column = _heading_of(no_serial=DELIVERIES.heading("serial"), no_date=DELIVERIES.heading("delivered"))
    described = ["file", "row", "reason", "column", pl.col("^(value|serial|model)$").cast(pl.String)]
    incomplete = deliveries.lost().filter(~_is_after("delivered", end))
    kinds = (deliveries.unreadable, incomplete.with_columns(column=column, value=_stand_in("serial")))
    lost = pl.concat([once_across_files(rows).select(described) for rows in kinds], how="diagonal")
    if config.study.models and deliveries.has("model"):
        wanted = set(map(level_key, config.study.models))
        others = [model for model in lost["model"].drop_nulls().unique() if level_key(model) not in wanted]
        lost = lost.filter(~pl.col("model").is_in(others).fill_null(False))

    fatal = orders.rows.lazy().filter("fatal")
    failed_serials = fatal.select("serial").filter(pl.col("serial").is_in(lost["serial"].implode())).collect()
    lost = lost.with_columns(
        is_failure=pl.col("serial").is_in(failed_serials["serial"].implode()),
        # Without a serial it is a row, but no device.
        devices=(pl.col("reason") != "no_serial").cast(pl.Float64),
    )
    failures = fatal.select(pl.col("device").drop_nulls().n_unique()).collect().item()
    devices = deliveries.rows["device"][-1] + 1
    rows = deliveries.rows.height + deliveries.chosen_count
    return judge(deliveries, lost, Kept(rows, failures, devices - failures), config)


def judge_holders(records: Records, config: Config) -> list[Note]:
    """Judge whether the lost rows of people, ties or schools are few enough to change no answer."""
    key = "person" if records.has("person") else "school"
    column = _heading_of(no_person="Persona", no_school="Empresa")
    kinds = (records.unreadable, records.lost().with_columns(column=column, value=_stand_in(key)))
    lost = pl.concat(as_lost(once_across_files(rows)) for rows in kinds)
    return judge(records, lost, Kept(records.rows.height + records.chosen_count), config)


def once_across_files(rows: pl.DataFrame) -> pl.DataFrame:
    """Keep a row only in the first file that has it: it comes again in each export, and is one loss."""
    return rows.filter(pl.col("file") == pl.col("file").first().over(pl.struct(pl.exclude(NOT_CONTENT))))


def _is_after(column: str, end: date) -> pl.Expr:
    """Mark the rows that are dated after the study's end. They would have been left out anyway."""
    return (pl.col(column).dt.date() > end).fill_null(False)


def _stand_in(key: str) -> pl.Expr:
    """Give what stood in the key's cell, of a row that was lost for want of one."""
    return pl.when(pl.col("reason") == f"no_{key}").then(key)


def _heading_of(**by_reason: str) -> pl.Expr:
    return pl.col("reason").replace_strict(by_reason, default=None, return_dtype=pl.String)
