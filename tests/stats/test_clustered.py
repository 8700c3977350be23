"""Errors by cluster, and the comparison of two groups. In the R calls, d is the reference lives and g is id %% 23."""

import numpy as np
import pytest

from tablets.stats.clustered import ClusteredError, Ratio, by_cluster
from tablets.stats.cox.clustered import cluster_influence, clustered_errors, confounded
from tablets.stats.cox.data import CoxData, distinct_rows
from tablets.stats.cox.fit import fit_cox
from tablets.stats.curves import risk_table
from tablets.stats.influence import Influences
from tablets.stats.two_groups import exact_ratio, unreported_share
from tests.support import close, entering_late, reference_lives, reference_times


def sandwich(influence, lives):
    return np.linalg.norm(by_cluster(influence, lives["id"].to_numpy() % 23))


def test_the_influences_on_a_curve_equal_r():
    lives = reference_lives()
    influences = Influences(*reference_times("week"))
    # survfit(Surv(week, event) ~ 1, d, cluster = g): surv, std.err, cumhaz and std.chaz at 52
    survival, on_survival = influences.on_survival(52)
    hazard, on_hazard = influences.on_cumulative_hazard(52)
    close([survival, sandwich(on_survival, lives)], [0.527823258011, 0.013033831551])
    close([hazard, sandwich(on_hazard, lives)], [0.634555277310, 0.024357595447])
    # sqrt(sum(rowsum(residuals(survfit(Surv(week, event) ~ 1, d), times = 100, type = "rmst"), g)^2))
    close(sandwich(influences.on_restricted_mean(100), lives), 0.95575552032)
    # The same of residuals(survfit(Surv(week, factor(ifelse(event, cause, "0"))) ~ 1, d), times = 52)
    incidence, on_incidence = influences.on_incidence(lives["cause"].eq_missing("board").to_numpy(), 52)
    close([incidence, sandwich(on_incidence, lives)], [0.302983557974, 0.0094334847531])


def test_the_influences_with_late_entry_equal_r():
    lives = entering_late()
    influences = Influences(lives["duration"].to_numpy(), lives["event"].to_numpy(), entry=lives["entry"].to_numpy())
    # survfit(Surv(entry, week, event) ~ 1, d, id = id, cluster = g, robust = TRUE)
    survival, influence = influences.on_survival(52)
    close([survival, sandwich(influence, lives)], [0.523572560910, 0.014162438806])


def test_the_influences_on_a_coefficient_equal_r():
    lives = reference_lives()
    fit = fit_cox(CoxData(*reference_times("week"), *distinct_rows((lives["sex"] == "male").to_numpy()[:, None])))
    # sqrt(sum(residuals(coxph(Surv(week, event) ~ sex, d), "dfbeta", collapse = g)^2))
    close(np.linalg.norm(cluster_influence(fit, lives["id"].to_numpy() % 23)), 0.053747243382)


def test_the_error_of_a_mean_of_equal_clusters_by_hand():
    """Each of five draws moves the mean by a quarter of its departure when left out, and t on 4 df is 2.776."""
    departures = np.array([-2.0, -1, 0, 1, 2])
    error = ClusteredError.from_influence(departures / 5)
    close([error.std_err, error.df, error.margin], [np.sqrt(10) / 4, 4, 2.776445 * np.sqrt(10) / 4])
    close(error.p(error.margin), 0.05)
    assert ClusteredError.from_influence(departures / 5, at_least=3).std_err == 3
    assert np.isnan(ClusteredError.from_influence(departures, np.array([100.0, 1, 1, 1, 1])).std_err)


def test_a_level_in_four_of_twenty_schools_is_rarely_called_different():
    """The plain sandwich does not hold its level there."""
    rng = np.random.default_rng(0)
    school = np.repeat(np.arange(20), 40)
    patterns, pattern = distinct_rows((school < 4)[:, None])
    ours = plain = 0
    for _ in range(400):
        fit = fit_cox(CoxData(rng.exponential(rng.lognormal(0, 0.4, 20)[school]), school >= 0, patterns, pattern))
        ours += Ratio.from_log(fit.coef[0], clustered_errors(fit, school)[0]).p < 0.05
        plain += abs(fit.coef[0]) > 1.96 * np.linalg.norm(cluster_influence(fit, school))
    assert 4 <= ours <= 28 and plain >= 45


def test_a_coefficient_that_takes_in_an_aliased_one_is_confounded():
    rng = np.random.default_rng(1)
    department = rng.integers(4, size=500)
    # The area of the capital, the sex, and three departments of which the last is the capital.
    x = np.column_stack([department == 3, rng.random(500) < 0.5, *(department == own for own in (1, 2, 3))])
    fit = fit_cox(CoxData(rng.exponential(size=500), department >= 0, *distinct_rows(x)))
    assert confounded(fit).tolist() == [True, False, False, False, True]


def test_the_exact_ratio_equals_r():
    in_first = np.array([True, False])
    # poisson.test(c(3, 40), c(10, 33)), and 2 * pbinom(3, 43, 10/43)
    ratio = exact_ratio(np.array([3.0, 40]), np.array([10.0, 33]), in_first)
    close(list(vars(ratio).values()), [0.2475, 0.048980504302, 0.777130572452, 0.010041316496])
    # poisson.test(c(0, 40), c(7, 33))
    ratio = exact_ratio(np.array([0.0, 40]), np.array([7.0, 33]), in_first)
    close([ratio.estimate, ratio.lower, ratio.upper], [0, 0, 0.45543878501])


def test_no_deaths_in_one_school_prove_nothing():
    school = np.repeat(np.arange(30), 20)
    for in_first, is_clear in ((school == 0, False), (np.arange(600) % 20 == 0, True)):
        deaths = 1.0 * ~in_first
        assert (exact_ratio(deaths, np.full(600, deaths.mean()), in_first, school).p < 0.05) == is_clear


@pytest.mark.parametrize(("follow_up", "share"), [(0.05, 0.3), (1, 0.2), (2.5, 0.2), (2.5, 0.1)])
def test_the_share_that_went_unreported_is_recovered(follow_up, share):
    rng = np.random.default_rng(2)
    size = 400_000 if follow_up < 1 else 60_000
    is_lax = np.arange(size) % 2 == 0
    life = np.where(is_lax & (rng.random(size) < share), np.inf, rng.exponential(size=size))
    censoring = follow_up * rng.uniform(0.5, 1, size)
    time, event = np.minimum(life, censoring), life < censoring
    fit = fit_cox(CoxData(time, event, *distinct_rows(~is_lax[:, None])))
    found = unreported_share(np.exp(fit.coef[0]), risk_table(time[~is_lax], event[~is_lax]))
    assert found == pytest.approx(share, abs=0.025)
