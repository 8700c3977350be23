"""Intervals and tests that allow for what the devices of one cluster, such as a school, have in common.

An estimate's error is taken as the sum of its clusters' influences: how far it would fall without each of them.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtr, stdtrit

from tablets.stats.arrays import Z95, Floats, Integers, ratio


@dataclass(frozen=True)
class ClusteredError:
    """A standard error that allows for clusters, with the degrees of freedom of its t distribution."""

    std_err: float
    df: float  # of Student's t

    @classmethod
    def from_influence(cls, influence: Floats, size: Floats | None = None, *, at_least: float = 0.0) -> Self:
        """Estimate the cluster-robust standard error from each cluster's influence on an estimate.

        The variance is Σ (u / (1 - h))² over the clusters' influences u (Mancl and DeRouen, 2001).

        h is a cluster's share of `size`, the information on the estimate; without that, all are alike. One that holds
        much of it draws the estimate towards itself, and so shows too little of its own departure. The degrees of
        freedom are the effective number of clusters less one, 1/Σh² - 1 (Carter, Schnepel and Steigerwald, 2017).

        `at_least` is the error that independent devices would give. Clusters seem to do better only by chance.

        Parameters
        ----------
        influence, size : array, shape (n_clusters,)
        """
        share = np.full(len(influence), 1 / len(influence)) if size is None else ratio(size, size.sum())
        return cls.with_leverage(influence, share, share, at_least=at_least)

    @classmethod
    def with_leverage(cls, influence: Floats, share: Floats, leverage: Floats, *, at_least: float = 0.0) -> Self:
        """Estimate the same error, Σ (u / (1 - h))², with a leverage h given apart from the share.

        In a model of several coefficients, a cluster's leverage is more than its share in any one of them. The error is
        NaN with under two effective clusters.

        Parameters
        ----------
        influence, share, leverage : array, shape (n_clusters,)
        """
        df = float(ratio(1, share @ share)) - 1
        if df < 1:
            return cls(np.nan, np.nan)
        left_out = ratio(influence, 1 - np.minimum(leverage, MOST_LEVERAGE))
        return cls(max(float(np.sqrt(left_out @ left_out)), at_least), df)

    def __add__(self, other: Self) -> Self:
        """Combine two independent errors, with the degrees of freedom of Satterthwaite (1946)."""
        variance = self.std_err**2 + other.std_err**2
        df = ratio(variance**2, self.std_err**4 / self.df + other.std_err**4 / other.df, np.nan)
        return type(self)(float(np.sqrt(variance)), float(df))

    @property
    def margin(self) -> float:
        """Return half the width of the 95% interval."""
        return float(stdtrit(self.df, 0.975) * self.std_err)

    @property
    def as_normal(self) -> float:
        """Return the standard error that gives the same interval with the normal distribution."""
        return self.margin / Z95

    def p(self, departure: float) -> float:
        """Compute the two-sided p-value of an estimate that lies so far from its null value."""
        return float(2 * stdtr(self.df, -ratio(abs(departure), self.std_err, np.nan)))


MOST_LEVERAGE = 0.75  # the bound of Fay and Graubard (2001)


@dataclass(frozen=True)
class Ratio:
    """A ratio of hazards or rates, with its 95% interval and the p-value of its being 1."""

    estimate: float
    lower: float
    upper: float
    p: float

    @classmethod
    def from_log(cls, log: float, error: ClusteredError) -> Self:
        """Exponentiate a log ratio and its Wald interval."""
        with np.errstate(over="ignore"):
            estimate, lower, upper = np.exp([log, log - error.margin, log + error.margin])
        return cls(estimate, lower, upper if np.isfinite(upper) else np.nan, error.p(log))

    @classmethod
    def unknown(cls) -> Self:
        """Return a ratio that could not be estimated: all NaN."""
        return cls(np.nan, np.nan, np.nan, np.nan)

    def rescale(self, units: float) -> Self:
        """Return the hazard ratio for an increase of `units` in the covariate.

        The estimate and its limits are raised to that power. The p-value is unchanged.
        """
        with np.errstate(over="ignore"):
            estimate, lower, upper = np.power([self.estimate, self.lower, self.upper], units)
        return type(self)(estimate, lower, upper, self.p)


def by_cluster(values: Floats, cluster: Integers) -> Floats:
    """Sum the values within clusters that are numbered from zero, as R's `rowsum`."""
    return np.bincount(cluster, values).astype(float)
