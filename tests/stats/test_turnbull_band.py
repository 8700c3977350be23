"""The band of Turnbull's curve, against a derivation and against known lives."""

import numpy as np
import pytest

from tablets.stats.observed_lives import ObservedLives
from tablets.stats.turnbull_band import turnbull_band
from tests.support import close, long

SURVIVAL = np.array([0.97, 0.9, 0.75, 0.5, 0.25])
AGES = (-np.log(SURVIVAL)) ** (1 / 1.5)


def inspected(plan, devices, rng):
    life = rng.weibull(1.5, (devices, 1))
    if plan == "together":
        ages = np.tile(0.35 * np.arange(1, 6), (devices, 1))
    elif plan == "in turn":
        ages = rng.uniform(0, 0.3, (devices, 1)) + 0.3 * np.arange(6)
    else:
        ages = rng.uniform(0, 2, (devices, 1))
    lower = np.where(ages < life, ages, 0).max(axis=1)
    upper = np.where(ages >= life, ages, np.inf).min(axis=1)
    return ObservedLives(lower=lower, upper=upper, entry=np.zeros(devices), weight=np.ones(devices))


def test_with_no_failure_in_a_hundred_the_band_still_allows_two():
    lives = ObservedLives(lower=np.ones(1), upper=np.full(1, np.inf), entry=np.zeros(1), weight=np.full(1, 100.0))
    lower, upper = turnbull_band(lives, np.array([0, 0.5, 1]), 5, np.random.default_rng(0))
    close(lower, [1, 100 / 102, 100 / 102], rtol=1e-4)
    close(upper, [1, 1, 1])


def test_before_a_first_inspection_the_band_allows_any_age_of_failure():
    lives = ObservedLives(
        lower=np.array([0, 1.0]), upper=np.array([1, np.inf]), entry=np.zeros(2), weight=np.array([3e5, 7e5])
    )
    lower, upper = turnbull_band(lives, np.array([0.5, 1]), 20, np.random.default_rng(0))
    close(lower, [0.7, 0.7], atol=0.002)
    close(upper, [1, 0.7], atol=0.002)


@pytest.mark.parametrize(
    ("plan", "fleets"), [("together", 10), long("together", 100), long("in turn", 100), long("once", 100)]
)
def test_the_band_covers_a_known_curve_at_every_age(plan, fleets):
    rng = np.random.default_rng(0)
    bands = [turnbull_band(inspected(plan, 100, rng), AGES, 100, rng) for _ in range(fleets)]
    coverage = np.mean([(lower <= SURVIVAL) & (upper >= SURVIVAL) for lower, upper in bands], axis=0)
    assert coverage.min() >= 0.9
