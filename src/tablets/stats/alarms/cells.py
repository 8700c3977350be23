"""The lives, counted once by month, age and pattern of levels. No count of a month depends on any later record."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tablets.stats.alarms.spread import clustering_by_month
from tablets.stats.arrays import Flags, Floats, Integers, sum_by
from tablets.stats.calendar_lives import CalendarLives, first_day_of, month_of
from tablets.stats.calendar_periods import Periods
from tablets.stats.cox.data import distinct_combinations

# The first day of each band of age: finer at first, where hazards are steepest, then by month, and then ever wider.
_BANDS = np.concatenate([[0, 10, 20, 30, 45], np.arange(2, 24) * 30.4, 730 * 1.08 ** np.arange(60)])


@dataclass(frozen=True)
class WatchedLives:
    """The lives to watch, with their codes: each of shape (n_lives,), from zero, and -1 where a life has none."""

    calendar_lives: CalendarLives
    levels: Sequence[Integers]  # one for each variable
    strata: Sequence[Integers]  # within which each variable's levels are compared; the first are the finest
    cause: Integers
    school: Integers


@dataclass(frozen=True)
class Cells:
    """Days in service and deaths by month, pattern and band of age: each of shape (n_cells,), in order of month."""

    month: Integers
    pattern: Integers
    band: Integers
    days: Floats
    deaths: Floats

    def __getitem__(self, rows: Flags | Integers | slice) -> "Cells":
        return Cells(*(column[rows] for column in vars(self).values()))

    def between(self, first_month: int, last_month: int) -> "Cells":
        """Select the cells from the first of those months to the last, both included."""
        return self[slice(*np.searchsorted(self.month, [first_month, last_month + 1]))]


class Counts:
    """The cells of some lives up to a month, and the clustering known at the end of each month.

    A pattern is a combination of the levels and strata of all the variables. The lives must be in whole days: each
    `exit` is the midnight that ends its `last_day`.
    """

    def __init__(self, lives: WatchedLives, last_month: int) -> None:
        calendar_lives = lives.calendar_lives
        self.months = range(calendar_lives.months.start, last_month + 1)
        example, pattern = distinct_combinations(
            [(code + 1).astype(np.int32) for code in (*lives.levels, *lives.strata)]
        )
        self.level_of_pattern = [level[example] for level in lives.levels]
        self.stratum_of_pattern = [stratum[example].astype(np.intp) for stratum in lives.strata]
        # A life that ends with the last day of a month dies in that month.
        months = Periods(calendar_lives, self.months, right=True)
        clustering = clustering_by_month(calendar_lives, months, lives.levels, lives.strata[0], lives.school)
        self.clustering = dict(zip(self.months, clustering, strict=True))

        band_of_age = np.searchsorted(
            _BANDS, np.arange(first_day_of(last_month + 1) - calendar_lives.born.min() + 1), "right"
        )
        patterns = len(example)

        def cell_of(month: Integers | int, rows: Integers) -> Integers:
            # The age at the month's end, which unlike the mean age in it does not depend on when the life ended.
            band = band_of_age[first_day_of(month + 1) - calendar_lives.born[rows]] - 1
            return (month * patterns + pattern[rows]) * len(_BANDS) + band

        # The lives of one pattern that were born on one day are always in one cell.
        example, batch = distinct_combinations([pattern, calendar_lives.born - calendar_lives.born.min()])
        cells = []
        days = []
        for month, batches in zip(self.months, months.exposure_in_turn(batch, len(example)), strict=True):
            present = np.flatnonzero(batches.time + batches.events)
            distinct, cell = np.unique(cell_of(month, example[present]), return_inverse=True)
            cells.append(distinct)
            days.append(sum_by((cell,), distinct.shape, batches.time[present]))
        codes = np.concatenate(cells)
        months_and_patterns, band = np.divmod(codes, len(_BANDS))
        self._cells = [*np.divmod(months_and_patterns, patterns), band, np.concatenate(days)]

        dead = np.flatnonzero(calendar_lives.event & (calendar_lives.last_day < first_day_of(last_month + 1)))
        dead = dead[np.argsort(calendar_lives.last_day[dead], kind="stable")]
        self._cell_of_death = np.searchsorted(codes, cell_of(month_of(calendar_lives.last_day[dead]), dead))
        self._cause = lives.cause[dead]
        self._deaths = calendar_lives.weight[dead]

    def cells(self, cause: int | None) -> Cells:
        """Return the cells with the deaths of that cause, or with None of any."""
        return self._with_deaths(self._deaths if cause is None else self._deaths * (self._cause == cause))

    def cells_without(self, causes: Sequence[int]) -> Cells:
        """Return the cells with the deaths of any cause but those."""
        return self._with_deaths(self._deaths * ~np.isin(self._cause, causes))

    def _with_deaths(self, counted: Floats) -> Cells:
        month, pattern, band, days = self._cells
        return Cells(month, pattern, band, days, np.bincount(self._cell_of_death, counted, len(month)))

    def deaths_so_far(self, variable: int) -> Floats:
        """Return the deaths of known cause up to each month: months by levels by causes. Level 0 is no level."""
        month, pattern, _band, _days = self._cells
        level = self.level_of_pattern[variable].astype(np.intp) + 1
        known = self._cause >= 0
        cell = self._cell_of_death[known]
        where = (month[cell] - self.months.start, level[pattern[cell]], self._cause[known].astype(np.intp))
        shape = (len(self.months), int(level.max()) + 1, int(self._cause.max(initial=0)) + 1)
        return sum_by(where, shape, self._deaths[known]).cumsum(axis=0)

    def month_of_nth_death(self, n: int) -> dict[int, int]:
        """Find the month of each cause's n-th death, for the causes that have had so many."""
        month = self._cells[0][self._cell_of_death]
        reached = {}
        for cause in np.flatnonzero(np.bincount(self._cause + 1, self._deaths)[1:] >= n):
            rows = self._cause == cause
            reached[int(cause)] = int(month[rows][np.searchsorted(np.cumsum(self._deaths[rows]), n)])
        return reached
