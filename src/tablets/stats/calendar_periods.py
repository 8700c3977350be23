"""Who was in service in each period of the calendar, for how long, and who died in it.

A life is looked at only when it enters service and when it leaves. In between it is part of a running count.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tablets.stats.arrays import Floats, Integers, slices, sum_by
from tablets.stats.service import Service, first_day_of

_ROUNDING = 1e-6  # of a day: what a running count may be left with when all its lives have ended


@dataclass(frozen=True)
class Period:
    """What happens in it. Each life is counted for all the devices that it stands for."""

    length: int  # in days
    moving: Integers  # the lives that enter service, and then those that leave it
    change: Floats  # that each of those makes in the number in service
    days: Floats  # that it thereby adds to the rest of the period, or takes away
    dead: Integers
    deaths: Floats


class Periods:
    """One begins with each of the `months`, and lasts for their step: range(0, 12, 3) is the quarters of 1970."""

    def __init__(self, service: Service, months: range) -> None:
        self._service = service
        self._count = len(months)
        self._edges = first_day_of(months.start + months.step * np.arange(len(months) + 1))
        # Each life's first and last. One that is in none is put after the last, where no period will find it.
        first = np.maximum(self._period_of(service.entry), 0)
        last = self._period_of(service.last_day)
        is_in_none = first > last
        first[is_in_none] = last[is_in_none] = self._count
        self._first = first
        self._last = last

    @classmethod
    def as_one(cls, service: Service, months: range) -> "Periods":
        return cls(service, range(months.start, months.stop, len(months)))

    def _period_of(self, moment: Floats) -> Floats:
        """-1 before the first period, and their number after the last. Each day is looked up once."""
        days = np.arange(self._edges[0] - 1, self._edges[-1] + 1)
        of_day = (np.searchsorted(self._edges, days, side="right") - 1).astype(np.int16)
        day = ((moment[rows] - days[0]).astype(np.intp) for rows in slices(len(moment)))
        return np.concatenate([of_day.take(part, mode="clip") for part in day])

    def __iter__(self) -> Iterator[Period]:
        service = self._service
        for number in range(self._count):
            begins, ends = self._edges[number : number + 2]
            entering = np.flatnonzero(self._first == number)
            leaving = np.flatnonzero(self._last == number)
            moving = np.concatenate([entering, leaving])
            change = service.weight[moving] * service.in_use[moving]
            change[len(entering) :] *= -1
            moment = np.clip(np.concatenate([service.entry[entering], service.exit[leaving]]), begins, ends)
            dead = leaving[service.event[leaving]]
            yield Period(int(ends - begins), moving, change, change * (ends - moment), dead, service.weight[dead])

    def devices(self, level: Integers | int = 0, levels: int = 1) -> Floats:
        """Periods by levels. In each period a device counts once, in the first of its lives there."""
        first, after_last = self._periods_of_devices
        shape = (self._count + 1, levels)
        weight = self._service.weight
        change = sum_by((first, level), shape, weight) - sum_by((after_last, level), shape, weight)
        return np.cumsum(change, axis=0)[:-1]

    @cached_property
    def _periods_of_devices(self) -> tuple[Integers, Integers]:
        """For each life, the range of those of its periods that no earlier life of its device is in."""
        after_last = np.minimum(self._last + 1, self._count) * (self._first < self._count)
        # The periods of each device are numbered after those of the one before, so one running maximum serves them all.
        offset = self._service.device * np.intp(self._count + 1)
        covered = np.zeros_like(offset)
        np.add(offset[:-1], after_last[:-1], out=covered[1:])
        np.maximum.accumulate(covered, out=covered)
        covered -= offset
        return np.clip(covered, self._first, after_last, out=covered).astype(np.int16), after_last


class Tally:
    """The days in service and the deaths of each group of lives, numbered from zero."""

    def __init__(self, group: Integers, groups: int) -> None:
        self._group = group.astype(np.min_scalar_type(groups), copy=False)
        self._in_service = np.zeros(groups)

    def days_in(self, period: Period) -> Floats:
        """To be given every period once, in order."""
        group = self._group[period.moving].astype(np.intp)
        days = self._in_service * period.length
        np.add.at(days, group, period.days)
        np.add.at(self._in_service, group, period.change)
        days[days < _ROUNDING] = 0
        return days

    def deaths_in(self, period: Period) -> Floats:
        return np.bincount(self._group[period.dead], period.deaths, len(self._in_service)).astype(float)
