"""The marginal likelihood of h(t) = z λ(kind, t) exp(x'β), where a holder's z is gamma with mean 1 and variance θ.

A holder with D deaths, whose lives add up to the cumulative hazard H at z = 1, gives (Duchateau and Janssen, 2008)

    Σ over the deaths of (log λ + x'β)  +  Σ_{m < D} log(1 + mθ)  -  (D + 1/θ) log(1 + θH).

The parameters are, in this order, log λ of each piece, β, and θ.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from tablets.stats.arrays import Flags, Floats, Integers, sum_before
from tablets.stats.frailty.baseline import Pieces
from tablets.stats.threads import side_by_side

_HOLDERS_AT_A_TIME = 5_000  # which bounds the memory of the information matrix
_SMALL = 1e-3  # under this θH, a series replaces a difference that would cancel


@dataclass(frozen=True)
class HeldLives:
    """In order of `holder`, from zero. Each is at risk on (start, stop], with the covariates of its pattern."""

    stop: Floats
    event: Flags
    holder: Integers
    kind: Integers  # numbered from zero; each has a baseline hazard of its own
    patterns: Floats
    pattern: Integers
    start: Floats | None = None


@dataclass(frozen=True)
class Point:
    """The model at some parameters."""

    parameters: Floats
    rates: Floats  # λ, by piece
    risk: Floats  # exp(x'β), by life
    hazard: Floats  # the cumulative one at z = 1, by life
    held: Floats  # H, by holder
    frailty: Floats  # each holder's expected z, given their lives: (1 + θD) / (1 + θH)
    loglik: float

    @property
    def variance(self) -> float:
        return float(self.parameters[-1])


class Likelihood:
    def __init__(self, lives: HeldLives) -> None:
        self.lives = lives
        self.pieces = Pieces.of(lives.stop, lives.event, lives.kind)
        self._at_stop = self.pieces.locate(lives.stop, lives.kind)
        self._at_start = None if lives.start is None else self.pieces.locate(lives.start, lives.kind)
        self.deaths = np.bincount(lives.holder[lives.event], minlength=lives.holder[-1] + 1)
        self._observed = self._deaths_by(np.zeros_like(lives.holder))[0]

    def point(self, parameters: Floats) -> Point:
        lives = self.lives
        variance = parameters[-1]
        rates = np.exp(parameters[: len(self.pieces)])
        risk = np.exp(lives.patterns @ parameters[len(self.pieces) : -1])[lives.pattern]
        on_reaching = self.pieces.passed @ rates
        baseline = sum(sign * (on_reaching[piece] + rates[piece] * into) for sign, piece, into in self._ends())
        hazard = risk * baseline
        held = np.bincount(lives.holder, hazard)
        if variance:
            of_survival = (self.deaths + 1 / variance) @ np.log1p(variance * held)
        else:
            of_survival = held.sum()
        of_counts = self._over_earlier_deaths(np.log1p(variance * self._counts())).sum()
        loglik = self._observed @ parameters[:-1] + of_counts - of_survival
        frailty = (1 + variance * self.deaths) / (1 + variance * held)
        return Point(parameters, rates, risk, hazard, held, frailty, float(loglik))

    def first_guess(self) -> Floats:
        """Each piece's deaths over its exposure, with no frailty and no effect of the covariates."""
        size = len(self.pieces)
        zeros = np.zeros(len(self._observed) + 1)
        exposure = self.hazard_gradient(self.point(zeros), np.ones(len(self.lives.stop)))[0, :size]
        return np.append(np.log(self._observed[:size] / exposure), zeros[size:])

    def scores(self, at: Point, group_of_holder: Integers | None = None) -> Floats:
        """Groups by parameters: the derivatives of the log-likelihood of each group's holders, or else of all."""
        group = None if group_of_holder is None else group_of_holder[self.lives.holder]
        observed = self._observed if group is None else self._deaths_by(group)
        expected = self.hazard_gradient(at, at.frailty[self.lives.holder], group)
        counts = self._counts()
        of_counts = self._over_earlier_deaths(counts / (1 + at.variance * counts))
        in_variance = of_counts - self.deaths * at.held / (1 + at.variance * at.held)
        in_variance += at.held**2 * _first_remainder(at.variance * at.held)
        of_groups = [in_variance.sum()] if group_of_holder is None else np.bincount(group_of_holder, in_variance)
        return np.column_stack([observed - expected, of_groups])

    def information(self, at: Point) -> Floats:
        """Minus the second derivatives. With w = `frailty`, those in λ and β are Σ w H'' - Σ θ w H' H'ᵀ / (1 + θH)."""
        lives = self.lives
        damping = 1 / (1 + at.variance * at.held)
        by_pattern = self._by_piece(at, at.frailty[lives.holder], lives.pattern, len(lives.patterns), slice(None))
        cross = by_pattern.T @ lives.patterns
        of_covariates = (lives.patterns.T * by_pattern.sum(axis=1)) @ lives.patterns
        matrix = np.block([[np.diag(by_pattern.sum(axis=0)), cross], [cross.T, of_covariates]])
        if at.variance:
            matrix -= self._outer_products(at, at.variance * at.frailty * damping)

        with_variance = self.hazard_gradient(at, ((self.deaths - at.held) * damping**2)[lives.holder])[0]
        counts = self._counts()
        of_variance = self._over_earlier_deaths((counts / (1 + at.variance * counts)) ** 2).sum()
        of_variance -= self.deaths @ (at.held * damping) ** 2
        of_variance += at.held**3 @ _second_remainder(at.variance * at.held)
        return np.block([[matrix, with_variance[:, None]], [with_variance, of_variance]])

    def hazard_gradient(
        self, at: Point, weight: Floats, group: Integers | None = None, rows: slice = slice(None)
    ) -> Floats:
        """Groups by (pieces, covariates): the derivatives of Σ weight · hazard over each group's lives."""
        patterns = self.lives.patterns
        if group is None:
            by_pattern = np.bincount(self.lives.pattern[rows], weight * at.hazard[rows], len(patterns))
            return np.hstack([self._by_piece(at, weight, 0, 1, rows), (by_pattern @ patterns)[None]])
        groups = int(group.max()) + 1
        cells = (weight * at.hazard[rows], (group, self.lives.pattern[rows]))
        by_covariate = sparse.coo_array(cells, shape=(groups, len(patterns))) @ patterns
        return np.hstack([self._by_piece(at, weight, group, groups, rows), by_covariate.reshape(groups, -1)])

    def _by_piece(self, at: Point, weight: Floats, group: Integers | int, groups: int, rows: slice) -> Floats:
        size = len(self.pieces)
        weight = weight * at.risk[rows]
        exposure: Floats = np.zeros((groups, size))
        for sign, piece, into in self._ends():
            cell = piece[rows] if groups == 1 else group * size + piece[rows]
            reached = np.bincount(cell, weight, groups * size).reshape(groups, size)
            within = np.bincount(cell, weight * into[rows], groups * size).reshape(groups, size)
            within += reached @ self.pieces.passed
            exposure = within if sign > 0 else exposure - within
        exposure *= at.rates
        return exposure

    def _outer_products(self, at: Point, weight_of_holder: Floats) -> Floats:
        holder = self.lives.holder
        root = np.sqrt(weight_of_holder)
        edges = np.searchsorted(holder, np.arange(0, len(root) + _HOLDERS_AT_A_TIME, _HOLDERS_AT_A_TIME))

        def of_some_holders(rows: slice) -> Floats:
            gradient = self.hazard_gradient(at, root[holder[rows]], holder[rows] - holder[rows.start], rows)
            return gradient.T @ gradient

        slices = (slice(first, last) for first, last in pairwise(edges))
        return sum(side_by_side(of_some_holders, slices, rows=len(holder)), np.zeros((len(self._observed),) * 2))

    def _deaths_by(self, group: Integers) -> Floats:
        """Groups by (pieces, covariates): the deaths in each piece, and the sum of their covariates."""
        lives = self.lives
        groups = int(group.max()) + 1
        dead = group[lives.event]
        ones = np.ones(len(dead))
        by_piece = sparse.coo_array((ones, (dead, self._at_stop[0][lives.event])), shape=(groups, len(self.pieces)))
        by_pattern = sparse.coo_array((ones, (dead, lives.pattern[lives.event])), shape=(groups, len(lives.patterns)))
        return np.hstack([by_piece.toarray(), (by_pattern @ lives.patterns).reshape(groups, -1)])

    def _ends(self) -> Iterator[tuple[int, Integers, Floats]]:
        """A life's hazard is that up to its stop, less that up to its start."""
        yield 1, *self._at_stop
        if self._at_start is not None:
            yield -1, *self._at_start

    def _counts(self) -> Floats:
        return np.arange(self.deaths.max(), dtype=float)

    def _over_earlier_deaths(self, terms: Floats) -> Floats:
        """For each holder, Σ_{m < D} terms[m]."""
        return sum_before(terms)[self.deaths]


def _first_remainder(x: Floats) -> Floats:
    """(log(1 + x) - x/(1 + x)) / x², which is 1/2 at zero."""
    safe = np.maximum(x, _SMALL)
    return np.where(x < _SMALL, 1 / 2 - 2 * x / 3 + 3 * x**2 / 4, (np.log1p(safe) - safe / (1 + safe)) / safe**2)


def _second_remainder(x: Floats) -> Floats:
    """Minus the derivative of the first."""
    safe = np.maximum(x, _SMALL)
    exact = (2 * _first_remainder(safe) - 1 / (1 + safe) ** 2) / safe
    return np.where(x < _SMALL, 2 / 3 - 3 * x / 2 + 12 * x**2 / 5, exact)
