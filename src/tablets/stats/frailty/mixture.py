"""A fleet's holders as a few levels of risk, at each of which a life has a plain curve."""

import numpy as np
from scipy.special import gammaincc

from tablets.stats.arrays import Floats

# Each level is √2 times the one before, so that the product of two levels is a level too.
_STEPS_TO_DOUBLE = 2
_OF_A_FACTOR = 2.0 ** (np.arange(-16, 17) / _STEPS_TO_DOUBLE)
LEVELS = 2.0 ** (np.arange(-32, 33) / _STEPS_TO_DOUBLE)


def shares_at_levels(variance: float, risks: Floats, shares: Floats) -> Floats:
    """Spread z·r over LEVELS, where z is the gamma frailty and r takes the `risks` with those `shares`.

    A value between two levels is split between them so that the mean is kept. A count of deaths is nearly linear in
    the risk, so little is lost. What lies under the least level is split with a level of zero, which has no deaths.
    """
    knots = np.concatenate([[0], _OF_A_FACTOR, [2 * _OF_A_FACTOR[-1]]])
    if variance:
        shape = 1 / variance
        frailty_excess = gammaincc(shape + 1, shape * knots) - knots * gammaincc(shape, shape * knots)
    else:
        frailty_excess = np.maximum(1 - knots, 0)
    risk_excess = shares @ np.maximum(np.minimum(risks, _OF_A_FACTOR[-1])[:, None] - knots, 0)
    return np.convolve(_split(knots, frailty_excess), _split(knots, risk_excess))


def _split(knots: Floats, excess: Floats) -> Floats:
    """The share at each inner knot k is the change of slope there of `excess`, E max(X - k, 0)."""
    return np.maximum(np.diff(np.diff(excess) / np.diff(knots)), 0)


def masses_at_levels(cumulative_hazard: Floats, levels: Floats) -> Floats:
    """Compute the fall of exp(-level · H) up to each of the ages in the last axis.

    The levels come just before that axis.
    """
    return -np.diff(np.exp(-levels[:, None] * cumulative_hazard[..., None, :]), axis=-1, prepend=1)
