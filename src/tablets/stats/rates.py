"""Failure rates, and how they changed from one year to the next."""

from dataclasses import dataclass

import numpy as np

from tablets.stats.arrays import Floats, ratio
from tablets.stats.clustered import ClusteredError, Ratio
from tablets.stats.inference import poisson_interval


@dataclass(frozen=True)
class Rates:
    """Failure rates with their 95% intervals. Every field has the shape (n_rows,)."""

    rate: Floats
    lower: Floats
    upper: Floats


def rates(failures: Floats, exposure: Floats) -> Rates:
    """Estimate the rate D / T of each row, from its failures D and its time at risk T.

    With one column the 95% interval is the exact one of a Poisson count: from χ²(0.025, 2D) / 2T to
    χ²(0.975, 2D + 2) / 2T (Garwood, 1936). With more, D and T are first divided by the design effect, as Korn and
    Graubard (1998) do for a proportion.

    Parameters
    ----------
    failures, exposure : array, shape (n_rows, n_clusters)
        The columns are clusters, such as schools.
    """
    total = failures.sum(axis=1)
    time = exposure.sum(axis=1)
    effect = np.ones(len(total))
    if failures.shape[1] > 1:
        effect = np.array([design_effect(*row) for row in zip(failures, exposure, strict=True)])
    lower, upper = poisson_interval(total / effect)
    return Rates(*(ratio(count, time, np.nan) for count in (total, lower * effect, upper * effect)))


def design_effect(failures: Floats, exposure: Floats) -> float:
    """Estimate the variance of a count over its clusters, as a multiple of Poisson's.

    It is NaN if they are in effect one cluster.

    Parameters
    ----------
    failures, exposure : array, shape (n_clusters,)
    """
    total = failures.sum()
    if not total or not exposure.any():
        return 1.0
    residuals = failures - total * exposure / exposure.sum()
    error = ClusteredError.from_influence(residuals, exposure, at_least=np.sqrt(total))
    return error.as_normal**2 / total


def rate_ratio(later: tuple[Floats, Floats], earlier: tuple[Floats, Floats]) -> Ratio:
    """Estimate Mantel and Haenszel's ratio of a later rate to an earlier one.

    With a and b failures over exposures T1 and T0 in a stratum, and T = T1 + T0, it is R / S, where R = Σ a T0 / T and
    S = Σ b T1 / T. The variance of its logarithm is that of the clusters' influences, and at least
    Σ (a + b) T1 T0 / T² / (R S), as for independent failures (Greenland and Robins, 1985).

    Parameters
    ----------
    later, earlier : pairs of arrays, shape (n_strata, n_clusters)
        The failures, and the time at risk.
    """
    a, later_time = (table.sum(axis=1) for table in later)
    b, earlier_time = (table.sum(axis=1) for table in earlier)
    later_share = ratio(later_time, later_time + earlier_time)
    earlier_share = ratio(earlier_time, later_time + earlier_time)
    above = a @ earlier_share
    below = b @ later_share
    if not (above and below):
        return Ratio.unknown()

    def influence(failures: Floats, exposure: Floats, weight: Floats) -> Floats:
        rate = ratio(failures.sum(axis=1), exposure.sum(axis=1))
        return weight @ (failures - rate[:, None] * exposure)

    influences = influence(*later, earlier_share / above) - influence(*earlier, later_share / below)
    independent = np.sqrt((a + b) @ (later_share * earlier_share) / (above * below))
    if len(influences) == 1:
        return Ratio.from_log(np.log(above / below), ClusteredError(independent, np.inf))
    sizes = (later[1] + earlier[1]).sum(axis=0)
    return Ratio.from_log(np.log(above / below), ClusteredError.from_influence(influences, sizes, at_least=independent))
