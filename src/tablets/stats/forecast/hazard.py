"""The hazard of an event, as it would have been learnt at each origin.

    hazard = h(kind of life, age) · g(kind, stage) · b(unit) · s(month of the year) · level(unit)

A candidate has its own prior for the curves, and its own memory for the level. The candidates are averaged, with more
weight for those that foresaw the past months better.
"""

from dataclasses import dataclass, replace

import numpy as np

from tablets.stats.arrays import Floats, Integers, ratio, sum_by
from tablets.stats.forecast.age_curves import CurveFitter, Curves, Prior
from tablets.stats.forecast.counts import Cells, band_of
from tablets.stats.forecast.history import YEAR
from tablets.stats.forecast.jumps import month_of_jump
from tablets.stats.forecast.seasons import NO_SEASONS, Seasons, find_seasons
from tablets.stats.regression import poisson_deviance

_HALF_LIVES = np.array([1, 2, 4, 8, 16, 32])  # the months in which an event's weight in the level halves
_PRIOR_EVENTS = 3.0  # with which a unit's level leans on the fleet's
_JUDGED_MONTHS = 6  # ahead
_HALF_LIFE_OF_MERIT = YEAR


@dataclass(frozen=True)
class Hazard:
    """The hazard as estimated at one origin: a weighted sum of curves, times the seasons."""

    curves: list[Curves]  # each times its weight and level, so that they add up. There are none if nothing happened yet
    seasons: Seasons
    level_variance: Floats  # of each unit's log level, from the noise of the events that it rests on

    def daily(self, unit: Integers, kind: Integers, stage: Integers, age: Integers) -> Floats:
        """Evaluate the daily hazard without the season, at an age in steps."""
        band = band_of(age)
        return sum(
            (own.at(unit, kind, stage, band) for own in self.curves),
            np.zeros(np.broadcast(unit, kind, stage, age).shape),
        )


class RollingHazard:
    """The estimator of the hazard at one origin after another, which must be asked for in order.

    Nothing later than an origin enters its hazard.
    """

    def __init__(
        self, cells: Cells, model_of_unit: Integers, months: int, priors: list[Prior], *, seasonal: bool
    ) -> None:
        self._seasonal = seasonal
        self._had_seasons = False
        self._observed = sum_by((cells.unit, cells.month), (len(model_of_unit), months), cells.events)
        self._fitters = [CurveFitter(cells, model_of_unit, prior) for prior in priors]
        # For each candidate and month: the deviance of its forecasts of that month, and how many those were.
        self._deviance = np.zeros((len(self._fitters), len(_HALF_LIVES), months))
        self._forecasts = np.zeros(months)

    def at(self, origin: int) -> Hazard:
        """Estimate the hazard from the months before `origin`."""
        units, months = self._observed.shape
        observed = self._observed[:, :origin]
        if not observed.any():
            return Hazard([], NO_SEASONS, np.zeros(units))
        curves = [fitter.fit(origin) for fitter in self._fitters]
        expected = np.array([fitter.expected(own, months) for fitter, own in zip(self._fitters, curves, strict=True)])
        seasons = self._seasons(observed, expected[0, :, :origin])
        expected *= seasons.ratio[np.arange(months) % YEAR]

        memory = 0.5 ** (np.arange(origin)[::-1] / _HALF_LIVES[:, None])
        memory[:, : month_of_jump(observed.sum(axis=0), expected[0, :, :origin].sum(axis=0))] = 0
        levels = _levels(observed, expected[:, :, :origin], memory)
        weights = self._weights(origin)
        self._judge(origin, levels, expected)
        weighted = np.einsum("ch,chm->cm", weights, levels)
        curves = [replace(own, by_unit=own.by_unit * level) for own, level in zip(curves, weighted, strict=True)]
        fitted = np.einsum("cm,cmt->mt", weighted, expected[:, :, :origin])
        return Hazard(curves, seasons, _level_variance(fitted, memory, weights.sum(axis=0)))

    def _seasons(self, observed: Floats, expected: Floats) -> Seasons:
        seasons = find_seasons(observed.sum(axis=0), expected.sum(axis=0)) if self._seasonal else NO_SEASONS
        if seasons is not NO_SEASONS and not self._had_seasons:
            # The errors made for lack of the seasons tell nothing of the candidates.
            self._deviance[:] = 0
            self._forecasts[:] = 0
            self._had_seasons = True
        return seasons

    def _judge(self, origin: int, levels: Floats, expected: Floats) -> None:
        """Keep each candidate's errors in the months ahead, for the origins that come after those months."""
        ahead = slice(origin, origin + _JUDGED_MONTHS)
        is_known = expected[0, :, :origin].any(axis=1)
        forecast = levels[:, :, is_known] @ expected[:, is_known, ahead]
        self._deviance[:, :, ahead] += poisson_deviance(self._observed[is_known, ahead].sum(axis=0), forecast)
        self._forecasts[ahead] += 1

    def _weights(self, origin: int) -> Floats:
        """Curves by half-lives: Π (1 + D)^(-1/2) over the months, D being a month's mean deviance.

        That is a likelihood in which each month has its own unknown dispersion, so that no freak month decides.
        """
        judged = np.flatnonzero(self._forecasts[:origin])
        recency = 0.5 ** ((origin - 1 - judged) / _HALF_LIFE_OF_MERIT)
        log_weights = -np.log1p(self._deviance[:, :, judged] / self._forecasts[judged]) @ recency / 2
        weights = np.exp(log_weights - log_weights.max())
        return weights / weights.sum()


def _levels(observed: Floats, expected: Floats, memory: Floats) -> Floats:
    """Curves by half-lives by units: L (Σ w O + 3) / (L Σ w E + 3), where L is Σ w O / Σ w E of the whole fleet."""
    recent = memory @ observed.T
    recent_expected = memory @ expected.transpose(0, 2, 1)
    # Half an event keeps the level above zero after a spell without any.
    of_fleet = (recent.sum(axis=1, keepdims=True) + 1 / 2) / (recent_expected.sum(axis=2, keepdims=True) + 1 / 2)
    return of_fleet * (recent + _PRIOR_EVENTS) / (of_fleet * recent_expected + _PRIOR_EVENTS)


def _level_variance(expected: Floats, memory: Floats, weights: Floats) -> Floats:
    """A unit's level is about Σ α O, with α the candidates' mean of w / Σ w E. It varies by Σ α² E, plus the prior."""
    share = weights * ratio(1, expected @ memory.T + _PRIOR_EVENTS)
    of_events = ((share @ memory) ** 2 * expected).sum(axis=1)
    return of_events + _PRIOR_EVENTS * share.sum(axis=1) ** 2
