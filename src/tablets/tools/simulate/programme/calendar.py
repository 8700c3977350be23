"""The school year. Every moment is a whole number of seconds since 1970."""

from datetime import date

import numpy as np

from tablets.stats.arrays import Floats, Integers
from tablets.tools.simulate.fleet.calibration import DAY
from tablets.tools.simulate.programme.world import Holidays

_YEARS = np.arange(1989, 2131)
_MARCH_DAYS = 31
_SCHOOL_HOURS = (8 * 3600, 17 * 3600)


def first_of(year: Integers | int, month: int) -> Integers:
    """Return the moment at which a month begins."""
    months_since_1970 = np.asarray(year - 1970) * 12 + month - 1
    return months_since_1970.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)


def midnight(day: date) -> int:
    """Return the moment at which a day begins."""
    return int(np.datetime64(day, "s").astype(np.int64))


def year_of(moment: Integers) -> Integers:
    """Return the calendar year of each moment."""
    return moment.astype("datetime64[s]").astype("datetime64[Y]").astype(np.int64) + 1970


def some_time_within(rng: np.random.Generator, first_day: Integers, days: int) -> Integers:
    """Draw a moment in school hours, within so many days of each first day."""
    size = len(first_day)
    return first_day + rng.integers(days, size=size) * DAY + rng.integers(*_SCHOOL_HOURS, size=size)


class SchoolCalendar:
    """The holidays, from 20 December to the end of February: less use, and few failures brought in."""

    def __init__(self, holidays: Holidays) -> None:
        self._held_back = holidays.held_back
        term_ends = first_of(_YEARS, 12) + 19 * DAY
        term_starts = first_of(_YEARS + 1, 3)
        self._turns = np.column_stack([term_ends, term_starts]).ravel()
        use = np.resize([holidays.use, 1], len(self._turns) - 1)
        self._days_of_use = np.append(0, np.cumsum(use * np.diff(self._turns) / DAY))

    def after_use(self, start: Integers, days_of_use: Floats) -> Integers:
        """Return the moment at which a device that starts at `start` has been used for that long."""
        used_by_then = np.interp(start, self._turns, self._days_of_use) + days_of_use
        return np.maximum(np.interp(used_by_then, self._days_of_use, self._turns).astype(np.int64), start + 1)

    def days_of_use(self, start: Integers, stop: Integers) -> Floats:
        """Count the days of use between two moments."""
        return np.interp(stop, self._turns, self._days_of_use) - np.interp(start, self._turns, self._days_of_use)

    def before_use(self, stop: Integers, days_of_use: Floats) -> Integers:
        """Return the moment from which a device has been used for that long by `stop`."""
        used_by_then = np.interp(stop, self._turns, self._days_of_use) - days_of_use
        return np.interp(used_by_then, self._days_of_use, self._turns).astype(np.int64)

    def brought_in(self, rng: np.random.Generator, failure: Integers) -> Integers:
        """Draw when each failure is brought in: at once, or in March for some of those in the holidays."""
        next_turn = np.minimum(np.searchsorted(self._turns, failure), len(self._turns) - 1)
        is_in_holidays = next_turn % 2 == 1
        waits = is_in_holidays & (rng.random(len(failure)) < self._held_back)
        return np.where(waits, some_time_within(rng, self._turns[next_turn], _MARCH_DAYS), failure)
