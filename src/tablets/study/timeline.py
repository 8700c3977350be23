"""All the lives of each device, on the device's own age."""

import numpy as np
import polars as pl

from tablets.records.units import in_days
from tablets.stats.arrays import Floats
from tablets.stats.recurrence import MeanCumulative, mean_cumulative
from tablets.study.analysis import Shared
from tablets.study.population import IS_FIRST, Population


def timeline_of(study: Population) -> pl.DataFrame | None:
    """Return the lives with their `entry` and `exit` on the device's own age, and devices numbered anew from zero.

    It is None unless some device is followed from its first life into another. Without dates, or where a life has
    breaks between its spells, a device ages only in use.
    """

    def at_first(column: str) -> pl.Expr:
        return pl.when(IS_FIRST).then(column).forward_fill()

    lives = study.lives.select("episode_row", "device", "life", "start", "end", "duration", "event", "cause", "count")
    is_from_the_first = lives.select(at_first("life") == 1).to_series()
    if not is_from_the_first.all():
        lives = lives.filter(is_from_the_first).with_columns(pl.col("device").rle_id())
    if not (lives["life"] > 1).any() or (lives["count"] > 1).any():
        return None
    out_of_use = in_days(pl.col("end") - pl.col("start")) - pl.col("duration") * study.days_per_unit
    if lives["start"].has_nulls() or lives.select((out_of_use > 1e-6).any()).item():
        entry = pl.col("duration").cum_sum().over("device") - pl.col("duration")
    else:
        entry = in_days(pl.col("start") - at_first("start")) / study.days_per_unit
    return lives.with_columns(entry=entry).with_columns(exit=pl.col("entry") + pl.col("duration")).rechunk()


def followed_until(timeline: pl.DataFrame) -> Floats:
    """Return the greatest age at which each device was seen."""
    first = np.flatnonzero(timeline.select(IS_FIRST).to_series().to_numpy())
    return np.maximum.reduceat(timeline["exit"].to_numpy(), first)


def deaths_per_device(timeline: pl.DataFrame) -> MeanCumulative:
    """Estimate the mean cumulative number of failures of a device, by its age."""
    deaths = timeline.select("exit", "device").filter(timeline["event"])
    return mean_cumulative(
        deaths["exit"].to_numpy(), deaths["device"].cast(pl.Int64).to_numpy(), followed_until(timeline)
    )


TIMELINE = Shared(lambda inputs: timeline_of(inputs.population))
