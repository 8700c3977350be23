"""How far each life moves a curve: the infinitesimal jackknife of R's survfit. Its sums by cluster give the errors."""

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
    sum_from,
    weights_or_ones,
)


class Influences:
    """Each life's influence on estimates from one set of lives: the derivative in its weight, times that weight.

    Every estimate here is a function of the steps d/n. A life moves each by (dN - Y d/n) / n.

    dN is 1 where it dies, and Y is 1 where it is at risk.

    Parameters
    ----------
    time : array, shape (n_lives,)
        The age at which each life ends.
    event : bool array, shape (n_lives,)
        True for a failure, False if censored.
    weight : array, shape (n_lives,), optional
        The lives that each row stands for.
    entry : array, shape (n_lives,), optional
        The age from which each life is observed.
    """

    def __init__(self, time: Floats, event: Flags, weight: Floats | None = None, entry: Floats | None = None) -> None:
        self._times, self._last = distinct_times(time)
        self._first = np.zeros_like(self._last) if entry is None else first_time_at_risk(self._times, entry, self._last)
        self._event = event
        self._weight = weights_or_ones(weight, len(time))
        self._at_risk = count_at_risk(self._times, self._last, self._weight, entry)
        self._hazard = self._steps(event)

    @cached_property
    def _survival(self) -> Floats:
        return np.cumprod(1 - self._hazard)

    @cached_property
    def _per_survivor(self) -> Floats:
        return ratio(1, 1 - self._hazard)

    def expected_deaths(self) -> Floats:
        """Compute each life's expected deaths, at the Nelson-Aalen hazard of them all: shape (n_lives,)."""
        return self._weight * self._while_at_risk(self._hazard)

    def on_survival(self, age: float) -> tuple[float, Floats]:
        """Return S(age), and each life's influence on it. A step moves it by -S(age) / (1 - d/n)."""
        is_before = self._times <= age
        survival = float(np.append(1, self._survival)[is_before.sum()])
        return survival, self._on_steps(self._event, -survival * self._per_survivor * is_before)

    def on_restricted_mean(self, limit: float) -> Floats:
        """Return each life's influence on the restricted mean.

        A step moves it by -A / (1 - d/n), A being the area under S from there to the limit.
        """
        widths = np.diff(np.minimum(np.append(self._times, limit), limit))
        return self._on_steps(self._event, -sum_from(self._survival * widths) * self._per_survivor)

    def on_incidence(self, of_cause: Flags, age: float) -> tuple[float, Floats]:
        """Return the cumulative incidence F(age) = Σ S(s-) c/n, and each life's influence on it.

        A step of the cause moves it by S(s-), and any by -(F(age) - F(s)) / (1 - d/n).

        Parameters
        ----------
        of_cause : bool array, shape (n_lives,)
            True for a death of the cause.
        """
        survival_before = np.append(1, self._survival[:-1]) * (self._times <= age)
        incidence = np.cumsum(survival_before * self._steps(of_cause))
        through_survival = self._on_steps(self._event, -(incidence[-1] - incidence) * self._per_survivor)
        return float(incidence[-1]), self._on_steps(of_cause, survival_before) + through_survival

    def on_cumulative_hazard(self, age: float) -> tuple[float, Floats]:
        """Return H(age) = Σ d/n, and each life's influence on it.

        For the stretches of devices between their deaths, it is the mean number of deaths.
        """
        is_before = (self._times <= age).astype(float)
        return float(self._hazard @ is_before), self._on_steps(self._event, is_before)

    def _steps(self, ends_so: Flags) -> Floats:
        return np.bincount(self._last, self._weight * ends_so) / self._at_risk

    def _while_at_risk(self, values: Floats) -> Floats:
        totals = sum_before(values)
        return totals[self._last + 1] - totals[self._first]

    def _on_steps(self, ends_so: Flags, derivative: Floats) -> Floats:
        per_life = derivative / self._at_risk
        return self._weight * (ends_so * per_life[self._last] - self._while_at_risk(per_life * self._steps(ends_so)))


def expected_within_strata(
    time: Floats, event: Flags, stratum: Integers, weight: Floats, entry: Floats | None
) -> Floats:
    """Compute each life's expected deaths, H(time) - H(entry), at the Nelson-Aalen hazard of its stratum.

    Every array has the shape (n_lives,).
    """
    expected = np.zeros(len(time))
    for number in np.unique(stratum):
        rows = np.flatnonzero(stratum == number)
        lives = Influences(time[rows], event[rows], weight[rows], None if entry is None else entry[rows])
        expected[rows] = lives.expected_deaths()
    return expected
