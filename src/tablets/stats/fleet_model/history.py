"""What the fleet model is given. Day 0 is the study's last, and a moment is in days since that day's end."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Self

import numpy as np

from tablets.stats.arrays import Flags, Floats, Integers

KINDS = 3  # of life: first, second, later
YEAR = 12  # months


@dataclass(frozen=True)
class Calendar:
    """Whole months before and after the study's end. Month m has the days edges[m] + 1 to edges[m + 1]."""

    edges: Integers
    now: int  # the first month to come

    @classmethod
    def around(cls, last_day: date, first_day: int, ahead: int) -> Self:
        """Lay out the months from the one that holds `first_day` to `ahead` after the study's end.

        If the study ends with a calendar month, so does every month.
        """
        next_day = np.datetime64(last_day + timedelta(days=1))
        next_month = next_day.astype("datetime64[M]")
        back = -first_day // 28 + 2
        months = next_month + np.arange(-back, ahead + 1)
        same_day = months.astype("datetime64[D]") + (next_day - next_month)
        firsts = np.minimum(same_day, (months + 1).astype("datetime64[D]") - 1)
        edges = (firsts - next_day).astype(np.intp)
        unused = int(np.searchsorted(edges, first_day)) - 1
        return cls(edges[unused:], back - unused)

    @property
    def coming(self) -> Integers:
        """Give the edges of the months to come."""
        return self.edges[self.now :]

    def month_of(self, day: Floats | Integers) -> Integers:
        """Find the month in which each day, or moment, falls."""
        return np.searchsorted(self.edges, day) - 1

    def after(self, moment: Floats, months: Floats | float) -> Floats:
        """Find the moment that comes so many calendar months later. Beyond the calendar's end it is infinite."""
        numbers = np.arange(len(self.edges))
        return np.interp(np.interp(moment, self.edges, numbers) + months, numbers, self.edges, right=np.inf)


@dataclass(frozen=True)
class History:
    """One row a life, sorted by device and time. Each stands for `weight` devices. Codes run from zero.

    Whatever happens on a day does so at noon.
    """

    device: Integers
    holder: Integers  # a device without a known one is its own
    cluster: Integers  # the holder's school, or else a block of holders
    kind: Integers
    repaired_for: Integers  # the cause of the repair that began it, plus one; or zero
    start: Integers
    observed_from: Integers  # later than the start where the life enters late
    end: Integers
    event: Flags
    cause: Integers  # ignored where there is no death
    weight: Floats
    model: Integers
    cohort: Integers
    unit: Integers  # a cohort or lot of one model
    is_substitute: Flags  # the first life of one
    born: Integers  # the day of the device's first delivery
    joined: Integers  # the same; but for a substitute, that of the device that it replaced

    def __getitem__(self, rows: Flags) -> "History":
        """Select some holders' lives, and number those holders anew."""
        chosen = History(*(column[rows] for column in vars(self).values()))
        return replace(chosen, holder=np.unique(chosen.holder, return_inverse=True)[1])

    @property
    def is_last(self) -> Flags:
        """Mark each device's last life."""
        return np.diff(self.device, append=-1) != 0

    @property
    def begins_a_holding(self) -> Flags:
        """Mark each device's first life in each holder's hands."""
        return self.is_first | (np.diff(self.holder, prepend=-1) != 0)

    @property
    def is_first(self) -> Flags:
        """Mark each device's first life."""
        return np.diff(self.device, prepend=-1) != 0

    @property
    def is_returned(self) -> Flags:
        """Mark the last life of each device that left service without failing."""
        return self.is_last & ~self.event & (self.end < 0)

    @property
    def is_followed_by_another_device(self) -> Flags:
        """Mark the lives after whose start their holder was given another device."""
        latest = np.full(self.holder.max() + 1, self.observed_from.min())
        np.maximum.at(latest, self.holder[self.begins_a_holding], self.observed_from[self.begins_a_holding])
        return latest[self.holder] > self.observed_from

    @property
    def enrolled(self) -> Integers:
        """Give the day on which each life's holder got their first device."""
        first_day = np.zeros(self.holder.max() + 1, dtype=self.born.dtype)
        np.minimum.at(first_day, self.holder, np.where(self.is_first, self.born, self.observed_from))
        return first_day[self.holder]

    @property
    def exit(self) -> Floats:
        """Give the moment at which each life ends. One that is still running is seen to the end of the last day."""
        return np.where(~self.event & (self.end == 0), 0, self.end - 0.5)

    @property
    def entry(self) -> Floats:
        """Give the moment from which each life is observed."""
        return self.observed_from - 0.5

    def running_at(self, day: int) -> Flags:
        """Mark the lives that are in progress at the end of that day."""
        return (self.entry < day) & (self.exit >= day)

    def sample(self, holders: int) -> tuple[Flags, int]:
        """Mark the lives of every k-th holder, in order of unit and delivery, so as to have at most so many.

        Return k too.
        """
        first_life = np.unique(self.holder, return_index=True)[1]
        step = -(-len(first_life) // holders)
        is_taken = np.zeros(self.holder.max() + 1, dtype=bool)
        in_order = first_life[np.lexsort((self.joined[first_life], self.unit[first_life]))]
        is_taken[self.holder[in_order[step // 2 :: step]]] = True
        return is_taken[self.holder], step
