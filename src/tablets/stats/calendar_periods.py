"""Lives by period of the calendar: their days in service, their deaths, and the distinct devices among them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from tablets.stats.arrays import Floats, Integers, sum_by
from tablets.stats.calendar_lives import CalendarLives, first_day_of
from tablets.stats.exposure import Exposure, FixedFactor, Lives, TimeScale, exposure, exposure_by_band


class Periods:
    """Periods of whole months, and the lives in service during them.

    One begins with each of the `months`, and lasts for their step: range(0, 12, 3) is the quarters of 1970. A death at
    the midnight between two periods belongs to the later, or with `right` to the earlier.
    """

    def __init__(self, calendar_lives: CalendarLives, months: range, *, right: bool = False) -> None:
        self._calendar_lives = calendar_lives
        self._count = len(months)
        self._scale = TimeScale(first_day_of(months.start + months.step * np.arange(len(months) + 1)), right=right)
        self._lives = Lives(
            calendar_lives.entry,
            calendar_lives.exit,
            calendar_lives.event,
            calendar_lives.weight,
            risk=calendar_lives.in_use,
        )

    @classmethod
    def as_one(cls, calendar_lives: CalendarLives, months: range) -> "Periods":
        """Make one period of all those months."""
        return cls(calendar_lives, range(months.start, months.stop, len(months)))

    def exposure(self, level: Integers, levels: int) -> Exposure:
        """Tabulate the days in service and the deaths: shape (n_periods, levels)."""
        return exposure(self._lives, [self._scale, FixedFactor(level, levels)])

    def exposure_in_turn(self, level: Integers, levels: int) -> Iterator[Exposure]:
        """Yield the rows of `exposure`, one period after another, for levels too many to hold them all."""
        return exposure_by_band(self._lives, self._scale, FixedFactor(level.astype(np.min_scalar_type(levels)), levels))

    def devices(self, level: Integers | int = 0, levels: int = 1) -> Floats:
        """Count the devices in service at some time in each period: shape (n_periods, levels).

        In each period a device counts once, at the level of the first of its lives there.
        """
        first, after_last = self._periods_of_devices
        shape = (self._count + 1, levels)
        weight = self._calendar_lives.weight
        change = sum_by((first, level), shape, weight) - sum_by((after_last, level), shape, weight)
        return np.cumsum(change, axis=0)[:-1]

    @cached_property
    def _periods_of_devices(self) -> tuple[Integers, Integers]:
        """Find for each life the range of those of its periods that no earlier life of its device is in."""
        days = replace(self._scale, right=False)
        first = np.maximum(days.band(self._calendar_lives.entry), 0)
        after_last = np.minimum(days.band(self._calendar_lives.last_day) + 1, self._count)
        after_last *= first < after_last
        # The periods of each device are numbered after those of the one before, so one running maximum serves them all.
        offset = self._calendar_lives.device * np.intp(self._count + 1)
        covered = np.maximum.accumulate(np.append(0, (offset + after_last)[:-1])) - offset
        return np.clip(covered, first, after_last).astype(np.int16), after_last.astype(np.int16)
