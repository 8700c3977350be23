"""Risks that are far apart: from a far value, such as one 999 among loads of about 5, or from a level without deaths.

One life's risk may be e^400 times the others'. It then decides every risk set that it is in, and tells nothing of the
coefficient; but its risk overflows, it swamps any sum from which it is later taken away, and the covariate's range says
nothing of how large a step is.
"""

from dataclasses import dataclass

import numpy as np

from tablets.stats.arrays import Floats

_MOST_ROWS_EXAMINED = 1_000
_FAR = 20  # in interquartile ranges from the median
# Log risks are left as they are within this range. Beyond it, a gap between them is narrowed to one that still makes
# the lower risks vanish in a sum, even if a hundred million lives have them.
_PLAIN_RANGE = 200.0
_WIDEST_GAP = 60.0
_MOST_PARTS = 20
_EXACT_BITS = 52


def evenly_chosen(rows: Floats) -> Floats:
    """Choose enough of the rows, evenly spaced, to tell their middle and their spread."""
    return rows[:: len(rows) // _MOST_ROWS_EXAMINED + 1]


def usual_spans(x: Floats) -> Floats:
    """Compute the range of each column, without its far values."""
    lower_quartile, upper_quartile = np.quantile(evenly_chosen(x), [0.25, 0.75], axis=0)
    spread = upper_quartile - lower_quartile
    full_range = np.ptp(x, axis=0)
    return np.where(spread > 0, np.minimum(full_range, 2 * _FAR * spread), full_range)


@dataclass(frozen=True)
class NarrowedGaps:
    """Log risks, of shape (n_patterns,), whose widest gaps have been narrowed, and what that took from them."""

    log_risk: Floats
    middles: Floats  # of the narrowed gaps
    taken: Floats  # from the log risks below the first gap, between each two, and above the last

    def taken_from(self, log_sums: Floats) -> Floats:
        """Return what sums of risks lack on the log scale: that which was taken from their greatest risks."""
        return self.taken[np.searchsorted(self.middles, log_sums)]


def narrowed_gaps(log_risk: Floats) -> NarrowedGaps | None:
    """Narrow the gaps between log risks so that none overflows, keeping each life's share of every risk set.

    The result is None if they are close enough as they are.
    """
    if not log_risk.max() - log_risk.min() > _PLAIN_RANGE:
        return None
    ordered = np.sort(log_risk)
    excess = np.diff(ordered) - _WIDEST_GAP
    is_wide = excess > 0
    below_gaps = ordered[:-1][is_wide]
    taken = np.append(0, np.cumsum(excess[is_wide]))
    taken -= taken[np.searchsorted(below_gaps, np.median(ordered))]
    return NarrowedGaps(
        log_risk=log_risk - taken[np.searchsorted(below_gaps, log_risk)],
        middles=below_gaps - taken[:-1] + _WIDEST_GAP / 2,
        taken=taken,
    )


def exact_parts(values: Floats, total_weight: float, smallest: float) -> list[Floats]:
    """Split `values` into arrays that can be added to a sum and taken away again without rounding error.

    Each but the last holds multiples of one power of two, few enough that their sums with whole weights are exact
    (Rump, Ogita and Oishi, 2008). The last is too small for its errors to matter beside `smallest`.
    """
    parts = []
    for _ in range(_MOST_PARTS):
        with np.errstate(over="ignore"):
            largest_sum = np.abs(values).sum(axis=0).max() * total_weight
        if not smallest * total_weight < largest_sum < np.inf:
            break
        quantum = 2.0 ** (np.ceil(np.log2(largest_sum)) - _EXACT_BITS)
        parts.append(np.round(values / quantum) * quantum)
        values = values - parts[-1]
    return [*parts, values]
