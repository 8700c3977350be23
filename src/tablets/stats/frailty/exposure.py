"""Each holder's time at risk, by cell: a pattern of covariates and a piece of the baseline.

The hazard is constant in a cell, so the likelihood needs nothing else of the lives.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tablets.stats.arrays import Flags, Floats, Integers
from tablets.stats.exposure import FixedFactor, Lives, TimeScale, expected_events, exposure
from tablets.stats.frailty.baseline import Pieces


@dataclass(frozen=True)
class HeldLives:
    """Lives in order of `holder`, numbered from zero, each at risk on (start, stop].

    `patterns` is the distinct rows of the model matrix. Every other array has the shape (n_lives,).
    """

    stop: Floats
    event: Flags
    holder: Integers
    kind: Integers  # numbered from zero; each has a baseline hazard of its own
    patterns: Floats
    pattern: Integers
    start: Floats | None = None


@dataclass(frozen=True)
class _Kind:
    """The lives of one kind, and the pieces of their baseline."""

    lives: Lives
    holder: Integers
    pattern: Integers
    scale: TimeScale
    has_piece: Flags  # among the pieces of all the kinds

    def hazard(self, risk_of_pattern: Floats, rates: Floats) -> Floats:
        return risk_of_pattern[self.pattern] * expected_events(self.lives, [self.scale], rates[self.has_piece])

    def time(self, risk: Floats, factor: FixedFactor) -> Floats:
        return exposure(replace(self.lives, risk=risk), [factor, self.scale]).time


class HeldExposure:
    """The sums over the lives that the likelihood needs. Each kind of life is tabulated on its own pieces."""

    def __init__(self, lives: HeldLives, pieces: Pieces) -> None:
        self._lives = lives
        self._pieces = pieces
        self._start = np.zeros(len(lives.stop)) if lives.start is None else lives.start
        self._scales = [pieces.scale(kind) for kind in range(pieces.kind[-1] + 1)]
        self._all_kinds = list(self._by_kind(slice(0, len(lives.stop))))

    def _by_kind(self, part: slice) -> Iterator[_Kind]:
        lives = self._lives
        for kind, scale in enumerate(self._scales):
            rows = part.start + np.flatnonzero(lives.kind[part] == kind)
            ages = Lives(self._start[rows], lives.stop[rows])
            yield _Kind(ages, lives.holder[rows], lives.pattern[rows], scale, self._pieces.kind == kind)

    def last_piece(self, rows: Integers) -> Integers:
        """Find the piece in which each of those lives stops."""
        piece = np.empty(len(rows), dtype=np.intp)
        for number, kind in enumerate(self._all_kinds):
            is_own = self._lives.kind[rows] == number
            piece[is_own] = kind.has_piece.argmax() + kind.scale.band(self._lives.stop[rows[is_own]])
        return piece

    def hazard_of_holders(self, risk: Floats, rates: Floats) -> Floats:
        """Sum each holder's cumulative hazards, given the risk of each pattern and the rate of each piece."""
        hazard = np.zeros(self._lives.holder[-1] + 1)
        for kind in self._all_kinds:
            hazard += np.bincount(kind.holder, kind.hazard(risk, rates), len(hazard))
        return hazard

    def by_pattern(self, weight_of_holder: Floats, patterns: int) -> Floats:
        """Tabulate the time at risk, weighted by holder: shape (n_patterns, n_pieces)."""
        tables = [
            kind.time(weight_of_holder[kind.holder], FixedFactor(kind.pattern, patterns)) for kind in self._all_kinds
        ]
        return np.hstack(tables)

    def gradients(self, holders: slice, risk: Floats, rates: Floats, patterns: Floats) -> Floats:
        """Differentiate those holders' cumulative hazards in log λ and β: holders by (pieces, covariates)."""
        first, past = np.searchsorted(self._lives.holder, [holders.start, holders.stop])
        count = min(holders.stop, int(self._lives.holder[-1]) + 1) - holders.start
        in_rates = []
        in_covariates = np.zeros((count, patterns.shape[1]))
        for kind in self._by_kind(slice(first, past)):
            holder = kind.holder - holders.start
            in_rates.append(kind.time(risk[kind.pattern], FixedFactor(holder, count)) * rates[kind.has_piece])
            by_pattern = sparse.coo_array((kind.hazard(risk, rates), (holder, kind.pattern)), (count, len(patterns)))
            in_covariates += (by_pattern @ patterns).reshape(in_covariates.shape)
        return np.hstack([*in_rates, in_covariates])
