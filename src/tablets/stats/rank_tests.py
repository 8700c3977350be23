"""Harrington and Fleming's G-rho tests: rho 0 is the log-rank test, and rho 1 Peto and Peto's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tablets.language import _
from tablets.stats.arrays import (
    Flags,
    Floats,
    Integers,
    distinct_times,
    first_time_at_risk,
    ratio,
    sum_from,
    weights_or_ones,
)
from tablets.stats.errors import CannotFit
from tablets.stats.inference import chi_squared_p

_EXACT_IN_FOUR_BYTES = 2**24
_TIMES_AT_ONCE = 16_384


@dataclass(frozen=True)
class GroupTable:
    """Groups by times of death. They are counts, which four bytes hold exactly up to sixteen million."""

    at_risk: Floats
    events: Floats

    def pair(self, first: int, second: int) -> "GroupTable":
        """Two of the groups, at the times of their own deaths."""
        dying = np.flatnonzero(self._has_deaths[first] | self._has_deaths[second])
        return GroupTable(
            at_risk=np.stack([self.at_risk[first][dying], self.at_risk[second][dying]]),
            events=np.stack([self.events[first][dying], self.events[second][dying]]),
        )

    @cached_property
    def _has_deaths(self) -> Flags:
        return self.events > 0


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

    at_exit = deaths_so_far[time_index]
    at_entry = None if entry is None else np.append(0, deaths_so_far)[first_time_at_risk(times, entry, time_index)]
    at_risk, events = np.empty((2, groups, width - 1), np.float32 if weight.sum() < _EXACT_IN_FOUR_BYTES else float)
    for number in range(groups):
        rows = np.flatnonzero(group == number)
        leaving = np.bincount(at_exit[rows], weight[rows], width)
        if at_entry is not None:
            # Counted back from the last death, a life that enters late leaves again at its entry.
            leaving -= np.bincount(at_entry[rows], weight[rows], width)
        at_risk[number] = sum_from(leaving[1:])
        events[number] = np.bincount(at_exit[rows], weight[rows] * event[rows], width)[1:]
    return GroupTable(at_risk, events)


def rank_test(table: GroupTable, rho: float = 0) -> RankTest:
    """χ² = (O - E)' V⁻¹ (O - E) over all groups but one (Harrington and Fleming, 1982), as R's survival::survdiff.

    Each time of death weighs w = S(t-)^rho of the pooled curve. With p the groups' shares of the n at risk, its d
    deaths add w d p to E, and the hypergeometric w² d (n - d)/(n - 1) (diag(p) - p p') to V.
    """
    at_risk = table.at_risk.sum(axis=0, dtype=float)
    events = table.events.sum(axis=0, dtype=float)
    weight = np.cumprod(np.append(1, 1 - events / at_risk))[:-1] ** rho if rho else np.ones(len(events))
    of_expected = weight * events / at_risk
    spread = weight * of_expected * ratio(at_risk - events, at_risk - 1)
    groups = len(table.events)
    observed = np.zeros(groups)
    expected = np.zeros(groups)
    variance = np.zeros((groups, groups))
    for start in range(0, len(events), _TIMES_AT_ONCE):
        times = slice(start, start + _TIMES_AT_ONCE)
        in_groups = table.at_risk[:, times].astype(float)
        observed += table.events[:, times] @ weight[times]
        expected += in_groups @ of_expected[times]
        scaled = in_groups * np.sqrt(spread[times] / at_risk[times])
        variance += np.diag(in_groups @ spread[times]) - scaled @ scaled.T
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
