"""Each holder's time at risk, by cell: a pattern of covariates and a piece of the baseline.

The hazard is constant in a cell, so the likelihood needs nothing else of the lives.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from tablets.stats.arrays import Flags, Floats, Integers, sum_by
from tablets.stats.cox.data import distinct_combinations
from tablets.stats.frailty.baseline import Pieces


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
class Exposure:
    """A life's time at risk is that from age zero up to its stop, less that up to its start."""

    pieces: Pieces
    pattern: Integers  # of each cell
    piece: Integers
    reached: sparse.csr_array  # holders by cells: the lives that stop there, less those that start there
    within: sparse.csr_array  # their time in that piece
    entries_of_a_life: int  # in each of those: that of its stop, and then any of its start

    @classmethod
    def of(cls, lives: HeldLives, pieces: Pieces) -> Self:
        holder = lives.holder
        pattern = lives.pattern
        piece, into = pieces.locate(lives.stop, lives.kind)
        sign = np.ones(len(piece))
        if lives.start is not None:
            first_piece, into_first = pieces.locate(lives.start, lives.kind)
            holder = holder.repeat(2)
            pattern = pattern.repeat(2)
            piece = np.column_stack([piece, first_piece]).ravel()
            into = np.column_stack([into, -into_first]).ravel()
            sign = np.column_stack([sign, -sign]).ravel()
        example, cell = distinct_combinations([pattern, piece])
        entries = cell.astype(np.int32), np.append(0, np.cumsum(np.bincount(holder))).astype(np.int32)
        shape = (holder[-1] + 1, len(example))
        reached, within = (sparse.csr_array((values, *entries), shape) for values in (sign, into))
        return cls(
            pieces, pattern[example].astype(np.intp), piece[example], reached, within, len(piece) // len(lives.stop)
        )

    def last_piece(self, lives: Integers) -> Integers:
        """That in which each of those lives stops."""
        return self.piece[self.reached.indices[self.entries_of_a_life * lives]]

    def hazard_of_holders(self, risk: Floats, rates: Floats) -> Floats:
        """The cumulative hazard of each one's lives, given the risk of each pattern and the rate of each piece."""
        on_reaching = self.pieces.passed @ rates
        risk = risk[self.pattern]
        return self.reached @ (risk * on_reaching[self.piece]) + self.within @ (risk * rates[self.piece])

    def by_pattern(self, weight_of_holder: Floats, patterns: int) -> Floats:
        """Patterns by pieces: the weighted time at risk."""
        cells = (self.pattern, self.piece)
        shape = (patterns, len(self.pieces))
        reached = sum_by(cells, shape, weight_of_holder @ self.reached)
        return reached @ self.pieces.passed + sum_by(cells, shape, weight_of_holder @ self.within)

    def gradients(self, holders: slice, risk: Floats, rates: Floats, patterns: Floats) -> Floats:
        """Those holders by (pieces, covariates): the derivatives of their cumulative hazards in log λ and β."""
        bounds = self.reached.indptr[holders.start : holders.stop + 1]
        entries = slice(bounds[0], bounds[-1])
        cell = self.reached.indices[entries].astype(np.intp)
        piece = self.piece[cell]
        pattern = self.pattern[cell]
        reached = self.reached.data[entries] * risk[pattern]
        within = self.within.data[entries] * risk[pattern]
        hazard = reached * (self.pieces.passed @ rates)[piece] + within * rates[piece]

        def by_holder(values: Floats, column: Integers, columns: int) -> sparse.csr_array:
            return sparse.csr_array((values, column, bounds - bounds[0]), (len(bounds) - 1, columns))

        size = len(self.pieces)
        of_pieces = by_holder(reached, piece, size) @ (self.pieces.passed * rates)
        of_pieces += by_holder(within * rates[piece], piece, size).toarray()
        return np.hstack([of_pieces, by_holder(hazard, pattern, len(patterns)) @ patterns])
