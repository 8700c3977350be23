"""Which lives may have something in common: those of one school, or else of one holder or device."""

import numpy as np
import polars as pl

from tablets.stats.arrays import Floats, Integers
from tablets.stats.clustered import ClusteredError, by_cluster
from tablets.stats.cox.data import compact
from tablets.stats.curves import Interval, survival_interval
from tablets.stats.influence import Influences
from tablets.study.covariates import Covariates
from tablets.study.factors import codes_of
from tablets.study.sample import Sample

# Holders and devices are independent, so more than this many are dealt into blocks. The errors come out the same.
_MOST_BLOCKS = 2_000


def clusters_of(covariates: Covariates, lives: pl.DataFrame, variable: str | None = None) -> Integers:
    """Number each life's cluster from zero: its level of `variable`, or else its school, holder or device."""
    variable = variable or covariates.school
    code = codes_of(lives[variable]) if variable else np.full(lives.height, -1)
    if code.min() < 0:
        owner = pl.col("device").cast(pl.Int64)
        if covariates.has_holders:
            owner = pl.col("holder").fill_null(-1 - owner)
        number = lives.select(owner - owner.min()).to_series().to_numpy()
        block = compact(number, int(number.max()) + 1)[0] % _MOST_BLOCKS
        code = np.where(code < 0, block, _MOST_BLOCKS + code)
    return compact(code, int(code.max()) + 1)[0]


def columns_of_clusters(covariates: Covariates) -> list[str]:
    """List the columns of the lives that `clusters_of` and `strata_of` read."""
    holder = "holder" if covariates.has_holders else None
    return list(dict.fromkeys(filter(None, ["device", holder, covariates.school, covariates.device_model])))


def strata_of(covariates: Covariates, lives: pl.DataFrame) -> Integers:
    """Number each life's stratum: one for each model of device, and 0 where the model is not known."""
    if covariates.device_model is None:
        return np.zeros(lives.height, dtype=np.intp)
    return codes_of(lives[covariates.device_model]) + 1


class ClusteredLives:
    """Lives with their clusters, for intervals of what is read off their curve."""

    def __init__(self, sample: Sample, cluster: Integers) -> None:
        self.sample = sample
        self.cluster = cluster
        self.influences = Influences(sample.time, sample.event, sample.weight, sample.entry)

    def error(self, influence: Floats) -> ClusteredError:
        """Estimate the error of a figure, given each life's influence on it."""
        independent = np.sqrt(np.sum(influence**2 / self.sample.weight))
        sizes = by_cluster(self.sample.weight, self.cluster)
        return ClusteredError.from_influence(by_cluster(influence, self.cluster), sizes, at_least=independent)

    def share_failed(self, age: float, interval: Interval) -> tuple[float, float, float]:
        """Estimate 1 − S(age) by Kaplan-Meier, and the ends of its 95% interval."""
        survival, influence = self.influences.on_survival(age)
        lower, upper = survival_interval(np.array(survival), np.array(self.error(influence).as_normal), interval)
        return 1 - survival, 1 - float(upper), 1 - float(lower)
