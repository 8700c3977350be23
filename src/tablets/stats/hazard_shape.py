"""Where the hazard is highest, as far as the counts of deaths allow one to say."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import gammaincinv

from tablets.stats.arrays import Floats

_CHANCE = 0.01  # that any bin's interval misses
# With many deaths any bump is beyond chance. One hazard is told from another only if it is a quarter higher.
_LEAST_RATIO = 1.25


@dataclass(frozen=True)
class Shape:
    kind: Literal["peak", "bathtub", "falls", "rises", "unclear"]
    highest: int  # the bin with the greatest lower limit


def shape_of(deaths: Floats, exposure: Floats) -> Shape:
    """From bins of age, each with Garwood's interval of its hazard, and Bonferroni's correction over the bins.

    The highest bin is a `peak` if it is clearly above some earlier bin and some later one. Failing that, the
    hazard is a `bathtub` if some bin is clearly below an earlier one and a later one. Otherwise it `falls` if the
    highest is clearly above a later bin, and `rises` if it is above an earlier one.
    """
    tail = _CHANCE / (2 * len(deaths))
    lower = np.where(deaths > 0, gammaincinv(np.maximum(deaths, 1), tail), 0) / exposure
    upper = gammaincinv(deaths + 1, 1 - tail) / exposure
    highest = int(lower.argmax())
    is_below = _LEAST_RATIO * upper < lower[highest]
    rises = is_below[:highest].any()
    falls = is_below[highest:].any()
    if rises and falls:
        return Shape("peak", highest)
    highest_before = np.maximum.accumulate(lower)
    highest_after = np.maximum.accumulate(lower[::-1])[::-1]
    if (_LEAST_RATIO * upper < np.minimum(highest_before, highest_after)).any():
        return Shape("bathtub", highest)
    if rises:
        return Shape("rises", highest)
    if falls:
        return Shape("falls", highest)
    return Shape("unclear", highest)
