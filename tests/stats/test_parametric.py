"""Parametric lives with late entry and with intervals, the two flexible families, and B lives."""

import numpy as np
import polars as pl
import pytest

from tablets.stats import observed_lives
from tablets.stats.curves import risk_table
from tablets.stats.distributions import weibull, weibull_cure
from tablets.stats.errors import CannotFit
from tablets.stats.observed_lives import ObservedLives
from tablets.stats.parametric import fit_parametric
from tablets.tools.simulate.fleet.model import SyntheticFleet
from tests.support import close, entering_late, fitted, reference_times, stored, study_of


def exact(time, event, weight=None, entry=None):
    return ObservedLives.from_risk_table(risk_table(time, event, weight, entry))


def by_quarters():
    week, died = reference_times("week")
    lower = np.where(died, (np.ceil(week / 13) - 1) * 13, week)
    return ObservedLives.from_intervals(lower, np.where(died, lower + 13, np.inf), np.ones(len(week)))


def test_late_entry_equals_the_likelihood_maximised_in_r():
    lives = entering_late()
    lives = exact(lives["duration"].to_numpy(), lives["event"].to_numpy(), entry=lives["entry"].to_numpy())
    # optim of sum(ifelse(event, log d(week), log S(week)) - log S(entry)), with dweibull and with dlnorm
    fit = fit_parametric(lives, "weibull")
    close([fit.parameters["shape"], fit.parameters["scale"], fit.loglik], [1.0273353473, 84.634480313, -6058.0699201])
    fit = fit_parametric(lives, "lognormal")
    close([*fit.parameters.values(), fit.loglik], [4.0719790048, 1.1489900405, -6032.9809679])


def test_pooling_very_many_times_hardly_moves_a_fit_with_late_entry(monkeypatch):
    rng = np.random.default_rng(1)
    life, entry = 100 * rng.weibull(2, 12_000), rng.uniform(0, 100, 12_000)
    seen = life > entry
    lives = np.minimum(life, entry + 50)[seen], (life < entry + 50)[seen], None, entry[seen]
    pooled = exact(*lives)
    monkeypatch.setattr(observed_lives, "_EXACT_UP_TO", 20_000)
    whole = exact(*lives)
    assert len(pooled.lower) < len(whole.lower) / 3
    fits = [fit_parametric(sample, "weibull") for sample in (pooled, whole)]
    for name, truth in {"shape": 2, "scale": 100}.items():
        assert abs(fits[0].parameters[name] - fits[1].parameters[name]) < 0.01 * fits[1].std_errs[name]
        assert abs(fits[1].parameters[name] - truth) < 3 * fits[1].std_errs[name]


def test_intervals_equal_survreg():
    # survreg(Surv(lower, upper, type = "interval2") ~ 1, dist = ...)
    logliks = {"weibull": -3789.4556587, "lognormal": -3747.7302397, "log_logistic": -3746.4287121}
    fits = {family: fit_parametric(by_quarters(), family) for family in logliks}
    close([fit.loglik for fit in fits.values()], list(logliks.values()))
    close(list(fits["weibull"].parameters.values()), [87.56799195, 1.110481119])


def test_a_survivor_of_its_last_inspection_may_be_one_that_never_fails():
    # optim of sum(log(S(lower) - S(upper))), with S = cured + (1 - cured) * pweibull(lower.tail = FALSE), S(Inf) = 0
    fit = fit_parametric(by_quarters(), "weibull_cure")
    close([*fit.parameters.values(), fit.loglik], [0.28125550504, 49.653026136, 1.563378144, -3716.2047684])


def test_the_spline_equals_one_on_rs_natural_spline_basis():
    # optim of the likelihood of log H = cbind(1, ns(log(week), knots = ...)) %*% gamma
    fit = fit_parametric(exact(*reference_times("week")), "spline")
    close(list(fit.knots.values()), [1, 20, 38, 56, 141])
    close([fit.loglik, *fit.life.survival(np.array([10.0, 52.0]))], [-7042.344944, 0.93369220892, 0.52573460149])
    close(fit.life.time_at(fit.life.survival(np.array([0.5, 10.0, 300.0]))), [0.5, 10, 300])


def test_the_spline_follows_a_life_of_no_family():
    rng = np.random.default_rng(2)
    early, late = weibull(0.7, 2_000), weibull(4, 600)
    life = np.minimum(early.time_at(rng.random(5_000)), late.time_at(rng.random(5_000)))
    lives = exact(np.minimum(life, 700), life < 700)
    ages = np.linspace(1, 700, 50)
    truth = early.survival(ages) * late.survival(ages)
    gaps = [np.abs(fit_parametric(lives, family).life.survival(ages) - truth).max() for family in ("spline", "weibull")]
    assert gaps[0] < 0.02 and gaps[1] > 0.1


def test_no_share_is_said_never_to_fail_before_the_curve_levels_off():
    life = weibull_cure(0.3, 1.5, 300).time_at(np.random.default_rng(3).random(3_000))
    with pytest.raises(CannotFit, match="does not level off"):
        fit_parametric(exact(np.minimum(life, 200), life < 200), "weibull_cure")


def test_two_ages_of_failure_are_enough_for_two_parameters():
    lives = exact(np.array([180.0, 360, 360]), np.array([True, True, False]), np.array([5, 25, 70]))
    # survreg(Surv(days, failed) ~ 1, weights = units)
    fit = fit_parametric(lives, "weibull")
    close([*fit.parameters.values(), fit.loglik], [411.24, 8.663, -202.95], rtol=3e-5)
    with pytest.raises(CannotFit, match="too few failures"):
        fit_parametric(exact(np.array([360.0, 360]), np.array([True, False]), np.array([30, 70])), "weibull")


def test_b_lives_equal_r(monkeypatch):
    monkeypatch.setattr("tablets.stats.parametric.FITTED_FAMILIES", ("weibull", "lognormal"))
    time, event = reference_times("week")
    rows = fitted("parametric", study_of({"duration": time, "event": event}))["b_lives"]
    # exp(fit + c(0, -z, z) * se.fit) of predict(survreg(...), type = "uquantile", p = c(0.1, 0.5), se.fit = TRUE)
    expected = {
        "weibull": [[11.984866242, 10.866714148, 13.218072812], [63.351682832, 60.341369056, 66.512175319]],
        "lognormal": [[12.628980665, 11.724924062, 13.602745041], [59.45736642, 56.096581091, 63.019498742]],
    }
    for family, values in expected.items():
        close(rows.filter(family=family).select("time", "lower", "upper"), values)
    # quantile(survfit(Surv(entry, week, event) ~ 1), c(0.1, 0.5))
    observed = fitted("parametric", study_of(entering_late()))["b_lives"].filter(family="km")
    close(observed.select("time", "lower", "upper"), [[15, 11, 17], [55, 52, 58]])


def test_the_interval_of_b10_covers_the_truth_only_if_the_family_is_right():
    rng = np.random.default_rng(4)
    truth = weibull(2, 100).time_at(np.array(0.9))
    covered = {"weibull": 0, "exponential": 0}
    for _ in range(40):
        life = 100 * rng.weibull(2, 150)
        for family in covered:
            _, lower, upper = fit_parametric(exact(np.minimum(life, 90), life < 90), family).b_life(0.1)
            covered[family] += lower < truth < upper
    assert covered["weibull"] >= 35 and covered["exponential"] == 0


def test_nothing_is_given_far_beyond_the_data():
    """16 early failures among 2,016 devices followed for 1,000 days."""
    lives = {
        "duration": [*np.geomspace(1, 900, 16), 1_000],
        "event": [True] * 16 + [False],
        "count": [1] * 16 + [2_000],
    }
    tables = fitted("parametric", study_of(lives))
    assert tables["b_lives"]["time"].count() == tables["parametric_models"]["median"].count() == 0
    assert tables["remaining_life"]["unlimited"].count() == 0
    reasons = dict(tables["b_lives"].select("family", "why_not").rows())
    assert (reasons["km"], reasons["weibull"]) == ("not_reached", "beyond_data")


def test_nothing_is_given_that_rests_on_ages_before_any_entry(two_families):
    lives = {"entry": 50.0, "duration": 50 + np.random.default_rng(5).exponential(100, 300).round() + 1, "event": True}
    tables = fitted("parametric", study_of(lives))
    assert set(tables["b_lives"].filter(family="exponential")["why_not"]) == {"before_data"}
    assert not tables["parametric_models"].filter(family="exponential")["fits_poorly"].item()


def test_a_family_that_fits_is_preferred_to_one_with_a_better_aic_that_does_not():
    lives = SyntheticFleet(80_500, 2019).true_lives().filter(life=2).select("duration", "event")
    tables = fitted("parametric", study_of(lives))
    assert tables["parametric_models"].select("family", "fits_poorly").rows()[:2] == [
        ("spline", True),
        ("weibull_cure", False),
    ]
    assert set(tables["remaining_life"]["family"]) == {"weibull_cure"}
    assert not tables["notes"]


def test_some_family_fits_the_demos_first_life(demo):
    models = stored(demo, "fit/parametric_models").filter(life=1)
    assert not models.filter(rank=1)["fits_poorly"].item()
    assert models.filter(pl.col("family") == "weibull")["fits_poorly"].item()
