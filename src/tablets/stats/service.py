"""Lives on the calendar: who was in service in a period, for how long, and who died in it.

Days are counted from 1970, and so are months.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tablets.stats.arrays import Flags, Floats, Integers

MONTHS_IN_A_YEAR = 12


def month_of(day: Integers | int) -> Integers:
    return np.asarray(day).astype("datetime64[D]").astype("datetime64[M]").astype(np.intp)


def first_day_of(month: Integers | int) -> Integers:
    return np.asarray(month).astype("datetime64[M]").astype("datetime64[D]").astype(np.intp)


@dataclass(frozen=True)
class Period:
    """The lives that were in service in it. Each is counted for all the devices that it stands for."""

    rows: Integers
    device: Integers
    weight: Floats
    days: Floats
    deaths: Floats

    @cached_property
    def devices(self) -> Floats:
        """A device counts in only the first of its lives here."""
        return self.weight * (np.diff(self.device, prepend=-1) != 0)


@dataclass(frozen=True)
class Service:
    """One row a life, in order of device and time. It is in service from `entry` to `exit`."""

    device: Integers
    born: Integers  # the day from which its age is counted
    entry: Floats
    exit: Floats
    last_day: Integers  # the day on which it ends, and so dies if it does
    event: Flags
    weight: Floats
    in_use: Floats  # the share of that span which it spent in service; under 1 only with breaks between spells

    def __getitem__(self, rows: Integers) -> "Service":
        """With the devices numbered anew."""
        device = np.cumsum(np.diff(self.device[rows], prepend=-1) != 0) - 1
        return replace(Service(*(column[rows] for column in vars(self).values())), device=device)

    @property
    def months(self) -> range:
        return range(int(month_of(int(np.floor(self.entry.min())))), int(month_of(self.last_day.max())) + 1)

    def during(self, first_month: int, months: int = 1) -> Period:
        first, after = first_day_of(np.array([first_month, first_month + months])).tolist()
        rows = np.flatnonzero((self.entry < after) & (self.last_day >= first))
        weight = self.weight[rows]
        span = np.minimum(self.exit[rows], after) - np.maximum(self.entry[rows], first)
        dies = self.event & (self.last_day < after)
        return Period(
            rows, self.device[rows], weight, days=weight * self.in_use[rows] * span, deaths=weight * dies[rows]
        )
