"""Lives that are known only to intervals, and are observed from some age."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import softmax

from tablets.stats.errors import CannotFit
from tablets.stats.observed_lives import ObservedLives
from tablets.stats.parametric import fit_parametric
from tablets.stats.truncated_turnbull import TruncatedLives
from tablets.stats.turnbull import IntervalLives
from tests.support import close, entering_late

AGES = np.array([2.0, 4.0, 6.0])
TRUTH = np.exp(-((AGES / 5) ** 2))


def inspected(seed, devices=4000, late_ones_last=1.0):
    """Weibull lives of scale 5 and shape 2, first seen at 0 to 4 years if alive then, and then yearly for 5 years."""
    rng = np.random.default_rng(seed)
    entry = rng.integers(0, 5, devices).astype(float)
    life = 5 * rng.weibull(2, devices) * np.where(entry > 0, late_ones_last, 1)
    entry, life = entry[life > entry], life[life > entry]
    has_failed = life <= entry + 5
    lower = np.where(has_failed, np.ceil(life) - 1, entry + 5)
    return lower, np.where(has_failed, lower + 1, np.inf), np.ones(len(life)), entry


def test_with_exact_ages_it_is_rs_curve_with_late_entry():
    lives = entering_late()
    time = lives["duration"].to_numpy()
    upper = np.where(lives["event"].to_numpy(), time, np.inf)
    fit = TruncatedLives(time, upper, np.ones(len(time)), lives["entry"].to_numpy()).fit()
    # summary(survfit(Surv(entry, week, event) ~ 1), times = c(8, 26, 52))
    close(fit.survival[np.searchsorted(fit.right, [8, 26, 52])], [0.944, 0.77029243205, 0.52357256091])


@pytest.mark.parametrize("seed", range(5))
def test_no_distribution_on_whole_ages_has_a_greater_likelihood(seed):
    rng = np.random.default_rng(seed)
    entry = rng.integers(0, 3, 150).astype(float)
    lower = entry + rng.integers(0, 4, 150)
    upper = np.where((rng.random(150) < 0.7) | (lower == entry), lower + rng.integers(1, 4, 150), np.inf)
    ages = np.arange(1, 11)

    def log_likelihood(mass):
        within = ((ages > lower[:, None]) & (ages <= upper[:, None])) @ mass
        return np.log(within / ((ages > entry[:, None]) @ mass)).sum()

    best = minimize(lambda odds: -log_likelihood(softmax(odds)), np.zeros(10), method="BFGS", options={"gtol": 1e-8})
    fit = TruncatedLives(lower, upper, np.ones(150), entry).fit()
    ours = np.bincount(np.minimum(fit.right, 10).astype(int) - 1, fit.mass, 10)
    assert -best.fun - 1e-8 <= log_likelihood(ours) < -best.fun + 1e-3


def test_it_recovers_a_known_curve_which_ignoring_the_entry_misses():
    lower, upper, weight, entry = inspected(1)
    lives = TruncatedLives(lower, upper, weight, entry)
    low, high = lives.bootstrap(AGES, 200, np.random.default_rng(1))
    assert ((low < TRUTH) & (high > TRUTH)).all()
    close(lives.fit().at(AGES), TRUTH, atol=0.025)
    assert (IntervalLives(lower, upper).fit().at(AGES) > high).all()


def test_it_is_biased_if_the_devices_that_enter_late_last_longer():
    assert TruncatedLives(*inspected(1, late_ones_last=1.5)).fit().at(AGES)[-1] > TRUTH[-1] + 0.1


def test_the_parametric_fit_is_conditional_on_the_entry():
    lower, upper, weight, entry = inspected(2)

    def loss(logs):
        scale, shape = np.exp(logs)
        survival = [np.exp(-((age / scale) ** shape)) for age in (lower, upper, entry)]
        return -np.log((survival[0] - survival[1]) / survival[2]).sum()

    direct = minimize(loss, [1.0, 0.5], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-10})
    fit = fit_parametric(ObservedLives.from_intervals(lower, upper, weight, entry), "weibull")
    close(list(fit.parameters.values()), np.exp(direct.x), rtol=1e-5)
    close(list(fit.parameters.values()), [5, 2], rtol=0.05)


@pytest.mark.parametrize("survivors", [0, 1])
def test_a_curve_that_would_rest_on_a_few_early_lives_is_refused(survivors):
    lower, upper = np.array([0.0, 2, 3, 4]), np.array([1, np.inf, 4, np.inf])
    with pytest.raises(CannotFit, match="up to the age 1 there are failures among very few"):
        TruncatedLives(lower, upper, np.array([1.0, survivors, 10, 40]), np.array([0.0, 0, 2, 2])).fit()
