"""What a Cox model is fitted to, and its risk sets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tablets.stats.arrays import (
    Flags,
    Floats,
    Integers,
    count_up_to,
    distinct_times,
    sum_from,
    weights_or_ones,
)
from tablets.stats.errors import CannotFit


@dataclass(frozen=True)
class TimeTerm:
    """The covariate x g(t), evaluated at each death."""

    x: Floats  # for each pattern
    g: Callable[[Floats], Floats]


@dataclass(frozen=True)
class CoxData:
    """The rows of a Cox model, as R's Surv(start, stop, event) with a model matrix.

    Attributes
    ----------
    stop, event : array, shape (n_rows,)
    patterns : array, shape (n_patterns, n_covariates)
        The distinct rows of the model matrix.
    pattern : int array, shape (n_rows,)
        Each row's covariates are `patterns[pattern]`.
    weight, start, strata : array, shape (n_rows,), optional
        A row counts `weight` times, and is at risk on (start, stop]. Strata are numbered from zero.
    competing, censoring_group : array, shape (n_rows,), optional
        For Fine and Gray's model: the rows that ended by another cause, and the groups that are censored alike.
    """

    stop: Floats
    event: Flags
    patterns: Floats
    pattern: Integers
    weight: Floats | None = None
    start: Floats | None = None
    strata: Integers | None = None
    time_terms: tuple[TimeTerm, ...] = ()
    competing: Flags | None = None
    censoring_group: Integers | None = None

    def varies_within_strata(self) -> Flags:
        """Mark the covariates of which some stratum has two values."""
        if self.strata is None:
            return np.ptp(self.patterns, axis=0) > 0
        of_stratum = np.zeros(self.strata.max() + 1, dtype=np.intp)
        of_stratum[self.strata] = self.pattern
        beside = of_stratum[self.strata]
        example, _pair = distinct_combinations([self.pattern, beside])
        return np.any(self.patterns[self.pattern[example]] != self.patterns[beside[example]], axis=0)


def distinct_rows(matrix: Floats) -> tuple[Floats, Integers]:
    """Return a matrix's distinct rows, and the index of each of its rows among them."""
    example, code = distinct_combinations(list(matrix.T))
    return matrix[example].astype(float), code


def distinct_combinations(columns: Sequence[np.ndarray]) -> tuple[Integers, Integers]:
    """Number the distinct combinations of values in some columns, as R's `interaction(drop = TRUE)`.

    Parameters
    ----------
    columns : arrays, shape (n_rows,)
        Integers must be codes from zero.

    Returns
    -------
    example : int array, shape (n_combinations,)
        One row that has each combination.
    code : int array, shape (n_rows,)
        Each row's combination.
    """
    code = np.zeros(len(columns[0]), dtype=np.intp)
    size = 1
    for column in columns:
        if column.dtype.kind in "iu":
            value = column
            count = int(column.max()) + 1
        elif np.all((value := column == 1) | (column == 0)):
            count = 2
        else:
            distinct, value = np.unique(column, return_inverse=True)
            count = len(distinct)
        if size * count > 1 << 62:
            code, size = compact(code, size)
        code *= count
        code += value
        size *= count
    code, size = compact(code, size)
    example = np.empty(size, dtype=np.intp)
    example[code] = np.arange(len(code))
    return example, code


def compact(code: Integers, size: int) -> tuple[Integers, int]:
    """Renumber codes below `size` in order and without gaps, and count them."""
    if size > 4 * len(code):
        distinct, renumbered = np.unique(code, return_inverse=True)
        return renumbered, len(distinct)
    is_used = np.zeros(size, dtype=bool)
    is_used[code] = True
    used = np.flatnonzero(is_used)
    number = np.empty(size, dtype=np.intp)
    number[used] = np.arange(len(used))
    return number[code], len(used)


@dataclass(frozen=True)
class RiskSets:
    """The risk sets of a Cox model.

    Attributes
    ----------
    time, stratum, deaths : array, shape (n_death_times,)
        Stratum after stratum.
    enter, leave, weight : array, shape (n_rows,)
        A row is at risk at the death times numbered from `enter` up to, but without, `leave`.
    """

    time: Floats
    stratum: Integers
    deaths: Floats
    enter: Integers
    leave: Integers
    weight: Floats

    @cached_property
    def share_dead_before(self) -> Floats:
        """Compute 1 - S(t-) at each time, S being Kaplan-Meier's curve.

        It means nothing where there are strata.
        """
        size = len(self.time) + 1
        at_risk = sum_from(np.bincount(self.leave, self.weight, size) - np.bincount(self.enter, self.weight, size))[1:]
        return 1 - np.concatenate([[1], np.cumprod(1 - self.deaths / at_risk)[:-1]])

    @classmethod
    def from_data(cls, data: CoxData) -> "RiskSets":
        """Find the death times of each stratum, and those at which each row is at risk."""
        if not data.event.any():
            raise CannotFit("no_deaths")
        size = len(data.stop)
        times, time_index = distinct_times(data.stop if data.start is None else np.concatenate([data.stop, data.start]))
        # A slot is a (stratum, time); slot 0 of each stratum stands before all its times.
        slots = len(times) + 1
        stop = time_index[:size] + 1
        start = np.zeros(size, np.intp) if data.start is None else time_index[size:] + 1
        if data.strata is None:
            is_death = np.zeros(slots, dtype=bool)
            is_death[stop.compress(data.event)] = True
            so_far = np.cumsum(is_death)
            death_slots = np.flatnonzero(is_death)
            leave = so_far[stop]
            enter = start if data.start is None else so_far[start]
        else:
            stop += data.strata * slots
            start += data.strata * slots
            death_slots = np.sort(stop.compress(data.event))
            death_slots = death_slots[np.diff(death_slots, prepend=-1) > 0]
            leave = count_up_to(death_slots, stop)
            enter = count_up_to(death_slots, start)
        if data.start is not None:
            # However short its row, a death is in its own risk set.
            enter = np.minimum(enter, leave - data.event)
        weight = weights_or_ones(data.weight, size)
        deaths = np.bincount(leave, weight * data.event, minlength=len(death_slots) + 1)[1:]
        return cls(times[death_slots % slots - 1], death_slots // slots, deaths, enter, leave, weight)
