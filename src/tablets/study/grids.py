"""The times at which curves are stored."""

import numpy as np

from tablets.pipeline.tables import Fleet
from tablets.records.units import round_step
from tablets.stats.arrays import Floats, Integers

MAX_STORED_TIMES = 100_000
# A life table in days goes by quarters if that gives it from 6 to 30 rows.
_QUARTER_DAYS = 90
_FEWEST_QUARTERS = 6
_MOST_QUARTERS = 30
_LIFE_TABLE_ROWS = 15
_MAX_LIFE_TABLE_ROWS = 2_000


def stored_rows(size: int) -> Integers:
    """Choose all of a curve's rows; or, of a very long one, evenly spaced rows with the last."""
    if size <= MAX_STORED_TIMES:
        return np.arange(size)
    return np.rint(np.linspace(0, size - 1, MAX_STORED_TIMES)).astype(np.intp)


def stored_rows_around(time: Floats, marks: Floats) -> Integers:
    """Choose the same, and the rows on either side of each mark, so that the curve is exact there."""
    if len(time) <= MAX_STORED_TIMES:
        return stored_rows(len(time))
    beside = np.searchsorted(time, marks)[:, None] + [-1, 0, 1]
    is_stored = np.zeros(len(time), dtype=bool)
    is_stored[stored_rows(len(time))] = True
    is_stored[np.clip(beside, 0, len(time) - 1)] = True
    return np.flatnonzero(is_stored)


def even_times(longest: float, points: int = 201, *, origin: float = 0.0) -> Floats:
    """Return evenly spaced ages from `origin` to `longest`."""
    return np.linspace(origin, longest, points)


def life_table_step(longest: float, kind: Fleet, asked: float | None) -> float:
    """Return the ages between two rows of a life table: the config's, the profile's, or a round number."""
    if chosen := asked or kind.profile.life_table_step:
        return max(chosen, longest / _MAX_LIFE_TABLE_ROWS)
    if kind.unit == "days" and _FEWEST_QUARTERS <= longest / _QUARTER_DAYS <= _MOST_QUARTERS:
        return _QUARTER_DAYS
    return round_step(longest, _LIFE_TABLE_ROWS)
