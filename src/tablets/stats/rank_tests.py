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
    slices,
    weights_or_ones,
)
from tablets.stats.errors import CannotFit
from tablets.stats.inference import chi_squared_p

_EXACT_IN_FOUR_BYTES = 2**24
_TIMES_AT_ONCE = 16_384


@dataclass(frozen=True)
class GroupTable:
    """The numbers at risk and the deaths of each group, both of shape (n_groups, n_death_times).

    They are counts, which four bytes hold exactly up to sixteen million.
    """

    at_risk: Floats
    events: Floats

    def pair(self, first: int, second: int) -> "GroupTable":
        """Select two of the groups, at the times of their own deaths."""
        if (first, second) == (0, 1) and len(self.events) == 2:
            return self
        dying = np.flatnonzero(self._has_deaths[first] | self._has_deaths[second])
        return GroupTable(
            at_risk=np.stack([self.at_risk[first].take(dying), self.at_risk[second].take(dying)]),
            events=np.stack([self.events[first].take(dying), self.events[second].take(dying)]),
        )

    @cached_property
    def _has_deaths(self) -> Flags:
        return self.events > 0


@dataclass(frozen=True)
class RankTest:
    """A rank test, as R's survdiff returns it.

    Attributes
    ----------
    observed, expected, variance : array, shape (n_groups,)
        The deaths are weighted as the test weighs them.
    """

    observed: Floats
    expected: Floats
    variance: Floats  # of observed - expected, for each group
    chisq: float
    df: int
    p: float


def group_table(
    time: Floats, event: Flags, group: Integers, groups: int, weight: Floats | None = None, entry: Floats | None = None
) -> GroupTable:
    """Count those at risk and those who die in each group, at each time of death.

    A life is at risk on (entry, time].

    Parameters
    ----------
    time : array, shape (n_lives,)
        The age at which each life ends.
    event : bool array, shape (n_lives,)
        True for a failure, False if censored.
    group : int array, shape (n_lives,)
        From 0 to `groups` - 1.
    weight : array, shape (n_lives,), optional
        The lives that each row stands for.
    entry : array, shape (n_lives,), optional
        The age from which each life is observed.
    """
    times, time_index = distinct_times(time)
    weight = weights_or_ones(weight, len(time))
    deaths_so_far = np.cumsum(np.bincount(time_index.compress(event), minlength=len(times)) > 0, dtype=np.intp)
    # Column 0 holds the lives that end before the first death, which are at risk of none.
    width = int(deaths_so_far[-1]) + 1

    at_exit = deaths_so_far[time_index]
    at_entry = None if entry is None else np.append(0, deaths_so_far)[first_time_at_risk(times, entry, time_index)]
    counts = np.float32 if weight.sum() < _EXACT_IN_FOUR_BYTES else np.float64
    weight = weight.astype(counts)
    at_risk, events = np.zeros((2, groups * width), counts)
    np.add.at(at_risk, group * width + at_exit, weight)
    np.add.at(events, group * width + at_exit, weight * event)
    if at_entry is not None:
        # Counted back from the last death, a life that enters late leaves again at its entry.
        np.subtract.at(at_risk, group * width + at_entry, weight)
    at_risk, events = (table.reshape(groups, width)[:, 1:] for table in (at_risk, events))
    np.cumsum(at_risk[:, ::-1], axis=1, out=at_risk[:, ::-1])
    return GroupTable(at_risk, events)


def rank_test(table: GroupTable, rho: float = 0) -> RankTest:
    """Test that the groups have one hazard (Harrington and Fleming, 1982), as R's survival::survdiff.

    χ² = (O - E)' V⁻¹ (O - E), over all groups but one.

    Each time of death weighs w = S(t-)^rho of the pooled curve. With p the groups' shares of the n at risk, its d
    deaths add w d p to E, and the hypergeometric w² d (n - d)/(n - 1) (diag(p) - p p') to V.
    """
    groups, death_times = table.events.shape
    observed = np.zeros(groups)
    expected = np.zeros(groups)
    variance = np.zeros((groups, groups))
    survival = np.ones(1)
    for times in slices(death_times, _TIMES_AT_ONCE):
        at_risk_in_groups = table.at_risk[:, times].astype(float)
        events_in_groups = table.events[:, times].astype(float)
        at_risk = at_risk_in_groups.sum(axis=0)
        hazard = events_in_groups.sum(axis=0) / at_risk
        weight = np.ones(len(hazard))
        if rho:
            survival = np.cumprod(np.append(survival[-1], 1 - hazard))
            weight = survival[:-1] ** rho
        spread = weight**2 * hazard * ratio(at_risk * (1 - hazard), at_risk - 1)
        observed += events_in_groups @ weight
        expected += at_risk_in_groups @ (weight * hazard)
        variance += np.diag(at_risk_in_groups @ spread) - (at_risk_in_groups * (spread / at_risk)) @ at_risk_in_groups.T
    compared = _all_but_one_of_each_set(variance, has_variance=np.diag(variance) > 1e-10 * expected)
    if not len(compared):
        raise CannotFit("nothing_to_compare", _("no failure has two groups at risk, so they cannot be compared."))
    excess = (observed - expected)[compared]
    chisq = float(excess @ np.linalg.solve(variance[np.ix_(compared, compared)], excess))
    return RankTest(observed, expected, np.diag(variance), chisq, len(compared), chi_squared_p(chisq, len(compared)))


def _all_but_one_of_each_set(variance: Floats, *, has_variance: Flags) -> Integers:
    """Choose the groups whose O - E enter the test.

    With late entry, some groups may never be at risk beside the others. Each such set is compared within itself.
    """
    is_linked = (variance != 0) & np.outer(has_variance, has_variance)
    for _doubling in range(len(variance).bit_length()):
        is_linked = is_linked @ is_linked
    is_linked_to_an_earlier_group = np.tril(is_linked, k=-1).any(axis=1)
    return np.flatnonzero(is_linked_to_an_earlier_group)
