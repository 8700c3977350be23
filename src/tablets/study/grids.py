"""The times at which curves are stored."""

import numpy as np

from tablets.stats.arrays import Floats, Integers

MAX_STORED_TIMES = 100_000


def stored_rows(size: int) -> Integers:
    """All of a curve's rows; of a longer one, evenly spaced rows with the last, so that its size stays bounded."""
    if size <= MAX_STORED_TIMES:
        return np.arange(size)
    return np.rint(np.linspace(0, size - 1, MAX_STORED_TIMES)).astype(np.intp)


def stored_rows_around(time: Floats, marks: Floats) -> Integers:
    """Those, and the rows on either side of each mark, so that what is read off the curve there is exact."""
    if len(time) <= MAX_STORED_TIMES:
        return stored_rows(len(time))
    beside = np.searchsorted(time, marks)[:, None] + [-1, 0, 1]
    is_stored = np.zeros(len(time), dtype=bool)
    is_stored[stored_rows(len(time))] = True
    is_stored[np.clip(beside, 0, len(time) - 1)] = True
    return np.flatnonzero(is_stored)


def even_times(longest: float, points: int = 201, *, origin: float = 0.0) -> Floats:
    return np.linspace(origin, longest, points)
