from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import t

from tablets.stats.errors import CannotFit
from tablets.stats.rollout import SchoolMonths, a_year_earlier, conditional_ratio, past_of, trials_of
from tests.children import ROLLOUT, Children, Setting, allocation
from tests.support import close

SCHOOLS = 30


def counts_of(given, ratio=0.7, months=30, seed=0, size=5):
    rng = np.random.default_rng(seed)
    schools = len(given)
    time = np.tile(rng.uniform(0.5, 2, (schools, 1)), months)
    mean = size * time * rng.lognormal(0, 0.3, (schools, 1)) * rng.lognormal(0, 0.2, (schools, months))
    repairs = rng.poisson(mean * np.where(given[:, None] <= np.arange(months), ratio, 1)).astype(float)
    zeros = np.zeros(schools, dtype=int)
    return SchoolMonths(np.arange(schools), zeros, time, repairs, repairs, zeros, zeros)


def half_from(month, schools=SCHOOLS):
    return np.where(np.arange(schools) % 2, float(month), np.inf)


def test_one_wave_is_statsmodels_poisson_regression_refitted_without_each_school():
    given = half_from(24)
    counts = counts_of(given)
    trials = trials_of(given, counts)
    past = past_of(counts, trials[0])
    last_year = counts.repairs[:, 12:24].sum(axis=1)
    expected = counts.time[:, 12:24] @ (counts.repairs[:, 12:24].sum(axis=0) / counts.time[:, 12:24].sum(axis=0))
    close(past[:, 0], np.log((last_year + 2) / (expected + 2)))

    school, month = np.divmod(np.arange(SCHOOLS * 6), 6)
    design = np.column_stack([np.isfinite(given)[school], past[school, :2], np.eye(6)[month]])
    repairs, time = counts.repairs[:, 24:].ravel(), counts.time[:, 24:].ravel()

    def fitted(rows):
        return sm.GLM(repairs[rows], design[rows], sm.families.Poisson(), exposure=time[rows]).fit().params[0]

    ratio = conditional_ratio(counts, trials)
    close(np.log(ratio.estimate), fitted(school >= 0), rtol=1e-5)
    std_err = np.sqrt((SCHOOLS - 1) * np.var([fitted(school != own) for own in range(SCHOOLS)]))
    close(np.log(ratio.upper / ratio.estimate), t.ppf(0.975, 14) * std_err, rtol=0.01)


def test_schools_that_get_it_later_do_not_dilute_the_effect():
    given = np.array([12.0, 18.5, 24, np.inf])[np.arange(200) % 4]
    counts = counts_of(given, ratio=0.5, months=36, size=20)
    trials = trials_of(given, counts)
    assert [trial.first for trial in trials] == [12, 18, 24]
    ratio = conditional_ratio(counts, trials)
    assert 0.46 < ratio.lower < 0.5 < ratio.upper < 0.54


def test_the_worst_schools_return_to_the_mean_is_not_credited_to_the_measure():
    conditional, usual, placebo = [], [], []
    for seed in range(6):
        children = Children(Setting(ratio=1), seed)
        given = allocation("worst", children.rng, children.quintile, children.repairs, children.years)
        given[np.isfinite(given)] = ROLLOUT
        counts = children.school_months()
        trials = trials_of(given, counts)
        conditional.append(conditional_ratio(counts, trials).estimate)
        placebo.append(conditional_ratio(counts, a_year_earlier(trials, counts)).lower)
        before, after = (
            children.repairs[np.isfinite(given), months].sum() / children.repairs[np.isinf(given), months].sum()
            for months in (slice(ROLLOUT - 12, ROLLOUT), slice(ROLLOUT, None))
        )
        usual.append(after / before)
    assert max(usual) < 0.8
    assert min(placebo) > 1
    assert 0.94 < np.mean(conditional) < 1.06


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        (np.full(SCHOOLS, 20.0), "no_other_school"),
        (np.where(np.arange(SCHOOLS) % 2, 20.2, 21.5), "no_other_school"),
        (half_from(3), "no_period_before"),
        (half_from(-5), "no_period_before"),
        (half_from(29.5), "no_period_after"),
        (np.where(np.arange(SCHOOLS) < 4, 20.0, np.inf), "few_schools"),
        (np.where(np.arange(SCHOOLS) < 27, 20.0, np.inf), "few_schools"),
    ],
)
def test_a_rollout_that_cannot_be_judged_says_why(given, reason):
    with pytest.raises(CannotFit) as refusal:
        trials_of(given, counts_of(given))
    assert refusal.value.code == reason


def test_whole_quintiles_have_no_like_school_and_a_rare_cause_no_ratio():
    given = half_from(20)
    with pytest.raises(CannotFit) as refusal:
        trials_of(given, replace(counts_of(given), quintile=np.arange(SCHOOLS) % 2))
    assert refusal.value.code == "whole_quintiles"
    rare = counts_of(given, size=0.02)
    with pytest.raises(CannotFit) as refusal:
        conditional_ratio(rare, trials_of(given, rare))
    assert refusal.value.code == "few_repairs"
