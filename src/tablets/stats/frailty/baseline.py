"""A hazard that is constant on pieces of age, with pieces of its own for each kind of life."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from tablets.stats.arrays import Flags, Floats, Integers, count_below

_DEATHS_IN_A_PIECE = 25
_MOST_EVEN_PIECES = 10
# Even pieces leave the two ends wide, and that is where a hazard changes most. These shares of the deaths cut them.
_ENDS = np.array([0.02, 0.96, 0.99])


@dataclass(frozen=True)
class Pieces:
    """Numbered through all the kinds, each kind's in order of age. The last of a kind has no end."""

    kind: Integers
    left: Floats

    @classmethod
    def of(cls, age: Floats, event: Flags, kind: Integers) -> Self:
        """Cut at quantiles of each kind's deaths, so that every piece has some."""
        lefts = [_left_ends(age[event & (kind == number)]) for number in range(kind.max() + 1)]
        return cls(np.repeat(np.arange(len(lefts)), list(map(len, lefts))), np.concatenate(lefts))

    def __len__(self) -> int:
        return len(self.left)

    @cached_property
    def passed(self) -> Floats:
        """Row k has the time spent in each piece by a life that has just reached piece k."""
        width = np.append(np.diff(self.left), 0)
        is_earlier = np.tril(self.kind[:, None] == self.kind, k=-1)
        return is_earlier * width

    def locate(self, age: Floats, kind: Integers) -> tuple[Integers, Floats]:
        """The piece (left, right] that each age lies in, and how far into it."""
        piece = np.empty(len(age), dtype=np.intp)
        for number in range(self.kind[-1] + 1):
            own = np.flatnonzero(self.kind == number)
            rows = np.flatnonzero(kind == number)
            piece[rows] = own[0] + count_below(self.left[own[1:]], age[rows])
        return piece, age - self.left[piece]

    def exposure(self, age: Floats, kind: int) -> Floats:
        """Ages by pieces: the time that a life of that kind has spent in each by then."""
        piece, into = self.locate(age, np.full(len(age), kind))
        return self.passed[piece] + into[:, None] * np.eye(len(self))[piece]


def _left_ends(deaths: Floats) -> Floats:
    pieces = int(np.clip(len(deaths) // _DEATHS_IN_A_PIECE, 1, _MOST_EVEN_PIECES))
    ends = _ENDS[np.minimum(_ENDS, 1 - _ENDS) * len(deaths) >= _DEATHS_IN_A_PIECE]
    cuts = np.unique(np.quantile(deaths, np.union1d(np.arange(1, pieces) / pieces, ends), method="inverted_cdf"))
    return np.append(0, cuts[cuts < deaths.max()])
