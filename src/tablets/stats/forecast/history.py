"""What the forecast is given. Days are whole, and day 0 is the study's last."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Self

import numpy as np

from tablets.stats.arrays import Flags, Floats, Integers

KINDS = 3  # of life: first, second, later
STEPS = 3  # in a month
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

    def step_of(self, day: Integers) -> Integers:
        """Find the step in which each day falls."""
        return self._in_steps.astype(np.int32)[day - self.edges[0]]

    def in_steps(self, day: Integers) -> Floats:
        """Convert each day's noon to steps, with their fraction, since the calendar's start."""
        return self._in_steps[day - self.edges[0]]

    @cached_property
    def _in_steps(self) -> Floats:
        """Convert each day from edges[0] on to steps.

        Whatever happens on a day does so at noon.
        """
        days = np.arange(self.edges[0], self.edges[-1] + 1)
        return np.interp(days - 0.5, self.edges, STEPS * np.arange(len(self.edges)))

    @cached_property
    def step_days(self) -> Floats:
        """Return the length of each step, in days."""
        return np.repeat(np.diff(self.edges) / STEPS, STEPS)

    @cached_property
    def step_edges(self) -> Floats:
        """Return the limits of the steps, in days."""
        return self.edges[0] + np.append(0, np.cumsum(self.step_days))


@dataclass(frozen=True)
class History:
    """One row a life, sorted by device and time. Each stands for `weight` devices. Codes run from zero."""

    device: Integers
    kind: Integers
    start: Integers
    observed_from: Integers  # later than the start where the life enters late
    end: Integers
    event: Flags
    cause: Integers  # ignored where there is no death
    weight: Floats
    model: Integers
    cohort: Integers
    is_substitute: Flags  # the first life of one
    joined: Integers  # the day of the device's first delivery; for a substitute, that of the device that it replaced

    @cached_property
    def is_last(self) -> Flags:
        """Mark each device's last life."""
        return np.diff(self.device, append=-1) != 0

    @property
    def exit(self) -> Integers:
        """Return the day on which each life ends.

        One that is still running goes on into the days to come.
        """
        return self.end + (~self.event & (self.end == 0))


@dataclass(frozen=True)
class Delivery:
    """A planned delivery, spread evenly over `days` from `day` on."""

    day: float
    days: int
    devices: float
    model: int


@dataclass(frozen=True)
class Exchange:
    """A planned exchange of `share` of the devices, evenly over `days` from `day` on. None is any model or cohort."""

    day: int
    days: int
    share: float
    model: int | None = None
    cohort: int | None = None

    def calls(self, model: Integers, cohort: Integers) -> Flags:
        """Mark the models and cohorts that it calls in."""
        return ((model == self.model) | (self.model is None)) & ((cohort == self.cohort) | (self.cohort is None))


@dataclass(frozen=True)
class Plans:
    """The deliveries and exchanges planned for after the study's end."""

    deliveries: tuple[Delivery, ...] = ()
    exchanges: tuple[Exchange, ...] = ()


def share_done(plan: Delivery | Exchange, by_day: Floats) -> Floats:
    """Compute the share of a plan that is carried out by the end of each day."""
    return np.clip((by_day - plan.day + 1) / plan.days, 0, 1)
