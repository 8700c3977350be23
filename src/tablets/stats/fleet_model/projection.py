"""Devices followed forward from one failure to the next.

A few thousand weighted devices stand for the fleet. Each life's chance of ending in each month is computed exactly.
It is then made to end, at a time drawn given that it does, and its next life carries that chance as its weight. So the
draws only place the repeats, and the result moves smoothly with the parameters.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammainc, gammaincinv

from tablets.stats.arrays import Flags, Floats, Integers
from tablets.stats.fleet_model.history import KINDS, Calendar
from tablets.stats.fleet_model.terms import Cells, band_of, coarse_lag

# A device whose weight has fallen under this share is kept with a chance, and weighted up to it.
_LEAST_SHARE = 0.05
_MOST_LIVES = 2_000
_SLICES = 64
_NEGLIGIBLE_VARIANCE = 1e-3


@dataclass(frozen=True)
class Devices:
    """Weighted devices, each at the start of a life or within one. Every field has the shape (n_devices,)."""

    tag: Integers  # the caller's, which a device's later lives and substitutes keep
    weight: Floats
    model: Integers
    unit: Integers
    kind: Integers
    repaired_for: Integers
    born: Floats  # the day of its delivery
    start: Floats  # of its life
    since: Floats  # it is at risk from this day
    until: Floats  # and is followed to this one
    holder_risk: Floats  # z
    device_risk: Floats  # w

    def __getitem__(self, rows: Integers | Flags | slice) -> "Devices":
        return Devices(*(column[rows] for column in vars(self).values()))

    def __len__(self) -> int:
        return len(self.tag)

    @classmethod
    def together(cls, fleets: list["Devices"]) -> "Devices":
        """Put several sets of devices one after another."""
        return cls(*map(np.concatenate, zip(*(vars(own).values() for own in fleets), strict=True)))

    def cells(self, calendar: Calendar, months: Integers) -> Cells:
        """Return the codes of each device in each of those months: shape (n_devices, n_months)."""
        start = calendar.month_of(self.start)[:, None]
        age = np.maximum(months - start, 0)
        born = calendar.month_of(self.born)[:, None]
        lag = coarse_lag(start - born)
        band = band_of(months - born)
        return Cells(
            self.model[:, None],
            self.unit[:, None],
            self.kind[:, None],
            self.repaired_for[:, None],
            age,
            lag,
            band,
            months,
        )

    def restarted(self, day: Floats, is_replaced: Flags, new_risk: Floats) -> "Devices":
        """Begin each one's next life on that day: once more repaired, or as a new device of frailty `new_risk`."""
        return replace(
            self,
            kind=np.where(is_replaced, 0, np.minimum(self.kind + 1, KINDS - 1)),
            repaired_for=self.repaired_for * ~is_replaced,
            born=np.where(is_replaced, day, self.born),
            start=day,
            since=day,
            device_risk=np.where(is_replaced, new_risk, self.device_risk),
        )


# From the devices, the days on which they failed, and two uniform numbers for each, to their next lives.
NextLives = Callable[[Devices, Floats, Floats], Devices]


def follow(
    devices: Devices,
    calendar: Calendar,
    months: Integers,
    hazard: Callable[[Cells], Floats],
    next_lives: NextLives | None = None,
    uniforms: Callable[[int], Floats] | None = None,
) -> Iterator[tuple[Devices, Cells, Floats]]:
    """Yield the present lives, then those that follow them, and so on, each with its expected failures.

    Parameters
    ----------
    months : int array, shape (n_months,)
        Consecutive months of the calendar.
    hazard
        Gives the daily hazard of cells, at a frailty of 1.
    uniforms
        Gives the numbers of each round of lives, of shape (n_devices, 4), by the devices' first places.

    Yields
    ------
    devices, their cells, and weight · P(the life ends in the month), of shape (n_devices, n_months)
    """
    firsts = calendar.edges[months]
    lasts = calendar.edges[months + 1]
    place = np.arange(len(devices))
    least_weight = _LEAST_SHARE * devices.weight
    for life in range(_MOST_LIVES):
        cells = devices.cells(calendar, months)
        begins = np.maximum(firsts, devices.since[:, None])
        days = np.maximum(np.minimum(lasts, devices.until[:, None]) - begins, 0)
        daily = hazard(cells) * (devices.holder_risk * devices.device_risk)[:, None]
        cumulative = np.cumsum(daily * days, axis=1)
        failed = -np.expm1(-cumulative)
        yield devices, cells, devices.weight[:, None] * np.diff(failed, axis=1, prepend=0)
        if next_lives is None or uniforms is None:
            return

        drawn = uniforms(life)[place]
        reached = -np.log1p(-drawn[:, 0] * failed[:, -1])
        month = np.minimum((cumulative < reached[:, None]).sum(axis=1), len(months) - 1)
        at = (np.arange(len(month)), month)
        day = begins[at] + days[at] - (cumulative[at] - reached) / np.maximum(daily[at], 1e-300)
        devices = next_lives(replace(devices, weight=devices.weight * failed[:, -1]), day, drawn[:, 2:])

        is_kept = devices.weight > drawn[:, 1] * least_weight[place]
        devices = replace(devices, weight=np.maximum(devices.weight, least_weight[place]))[is_kept]
        place = place[is_kept]
        if not len(place):
            return


def sample_systematically(size: Floats, draws: int) -> tuple[Integers, Floats]:
    """Draw rows at even steps of their cumulative `size`. Return them, and 1 / the times that each is expected."""
    total = np.cumsum(size)
    step = total[-1] / draws
    rows = np.searchsorted(total, (np.arange(draws) + 0.5) * step)
    return rows, step / size[rows]


def draw_frailties(variance: float, uniform: Floats) -> Floats:
    """Turn uniform numbers into gamma frailties with mean 1: each is the mean of one of 64 equally likely slices."""
    if variance < _NEGLIGIBLE_VARIANCE:
        return np.ones(len(uniform))
    shape = 1 / variance
    cuts = gammaincinv(shape, np.linspace(0, 1, _SLICES + 1))
    means = _SLICES * np.diff(gammainc(shape + 1, cuts))
    return means[(uniform * _SLICES).astype(np.intp)]
