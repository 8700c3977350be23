"""Which models have a part, as a laptop has a keyboard and a tablet has none. The records tell only by the repairs."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

from tablets.stats.arrays import Flags, Floats, ratio

_LEAST_EXPECTED = 5  # none of so many is a chance of under 1 in 100
_SLIPS = 0.01  # of those expected: a few orders name the wrong serial or the wrong part
_BEYOND_SLIPS = 0.01  # a p-value


@dataclass(frozen=True)
class Parts:
    """Which models have each part and which lack it, both of shape (n_models, n_causes).

    Of a model with few failures, neither may be known.
    """

    has: Flags
    lacks: Flags


def infer_parts(deaths: Floats) -> Parts:
    """Infer which models have which parts, from their deaths by cause: shape (n_models, n_causes).

    A model with n deaths of other causes is expected to have had E = n × o of this one, where o is the odds of this
    cause in the model that has had most of it. It has the part if its deaths are clearly more than a Poisson count of
    mean E / 100, and otherwise lacks it if E is large. So a model that hardly fails is not taken to lack anything.
    """
    of_other_causes = deaths.sum(axis=1, keepdims=True) - deaths
    has_most = deaths == deaths.max(axis=0)
    odds = ratio((deaths * has_most).sum(axis=0), (of_other_causes * has_most).sum(axis=0) + 1)
    expected = of_other_causes * odds
    has = (deaths > 0) & (gammainc(np.maximum(deaths, 1), _SLIPS * expected) < _BEYOND_SLIPS)
    return Parts(has, lacks=~has & (expected >= _LEAST_EXPECTED))
