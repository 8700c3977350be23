"""The rules for deliveries and work orders."""

from datetime import date, datetime

import polars as pl

from tablets.config.study import Quality
from tablets.curate.dates import note_late_end
from tablets.curate.records import PLACE, Records, like_a_neighbour, spread
from tablets.errors import UserError
from tablets.language import _, ngettext
from tablets.pipeline.tables import Note

IS_WRITTEN_OFF = pl.col("status").cast(pl.String).eq_missing("written_off")
# Each of these ends the holding, on the day of the change.
HAS_LEFT = pl.col("status").cast(pl.String).is_in(["returned", "pending_return", "written_off", "lost"])


def is_repair(orders: Records) -> pl.Expr:
    return pl.col("type").cast(pl.String).eq_missing("repair") if orders.has("type") else pl.lit(True)


def drop_incomplete(records: Records, moment: str) -> None:
    records.set_aside(no_serial=pl.col("serial").is_null(), no_date=pl.col(moment).is_null())
    if records.rows.is_empty():
        raise UserError(
            _(
                "{table}: no row has both a serial and a date. Check the columns in [tables.{table}].",
                table=records.table,
            )
        )


def last_day(deliveries: Records, orders: Records) -> tuple[date, list[Note]]:
    """The day of the latest delivery, return or order."""
    returns = deliveries.rows.select(pl.col("status_changed").filter(HAS_LEFT)).to_series()
    days = pl.concat([deliveries.rows["delivered"], returns.drop_nulls(), orders.rows["opened"]]).dt.date().unique()
    return days.sort()[-1], note_late_end(days)


def curate_deliveries(deliveries: Records, end: date) -> None:
    """Leaves them sorted, with `device` numbering the serials in order, and `returned` the end of a holding."""
    day = pl.col("delivered").dt.date()
    deliveries.rows = deliveries.rows.sort("serial", "delivered", maintain_order=True)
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


def number_orders(orders: Records, devices: pl.DataFrame) -> None:
    """`devices` pairs each serial with its number. Leaves the orders sorted by device and opening."""
    joined = orders.rows.lazy().join(devices.lazy(), on="serial", how="left", maintain_order="left")
    orders.rows = joined.sort("device", "opened", maintain_order=True).collect()


def curate_orders(orders: Records, records_from: date | None, end: date) -> pl.DataFrame:
    """Gives the rows that it sets aside."""
    # Orders of unknown serials are not together by serial, so they are all suspects.
    suspects = like_a_neighbour(pl.col("device"), pl.col("opened")) | pl.col("device").is_null()
    return orders.set_aside(
        duplicate=orders.repeats(among=suspects),
        after_end=pl.col("opened").dt.date() > end,
        before_records=pl.col("opened").dt.date() < records_from if records_from else pl.lit(False),
        not_a_repair=~is_repair(orders),
        unknown_serial=pl.col("device").is_null(),
    )


def note_stray_failures(strays: pl.DataFrame) -> list[Note]:
    """`strays` are the orders for serials that were never delivered."""
    failures = strays.filter("fatal").select("serial", pl.col("opened").dt.date()).n_unique()
    if not failures:
        return []
    message = ngettext(
        "Left out, as their serials were never delivered: {n} failure. They are listed in "
        "data/curated/rejected.parquet.",
        "Left out, as their serials were never delivered: {n} failures. They are listed in "
        "data/curated/rejected.parquet.",
        failures,
    )
    return [Note("stray_failures", message, {"n": failures}, kind="warning")]


def note_doubtful_returns(deliveries: Records) -> list[Note]:
    changed = pl.col("status_changed").dt.date()
    doubts = {"undated_returns": changed.is_null(), "early_returns": changed < pl.col("delivered").dt.date()}
    notes = []
    for code, holds in doubts.items():
        found_at = deliveries.rows.lazy().filter(HAS_LEFT, ~IS_WRITTEN_OFF, holds).select(PLACE).sort(PLACE).collect()
        if found_at.height:
            file, row = found_at.row(0)
            if code == "undated_returns":
                doubt = ngettext(
                    "{n} return without a date, whose device counts as still held",
                    "{n} returns without a date, whose device counts as still held",
                    found_at.height,
                )
            else:
                doubt = ngettext(
                    "{n} return dated before the delivery, whose life is left out",
                    "{n} returns dated before the delivery, whose life is left out",
                    found_at.height,
                )
            message = _(
                "{table}: {doubt}:\n  first in {file}, row {row:d}. Check FechaCambioEstado.",
                table=deliveries.table,
                doubt=doubt,
                file=file,
                row=row,
            )
            notes.append(Note(code, message, {"n": found_at.height}, deliveries.table, "warning"))
    return notes


def note_deliveries_in_two_files(deliveries: Records) -> list[Note]:
    """One delivery under two dates would end the device's first life, and nothing after it would be counted."""
    if not deliveries.has_several_files:
        return []
    is_again = pl.all_horizontal(pl.col(name).eq_missing(pl.col(name).shift(-1)) for name in ("device", "person"))
    in_another_file = pl.col("file") != pl.col("file").shift(-1)
    earlier = deliveries.rows.lazy().filter(is_again, in_another_file, ~HAS_LEFT.fill_null(False))
    found_at = earlier.select(PLACE).sort(PLACE).collect()
    if found_at.is_empty():
        return []
    message = ngettext(
        "{table}: {n} device is delivered again to the same holder in another file, without a return. Its life ends "
        "at the second delivery:\n  first in {file}, row {row:d}. If a date was corrected, remove the old row.",
        "{table}: {n} devices are delivered again to the same holder in another file, without a return. Their lives "
        "end at the second delivery:\n  first in {file}, row {row:d}. If dates were corrected, remove the old rows.",
        found_at.height,
        table=deliveries.table,
        file=found_at["file"][0],
        row=found_at["row"][0],
    )
    return [Note("delivered_again", message, {"n": found_at.height}, deliveries.table, "warning")]


def judge_write_offs(deliveries: Records, orders: Records, quality: Quality) -> list[Note]:
    """A write-off without a usable date is a failure that is lost."""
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


def note_open_repairs(orders: Records) -> list[Note]:
    """A repair that never closes ends the follow-up, so an empty column of closings hides every later life."""
    fatal = orders.rows.select("fatal", "closed").filter("fatal")
    if fatal.is_empty() or fatal["closed"].count():
        return []
    message = _(
        "{table}: no repair with a fatal part ever closes, so no device has a second life. Check FechaFin.",
        table=orders.table,
    )
    return [Note("no_repair_closes", message, kind="warning")]
