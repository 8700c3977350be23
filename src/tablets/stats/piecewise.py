"""A hazard that is constant within each band of age, in each of several strata."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tablets.stats.arrays import Flags, Floats, Integers, count_below, sum_by, sum_from


@dataclass(frozen=True)
class ByAge:
    """Strata by bands. Band b has the ages above edges[b], up to edges[b + 1]."""

    edges: Floats
    deaths: Floats
    exposure: Floats

    @classmethod
    def of(cls, edges: Floats, stratum: Integers, entry: Floats, exit: Floats, event: Flags, weight: Floats) -> Self:
        """Of lives at risk on (entry, exit], all within the edges."""
        shape = (int(stratum.max()) + 1, len(edges) - 1)

        def by_band(band: Integers, values: Floats) -> Floats:
            return sum_by((stratum, band), shape, values)

        def lived_up_to(age: Floats, band: Integers) -> Floats:
            ending = by_band(band, weight)
            going_on = sum_from(ending.T).T - ending
            return going_on * np.diff(edges) + by_band(band, weight * (age - edges[band]))

        last_band = _band_of(edges, exit)
        exposure = np.maximum(lived_up_to(exit, last_band) - lived_up_to(entry, _band_of(edges, entry)), 0)
        return cls(edges, by_band(last_band, weight * event), exposure)

    def expected(self, hazard: Floats, stratum: Integers, entry: Floats, exit: Floats) -> Floats:
        """H(exit) - H(entry) for each life, where `hazard` is by stratum and band."""
        of_bands = hazard * np.diff(self.edges)
        before_band = np.cumsum(of_bands, axis=1) - of_bands

        def cumulative(age: Floats) -> Floats:
            band = _band_of(self.edges, age)
            return before_band[stratum, band] + hazard[stratum, band] * (age - self.edges[band])

        return np.maximum(cumulative(exit) - cumulative(entry), 0)


def _band_of(edges: Floats, age: Floats) -> Integers:
    return count_below(edges[1:-1], age)
