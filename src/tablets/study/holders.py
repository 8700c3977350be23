"""What came before a life: the repair of some cause, or the failure of its holder's last device."""

import numpy as np
import polars as pl

from tablets.records.succession import find_substitutes
from tablets.stats.arrays import Integers
from tablets.study.analysis import Shared
from tablets.study.population import Population

# A kind of life, or the lives after the repair of one cause, need so many deaths to have a hazard of their own.
LEAST_DEATHS = 20


def causes_repaired(study: Population, lives: pl.DataFrame) -> Integers:
    """Return the index of the cause that ended the life before each, or -1. The lives are in order of device."""
    is_next = pl.col("life") == pl.col("life").shift() + 1
    is_of_one_device = pl.col("device") == pl.col("device").shift()
    follows = lives.select((is_next & is_of_one_device).fill_null(False)).to_series().to_numpy()
    return np.where(follows, np.roll(study.cause_codes(lives), 1), -1)


def substitutes_of(study: Population) -> pl.DataFrame:
    """Find the first lives that began when their holder's last device had failed.

    Each has its `episode_row` and `device`, and as `original` a row of the device that the holder was first given.
    """
    if not study.covariates.has_holders:
        return study.lives.clear().select("episode_row", "device", original="episode_row")
    substitutes = find_substitutes(study.lives)
    return substitutes.select("original", study.lives["device"].gather(substitutes["row"]), episode_row="row")


SUBSTITUTES = Shared(lambda inputs: substitutes_of(inputs.population))
