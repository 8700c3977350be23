"""The lives and the yardstick that the benchmarks share."""

from functools import cache

import polars as pl

from tablets.tools.simulate.fleet.model import SyntheticFleet
from tests.benchmarks.harness import best_of

DEFAULT, TENFOLD = 80_500, 805_000
COLUMNS = [f"x{number}" for number in range(8)]


@cache
def model_d(size, whole_days=False):
    """First lives with the eight columns of model D. A missing covariate counts as its reference level.

    With `entry`, three lives in four are first observed at some part of their length.
    """
    levels = {"sex": ["male"], "area": ["interior_rural", "montevideo"], "context": ["q1", "q2", "q3", "q4"]}
    columns = [*(pl.col(name).eq_missing(level) for name in levels for level in levels[name]), pl.col("serviced")]
    duration = pl.col("duration").ceil() if whole_days else pl.col("duration")
    entry = duration * (pl.int_range(pl.len()) % 4) / 4
    return first_lives(size).select(
        duration,
        (entry.floor() if whole_days else entry).alias("entry"),
        pl.col("event").cast(pl.Int64),
        pl.col("school").rank("dense").cast(pl.Int64),
        *(column.cast(pl.Float64).alias(name) for name, column in zip(COLUMNS, columns, strict=True)),
    )


@cache
def first_lives(size):
    return SyntheticFleet(size, 2019).true_lives().filter(life=1)


def lifelines_fit(lives):
    """The fit with its concordance, which lifelines computes only when asked."""
    from lifelines import CoxPHFitter

    table = lives.drop("school", "entry").to_pandas()
    return lambda: CoxPHFitter().fit(table, "duration", "event").concordance_index_


@cache
def lifelines_seconds(size=DEFAULT, whole_days=False):
    return best_of(lifelines_fit(model_d(size, whole_days)), 3 if size == DEFAULT else 1)
