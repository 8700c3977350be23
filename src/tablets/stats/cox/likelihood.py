"""The partial likelihood, its score and its information, with Efron's or Breslow's handling of ties.

Under Efron the j-th of d tied deaths (j = 0, ..., d - 1) has the denominator S - (j/d) E, where S sums the risks of
those at risk and E those of the dying. Under Breslow it has S.

This is written for speed. tests/stats/plain_cox.py has the same three quantities as loops over the deaths.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from scipy import sparse

from tablets.language import _
from tablets.stats.arrays import Floats, Integers, is_ordered, sum_by, weighted_square
from tablets.stats.cox.data import CoxData, RiskSets, distinct_rows
from tablets.stats.cox.far_values import evenly_chosen, exact_parts, narrowed_gaps
from tablets.stats.cox.fine_gray import Lingering, lingering_lives
from tablets.stats.errors import CannotFit

Ties = Literal["efron", "breslow"]
Matrix = Any  # dense or sparse
_MAX_BLOCK_WORK = 100_000_000
_BLOCK_OVERHEAD = 20_000
# Where lives enter late or are in strata, sums are taken with more care once one risk is this many times another.
_FAR_APART = 1e6
_SAFE_LOG_RISK = 100


@dataclass(frozen=True)
class Block:
    """The patterns that share their x in every x g(t), whose risks therefore move together over time."""

    patterns: Integers
    x: Floats
    leaving: Matrix  # times by patterns; summed from a time onwards, it gives the weight then at risk
    dying_tied: Matrix  # tied times by patterns
    fading: Floats | float = 1.0  # by time, of the lives that linger in Fine and Gray's risk sets

    @cached_property
    def transposed(self) -> tuple[Matrix, Matrix]:
        """Return `leaving` and `dying_tied` with the patterns as rows."""
        return self.leaving.T, self.dying_tied.T


@dataclass(frozen=True)
class Point:
    """The likelihood at one value of the coefficients. With D a denominator, sums are over a time's deaths."""

    coef: Floats
    loglik: float
    risk: Floats  # of each pattern, without its time terms
    hazard: Floats  # Σ 1/D
    tied_hazard: Floats  # Σ (j/d)/D, at the tied times only
    inverses: Floats  # 1/D of each tied death


@dataclass(frozen=True)
class Moments(Point):
    """A point with the dearer sums that the information and the residuals need."""

    at_risk: Floats  # times by covariates: the sums of risk x covariate
    dying: Floats  # the same over the dying, at the tied times only
    squares: Floats  # Σ 1/D²
    tied_cross: Floats  # Σ (j/d)/D², at the tied times only
    tied_squares: Floats  # Σ (j/d)²/D², likewise


class Likelihood:
    """The partial likelihood of some data, with all that does not depend on the coefficients worked out once.

    `x` is the centred covariates, of shape (n_patterns, n_covariates). The time terms are `timed_x`, of shape
    (n_patterns, n_terms), times `g`, of shape (n_death_times, n_terms).
    """

    def __init__(self, data: CoxData, ties: Ties) -> None:
        self.data = data
        self.sets = sets = RiskSets.from_data(data)
        shape = (len(sets.time), len(data.patterns))
        # Centring changes no estimate, and keeps the exponentials and the sums of squares in range. The median is
        # not dragged away by a far value.
        self.centre = np.median(evenly_chosen(data.patterns), axis=0)
        self.x = data.patterns - self.centre
        self.g = np.array([term.g(sets.time) for term in data.time_terms], dtype=float).reshape(-1, shape[0]).T
        self.timed_x = np.array([term.x - term.x.mean() for term in data.time_terms]).reshape(-1, shape[1]).T
        self.size = self.x.shape[1] + self.g.shape[1]

        dead = np.flatnonzero(data.event)
        self.dead_time = sets.leave[dead] - 1
        self.dead_pattern = data.pattern[dead]
        self.dead_weight = sets.weight[dead]
        is_tied = (sets.deaths > 1) & (ties == "efron")
        self.tied = np.flatnonzero(is_tied)
        self.tied_index = np.full(len(is_tied), -1, dtype=np.int32)
        self.tied_index[self.tied] = np.arange(len(self.tied))
        self._untied_deaths = sets.deaths * ~is_tied
        counts = np.round(sets.deaths[self.tied]).astype(np.intp)
        self._tie_starts = np.cumsum(counts) - counts
        self._tie_counts = counts
        self._fraction = (np.arange(counts.sum()) - np.repeat(self._tie_starts, counts)) / np.repeat(counts, counts)

        # A late entry is a departure of negative weight.
        late = np.flatnonzero(sets.enter)
        self._has_late_entries = len(late) > 0
        time = np.append(sets.leave, sets.enter[late])
        time -= 1
        pattern = np.append(data.pattern, data.pattern[late])
        leaving = _tally(time, pattern, np.append(sets.weight, -sets.weight[late]), shape)
        tied_deaths = np.flatnonzero(is_tied[self.dead_time])
        tied_time = self.tied_index[self.dead_time[tied_deaths]]
        dying = _tally(
            tied_time, self.dead_pattern[tied_deaths], self.dead_weight[tied_deaths], (len(self.tied), shape[1])
        )
        self.blocks = self._split(leaving, dying)
        self.lingering = lingering_lives(data, sets)
        self._at_risk = [*self.blocks, *map(self._block_of, self.lingering)]
        self._risks_move = bool(data.time_terms or self.lingering)
        self.observed = self.sum_over_deaths(np.ones(shape[0]))

    def _block_of(self, lives: Lingering) -> Block:
        weight = self.sets.weight[lives.rows] * lives.weight
        time = np.append(lives.leave, lives.enter) - 1
        pattern = np.tile(self.data.pattern[lives.rows], 2)
        leaving = _tally(time, pattern, np.append(weight, -weight), (len(self.sets.time), len(self.x)))
        none_dying = sparse.coo_array((len(self.tied), len(self.x)))
        return Block(np.arange(len(self.x)), np.empty(0), leaving, none_dying, lives.fading)

    def _split(self, leaving: Matrix, dying: Matrix) -> list[Block]:
        if not self.data.time_terms:
            return [Block(np.arange(len(self.x)), np.empty(0), leaving, dying)]
        values, block_of_pattern = distinct_rows(self.timed_x)
        if len(values) > 16 and len(values) * (len(self.g) + _BLOCK_OVERHEAD) > _MAX_BLOCK_WORK:
            message = _(
                "what is multiplied by time takes {values} values, too many. Round it, or group it.", values=len(values)
            )
            raise CannotFit("too_many_values", message, n=len(values))
        leaving = sparse.csc_array(leaving)
        dying = sparse.csc_array(dying)
        blocks = []
        for number, x in enumerate(values):
            patterns = np.flatnonzero(block_of_pattern == number)
            blocks.append(Block(patterns, x, leaving[:, patterns].tocsr(), dying[:, patterns].tocsr()))
        return blocks

    def sum_over_deaths(self, time_weight: Floats) -> Floats:
        """Sum the covariates of the dying, with a weight for each death time."""
        weight = self.dead_weight * time_weight[self.dead_time]
        fixed = np.bincount(self.dead_pattern, weight, minlength=len(self.x)) @ self.x
        if not self.data.time_terms:
            return fixed
        return np.concatenate([fixed, weight @ (self.g[self.dead_time] * self.timed_x[self.dead_pattern])])

    def over_time(self, block: Block, coef: Floats) -> tuple[Floats, Floats]:
        """Return the block's time terms at each death time, and the factor by which they multiply its risks."""
        values = self.g * block.x
        return values, block.fading * np.exp(self.g.dot(block.x * coef[self.x.shape[1] :]))

    def point(self, coef: Floats) -> Point:
        """Evaluate log L = Σ (x'β - log D) over the deaths, D being a denominator (Efron, 1977; Breslow, 1974)."""
        log_risk = self.x @ coef[: self.x.shape[1]]
        narrowed = None if self._risks_move else narrowed_gaps(log_risk)
        risk = np.exp(narrowed.log_risk if narrowed else log_risk)
        at_risk, dying = _added_up(self._risks(block, coef, risk) for block in self._at_risk)  # S and E
        denominators = at_risk[self.tied].repeat(self._tie_counts) - self._fraction * dying.repeat(self._tie_counts)
        inverses = 1 / denominators
        loglik = self.observed @ coef - self._untied_deaths @ np.log(at_risk) + np.log(inverses).sum()
        if narrowed:
            loglik -= self.sets.deaths @ narrowed.taken_from(np.log(at_risk))
        hazard = self.sets.deaths / at_risk
        hazard[self.tied] = self._sum_ties(inverses)
        return Point(
            coef=coef,
            loglik=float(loglik),
            risk=risk,
            hazard=hazard,
            tied_hazard=self._sum_ties(self._fraction * inverses),
            inverses=inverses,
        )

    def _risks(self, block: Block, coef: Floats, risk: Floats) -> tuple[Floats, Floats]:
        """The block's parts of S, and of E at the tied times."""
        at_risk = self._carefully(partial(_over_risk_sets, block), risk[block.patterns], risk, risk.min())
        dying = block.dying_tied @ risk[block.patterns]
        if self._risks_move:
            factor = self.over_time(block, coef)[1]
            at_risk *= factor
            dying *= factor[self.tied]
        return at_risk, dying

    def _carefully(self, add_up: Callable[[Floats], Floats], values: Floats, risk: Floats, smallest: float) -> Floats:
        """A sum over risk sets. Those still to enter are added to it and taken away again, and must leave no trace."""
        if not self._has_late_entries or not risk.max() > _FAR_APART * risk.min():
            return add_up(values)
        parts = exact_parts(values, 2 * self.sets.weight.sum(), smallest)
        return np.sum([add_up(part) for part in parts], axis=0)

    def is_in_range(self, at: Point) -> bool:
        """Say whether the score and information can be had there without overflow."""
        if not (at.hazard.max() < 1e100 and at.risk.max() < 1e100):
            return False
        largest_g = np.abs(self.g).max(axis=0)
        if np.all(np.abs(self.timed_x * at.coef[self.x.shape[1] :]) @ largest_g < _SAFE_LOG_RISK):
            return True
        # A term in time goes on growing after the last of its lives has left, where the likelihood does not see it.
        for block in self.blocks:
            values, factor = self.over_time(block, at.coef)
            largest_terms = np.maximum(at.hazard, 1) * factor * np.maximum(values**2, 1).max(axis=1)
            if not np.isfinite(largest_terms.sum()):
                return False
        return True

    def _sum_ties(self, terms: Floats) -> Floats:
        return np.add.reduceat(terms, self._tie_starts)

    def moments(self, at: Point) -> Moments:
        """Add to a point the sums of risk × covariate over each risk set."""
        at_risk, dying = _added_up(self._sums(block, at) for block in self._at_risk)
        squares = at.hazard**2 / self.sets.deaths
        shared = self._fraction * at.inverses
        squares[self.tied] = self._sum_ties(at.inverses**2)
        cross = self._sum_ties(shared * at.inverses)
        tied_squares = self._sum_ties(shared**2)
        return Moments(
            **vars(at), at_risk=at_risk, dying=dying, squares=squares, tied_cross=cross, tied_squares=tied_squares
        )

    def _sums(self, block: Block, at: Point) -> tuple[Floats, Floats]:
        risk = at.risk[block.patterns, None]
        weighted = risk * np.hstack([self.x[block.patterns], np.ones((len(risk), len(block.x)))])
        at_risk = self._carefully(partial(_over_risk_sets, block), weighted, at.risk, at.risk.min())
        dying = block.dying_tied @ weighted
        if self._risks_move:
            values, factor = self.over_time(block, at.coef)
            scale = np.hstack([np.ones((len(values), self.x.shape[1])), values]) * factor[:, None]
            at_risk *= scale
            dying *= scale[self.tied]
        return at_risk, dying

    def _exposure(self, block: Block, at: Point, over_time: Floats) -> Floats:
        """Compute each pattern's expected deaths, weighted by each column of `over_time`."""
        leaving, dying = block.transposed

        def while_at_risk(steps: Floats) -> Floats:
            return leaving @ np.cumsum(steps, axis=0)

        exposure = self._carefully(while_at_risk, at.hazard[:, None] * over_time, at.risk, at.hazard.min())
        exposure -= dying @ (at.tied_hazard[:, None] * over_time[self.tied])
        return exposure * at.risk[block.patterns, None]

    def score(self, at: Point, time_weight: Floats | None = None) -> Floats:
        """Compute U = Σ (x - mean(x)) over the deaths, the mean being over the risk set, by risk.

        Times may be weighted.
        """
        weight = np.broadcast_to(1.0, len(at.hazard)) if time_weight is None else time_weight
        score = self.observed.copy() if time_weight is None else self.sum_over_deaths(weight)
        for block in self._at_risk:
            over_time = weight[:, None]
            if self._risks_move:
                values, factor = self.over_time(block, at.coef)
                over_time = np.column_stack([np.ones(len(values)), values]) * (weight * factor)[:, None]
            exposure = self._exposure(block, at, over_time)
            score -= np.concatenate([exposure[:, 0] @ self.x[block.patterns], exposure[:, 1:].sum(axis=0)])
        return score

    def information(self, at: Moments, time_weight: Floats | None = None) -> tuple[Floats, Floats]:
        """Compute I = Σ (mean(x x') - mean(x) mean(x)') over the deaths, the means being over the risk set.

        Each time may be weighted. Also gives the diagonal of the first term, by which rounding error is judged.
        """
        weight = np.broadcast_to(1.0, len(at.hazard)) if time_weight is None else time_weight
        fixed = self.x.shape[1]
        timed = self.g.shape[1]
        second = np.zeros((self.size, self.size))
        for block in self._at_risk:
            over_time = weight[:, None]
            if self._risks_move:
                values, factor = self.over_time(block, at.coef)
                products = (values[:, :, None] * values[:, None, :]).reshape(len(values), timed**2)
                over_time = np.column_stack([np.ones(len(values)), values, products]) * (weight * factor)[:, None]
            exposure = self._exposure(block, at, over_time)
            x = self.x[block.patterns]
            second[:fixed, :fixed] += x.T @ (x * exposure[:, :1])
            second[:fixed, fixed:] += x.T @ exposure[:, 1 : 1 + timed]
            second[fixed:, fixed:] += exposure[:, 1 + timed :].sum(axis=0).reshape(timed, timed)
        second[fixed:, :fixed] = second[:fixed, fixed:].T

        cross = at.at_risk[self.tied].T @ (at.dying * (weight[self.tied] * at.tied_cross)[:, None])
        means = weighted_square(at.at_risk, weight * at.squares) - cross - cross.T
        means += weighted_square(at.dying, weight[self.tied] * at.tied_squares)
        return second - means, np.diag(second)


def _added_up(of_blocks: Iterator[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    at_risk, dying = next(of_blocks)
    for more_at_risk, more_dying in of_blocks:
        at_risk += more_at_risk
        dying += more_dying
    return at_risk, dying


def _over_risk_sets(block: Block, of_patterns: Floats) -> Floats:
    """Sum over those at risk at each death time: those that leave then or later."""
    sums = np.ascontiguousarray(block.leaving @ of_patterns)
    np.cumsum(sums[::-1], axis=0, out=sums[::-1])
    return sums


def _tally(time: Integers, pattern: Integers, weight: Floats, shape: tuple[int, int]) -> Matrix:
    """Weights summed by time and pattern; dense when there are more rows than cells. A time of -1 stands for none."""
    if shape[0] * shape[1] <= max(2 * len(time), 1000) or shape[0] < 2 or shape[1] < 2:
        cells = sum_by((time + 1, pattern), (shape[0] + 1, shape[1]), weight)
        return cells[1:]
    kept = np.flatnonzero(time >= 0)
    cells = sparse.coo_array((weight[kept], (time[kept].astype(np.int32), pattern[kept].astype(np.int32))), shape=shape)
    # In order of time, every later pass over them reads the memory in order.
    return cells if is_ordered(time) else cells.tocsr().tocoo()
