"""A 95% band for Turnbull's curve."""

import numpy as np

from tablets.stats.arrays import Floats
from tablets.stats.errors import CannotFit
from tablets.stats.observed_lives import ObservedLives
from tablets.stats.truncated_turnbull import interval_lives

# Where none of n lives has failed, the likelihood ratio's 95% limit is what 3.84 / 2 more failures would give.
_ADDED_LIVES = 2.0
_AGES_REFITTED = 51


def turnbull_band(
    lives: ObservedLives, times: Floats, replicates: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Compute the band at `times`: the bootstrap's, moved out by what two more lives would do to the curve.

        lower(t) = bootstrap's lower(t) + S(t | two more failures by t) − S(t)
        upper(t) = bootstrap's upper(t) + S(t | two more survivors of t) − S(t)

    Resampling alone never puts a failure where none was seen, nor moves one within its interval. Its band therefore
    misses most of the time at young ages, and between two inspections that all the devices share.
    """
    intervals = interval_lives(lives.lower, lives.upper, lives.weight, lives.entry)
    lower, upper = intervals.bootstrap(times, replicates, rng)

    origin = lives.entry.min()
    ages = np.linspace(origin, times[-1], _AGES_REFITTED)
    survival = intervals.fit().at(ages)
    with_failures = [1.0] + [_survival_with(lives, origin, age, age, otherwise=0) for age in ages[1:]]
    with_survivors = [1.0] + [_survival_with(lives, age, np.inf, age, otherwise=1) for age in ages[1:]]
    lower += np.interp(times, ages, with_failures - survival)
    upper += np.interp(times, ages, with_survivors - survival)
    return np.clip(lower, 0, 1), np.clip(upper, 0, 1)


def _survival_with(lives: ObservedLives, lower: float, upper: float, age: float, *, otherwise: float) -> float:
    """Return S(age) with the added lives ending in (lower, upper], or `otherwise` if it would rest on them alone."""
    more = interval_lives(
        np.append(lives.lower, lower),
        np.append(lives.upper, upper),
        np.append(lives.weight, _ADDED_LIVES),
        np.append(lives.entry, lives.entry.min()),
    )
    try:
        return float(more.fit(tolerance=1e-5).at(np.array([age]))[0])
    except CannotFit:
        return otherwise
