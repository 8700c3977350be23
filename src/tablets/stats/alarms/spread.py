"""How much devices and schools differ by themselves, which the test of a level must allow for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tablets.stats.arrays import Floats, Integers, ratio, slices
from tablets.stats.calendar_lives import CalendarLives
from tablets.stats.calendar_periods import Periods
from tablets.stats.cox.data import distinct_combinations


@dataclass(frozen=True)
class Clustering:
    """How much devices and schools had been seen to differ by the end of a month."""

    of_devices: float  # θ, the variance of their hazard ratios
    of_schools: float  # v
    concentration: Sequence[Floats]  # for each level of each variable, Σ over schools of its share in the school²


def clustering_by_month(
    calendar_lives: CalendarLives, months: Periods, levels: Sequence[Integers], stratum: Integers, school: Integers
) -> Iterator[Clustering]:
    """Estimate the variances between devices and between schools as known at the end of each month, by moments.

    With r = O - E for each device, E being its days in service at its stratum's rates of the same months:
    θ = Σ (r² - O) / Σ E², and v = Σ r r' / Σ E E' over the pairs of devices of one school.

    Parameters
    ----------
    levels : int arrays, shape (n_lives,)
        One for each variable; -1 for no level.
    stratum, school : int array, shape (n_lives,)
        A device is of those of its first life. The school is -1 if there is none.
    """
    # Each is run to its end here, since it holds two orderings of the lives until then.
    concentrations = [list(_concentration_by_month(months, level, school)) for level in levels]
    first = np.flatnonzero(np.diff(calendar_lives.device, prepend=-1))
    stratum_of_device = stratum[first].astype(np.intp)
    school_of_device = school[first].astype(np.intp) + 1
    # A row that stands for w devices has w squares, each 1 / w² of its own.
    per_device = 1 / calendar_lives.weight[first]
    per_device_in_a_school = per_device * (school_of_device > 0)
    example, group = distinct_combinations([school_of_device, stratum_of_device])
    school_of_group = school_of_device[example]
    stratum_of_group = stratum_of_device[example]
    # The first row of each of these running sums is O - E, and the second E.
    of_devices = np.zeros((2, len(first)))
    of_schools = np.zeros((2, school_of_device.max() + 1))
    deaths = 0.0

    by_group = months.exposure_in_turn(group[calendar_lives.device], len(example))
    by_device = months.exposure_in_turn(calendar_lives.device, len(first))
    for month, (groups, devices) in enumerate(zip(by_group, by_device, strict=True)):
        rate = ratio(np.bincount(stratum_of_group, groups.events), np.bincount(stratum_of_group, groups.time))
        expected = np.bincount(school_of_group, groups.time * rate[stratum_of_group])
        of_schools += [np.bincount(school_of_group, groups.events) - expected, expected]
        deaths += groups.events.sum()

        squares, squares_in_schools = np.zeros((2, 2))
        for part in slices(len(first)):
            expected = devices.time[part] * rate[stratum_of_device[part]]
            of_devices[0, part] += devices.events[part] - expected
            of_devices[1, part] += expected
            own = np.square(of_devices[:, part])
            squares += own @ per_device[part]
            squares_in_schools += own @ per_device_in_a_school[part]
        over_pairs = np.sum(of_schools[:, 1:] ** 2, axis=1) - squares_in_schools
        yield Clustering(
            of_devices=max(float(ratio(squares[0] - deaths, squares[1])), 0),
            of_schools=max(float(ratio(*over_pairs)), 0),
            concentration=[own[month] for own in concentrations],
        )


def _concentration_by_month(months: Periods, level: Integers, school: Integers) -> Iterator[Floats]:
    """Yield for each level Σ over schools of the square of the share of its days so far that were there."""
    example, pair = distinct_combinations([level + 1, school + 1])
    level_of_pair = level[example] + 1
    has_a_school = school[example] >= 0
    by_pair = months.exposure_in_turn(pair, len(example))
    days = np.zeros(len(example))
    for month in by_pair:
        days += month.time
        squares = np.bincount(level_of_pair, (days * has_a_school) ** 2)
        yield ratio(squares, np.bincount(level_of_pair, days) ** 2)[1:]
