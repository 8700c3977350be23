"""How much devices and schools differ by themselves, which the test of a level must allow for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tablets.stats.arrays import Floats, Integers, ratio, slices
from tablets.stats.calendar_periods import Period, Tally
from tablets.stats.cox.data import distinct_combinations
from tablets.stats.service import Service


@dataclass(frozen=True)
class Clustering:
    """How much devices and schools had been seen to differ by the end of a month."""

    of_devices: float  # θ, the variance of their hazard ratios
    of_schools: float  # v
    concentration: Sequence[Floats]  # for each level of each variable, Σ over schools of its share in the school²


class _Concentration:
    """Of each level of one variable: Σ over schools of the square of the share of its days so far that were there."""

    def __init__(self, level: Integers, school: Integers) -> None:
        example, pair = distinct_combinations([level + 1, school + 1])
        self._level = level[example] + 1
        self._has_a_school = school[example] >= 0
        self._tally = Tally(pair, len(example))
        self._days = np.zeros(len(example))

    def after(self, month: Period) -> Floats:
        self._days += self._tally.days_in(month)
        squares = np.bincount(self._level, (self._days * self._has_a_school) ** 2)
        return ratio(squares, np.bincount(self._level, self._days) ** 2)[1:]


class Spread:
    """Running sums from which the variances between devices and between schools follow, by the method of moments.

    With r = O - E for each device, E being its days in service at its stratum's rates of the same months:
    θ = Σ (r² - O) / Σ E², and v = Σ r r' / Σ E E' over the pairs of devices of one school.
    """

    def __init__(self, service: Service, levels: Sequence[Integers], stratum: Integers, school: Integers) -> None:
        # A device is of the stratum and the school of its first life. Those of no school are number 0.
        first = np.flatnonzero(np.diff(service.device, prepend=-1))
        self._device = service.device
        self._stratum = stratum[first].astype(np.intp)
        school_of_device = school[first].astype(np.intp) + 1
        # A row that stands for w devices has w squares, each 1 / w² of its own.
        self._per_device = 1 / service.weight[first]
        self._per_device_in_a_school = self._per_device * (school_of_device > 0)
        self._devices = Tally(service.device, len(first))
        # The first row of each of these tables is O - E, and the second E.
        self._of_devices = np.zeros((2, len(first)))
        self._of_schools = np.zeros((2, school_of_device.max() + 1))
        self._deaths = 0.0

        example, group = distinct_combinations([school_of_device, self._stratum])
        self._groups = Tally(group[service.device], len(example))
        self._school_of_group = school_of_device[example]
        self._stratum_of_group = self._stratum[example]
        self._concentrations = [_Concentration(level, school) for level in levels]

    def after(self, month: Period) -> Clustering:
        """To be given the months in order."""
        days = self._groups.days_in(month)
        deaths = self._groups.deaths_in(month)
        rate = ratio(np.bincount(self._stratum_of_group, deaths), np.bincount(self._stratum_of_group, days))
        expected = np.bincount(self._school_of_group, days * rate[self._stratum_of_group])
        self._of_schools += [np.bincount(self._school_of_group, deaths) - expected, expected]
        self._deaths += deaths.sum()

        days = self._devices.days_in(month)
        np.add.at(self._of_devices[0], self._device[month.dead], month.deaths)
        squares, squares_in_schools = np.zeros((2, 2))
        for devices in slices(len(days)):
            expected = days[devices] * rate[self._stratum[devices]]
            self._of_devices[0, devices] -= expected
            self._of_devices[1, devices] += expected
            own = np.square(self._of_devices[:, devices])
            squares += own @ self._per_device[devices]
            squares_in_schools += own @ self._per_device_in_a_school[devices]

        of_residuals, of_expected = squares
        of_devices = ratio(of_residuals - self._deaths, of_expected)
        over_pairs = np.sum(self._of_schools[:, 1:] ** 2, axis=1) - squares_in_schools
        of_schools = ratio(*over_pairs)
        concentration = [own.after(month) for own in self._concentrations]
        return Clustering(max(float(of_devices), 0), max(float(of_schools), 0), concentration)
