"""Kaplan-Meier and Nelson-Aalen, with what is read off them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from tablets.stats.arrays import (
    TIE_TOLERANCE,
    Z95,
    Flags,
    Floats,
    count_at_risk,
    distinct_times,
    order_of,
    ratio,
    step_at,
    sum_from,
    weights_or_ones,
)

Interval = Literal["log", "log-log", "plain"]


@dataclass(frozen=True)
class RiskTable:
    """The risk sets of some lives, as the `time`, `n.risk`, `n.event` and `n.censor` of R's survfit.

    A life censored at a death's time was at risk of it.

    Attributes
    ----------
    time, at_risk, events, censored : array, shape (n_times,)
        One row for each distinct time at which a life ends.
    entry_time, entering : array, shape (n_entries,)
        Empty without late entry.
    """

    time: Floats
    at_risk: Floats
    events: Floats
    censored: Floats
    # The distinct ages above zero at which lives come under observation, and how many do at each.
    entry_time: Floats = field(default_factory=lambda: np.empty(0))
    entering: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def size(self) -> float:
        """Count the lives."""
        return float(self.events.sum() + self.censored.sum())

    @property
    def has_late_entry(self) -> bool:
        """Say whether any life is observed only from some age above zero."""
        return len(self.entry_time) > 0

    @property
    def origin(self) -> float:
        """Return the least age at which any life is observed.

        The curve is of those that reach it.
        """
        return float(self.entry_time[0]) if self.entering.sum() == self.size else 0.0

    @cached_property
    def greenwood_terms(self) -> Floats:
        """Compute the terms of Greenwood's sum, d / (n (n - d)), and 0 where all die."""
        return ratio(self.events, self.at_risk * (self.at_risk - self.events))

    def at_risk_at(self, times: Floats) -> Floats:
        """Count the lives with entry < t ≤ exit at each time; at zero, those observed from the start."""
        leaving_from = sum_from(self.events + self.censored) if self.has_late_entry else self.at_risk
        not_yet_ended = np.append(leaving_from, 0.0)[np.searchsorted(self.time, times)]
        not_yet_entered = np.append(sum_from(self.entering), 0.0)[np.searchsorted(self.entry_time, times)]
        return not_yet_ended - not_yet_entered

    def at_risk_of_next_end(self, times: Floats) -> Floats:
        """Count the lives at risk at the table's first time from t on, as R's summary(survfit, times) does.

        With late entry that counts those who enter in between. Unlike in R, it is 0 at an age that none is observed at.
        """
        at_next_end = np.append(self.at_risk, 0.0)[np.searchsorted(self.time, times)]
        if not self.has_late_entry:
            return at_next_end
        is_observed = self.at_risk_at(times) + self.at_risk_at(np.nextafter(times, np.inf)) > 0
        return at_next_end * is_observed


@dataclass(frozen=True)
class Curve:
    """A survival curve, as R's survfit object.

    Attributes
    ----------
    survival, std_err, lower, upper : array, shape (n_times,)
        At each time of the `table`: S, the standard error of S itself, and its 95% interval.
    """

    table: RiskTable
    survival: Floats
    std_err: Floats
    lower: Floats
    upper: Floats

    def at(self, times: Floats, column: str = "survival") -> Floats:
        """Evaluate one of the curve's columns at any times, as a right-continuous step function."""
        return step_at(self.table.time, getattr(self, column), times, 0.0 if column == "std_err" else 1.0)

    @property
    def known_to(self) -> float:
        """Return the age up to which the curve is known: the end of follow-up, or infinity once all have died."""
        return np.inf if self.survival[-1] == 0 else float(self.table.time[-1])


@dataclass(frozen=True)
class Estimate:
    """A number with its standard error."""

    value: float
    std_err: float


def risk_table(time: Floats, event: Flags, weight: Floats | None = None, entry: Floats | None = None) -> RiskTable:
    """Count, at each distinct time t, the n lives with entry < t ≤ exit and the d that end in death at t.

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
    times, time_index = distinct_times(time)
    weight = weights_or_ones(weight, len(time))
    leaving = np.bincount(time_index, weight).astype(float, copy=False)
    events = np.bincount(time_index, weight * event).astype(float, copy=False)
    if entry is None or not entry.any():
        return RiskTable(times, sum_from(leaving), events, leaving - events)
    late = np.flatnonzero(entry > 0)
    late = late[order_of(entry[late])]
    entries = entry[late]
    firsts = np.flatnonzero(np.diff(entries, prepend=0))
    return RiskTable(
        time=times,
        at_risk=count_at_risk(times, time_index, weight, entry),
        events=events,
        censored=leaving - events,
        entry_time=entries[firsts],
        entering=np.add.reduceat(weight[late], firsts),
    )


def kaplan_meier(table: RiskTable, interval: Interval = "log") -> Curve:
    """Estimate S(t) = Π (1 - d/n) over the times up to t (Kaplan and Meier, 1958), as R's survival::survfit.

    Its variance is Greenwood's, S² Σ d / (n (n - d)), and is undefined where S is 0.
    """
    survival = np.cumprod(1 - table.events / table.at_risk)
    std_err = np.where(survival > 0, survival * np.sqrt(np.cumsum(table.greenwood_terms)), np.nan)
    return Curve(table, survival, std_err, *survival_interval(survival, std_err, interval))


def survival_interval(survival: Floats, std_err: Floats, interval: Interval) -> tuple[Floats, Floats]:
    """Compute the 95% interval that is symmetric on the scale of S, log S or log(-log S), by the delta method.

    With m = z std_err these are S ± m, S exp(± m/S), and S^exp(± m / (S log S)): the `conf.type` of R's survfit.

    Parameters
    ----------
    survival, std_err : arrays of one shape
    """
    margin = Z95 * std_err
    if interval == "plain":
        return np.maximum(survival - margin, 0), np.minimum(survival + margin, 1)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        relative = ratio(margin, survival, np.nan)
        if interval == "log":
            return survival * np.exp(-relative), np.minimum(survival * np.exp(relative), 1)
        power = np.exp(ratio(relative, -np.log(survival)))
        return survival**power, survival ** (1 / power)


def lower_limit_without_failures(survivors: Floats) -> Floats:
    """Compute the exact lower end of the 95% interval of S when all of n have survived: 0.025^(1/n)."""
    return 0.025 ** ratio(1, survivors, np.inf)


def nelson_aalen(table: RiskTable) -> tuple[Floats, Floats]:
    """Estimate the cumulative hazard H(t) = Σ d/n (Nelson, 1972; Aalen, 1978), as the `cumhaz` of R's survfit.

    Returns
    -------
    hazard, std_err : array, shape (n_times,)
        The standard error is sqrt(Σ d/n²).
    """
    steps = table.events / table.at_risk
    return np.cumsum(steps), np.sqrt(np.cumsum(steps / table.at_risk))


def nelson_aalen_at(times: Floats, entry: Floats, exit: Floats, event: Flags) -> Floats:
    """Estimate Nelson and Aalen's H(t) = Σ d/n at a few times only.

    The lives need not be put in order for that: their entries and exits are sorted apart.

    Parameters
    ----------
    times : array, shape (n_times,)
    entry, exit : array, shape (n_lives,)
        A life is at risk on (entry, exit].
    event : bool array, shape (n_lives,)
        True for a failure, False if censored.
    """
    tie = TIE_TOLERANCE * exit.mean()
    deaths = np.sort(exit.compress(event))
    # However short a life, it is at risk at its own end.
    at_risk = np.searchsorted(np.sort(np.minimum(entry + tie, exit - tie)), deaths)
    at_risk -= np.searchsorted(np.sort(exit + tie), deaths)
    return step_at(deaths, np.cumsum(1 / at_risk), times + tie, 0)


def quantile(time: Floats, survival: Floats, share: float) -> float:
    """Find the least t by which `share` has died, S(t) ≤ 1 - share, or NaN if there is none.

    Where the curve rests at exactly that level it is the middle of that step, as in R's survfit.

    Parameters
    ----------
    time, survival : array, shape (n_times,)
        A survival curve, or one of its confidence limits.
    """
    tolerance = 1.5e-8
    level = 1 - share
    has_reached = survival < level + tolerance
    if not has_reached.any():
        return np.nan
    has_passed = survival < level - tolerance
    if not has_passed.any():
        return float(time[has_reached.argmax()])
    return float((time[has_reached.argmax()] + time[has_passed.argmax()]) / 2)


def median(time: Floats, survival: Floats) -> float:
    """Find the median life: the `quantile` at one half."""
    return quantile(time, survival, 0.5)


def restricted_mean(curve: Curve, limit: float) -> Estimate:
    """Estimate the restricted mean life, ∫ S(t) dt from 0 to `limit` (Kaplan and Meier, 1958).

    It is the `rmean` of R's survfit.

    Its variance is Σ A(t)² d / (n (n - d)), A(t) being the area from t to the limit.
    """
    within = slice(np.searchsorted(curve.table.time, limit, side="right"))
    edges = np.concatenate([[0], curve.table.time[within], [limit]])
    area_after = sum_from(np.diff(edges) * np.concatenate([[1], curve.survival[within]]))
    variance = area_after[1:] ** 2 @ curve.table.greenwood_terms[within]
    return Estimate(float(area_after[0]), float(np.sqrt(variance)))


def remaining_life(table: RiskTable, age: float, limit: float) -> Estimate:
    """Estimate the restricted mean residual life at `age`: ∫ S(t) dt / S(age), from `age` to `limit`."""
    alive = np.searchsorted(table.time, age, side="right")
    later = RiskTable(table.time[alive:] - age, table.at_risk[alive:], table.events[alive:], table.censored[alive:])
    return restricted_mean(kaplan_meier(later), limit - age)
