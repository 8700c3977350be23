"""A lasting jump in the level of the whole fleet, after which the earlier months tell nothing of that level."""

import numpy as np
from scipy.special import fdtrc

from tablets.stats.arrays import Floats, Integers
from tablets.stats.forecast.history import YEAR
from tablets.stats.regression import poisson_deviance

_MONTHS_SEARCHED = 2 * YEAR
_LEAST_BEFORE = 6  # months
_LEAST_AFTER = 3  # fewer may be a holiday, or a workshop catching up
_SIGNIFICANCE = 0.001  # over all the months tried; the question is asked again every month


def month_of_jump(observed: Floats, expected: Floats) -> int:
    """Find the first month at the present level, from each past month's events.

    Without a jump it is 0.

    O ~ E · level is compared with one level before a month and another from it on, by the quasi-Poisson F test.
    """
    months = np.flatnonzero(expected > 0)[-_MONTHS_SEARCHED:]
    places = range(_LEAST_BEFORE, len(months) - _LEAST_AFTER + 1)
    if not places:
        return 0

    def at_one_level(own: Integers) -> float:
        level = observed[own].sum() / expected[own].sum()
        return float(poisson_deviance(observed[own], level * expected[own]).sum())

    with_jump = [at_one_level(months[:place]) + at_one_level(months[place:]) for place in places]
    best = int(np.argmin(with_jump))
    df = len(months) - 2
    dispersion = max(with_jump[best] / df, 1)
    f = max(at_one_level(months) - with_jump[best], 0) / dispersion
    return int(months[places[best]]) if len(places) * fdtrc(1, df, f) < _SIGNIFICANCE else 0
