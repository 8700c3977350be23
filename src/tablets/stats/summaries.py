"""Quantiles, bin widths and densities of values that each count `weight` times."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from tablets.stats.arrays import Floats, order_of

_IQR_OF_A_NORMAL = 1.34  # in standard deviations


def quantiles(values: Floats, weight: Floats, levels: Sequence[float]) -> Floats:
    """Compute quantiles of repeated values, as R's default: type 7 of Hyndman and Fan (1996).

    They are linear between the order statistics around 1 + (n - 1) p.

    Parameters
    ----------
    values, weight : array, shape (n_rows,)
        Each value counts `weight` times, a whole number.
    """
    order = order_of(values)
    counted = np.cumsum(weight[order])
    position = np.array(levels) * (counted[-1] - 1)
    below = values[order[np.searchsorted(counted, np.floor(position), side="right")]]
    above = values[order[np.searchsorted(counted, np.ceil(position), side="right")]]
    return below + (above - below) * (position % 1)


def freedman_diaconis(values: Floats, weight: Floats, *, most_bins: int) -> float:
    """Compute the bin width 2 IQR n^(-1/3) of Freedman and Diaconis (1981), widened to keep to `most_bins`."""
    first_quartile, third_quartile = quantiles(values, weight, [0.25, 0.75])
    width = 2 * (third_quartile - first_quartile) / np.cbrt(weight.sum())
    return float(max(width, np.ptp(values) / most_bins))


def silverman_bandwidth(values: Floats, weight: Floats) -> float:
    """Compute the bandwidth 0.9 min(sd, IQR / 1.34) n^(-1/5) of Silverman (1986).

    With an IQR of zero, the sd alone is used.
    """
    first_quartile, third_quartile = quantiles(values, weight, [0.25, 0.75])
    mean = np.average(values, weights=weight)
    std_dev = np.sqrt(np.average((values - mean) ** 2, weights=weight))
    spread = min(std_dev, (third_quartile - first_quartile) / _IQR_OF_A_NORMAL) or std_dev
    return float(0.9 * spread * weight.sum() ** -0.2)


def kernel_density(values: Floats, weight: Floats, *, limit: float, points: int) -> tuple[Floats, Floats]:
    """Estimate the density f(x) = Σ φ((x - value) / b) / (n b) on [0, limit] (Silverman, 1986).

    The values are binned first, and b is at least a bin. The kernel is reflected at both ends, so that no mass leaks
    past them.

    Parameters
    ----------
    values, weight : array, shape (n_rows,)

    Returns
    -------
    x, density : array, shape (points,)
        At the middles of that many bins.
    """
    step = limit / points
    counts = np.bincount(np.minimum(values / step, points - 1).astype(np.intp), weight, points)
    bandwidth_in_bins = max(silverman_bandwidth(values, weight) / step, 1)
    density = gaussian_filter1d(counts / weight.sum() / step, bandwidth_in_bins, mode="reflect")
    return (np.arange(points) + 0.5) * step, density
