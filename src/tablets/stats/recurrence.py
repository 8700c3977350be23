"""The mean cumulative number of events per unit."""

from dataclasses import dataclass

import numpy as np

from tablets.stats.arrays import Floats, Integers, distinct_times, sum_before, sum_from
from tablets.stats.errors import CannotFit


@dataclass(frozen=True)
class MeanCumulative:
    """The mean cumulative function. Every field has one value for each age at which an event happens."""

    time: Floats
    at_risk: Floats
    mean: Floats
    std_err: Floats


def mean_cumulative(age: Floats, unit: Integers, observed_until: Floats) -> MeanCumulative:
    """Estimate the mean number of events of a unit by each age, M(t) = Σ d/n (Nelson, 1995).

    The variance of Lawless and Nadeau (1995) is Σ_i (A_i(t) - B(min(t, end_i)))², with A_i the sum of 1/n over the
    unit's own events and B the sum of d/n². It assumes nothing of how one unit's events depend on each other.

    Parameters
    ----------
    age, unit : array, shape (n_events,)
        Each event's age, and its unit, numbered from zero.
    observed_until : array, shape (n_units,)
        Each unit is watched from age zero to this.
    """
    if not len(age):
        raise CannotFit("no_deaths")
    times, time_index = distinct_times(np.concatenate([age, observed_until]))
    event_time = time_index[: len(age)]
    end_time = time_index[len(age) :]
    by_unit_and_age = np.argsort(unit * len(times) + event_time, kind="stable")
    event_time = event_time[by_unit_and_age]
    unit = unit[by_unit_and_age]
    del by_unit_and_age
    units = len(end_time)

    def running(when: Integers, amounts: Floats | None = None) -> Floats:
        return np.cumsum(np.bincount(when, amounts, len(times)), dtype=float)

    at_risk = sum_from(np.bincount(end_time, minlength=len(times)).astype(float))
    events = np.bincount(event_time, minlength=len(times))
    b = np.cumsum(events / at_risk**2)
    step = 1 / at_risk[event_time]
    final_a = np.bincount(unit, step, units)
    a_after_event = np.cumsum(step) - sum_before(final_a)[unit]

    # Units whose watch has ended keep their last value. For the others, (A - B)² is expanded into running sums.
    variance = running(end_time, (final_a - b[end_time]) ** 2)
    variance += running(event_time, step * (2 * a_after_event - step)) - running(end_time, final_a**2)  # Σ A²
    variance -= 2 * b * (running(event_time, step) - running(end_time, final_a))  # 2 B Σ A
    variance += b**2 * (units - running(end_time))  # B², for each unit that is still watched

    has_events = np.flatnonzero(events)
    return MeanCumulative(
        time=times[has_events],
        at_risk=at_risk[has_events],
        mean=np.cumsum(events / at_risk)[has_events],
        std_err=np.sqrt(np.maximum(variance[has_events], 0)),
    )
