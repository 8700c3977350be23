"""One month's test of each level of a variable: has it lately failed clearly more than the other devices?"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from tablets.stats.alarms.cells import Cells
from tablets.stats.alarms.expected import expected_and_variance
from tablets.stats.arrays import Floats, Integers, ratio, sum_by
from tablets.stats.cox.data import compact

WINDOWS = np.array([1, 3, 12])  # the latest months that are tested together
# A ratio up to this is no alarm. In a large fleet any two lots differ a little, and so does any model from the truth.
TOLERATED = 1.25
LEAST_DEATHS = 5
_STANDS_OUT = 3.0  # standard errors
_DAYS_IN_A_MONTH = 365.25 / 12


@dataclass(frozen=True)
class Evidence:
    """The test of the level that has most against it: its window in `months`, and its uncorrected p-value."""

    level: int
    months: int
    p: float
    tests: int  # of all the levels, this month


def strongest_evidence(
    cells: Cells, month: int, level: Integers, stratum: Integers, of_devices: float, of_schools: Floats
) -> Evidence | None:
    """Test each level's deaths in each of the `WINDOWS` up to `month`, and return the least p-value, if any.

    Observed and expected counts are first divided by the design effect 1 + θ e + v E, e being those expected of one
    device.

    Parameters
    ----------
    level, stratum : int array, shape (n_cells,)
        A cell of the level -1 is not tested.
    of_devices : float
        θ, the variance of the devices' hazard ratios.
    of_schools : array, shape (n_levels,)
        v, the variance that its schools give each level's ratio.
    """
    levels = len(of_schools)
    shortest_window = np.searchsorted(WINDOWS, month - cells.month, side="right")

    def in_windows(values: Floats) -> Floats:
        """Windows by levels."""
        sums = sum_by((shortest_window, level + 1), (len(WINDOWS) + 1, levels + 1), values)
        return sums[:-1, 1:].cumsum(axis=0)

    observed = in_windows(cells.deaths)
    if not np.any(observed >= LEAST_DEATHS):
        return None
    expected, variance = map(in_windows, _by_age_alone(cells, level, stratum))
    stands_out = (variance > 1e-6) & (observed - expected > _STANDS_OUT * np.sqrt(np.abs(variance)))
    is_suspect = stands_out & (observed >= LEAST_DEATHS)
    suspects = np.flatnonzero(is_suspect.any(axis=0))
    if not len(suspects):
        return None

    place = np.full(levels + 1, -1)  # the last is that of no level
    place[suspects] = np.arange(len(suspects))
    groupings = np.where(shortest_window <= np.arange(len(WINDOWS))[:, None], place[level], -1)
    of_cells, variance = expected_and_variance(cells, stratum, groupings, len(suspects))
    expected = in_windows(of_cells)[:, suspects]
    days = in_windows(cells.days)
    expected_of_a_device = ratio(expected, days[:, suspects]) * WINDOWS[:, None] * _DAYS_IN_A_MONTH
    design_effect = 1 + of_devices * expected_of_a_device + of_schools[suspects] * expected
    p = p_of_excess(*(count / design_effect for count in (observed[:, suspects], expected, variance)))
    p = np.where(is_suspect[:, suspects], p, 1.0)
    window, suspect = np.unravel_index(np.argmin(p), p.shape)
    tests = len(WINDOWS) * np.count_nonzero(days[-1])
    return Evidence(int(suspects[suspect]), int(WINDOWS[window]), float(p[window, suspect]), int(tests))


def _by_age_alone(cells: Cells, level: Integers, stratum: Integers) -> tuple[Floats, Floats]:
    """Compute each cell's E and V in a second comparison, with other weak points. A level must stand out in both.

    The regression ties age, month and month of delivery, so that a bad first month of three makes the third look bad.
    And it takes a bad month to multiply each age's rate, whereas a storm or a sweep of the stock adds the same to all.
    Here E is at the rate of the same ages in any month, plus whatever the other levels had above theirs in this month.
    """

    def sums(alike: Integers, values: Floats) -> tuple[Floats, Floats]:
        """Over the cells of the stratum that are alike in that, and over those of them that are of other levels."""
        group = stratum * (alike.max() + 1) + alike
        of_level = (level + 1) * (group.max() + 1) + group
        of_level, _ = compact(of_level, int(of_level.max()) + 1)
        total = np.bincount(group, values)[group]
        return total, total - np.bincount(of_level, values)[of_level]

    days, days_of_others = sums(cells.band, cells.days)
    expected = cells.days * ratio(sums(cells.band, cells.deaths)[0], days)
    month = cells.month - cells.month.min()
    excess = np.maximum(sums(month, cells.deaths - expected)[1], 0)
    added = cells.days * ratio(excess, sums(month, cells.days)[1].round(6))
    return expected + added, expected * ratio(days_of_others, days) + added


def p_of_excess(observed: Floats, expected: Floats, variance: Floats, tolerated: float = TOLERATED) -> Floats:
    """Compute the chance of O failures or more, if the level's hazard were r = `tolerated` times the others'.

    E and V are those of a level that has the share π = 1 - V/E of N = E/π failures. At the ratio r that share is
    π' = rπ / (rπ + 1 - π), and O is binomial(N, π'). For two groups of one age in one month this is the exact test.
    Unlike the normal law, it holds far in the tail with few failures.

    Parameters
    ----------
    observed, expected, variance : arrays of one shape
    """
    share = np.clip(1 - ratio(variance, expected), 1e-12, 1)
    of_others = np.maximum(expected / share - observed, 0)
    tolerated_share = tolerated * share / (tolerated * share + 1 - share)
    return np.where(observed > 0, betainc(observed, of_others + 1, tolerated_share), 1.0)
