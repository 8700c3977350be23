"""The lives, counted once by month, age and pattern of levels. No count of a month depends on any later record."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tablets.stats.arrays import Flags, Floats, Integers, ratio
from tablets.stats.cox.data import compact, distinct_combinations
from tablets.stats.service import Period, Service, first_day_of

# The first day of each band of age: finer at first, where hazards are steepest, then by month, and then ever wider.
_BANDS = np.concatenate([[0, 10, 20, 30, 45], np.arange(2, 24) * 30.4, 730 * 1.08 ** np.arange(60)])


@dataclass(frozen=True)
class WatchedLives:
    """Each code is a life's, from zero; -1 where it has none."""

    service: Service
    levels: Sequence[Integers]  # one for each variable
    strata: Sequence[Integers]  # within which each variable's levels are compared; the first are the finest
    cause: Integers
    school: Integers


@dataclass(frozen=True)
class Cells:
    """In order of month."""

    month: Integers
    pattern: Integers
    band: Integers
    days: Floats
    deaths: Floats

    def __getitem__(self, rows: Flags | Integers | slice) -> "Cells":
        return Cells(*(column[rows] for column in vars(self).values()))

    def between(self, first_month: int, last_month: int) -> "Cells":
        return self[slice(*np.searchsorted(self.month, [first_month, last_month + 1]))]


@dataclass(frozen=True)
class Clustering:
    """How much devices and schools had been seen to differ by the end of a month."""

    of_devices: float  # θ, the variance of their hazard ratios
    of_schools: float  # v
    concentration: Sequence[Floats]  # for each level of each variable, Σ over schools of its share in the school²


class Counts:
    """A pattern is a combination of the levels and strata of all the variables."""

    def __init__(self, lives: WatchedLives, last_month: int) -> None:
        service = lives.service
        self.months = range(service.months.start, last_month + 1)
        example, pattern = distinct_combinations([code + 1 for code in (*lives.levels, *lives.strata)])
        self.level_of_pattern = [level[example] for level in lives.levels]
        self.stratum_of_pattern = [stratum[example] for stratum in lives.strata]
        self.clustering: dict[int, Clustering] = {}

        band_of_age = np.searchsorted(_BANDS, np.arange(first_day_of(last_month + 1) - service.born.min() + 1), "right")
        spread = _Spread(lives)
        cells = []
        deaths = []
        cells_so_far = 0
        for month in self.months:
            period = service.during(month)
            self.clustering[month] = spread.after(period)
            if not len(period.rows):
                continue
            # The age at the month's end, which unlike the mean age in it does not depend on when the life ended.
            band = band_of_age[first_day_of(month + 1) - service.born[period.rows]] - 1
            code = pattern[period.rows] * len(_BANDS) + band
            cell, size = compact(code, len(example) * len(_BANDS))
            distinct = np.empty(size, dtype=np.intp)
            distinct[cell] = code
            cells.append((np.full(size, month), *np.divmod(distinct, len(_BANDS)), np.bincount(cell, period.days)))
            dead = np.flatnonzero(period.deaths)
            deaths.append((cells_so_far + cell[dead], lives.cause[period.rows[dead]], period.deaths[dead]))
            cells_so_far += size
        self._cells = [np.concatenate(column) for column in zip(*cells, strict=True)]
        self._cell_of_death, self._cause, self._deaths = (np.concatenate(own) for own in zip(*deaths, strict=True))

    def cells(self, cause: int | None) -> Cells:
        """With the deaths of that cause; None is any."""
        month, pattern, band, days = self._cells
        counted = self._deaths if cause is None else self._deaths * (self._cause == cause)
        return Cells(month, pattern, band, days, np.bincount(self._cell_of_death, counted, len(month)))

    def month_of_nth_death(self, n: int) -> dict[int, int]:
        """For each cause that has had so many."""
        month = self._cells[0][self._cell_of_death]
        reached = {}
        for cause in np.flatnonzero(np.bincount(self._cause + 1, self._deaths)[1:] >= n):
            rows = self._cause == cause
            reached[int(cause)] = int(month[rows][np.searchsorted(np.cumsum(self._deaths[rows]), n)])
        return reached


class _Spread:
    """Running sums from which the variances between devices and between schools follow, by the method of moments.

    With r = O - E for each device, E being its days in service at its stratum's rates of the same months:
    θ = Σ (r² - O) / Σ E², and v = Σ r r' / Σ E E' over the pairs of devices of one school.
    """

    def __init__(self, lives: WatchedLives) -> None:
        self._lives = lives
        first = np.flatnonzero(np.diff(lives.service.device, prepend=-1))
        self._weight = lives.service.weight[first]
        self._school = lives.school[first] + 1  # those of no school are number 0
        self._observed = np.zeros(len(first))
        self._expected = np.zeros(len(first))
        self._pairs = [distinct_combinations([level + 1, lives.school + 1]) for level in lives.levels]
        self._days_of_pair = [np.zeros(len(example)) for example, _ in self._pairs]

    def after(self, period: Period) -> Clustering:
        stratum = self._lives.strata[0][period.rows]
        rate = ratio(np.bincount(stratum, period.deaths), np.bincount(stratum, period.days))
        self._observed += np.bincount(period.device, period.deaths, len(self._weight))
        self._expected += np.bincount(period.device, period.days * rate[stratum], len(self._weight))

        residual = self._observed - self._expected
        # A row that stands for w devices has w squares, each 1 / w² of its own.
        squared_residual = residual**2 / self._weight
        squared_expected = self._expected**2 / self._weight
        of_devices = ratio(squared_residual.sum() - self._observed.sum(), squared_expected.sum())
        of_schools = ratio(
            self._over_pairs(residual, squared_residual), self._over_pairs(self._expected, squared_expected)
        )
        concentration = [self._concentration(variable, period) for variable in range(len(self._pairs))]
        return Clustering(max(float(of_devices), 0), max(float(of_schools), 0), concentration)

    def _over_pairs(self, values: Floats, squares: Floats) -> float:
        return float(np.sum(np.bincount(self._school, values)[1:] ** 2) - squares @ (self._school > 0))

    def _concentration(self, variable: int, period: Period) -> Floats:
        example, pair = self._pairs[variable]
        days = self._days_of_pair[variable]
        days += np.bincount(pair[period.rows], period.days, len(days))
        level = self._lives.levels[variable][example] + 1
        in_schools = days * (self._lives.school[example] >= 0)
        return ratio(np.bincount(level, in_schools**2), np.bincount(level, days) ** 2)[1:]
