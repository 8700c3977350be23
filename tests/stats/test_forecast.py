"""The pieces of the forecast, each against a hand derivation or scipy."""

from datetime import date

import numpy as np
import pytest
from scipy import integrate, stats

from tablets.stats.fleet_model.history import Calendar
from tablets.stats.forecast import errors, scores
from tablets.stats.forecast.demand import Demand, in_workshop, least_stock
from tablets.stats.forecast.levels import filter_levels, levels_of_parts
from tablets.stats.forecast.seasons import NO_SEASONS, find_seasons
from tests.support import close


@pytest.mark.parametrize(
    ("last_day", "edges"),
    [
        (date(2020, 1, 31), [-62, -31, 0, 29, 60, 90]),
        (date(2020, 1, 14), [-61, -31, 0, 31, 60, 91]),
        (date(2020, 1, 30), [-62, -31, 0, 29, 60, 90]),  # February has no 31st on which a month could begin
    ],
)
def test_months_are_counted_from_the_studys_end(last_day, edges):
    calendar = Calendar.around(last_day, first_day=-40, ahead=3)
    assert (calendar.edges.tolist(), calendar.now) == (edges, 2)
    assert calendar.month_of(np.array([-0.5, 0.5])).tolist() == [1, 2]


def test_scores_by_hand():
    lower, upper, actual = np.array([5.0, 5, 5]), np.array([15.0, 15, 15]), np.array([15.0, 3, 22])
    assert scores.coverage(lower, upper, actual) == 1 / 3
    assert scores.relative_error(np.full(3, 10.0), actual) == (5 + 7 + 12) / 40
    assert scores.interval_score(lower, upper, actual) == (30 + 20 * (2 + 7)) / 40


@pytest.mark.parametrize(("count", "mean", "variance"), [(0, 3, 0.1), (7, 3, 0.5), (400, 300, 0.02), (2, 300, 4)])
def test_the_chance_of_a_count_is_near_its_integral(count, mean, variance):
    def integrand(z):
        return stats.poisson.pmf(count, mean * np.exp(z)) * stats.norm.pdf(z, -variance / 2, np.sqrt(variance))

    exact = integrate.quad(integrand, -20, 5, points=[0, np.log((count + 1) / mean)], limit=200)[0]
    assert errors.poisson_lognormal(np.array(count), np.array(mean), variance) == pytest.approx(np.log(exact), abs=0.04)


def test_without_variance_a_count_is_poisson():
    counts = np.arange(30)
    close(errors.poisson_lognormal(counts, np.array(9.0), 0), stats.poisson.logpmf(counts, 9), rtol=1e-5)


@pytest.mark.parametrize("noise", [0, 0.25])
def test_the_width_follows_past_errors_and_is_never_under_the_counts_own(noise):
    rng = np.random.default_rng(1)
    expected = errors.Expected(np.array([1000.0]), 0, np.zeros(1), np.zeros(1))
    covered = []
    for _ in range(20):
        months = rng.poisson(1000 * rng.lognormal(-(noise**2) / 2, noise, (1_036, 1)))
        weights = errors.posterior(np.vstack([errors.log_likelihoods(expected, actual) for actual in months[:36]]))
        lower, upper = np.quantile(rng.poisson(errors.draw_means(rng, expected, weights, 20_000)), [0.05, 0.95])
        assert upper - lower >= np.diff(stats.poisson.interval(0.9, 1000))[0] - 1
        covered.append(scores.coverage(lower, upper, months[36:]))
    assert 0.85 < np.mean(covered) < 0.95


def test_a_level_follows_a_jump_that_lasts_and_not_a_freak_month():
    observed = np.random.default_rng(4).poisson([[300] * 20 + [600] * 3, [300] * 20 + [900, 300, 300]])
    levels = filter_levels(observed.astype(float), np.full(observed.shape, 300.0), first_variance=0.3)
    close(levels.mean[:, 19], [1, 1], rtol=0.05)
    close(levels.mean[:, -1], [2, 1], rtol=0.07)


def test_a_level_with_few_counts_is_the_conjugate_gammas():
    """Gamma(a, a) and O failures where E were expected give the mean (a + O) / (a + E)."""
    levels = filter_levels(np.array([[1.0, 0, 1]]), np.full((1, 3), 0.3), first_variance=0.25)
    close(levels.mean[0, -1], (4 + 2) / (4 + 0.9), rtol=0.05)


def test_the_error_of_a_trend_is_the_same_in_every_month():
    expected = errors.Expected(np.full(2, 100.0), 0, np.zeros(2), trend_error=np.array([0.1, 0.3]))
    without_drift = np.arange(errors.GRID) == 0
    means = errors.draw_means(np.random.default_rng(0), expected, 1.0 * without_drift, 20_000)
    close(means.mean(axis=0), [100, 100], rtol=0.01)
    close(np.cov(np.log(means.T)), [[0.01, 0.03], [0.03, 0.09]], rtol=0.03)


@pytest.mark.parametrize("service_level", [0.5, 0.9, 0.95])
def test_the_stock_for_a_poisson_demand_is_its_quantile(service_level):
    demand = stats.poisson.ppf((np.arange(4_000) + 0.5) / 4_000, 12)
    assert least_stock(demand, service_level) == stats.poisson.ppf(service_level, 12)


def test_a_lead_time_takes_its_share_of_the_last_month_and_loans_follow_littles_law():
    expected = np.array([[30.0], [90.0], [300.0]])
    demand = Demand(expected[None], 0 * expected[None], expected[None], np.array([0.0, 30, 60, 90]))
    assert demand.between(0, 40).expected.item() == 30 + 90 / 3
    assert in_workshop(demand, np.array([5.0]), within_days=40)[0] == 90 / 30 * 5


def test_planted_seasons_are_found_beside_a_trend_but_not_in_fourteen_months():
    ratio = np.array([0.1, 0.1, 2.8, *[1] * 9])
    observed = np.random.default_rng(2).poisson(1000 * np.tile(ratio, 3) * np.linspace(1, 2, 36)).astype(float)
    close(find_seasons(observed, np.ones(36)).ratio, ratio, rtol=0.06, atol=0.02)
    assert find_seasons(observed[:14], np.ones(14)) is NO_SEASONS


def test_noise_and_drift_are_seldom_taken_for_seasons():
    rng = np.random.default_rng(3)
    levels = 300 * np.exp(np.cumsum(rng.normal(0, 0.05, (300, 36)), axis=1) + rng.normal(0, 0.2, (300, 36)))
    found = sum(find_seasons(rng.poisson(level).astype(float), np.ones(36)) is not NO_SEASONS for level in levels)
    assert found <= stats.binom.ppf(0.99, 300, 0.01)


def test_parts_share_a_common_drift_but_not_one_parts_fault():
    rng = np.random.default_rng(5)
    expected = np.outer([1000, 10], np.ones(24))
    drift = np.linspace(1, 1.5, 24)
    close(levels_of_parts(rng.poisson(expected * drift) * 1.0, expected).mean[:, -1], [1.5, 1.5], rtol=0.07)
    expected = np.full((2, 24), 200.0)
    fault = np.array([[1] * 20 + [3] * 4, [1] * 24])
    close(levels_of_parts(rng.poisson(expected * fault) * 1.0, expected).mean[:, -1], [3, 1], rtol=0.07)
