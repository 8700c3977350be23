"""Risk after a repair: ψ, the deaths of repaired devices over those expected of never-repaired ones of their ages."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tablets.language import _
from tablets.stats.arrays import Flags, Floats, Integers, ratio
from tablets.stats.clustered import ClusteredError, Ratio
from tablets.stats.errors import CannotFit
from tablets.stats.exposure import FixedFactor, Lives, TimeScale, expected_events, exposure
from tablets.stats.threads import side_by_side

_LEAST_DEATHS = 10
_BANDS = (5, 200)  # of age, in each of which the hazard of the never repaired is taken as constant
# An age is used if this many never-repaired devices are at risk, and this share of the number of repaired ones.
_LEAST_AT_RISK = 10
_LEAST_SHARE_AT_RISK = 0.02


@dataclass(frozen=True)
class GapLives:
    """Lives on the ages (start, stop] of their devices. One that is `repaired` began with a repair.

    Every array has the shape (n_lives,). Strata and clusters are numbered from zero.
    """

    start: Floats
    stop: Floats
    event: Flags
    repaired: Flags
    stratum: Integers  # a device is compared only with those of its own
    cluster: Integers
    unseen: float = 0.0  # a death so soon after a life's start would not be among the rows


@dataclass(frozen=True)
class GapRatios:
    """Observed and expected deaths of repaired devices, by bin of the time since the repair.

    Attributes
    ----------
    observed, expected : array, shape (n_bins,)
    on_observed, on_expected : array, shape (n_clusters, n_bins)
        Each cluster's influence on those counts.
    sizes : array, shape (n_clusters,)
        Each cluster's expected deaths.
    """

    observed: Floats
    expected: Floats
    on_observed: Floats
    on_expected: Floats
    sizes: Floats  # of the clusters

    def influence(self, bins: slice) -> Floats:
        """Compute each cluster's influence on log ψ, in those bins together."""
        of_observed = self.on_observed[:, bins].sum(axis=1) / self.observed[bins].sum()
        return of_observed - ratio(self.on_expected[:, bins].sum(axis=1), self.expected[bins].sum())

    def error(self, bins: slice) -> ClusteredError:
        """Estimate the clustered standard error of log ψ, in those bins together."""
        return ClusteredError.from_influence(self.influence(bins), self.sizes)

    def pooled(self, bins: slice) -> Ratio:
        """Estimate ψ = Σ O / Σ E over those bins, with its interval."""
        if not self.expected[bins].sum():
            return Ratio.unknown()
        return Ratio.from_log(np.log(self.observed[bins].sum() / self.expected[bins].sum()), self.error(bins))


@dataclass(frozen=True)
class _Stretches:
    """Parts of the lives numbered `rows`, with their strata and the bands of age."""

    rows: Integers
    lives: Lives
    by: tuple[FixedFactor, TimeScale]

    def at_risks(self, risk: Floats | None) -> Lives:
        """Weight each stretch's time by its life's relative risk, which is given for all the lives."""
        return self.lives if risk is None else replace(self.lives, risk=risk[self.rows])

    def at_death(self, table: Floats) -> Floats:
        """Look up each stretch's death in a table of strata by bands. One without a death gets zero."""
        strata, ages = self.by
        dead = np.flatnonzero(np.asarray(self.lives.event))
        values = np.zeros(len(self.rows))
        values[dead] = table[strata.code[dead], ages.band(self.lives.exit[dead])]
        return values


class GapTimes:
    """The standardised mortality ratio of repaired devices, by bins of the time since the repair.

    The bins (edges[i], edges[i + 1]] have about equally many deaths, whose mean time since the repair is `centre`.

    In a bin ψ = O / E, and E = Σ T d₀/T₀ over the bands of age, T being the bin's time at risk there, and d₀ and T₀
    the deaths and the time at risk of the never repaired (Breslow and Day, 1987). Nothing is assumed of how ψ changes
    with age: it is an average over the ages that the bin's own devices have.
    """

    def __init__(self, lives: GapLives, bins: int = 12) -> None:
        self._lives = lives
        bands = int(np.clip(np.sum(lives.event & ~lives.repaired) // _LEAST_DEATHS, *_BANDS))
        width = lives.stop.max() / bands
        self._ages = TimeScale(np.concatenate([[-np.inf], width * np.arange(1, bands), [np.inf]]))
        self._strata = int(lives.stratum.max()) + 1
        self._controls = controls = self._stretches(~lives.repaired)
        repaired = self._stretches(lives.repaired)
        enough = np.maximum(_LEAST_AT_RISK * width, _LEAST_SHARE_AT_RISK * exposure(repaired.lives, repaired.by).time)
        self._is_used = exposure(controls.lives, controls.by).time >= enough

        length = lives.stop - lives.start
        gaps = length[repaired.rows[repaired.at_death(self._is_used) > 0]]
        if min(len(gaps), controls.at_death(self._is_used).sum()) < _LEAST_DEATHS:
            message = _("there are too few failures at ages that both repaired and never-repaired devices reach.")
            raise CannotFit("too_few_unrepaired", message)
        inner = np.unique(np.quantile(gaps, np.arange(1, bins) / bins, method="inverted_cdf"))
        self.edges = np.concatenate([[0], inner[inner < gaps.max()], [length[lives.repaired].max()]])
        bin_of_death = np.searchsorted(self.edges, gaps) - 1
        self.centre = np.bincount(bin_of_death, gaps) / np.bincount(bin_of_death)

    def _stretches(self, among: Flags, low: float = 0, high: float = np.inf) -> _Stretches:
        """Cut out of the lives marked `among` the time from `low` to `high` after their start."""
        lives = self._lives
        rows = np.flatnonzero(among & (lives.stop - lives.start > low))
        start = lives.start[rows]
        length = lives.stop[rows] - start
        entry = start + np.minimum(max(low, lives.unseen), length)
        exit = start + np.minimum(high, length)
        parts = Lives(entry, exit, event=lives.event[rows] & (length <= high))
        return _Stretches(rows, parts, (FixedFactor(lives.stratum[rows], self._strata), self._ages))

    def ratios(
        self,
        weight: Floats | None = None,
        through_weights: Callable[[Floats], Floats] | None = None,
        among: Flags | None = None,
    ) -> GapRatios:
        """Count the observed and expected deaths in each bin, with the clusters' influences on them.

        Where the weights are estimates, `through_weights` turns a statistic's derivatives in their logarithms into
        each cluster's influence on it.

        Parameters
        ----------
        weight : array, shape (n_lives,), optional
            Each life's relative risk apart from any repair, which multiplies its time at risk.
        among : bool array, shape (n_lives,), optional
            The lives to count, if not all.
        """
        lives = self._lives
        is_repaired = lives.repaired if among is None else lives.repaired & among
        controls = self._controls if among is None else self._stretches(~lives.repaired & among)
        control_lives = controls.at_risks(weight)
        control_table = exposure(control_lives, controls.by)
        control_time = control_table.time * self._is_used
        rate = ratio(control_table.events, control_time)
        clusters = lives.cluster.max() + 1

        def in_bin(edges: tuple[float, float]) -> tuple[Floats, Floats, Floats]:
            """Sum by cluster the deaths, those expected, and the influence on the latter."""
            repaired = self._stretches(is_repaired, *edges)
            repaired_lives = repaired.at_risks(weight)
            sensitivity = np.zeros(len(lives.start))  # of E, to the logarithm of each life's weight
            sensitivity[repaired.rows] = expected_events(repaired_lives, repaired.by, rate)
            observed = np.bincount(lives.cluster[repaired.rows], repaired.at_death(self._is_used), clusters)
            expected = np.bincount(lives.cluster, sensitivity, clusters)
            # What one more death among the never repaired, in each cell, would add to E.
            worth = ratio(exposure(repaired_lives, repaired.by).time, control_time)
            sensitivity[controls.rows] = -expected_events(control_lives, controls.by, worth * rate)
            of_controls = controls.at_death(worth) + sensitivity[controls.rows]
            through_controls = np.bincount(lives.cluster[controls.rows], of_controls, clusters)
            influence = expected + through_controls
            if through_weights:
                influence += through_weights(sensitivity)
            return observed, expected, influence

        by_bin = side_by_side(in_bin, pairwise(self.edges), rows=len(lives.start))
        observed, expected, on_expected = np.array(list(by_bin), dtype=float).transpose(1, 0, 2)
        return GapRatios(
            observed=np.sum(observed, axis=1),
            expected=np.sum(expected, axis=1),
            on_observed=np.transpose(observed),
            on_expected=np.transpose(on_expected),
            sizes=np.sum(expected, axis=0),
        )
