"""Harrington and Fleming's G-rho tests: rho 0 is the log-rank test, and rho 1 Peto and Peto's."""

from dataclasses import dataclass

import numpy as np

from tablets.language import _
from tablets.stats.arrays import Flags, Floats, Integers, distinct_times, first_time_at_risk, ratio, weights_or_ones
from tablets.stats.errors import CannotFit
from tablets.stats.inference import chi_squared_p


@dataclass(frozen=True)
class GroupTable:
    """Groups by times of death."""

    at_risk: Floats
    events: Floats

    def pair(self, first: int, second: int) -> "GroupTable":
        """Two of the groups, at the times of their own deaths."""
        dying = np.flatnonzero(self.events[first] + self.events[second])
        return GroupTable(
            at_risk=np.stack([self.at_risk[first][dying], self.at_risk[second][dying]]),
            events=np.stack([self.events[first][dying], self.events[second][dying]]),
        )


@dataclass(frozen=True)
class RankTest:
    observed: Floats
    expected: Floats
    variance: Floats  # of observed - expected, for each group
    chisq: float
    df: int
    p: float


def group_table(
    time: Floats, event: Flags, group: Integers, groups: int, weight: Floats | None = None, entry: Floats | None = None
) -> GroupTable:
    """For each group, numbered from zero, how many are at risk and how many die at each time of death.

    A life is at risk on (entry, time].
    """
    times, time_index = distinct_times(time)
    weight = weights_or_ones(weight, len(time))
    deaths_so_far = np.cumsum(np.bincount(time_index[event], minlength=len(times)) > 0, dtype=np.intp)
    # Column 0 holds the lives that end before the first death, which are at risk of none.
    width = int(deaths_so_far[-1]) + 1

    def count(deaths_passed: Integers, amount: Floats) -> Floats:
        cells = np.bincount(group * width + deaths_passed, amount, minlength=groups * width).reshape(groups, width)
        return cells[:, 1:].astype(float, copy=False)

    at_exit = deaths_so_far[time_index]
    leaving = count(at_exit, weight)
    if entry is not None:
        # Counted back from the last death, a life that enters late leaves again at its entry.
        at_entry = np.append(0, deaths_so_far)[first_time_at_risk(times, entry, time_index)]
        leaving = leaving - count(at_entry, weight)
    return GroupTable(at_risk=np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1], events=count(at_exit, weight * event))


def rank_test(table: GroupTable, rho: float = 0) -> RankTest:
    """χ² = (O - E)' V⁻¹ (O - E) over all groups but one (Harrington and Fleming, 1982), as R's survival::survdiff.

    Each time of death weighs w = S(t-)^rho of the pooled curve. With p the groups' shares of the n at risk, its d
    deaths add w d p to E, and the hypergeometric w² d (n - d)/(n - 1) (diag(p) - p p') to V.
    """
    at_risk = table.at_risk.sum(axis=0)
    events = table.events.sum(axis=0)
    weight = np.cumprod(np.concatenate([[1], 1 - events / at_risk]))[:-1] ** rho
    observed = table.events @ weight
    expected = table.at_risk @ (weight * events / at_risk)
    spread = weight**2 * ratio(events * (at_risk - events), at_risk - 1) / at_risk
    scaled = table.at_risk * np.sqrt(spread / at_risk)
    variance = np.diag(table.at_risk @ spread) - scaled @ scaled.T
    compared = _all_but_one_of_each_set(variance, has_variance=np.diag(variance) > 1e-10 * expected)
    if not len(compared):
        raise CannotFit("nothing_to_compare", _("no failure has two groups at risk, so they cannot be compared."))
    excess = (observed - expected)[compared]
    chisq = float(excess @ np.linalg.solve(variance[np.ix_(compared, compared)], excess))
    return RankTest(observed, expected, np.diag(variance), chisq, len(compared), chi_squared_p(chisq, len(compared)))


def _all_but_one_of_each_set(variance: Floats, *, has_variance: Flags) -> Integers:
    """With late entry, some groups may never be at risk beside the others. Each such set is compared within itself."""
    is_linked = (variance != 0) & np.outer(has_variance, has_variance)
    for _doubling in range(len(variance).bit_length()):
        is_linked = is_linked @ is_linked
    is_linked_to_an_earlier_group = np.tril(is_linked, k=-1).any(axis=1)
    return np.flatnonzero(is_linked_to_an_earlier_group)
