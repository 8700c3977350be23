"""Risk after a repair: ψ, the deaths of repaired devices over those expected of never-repaired ones of their ages."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from tablets.language import _
from tablets.stats.arrays import Flags, Floats, Integers, ratio, slices, sum_before
from tablets.stats.clustered import ClusteredError, Ratio
from tablets.stats.errors import CannotFit
from tablets.stats.threads import side_by_side

_LEAST_DEATHS = 10
_LIVES_AT_A_TIME = 100_000
_BANDS = (5, 200)  # of age, in each of which the hazard of the never repaired is taken as constant
# An age is used if this many never-repaired devices are at risk, and this share of the number of repaired ones.
_LEAST_AT_RISK = 10
_LEAST_SHARE_AT_RISK = 0.02


@dataclass(frozen=True)
class GapLives:
    """Each row is a life on its device's ages (start, stop]; if `repaired`, it began with a repair."""

    start: Floats
    stop: Floats
    event: Flags
    repaired: Flags
    stratum: Integers  # a device is compared only with those of its own
    cluster: Integers
    unseen: float = 0.0  # a death so soon after a life's start would not be among the rows


@dataclass(frozen=True)
class GapRatios:
    """By bin of the time since the repair. The influences are clusters by bins."""

    observed: Floats
    expected: Floats
    on_observed: Floats
    on_expected: Floats
    sizes: Floats  # of the clusters

    def influence(self, bins: slice) -> Floats:
        """Of each cluster on log ψ, in those bins together."""
        of_observed = self.on_observed[:, bins].sum(axis=1) / self.observed[bins].sum()
        return of_observed - ratio(self.on_expected[:, bins].sum(axis=1), self.expected[bins].sum())

    def error(self, bins: slice) -> ClusteredError:
        return ClusteredError.of(self.influence(bins), self.sizes)

    def pooled(self, bins: slice) -> Ratio:
        if not self.expected[bins].sum():
            return Ratio.unknown()
        return Ratio.of_log(np.log(self.observed[bins].sum() / self.expected[bins].sum()), self.error(bins))


@dataclass(frozen=True)
class _Stretches:
    """Parts of some lives, as cells of (stratum, band of age) and the time into them at their two ends."""

    rows: Integers
    first: Integers
    into_first: Floats
    last: Integers
    into_last: Floats
    dies: Flags


@dataclass(frozen=True)
class _Bands:
    count: int
    width: float
    strata: int

    @classmethod
    def of(cls, lives: GapLives) -> Self:
        count = int(np.clip(np.sum(lives.event & ~lives.repaired) // _LEAST_DEATHS, *_BANDS))
        return cls(count, lives.stop.max() / count, int(lives.stratum.max()) + 1)

    def stretches(self, lives: GapLives, among: Flags, low: float = 0, high: float = np.inf) -> Iterator[_Stretches]:
        """From `low` to `high` after each life's start, for some of the lives at a time."""
        for part in slices(len(among), _LIVES_AT_A_TIME):
            rows = part.start + np.flatnonzero(among[part] & (lives.stop[part] - lives.start[part] > low))
            yield self._stretches_of(lives, rows, low, high)

    def _stretches_of(self, lives: GapLives, rows: Integers, low: float, high: float) -> _Stretches:
        start = lives.start[rows]
        length = lives.stop[rows] - start
        first_of_stratum = lives.stratum[rows].astype(np.intp) * self.count
        ends = []
        for into_life in (max(low, lives.unseen), high):
            age = start + np.minimum(into_life, length)
            band = np.clip(np.ceil(age / self.width) - 1, 0, self.count - 1).astype(np.intp)
            ends.append((first_of_stratum + band, age - band * self.width))
        return _Stretches(rows, *ends[0], *ends[1], dies=lives.event[rows] & (length <= high))

    @property
    def cells(self) -> int:
        return self.count * self.strata

    def total(self, cell: Integers, amount: Floats) -> Floats:
        return np.bincount(cell, amount, self.cells)

    def time_at_risk(self, stretches: _Stretches, weight: Floats) -> Floats:
        """By cell. The weights are those of all the lives."""
        first, last = stretches.first, stretches.last
        weight = weight[stretches.rows]
        passing = np.cumsum(self.total(first, weight) - self.total(last, weight))
        at_ends = self.total(last, weight * stretches.into_last) - self.total(first, weight * stretches.into_first)
        time = passing * self.width + at_ends
        return np.where(time > 1e-9 * self.width, time, 0)

    def integral(self, stretches: _Stretches, rate: Floats) -> Floats:
        """By stretch, of a rate that is given by cell."""
        first, last = stretches.first, stretches.last
        on_reaching = sum_before(rate) * self.width
        return (
            on_reaching[last]
            + rate[last] * stretches.into_last
            - on_reaching[first]
            - rate[first] * stretches.into_first
        )


class GapTimes:
    """The bins (edges[i], edges[i + 1]] have about equally many deaths.

    In a bin ψ = O / E, and E = Σ T d₀/T₀ over the bands of age, T being the bin's time at risk there, and d₀ and T₀
    the deaths and the time at risk of the never repaired (Breslow and Day, 1987). Nothing is assumed of how ψ changes
    with age: it is an average over the ages that the bin's own devices have.
    """

    def __init__(self, lives: GapLives, bins: int = 12) -> None:
        self._lives = lives
        self._bands = bands = _Bands.of(lives)
        self._controls = list(bands.stretches(lives, ~lives.repaired))
        ones = np.broadcast_to(1.0, len(lives.start))
        repaired_time = sum(bands.time_at_risk(part, ones) for part in bands.stretches(lives, lives.repaired))
        enough = np.maximum(_LEAST_AT_RISK * bands.width, _LEAST_SHARE_AT_RISK * repaired_time)
        self._is_used = self._control_time(ones) >= enough

        length = lives.stop - lives.start
        dead = [part.rows[self._deaths(part)] for part in bands.stretches(lives, lives.repaired)]
        gaps = length[np.concatenate(dead)]
        if min(len(gaps), sum(self._deaths(part).sum() for part in self._controls)) < _LEAST_DEATHS:
            message = _("there are too few failures at ages that both repaired and never-repaired devices reach.")
            raise CannotFit("too_few_unrepaired", message)
        inner = np.unique(np.quantile(gaps, np.arange(1, bins) / bins, method="inverted_cdf"))
        self.edges = np.concatenate([[0], inner[inner < gaps.max()], [length[lives.repaired].max()]])
        bin_of_death = np.searchsorted(self.edges, gaps) - 1
        self.centre = np.bincount(bin_of_death, gaps) / np.bincount(bin_of_death)

    def _control_time(self, weight: Floats) -> Floats:
        return np.sum([self._bands.time_at_risk(part, weight) for part in self._controls], axis=0)

    def _deaths(self, stretches: _Stretches) -> Flags:
        return stretches.dies & self._is_used[stretches.last]

    def ratios(
        self, weight: Floats | None = None, through_weights: Callable[[Floats], Floats] | None = None
    ) -> GapRatios:
        """A life's time at risk counts `weight` times: that is its relative risk apart from any repair.

        Where the weights are estimates, `through_weights` turns a statistic's derivatives in their logarithms into
        each cluster's influence on it.
        """
        lives = self._lives
        bands = self._bands
        weight = np.broadcast_to(1.0, len(lives.start)) if weight is None else weight
        control_time = self._control_time(weight) * self._is_used
        rate = ratio(sum(bands.total(part.last, part.dies) for part in self._controls), control_time)
        clusters = lives.cluster.max() + 1

        def in_bin(edges: tuple[float, float]) -> tuple[Floats, Floats, Floats]:
            """By cluster: the deaths, those expected, and the influence on the latter."""
            observed, expected, through_controls = np.zeros((3, clusters))
            time = np.zeros(bands.cells)
            sensitivity = np.zeros(len(weight))  # of E, to the logarithm of each life's weight
            for part in bands.stretches(lives, lives.repaired, *edges):
                cluster = lives.cluster[part.rows]
                sensitivity[part.rows] = own = weight[part.rows] * bands.integral(part, rate)
                observed += np.bincount(cluster, self._deaths(part), clusters)
                expected += np.bincount(cluster, own, clusters)
                time += bands.time_at_risk(part, weight)
            # What one more death among the never repaired, in each cell, would add to E.
            worth = ratio(time, control_time)
            for part in self._controls:
                sensitivity[part.rows] = own = -weight[part.rows] * bands.integral(part, worth * rate)
                through_controls += np.bincount(lives.cluster[part.rows], part.dies * worth[part.last] + own, clusters)
            influence = expected + through_controls
            if through_weights:
                influence += through_weights(sensitivity)
            return observed, expected, influence

        by_bin = side_by_side(in_bin, pairwise(self.edges), rows=len(weight))
        observed, expected, on_expected = np.array(list(by_bin), dtype=float).transpose(1, 0, 2)
        return GapRatios(
            observed=np.sum(observed, axis=1),
            expected=np.sum(expected, axis=1),
            on_observed=np.transpose(observed),
            on_expected=np.transpose(on_expected),
            sizes=np.sum(expected, axis=0),
        )
