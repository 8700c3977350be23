"""All the lives of each device, on the device's own age."""

import numpy as np
import polars as pl

from tablets.records.units import in_days
from tablets.stats.arrays import TIE_TOLERANCE, Floats, Integers, step_at
from tablets.stats.clustered import ClusteredError, by_cluster
from tablets.stats.inference import log_interval
from tablets.stats.influence import Influences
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


def stretches_of(timeline: pl.DataFrame, until: float) -> pl.DataFrame:
    """Cut each device's time at its failures, up to an age. It is at risk between them, also in the workshop."""
    timeline = timeline.select("episode_row", "device", "exit", "event")
    is_next = pl.col("device") == pl.col("device").shift()
    if timeline.select((is_next & (pl.col("exit") < pl.col("exit").shift())).any()).item():
        timeline = timeline.sort("device", "exit")
    stretches = timeline.with_columns(entry=pl.when(is_next).then(pl.col("exit").shift()).otherwise(0))
    return stretches.filter(pl.col("entry") <= until)


def mean_failures(stretches: pl.DataFrame, cluster: Integers, ages: Floats) -> tuple[Floats, Floats, Floats]:
    """Estimate a device's mean failures by each age (Nelson, 1995), and the ends of its clustered 95% interval.

    M(t) = Σ 1 / n over the failures up to t, n being the devices that are followed to that failure's age. `cluster` is
    that of each stretch.
    """
    entry, exit, event = (stretches[name].to_numpy() for name in ("entry", "exit", "event"))
    # The devices are counted, and not their stretches, since one that fails twice at one age has two there.
    until = np.sort(followed_until(stretches))
    failed = np.sort(exit[event])
    followed = len(until) - np.searchsorted(until, failed * (1 - TIE_TOLERANCE))
    mean = step_at(failed, np.cumsum(1 / followed), ages, 0.0)
    del until, failed, followed

    influences = Influences(exit, event, entry=entry)
    devices = by_cluster(stretches.select(IS_FIRST).to_series().to_numpy(), cluster)

    def std_err_at(age: float) -> float:
        _hazard, influence = influences.on_cumulative_hazard(age)
        independent = float(np.linalg.norm(influence))
        return ClusteredError.from_influence(by_cluster(influence, cluster), devices, at_least=independent).as_normal

    std_err = np.array([std_err_at(age) for age in ages])
    lower, upper = log_interval(np.where(mean > 0, mean, np.nan), std_err)
    return mean, lower, upper


TIMELINE = Shared(lambda inputs: timeline_of(inputs.population))
