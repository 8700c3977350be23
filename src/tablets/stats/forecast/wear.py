"""Whether the hazard is still rising at the oldest age seen, beyond which the forecast holds it level."""

from dataclasses import dataclass

import numpy as np

from tablets.stats.arrays import Floats, ratio, sum_by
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
    shape = (history.model.max() + 1, _BANDS)
    band = (exit * _BANDS / oldest).astype(np.intp)
    failures = sum_by((history.model, band), shape, history.weight * history.event)
    exposure = _time_up_to(history, exit / oldest, shape) - _time_up_to(history, entry / oldest, shape)

    overall, overall_gain = _most_likely(failures, exposure, edges)
    older = slice(_BANDS // 2, None)
    when_old, gain_when_old = _most_likely(failures[:, older], exposure[:, older], edges[older])
    is_clear = overall_gain > _CLEAR_OVERALL and gain_when_old > _CLEAR_WHEN_OLD
    power = max(min(overall, when_old), 1.0) if is_clear else 1.0

    scale = ratio(failures.sum(axis=1), exposure @ np.diff(edges**power))
    in_service = sum_by((history.model, band), shape, history.weight * (history.exit > 0))
    return Wear(power, oldest, age=(edges[:-1] + edges[1:]) / 2, weight=scale @ in_service)


def _time_up_to(history: History, age: Floats, shape: tuple[int, int]) -> Floats:
    """Models by bands: the time, in widths of a band, that the lives would spend there from birth to those ages."""
    band, part = np.divmod(age * _BANDS, 1)
    cell = (history.model, band.astype(np.intp))
    ending = sum_by(cell, shape, history.weight)
    passing = ending[:, ::-1].cumsum(axis=1)[:, ::-1] - ending
    return passing + sum_by(cell, shape, history.weight * part)


def _most_likely(failures: Floats, exposure: Floats, edges: Floats) -> tuple[float, float]:
    """Return the shape that maximises the Poisson likelihood, and twice its gain over the shape 1.

    With each model's b at its estimate, that is Σ O log h − Σ (model's O) log Σ (model's time · h).
    """

    def log_likelihood(shape: float) -> float:
        hazard = np.diff(edges**shape)
        expected = np.maximum(exposure @ hazard, np.finfo(float).tiny)
        return float(failures.sum(axis=0) @ np.log(hazard) - failures.sum(axis=1) @ np.log(expected))

    values = np.array([log_likelihood(shape) for shape in _SHAPES])
    return float(_SHAPES[values.argmax()]), 2 * (values.max() - log_likelihood(1))
