"""Months whose failures seem to be missing from the records."""

import numpy as np

from tablets.stats.arrays import Floats, Integers, ratio
from tablets.stats.fleet_model.history import YEAR

_MOST_SHARE = 0.1  # of the rate of the quieter of the two months beside it
_LEAST_MISSING = 20  # deaths, at that rate


def find_gaps(observed: Floats, exposure: Floats) -> Integers:
    """Find the lone months with almost no deaths.

    If the same month of another year was quiet too, it is a season.
    """
    rate = np.pad(ratio(observed, exposure), 1)
    expected = exposure * np.minimum(rate[:-2], rate[2:])
    is_empty = (observed < _MOST_SHARE * expected) & (expected >= _LEAST_MISSING)
    is_quiet = observed < expected / 2
    month_of_year = np.arange(len(observed)) % YEAR
    is_alone = np.bincount(month_of_year, is_quiet)[month_of_year] == 1
    return np.flatnonzero(is_empty & is_alone)
