"""Which rows of ready-made lives are lost, and whether each was a failure, for the guard in `pipeline.losses`."""

import polars as pl

from tablets.config import Config
from tablets.curate import lost_rows
from tablets.curate.records import Records
from tablets.curate.stand_ins import is_no_key
from tablets.pipeline.losses import Kept, as_lost
from tablets.pipeline.problems import Note


def lacking_cells(config: Config, stand_ins: list[str]) -> dict[str, pl.Expr]:
    """Build, for each reason, an expression for the heading of a cell that a row needs and lacks, or null."""
    lacking: dict[str, list[pl.Expr]] = {"no_serial": [], "no_time": [], "no_count": []}
    for number, block in enumerate(config.lifetimes, 1):
        faults = []
        if block.id:
            faults.append(("no_serial", block.id, is_no_key("id", stand_ins)))
        if block.count:
            faults.append(("no_count", block.count, pl.col("count").fill_null(0) <= 0))
        if block.shipped:
            faults.append(("no_count", block.shipped, pl.col("count").fill_null(-1) < 0))
        if age := block.duration or block.of_several_rows:
            faults.append(("no_time", age, pl.col("duration").is_null()))
        if block.seen:
            faults.append(("no_time", block.seen, pl.col("seen").is_null()))
        if block.entry:
            faults.append(("no_time", block.entry, pl.col("entry").is_null()))
        if block.start:
            faults.append(("no_time", block.start, pl.col("start").is_null()))
        if block.lower:
            faults.append(("no_time", block.lower, pl.col("lower").is_null() & pl.col("upper").is_null()))
        event = block.event_column or ""
        if event and (age or block.seen):
            faults.append(("no_time", event, pl.col("event").is_null()))
        elif block.event and not age:
            # A life with neither an end nor an event is still in service.
            if block.upper:
                has_ended = pl.col("upper").is_finite().fill_null(False)
            else:
                has_ended = pl.any_horizontal(
                    pl.col(key).is_not_null() for key in ("failed", "end") if getattr(block, key)
                )
            faults.append(("no_time", block.failed or block.end or block.upper or "", pl.col("event") & ~has_ended))
            faults.append(("no_time", event, pl.col("event").is_null() & has_ended))
        for reason, heading, holds in faults:
            lacking[reason].append(pl.when(pl.col("block") == number, holds).then(pl.lit(heading)))
    return {reason: pl.coalesce(*headings, pl.lit(None, pl.String)) for reason, headings in lacking.items()}


def has_died(config: Config) -> pl.Expr:
    """Build the expression for whether a row ends in a failure, which is null where the row does not say."""
    by_block = []
    for number, block in enumerate(config.lifetimes, 1):
        if block.event is not None or block.shipped:
            died = pl.col("event")
        elif block.failed:
            died = pl.col("failed").is_not_null()
        elif block.upper:
            died = pl.col("upper").is_finite().fill_null(False)
        else:
            died = pl.lit(False)
        by_block.append(pl.when(pl.col("block") == number).then(died))
    return pl.coalesce(by_block)


def judge_lives(lives: Records, lacking: dict[str, pl.Expr], died: pl.Expr, config: Config) -> list[Note]:
    """Judge whether the lost rows, as failures and as survivors, are few enough to change no answer."""
    count = lives.first_of("count").cast(pl.Float64)
    kept = lives.rows.with_columns(is_failure=died.fill_null(False), devices=count.fill_null(1))
    # The episodes leave these out, and list them.
    runs_backwards = lives.first_of("duration").cast(pl.Float64) < 0
    if lives.has("entry"):
        runs_backwards |= (pl.col("entry") < 0) | (pl.col("entry") > lives.first_of("duration", "upper", "lower"))
    if lives.has("start"):
        runs_backwards |= lives.first_of("failed", "end").dt.date() < pl.col("start").dt.date()
    last = pl.coalesce(lives.first_of(name).cast(pl.String) for name in ("duration", "upper", "failed", "end"))
    backwards = kept.filter(runs_backwards).with_columns(reason=pl.lit("negative_life"), value=last)
    kept = kept.filter(~runs_backwards.fill_null(False))
    failures = float(kept.filter("is_failure")["devices"].sum())
    survivors = float(kept["devices"].sum()) - failures

    reason = pl.col("reason")
    incomplete = lives.lost().with_columns(
        column=pl.coalesce(pl.when(reason == name).then(heading) for name, heading in lacking.items()),
        value=pl.coalesce(
            pl.when(reason.is_in(["no_serial", "conflicting_id", "gap_in_ages"])).then(
                lives.first_of("id").cast(pl.String)
            ),
            pl.when(reason == "no_count").then(lives.first_of("count").cast(pl.String)),
        ),
    )
    # A table of counts may well have a zero. It is no such table if all its survivors do, or if it names devices.
    is_zero = (reason == "no_count") & (count == 0) & lives.first_of("id").is_null()
    has_others = pl.when(died).then(failures > 0).otherwise(survivors > 0)
    incomplete = incomplete.filter(~(is_zero & has_others).fill_null(False))

    kinds = [incomplete.with_columns(is_failure=died), backwards]
    if lives.unreadable.height:
        is_of_outcome = pl.col("column").is_in(
            [name for block in config.lifetimes for name in (block.failed, block.upper) if name]
        )
        unreadable = lives.unreadable.filter(pl.col("selected") | lost_rows.IS_BROKEN)
        kinds.append(unreadable.with_columns(is_failure=pl.when(~lost_rows.IS_BROKEN, ~is_of_outcome).then(died)))
    usual_count = kept["devices"].mean() or 1
    devices = pl.when(count > 0).then(count).otherwise(usual_count)
    if lives.has("id"):
        kinds = list(map(lost_rows.once_across_files, kinds))
    lost = pl.concat(as_lost(rows.with_columns(devices=devices)) for rows in kinds)
    return lost_rows.judge(lives, lost, Kept(kept.height + lives.chosen_count, failures, survivors), config)
