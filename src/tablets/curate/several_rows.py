"""Tables with a row for each device and day, or for each event in a device's life, into a row for each life."""

import polars as pl

from tablets.config.inputs import Lifetimes
from tablets.curate.records import Records
from tablets.errors import UserError
from tablets.language import _, ngettext
from tablets.pipeline.problems import Note
from tablets.records.layout import covariates_among
from tablets.records.units import DAYS_PER_UNIT, in_days

_LIFE = ("id", "life")


def reduce_snapshots(lives: Records, block: Lifetimes, is_of_block: pl.Expr) -> list[Note]:
    """Keep the snapshot that ends each life: the first that shows it failed, or else its last.

    A device that stays failed for days has failed once. If it is then seen working, its next life starts.
    """
    others = lives.rows.filter(~is_of_block)
    snapshots = lives.rows.filter(is_of_block).sort("id", "seen", "event")
    was_failed = (pl.col("event").shift() & (pl.col("id") == pl.col("id").shift())).fill_null(False)
    is_repaired = was_failed & ~pl.col("event")
    snapshots = snapshots.with_columns(repairs=is_repaired.cum_sum().over("id").cast(pl.Int32), was_failed=was_failed)
    snapshots = snapshots.with_columns(life=pl.col("life") + pl.col("repairs"))

    is_first_life = pl.col("repairs") == 0
    first_seen = pl.col("seen").first().over(_LIFE)
    if block.age:
        first_age = pl.col("duration").first().over(_LIFE)
        times = {
            "entry": pl.when(is_first_life).then(first_age).otherwise(0.0),
            "duration": pl.when(is_first_life).then("duration").otherwise(pl.col("duration") - first_age),
        }
    elif block.start:
        start = pl.when(is_first_life).then(pl.col("start").first().over(_LIFE)).otherwise(first_seen)
        unobserved = in_days(first_seen - start).clip(lower_bound=0) / DAYS_PER_UNIT[block.unit]
        times = {"start": start, "end": pl.col("seen"), "entry": unobserved}
    else:
        times = {"start": first_seen, "end": pl.col("seen")}
    is_first_failed = pl.col("event") & ~pl.col("was_failed")
    is_last_working = ~pl.col("event") & pl.struct(_LIFE).is_last_distinct()
    snapshots = snapshots.with_columns(
        *(pl.col(name).first().over(_LIFE) for name in covariates_among(snapshots.columns)),
        **times,
        is_earlier=~(is_first_failed | is_last_working),
    )
    lives.rows = pl.concat([others, snapshots.drop("repairs", "was_failed")], how="diagonal")
    lives.set_aside(earlier_snapshot=pl.col("is_earlier"))
    lives.rows = lives.rows.drop("is_earlier")
    if block.age or block.start:
        return []
    devices = snapshots["id"].n_unique()
    message = ngettext(
        "The age of {n} device is counted from the first snapshot that has it. If it was in use before, name `start` "
        "or `age` in [[lifetimes]].",
        "The ages of {n} devices are counted from the first snapshot that has each. If some were in use before, name "
        "`start` or `age` in [[lifetimes]].",
        devices,
    )
    return [Note("ages_from_snapshots", message, {"n": devices}, kind="mended")]


def enter_at_the_event_before(lives: Records, is_by_age: pl.Expr) -> None:
    """Make each event the end of a spell that starts at the age of the device's event before, or at zero."""
    events = lives.rows.filter(is_by_age)
    if events.height and events["event"].all():
        raise UserError(
            _(
                "{file}: every row is a failure, so nothing says how long each device was observed, or how many never "
                "failed. Give each device a last row with the age that it has reached, and a code for a survivor.",
                file=events["file"][0],
            )
        )
    lives.set_aside(duplicate=lives.repeats(among=is_by_age))
    # A failure on the last day of observation comes before the end of it.
    in_order = lives.rows.sort("id", "life", "duration", ~pl.col("event"), maintain_order=True)
    age_before = pl.col("duration").shift(fill_value=0.0).over(*_LIFE, is_by_age)
    lives.rows = in_order.with_columns(entry=pl.when(is_by_age).then(age_before).otherwise(lives.first_of("entry")))


def number_in_turn(lives: Records, is_of_block: pl.Expr) -> None:
    """Take a device's rows, in the order of the file, as its lives. Only the last can be without a failure."""
    is_followed = ~pl.struct("id", "block").is_last_distinct()
    out_of_turn = lives.rows.filter(is_of_block, is_followed, ~pl.col("event"))
    if out_of_turn.height:
        raise UserError(
            _(
                "{file}, row {row:d}: this time ends in no failure, but the device has a later row. Put each device's "
                "times in their order.",
                file=out_of_turn["file"][0],
                row=out_of_turn["row"][0],
            )
        )
    lives_before = pl.int_range(pl.len(), dtype=pl.Int32).over("id", "block")
    lives.rows = lives.rows.with_columns(life=pl.col("life") + is_of_block * lives_before)


def reduce_inspections(lives: Records, is_of_block: pl.Expr) -> None:
    """Keep the first inspection that finds a device failed, with its age at the one before; or else its last."""
    device = ("id", "block")
    rows = lives.rows.sort(*device, "duration", "event")
    failures_so_far = pl.col("event").cum_sum().over(device)
    is_first_failed = pl.col("event") & (failures_so_far == 1)
    is_last_working = (failures_so_far == 0) & pl.struct(device).is_last_distinct()
    lives.rows = rows.with_columns(
        found_failed=pl.when(is_of_block).then("event").otherwise(lives.first_of("found_failed")),
        last_working=pl.when(is_of_block)
        .then(pl.col("duration").shift().over(device))
        .otherwise(lives.first_of("last_working")),
    )
    lives.set_aside(earlier_snapshot=is_of_block & ~is_first_failed & ~is_last_working)
