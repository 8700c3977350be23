"""Which lives may have something in common: those of one school, or else of one holder or device."""

import numpy as np
import polars as pl

from tablets.fit.study import Study, places_among
from tablets.stats.arrays import Integers
from tablets.stats.cox.data import compact

# Holders and devices are independent, so more than this many are dealt into blocks. The errors come out the same.
_MOST_BLOCKS = 2_000


def clusters_of(study: Study, lives: pl.DataFrame, variable: str | None = None) -> Integers:
    """Numbered from zero, by `variable` or else by school. A life that has neither goes with its holder or device."""
    owner = pl.col("device").cast(pl.Int64)
    if study.has_holders:
        owner = pl.col("holder").fill_null(-1 - owner)
    code = np.unique(lives.select(owner).to_series().to_numpy(), return_inverse=True)[1] % _MOST_BLOCKS
    if variable := variable or study.school:
        known = codes_of(lives[variable])
        code = np.where(known < 0, code, _MOST_BLOCKS + known)
    return compact(code, int(code.max()) + 1)[0]


def codes_of(column: pl.Series) -> Integers:
    """In the order of the levels' names, however many there are; -1 where it is missing."""
    return places_among(column, column.drop_nulls().unique().cast(pl.String).sort())


def strata_of(study: Study, lives: pl.DataFrame) -> Integers:
    """One for each model of device, and one for the devices whose model is not known."""
    if study.device_model is None:
        return np.zeros(lives.height, dtype=np.intp)
    return codes_of(lives[study.device_model]) + 1
