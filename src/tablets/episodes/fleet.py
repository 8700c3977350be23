"""The whole fleet: every holding of every device, cut into spells at each repair.

A device is in service for as long as somebody holds it, whether or not it is at the workshop. So an order that is
never closed changes neither the time at risk nor the count of repairs, unless such devices are seen not to come back.
"""

from datetime import datetime, timedelta
from pathlib import Path

import polars as pl

from tablets.episodes.built import own_covariates
from tablets.episodes.causes import Causes
from tablets.episodes.holdings import COVARIATES, IS_FIRST
from tablets.episodes.orders import NEVER, assign_orders
from tablets.episodes.plausibility import note_repairs_left_open
from tablets.episodes.repairs import LONGEST_REPAIR, build_repairs, number_repairs, parts_of
from tablets.episodes.waits import build_waits
from tablets.language import _
from tablets.pipeline.problems import Note
from tablets.pipeline.schema.records import FLEET_SPELLS, HOLDINGS, PARTS_USED, SUBSTITUTE, WAITS
from tablets.pipeline.tables import write_declared
from tablets.records.layout import covariates_among
from tablets.records.part_lists import PartLists
from tablets.records.profiles import UNKNOWN_CAUSE, WRITTEN_OFF
from tablets.records.units import in_days

# A device that fails at the very moment of its delivery was at risk for this long.
_AN_INSTANT = timedelta(seconds=1)
_SELDOM = 1 / 3  # of the repairs that other devices would have had
_LEAST_EXPECTED = 15  # of which so few come by chance less than once in a thousand times


def store_fleet(
    folder: Path,
    devices: pl.DataFrame,
    holdings: pl.DataFrame,
    orders: pl.DataFrame,
    causes: Causes,
    lists: PartLists,
    end: datetime,
    records_from: datetime | None,
) -> tuple[list[str], list[Note]]:
    """Follow the devices that are marked `is_in_the_fleet`, and return the minor parts that they took, and the notes.

    A device's number is its row in `devices`. Each table is stored as soon as it is made, and then let go of.
    """
    orders = orders.filter(devices["is_in_the_fleet"].gather(orders["device"]))
    orders = number_repairs(assign_orders(orders, holdings))
    parts, slips = parts_of(orders, lists)
    repairs = build_repairs(orders, parts, causes)
    is_kept = devices["is_in_the_fleet"].gather(holdings["device"])
    waits, held = build_waits(holdings, is_kept, repairs, records_from)
    write_declared(folder, WAITS, waits)
    write_declared(folder, HOLDINGS, held)
    del waits, held
    days = orders.select("repair", "device", day="opened").filter(pl.col("repair").is_first_distinct())
    del orders

    holdings = holdings.filter(is_kept).with_columns(
        replaced_for=pl.coalesce(
            pl.when("written_off").then(pl.lit(WRITTEN_OFF)), pl.when("substituted").then(pl.lit("substitution"))
        ).cast(pl.Categorical)
    )
    repairs = _with_replacements(repairs, holdings)
    spells = _spells(repairs, holdings, end)
    if records_from:
        spells = _observed_from(spells, records_from)
    spells = spells.with_columns(duration=in_days(pl.col("end") - pl.col("start")), event=pl.col("cause").is_not_null())

    spells, never_repaired = _without_those_never_repaired(spells, end)
    notes = [*slips, *never_repaired, *note_repairs_left_open(repairs, end)]
    minor_parts = parts.filter(~pl.col("fatal"))["part"].unique().sort().to_list()
    write_declared(folder, PARTS_USED, _parts_used(parts, days, repairs, spells, devices))
    del parts, days, repairs
    write_declared(folder, FLEET_SPELLS, _with_covariates(spells, devices, holdings))
    return minor_parts, notes


def _parts_used(
    parts: pl.DataFrame, days: pl.DataFrame, repairs: pl.DataFrame, spells: pl.DataFrame, devices: pl.DataFrame
) -> pl.DataFrame:
    """List the parts of every order, and a substitute for each device that was replaced."""
    replaced = spells.filter("is_replaced").select("device", "cause", day="end", part=pl.lit(SUBSTITUTE), quantity=1)
    # The work on a device that nobody held has no cause, and its parts came from the same store.
    taken = parts.join(days, on="repair", maintain_order="left").join(
        repairs.select("repair", "cause"), on="repair", how="left", maintain_order="left"
    )
    parts_used = pl.concat([taken.select(replaced.columns), replaced], how="vertical_relaxed")
    of_devices = devices.select("serial", model=pl.col("model") if "model" in devices.columns else None)
    parts_used = parts_used.with_columns(pl.col("day").dt.date(), *of_devices[parts_used["device"]])
    return parts_used.select(*PARTS_USED.columns)


def _with_replacements(repairs: pl.DataFrame, holdings: pl.DataFrame) -> pl.DataFrame:
    """Mark the repairs that ended in the device's being replaced, which are one breakage and not two."""
    repairs = repairs.join(holdings.select("holding", "until", "replaced_for"), on="holding", maintain_order="left")
    was_at_the_workshop = (
        pl.when(pl.col("repaired") == NEVER)
        .then(pl.col("until") - pl.col("end") <= LONGEST_REPAIR)
        .otherwise(pl.col("repaired").dt.date() >= pl.col("until").dt.date())
    )
    is_replaced = pl.col("holding").is_last_distinct() & pl.col("replaced_for").is_not_null() & was_at_the_workshop
    return repairs.with_columns(
        is_replaced=is_replaced,
        cause=pl.when(is_replaced, pl.col("cause") == UNKNOWN_CAUSE).then("replaced_for").otherwise("cause"),
    )


def _spells(repairs: pl.DataFrame, holdings: pl.DataFrame, end: datetime) -> pl.DataFrame:
    """Return a spell up to each repair, and one more up to the end of the holding."""
    of_repairs = covariates_among(repairs.columns)
    # Whatever ends on the last day without a failure is taken to be in service, and a device that left then is not.
    has_left = pl.col("returned").is_not_null() | pl.col("next_delivery").is_not_null()
    left = pl.when(has_left, pl.col("replaced_for").is_null()).then(pl.lit(end - _AN_INSTANT))
    last_spells = holdings.filter(~pl.col("holding").is_in(repairs.filter("is_replaced")["holding"].implode())).select(
        "holding",
        end=pl.min_horizontal("until", left),
        cause="replaced_for",
        is_replaced=pl.col("replaced_for").is_not_null(),
    )
    up_to_repairs = repairs.select(*last_spells.columns, *of_repairs, is_open=pl.col("repaired") == NEVER)
    ends = pl.concat([up_to_repairs, last_spells], how="diagonal")
    ends = ends.sort("holding", maintain_order=True)
    ends = ends.join(holdings.select("holding", "device", "delivered"), on="holding", maintain_order="left")

    is_new_holding = pl.col("holding").ne_missing(pl.col("holding").shift())
    # An order on a holding's last day may be opened at a later hour than the holding ends.
    previous_end = pl.when(~is_new_holding).then(pl.col("end").shift())
    row = pl.int_range(pl.len(), dtype=pl.Int32)
    ends = ends.with_columns(end=pl.max_horizontal("end", pl.col("delivered") + _AN_INSTANT))
    return ends.with_columns(
        *(pl.when(~is_new_holding).then(pl.col(name).shift()) for name in of_repairs),
        follows_an_open_repair=pl.when(~is_new_holding).then(pl.col("is_open").shift()),
        start=pl.coalesce(previous_end, "delivered"),
        end=pl.max_horizontal("end", previous_end),
        life=row - pl.when(is_new_holding).then(row).forward_fill() + 1,
        entry=0.0,
    )


def _observed_from(spells: pl.DataFrame, records_from: datetime) -> pl.DataFrame:
    """Leave out the time before the records begin. A device's first spell still starts at its first delivery."""
    spells = spells.with_columns(born=pl.when(IS_FIRST).then("start").forward_fill())
    spells = spells.filter(pl.col("end") >= records_from)
    start = pl.when(IS_FIRST).then("born").otherwise("start")
    return spells.with_columns(start=start, entry=in_days(pl.max_horizontal("start", pl.lit(records_from)) - start))


def _without_those_never_repaired(spells: pl.DataFrame, end: datetime) -> tuple[pl.DataFrame, list[Note]]:
    """Take the devices whose old repair was never closed out of service, if such devices are seldom brought in again.

    Where closings merely go unrecorded, they are brought in as often as the others.
    """
    later = spells.select("start", "duration", "event", "follows_an_open_repair")
    follows_an_old_one = pl.col("follows_an_open_repair") & (pl.col("start") < end - LONGEST_REPAIR)
    after_open = later.filter(follows_an_old_one)
    after_closed = later.filter(~pl.col("follows_an_open_repair"))
    usual_rate = after_closed.select(pl.col("event").sum() / pl.col("duration").sum()).fill_nan(0).item()
    expected = usual_rate * float(after_open["duration"].sum())
    if expected < _LEAST_EXPECTED or after_open["event"].sum() >= _SELDOM * expected:
        return spells, []
    in_service = spells.filter(~follows_an_old_one.fill_null(False) | pl.col("event"))
    message = _(
        "Devices with a repair open for over {days} days: {n}. Such devices are seldom brought in again, so they count "
        "as out of service from that repair on.",
        days=LONGEST_REPAIR.days,
        n=spells.height - in_service.height,
    )
    return in_service, [Note("never_repaired", message, {"n": spells.height - in_service.height}, kind="mended")]


def _with_covariates(spells: pl.DataFrame, devices: pl.DataFrame, holdings: pl.DataFrame) -> pl.DataFrame:
    """Add those of each spell's device and of its holding."""
    of_holdings = [name for name in (*COVARIATES, "holder") if name in holdings.columns]
    of_holdings += covariates_among(holdings.columns)
    spells = spells.join(holdings.select("holding", *of_holdings), on="holding", maintain_order="left")
    spells = spells.with_columns(*devices.select("serial", "cohort", pl.col("^model$"))[spells["device"]])
    absent = [name for name in ("model", *COVARIATES) if name not in spells.columns]
    if spells["cause"].drop_nulls().eq(UNKNOWN_CAUSE).all():
        absent.append("cause")
    return spells.with_columns(**dict.fromkeys(absent)).select(*FLEET_SPELLS.columns, **own_covariates(spells))
