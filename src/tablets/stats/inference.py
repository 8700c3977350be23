"""Intervals, tests and criteria that several estimators share."""

from typing import Any

import numpy as np
from scipy.special import chdtrc, gammaincinv, ndtr

from tablets.stats.arrays import Z95, Floats

SIGNIFICANCE = 0.05  # the level of every test, and so the complement of every 95% interval


def wald_interval(estimate: Any, std_err: Any, *, least: float = -np.inf, most: float = np.inf) -> tuple[Any, Any]:
    """Compute the 95% interval estimate ± z std_err, cut to the values that the estimate can take."""
    margin = Z95 * std_err
    return np.clip(estimate - margin, least, most), np.clip(estimate + margin, least, most)


def log_interval(estimate: Floats, std_err: Floats) -> tuple[Floats, Floats]:
    """Compute the 95% interval of a positive estimate on the log scale: estimate exp(± z std_err / estimate)."""
    spread = np.exp(Z95 * std_err / estimate)
    return estimate / spread, estimate * spread


def poisson_interval(count: Floats, tail: float = SIGNIFICANCE / 2) -> tuple[Floats, Floats]:
    """Compute the exact interval for the mean of each Poisson count D (Garwood, 1936), as R's poisson.test.

    It runs from χ²(tail, 2D) / 2 to χ²(1 - tail, 2D + 2) / 2.
    """
    return np.where(count > 0, gammaincinv(count, tail), 0.0), gammaincinv(count + 1, 1 - tail)


def normal_p(z: Floats) -> Floats:
    """Compute the two-sided p-value of a standard normal statistic: 2 Φ(-|z|)."""
    return 2 * ndtr(-np.abs(z))


def chi_squared_p(chisq: float, df: int) -> float:
    """Compute P(χ² on `df` degrees of freedom > chisq)."""
    return float(chdtrc(df, chisq))


def equal_counts_p(a: int, b: int) -> float:
    """Test that two counts have the same mean: (a - b)² / (a + b) is χ² on 1 df (Pearson, 1900)."""
    return chi_squared_p((a - b) ** 2 / (a + b), 1)


def equal_estimates_p(estimate: Floats, std_err: Floats) -> float:
    """Test that independent estimates are of one value: Σ (b - b̄)² / se² is χ² on k - 1 df (Cochran, 1954).

    b̄ is their mean with weights 1 / se². NaN with fewer than two.

    Parameters
    ----------
    estimate, std_err : array, shape (k,)
    """
    if len(estimate) < 2:
        return np.nan
    precision = 1 / std_err**2
    return chi_squared_p(precision @ (estimate - np.average(estimate, weights=precision)) ** 2, len(estimate) - 1)


def akaike(loglik: float, parameters: int) -> float:
    """Compute AIC = 2 k - 2 log L, for k parameters (Akaike, 1974).

    Lower is better.
    """
    return 2 * parameters - 2 * loglik


def holm(p: Floats) -> Floats:
    """Correct p-values by the step-down method of Holm (1979), as R's p.adjust.

    The i-th least of m becomes the maximum over j ≤ i of (m - j + 1) p_(j).

    A comparison that could not be made, a NaN, is not counted.
    """
    order = np.argsort(p)  # NaN comes last
    tested = order[: np.count_nonzero(~np.isnan(p))]
    remaining = np.arange(len(tested), 0, -1)
    corrected = p.copy()
    corrected[tested] = np.minimum(np.maximum.accumulate(remaining * p[tested]), 1)
    return corrected
