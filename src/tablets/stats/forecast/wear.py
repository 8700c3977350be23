"""Whether the hazard is still rising at the oldest age seen, beyond which the forecast holds it level."""

from dataclasses import dataclass, replace

import numpy as np

from tablets.stats.arrays import Floats, ratio
from tablets.stats.exposure import FixedFactor, Lives, TimeScale, exposure
from tablets.stats.forecast.history import History

_BANDS = 40
_SHAPES = np.arange(0.25, 8, 0.05)
# Twice the gain in log-likelihood over a constant hazard: three standard errors over all ages, and two over the older.
_CLEAR_OVERALL = 9
_CLEAR_WHEN_OLD = 4


@dataclass(frozen=True)
class Wear:
    """A hazard that is b(model) · k · age^(k − 1), with ages as shares of the oldest seen."""

    shape: float  # k; 1 unless the hazard clearly rises
    oldest: float  # in days
    age: Floats  # of each band of the devices in service
    weight: Floats  # their number times their b

    def shortfall(self, days: float) -> float:
        """Return the share of the next so many days' failures that a hazard held level would miss.

        A device that goes from the age a to the age u > 1 has u^k − a^k of them, and is given 1 − a^k + k (u − 1).
        """
        reached = self.age + days / self.oldest
        rising = reached**self.shape - self.age**self.shape
        level = np.minimum(reached, 1) ** self.shape - self.age**self.shape + self.shape * np.maximum(reached - 1, 0)
        return float(1 - ratio(self.weight @ level, self.weight @ rising, 1.0))


def fit_wear(history: History) -> Wear:
    """Fit the power law to all the failures, by the device's age since its first delivery.

    The shape is the lesser of that of all ages and that of the older half, so that a hazard which has levelled off is
    not taken to rise.
    """
    is_first = np.diff(history.device, prepend=-1) != 0
    born = history.start[is_first][np.cumsum(is_first) - 1]
    entry = history.observed_from - born
    exit = history.exit - born
    oldest = float(exit.max()) + 1
    edges = np.linspace(0, 1, _BANDS + 1)
    # Ages are in widths of a band.
    lives = Lives(entry * _BANDS / oldest, exit * _BANDS / oldest, history.event, history.weight)
    by = (FixedFactor(history.model, int(history.model.max()) + 1), TimeScale(np.arange(_BANDS + 1), right=False))
    table = exposure(lives, by)

    overall, overall_gain = _most_likely(table.events, table.time, edges)
    older = slice(_BANDS // 2, None)
    when_old, gain_when_old = _most_likely(table.events[:, older], table.time[:, older], edges[older])
    is_clear = overall_gain > _CLEAR_OVERALL and gain_when_old > _CLEAR_WHEN_OLD
    power = max(min(overall, when_old), 1.0) if is_clear else 1.0

    scale = ratio(table.events.sum(axis=1), table.time @ np.diff(edges**power))
    in_service = exposure(replace(lives, event=history.exit > 0), by).events
    return Wear(power, oldest, age=(edges[:-1] + edges[1:]) / 2, weight=scale @ in_service)


def _most_likely(failures: Floats, time: Floats, edges: Floats) -> tuple[float, float]:
    """Return the shape that maximises the Poisson likelihood, and twice its gain over the shape 1.

    With each model's b at its estimate, that is Σ O log h − Σ (model's O) log Σ (model's time · h).
    """

    def log_likelihood(shape: float) -> float:
        hazard = np.diff(edges**shape)
        expected = np.maximum(time @ hazard, np.finfo(float).tiny)
        return float(failures.sum(axis=0) @ np.log(hazard) - failures.sum(axis=1) @ np.log(expected))

    values = np.array([log_likelihood(shape) for shape in _SHAPES])
    return float(_SHAPES[values.argmax()]), 2 * (values.max() - log_likelihood(1))
