"""Risk after a repair: ψ, the deaths of repaired devices over those expected of never-repaired ones of their ages."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from tablets.language import _
from tablets.stats.arrays import Flags, Floats, Integers, ratio, sum_before
from tablets.stats.clustered import ClusteredError, Ratio
from tablets.stats.errors import CannotFit
from tablets.stats.threads import side_by_side

_LEAST_DEATHS = 10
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

    def stretches(self, lives: GapLives, among: Flags, low: float, high: float) -> _Stretches:
        """From `low` to `high` after each life's start."""
        rows = np.flatnonzero(among & (lives.stop - lives.start > low))
        start = lives.start[rows]
        length = lives.stop[rows] - start
        ends = []
        for into_life in (max(low, lives.unseen), high):
            age = start + np.minimum(into_life, length)
            band = np.clip(np.ceil(age / self.width) - 1, 0, self.count - 1).astype(np.intp)
            ends.append((lives.stratum[rows] * self.count + band, age - band * self.width))
        return _Stretches(rows, *ends[0], *ends[1], dies=lives.event[rows] & (length <= high))

    def total(self, cell: Integers, amount: Floats) -> Floats:
        return np.bincount(cell, amount, self.count * self.strata).astype(float)

    def time_at_risk(self, stretches: _Stretches, weight: Floats) -> Floats:
        """By cell."""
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
        self._controls = bands.stretches(lives, ~lives.repaired, 0, np.inf)
        repaired = bands.stretches(lives, lives.repaired, 0, np.inf)
        ones = np.ones(len(lives.start))
        enough = np.maximum(_LEAST_AT_RISK * bands.width, _LEAST_SHARE_AT_RISK * bands.time_at_risk(repaired, ones))
        self._is_used = bands.time_at_risk(self._controls, ones) >= enough

        length = (lives.stop - lives.start)[repaired.rows]
        gaps = length[self._deaths(repaired)]
        if min(len(gaps), self._deaths(self._controls).sum()) < _LEAST_DEATHS:
            message = _("there are too few failures at ages that both repaired and never-repaired devices reach.")
            raise CannotFit("too_few_unrepaired", message)
        inner = np.unique(np.quantile(gaps, np.arange(1, bins) / bins, method="inverted_cdf"))
        self.edges = np.concatenate([[0], inner[inner < gaps.max()], [length.max()]])
        bin_of_death = np.searchsorted(self.edges, gaps) - 1
        self.centre = np.bincount(bin_of_death, gaps) / np.bincount(bin_of_death)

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
        controls = self._controls
        weight = np.ones(len(lives.start)) if weight is None else weight
        control_time = bands.time_at_risk(controls, weight) * self._is_used
        rate = ratio(bands.total(controls.last, controls.dies), control_time)

        clusters = lives.cluster.max() + 1
        cluster_of_controls = lives.cluster[controls.rows]
        weight_of_controls = weight[controls.rows]

        def in_bin(edges: tuple[float, float]) -> tuple[Floats, Floats, Floats]:
            """By cluster: the deaths, those expected, and the influence on the latter."""
            stretches = bands.stretches(lives, lives.repaired, *edges)
            cluster = lives.cluster[stretches.rows]
            own = weight[stretches.rows] * bands.integral(stretches, rate)
            observed = np.bincount(cluster, self._deaths(stretches), clusters)
            expected = np.bincount(cluster, own, clusters)
            # What one more death among the never repaired, in each cell, would add to E.
            worth = ratio(bands.time_at_risk(stretches, weight), control_time)
            rows = stretches.rows
            del stretches, cluster
            of_controls = weight_of_controls * bands.integral(controls, worth * rate)
            through_controls = controls.dies * worth[controls.last] - of_controls
            influence = expected + np.bincount(cluster_of_controls, through_controls, clusters)
            if through_weights:
                sensitivity = np.zeros(len(weight))
                sensitivity[rows] = own
                sensitivity[controls.rows] = -of_controls
                del rows, own, of_controls, through_controls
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
