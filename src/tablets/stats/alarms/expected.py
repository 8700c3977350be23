"""The failures to be expected of devices at their age and in their month: rate = exp(α[age] + β[month])."""

from dataclasses import replace

import numpy as np

from tablets.stats.alarms.cells import Cells
from tablets.stats.arrays import Flags, Floats, Integers, ratio, sum_by
from tablets.stats.regression import posterior_mode

# The standard deviation of the prior on the step in α from one band of age to the next. It is wide, and matters only
# where the records cannot tell an age from a month.
_STEP_SD = 0.5
_LEVEL_PRECISION = 1e-4  # α plus a constant gives the same rates; this picks one
_LOG_RATIO_SD = 3.0  # keeps a ratio finite where no other device has failed
_MAX_REFITS = 30
_SETTLED = 1e-3  # a step in the log ratio


class AgeAndMonth:
    """The Poisson regression of one stratum's cells.

    Each month's deaths are shared among its ages in proportion to days · exp(α), which does away with β.
    """

    def __init__(self, cells: Cells) -> None:
        self._month = cells.month - cells.month.min()
        self._band = cells.band - cells.band.min()
        shape = (int(self._month.max()) + 1, int(self._band.max()) + 1)
        self._days = sum_by((self._month, self._band), shape, cells.days)
        deaths = sum_by((self._month, self._band), shape, cells.deaths)
        self._of_months = deaths.sum(axis=1)
        self._of_bands = deaths.sum(axis=0)

        steps = np.diff(np.eye(shape[1]), axis=0)
        precision = steps.T @ steps / _STEP_SD**2 + _LEVEL_PRECISION * np.eye(shape[1])
        alpha = posterior_mode(self._derivatives, precision, np.zeros(shape[1]))
        self._information = self._derivatives(alpha)[1] + precision
        self._shares = self._shares_at(alpha)
        rate = ratio(self._of_months[:, None] * self._shares, self._days)
        self.expected = cells.days * rate[self._month, self._band]

    def _shares_at(self, alpha: Floats) -> Floats:
        risk = self._days * np.exp(alpha)
        return ratio(risk, risk.sum(axis=1, keepdims=True))

    def _derivatives(self, alpha: Floats) -> tuple[Floats, Floats]:
        shares = self._shares_at(alpha)
        expected = self._of_months[:, None] * shares
        of_bands = expected.sum(axis=0)
        return self._of_bands - of_bands, np.diag(of_bands) - expected.T @ shares

    def variance(self, group: Integers, groups: int) -> Floats:
        """Compute the variance V of O - E for each group of cells: shape (groups,). A cell of no group is -1.

        V = E - Σ E[month]² / D[month] - c' I⁻¹ c, where c is the group's E by age, less what its months would give.
        What is subtracted is the part of the group's own failures that went into estimating β and α. So V is 0 for a
        group that has no other devices to be compared with.
        """
        rows = np.flatnonzero(group >= 0)
        months, bands = self._days.shape
        by_month = sum_by((group[rows], self._month[rows]), (groups, months), self.expected[rows])
        by_band = sum_by((group[rows], self._band[rows]), (groups, bands), self.expected[rows])
        contrast = by_band - by_month @ self._shares
        of_months = np.sum(by_month * ratio(by_month, self._of_months), axis=1)
        of_ages = np.sum(contrast * np.linalg.solve(self._information, contrast.T).T, axis=1)
        return by_month.sum(axis=1) - of_months - of_ages


def expected_and_variance(cells: Cells, stratum: Integers, groupings: Integers, groups: int) -> tuple[Floats, Floats]:
    """Fit rate = exp(α[age] + β[month]) in each stratum, and return each cell's E and each group's V.

    Only the strata that hold a cell of some group are fitted.

    Parameters
    ----------
    stratum : int array, shape (n_cells,)
    groupings : int array, shape (n_groupings, n_cells)
        Each cell's group in each grouping, or -1.

    Returns
    -------
    expected : array, shape (n_cells,)
    variance : array, shape (n_groupings, groups)
    """
    expected = np.zeros(len(stratum))
    variance = np.zeros((len(groupings), groups))
    has_deaths = np.bincount(stratum, cells.deaths) > 0
    is_needed = np.bincount(stratum, (groupings >= 0).any(axis=0)) > 0
    for own in np.flatnonzero(has_deaths & is_needed):
        rows = np.flatnonzero(stratum == own)
        fit = AgeAndMonth(cells[rows])
        expected[rows] = fit.expected
        variance += [fit.variance(group[rows], groups) for group in groupings]
    return expected, variance


def expected_from_others(cells: Cells, stratum: Integers, is_own: Flags) -> Floats:
    """Estimate each own cell's E at the other devices' rates, by a regression that gives the own cells a ratio.

    It is NaN for the other cells, and in a month in which the stratum has no other device in service.

    Parameters
    ----------
    stratum, is_own : array, shape (n_cells,)
    """
    month = stratum * (np.ptp(cells.month) + 1) + cells.month - cells.month.min()
    is_compared = is_own & (np.bincount(month, cells.days * ~is_own)[month] > 0)
    observed = cells.deaths @ is_compared
    log_ratio = 0.0
    for _ in range(_MAX_REFITS):
        multiple = np.exp(log_ratio * is_own)
        tilted = replace(cells, days=cells.days * multiple)
        fitted, variance = expected_and_variance(tilted, stratum, np.where(is_compared, 0, -1)[None], 1)
        score = observed - fitted @ is_compared - log_ratio / _LOG_RATIO_SD**2
        step = score / (variance.item() + 1 / _LOG_RATIO_SD**2)
        if abs(step) < _SETTLED:
            break
        log_ratio += np.clip(step, -1, 1)
    return np.where(is_compared, fitted / multiple, np.nan)
