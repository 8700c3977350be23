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
    """F(t) = Σ S(s-) c/n over the times s up to t (Aalen and Johansen, 1978), as R's survfit with several states.

    At s, n are at risk, d die of any cause and c of this one; S is Kaplan-Meier's of all causes. Ties between causes
    need no breaking. The delta-method variance is

        Σ (F(t) - F(s))² d / (n (n - d))  +  Σ S(s-)² c (n - c) / n³  -  2 Σ (F(t) - F(s)) S(s-) c / n².
    """
    times, time_index = distinct_times(time)
    weight = weights_or_ones(weight, len(time))
    at_risk = sum_from(np.bincount(time_index, weight).astype(float))
    deaths = np.bincount(time_index, weight * (cause != CENSORED))
    survival_before = np.concatenate([[1], np.cumprod(1 - deaths / at_risk)[:-1]])
    greenwood = ratio(deaths, at_risk * (at_risk - deaths))
    quadratic = np.cumsum(greenwood)
    for number in range(causes):
        of_cause = np.bincount(time_index, weight * (cause == number))
        steps = survival_before * of_cause / at_risk
        incidence = np.cumsum(steps)

        # The variance is a quadratic in F(t), whose three coefficients are running sums.
        cross = steps / at_risk
        binomial = cross * survival_before * (at_risk - of_cause) / at_risk
        linear = np.cumsum(incidence * greenwood + cross)
        constant = np.cumsum(incidence * (incidence * greenwood + 2 * cross) + binomial)
        at = np.flatnonzero(of_cause)
        variance = incidence[at] ** 2 * quadratic[at] - 2 * incidence[at] * linear[at] + constant[at]
        yield Incidence(
            time=times[at],
            incidence=incidence[at],
            std_err=np.sqrt(np.maximum(variance, 0)),
            cumulative_hazard=np.cumsum(of_cause[at] / at_risk[at]),
        )
