"""Risk after a repair."""

import numpy as np
import pytest

from tablets.stats.errors import CannotFit
from tablets.stats.gap_smoothing import smooth_risk
from tablets.stats.gap_time import GapLives, GapTimes
from tests.support import close

CLUSTERS = 200


def rising(day):
    return 0.002 + day * 1e-5


def repaired_fleet(rng, size, hazard_after, baseline=rising):
    """Day by day for 300 days. `hazard_after` takes the age and the days since the repair."""
    began, rows = np.zeros(size, int), []
    for day in range(1, 301):
        dead = np.flatnonzero(rng.random(size) < np.where(began > 0, hazard_after(day, day - began), baseline(day)))
        rows.append((dead, began[dead], np.full(len(dead), day), np.ones(len(dead), bool)))
        began[dead] = day
    alive = np.flatnonzero(began < 300)
    rows.append((alive, began[alive], np.full(len(alive), 300), np.zeros(len(alive), bool)))
    device, start, stop, event = map(np.concatenate, zip(*rows, strict=True))
    return GapLives(start * 1.0, stop * 1.0, event, start > 0, stratum=0 * device, cluster=device % CLUSTERS)


def smoothed(gaps, prior="rbf"):
    return smooth_risk(gaps.ratios(), gaps.centre, np.arange(CLUSTERS) % 5, prior)


def test_psi_by_hand():
    """Of 100 devices, 10 die at age 1 and 30 at age 3, and five bands of age are each 1 wide.

    So the never repaired die at 10/100 in the first band and at 30/90 in the third. The 10 that were repaired at age 1
    all die again at age 3, after 10 units of time in the third band: E = 10/3.
    """
    start = np.repeat([0.0, 0, 0, 1], [10, 30, 60, 10])
    stop = np.repeat([1.0, 3, 5, 3], [10, 30, 60, 10])
    lives = GapLives(start, stop, stop < 5, start > 0, np.zeros(110, int), np.arange(110))
    ratios = GapTimes(lives, bins=1).ratios()
    close([ratios.observed[0], ratios.expected[0]], [10, 10 / 3])


def test_the_influences_are_the_derivatives_in_each_clusters_weight():
    lives = repaired_fleet(np.random.default_rng(8), 3000, lambda day, gap: 2 * rising(day))
    gaps = GapTimes(lives, bins=1)
    # Were a cluster's time at risk all that grew, the derivative would be that of E alone.
    grown = 1 + 1e-6 * (lives.cluster == 7)
    slope = (gaps.ratios(grown).expected - gaps.ratios().expected) / 1e-6
    through_weights = gaps.ratios(np.ones(len(grown)), lambda sensitivity: np.bincount(lives.cluster, sensitivity))
    close((through_weights.on_expected - gaps.ratios().on_expected)[7], slope, rtol=1e-4)


def test_taking_a_few_lives_at_a_time_changes_nothing(monkeypatch):
    rng = np.random.default_rng(10)
    lives = repaired_fleet(rng, 3000, lambda day, gap: 2 * rising(day))
    weight = rng.gamma(4, 1 / 4, len(lives.start))

    def ratios():
        return vars(GapTimes(lives).ratios(weight, lambda sensitivity: np.bincount(lives.cluster, sensitivity)))

    at_once = ratios()
    monkeypatch.setattr("tablets.stats.exposure._LIVES_AT_A_TIME", 700)
    for name, values in ratios().items():
        np.testing.assert_allclose(values, at_once[name], atol=1e-9)


@pytest.mark.parametrize("prior", ["rbf", "ou"])
def test_a_planted_psi_is_recovered_with_how_long_it_lasts(prior):
    def psi(gap):
        return 1 + 3 * np.exp(-gap / 30)

    gaps = GapTimes(repaired_fleet(np.random.default_rng(6), 20_000, lambda day, gap: rising(day) * psi(gap)))
    risk = smoothed(gaps, prior)
    assert risk.smooth == pytest.approx(psi(gaps.centre), rel=0.1)
    assert np.mean((risk.lower < psi(gaps.centre)) & (psi(gaps.centre) < risk.upper)) >= 0.75
    assert 60 < gaps.edges[risk.bins_apart] < 160


def test_psi_that_changes_with_age_is_its_mean_over_each_bins_ages():
    """The never repaired die ever less, and the repaired at one rate, so no one ψ holds at all ages."""

    def falling(day):
        return 0.012 * np.exp(-day / 150)

    lives = repaired_fleet(np.random.default_rng(9), 20_000, lambda day, gap: 0.008 + 0 * gap, falling)
    gaps = GapTimes(lives)
    cumulative = np.append(0, np.cumsum(falling(np.arange(1, 301))))
    late = lives.repaired & (lives.stop - lives.start > gaps.edges[-2])
    since, until = (lives.start[late] + gaps.edges[-2]).astype(int), lives.stop[late].astype(int)
    truth = 0.008 * np.sum(until - since) / np.sum(cumulative[until] - cumulative[since])
    assert truth > 2 and smoothed(gaps).raw[-1] == pytest.approx(truth, rel=0.08)


def test_no_psi_is_found_where_there_is_none_and_the_interval_covers():
    rng = np.random.default_rng(7)
    fleets = [GapTimes(repaired_fleet(rng, 2_000, lambda day, gap: rising(day))) for _ in range(60)]
    pooled = [gaps.ratios().pooled(slice(None)) for gaps in fleets]
    assert sum(ratio.lower < 1 < ratio.upper for ratio in pooled) >= 53
    assert np.std([np.log(ratio.estimate) for ratio in pooled]) == pytest.approx(
        np.mean([np.log(ratio.upper / ratio.lower) / 3.94 for ratio in pooled]), rel=0.25
    )
    assert np.median([np.abs(np.log(smoothed(gaps).smooth)).max() for gaps in fleets]) < 0.03


def test_a_few_machines_that_all_failed_early_are_no_yardstick():
    start = np.tile(np.arange(50.0), 5)
    lives = GapLives(start, start + 1, start >= 0, start > 0, np.zeros(250, int), np.arange(250) // 50)
    with pytest.raises(CannotFit, match="both repaired and never-repaired"):
        GapTimes(lives)
