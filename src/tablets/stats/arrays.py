"""Array types, and the small steps that several estimators share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

# Always float64. Left open because numpy's stubs take a weighted bincount, which is everywhere here, for integers.
Floats = NDArray[Any]
Integers = NDArray[np.signedinteger[Any]]
Flags = NDArray[np.bool_]

Z95 = float(ndtri(0.975))
# Times closer than this share of the mean time are one time, as in R: float noise must never decide a tie.
TIE_TOLERANCE = 1.5e-8
# Multiples of it, less their whole part, fill the interval from 0 to 1 more evenly than random numbers do.
GOLDEN_RATIO = (1 + 5**0.5) / 2
_FITS_IN_THE_CACHE = 20_000
_SLICE = 4096


def slices(length: int, size: int = _FITS_IN_THE_CACHE) -> Iterator[slice]:
    """Cut a range into consecutive slices.

    Work on a long array is faster a slice at a time, and needs less memory.
    """
    return (slice(start, start + size) for start in range(0, length, size))


def weights_or_ones(weight: NDArray[Any] | None, size: int) -> Floats:
    """Return the weights as floats, whose products cannot overflow, or else ones."""
    return np.ones(size) if weight is None else np.asarray(weight, dtype=float)


def order_of(values: NDArray[Any]) -> Integers:
    """Return the permutation that sorts the values, as a stable argsort.

    numpy sorts plain numbers four times as fast as it finds their order. So each value goes into the upper bits of a
    number whose lower bits are its place. One that does not fit goes in roughly, and a stable sort mends the little
    that this leaves out of order.
    """
    if len(values) < _FITS_IN_THE_CACHE or is_ordered(values):
        return np.argsort(values, kind="stable")
    bits_of_place = len(values).bit_length()
    fits = values.dtype.kind == "i" and values.min() >= 0 and int(values.max()).bit_length() + bits_of_place < 64
    if fits:
        packed = values.astype(np.int64)
    else:
        with np.errstate(over="ignore"):
            packed = np.maximum(values, 0).astype(np.float32).view(np.int32).astype(np.int64)
    packed <<= bits_of_place
    packed |= np.arange(len(values))
    packed.sort()
    packed &= (1 << bits_of_place) - 1
    return packed if fits else packed[np.argsort(values[packed], kind="stable")]


def distinct_times(time: Floats) -> tuple[Floats, Integers]:
    """Return the distinct times in order, and the index of each given time among them.

    Times that differ only by rounding are one, as with `timefix` in R's survival.
    """
    if len(time) > 1000 and _are_whole(time) and time.min() >= 0 and time.max() < min(len(time), 1e6):
        # Whole days are counted, not sorted.
        whole = time.astype(np.intp)
        present = np.bincount(whole) > 0
        return np.flatnonzero(present).astype(float), (np.cumsum(present) - 1)[whole]
    order = None if is_ordered(time) else order_of(time)
    ordered = time if order is None else time[order]
    scale = ordered.mean() if len(time) and ordered[0] >= 0 else np.abs(ordered).mean()
    is_new = np.empty(len(time), dtype=bool)
    is_new[:1] = False
    np.greater(np.diff(ordered), TIE_TOLERANCE * scale, out=is_new[1:])
    time_index = np.cumsum(is_new)
    is_new[:1] = True
    if order is not None:
        in_order, time_index = time_index, np.empty_like(time_index)
        time_index[order] = in_order
    return ordered.compress(is_new), time_index


def _are_whole(values: Floats) -> bool:
    return all(np.all(values[part] == np.floor(values[part])) for part in slices(len(values)))


def is_ordered(values: NDArray[Any]) -> bool:
    """Say whether the values never fall."""
    return bool(np.all(values[1:] >= values[:-1]))


def count_up_to(ordered: NDArray[Any], values: NDArray[Any]) -> Integers:
    """Count, for each value, the sorted `ordered` that are at most that."""
    if len(ordered) < _FITS_IN_THE_CACHE or is_ordered(values):
        return np.searchsorted(ordered, values, side="right")
    # Looked up in order, each search stays in the memory that the last one used, which is several times as fast.
    order = order_of(values)
    counts = np.empty(len(values), dtype=np.intp)
    counts[order] = np.searchsorted(ordered, values[order], side="right")
    return counts


def first_time_at_risk(times: Floats, entry: Floats, exit_index: Integers) -> Integers:
    """Find, for lives at risk on (entry, exit], the index of the first of the `times` after each entry."""
    after_entry = count_up_to(times, entry + TIE_TOLERANCE * times.mean())
    # However short a life, it is at risk at its own end.
    return np.minimum(after_entry, exit_index)


def count_at_risk(times: Floats, exit_index: Integers, weight: Floats, entry: Floats | None) -> Floats:
    """Count the lives with entry < t ≤ exit at each of the distinct `times` t.

    Without `entry`, all are seen from zero.
    """
    at_risk = sum_from(np.bincount(exit_index, weight).astype(float))
    if entry is None:
        return at_risk
    entering = np.bincount(first_time_at_risk(times, entry, exit_index), weight, len(times))
    still_to_enter = sum_from(entering) - entering
    return at_risk - still_to_enter


def sum_from(values: Floats) -> Floats:
    """Sum each element and all that follow it, along the first axis."""
    return np.cumsum(values[::-1], axis=0)[::-1]


def sum_before(values: Floats) -> Floats:
    """Sum the first 0, 1, ..., n elements along the first axis."""
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, out=sums[1:])
    return sums


def sum_by(codes: tuple[Integers | int, ...], shape: tuple[int, ...], values: Floats | None = None) -> Floats:
    """Add up the values by their codes in a table of that shape, as R's `xtabs`. Without values, count the rows."""
    table = np.zeros(shape)
    first, *others = np.broadcast_arrays(*codes)
    for rows in slices(len(first)):
        cell = first[rows].astype(np.intp)
        for code, size in zip(others, shape[1:], strict=True):
            cell *= size
            cell += code[rows]
        if cell.min() < 0:
            raise ValueError("a code is negative")  # numpy would count it from the end of the table
        np.add.at(table.ravel(), cell, 1.0 if values is None else values[rows].astype(float, copy=False))
    return table


def weighted_square(rows: Floats, weight: Floats) -> Floats:
    """Compute X' diag(weight) X, a slice of rows at a time so that X is never copied whole."""
    total = np.zeros((rows.shape[1], rows.shape[1]))
    for part in slices(len(rows), _SLICE):
        total += rows[part].T @ (rows[part] * weight[part, None])
    return total


def ratio(numerator: Any, denominator: Any, otherwise: float = 0.0) -> Floats:
    """Divide where the denominator is positive, and give `otherwise` elsewhere."""
    with np.errstate(divide="ignore", invalid="ignore"):
        quotient = np.asarray(np.divide(numerator, denominator, dtype=float))
    np.copyto(quotient, otherwise, where=~(np.asarray(denominator) > 0))
    return quotient


def step_at(time: Floats, values: Floats, at: Any, before: float) -> Floats:
    """Evaluate a right-continuous step function, which is `before` until its first time, as R's `stepfun`."""
    return np.concatenate([[before], values])[np.searchsorted(time, at, side="right")]
