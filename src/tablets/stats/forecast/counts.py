"""The lives, counted once by step of the calendar. Every origin then works on these counts, and not on the lives."""

from dataclasses import dataclass, replace

import numpy as np

from tablets.stats.arrays import Flags, Floats, Integers, ratio, sum_by
from tablets.stats.cox.data import distinct_combinations
from tablets.stats.errors import CannotFit
from tablets.stats.exposure import FixedFactor, Lives, TimeScale, exposure
from tablets.stats.forecast.history import KINDS, STEPS, YEAR, Calendar, History

_TRAINING_MONTHS = 10 * YEAR
_LONGEST_WAIT = YEAR * STEPS  # a device that has not come back by then is taken to be gone
_MOST_OWN_UNITS = 60
_ROUNDING = 1e-6  # of a device at risk
_RECENT_MONTHS = YEAR  # of which the share of deaths met with a substitute is taken
_HALF_LIFE_OF_CAUSES = YEAR
# The first step of each band of age: each step of the first month, each month up to three years, and then ever wider.
_BANDS = np.concatenate([np.arange(STEPS), STEPS * np.arange(1, 36), np.round(STEPS * 36 * 1.08 ** np.arange(60))])
# A stage is the device's total age when a life begins, in half years. The first to fail are in the roughest hands.
STAGES = 10


def stage_of(total_age: Integers) -> Integers:
    """Convert a device's total age, in steps, to its stage."""
    return np.clip(total_age // (STEPS * YEAR // 2), 0, STAGES - 1)


def band_of(age: Integers) -> Integers:
    """Convert an age, in steps, to its band."""
    return np.searchsorted(_BANDS, np.maximum(age, 0), side="right") - 1


@dataclass(frozen=True)
class Cells:
    """Events and days at risk by month, unit, kind of life, stage and band of age, in order of month."""

    month: Integers
    unit: Integers
    kind: Integers
    stage: Integers
    band: Integers
    events: Floats
    exposure: Floats

    def __getitem__(self, rows: Flags | Integers | slice) -> "Cells":
        return Cells(*(column[rows] for column in vars(self).values()))

    def before(self, month: int) -> "Cells":
        """Select the cells of the months before that one."""
        return self[: np.searchsorted(self.month, month)]

    def added_up(self) -> "Cells":
        """Merge the rows of each cell, and sort them by month."""
        example, cell = distinct_combinations([self.month, self.unit, self.kind, self.stage, self.band])
        cells = replace(self[example], events=np.bincount(cell, self.events), exposure=np.bincount(cell, self.exposure))
        return cells[np.argsort(cells.month, kind="stable")]


@dataclass(frozen=True)
class Batches:
    """Devices that are alike: of one group and kind of life, and in their state since the same step."""

    group: Integers
    kind: Integers
    since: Integers
    size: Floats


class Counts:
    """The lives as counts by step of the calendar, from which the fleet at any origin can be read.

    A stratum is a model and a cohort, and a group is the devices of one stratum that joined in one month.

    A unit has a hazard of its own. For deaths it is a stratum, and for leaving a model.
    """

    def __init__(self, history: History, calendar: Calendar, first_origin: int) -> None:
        self.calendar = calendar
        self.models = int(history.model.max()) + 1
        self.causes = int(history.cause.max()) + 1
        self._history = history
        self._first_origin = first_origin
        self._start = calendar.step_of(history.start)
        self._entry = calendar.step_of(history.observed_from)
        self._exit = calendar.step_of(history.exit)
        joined = calendar.step_of(history.joined)
        self.first_month = max(int(self._entry.min()) // STEPS, calendar.now - _TRAINING_MONTHS)
        if not np.any(history.event & (self._exit >= STEPS * self.first_month)):
            raise CannotFit("no_deaths")

        example, stratum = distinct_combinations([history.model, history.cohort])
        self.model_of_stratum = history.model[example].astype(np.intp)
        self.cohort_of_stratum = history.cohort[example].astype(np.intp)
        # The smallest strata of each model are one unit.
        is_small = np.argsort(np.argsort(-np.bincount(stratum, history.weight), kind="stable")) >= _MOST_OWN_UNITS
        example, self.unit_of_stratum = distinct_combinations(
            [self.model_of_stratum, np.where(is_small, 0, self.cohort_of_stratum + 1)]
        )
        self.model_of_unit = self.model_of_stratum[example]
        example, self._group = distinct_combinations([stratum, joined // STEPS])
        self.stratum_of_group = stratum[example]
        # Memory is what limits the size of a fleet.
        self._group = self._group.astype(np.int32)
        stratum = stratum.astype(np.int32)
        mean_step = np.bincount(self._group, joined * history.weight) / np.bincount(self._group, history.weight)
        self.joined_step = np.round(mean_step).astype(np.intp)

        stage = stage_of(self._start - self.joined_step[self._group]).astype(np.int8) * (history.kind > 0)
        unit = self.unit_of_stratum.astype(np.int32)[stratum]
        self.deaths = self._cells(unit, history.kind, stage, self._start, history.event)
        alike = np.zeros_like(stage)
        self.leaving = self._cells(stratum, alike, alike, joined, history.is_last & ~history.event)
        self._running = self._by_origin(np.arange(len(stratum)), self._start, self._entry, self._exit)

        dead = np.flatnonzero(history.event)
        died = self._exit[dead]
        back = np.where(history.is_last, np.iinfo(np.int32).max, np.roll(self._start, -1))[dead]
        wait = np.clip(back - died, 0, _LONGEST_WAIT + 1)
        weight = history.weight[dead]
        self._waiting = self._by_origin(dead, died, died, died + wait)
        self._waits = sum_by((died, wait), (STEPS * calendar.now, _LONGEST_WAIT + 2), weight)
        cells = (died // STEPS, stratum[dead], np.minimum(history.kind[dead], 1), history.cause[dead])
        self._causes = sum_by(cells, (calendar.now, len(self.model_of_stratum), 2, self.causes), weight)
        self._substitutes = np.bincount(self._start // STEPS, history.weight * history.is_substitute, calendar.now)

        months = (died // STEPS, joined[dead] // STEPS, history.cause[dead])
        # Those who joined before the first origin are in every backtest.
        since_first = np.maximum(months[1] - first_origin + 1, 0)
        shape = (calendar.now, calendar.now - first_origin + 1, self.causes)
        self._by_joining = sum_by((months[0], since_first, months[2]), shape, weight).cumsum(axis=1)

    @property
    def all_deaths(self) -> Floats:
        """Return the deaths of the whole fleet: shape (n_months, n_causes)."""
        return self._by_joining[:, -1]

    def running_at(self, origin: int) -> Batches:
        """Return the lives in progress when that month begins, by the step of their start."""
        return self._at(self._running, origin)

    def waiting_at(self, origin: int) -> Batches:
        """Return the dead devices that have not come back by then, by the step of their death."""
        return self._at(self._waiting, origin)

    def deaths_of_those_at(self, origin: int) -> Floats:
        """Return, by month and cause, the deaths of the devices delivered by then and their substitutes."""
        return self._by_joining[:, origin - self._first_origin]

    def comebacks(self, origin: int) -> Floats:
        """Estimate w(u), the chance that a device still out u steps after its death comes back in that step."""
        waits = self._waits[: STEPS * origin]
        steps_seen = len(waits) - np.arange(len(waits))
        is_seen = np.arange(waits.shape[1]) < steps_seen[:, None]
        still_out = np.cumsum(waits[:, ::-1], axis=1)[:, ::-1]
        return ratio((waits * is_seen).sum(axis=0), (still_out * is_seen).sum(axis=0))[:-1]

    def substitutes_per_death(self, origin: int) -> float:
        """Estimate the share of the last year's deaths that were met with a substitute."""
        recent = slice(max(origin - _RECENT_MONTHS, 0), origin)
        return min(float(ratio(self._substitutes[recent].sum(), self._causes[recent].sum())), 1.0)

    def deaths_by_cause(self, origin: int) -> Floats:
        """Count the deaths by stratum, first life or not, and cause.

        A death counts for half as much with each year that passes.
        """
        weights = 0.5 ** (np.arange(origin)[::-1] / _HALF_LIFE_OF_CAUSES)
        return np.tensordot(weights, self._causes[:origin], axes=1)

    def _cells(self, unit: Integers, kind: Integers, stage: Integers, born: Integers, event: Flags) -> Cells:
        """Age is in steps since `born`.

        A life that ends by `event` is at risk for the rest of that step, so that events / exposure · Δ is a chance.
        """
        first = STEPS * self.first_month
        steps = STEPS * self.calendar.now - first
        rows = np.flatnonzero(self._exit >= first)
        example, batch = distinct_combinations([unit[rows], kind[rows], stage[rows], born[rows]])
        example = rows[example]
        history = self._history
        entry = self.calendar.in_steps(history.observed_from[rows])
        exit = np.where(event[rows], self._exit[rows] + 1, self.calendar.in_steps(history.exit[rows]))
        lives = Lives(entry, exit, event[rows], history.weight[rows])
        table = exposure(lives, [FixedFactor(batch, len(example)), TimeScale(first + np.arange(steps + 1))])

        row, column = np.nonzero(table.time > _ROUNDING)
        step = first + column
        life = example[row]
        return Cells(
            step // STEPS,
            unit[life].astype(np.intp),
            kind[life].astype(np.intp),
            stage[life].astype(np.intp),
            band_of(step - born[life]),
            events=table.events[row, column],
            exposure=table.time[row, column] * self.calendar.step_days[step],
        ).added_up()

    def _by_origin(self, rows: Integers, since: Integers, first: Integers, last: Integers) -> Batches:
        """Count at each origin those in a state that is entered in the step `first` and left in `last`.

        The sizes are batches by origins.
        """
        origins = self.calendar.now - self._first_origin + 1
        first = np.clip(first // STEPS + 1 - self._first_origin, 0, origins)
        after_last = np.clip(last // STEPS + 1 - self._first_origin, 0, origins)
        spans_one = first < after_last
        rows = rows[spans_one]
        columns = [self._group[rows], np.minimum(self._history.kind[rows], KINDS - 1), since[spans_one]]
        if not len(rows):
            return Batches(rows, rows, rows, np.zeros((0, origins)))
        example, batch = distinct_combinations(columns)
        shape = (len(example), origins + 1)
        weight = self._history.weight[rows]
        change = sum_by((batch, first[spans_one]), shape, weight) - sum_by(
            (batch, after_last[spans_one]), shape, weight
        )
        group, kind, since = (column[example].astype(np.intp) for column in columns)
        return Batches(group, kind, since, np.cumsum(change, axis=1))

    def _at(self, batches: Batches, origin: int) -> Batches:
        size = batches.size[:, origin - self._first_origin]
        rows = np.flatnonzero(size)
        return Batches(batches.group[rows], batches.kind[rows], batches.since[rows], size[rows])
