"""A hazard that is constant on pieces of age, with pieces of its own for each kind of life."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tablets.stats.arrays import Flags, Floats, Integers
from tablets.stats.exposure import FixedFactor, Lives, TimeScale, exposure

_DEATHS_IN_A_PIECE = 25
_MOST_EVEN_PIECES = 10
# Even pieces leave the two ends wide, and that is where a hazard changes most. These shares of the deaths cut them.
_ENDS = np.array([0.02, 0.96, 0.99])


@dataclass(frozen=True)
class Pieces:
    """The pieces of every kind of life: each one's `kind` and `left` end, both of shape (n_pieces,).

    Each kind's are in order of age, and its last has no end.
    """

    kind: Integers
    left: Floats

    @classmethod
    def from_lives(cls, age: Floats, event: Flags, kind: Integers) -> Self:
        """Cut at quantiles of each kind's deaths, so that every piece has some. Each array has the shape (n_lives,)."""
        lefts = [_left_ends(age[event & (kind == number)]) for number in range(kind.max() + 1)]
        return cls(np.repeat(np.arange(len(lefts)), list(map(len, lefts))), np.concatenate(lefts))

    def __len__(self) -> int:
        return len(self.left)

    def scale(self, kind: int) -> TimeScale:
        """Return the pieces of one kind of life as bands of age."""
        return TimeScale(np.concatenate([[-np.inf], self.left[self.kind == kind][1:], [np.inf]]))

    def total_exposure(self, age: Floats, kind: int, weight: Floats) -> Floats:
        """Compute `weight @ self.exposure(age, kind)` without that table: shape (n_pieces,)."""
        time = np.zeros(len(self))
        time[self.kind == kind] = exposure(Lives(np.zeros(len(age)), age, weight=weight), [self.scale(kind)]).time
        return time

    def exposure(self, age: Floats, kind: int) -> Floats:
        """Compute the time that a life of that kind has spent in each piece by each age: shape (n_ages, n_pieces)."""
        each_age = FixedFactor(np.arange(len(age)), len(age))
        time = np.zeros((len(age), len(self)))
        time[:, self.kind == kind] = exposure(Lives(np.zeros(len(age)), age), [each_age, self.scale(kind)]).time
        return time


def _left_ends(deaths: Floats) -> Floats:
    pieces = int(np.clip(len(deaths) // _DEATHS_IN_A_PIECE, 1, _MOST_EVEN_PIECES))
    ends = _ENDS[np.minimum(_ENDS, 1 - _ENDS) * len(deaths) >= _DEATHS_IN_A_PIECE]
    cuts = np.unique(np.quantile(deaths, np.union1d(np.arange(1, pieces) / pieces, ends), method="inverted_cdf"))
    return np.append(0, cuts[cuts < deaths.max()])
