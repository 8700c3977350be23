"""Aalen and Johansen's cumulative incidence of competing causes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tablets.stats.arrays import Floats, Integers, distinct_times, ratio, sum_from, weights_or_ones

CENSORED = -1


@dataclass(frozen=True)
class Incidence:
    """Of one cause, at each time at which it kills."""

    time: Floats
    incidence: Floats
    std_err: Floats
    cumulative_hazard: Floats  # Nelson-Aalen, the other causes censoring


def cumulative_incidence(
    time: Floats, cause: Integers, causes: int, weight: Floats | None = None
) -> Iterator[Incidence]:
    """F(t) = Σ S(s-) c/n, for c deaths of the cause among n at risk. Ties between causes need no breaking.

    The delta-method variance is Σ (F(t) - F(s))² d/(n(n - d)) + Σ S(s-)² c (n - c)/n³ - 2 Σ (F(t) - F(s)) S(s-) c/n².
    """
    times, place = distinct_times(time)
    weight = weights_or_ones(weight, len(time))
    at_risk = sum_from(np.bincount(place, weight).astype(float))
    deaths = np.bincount(place, weight * (cause != CENSORED))
    before = np.concatenate([[1], np.cumprod(1 - deaths / at_risk)[:-1]])
    greenwood = ratio(deaths, at_risk * (at_risk - deaths))
    greenwood_sum = np.cumsum(greenwood)
    for number in range(causes):
        own = np.bincount(place, weight * (cause == number))
        steps = before * own / at_risk
        total = np.cumsum(steps)
        cross = steps / at_risk
        linear = np.cumsum(total * greenwood + cross)
        constant = np.cumsum(total * (total * greenwood + 2 * cross) + cross * before * (at_risk - own) / at_risk)
        at = np.flatnonzero(own)
        variance = total[at] ** 2 * greenwood_sum[at] - 2 * total[at] * linear[at] + constant[at]
        yield Incidence(times[at], total[at], np.sqrt(np.maximum(variance, 0)), np.cumsum(own[at] / at_risk[at]))
