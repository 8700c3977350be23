"""Harrington and Fleming's G-rho tests: rho 0 is the log-rank test, and rho 1 Peto and Peto's."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from tablets.stats.arrays import Flags, Floats, Integers, distinct_times, ratio, weights_or_ones
from tablets.stats.errors import CannotFit


@dataclass(frozen=True)
class GroupTable:
    """Groups by times of death."""

    at_risk: Floats
    events: Floats

    def pair(self, first: int, second: int) -> "GroupTable":
        dying = np.flatnonzero(self.events[first] + self.events[second])
        return GroupTable(
            *(np.stack([rows[first][dying], rows[second][dying]]) for rows in (self.at_risk, self.events))
        )


@dataclass(frozen=True)
class RankTest:
    observed: Floats
    expected: Floats
    variance: Floats  # of observed - expected, for each group
    chisq: float
    df: int
    p: float


def group_table(time: Floats, event: Flags, group: Integers, groups: int, weight: Floats | None = None) -> GroupTable:
    times, place = distinct_times(time)
    weight = weights_or_ones(weight, len(time))
    deaths_so_far = np.cumsum(np.bincount(place[event], minlength=len(times)) > 0)
    width = int(deaths_so_far[-1]) + 1
    cell = group * width + deaths_so_far[place]

    def count(amount: Floats) -> Floats:
        return (
            np.bincount(cell, amount, minlength=groups * width).reshape(groups, width)[:, 1:].astype(float, copy=False)
        )

    return GroupTable(np.cumsum(count(weight)[:, ::-1], axis=1)[:, ::-1], count(weight * event))


def rank_test(table: GroupTable, rho: float = 0) -> RankTest:
    """Each death time weighs w = S(t-)^rho of the pooled curve, and has the hypergeometric variance
    w² d (n - d)/(n - 1) (diag(p) - p p'), where p holds the groups' shares of those at risk."""
    at_risk = table.at_risk.sum(axis=0)
    events = table.events.sum(axis=0)
    weight = np.cumprod(np.concatenate([[1], 1 - events / at_risk]))[:-1] ** rho
    observed = table.events @ weight
    expected = table.at_risk @ (weight * events / at_risk)
    spread = weight**2 * ratio(events * (at_risk - events), at_risk - 1) / at_risk
    scaled = table.at_risk * np.sqrt(spread / at_risk)
    variance = np.diag(table.at_risk @ spread) - scaled @ scaled.T
    compared = np.flatnonzero(np.diag(variance) > 1e-10 * expected)[1:]
    if not len(compared):
        raise CannotFit("nothing_to_compare", "no death has two groups at risk, so they cannot be compared.")
    excess = (observed - expected)[compared]
    chisq = float(excess @ np.linalg.solve(variance[np.ix_(compared, compared)], excess))
    return RankTest(observed, expected, np.diag(variance), chisq, len(compared), float(chdtrc(len(compared), chisq)))
