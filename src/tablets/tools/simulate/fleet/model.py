"""A whole synthetic fleet from a size and a seed."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from tablets.tools.simulate.fleet import export
from tablets.tools.simulate.fleet.histories import simulate_histories
from tablets.tools.simulate.fleet.population import Population
from tablets.tools.simulate.fleet.records import make_records


class SyntheticFleet:
    """A fleet that follows the thesis's published figures."""

    def __init__(self, devices: int, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._population = Population(self._rng, devices)
        self._histories = simulate_histories(self._rng, self._population, devices)

    def true_lives(self) -> pl.DataFrame:
        """Return the lives that `tablets episodes` must recover."""
        return export.true_lives(self._population, self._histories)

    def raw_tables(self) -> Iterator[tuple[str, pl.LazyFrame]]:
        """Draw the records of the fleet, and yield its five raw tables by name."""
        records = make_records(self._rng, self._population, self._histories)
        return export.raw_tables(self._rng, self._population, records)
