"""The marginal likelihood of h(t) = z λ(kind, t) exp(x'β), where a holder's z is gamma with mean 1 and variance θ.

A holder with D deaths, whose lives add up to the cumulative hazard H at z = 1, gives (Duchateau and Janssen, 2008)

    Σ over the deaths of (log λ + x'β)  +  Σ_{m < D} log(1 + mθ)  -  (D + 1/θ) log(1 + θH).

The parameters are, in this order, log λ of each piece, β, and θ.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tablets.stats.arrays import Floats, Integers, slices, sum_before, sum_by
from tablets.stats.frailty.baseline import Pieces
from tablets.stats.frailty.exposure import HeldExposure, HeldLives
from tablets.stats.threads import side_by_side

_HOLDERS_AT_A_TIME = 5_000  # which bounds the memory of the information matrix
_SMALL = 1e-3  # under this θH, a series replaces a difference that would cancel


@dataclass(frozen=True)
class Point:
    """The model at some parameters."""

    parameters: Floats
    rates: Floats  # λ, by piece
    risk: Floats  # exp(x'β), by pattern
    cumulative_hazard: Floats  # H, by holder
    frailty: Floats  # each holder's expected z, given their lives: (1 + θD) / (1 + θH)
    loglik: float

    @property
    def variance(self) -> float:
        """Return θ, the variance of the frailty."""
        return float(self.parameters[-1])


class Likelihood:
    """The marginal likelihood of some lives, with its derivatives. `deaths` is each holder's D."""

    def __init__(self, lives: HeldLives) -> None:
        self.lives = lives
        self.pieces = Pieces.from_lives(lives.stop, lives.event, lives.kind)
        self._exposure = HeldExposure(lives, self.pieces)
        self.deaths = np.bincount(lives.holder[lives.event], minlength=lives.holder[-1] + 1)
        self._observed = self._deaths_by(np.zeros_like(self.deaths))[0]

    def point(self, parameters: Floats) -> Point:
        """Evaluate the likelihood, and each holder's expected frailty, at those parameters."""
        variance = parameters[-1]
        rates = np.exp(parameters[: len(self.pieces)])
        risk = np.exp(self.lives.patterns @ parameters[len(self.pieces) : -1])
        cumulative_hazard = self._exposure.hazard_of_holders(risk, rates)
        if variance:
            of_survival = (self.deaths + 1 / variance) @ np.log1p(variance * cumulative_hazard)
        else:
            of_survival = cumulative_hazard.sum()
        of_counts = self._over_earlier_deaths(np.log1p(variance * self._counts())).sum()
        loglik = self._observed @ parameters[:-1] + of_counts - of_survival
        frailty = (1 + variance * self.deaths) / (1 + variance * cumulative_hazard)
        return Point(parameters, rates, risk, cumulative_hazard, frailty, float(loglik))

    def first_guess(self) -> Floats:
        """Start from each piece's deaths over its exposure, with no frailty and no effect of the covariates."""
        size = len(self.pieces)
        zeros = np.zeros(len(self._observed) + 1)
        exposure = self.hazard_gradient(self.point(zeros), np.ones(len(self.deaths)))[:size]
        return np.append(np.log(self._observed[:size] / exposure), zeros[size:])

    def scores(self, at: Point, group_of_holder: Integers | None = None) -> Floats:
        """Sum the scores of each group's holders, or else of all: shape (n_groups, n_parameters)."""
        if group_of_holder is None:
            in_hazard = (self._observed - self.hazard_gradient(at, at.frailty))[None]
        else:
            in_hazard = self._deaths_by(group_of_holder) - self._expected_by(at, group_of_holder)
        counts = self._counts()
        of_counts = self._over_earlier_deaths(counts / (1 + at.variance * counts))
        in_variance = of_counts - self.deaths * at.cumulative_hazard / (1 + at.variance * at.cumulative_hazard)
        in_variance += at.cumulative_hazard**2 * _first_remainder(at.variance * at.cumulative_hazard)
        of_groups = [in_variance.sum()] if group_of_holder is None else np.bincount(group_of_holder, in_variance)
        return np.column_stack([in_hazard, of_groups])

    def information(self, at: Point) -> Floats:
        """Compute the observed information.

        With w = `frailty`, those in λ and β are Σ w H'' - Σ θ w H' H'ᵀ / (1 + θH).
        """
        lives = self.lives
        damping = 1 / (1 + at.variance * at.cumulative_hazard)
        by_pattern = self.expected_deaths(at, at.frailty)
        cross = by_pattern.T @ lives.patterns
        of_covariates = (lives.patterns.T * by_pattern.sum(axis=1)) @ lives.patterns
        matrix = np.block([[np.diag(by_pattern.sum(axis=0)), cross], [cross.T, of_covariates]])
        if at.variance:
            matrix -= self._outer_products(at, at.variance * at.frailty * damping)

        with_variance = self.hazard_gradient(at, (self.deaths - at.cumulative_hazard) * damping**2)
        counts = self._counts()
        of_variance = self._over_earlier_deaths((counts / (1 + at.variance * counts)) ** 2).sum()
        of_variance -= self.deaths @ (at.cumulative_hazard * damping) ** 2
        of_variance += at.cumulative_hazard**3 @ _second_remainder(at.variance * at.cumulative_hazard)
        return np.block([[matrix, with_variance[:, None]], [with_variance, of_variance]])

    def expected_deaths(self, at: Point, weight_of_holder: Floats) -> Floats:
        """Sum weight · hazard over the lives: shape (n_patterns, n_pieces)."""
        return self._exposure.by_pattern(weight_of_holder, len(at.risk)) * at.risk[:, None] * at.rates

    def hazard_gradient(self, at: Point, weight_of_holder: Floats, kind: int | None = None) -> Floats:
        """Differentiate Σ weight · hazard in log λ and β, over all the lives or those of one kind."""
        expected = self.expected_deaths(at, weight_of_holder)
        if kind is not None:
            expected *= self.pieces.kind == kind
        return np.append(expected.sum(axis=0), expected.sum(axis=1) @ self.lives.patterns)

    def _outer_products(self, at: Point, weight_of_holder: Floats) -> Floats:
        def of_some(holders: slice) -> Floats:
            gradients = self._exposure.gradients(holders, at.risk, at.rates, self.lives.patterns)
            gradients *= np.sqrt(weight_of_holder[holders, None])
            return gradients.T @ gradients

        products = side_by_side(of_some, slices(len(self.deaths), _HOLDERS_AT_A_TIME), rows=len(self.lives.stop))
        return sum(products, np.zeros((len(self._observed),) * 2))

    def _expected_by(self, at: Point, group_of_holder: Integers) -> Floats:
        """Groups by (pieces, covariates): Σ w H'."""
        sums = np.zeros((group_of_holder.max() + 1, len(self._observed)))
        for holders in slices(len(self.deaths), _HOLDERS_AT_A_TIME):
            groups, group = np.unique(group_of_holder[holders], return_inverse=True)
            weights = sparse.coo_array((at.frailty[holders], (group, np.arange(len(group)))))
            sums[groups] += weights @ self._exposure.gradients(holders, at.risk, at.rates, self.lives.patterns)
        return sums

    def _deaths_by(self, group_of_holder: Integers) -> Floats:
        """Groups by (pieces, covariates): the deaths in each piece, and the sum of their covariates."""
        lives = self.lives
        groups = int(group_of_holder.max()) + 1
        dead = np.flatnonzero(lives.event)
        group = group_of_holder[lives.holder[dead]]
        by_piece = sum_by((group, self._exposure.last_piece(dead)), (groups, len(self.pieces)))
        by_pattern = sparse.coo_array((np.ones(len(dead)), (group, lives.pattern[dead])), (groups, len(lives.patterns)))
        return np.hstack([by_piece, (by_pattern @ lives.patterns).reshape(groups, -1)])

    def _counts(self) -> Floats:
        return np.arange(self.deaths.max(), dtype=float)

    def _over_earlier_deaths(self, terms: Floats) -> Floats:
        """Compute Σ_{m < D} terms[m] for each holder."""
        return sum_before(terms)[self.deaths]


def _first_remainder(x: Floats) -> Floats:
    """(log(1 + x) - x/(1 + x)) / x², which is 1/2 at zero."""
    safe = np.maximum(x, _SMALL)
    remainder = (np.log1p(safe) - safe / (1 + safe)) / safe**2
    small = x[x < _SMALL]
    remainder[x < _SMALL] = 1 / 2 - 2 * small / 3 + 3 * small**2 / 4
    return remainder


def _second_remainder(x: Floats) -> Floats:
    """Minus the derivative of the first."""
    safe = np.maximum(x, _SMALL)
    remainder = (2 * _first_remainder(safe) - 1 / (1 + safe) ** 2) / safe
    small = x[x < _SMALL]
    remainder[x < _SMALL] = 2 / 3 - 3 * small / 2 + 12 * small**2 / 5
    return remainder
