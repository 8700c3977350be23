"""The estimators that watch a fleet, against R, statsmodels, scipy, hand derivations and simulations."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from tablets.stats import units
from tablets.stats.alarms.cells import Cells
from tablets.stats.alarms.evidence import p_of_excess
from tablets.stats.alarms.expected import AgeAndMonth, expected_from_others
from tablets.stats.alarms.watch import alpha_spent
from tablets.stats.curves import kaplan_meier, quantile, risk_table
from tablets.stats.rates import rate_ratio, rates
from tablets.stats.waits import Spans, wait_quantiles
from tests.support import close


def test_rates_equal_r():
    """poisson.test(162, 1110) and poisson.test(0, 50)"""
    found = rates(np.array([[162.0], [0.0]]), np.array([[1110.0], [50.0]]))
    close(found.rate, [162 / 1110, 0])
    close(found.lower, [0.124336897888, 0])
    close(found.upper, [0.170231015114, 0.0737775890823])


def test_a_rates_interval_covers_when_schools_differ_and_poissons_does_not():
    rng = np.random.default_rng(0)
    exposure = rng.gamma(4, 10, (500, 40))
    failures = rng.poisson(exposure * rng.gamma(4, 1 / 4, exposure.shape)).astype(float)
    clustered = rates(failures, exposure)
    plain = rates(failures.sum(axis=1, keepdims=True), exposure.sum(axis=1, keepdims=True))
    assert 0.92 < np.mean((clustered.lower < 1) & (clustered.upper > 1)) < 0.98
    assert np.mean((plain.lower < 1) & (plain.upper > 1)) < 0.6


def test_the_ratio_of_two_years_by_hand():
    """R = 10·1/2 + 90·1/4 and S = 20·1/2 + 60·3/4. The crude ratio, 100/400 over 80/200, is not the answer."""
    later = (np.array([[10.0], [90.0]]), np.array([[100.0], [300.0]]))
    earlier = (np.array([[20.0], [60.0]]), np.array([[100.0], [100.0]]))
    change = rate_ratio(later, earlier)
    margin = 1.959964 * np.sqrt((30 / 4 + 150 * 3 / 16) / (27.5 * 55))
    close([change.estimate, change.lower, change.upper], 0.5 * np.exp([0, -margin, margin]))


def test_a_growing_fleet_with_seasons_has_not_changed():
    rng = np.random.default_rng(1)
    season = np.array([0.1, 0.1, 2, *[1] * 9])[:, None]

    def p():
        years = [np.outer(size, np.ones(30)) for size in (np.full(12, 12.0), np.arange(1.0, 13))]
        return rate_ratio(*((rng.poisson(own * season * rng.gamma(5, 0.2, 30)) * 1.0, own) for own in years)).p

    assert 0.02 < np.mean([p() < 0.05 for _ in range(400)]) < 0.08


def lots_by_age_and_month(ratio):
    """Six lots of different ages over eight months. The third has that ratio."""
    month, lot = (own.ravel() for own in np.meshgrid(np.arange(8), np.arange(6), indexing="ij"))
    band = month + lot
    days = 1e6 * (1 + lot)
    rate = 0.01 * np.exp(0.1 * band + np.sin(month)) * np.where(lot == 2, ratio, 1)
    return Cells(month, lot, band, days, np.random.default_rng(0).poisson(days * rate).astype(float))


def poisson_regression(cells, *more):
    columns = [cells.month == own for own in range(8)] + [cells.band == own for own in range(1, 13)]
    design = np.column_stack([*columns, *more]).astype(float)
    return sm.GLM(cells.deaths, design, sm.families.Poisson(), exposure=cells.days).fit()


def test_expected_failures_and_their_variance_equal_statsmodels():
    """With so many failures the prior on the ages weighs next to nothing."""
    cells = lots_by_age_and_month(1.02)
    is_own = cells.pattern == 2
    fit, theirs = AgeAndMonth(cells), poisson_regression(cells)
    close(fit.expected, theirs.mu, rtol=1e-4)
    score = (cells.deaths - fit.expected) @ is_own
    chisq = theirs.score_test(exog_extra=is_own[:, None].astype(float))[0]
    close(score**2 / fit.variance(np.where(is_own, 0, -1), 1), chisq, rtol=5e-3)


def test_a_lots_ratio_to_the_others_equals_statsmodels():
    cells = lots_by_age_and_month(3)
    is_own = cells.pattern == 2
    expected = expected_from_others(cells, np.zeros(48, dtype=np.intp), is_own)
    ratio = cells.deaths[is_own].sum() / np.nansum(expected)
    close(ratio, np.exp(poisson_regression(cells, is_own).params[-1]), rtol=2e-3)
    assert ratio == pytest.approx(3, rel=0.02)


def test_a_lot_with_nothing_to_compare_it_with_has_no_variance():
    cells = lots_by_age_and_month(3)
    assert AgeAndMonth(cells).variance(np.zeros(48, dtype=np.intp), 1).item() == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("tolerated", [1, 1.25])
def test_the_test_of_an_excess_is_the_exact_one_for_two_groups(tolerated):
    """A lot with a tenth of the time in service has 12 of the 40 failures."""
    p = p_of_excess(np.array(12.0), np.array(4.0), np.array(3.6), tolerated)
    close(p, stats.binomtest(12, 40, tolerated / (tolerated + 9), alternative="greater").pvalue)


def test_the_chance_of_a_false_alarm_is_never_overspent():
    spent = np.cumsum([alpha_spent(month) for month in range(1, 100_000)])
    assert spent[35] == pytest.approx(0.5) and 0.999 < spent[-1] < 1


def test_adjusting_for_factors_equals_statsmodels():
    rng = np.random.default_rng(0)
    first = rng.integers(3, size=300)
    second = (first + rng.integers(2, size=300)) % 3
    expected = rng.gamma(2, size=300)
    observed = rng.poisson(expected * (1 + first)).astype(float)
    design = np.column_stack([np.ones(300), first == 1, first == 2, second == 1, second == 2])
    theirs = sm.GLM(observed, design, sm.families.Poisson(), exposure=expected).fit()
    close(units.adjust_expected(observed, expected, [first, second]), theirs.mu, rtol=1e-3)


def test_the_variance_between_units_equals_r():
    """1 / MASS::glm.nb(o ~ 0 + offset(log(e)))$theta"""
    observed = np.array([3.0, 12, 7, 25, 9, 40, 2, 18, 31, 6])
    expected = np.array([5.0, 8, 9, 14, 15, 22, 6, 20, 38, 11])
    expected *= observed.sum() / expected.sum()
    variances = np.linspace(0.15, 0.17, 2001)
    close(variances[np.argmax(units.log_likelihoods(observed, expected, variances))], 0.158666184901, rtol=1e-4)
    found = units.shrunken(observed, expected, np.zeros(10))
    prior = 1 / found.variance
    close(found.ratio, (observed + prior) / (expected + prior))
    close(found.lower, stats.gamma.ppf(0.025, observed + prior, scale=1 / (expected + prior)))


@pytest.mark.parametrize("law", ["gamma", "two kinds"])
def test_shrunken_ratios_beat_raw_ones_and_cover(law):
    rng = np.random.default_rng(0)
    truth = rng.gamma(10, 0.1, 10_000) if law == "gamma" else rng.choice([0.7, 1.3], 10_000)
    expected = rng.gamma(2, 8, 10_000)
    observed = rng.poisson(truth * expected).astype(float)
    found = units.shrunken(observed, expected, np.zeros(10_000))
    assert found.variance == pytest.approx(truth.var(), rel=0.15)
    assert np.std(found.ratio - truth) < 0.7 * np.std(observed / expected - truth)
    assert 0.93 < np.mean((found.lower < truth) & (truth < found.upper)) < 0.99


def test_the_variance_between_clusters_is_recovered():
    rng = np.random.default_rng(0)
    unit = np.arange(20_000) // 40
    expected = rng.gamma(4, 0.5, 20_000)
    observed = rng.poisson(expected * rng.gamma(10, 0.1, 500)[unit] * rng.gamma(2, 0.5, 20_000)).astype(float)
    variance = units.Clusters.from_lives(
        np.arange(20_000), unit, observed, expected, np.ones(20_000)
    ).variance_between()
    assert variance == pytest.approx(0.5, abs=0.05)


def test_a_funnels_limits_are_negative_binomial():
    funnel = units.Funnel(centre=1.0, variance=0.1, expected=np.array([50.0]))
    lower, upper = (50 * limit.item() for limit in funnel.limits(0.01))
    law = stats.nbinom(10, 10 / 60)
    assert law.cdf(np.floor(lower)) <= 0.005 < law.cdf(np.ceil(lower))
    assert law.sf(np.ceil(upper) - 1) <= 0.005 < law.sf(np.floor(upper) - 1)


def test_one_bad_unit_of_six_does_not_hide_itself_and_a_wide_spread_is_not_flagged():
    observed, expected = np.array([650.0, 470, 455, 480, 462, 483]), np.full(6, 500.0)
    assert units.funnel(observed, expected, 0.005).sides(observed, expected, 0.005).tolist() == [1, 0, 0, 0, 0, 0]

    rng = np.random.default_rng(0)
    expected = rng.gamma(4, 20, 300)
    observed = rng.poisson(expected * rng.gamma(10, 0.1, 300)).astype(float)
    funnel = units.funnel(observed, expected, 0.05 / 300)
    assert not funnel.sides(observed, expected, 0.05 / 300).any()
    assert 0.02 < np.mean(funnel.sides(observed, expected, 0.05) != 0) < 0.08


def quantiles_of(days, has_ended, group, shares):
    order = np.lexsort((~has_ended, days))
    return wait_quantiles(days[order], has_ended[order], group[order], group.max() + 2, shares)


def test_the_quantiles_of_waits_equal_r():
    """quantile(survfit(Surv(days, ended) ~ 1), c(.5, .9, .25))"""
    days = np.array([0.0, 0, 1, 2, 2, 3, 5, 5, 8, 9, 12, 20, 30, 30])
    has_ended = np.array([1, 1, 1, 1, 0, 1, 1, 0, 1, 0, 1, 1, 0, 0], dtype=bool)
    found = quantiles_of(days, has_ended, np.zeros(14, dtype=np.intp), (0.5, 0.9, 0.25))
    np.testing.assert_array_equal(found, [[8, np.nan], [np.nan, np.nan], [2, np.nan]])


def test_the_quantiles_of_many_groups_are_those_of_each_curve():
    rng = np.random.default_rng(0)
    days, has_ended, group = rng.integers(8, size=2000) * 1.0, rng.random(2000) < 0.8, rng.integers(300, size=2000)
    found = quantiles_of(days, has_ended, group, (0.5, 0.9))
    for own in np.unique(group):
        curve = kaplan_meier(risk_table(days[group == own], has_ended[group == own]))
        plain = [quantile(curve.table.time, curve.survival, share) for share in (0.5, 0.9)]
        np.testing.assert_array_equal(found[:, own], plain)


def test_spans_by_period_by_hand():
    start, end = np.array([2.0, 8, 12, 25]), np.array([4.0, 22, 12, 29])
    spans = Spans(start, end, np.zeros(4, dtype=np.intp), 1, np.array([0.0, 10, 20, 30]))
    close(spans.days().ravel(), [2 + 2, 10, 2 + 4])
    close(spans.begun().ravel(), [2, 1, 1])
    close(spans.touching().ravel(), [2, 2, 2])
    close(spans.open_at_end(np.array([False, False, False, True])).ravel(), [1, 1, 1])
