"""Lives by period of the calendar: their days in service, their deaths, and the distinct devices among them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tablets.stats.arrays import Floats, Integers, sum_by
from tablets.stats.exposure import Exposure, FixedFactor, Lives, TimeScale, exposure, exposure_by_band
from tablets.stats.service import Service, first_day_of


@dataclass(frozen=True)
class Period:
    """One of some periods."""

    periods: "Periods"
    number: int


class Periods:
    """Periods of whole months, and the lives in service during them.

    One begins with each of the `months`, and lasts for their step: range(0, 12, 3) is the quarters of 1970. A death at
    the midnight between two periods belongs to the later, or with `right` to the earlier.
    """

    def __init__(self, service: Service, months: range, *, right: bool = False) -> None:
        self._service = service
        self._count = len(months)
        self._scale = TimeScale(first_day_of(months.start + months.step * np.arange(len(months) + 1)), right=right)
        self._lives = Lives(service.entry, service.exit, service.event, service.weight, risk=service.in_use)

    @classmethod
    def as_one(cls, service: Service, months: range) -> "Periods":
        """Make one period of all those months."""
        return cls(service, range(months.start, months.stop, len(months)))

    def exposure(self, level: Integers, levels: int) -> Exposure:
        """Tabulate the days in service and the deaths: shape (n_periods, levels)."""
        return exposure(self._lives, [self._scale, FixedFactor(level, levels)])

    def exposure_in_turn(self, level: Integers, levels: int) -> Iterator[Exposure]:
        """Yield the rows of `exposure`, one period after another, for levels too many to hold them all."""
        return exposure_by_band(self._lives, self._scale, FixedFactor(level.astype(np.min_scalar_type(levels)), levels))

    def __iter__(self) -> Iterator["Period"]:
        return (Period(self, number) for number in range(self._count))

    def devices(self, level: Integers | int = 0, levels: int = 1) -> Floats:
        """Count the devices in service at some time in each period: shape (n_periods, levels).

        In each period a device counts once, at the level of the first of its lives there.
        """
        first, after_last = self._periods_of_devices
        shape = (self._count + 1, levels)
        weight = self._service.weight
        change = sum_by((first, level), shape, weight) - sum_by((after_last, level), shape, weight)
        return np.cumsum(change, axis=0)[:-1]

    @cached_property
    def _periods_of_devices(self) -> tuple[Integers, Integers]:
        """Find for each life the range of those of its periods that no earlier life of its device is in."""
        days = replace(self._scale, right=False)
        first = np.maximum(days.band(self._service.entry), 0)
        after_last = np.minimum(days.band(self._service.last_day) + 1, self._count)
        after_last *= first < after_last
        # The periods of each device are numbered after those of the one before, so one running maximum serves them all.
        offset = self._service.device * np.intp(self._count + 1)
        covered = np.maximum.accumulate(np.append(0, (offset + after_last)[:-1])) - offset
        return np.clip(covered, first, after_last).astype(np.int16), after_last.astype(np.int16)


class Tally:
    """The days in service and the deaths of each group of lives. It must be given every period, in order."""

    def __init__(self, group: Integers, groups: int) -> None:
        self._group = group
        self._groups = groups
        self._number = -1

    def _in(self, period: Period) -> Exposure:
        if self._number < 0:
            self._rows = period.periods.exposure_in_turn(self._group, self._groups)
        if self._number < period.number:
            self._row = next(self._rows)
            self._number = period.number
        return self._row

    def days_in(self, period: Period) -> Floats:
        """Sum each group's days in service."""
        return self._in(period).time

    def deaths_in(self, period: Period) -> Floats:
        """Count each group's deaths."""
        return self._in(period).events
