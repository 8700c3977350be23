"""How much devices and schools differ by themselves, which the test of a level must allow for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tablets.stats.arrays import Floats, Integers, ratio
from tablets.stats.cox.data import distinct_combinations
from tablets.stats.service import Period, Service


@dataclass(frozen=True)
class Clustering:
    """How much devices and schools had been seen to differ by the end of a month."""

    of_devices: float  # θ, the variance of their hazard ratios
    of_schools: float  # v
    concentration: Sequence[Floats]  # for each level of each variable, Σ over schools of its share in the school²


@dataclass(frozen=True)
class MonthSums:
    """What one month adds to the running sums. The first row of each table is O - E, and the second E."""

    of_devices: list[Floats]
    of_schools: Floats
    deaths: float
    days_of_pairs: list[Floats]  # for each variable, by its pairs of a level and a school


class Spread:
    """Running sums from which the variances between devices and between schools follow, by the method of moments.

    With r = O - E for each device, E being its days in service at its stratum's rates of the same months:
    θ = Σ (r² - O) / Σ E², and v = Σ r r' / Σ E E' over the pairs of devices of one school.
    """

    def __init__(self, service: Service, levels: Sequence[Integers], stratum: Integers, school: Integers) -> None:
        first = np.flatnonzero(np.diff(service.device, prepend=-1))
        self._stratum = stratum
        self._school = school[first] + 1  # those of no school are number 0
        # A row that stands for w devices has w squares, each 1 / w² of its own.
        self._per_device = 1 / service.weight[first]
        self._per_device_in_a_school = self._per_device * (self._school > 0)
        self._of_devices = np.zeros((2, len(first)))
        self._of_schools = np.zeros((2, self._school.max() + 1))
        self._deaths = 0.0
        self._pair: list[Integers] = []
        self._of_pairs: list[tuple[Integers, Integers]] = []  # the level and the school of each
        for level in levels:
            example, pair = distinct_combinations([level + 1, school + 1])
            self._pair.append(pair.astype(np.int32))
            self._of_pairs.append((level[example] + 1, school[example]))
        self._days_of_pairs = [np.zeros(len(level)) for level, _school in self._of_pairs]

    def sums_of(self, period: Period) -> MonthSums:
        stratum = self._stratum[period.rows]
        expected = period.days * ratio(np.bincount(stratum, period.deaths), np.bincount(stratum, period.days))[stratum]
        both = (period.deaths - expected, expected)
        school = self._school[period.device]
        return MonthSums(
            of_devices=[np.bincount(period.device, values, len(self._school)) for values in both],
            of_schools=np.array([np.bincount(school, values, self._of_schools.shape[1]) for values in both]),
            deaths=period.deaths.sum(),
            days_of_pairs=[
                np.bincount(pair[period.rows], period.days, len(days))
                for pair, days in zip(self._pair, self._days_of_pairs, strict=True)
            ],
        )

    def after(self, month: MonthSums) -> Clustering:
        """To be given the months in order."""
        totals = [*self._of_devices, *self._days_of_pairs]
        for total, more in zip(totals, [*month.of_devices, *month.days_of_pairs], strict=True):
            total += more
        self._of_schools += month.of_schools
        self._deaths += month.deaths

        squares = self._of_devices**2
        of_residuals, of_expected = squares @ self._per_device
        of_devices = ratio(of_residuals - self._deaths, of_expected)
        over_pairs = np.sum(self._of_schools[:, 1:] ** 2, axis=1) - squares @ self._per_device_in_a_school
        of_schools = ratio(*over_pairs)
        concentration = [
            ratio(np.bincount(level, (days * (school >= 0)) ** 2), np.bincount(level, days) ** 2)[1:]
            for (level, school), days in zip(self._of_pairs, self._days_of_pairs, strict=True)
        ]
        return Clustering(max(float(of_devices), 0), max(float(of_schools), 0), concentration)
