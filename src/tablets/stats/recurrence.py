"""The mean cumulative number of events per unit."""

from dataclasses import dataclass

import numpy as np

from tablets.stats.arrays import Floats, Integers, distinct_times, sum_before, sum_from
from tablets.stats.errors import CannotFit


@dataclass(frozen=True)
class MeanCumulative:
    """At each age at which an event happens."""

    time: Floats
    at_risk: Floats
    mean: Floats
    std_err: Floats


def mean_cumulative(age: Floats, unit: Integers, observed_until: Floats) -> MeanCumulative:
    """Nelson's estimator Σ d/n, for events at `age` of units numbered from zero, each watched from age zero.

    Lawless and Nadeau's variance is Σ_i (A_i(t) - B(min(t, end_i)))², with A_i the sum of 1/n over the unit's own
    events and B the sum of d/n². It assumes nothing of how one unit's events depend on each other.
    """
    if not len(age):
        raise CannotFit("no_deaths")
    times, place = distinct_times(np.concatenate([age, observed_until]))
    order = np.argsort(unit * len(times) + place[: len(age)], kind="stable")
    at = place[: len(age)][order]
    unit = unit[order]
    ends = place[len(age) :]

    def running(where: Integers, amounts: Floats | None = None) -> Floats:
        return np.cumsum(np.bincount(where, amounts, len(times)), dtype=float)

    at_risk = sum_from(np.bincount(ends, minlength=len(times)).astype(float))
    events = np.bincount(at, minlength=len(times))
    expected = np.cumsum(events / at_risk**2)
    share = 1 / at_risk[at]
    finals = np.bincount(unit, share, len(ends))
    own = np.cumsum(share) - sum_before(finals)[unit]
    # Units whose watch has ended keep their last value; the square of the others' is expanded into running sums.
    ended = running(ends, (finals - expected[ends]) ** 2)
    squares = running(at, share * (2 * own - share)) - running(ends, finals**2)
    sums = running(at, share) - running(ends, finals)
    variance = ended + squares - 2 * expected * sums + expected**2 * (len(ends) - running(ends))
    kept = events > 0
    return MeanCumulative(
        times[kept], at_risk[kept], np.cumsum(events / at_risk)[kept], np.sqrt(np.maximum(variance[kept], 0))
    )
