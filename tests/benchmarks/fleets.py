"""Counting over many simulated fleets. TABLETS_FLEETS sets how many there are in each world."""

import os

import polars as pl
from scipy.stats import binom

from tests.benchmarks.harness import Ratio, pool

FLEETS = int(os.environ.get("TABLETS_FLEETS", "200"))
FIRST_SEED = 1_000


def over_fleets(work, world, pupils):
    seeds = range(FIRST_SEED, FIRST_SEED + FLEETS)
    return pl.concat(pool().map(work, [world] * FLEETS, [pupils] * FLEETS, seeds, chunksize=5))


def percent(count):
    return 100 * count / FLEETS


def at_most(label, fleets, share):
    """The bar allows for simulation error: a method exactly at `share` passes it 39 times in 40."""
    return Ratio(label, percent(fleets), "the bar", percent(binom.ppf(0.975, FLEETS, share)), 1, "%")
