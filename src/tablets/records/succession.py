"""Each holder's lives in order, and the substitutes among them. The lives come in order of `device` and `life`."""

import polars as pl

from tablets.records.profiles import IS_SUBSTITUTE

# A column of our own among the lives. The colon keeps it apart from the user's.
FOLLOWS_A_DEATH = "holder:follows_a_death"


def by_holder(lives: pl.DataFrame) -> pl.DataFrame:
    """Return the `row` of each life in order of holder and start, and whether it follows a failure of that holder's.

    A device with no holder is its own.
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


def find_substitutes(lives: pl.DataFrame) -> pl.DataFrame:
    """Find the `row` of each first life that began when its holder's last device had failed.

    Its `original` is a row of the device that the holder was first given. Without most lives' holders, there is none.
    """
    if 2 * lives["holder"].count() <= lives.height or lives["start"].has_nulls():
        return pl.DataFrame(schema={"row": pl.UInt32, "original": pl.UInt32})
    held = by_holder(lives)
    held = held.with_columns(original=pl.when(~pl.col(FOLLOWS_A_DEATH)).then("row").forward_fill())
    # In the whole fleet, a used device starts a first life with each holder.
    is_new = lives["device"].ne_missing(lives["device"].shift()).gather(held["row"])
    return held.filter(FOLLOWS_A_DEATH, is_new, life=1).select("row", "original")


def substitute_flags(episodes: pl.DataFrame) -> pl.Series:
    """Mark the first lives of the substitutes among the stored lives, which have a `serial`."""
    lives = episodes.select("life", "start", "end", "event", "holder", device=pl.col("serial").rle_id())
    flags = pl.repeat(False, lives.height, eager=True).alias(IS_SUBSTITUTE)
    return flags.scatter(find_substitutes(lives)["row"], True)
