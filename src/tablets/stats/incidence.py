"""Aalen and Johansen's cumulative incidence of competing causes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tablets.stats.arrays import (
    Flags,
    Floats,
    Integers,
    count_at_risk,
    distinct_times,
    first_time_at_risk,
    ratio,
    sum_before,
    weights_or_ones,
)

CENSORED = -1


@dataclass(frozen=True)
class Incidence:
    """The cumulative incidence of one cause. Every field has one value for each time at which that cause kills."""

    time: Floats
    incidence: Floats
    std_err: Floats
    cumulative_hazard: Floats  # Nelson-Aalen, the other causes censoring


@dataclass(frozen=True)
class _Steps:
    """At some distinct times s."""

    at_risk: Floats  # n
    deaths: Floats  # d, of any cause
    of_cause: Floats  # c
    survival_before: Floats  # S(s-)

    @cached_property
    def incidence(self) -> Floats:
        """F(s)."""
        return np.cumsum(self.survival_before * self.of_cause / self.at_risk)


@dataclass(frozen=True)
class _LateLives:
    """Each is at risk from the time numbered `first` to that numbered `last`."""

    first: Integers
    last: Integers
    died: Flags
    weight: Floats


def cumulative_incidence(
    time: Floats, cause: Integers, causes: int, weight: Floats | None = None, entry: Floats | None = None
) -> Iterator[Incidence]:
    """Estimate the cumulative incidence of each cause in turn, as R's survfit with several states.

    F(t) = Σ S(s-) c/n over the times s up to t (Aalen and Johansen, 1978).

    At s, n lives have entry < s ≤ exit, d die of any cause and c of this one; S is Kaplan-Meier's of all causes. Ties
    between causes need no breaking.

    Parameters
    ----------
    time : array, shape (n_lives,)
        The age at which each life ends.
    cause : int array, shape (n_lives,)
        From 0 to `causes` - 1, or `CENSORED`.
    weight : array, shape (n_lives,), optional
        The lives that each row stands for.
    entry : array, shape (n_lives,), optional
        The age from which each life is observed.
    """
    times, time_index = distinct_times(time)
    weight = weights_or_ones(weight, len(time))
    died = cause != CENSORED
    at_risk = count_at_risk(times, time_index, weight, entry)
    deaths = np.bincount(time_index, weight * died)
    if entry is None:
        # Nothing moves at a time without a death, so only the deaths are needed from here on.
        has_deaths = deaths > 0
        times, at_risk, deaths = (of_times.compress(has_deaths) for of_times in (times, at_risk, deaths))
        time_index, cause, weight = (of_lives.compress(died) for of_lives in (time_index, cause, weight))
        time_index = (np.cumsum(has_deaths) - 1)[time_index]
    survival_before = np.concatenate([[1], np.cumprod(1 - deaths / at_risk)])[:-1]
    greenwood_before = sum_before(ratio(deaths, at_risk * (at_risk - deaths)))
    late_lives = None
    if entry is not None:
        late_lives = _LateLives(first_time_at_risk(times, entry, time_index), time_index, died, weight)
    for number in range(causes):
        dead = np.flatnonzero(cause == number)
        of_cause = np.bincount(time_index[dead], weight[dead], len(times))
        at = np.flatnonzero(of_cause > 0)
        steps = _Steps(at_risk[at], deaths[at], of_cause[at], survival_before[at])
        if late_lives is None:
            variance = _delta_method_variance(steps, greenwood_before[at])
        else:
            all_steps = _Steps(at_risk, deaths, of_cause, survival_before)
            variance = _jackknife_variance(all_steps, late_lives, died_of_cause=cause == number)[at]
        yield Incidence(
            time=times[at],
            incidence=steps.incidence,
            std_err=np.sqrt(np.maximum(variance, 0)),
            cumulative_hazard=np.cumsum(steps.of_cause / steps.at_risk),
        )


def _delta_method_variance(steps: _Steps, greenwood_before: Floats) -> Floats:
    """Σ (F(t) - F(s))² d / (n (n - d))  +  Σ S(s-)² c (n - c) / n³  -  2 Σ (F(t) - F(s)) S(s-) c / n².

    It is a quadratic in F(t), whose three coefficients are running sums. The `steps` are only those of the cause, since
    F rests between them. `greenwood_before` is Σ d / (n (n - d)) over all the times before each.
    """
    n = steps.at_risk
    incidence = steps.incidence
    resting_at = np.append(0, incidence)[:-1]
    greenwood = np.diff(greenwood_before, prepend=0)
    cross = steps.survival_before * steps.of_cause / n**2
    binomial = cross * steps.survival_before * (n - steps.of_cause) / n
    linear = np.cumsum(resting_at * greenwood + cross)
    constant = np.cumsum(resting_at**2 * greenwood + 2 * incidence * cross + binomial)
    return incidence**2 * greenwood_before - 2 * incidence * linear + constant


def _jackknife_variance(steps: _Steps, lives: _LateLives, *, died_of_cause: Flags) -> Floats:
    """Σ (∂F(t)/∂w)² over the lives' weights w: R's infinitesimal jackknife. Without late entry it is the delta method.

    A life's ∂F(t)/∂w is A - F(t) B, with sums over the times s up to t at which it is at risk:

        A = Σ S(s-) (δc - c/n) / n + F(s) (δ - d/n) / (n - d)        B = Σ (δ - d/n) / (n - d)

    δ and δc being 1 where it dies, and where it dies of this cause.
    """
    n = steps.at_risk
    incidence = steps.incidence
    per_survivor = ratio(1.0, n - steps.deaths)
    # What A and B lose, up to each time, in a life that is at risk throughout and does not die.
    b_steps = per_survivor * steps.deaths / n
    b = sum_before(b_steps)
    a = sum_before(steps.survival_before * steps.of_cause / n**2 + incidence * b_steps)

    def running(when: Integers, amounts: Floats | float) -> Floats:
        return np.cumsum(np.bincount(when, lives.weight * amounts, len(n)))

    def sum_of_squares(when: Integers, own_a: Floats, own_b: Floats) -> Floats:
        """Σ (A - F(t) B)², over the lives whose `when` has come."""
        cross = running(when, own_a * own_b)
        return running(when, own_a**2) - 2 * incidence * cross + incidence**2 * running(when, own_b**2)

    first = lives.first
    last = lives.last
    own_death = lives.died * per_survivor[last]
    final_b = own_death - (b[last + 1] - b[first])
    final_a = died_of_cause * (steps.survival_before / n)[last] + incidence[last] * own_death - (a[last + 1] - a[first])
    of_the_ended = sum_of_squares(last, final_a, final_b)

    # A life still running has A - F B = (a - F b at its entry) - (a - F b now), whose square is expanded.
    def over_the_running(amounts: Floats | float) -> Floats:
        return running(first, amounts) - running(last, amounts)

    now = a[1:] - incidence * b[1:]
    at_entry = over_the_running(a[first]) - incidence * over_the_running(b[first])
    at_entry_squared = sum_of_squares(first, a[first], b[first]) - sum_of_squares(last, a[first], b[first])
    return of_the_ended + at_entry_squared - 2 * now * at_entry + now**2 * over_the_running(1.0)
