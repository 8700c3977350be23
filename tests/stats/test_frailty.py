"""The shared gamma frailty."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.integrate import quad
from scipy.stats import gamma

from tablets.stats.frailty.exposure import HeldLives
from tablets.stats.frailty.fit import fit_frailty, shared_variance
from tablets.stats.frailty.likelihood import Likelihood
from tablets.stats.frailty.mixture import LEVELS, shares_at_levels
from tests.support import close, public_file


def held_lives(rng, frailty, log_ratio=0.5):
    """Each holder is followed for two units of time. Odd holders have the covariate, and later lives are a kind."""
    holder, now, rows = np.arange(len(frailty)), np.zeros(len(frailty)), []
    while len(holder):
        life = rng.exponential(size=len(holder)) / (frailty[holder] * np.exp(log_ratio * (holder % 2)))
        dies = now + life < 2
        rows.append((holder, np.minimum(life, 2 - now), dies, np.full(len(holder), min(len(rows), 1))))
        holder, now = holder[dies], (now + life)[dies]
    holder, stop, event, kind = map(np.concatenate, zip(*rows, strict=True))
    order = np.argsort(holder, kind="stable")
    return HeldLives(stop[order], event[order], holder[order], kind[order], np.array([[0.0], [1]]), holder[order] % 2)


def test_the_chronic_granulomatous_disease_trial_equals_r():
    rows = pl.read_csv(public_file("cgd.csv")).sort("id", "tstart")
    patient = rows["id"].rle_id().cast(pl.Int64).to_numpy()
    lives = HeldLives(
        stop=rows["tstop"].cast(float).to_numpy(),
        event=rows["status"].to_numpy() == 1,
        holder=patient,
        kind=0 * patient,
        patterns=rows.select(pl.col("sex") == "male", pl.col("treat") != "placebo").cast(float).to_numpy(),
        pattern=np.arange(rows.height),
        start=rows["tstart"].cast(float).to_numpy(),
    )
    fit = fit_frailty(lives, np.arange(patient.max() + 1))
    # coxph(Surv(tstart, tstop, status) ~ sex + treat + frailty(id), cgd, ties = "breslow"), whose baseline is free.
    assert [fit.variance, *fit.coef] == pytest.approx([0.8208, 0.2272, -1.0514], rel=0.1)


def test_the_likelihood_is_the_integral_over_the_frailty():
    lives = held_lives(np.random.default_rng(0), np.ones(12))
    likelihood = Likelihood(lives)
    assert len(likelihood.pieces) == 2
    rates, coef, variance = np.array([0.8, 1.7]), 0.3, 0.6
    rate = rates[lives.kind] * np.exp(coef * lives.pattern)

    def of_holder(own):
        def at(z):
            return np.prod((z * rate[own]) ** lives.event[own] * np.exp(-z * rate[own] * lives.stop[own]))

        return quad(lambda z: at(z) * gamma.pdf(z, 1 / variance, scale=variance), 0, 50)[0]

    expected = sum(np.log(of_holder(lives.holder == holder)) for holder in range(12))
    close(likelihood.point(np.array([*np.log(rates), coef, variance])).loglik, expected)


@pytest.mark.parametrize("variance", [0.5, 1e-4])
def test_the_derivatives_are_those_of_the_likelihood(variance, monkeypatch):
    monkeypatch.setattr("tablets.stats.frailty.likelihood._HOLDERS_AT_A_TIME", 40)
    lives = held_lives(np.random.default_rng(1), np.ones(120))
    likelihood = Likelihood(replace(lives, start=lives.stop / 3))
    at = likelihood.first_guess() + 0.1
    at[-1] = variance

    def score(parameters):
        return likelihood.scores(likelihood.point(parameters), np.arange(120) % 7).sum(axis=0)

    def slopes(function):
        return np.array([(function(at + step) - function(at - step)) / 2e-6 for step in 1e-6 * np.eye(len(at))])

    close(score(at), slopes(lambda parameters: likelihood.point(parameters).loglik), rtol=1e-5, atol=1e-5)
    close(likelihood.information(likelihood.point(at)), -slopes(score), rtol=1e-5, atol=1e-5)


def test_the_variance_and_the_ratio_are_covered():
    rng = np.random.default_rng(2)
    covered = np.zeros(2)
    for _ in range(100):
        fit = fit_frailty(held_lives(rng, rng.gamma(2, 0.5, 400)), np.arange(400) % 80)
        for place, truth in ((-2, 0.5), (-1, 0.5)):
            margin = fit.delta_method_error(np.eye(len(fit.at.parameters))[place]).margin
            covered[place] += abs(fit.at.parameters[place] - truth) < margin
    assert covered.min() >= 90


def test_without_frailty_the_variance_stays_at_or_near_zero():
    rng = np.random.default_rng(3)
    variances = [fit_frailty(held_lives(rng, np.ones(400)), np.arange(400)).variance for _ in range(20)]
    assert min(variances) == 0 and max(variances) < 0.15


def test_a_frailty_of_two_values_is_no_gamma_and_still_gives_the_ratio():
    rng = np.random.default_rng(4)
    fit = fit_frailty(held_lives(rng, rng.choice([0.4, 1.6], 20_000)), np.arange(20_000) % 500)
    assert fit.coef[0] == pytest.approx(0.5, abs=0.04) and fit.variance == pytest.approx(0.36, abs=0.1)


@pytest.mark.parametrize("of_schools", [0.0, 0.1])
def test_the_schools_part_of_the_variance(of_schools):
    rng = np.random.default_rng(5)
    school = np.arange(24_000) // 30
    effect = rng.gamma(1 / of_schools, of_schools, 800) if of_schools else np.ones(800)
    fit = fit_frailty(held_lives(rng, effect[school] * rng.gamma(2, 0.5, 24_000)), school)
    assert shared_variance(fit)[0] == pytest.approx(of_schools, abs=0.015)


@pytest.mark.parametrize("variance", [0, 0.01, 0.5, 2])
def test_the_levels_keep_the_mean_risk_and_nearly_the_survival(variance):
    risks, shares = np.array([0.3, 1, 2.5]), np.array([0.2, 0.5, 0.3])
    at_levels = shares_at_levels(variance, risks, shares)
    close(at_levels @ LEVELS, shares @ risks)
    survival = (1 + variance * risks) ** (-1 / variance) if variance else np.exp(-risks)
    assert at_levels @ (1 - np.exp(-LEVELS)) == pytest.approx(shares @ (1 - survival), abs=0.008)
