"""P-values corrected for the number of comparisons, by statsmodels."""

import gc

import numpy as np
from statsmodels.stats.multitest import multipletests

from tablets.stats.arrays import Floats, Integers


def holm(p: Floats, family: Integers) -> Floats:
    """Holm's correction within each family. A comparison that could not be made, a NaN, is not counted."""
    corrected = p.copy()
    # statsmodels collects garbage at each call; frozen, the libraries' own objects are not gone through every time.
    gc.freeze()
    for number in np.unique(family):
        if len(tested := np.flatnonzero((family == number) & ~np.isnan(p))) > 1:
            corrected[tested] = multipletests(p[tested], method="holm")[1]
    gc.unfreeze()
    return corrected
