"""How good some monthly forecasts were."""

import numpy as np

from tablets.stats.arrays import Floats, ratio

_COST_OF_A_MISS = 20  # 2 / α for an interval of 90% (Gneiting and Raftery, 2007)


def relative_error(forecast: Floats, actual: Floats) -> float:
    """Compute Σ |forecast - actual| / Σ actual."""
    return float(ratio(np.abs(forecast - actual).sum(), actual.sum(), np.nan))


def coverage(lower: Floats, upper: Floats, actual: Floats) -> float:
    """Compute the share of the actual counts that lie within their intervals."""
    return float(np.mean((lower <= actual) & (actual <= upper)))


def interval_score(lower: Floats, upper: Floats, actual: Floats) -> float:
    """Compute Σ (width + 20 · the distance by which the actual falls outside) / Σ actual.

    Lower is better.
    """
    outside = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    return float(ratio(np.sum(upper - lower + _COST_OF_A_MISS * outside), actual.sum(), np.nan))
