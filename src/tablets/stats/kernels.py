"""Müller and Wang's (1994) boundary kernels, and fast sums of them."""

from itertools import pairwise
from typing import Literal

import numpy as np

from tablets.stats.arrays import Floats, slices

Kernel = Literal["epanechnikov", "rectangle", "biquadratic", "triquadratic"]
KERNELS: tuple[Kernel, ...] = ("epanechnikov", "rectangle", "biquadratic", "triquadratic")
LinearFactor = tuple[Floats | float, Floats | float]


def _factors(kernel: Kernel, q: Floats) -> tuple[Floats, list[LinearFactor]]:
    """On [-1, q] each kernel is a constant times a product of factors (a + b u)."""
    rising = (1.0, 1.0)
    falling = (q, -1.0)
    inverse_square = 1 / ((1 + q) * (1 + q))
    fourth = inverse_square * inverse_square
    if kernel == "rectangle":
        return 2 * inverse_square / (1 + q), [(2 * (1 - q + q * q), 3 * (1 - q))]
    if kernel == "epanechnikov":
        return 12 * fourth, [((3 * q * q - 2 * q + 1) / 2, 1 - 2 * q), rising]
    if kernel == "biquadratic":
        return 60 * fourth * inverse_square, [(2 * q * q - 2 * q + 1, 2 - 3 * q), rising, rising, falling]
    return 280 * fourth * fourth, [((5 * q * q - 6 * q + 3) / 2, 3 - 4 * q), rising, rising, rising, falling, falling]


def kernel_values(kernel: Kernel, q: Floats, u: Floats) -> Floats:
    """Evaluate the boundary kernel K_q(u), which has unit mass and no mean on [-1, q].

    At q = 1 it is the usual, symmetric kernel.
    """
    values, factors = _factors(kernel, q)
    for intercept, slope in factors:
        values = values * (intercept + slope * u)
    return np.where((u >= -1) & (u <= q), values, 0.0)


def boundary(x: Floats, bandwidth: Floats | float, limit: float) -> tuple[Floats, Floats]:
    """Find the kernel's q, and the sign of its argument, at each x of [0, limit]."""
    left = x < bandwidth
    right = ~left & (x > limit - bandwidth)
    q = np.where(left, x / bandwidth, np.where(right, (limit - x) / bandwidth, 1.0))
    return np.clip(q, 0, 1), np.where(right, -1.0, 1.0)


def smooth(kernel: Kernel, time: Floats, mass: Floats, x: Floats, *, bandwidth: Floats, limit: float) -> Floats:
    """Compute (1/b) Σ K_q((x - t)/b) mass term by term, with a bandwidth b for each x.

    Parameters
    ----------
    time, mass : array, shape (n_times,)
        In order of time.
    x, bandwidth : array, shape (n_points,)
    """
    q, sign = boundary(x, bandwidth, limit)
    first = np.searchsorted(time, x - bandwidth)
    past = np.searchsorted(time, x + bandwidth, side="right")
    sums = np.zeros(len(x))
    for point, near in enumerate(map(slice, first, past)):
        for part in slices(near.stop - near.start):
            u = (x[point] - time[near][part]) * (sign[point] / bandwidth[point])
            sums[point] += kernel_values(kernel, q[point], u) @ mass[near][part]
    return sums / bandwidth


def smooth_fixed(kernel: Kernel, time: Floats, mass: Floats, x: Floats, *, bandwidth: float, limit: float) -> Floats:
    """Compute `smooth` for one bandwidth and very many x, from running moments.

    The moments are taken within tiles two bandwidths wide, about each tile's middle: a window meets at most two
    tiles, and no high power of a large time ever has to cancel.
    """
    q, sign = boundary(x, bandwidth, limit)
    constant, factors = _factors(kernel, q)
    scaled = time / bandwidth
    at = x / bandwidth
    offset = scaled - 2 * np.floor(scaled / 2) - 1
    moments = np.zeros((len(factors) + 1, len(time) + 1))
    for power in range(len(moments)):
        np.cumsum(mass, out=moments[power, 1:])
        mass = mass * offset

    low = at - np.where(sign > 0, q, 1)
    high = at + np.where(sign > 0, 1, q)
    tile = np.floor(np.maximum(low, 0) / 2).astype(np.intp)
    first = np.searchsorted(scaled, low)
    past = np.searchsorted(scaled, high, side="right")
    split = np.clip(np.searchsorted(scaled, 2 * np.arange(1, tile.max() + 2))[tile], first, past)
    sums = np.zeros(len(x))
    for start, stop, middle in ((first, split, 2 * tile + 1), (split, past, 2 * tile + 3)):
        # u = sign (at - middle - offset). Each factor turns the sums of offset^k into those of factor x offset^k.
        window = [row.take(stop) - row.take(start) for row in moments]
        centre = sign * (at - middle)
        for intercept, slope in factors:
            level = intercept + slope * centre
            tilt = slope * sign
            window = [level * lower - tilt * higher for lower, higher in pairwise(window)]
        sums += window[0]
    return constant * sums / bandwidth
