"""Each holder's lives in order, and the substitutes among them."""

import numpy as np
import polars as pl

from tablets.stats.arrays import Integers
from tablets.study.analysis import Shared
from tablets.study.population import IS_FIRST, Population

# A kind of life, or the lives after the repair of one cause, need so many deaths to have a hazard of their own.
LEAST_DEATHS = 20

# A column of our own among the lives. The colon keeps it apart from the user's.
FOLLOWS_A_DEATH = "holder:follows_a_death"


def causes_repaired(study: Population, lives: pl.DataFrame) -> Integers:
    """Return the index of the cause that ended the life before each, or -1. The lives are in order of device."""
    is_next = pl.col("life") == pl.col("life").shift() + 1
    is_of_one_device = pl.col("device") == pl.col("device").shift()
    follows = lives.select((is_next & is_of_one_device).fill_null(False)).to_series().to_numpy()
    return np.where(follows, np.roll(study.cause_codes(lives), 1), -1)


def by_holder(lives: pl.DataFrame) -> pl.DataFrame:
    """Return the `row` of each life in order of holder and start, and whether it follows a failure of that holder's.

    They come in order of device and life. A device with no holder is its own.
    """
    holder = pl.col("holder").fill_null(-1 - pl.col("device").cast(pl.Int32))
    row = lives.select(row=pl.arg_sort_by(holder, "start", maintain_order=True)).to_series()
    held = lives.select("life", "start", "end", "event", holder)[row].with_columns(row)
    is_same = (pl.col("holder") == pl.col("holder").shift()).fill_null(False)
    return held.select(
        "row",
        "holder",
        "life",
        "event",
        (is_same & pl.col("event").shift() & (pl.col("end").shift() <= pl.col("start"))).alias(FOLLOWS_A_DEATH),
    )


def substitutes_of(study: Population) -> pl.DataFrame:
    """Find the first lives that began when their holder's last device had failed.

    Each has its `episode_row` and `device`, and as `original` a row of the device that the holder was first given.
    """
    if not study.covariates.has_holders or study.lives["start"].has_nulls():
        return study.lives.clear().select("episode_row", "device", original="episode_row")
    held = by_holder(study.lives)
    held = held.with_columns(original=pl.when(~pl.col(FOLLOWS_A_DEATH)).then("row").forward_fill())
    # In the whole fleet, a used device starts a first life with each holder.
    is_new = study.lives.select(IS_FIRST).to_series().gather(held["row"])
    substitutes = held.filter(FOLLOWS_A_DEATH, is_new, life=1)
    return substitutes.select("original", study.lives["device"].gather(substitutes["row"]), episode_row="row")


SUBSTITUTES = Shared(lambda inputs: substitutes_of(inputs.population))
