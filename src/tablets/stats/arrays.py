"""Array types, and the small steps that several estimators share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

# Always float64. Left open because numpy's stubs take a weighted bincount, which is everywhere here, for integers.
Floats = NDArray[Any]
Integers = NDArray[np.intp]
Flags = NDArray[np.bool_]

Z95 = float(ndtri(0.975))
# Times closer than this share of the mean time are one time, as in R: float noise must never decide a tie.
TIE_TOLERANCE = 1.5e-8
_FITS_IN_THE_CACHE = 20_000
_SLICE = 4096


def weights_or_ones(weight: NDArray[Any] | None, size: int) -> Floats:
    """Counts as floats, whose products cannot overflow."""
    return np.ones(size) if weight is None else np.asarray(weight, dtype=float)


def order_of(values: NDArray[Any]) -> Integers:
    """As a stable argsort.

    numpy sorts plain numbers four times as fast as it finds their order. So each value, roughly, goes into the upper
    half of a number whose lower half is its place. That leaves a stable sort next to nothing to mend.
    """
    if len(values) < _FITS_IN_THE_CACHE:
        return np.argsort(values, kind="stable")
    with np.errstate(over="ignore"):
        packed = np.maximum(values, 0).astype(np.float32).view(np.int32).astype(np.int64)
    packed <<= 32
    packed |= np.arange(len(values))
    packed.sort()
    packed &= 0xFFFFFFFF
    return packed[np.argsort(values[packed], kind="stable")]


def distinct_times(time: Floats) -> tuple[Floats, Integers]:
    """The distinct times in order, and the index of each given time among them."""
    if len(time) > 1000 and time.min() >= 0 and time.max() < min(len(time), 1e6) and np.all(time == np.floor(time)):
        # Whole days are counted, not sorted.
        whole = time.astype(np.intp)
        present = np.bincount(whole) > 0
        return np.flatnonzero(present).astype(float), (np.cumsum(present) - 1)[whole]
    order = None if np.all(time[1:] >= time[:-1]) else order_of(time)
    ordered = time if order is None else time[order]
    is_new = np.ones(len(time), dtype=bool)
    is_new[1:] = np.diff(ordered) > TIE_TOLERANCE * np.abs(ordered).mean()
    time_index = np.cumsum(is_new) - 1
    if order is not None:
        time_index[order] = time_index.copy()
    return ordered[is_new], time_index


def count_up_to(ordered: NDArray[Any], values: NDArray[Any]) -> Integers:
    """For each value, how many of the `ordered` are at most that."""
    if len(ordered) < _FITS_IN_THE_CACHE:
        return np.searchsorted(ordered, values, side="right")
    # Looked up in order, each search stays in the memory that the last one used, which is several times as fast.
    order = order_of(values)
    counts = np.empty(len(values), dtype=np.intp)
    counts[order] = np.searchsorted(ordered, values[order], side="right")
    return counts


def first_time_at_risk(times: Floats, entry: Floats, exit_index: Integers) -> Integers:
    """For lives at risk on (entry, exit]: the index of the first of the distinct `times` after each entry."""
    after_entry = count_up_to(times, entry + TIE_TOLERANCE * times.mean())
    # However short a life, it is at risk at its own end.
    return np.minimum(after_entry, exit_index)


def count_at_risk(times: Floats, exit_index: Integers, weight: Floats, entry: Floats | None) -> Floats:
    """At each of the distinct `times` t, the lives with entry < t ≤ exit. Without `entry`, all are seen from zero."""
    at_risk = sum_from(np.bincount(exit_index, weight).astype(float))
    if entry is None:
        return at_risk
    entering = np.bincount(first_time_at_risk(times, entry, exit_index), weight, len(times))
    still_to_enter = sum_from(entering) - entering
    return at_risk - still_to_enter


def sum_from(values: Floats) -> Floats:
    """Along the first axis, each element plus all that follow it."""
    return np.cumsum(values[::-1], axis=0)[::-1]


def sum_before(values: Floats) -> Floats:
    """Along the first axis, the sums of the first 0, 1, ..., n elements."""
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, out=sums[1:])
    return sums


def sum_by(codes: tuple[Integers, ...], shape: tuple[int, ...], values: Floats | None = None) -> Floats:
    """The table of that shape in which the values are added up by their codes, or else the rows counted."""
    cell = codes[0].astype(np.intp, copy=False)
    for code, size in zip(codes[1:], shape[1:], strict=True):
        cell = cell * size + code
    return np.bincount(cell, values, int(np.prod(shape))).reshape(shape).astype(float, copy=False)


def weighted_square(rows: Floats, weight: Floats) -> Floats:
    """rows' diag(weight) rows, a slice at a time so that the work stays in the processor's cache."""
    total = np.zeros((rows.shape[1], rows.shape[1]))
    for start in range(0, len(rows), _SLICE):
        part = slice(start, start + _SLICE)
        total += rows[part].T @ (rows[part] * weight[part, None])
    return total


def ratio(numerator: Any, denominator: Any, otherwise: float = 0.0) -> Floats:
    """The quotient where the denominator is positive."""
    result = np.full(np.broadcast(numerator, denominator).shape, otherwise, dtype=float)
    return np.divide(numerator, denominator, out=result, where=np.asarray(denominator) > 0)


def step_at(time: Floats, values: Floats, at: Any, before: float) -> Floats:
    """A right-continuous step function, which is `before` until its first time."""
    return np.concatenate([[before], values])[np.searchsorted(time, at, side="right")]
