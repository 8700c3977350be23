"""The watch, month after month. Each decision is taken as it would have been then, and is never gone back on."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tablets.stats.alarms.cells import Cells, Counts
from tablets.stats.alarms.evidence import LEAST_DEATHS, WINDOWS, Evidence, strongest_evidence
from tablets.stats.alarms.expected import expected_and_variance, expected_from_others
from tablets.stats.alarms.parts import infer_parts
from tablets.stats.arrays import Flags, Floats, Integers
from tablets.stats.cox.data import distinct_combinations

TRAINING_MONTHS = 24  # the latest months, of which the rates by age and month are estimated
HALF_SPENT_AFTER = 36  # months
MOST_CAUSES = 20
_SAME_DEVICES = 0.5  # of the days in service of two levels, the share that is of both


def alpha_spent(month: int) -> float:
    """Compute the share of the chance of a false alarm that is spent in the k-th month: h / ((k + h)(k + h - 1)).

    Over all k from 1 these add up to 1. So the limits need not know how long the study will run.
    """
    return HALF_SPENT_AFTER / ((month + HALF_SPENT_AFTER) * (month + HALF_SPENT_AFTER - 1))


@dataclass(frozen=True)
class Path:
    """A level's failures, and those expected from the other devices, in the months from `first_month` on."""

    first_month: int
    observed: Floats
    expected: Floats


@dataclass(frozen=True)
class Alarm:
    """A level of a variable that failed clearly too often in a month, of one cause or with None of any."""

    variable: int
    level: int
    cause: int | None
    month: int
    then: Path  # the months that raised it, as they looked at the time
    since: Path  # from the first of them to the last month watched


@dataclass(frozen=True)
class Watched:
    """The alarms of all the months, and for each variable its levels' totals, of shape (n_levels,)."""

    alarms: list[Alarm]
    # For each variable, its levels' failures of any cause over all the months, and those expected.
    observed: list[Floats]
    expected: list[Floats]


def watch(counts: Counts, model: int | None, false_alarms: float) -> Watched:
    """Test every level of every variable month by month, keeping the chance of any false alarm to `false_alarms`.

    `model` is the variable whose levels are the others' strata. Half of `false_alarms` goes to the single causes.
    """
    models = None if model is None else _Models(counts, model)
    of_any_cause = _Watch(counts, models, None)
    first_month = int(of_any_cause.cells.month[np.flatnonzero(of_any_cause.cells.deaths)[0]])
    reached = counts.month_of_nth_death(LEAST_DEATHS)
    causes = sorted(reached, key=lambda cause: (reached[cause], cause))[:MOST_CAUSES]
    of_causes = {cause: _Watch(counts, models, cause) for cause in causes}

    alarms: list[Alarm] = []
    for number, month in enumerate(range(first_month, counts.months.stop), 1):
        chance = false_alarms * alpha_spent(number) / 2
        alarms += of_any_cause.alarms_of(month, chance)
        seen = [cause for cause in causes if reached[cause] <= month]
        if len(seen) > 1:  # a lone cause would only repeat those alarms
            for cause in seen:
                alarms += of_causes[cause].alarms_of(month, chance / len(seen))
    totals = [of_any_cause.totals(variable) for variable in range(len(counts.level_of_pattern))]
    return Watched(alarms, [observed for observed, _ in totals], [expected for _, expected in totals])


class _Models:
    """Models are compared only in the parts that they share, as far as the records up to a month show those."""

    def __init__(self, counts: Counts, variable: int) -> None:
        self.variable = variable
        self._counts = counts
        self._deaths = counts.deaths_so_far(variable)
        self._without: tuple[list[int], Cells] | None = None  # the last that was asked for

    def comparable(self, cells: Cells, cause: int | None, known_by: int) -> Cells:
        """Return, of one cause, the cells of the models that have had it; of any, all without the unshared causes."""
        parts = infer_parts(self._deaths[known_by - self._counts.months.start])
        if cause is not None:
            model = self._counts.level_of_pattern[self.variable][cells.pattern]
            return cells[parts.has[model + 1, cause]]
        unshared = np.flatnonzero(parts.lacks.any(axis=0)).tolist()
        if not unshared:
            return cells
        if self._without is None or self._without[0] != unshared:
            self._without = unshared, self._counts.cells_without(unshared)
        return self._without[1]


class _Watch:
    """The sequential tests of one cause, or of any."""

    def __init__(self, counts: Counts, models: _Models | None, cause: int | None) -> None:
        self._counts = counts
        self._models = models
        self._model = models.variable if models else None
        self._cause = cause
        self.cells = counts.cells(cause)
        # A pattern's level is -1 once it has had its alarm.
        self._untested = [level.copy() for level in counts.level_of_pattern]
        self._strata = list(counts.stratum_of_pattern)

    def alarms_of(self, month: int, chance: float) -> Iterator[Alarm]:
        """Yield the month's alarms, the strongest first.

        Its devices are then set apart, so that no level is blamed for holding some of them.
        """
        recent = self.cells.between(month - WINDOWS[-1] + 1, month)
        if recent.deaths.sum() < LEAST_DEATHS:
            return
        levels = self._counts.level_of_pattern
        varying = [variable for variable, level in enumerate(levels) if np.ptp(level[recent.pattern])]
        within_models = [variable for variable in varying if variable != self._model]
        for variables in (within_models, [variable for variable in varying if variable == self._model]):
            if not variables:
                continue
            cells = self._cells_for(variables[0], month).between(month - TRAINING_MONTHS + 1, month)
            while cells.deaths.any() and (clear := self._clear(cells, month, variables, chance / len(varying))):
                variable = min(clear, key=lambda variable: clear[variable].p)
                yield self._raise(variable, clear[variable], month, recent)

    def _cells_for(self, variable: int, known_by: int) -> Cells:
        """Any other variable is compared within models, and so among devices that have the same parts."""
        if self._models is None or variable != self._model:
            return self.cells
        return self._models.comparable(self.cells, self._cause, known_by)

    def _clear(self, cells: Cells, month: int, variables: list[int], chance: float) -> dict[int, Evidence]:
        """Return each variable's strongest evidence, if it passes Bonferroni's rule over that variable's tests."""
        clustering = self._counts.clustering[month]
        clear = {}
        for variable in variables:
            evidence = strongest_evidence(
                cells,
                month,
                level=self._untested[variable][cells.pattern],
                stratum=self._strata[variable][cells.pattern],
                of_devices=clustering.of_devices,
                of_schools=clustering.of_schools * clustering.concentration[variable],
            )
            if evidence and evidence.p * evidence.tests < chance:
                clear[variable] = evidence
        return clear

    def _raise(self, variable: int, evidence: Evidence, month: int, recent: Cells) -> Alarm:
        is_own = self._counts.level_of_pattern[variable] == evidence.level
        in_service = recent.month[is_own[recent.pattern]]
        first_month = int(in_service[in_service > month - evidence.months].min())
        last_month = self._counts.months[-1]
        cells = self._cells_for(variable, month)
        then = self._path(cells, variable, is_own, first_month, month)
        if self._cause is None:  # a part that only later proved to be its own is no part of its excess
            cells = self._cells_for(variable, last_month)
        since = self._path(cells, variable, is_own, first_month, last_month)
        self._untested[variable][is_own] = -1
        # A bad model stays among the others. If it did not, every model but the best would have its alarm in turn.
        if variable != self._model:
            for other, strata in enumerate(self._strata):
                if other == variable or not self._has_a_twin(other, is_own, recent):
                    self._strata[other] = distinct_combinations([strata, is_own.astype(np.intp)])[1]
        return Alarm(variable, evidence.level, self._cause, month, then, since)

    def _has_a_twin(self, variable: int, is_own: Flags, cells: Cells) -> bool:
        """Say whether one of its levels is much the same devices, as a lot delivered in one month.

        Both are then named.
        """
        level = self._counts.level_of_pattern[variable][cells.pattern] + 1
        own_days = cells.days * is_own[cells.pattern]
        of_both = np.bincount(level, own_days)
        of_either = np.bincount(level, cells.days) + own_days.sum() - of_both
        return bool(np.any(of_both[1:] > _SAME_DEVICES * of_either[1:]))

    def _path(self, cells: Cells, variable: int, is_own: Flags, first_month: int, last_month: int) -> Path:
        cells = cells.between(first_month - TRAINING_MONTHS, last_month)
        strata = self._strata[variable]
        is_before = is_own[cells.pattern] & (cells.month < first_month)
        cells = cells[np.isin(strata, strata[is_own])[cells.pattern] & ~is_before]
        expected = expected_from_others(cells, strata[cells.pattern], is_own[cells.pattern])
        compared = ~np.isnan(expected)
        month = cells.month[compared] - first_month
        return Path(first_month, np.bincount(month, cells.deaths[compared]), np.bincount(month, expected[compared]))

    def totals(self, variable: int) -> tuple[Floats, Floats]:
        level_of_pattern = self._counts.level_of_pattern[variable]
        cells = self._cells_for(variable, self._counts.months[-1])
        level: Integers = level_of_pattern[cells.pattern] + 1
        everything = np.zeros((1, len(level)), dtype=np.intp)
        expected, _ = expected_and_variance(cells, self._strata[variable][cells.pattern], everything, 1)
        size = level_of_pattern.max() + 2
        return np.bincount(level, cells.deaths, size)[1:], np.bincount(level, expected, size)[1:]
