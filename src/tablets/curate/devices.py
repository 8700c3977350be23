"""The rules for deliveries and work orders."""

from dataclasses import replace
from datetime import date, datetime

import polars as pl

from tablets.config.study import Quality
from tablets.curate.records import PLACE, Records, like_a_neighbour, spread
from tablets.curate.stand_ins import is_no_key
from tablets.curate.tolerance import first_place, judge_share
from tablets.errors import UserError
from tablets.language import _, ngettext
from tablets.pipeline.problems import Note
from tablets.records.readings import listed_spellings

IS_WRITTEN_OFF = pl.col("status").cast(pl.String).eq_missing("written_off")
# Each of these ends the holding, on the day of the change.
HAS_LEFT = pl.col("status").cast(pl.String).is_in(["returned", "pending_return", "written_off", "lost"])
# The moment of the device's next delivery, in rows that are sorted by serial and delivery.
DELIVERED_AGAIN = pl.when(pl.col("serial") == pl.col("serial").shift(-1)).then(pl.col("delivered").shift(-1))

IS_NO_REPAIR = pl.col("type").cast(pl.String).eq_missing("not_repair")


def is_repair(orders: Records) -> pl.Expr:
    """Take an order for a repair unless its type is listed as none, so that no part vanishes under a new type."""
    return ~IS_NO_REPAIR if orders.has("type") else pl.lit(True)


def drop_incomplete(records: Records, moment: str, stand_ins: list[str]) -> None:
    """Set aside the rows without a serial or a date, and stop if none is left.

    `stand_ins` are the serials that identify no device.
    """
    records.set_aside(no_serial=is_no_key("serial", stand_ins), no_date=pl.col(moment).is_null())
    if records.rows.is_empty():
        raise UserError(
            _(
                "{table}: no row has both a serial and a date. Check the columns in [tables.{table}].",
                table=records.table,
            )
        )


def days_held(deliveries: Records) -> pl.DataFrame:
    """Return the days on which each holding begins and ends: by a return or by the device's next delivery."""
    deliveries.rows = deliveries.rows.sort("serial", "delivered", maintain_order=True)
    delivered = pl.col("delivered").dt.date()
    returned = pl.when(HAS_LEFT).then(pl.col("status_changed").dt.date().clip(lower_bound=delivered))
    return deliveries.rows.select(delivered, until=pl.min_horizontal(returned, DELIVERED_AGAIN.dt.date()))


def days_of_orders(orders: Records) -> pl.DataFrame:
    """Return the days on which each order opens and closes, and whether it is a repair."""
    return orders.rows.select(pl.col("opened", "closed").dt.date(), is_repair=is_repair(orders))


def curate_deliveries(deliveries: Records, end: date) -> None:
    """Add `device`, which numbers the serials, and `returned`. The rows come sorted from `days_held`."""
    day = pl.col("delivered").dt.date()
    same_day = like_a_neighbour(pl.col("serial"), day)
    deliveries.set_aside(duplicate=deliveries.repeats(among=same_day), after_end=day > end)
    if deliveries.rows.is_empty():
        raise UserError(_("Every delivery comes after the study's end, {end}. Change `end` under [study].", end=end))
    in_time = pl.col("status_changed").dt.date() <= end
    deliveries.rows = deliveries.rows.with_columns(
        device=pl.col("serial").rle_id(), returned=pl.when(HAS_LEFT & in_time).then("status_changed")
    )
    deliveries.set_aside(same_day=_outlasted(deliveries.rows, datetime.combine(end, datetime.min.time())))


def _outlasted(rows: pl.DataFrame, end: datetime) -> pl.Series:
    """All but the latest of a serial's deliveries on a day. A tie goes to the longer holding, then greater person."""
    day = pl.col("delivered").dt.date()
    contested = rows.select(like_a_neighbour(pl.col("device"), day)).to_series()
    rivals = rows.filter(contested).with_row_index("place").with_columns(day=day)
    following = (
        rows.select("device", "delivered")
        .filter(pl.col("device").is_in(rivals["device"].implode()))
        .group_by("device", day=day)
        .agg(pl.col("delivered").max())
        .sort("device", "day")
        .select("device", "day", following=pl.col("delivered").shift(-1).over("device"))
    )
    rivals = rivals.join(following, on=["device", "day"]).with_columns(
        lasts=pl.min_horizontal("returned", "following").fill_null(end)
    )
    # The remaining columns settle any further tie, so that the order of the rows never does.
    decisive = ["device", "delivered", "lasts", "person"]
    rest = [name for name in rows.columns if name not in (*decisive, *PLACE)]
    ranked = rivals.sort([*decisive, *rest]).with_columns(lost=~pl.struct("device", "day").is_last_distinct())
    return spread(contested, ranked.sort("place")["lost"])


def censor_holdings(deliveries: Records, moments: pl.Series) -> None:
    """End each holding without a failure at its moment, if it has one and was not returned before."""
    is_cut = moments.is_not_null() & (moments < deliveries.rows["returned"]).fill_null(True)
    statuses = pl.Enum(sorted({*deliveries.rows["status"].drop_nulls().unique(), "lost"}))
    deliveries.rows = deliveries.rows.with_columns(
        returned=pl.when(is_cut).then(pl.max_horizontal(moments, "delivered")).otherwise("returned"),
        status=pl.when(is_cut).then(pl.lit("lost")).otherwise(pl.col("status").cast(pl.String)).cast(statuses),
    )


def number_orders(orders: Records, devices: pl.DataFrame) -> None:
    """Give each order its `device`, and sort the orders by device and opening.

    `devices` pairs each serial with its number.
    """
    numbers = orders.rows.lazy().select("serial").join(devices.lazy(), on="serial", how="left", maintain_order="left")
    orders.rows = orders.rows.with_columns(numbers.select("device").collect())
    order = orders.rows.select(pl.arg_sort_by("device", "opened", maintain_order=True)).to_series()
    for name in orders.rows.columns:  # one at a time, since a second copy of them all would limit the size of a fleet
        orders.rows = orders.rows.with_columns(orders.rows[name].gather(order))


def curate_orders(orders: Records, records_from: date | None, end: date) -> pl.DataFrame:
    """Set aside, and return, the orders that are duplicates, outside the period, no repair or of no known device."""
    # Orders of unknown serials are not together by serial, so they are all suspects.
    suspects = like_a_neighbour(pl.col("device"), pl.col("opened")) | pl.col("device").is_null()
    return orders.set_aside(
        duplicate=orders.repeats(among=suspects),
        after_end=pl.col("opened").dt.date() > end,
        before_records=pl.col("opened").dt.date() < records_from if records_from else pl.lit(False),
        not_a_repair=~is_repair(orders),
        unknown_serial=pl.col("device").is_null(),
    )


def with_models(orders: pl.DataFrame, deliveries: Records) -> pl.DataFrame:
    """Give each order the model of its device's first delivery, if the deliveries name models."""
    if not deliveries.has("model"):
        return orders
    models = deliveries.rows.filter(pl.col("device").is_first_distinct())["model"]
    return orders.with_columns(model=models.gather(orders["device"]))


def judge_unknown_serials(orders: Records, strays: pl.DataFrame, quality: Quality) -> list[Note]:
    """Judge the `strays`, the orders for serials that were never delivered. Many mean that deliveries are missing."""
    if strays.is_empty():
        return []
    message = ngettext(
        "ot: {n} row is left out, as its serial is not in ventas:\n  {serials}; {place}. If deliveries are missing, "
        "add them to ventas.",
        "ot: {n} rows are left out, as their serials are not in ventas:\n  {serials}; {place}. If deliveries are "
        "missing, add them to ventas.",
        strays.height,
        serials=listed_spellings(strays["serial"].value_counts().rows(), 3),
        place=first_place(strays),
    )
    failures = strays.filter("fatal").select("serial", pl.col("opened").dt.date()).n_unique()
    note = Note("stray_failures", message, {"n": failures}, kind="stop", confirmation="orders of other devices")
    rows = pl.concat(table.select("device", "opened", "fatal") for table in (orders.rows, strays))
    among_all = judge_share(note, rows, pl.col("device").is_null(), quality)
    if among_all.kind == "stop":
        return [among_all]
    return [judge_share(note, rows.filter("fatal"), pl.col("device").is_null(), quality)] if failures else []


def judge_returns(deliveries: Records, quality: Quality) -> list[Note]:
    """Judge the deliveries of which it cannot be told whether, or until when, the device was in service."""
    changed = pl.col("status_changed").dt.date()
    delivered = pl.col("delivered").dt.date()
    is_returned = HAS_LEFT & ~IS_WRITTEN_OFF
    notes = []

    def judge(note: Note, is_faulty: pl.Expr, remedy: str) -> None:
        place = first_place(deliveries.rows.filter(is_faulty))
        message = _("{finding}:\n  {place}. {remedy}", finding=note.message, place=place, remedy=remedy)
        notes.append(judge_share(replace(note, message=message), deliveries.rows, is_faulty, quality))

    is_undated = is_returned & changed.is_null()
    if count := deliveries.rows.select(is_undated.sum()).item():
        finding = ngettext("ventas: {n} return has no date", "ventas: {n} returns have no date", count)
        remedy = _(
            "Fill in FechaCambioEstado, or those devices would count as in service. If they are in service, list "
            "their Estado as `delivered` under [values]."
        )
        judge(Note("undated_returns", finding, {"n": count}, deliveries.table, "stop"), is_undated, remedy)
    is_early = is_returned & (changed < delivered)
    if count := deliveries.rows.select(is_early.sum()).item():
        finding = ngettext(
            "ventas: {n} return is dated before its delivery",
            "ventas: {n} returns are dated before their delivery",
            count,
        )
        remedy = _("Mend FechaVenta or FechaCambioEstado, or those lives cannot be used.")
        judge(Note("early_returns", finding, {"n": count}, deliveries.table, "stop"), is_early, remedy)
    lacks_status = pl.col("status").is_null() & (changed > delivered)
    if count := deliveries.rows.select(lacks_status.sum()).item():
        finding = ngettext(
            "ventas: {n} row has a FechaCambioEstado, but no Estado to say whether it is a return",
            "ventas: {n} rows have a FechaCambioEstado, but no Estado to say whether it is a return",
            count,
        )
        remedy = _('Fill in Estado, or add "" to `returned` or to `delivered` under [values].')
        judge(Note("changes_without_status", finding, {"n": count}, deliveries.table, "stop"), lacks_status, remedy)
    return notes


def judge_deliveries_in_two_files(deliveries: Records, quality: Quality) -> list[Note]:
    """Judge the deliveries that another file repeats under a later date, which may be a correction."""
    if not deliveries.has_several_files:
        return []
    is_again = pl.all_horizontal(pl.col(name).eq_missing(pl.col(name).shift(-1)) for name in ("device", "person"))
    is_earlier = is_again & (pl.col("file") != pl.col("file").shift(-1)) & ~HAS_LEFT.fill_null(False)
    earlier = deliveries.rows.filter(is_earlier)
    if earlier.is_empty():
        return []
    message = ngettext(
        "ventas: {n} device is delivered again to the same holder in another file, without a return:\n  {place}. If "
        "a date was corrected, remove the old row.",
        "ventas: {n} devices are delivered again to the same holder in another file, without a return:\n  {place}. "
        "If dates were corrected, remove the old rows.",
        earlier.height,
        place=first_place(earlier),
    )
    note = Note(
        "delivered_again", message, {"n": earlier.height}, deliveries.table, "stop", confirmation="delivered again"
    )
    return [judge_share(note, deliveries.rows, is_earlier, quality)]


def judge_write_offs(deliveries: Records, orders: Records, quality: Quality) -> list[Note]:
    """Warn of write-offs without a usable date, which are lost failures, and stop if they are many."""
    write_offs = deliveries.rows.lazy().filter(IS_WRITTEN_OFF).collect()
    is_dated = pl.col("status_changed").dt.date() >= pl.col("delivered").dt.date()
    undated = write_offs.filter(~is_dated.fill_null(False)).sort(PLACE)
    if undated.is_empty():
        return []
    message = ngettext(
        "{table}: {n} write-off without a date, or dated before the delivery, cannot count as a failure:\n  first in "
        "{file}, row {row:d}. Mend FechaCambioEstado.",
        "{table}: {n} write-offs without a date, or dated before the delivery, cannot count as a failure:\n  first in "
        "{file}, row {row:d}. Mend FechaCambioEstado.",
        undated.height,
        table=deliveries.table,
        file=undated["file"][0],
        row=undated["row"][0],
    )
    failures = write_offs.height + int(orders.rows["fatal"].sum())
    if undated.height > quality.max_unreadable * failures:
        raise UserError(_("{message} To go on without them, raise max_unreadable under [quality].", message=message))
    return [Note("undated_write_offs", message, {"n": undated.height}, deliveries.table, "warning")]
