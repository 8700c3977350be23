"""The forecast of first deaths from one fitted life, which needs no dates and reaches past the oldest age seen."""

from dataclasses import dataclass, replace

import numpy as np

from tablets.stats.arrays import Floats, ratio
from tablets.stats.distributions import Parametric

_PARAMETER_DRAWS = 400
_MOST_AGES = 500


@dataclass(frozen=True)
class Survivors:
    """Devices by their age at the origin. That of a planned delivery is negative."""

    age: Floats
    devices: Floats

    def pooled(self) -> "Survivors":
        """Pool the devices of equal age, and very many distinct ages at their means."""
        ages, row = np.unique(self.age, return_inverse=True)
        row = row * min(len(ages), _MOST_AGES) // len(ages)
        devices = np.bincount(row, self.devices)
        return Survivors(ratio(np.bincount(row, self.devices * self.age), devices), devices)


def deaths_by(fit: Parametric, survivors: Survivors, times: Floats, oldest: float = np.inf) -> Floats:
    """Compute Σ n (1 - S(age + t) / S(age)) for each time t after the origin, with S = 1 before a delivery.

    Deaths past the age `oldest` are not counted.
    """

    def survival(age: Floats) -> Floats:
        return np.where(age > 0, fit.life.survival(np.maximum(age, 1e-12)), 1)

    age = survivors.age[:, None]
    reached = np.minimum(age + times, np.maximum(age, oldest))
    return survivors.devices @ (1 - ratio(survival(reached), survival(age), 1))


def draw_fits(rng: np.random.Generator, fit: Parametric) -> list[Parametric]:
    """Draw parameters from their normal distribution, on the log scale for those that must be positive."""
    values = np.array(list(fit.parameters.values()))
    is_positive = np.array([name != "mu" for name in fit.parameters])
    errors = rng.multivariate_normal(np.zeros(len(values)), fit.variance, _PARAMETER_DRAWS)
    drawn = np.where(is_positive, values * np.exp(errors / np.where(is_positive, values, 1)), values + errors)
    return [replace(fit, parameters=dict(zip(fit.parameters, map(float, own), strict=True))) for own in drawn]
