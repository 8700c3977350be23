"""Corrections, small tests and summaries."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from tablets.stats.inference import equal_counts_p, holm, log_interval, wald_interval
from tablets.stats.summaries import freedman_diaconis, kernel_density, quantiles, silverman_bandwidth
from tests.support import close


def test_holms_correction_equals_statsmodels_and_passes_over_what_was_not_tested():
    p = np.round(np.random.default_rng(0).random(30) ** 4, 3)
    found = holm(np.insert(p, 3, np.nan))
    close(np.delete(found, 3), multipletests(p, method="holm")[1])
    assert np.isnan(found[3])


def test_equal_counts_are_told_apart_at_the_stated_rate():
    close(equal_counts_p(30, 18), stats.chisquare([30, 18]).pvalue)
    rng = np.random.default_rng(1)
    rejected = [equal_counts_p(a, b) < 0.05 for a, b in rng.poisson(200, (4000, 2))]
    assert np.mean(rejected) == pytest.approx(0.05, abs=0.01)


def test_intervals_by_hand():
    close(wald_interval(0.1, 0.1, least=0, most=1), [0, 0.2959964])
    close(log_interval(np.array(2.0), np.array(1.0)), 2 * np.exp([-0.979982, 0.979982]))


def test_summaries_of_counts_equal_numpys_of_the_repeated_values():
    rng = np.random.default_rng(2)
    values, counts = rng.exponential(size=200), rng.integers(1, 5, 200)
    repeated = np.repeat(values, counts)
    close(quantiles(values, counts, [0, 0.1, 0.5, 1]), np.quantile(repeated, [0, 0.1, 0.5, 1]))
    close(freedman_diaconis(values, counts, most_bins=300), 2 * stats.iqr(repeated) / np.cbrt(len(repeated)))
    close(freedman_diaconis(values, counts, most_bins=2), np.ptp(values) / 2)
    close(silverman_bandwidth(values, counts), 0.9 * stats.iqr(repeated) / 1.34 * len(repeated) ** -0.2)


def test_the_density_equals_scipys_and_loses_nothing_at_the_ends():
    values = np.random.default_rng(3).normal(50, 8, 5000)
    weight = np.ones(5000)
    x, density = kernel_density(values, weight, limit=100, points=1000)
    peer = stats.gaussian_kde(values, silverman_bandwidth(values, weight) / values.std(ddof=1))
    close(density, peer(x), atol=1e-4)

    # A plain kernel would give one half at each end of a uniform density.
    _, flat = kernel_density((np.arange(5000) + 0.5) / 5000, weight, limit=1, points=200)
    close(flat, np.ones(200))
