"""A hazard that is constant on pieces of age, with its posterior."""

from dataclasses import dataclass

import numpy as np

from tablets.stats.arrays import Flags, Floats, Integers, sum_before

_EVENTS_PER_PIECE = 20
_FOR_EVER = 1e6


@dataclass(frozen=True)
class CumulativeHazard:
    """H, linear between its corners."""

    age: Floats
    hazard: Floats

    def lasting(self, ages: Floats, days: Floats) -> Floats:
        """exp(H(age) - H(age + day)), the chance of lasting that much longer: ages by days. `days` starts at 0."""
        cumulative = np.interp(ages[:, None] + days, self.age, self.hazard)
        return np.exp(cumulative[:, :1] - cumulative)

    def ending(self, ages: Floats, days: Floats) -> Floats:
        """The chance of ending between each day and the next: ages by days."""
        return -np.diff(self.lasting(ages, days), axis=1)


class PiecewiseHazard:
    """With d events in an exposure E, a piece's rate is Gamma(d, E): its posterior under the prior 1/rate.

    This is the piecewise exponential model (Friedman, 1982). Cells of age are joined into pieces of at least 20
    events, and the last piece goes on for ever.
    """

    def __init__(self, age: Floats, event: Flags, cell_width: float, since: Floats | None = None) -> None:
        """Each row is at risk from `since`, or from zero, up to `age`."""
        self._cell_width = cell_width
        self._cells = int(np.max(age, initial=0) / cell_width) + 1
        events = np.bincount(self._cell_of(age), event, self._cells)
        self._first_cells = _first_cells_of_pieces(events)
        self._edges = np.append(np.array(self._first_cells) * cell_width, _FOR_EVER)
        self._events = np.add.reduceat(events, self._first_cells)
        self._exposure = self.exposure(age)
        if since is not None:
            self._exposure -= self.exposure(since)

    def _cell_of(self, age: Floats) -> Integers:
        return (np.maximum(age - 1e-9, 0) / self._cell_width).astype(np.intp)

    def exposure(self, age: Floats) -> Floats:
        """The time that lives of these lengths spend in each piece."""
        cell = self._cell_of(age)
        of_those_ending = np.bincount(cell, age - cell * self._cell_width, self._cells)
        passing = len(age) - np.cumsum(np.bincount(cell, minlength=self._cells))
        return np.add.reduceat(of_those_ending + self._cell_width * passing, self._first_cells)

    def draw(self, rng: np.random.Generator) -> Floats:
        """One posterior draw of the rates."""
        return rng.gamma(self._events) / np.maximum(self._exposure, 1e-9)

    def cumulative(self, rates: Floats, until: float = np.inf) -> CumulativeHazard:
        """It stops rising at `until`."""
        edges = np.minimum(self._edges, until)
        return CumulativeHazard(edges, sum_before(rates * np.diff(edges)))


def _first_cells_of_pieces(events: Floats) -> list[int]:
    first_cells = [0]
    in_piece = 0.0
    to_come = events.sum()
    for cell, count in enumerate(events[:-1]):
        in_piece += count
        to_come -= count
        if min(in_piece, to_come) >= _EVENTS_PER_PIECE:
            first_cells.append(cell + 1)
            in_piece = 0.0
    return first_cells
