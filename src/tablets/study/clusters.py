"""Which lives may have something in common: those of one school, or else of one holder or device."""

import numpy as np
import polars as pl

from tablets.stats.arrays import Integers
from tablets.stats.cox.data import compact
from tablets.study.factors import codes_of
from tablets.study.study import Study

# Holders and devices are independent, so more than this many are dealt into blocks. The errors come out the same.
_MOST_BLOCKS = 2_000


def clusters_of(study: Study, lives: pl.DataFrame, variable: str | None = None) -> Integers:
    """Numbered from zero, by `variable` or else by school. A life that has neither goes with its holder or device."""
    variable = variable or study.school
    code = codes_of(lives[variable]) if variable else np.full(lives.height, -1)
    if code.min() < 0:
        owner = pl.col("device").cast(pl.Int64)
        if study.has_holders:
            owner = pl.col("holder").fill_null(-1 - owner)
        number = lives.select(owner - owner.min()).to_series().to_numpy()
        block = compact(number, int(number.max()) + 1)[0] % _MOST_BLOCKS
        code = np.where(code < 0, block, _MOST_BLOCKS + code)
    return compact(code, int(code.max()) + 1)[0]


def columns_of_clusters(study: Study) -> list[str]:
    """Those of the lives that `clusters_of` and `strata_of` read."""
    holder = "holder" if study.has_holders else None
    return list(dict.fromkeys(filter(None, ["device", holder, study.school, study.device_model])))


def strata_of(study: Study, lives: pl.DataFrame) -> Integers:
    """One for each model of device, and one for the devices whose model is not known."""
    if study.device_model is None:
        return np.zeros(lives.height, dtype=np.intp)
    return codes_of(lives[study.device_model]) + 1
