"""Lives on the calendar. Days are counted from 1970, and so are months."""

from dataclasses import dataclass, replace

import numpy as np

from tablets.stats.arrays import Flags, Floats, Integers

MONTHS_IN_A_YEAR = 12

DAYS_PER_YEAR = 365.25


def month_of(day: Integers | int) -> Integers:
    """Convert days since 1970 to months since 1970."""
    return np.asarray(day).astype("datetime64[D]").astype("datetime64[M]").astype(np.intp)


def first_day_of(month: Integers | int) -> Integers:
    """Return the first day of each month, both counted from 1970."""
    return np.asarray(month).astype("datetime64[M]").astype("datetime64[D]").astype(np.intp)


@dataclass(frozen=True)
class CalendarLives:
    """Lives placed on the calendar, one a row, in order of device and time.

    Every field has the shape (n_lives,). A life is in service from `entry` to `exit`, in days since 1970, and stands
    for `weight` devices. The devices are numbered from zero.
    """

    device: Integers
    born: Integers  # the day from which its age is counted
    entry: Floats
    exit: Floats
    last_day: Integers  # the day on which it ends, and so dies if it does
    event: Flags
    weight: Floats
    in_use: Floats  # the share of that span which it spent in service; under 1 only with breaks between spells

    def __getitem__(self, rows: Integers) -> "CalendarLives":
        """Select some lives, and number their devices anew."""
        device = np.cumsum(np.diff(self.device[rows], prepend=-1) != 0) - 1
        return replace(CalendarLives(*(column[rows] for column in vars(self).values())), device=device)

    @property
    def months(self) -> range:
        """Return the months from the first entry to the last end."""
        return range(int(month_of(int(np.floor(self.entry.min())))), int(month_of(self.last_day.max())) + 1)
