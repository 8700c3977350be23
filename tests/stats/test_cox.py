from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from tablets.stats.cox import residuals
from tablets.stats.cox.concordance import concordance
from tablets.stats.cox.data import CoxData, TimeTerm, distinct_rows
from tablets.stats.cox.fit import fit_cox
from tablets.stats.cox.likelihood import Likelihood
from tablets.stats.cox.proportional import correlation_tests, score_tests, smooth_coefficients
from tablets.stats.cox.survival import adjusted_survival
from tablets.stats.errors import CannotFit
from tests.support import close, r_results, reference_lives, reference_times

SCALES = pytest.mark.parametrize("scale", ["time", "week"])
TIES = pytest.mark.parametrize("ties", ["efron", "breslow"])
MALE = pl.col("sex") == "male"
AREAS = [pl.col("area") == area for area in ("interior_rural", "montevideo")]
FULL = [MALE, *AREAS, *(pl.col("context") == f"q{n}" for n in range(1, 5)), pl.col("serviced"), pl.col("x")]


def data_of(time, event, matrix, **more):
    time = np.array(time, float)
    return CoxData(time, np.array(event, bool), *distinct_rows(np.array(matrix, float).reshape(len(time), -1)), **more)


def reference(scale, columns, **more):
    matrix = reference_lives().select(column.cast(pl.Float64).alias(str(n)) for n, column in enumerate(columns))
    return data_of(*reference_times(scale), matrix.to_numpy(), **more)


def agrees(fit, expected):
    close(fit.coef, expected["coef"])
    close(fit.std_err, expected["se"])


@pytest.fixture(params=[(scale, ties) for scale in ("time", "week") for ties in ("efron", "breslow")], ids=str)
def full(request):
    scale, ties = request.param
    return fit_cox(reference(scale, FULL), ties), r_results()[scale][f"cox_{ties}"]


def test_fit_equals_r(full):
    fit, expected = full
    agrees(fit, expected)
    close([fit.null_loglik, fit.loglik], expected["loglik"])
    close([fit.aic, fit.wald_test(), fit.score_test], [expected[name] for name in ("aic", "wald", "score")])
    harrell = concordance(fit)
    close([harrell.value, harrell.std_err], [expected["concordance"], expected["concordance_se"]])
    close(
        fit.errors_of(residuals.robust_variance(fit, reference_lives()["school"].to_numpy())), expected["se_by_school"]
    )


def test_residuals_equal_r(full):
    fit, expected = full
    found = {name: getattr(residuals, name)(fit) for name in ("martingale", "deviance", "score")}
    found["dfbeta"] = residuals.dfbeta(fit, found["score"])
    found["dfbetas"] = residuals.dfbetas(fit, found["dfbeta"])
    for name, rows in expected["first_5_rows"].items():
        close(found[name][:5], rows)
    close((residuals.schoenfeld(fit).residuals ** 2).sum(axis=0), expected["schoenfeld_sum_of_squares"])


def test_proportional_hazards_tests_equal_r(full):
    fit, expected = full
    by_variable = [[0], [1, 2], [3, 4, 5, 6], [7], [8], range(9)]
    for groups, name in (
        (by_variable, "ph_score_by_variable"),
        ([*([n] for n in range(9)), range(9)], "ph_score_by_level"),
    ):
        tests = score_tests(fit, groups)
        close([test.chisq for test in tests], expected[name]["chisq"])
        assert [test.df for test in tests] == expected[name]["df"]
    each, overall = correlation_tests(fit, residuals.schoenfeld(fit))
    close([test.chisq for test in each], expected["ph_correlation"]["chisq"])
    close([test.rho for test in each], expected["ph_correlation"]["rho"])
    close(overall.chisq, expected["ph_correlation"]["global"])


def test_adjusted_curve_equals_r(full):
    fit, expected = full
    curve = adjusted_survival(fit, np.array([[1.0, 0, 1, 1, 0, 0, 0, 0, 0]]), np.array(expected["profile"]["time"]))
    close(curve.survival[0], expected["profile"]["survival"])
    close(curve.std_err[0], expected["profile"]["std_err"])


@SCALES
def test_strata_and_interactions_equal_r(scale):
    strata = reference_lives()["area"].rank("dense").to_numpy().astype(int)
    agrees(fit_cox(reference(scale, [MALE, pl.col("x")], strata=strata)), r_results()[scale]["cox_stratified"])
    agrees(
        fit_cox(reference(scale, [MALE, *AREAS, *(MALE & area for area in AREAS)])),
        r_results()[scale]["cox_interaction"],
    )


def serviced_over_time(scale, g):
    data = reference(scale, [pl.col("serviced")])
    return replace(data, time_terms=(TimeTerm(data.patterns[:, 0], g),))


@SCALES
@pytest.mark.parametrize("name", ["cox_times_t", "cox_times_log_t", "cox_step"])
def test_time_terms_equal_r(scale, name):
    step = r_results()[scale]["cox_step_at"]
    g = {"cox_times_t": lambda t: t, "cox_times_log_t": np.log, "cox_step": lambda t: t > step}[name]
    agrees(fit_cox(serviced_over_time(scale, g)), r_results()[scale][name])


def test_table_6_3_is_breslow_with_robust_errors():
    fit, expected = fit_cox(serviced_over_time("time", lambda t: t), "breslow"), r_results()["coxphw_times_t"]
    close(fit.coef, expected["coef"], rtol=1e-4)
    close(fit.errors_of(residuals.robust_variance(fit)), expected["se"], rtol=1e-4)


def test_six_lives_by_hand():
    # The score equations are r² - 3r - 6 = 0 under Breslow, and r³ - 23r - 30 = 0 under Efron, with r = exp(coef).
    data = data_of([9, 1, 1, 6, 6, 8], [1, 1, 0, 1, 1, 0], [0, 1, 1, 1, 0, 0])
    close(np.exp(fit_cox(data, "breslow").coef), [(3 + np.sqrt(33)) / 2])
    close(np.exp(fit_cox(data, "efron").coef), [np.roots([1, 0, -23, -30]).max()])


def cut_in_two(data, at):
    """The same histories as start-stop rows, and the life that each row belongs to."""
    life = np.concatenate([np.arange(len(at))] * 2)
    stop, start = np.concatenate([at, data.stop]), np.concatenate([0 * at, at])
    return replace(
        data, stop=stop, start=start, event=np.concatenate([0 * at > 0, data.event]), pattern=data.pattern[life]
    ), life


def summary_of(fit, cluster=None):
    harrell, everything = concordance(fit, cluster), [range(len(fit.coef))]
    curve = adjusted_survival(fit, fit.likelihood.data.patterns[:1], np.array([10.0, 60]))
    tests = [
        fit.lr_test,
        fit.score_test,
        score_tests(fit, everything)[0].chisq,
        correlation_tests(fit, residuals.schoenfeld(fit))[1].chisq,
    ]
    robust = fit.errors_of(residuals.robust_variance(fit, cluster))
    return [
        *fit.coef,
        *fit.std_err,
        *robust,
        *tests,
        harrell.value,
        harrell.std_err,
        *curve.survival[0],
        *curve.std_err[0],
    ]


@TIES
@pytest.mark.parametrize("gap", [None, 1e-10])
def test_splitting_rows_changes_nothing(ties, gap):
    data = reference("week", FULL[:3])
    at = (
        np.floor(data.stop * np.random.default_rng(0).random(2000))
        if gap is None
        else np.where(data.event, 0.5, data.stop - gap)
    )
    pieces, life = cut_in_two(data, at)
    close(summary_of(fit_cox(pieces, ties), life), summary_of(fit_cox(data, ties)))


@TIES
@SCALES
def test_the_scores_of_clusters_are_the_sums_of_their_rows_with_strata_counts_and_late_entry(ties, scale):
    rng = np.random.default_rng(1)
    data = reference(scale, FULL, strata=rng.integers(0, 3, 2000), weight=rng.integers(1, 4, 2000))
    fit = fit_cox(replace(data, start=np.floor(data.stop * rng.random(2000)) * rng.integers(0, 2, 2000)), ties)
    cluster = rng.integers(0, 30, 2000)
    sums = np.zeros((30, len(FULL)))
    np.add.at(sums, cluster, residuals.score(fit) * data.weight[:, None])
    np.testing.assert_allclose(residuals.cluster_scores(fit, cluster), sums, atol=1e-9)


def test_a_death_right_after_its_entry_is_at_risk():
    data = reference("time", [MALE])
    start = np.where(np.arange(2000) == 0, data.stop - 1e-10, 0)
    close(fit_cox(replace(data, start=start)).coef, fit_cox(replace(data, start=start * (1 - 1e-6))).coef)


@TIES
def test_counts_change_nothing(ties):
    data = reference("week", FULL[:3])
    rows, counts = np.unique(np.column_stack([data.stop, data.event, data.pattern]), axis=0, return_counts=True)
    counted = CoxData(rows[:, 0], rows[:, 1] > 0, data.patterns, rows[:, 2].astype(int), weight=counts)
    close(summary_of(fit_cox(counted, ties)), summary_of(fit_cox(data, ties)))


@TIES
def test_a_step_in_time_equals_split_rows(ties):
    timed = fit_cox(serviced_over_time("week", lambda t: t > 52), ties)
    data = reference("week", [pl.col("serviced")])
    pieces, life = cut_in_two(data, np.minimum(52, data.stop - 0.5))
    serviced = data.patterns[pieces.pattern, 0]
    split = fit_cox(
        data_of(
            pieces.stop, pieces.event, np.column_stack([serviced, serviced * (pieces.start == 52)]), start=pieces.start
        ),
        ties,
    )
    close(residuals.robust_variance(timed), residuals.robust_variance(split, life))
    close(residuals.martingale(timed), np.bincount(life, residuals.martingale(split)))


@pytest.mark.parametrize(("size", "values", "strata"), [(300, 300, 3), (40_000, 7, 1), (40_000, 40, 1)])
def test_concordance_equals_counting_pairs(size, values, strata):
    rng = np.random.default_rng(3)
    x, stratum = rng.integers(values, size=size) / values, rng.integers(strata, size=size)
    time, event = np.ceil(rng.exponential(size / 5, size) / np.exp(x)), rng.random(size) < 0.5
    net = pairs = 0
    for value in np.unique(x):
        for own in range(strata):
            others = np.sort((time + 0.5 * ~event)[(x == value) & (stratum == own)])
            dead = event & (stratum == own)
            outlasting = len(others) - np.searchsorted(others, time[dead], "right")
            net, pairs = net + outlasting @ np.sign(x[dead] - value), pairs + outlasting.sum()
    close(concordance(fit_cox(data_of(time, event, x, strata=stratum))).value, (net / pairs + 1) / 2)


def test_constant_collinear_and_deathless_columns_are_named_and_the_rest_stands():
    lives = reference_lives()
    deathless = (pl.col("event") == 0) & (pl.col("id") % 9 == 0)
    fit = fit_cox(reference("time", [MALE, pl.col("x") * 0 + 0.1, ~MALE, deathless, pl.col("x")]))
    assert list(fit.aliased) == [False, True, True, False, False]
    assert list(fit.unbounded) == [False, False, False, True, False]
    rest = lives.filter(~deathless)
    without = fit_cox(data_of(rest["time"], rest["event"], rest.select(MALE, "x").to_numpy()))
    close(fit.coef[[0, 4]], without.coef)
    close(fit.std_err[[0, 4]], without.std_err)


@pytest.mark.parametrize(("event", "x", "words"), [([0, 0], [0, 1], "no failures"), ([1, 1], [2, 2], "varies")])
def test_what_cannot_be_fitted_says_why(event, x, words):
    with pytest.raises(CannotFit, match=words):
        fit_cox(data_of([1, 2], event, x))


def test_a_trait_of_the_strata_has_no_estimate_whatever_rounding_leaves(monkeypatch):
    """With three million lives in strata by school, it leaves over a billionth of the information."""
    exact = Likelihood.information

    def rounded(*arguments):
        information, scale = exact(*arguments)
        return information + 1e-8 * np.diag(scale), scale

    school = reference_lives()["school"].to_numpy()
    data = replace(reference("time", [MALE, pl.col("school") % 2 == 0]), strata=school)
    expected = fit_cox(replace(reference("time", [MALE]), strata=school)).coef
    monkeypatch.setattr(Likelihood, "information", rounded)
    fit = fit_cox(data)
    assert fit.aliased.tolist() == [False, True]
    close(fit.coef[:1], expected)


def test_the_unit_of_a_covariate_does_not_matter():
    close(
        fit_cox(reference("time", [MALE, pl.col("x") * 1e12 + 3e12])).coef * [1, 1e12],
        fit_cox(reference("time", [MALE, pl.col("x")])).coef,
    )


def test_intervals_cover_a_known_effect_and_clustering_mends_shared_risk():
    rng = np.random.default_rng(4)
    school, event, covered = np.arange(600) // 10, np.ones(600, bool), []
    x = school % 2
    for _ in range(300):
        plain = fit_cox(data_of(rng.exponential(np.exp(-0.5 * x)), event, x))
        shared = fit_cox(data_of(rng.exponential(np.exp(rng.normal(0, 0.7, 60))[school]), event, x))
        robust = shared.errors_of(residuals.robust_variance(shared, school))
        covered.append(
            np.abs([(plain.coef - 0.5) / plain.std_err, shared.coef / robust, shared.coef / shared.std_err]) < 1.96
        )
    honest, clustered, naive = np.mean(covered, axis=0).ravel()
    assert [honest, clustered] == pytest.approx([0.95, 0.95], abs=0.035)
    assert naive < 0.8


def test_a_growing_effect_is_found_and_traced():
    rng = np.random.default_rng(5)
    x = np.arange(80_000) % 2
    draw = rng.exponential(size=80_000)
    time = np.where(x, 2 * np.log1p(draw / 2), draw)  # the hazard is exp(x t / 2)
    data = data_of(np.minimum(time, 2), time < 2, x)
    fit = fit_cox(data)
    assert score_tests(fit, [[0]])[0].p < 1e-10
    trend = smooth_coefficients(fit, residuals.schoenfeld(fit))
    assert trend.coef[:55, 0] == pytest.approx(trend.time[:55] / 2, abs=0.1)
    assert fit_cox(replace(data, time_terms=(TimeTerm(data.patterns[:, 0], lambda t: t),))).coef == pytest.approx(
        [0, 0.5], abs=0.06
    )


def test_diagnostics_of_a_stratified_model_equal_r():
    # f <- coxph(Surv(week, event) ~ sex + x + strata(area)); cox.zph(f)$table[, 1]; f$concordance[6:7]
    expected = [0.148051413696, 0.350646924509, 0.522210189483, 0.519256158811, 0.008915682009]
    strata = reference_lives()["area"].rank("dense").to_numpy().astype(int)
    fit = fit_cox(reference("week", [MALE, pl.col("x")], strata=strata))
    close([*(test.chisq for test in score_tests(fit, [[0], [1], [0, 1]])), *vars(concordance(fit)).values()], expected)


def test_the_band_of_a_smoothed_coefficient_covers_a_constant_one():
    rng, x, covered = np.random.default_rng(6), np.arange(400) % 2, []
    for _ in range(200):
        time = rng.exponential(np.exp(-0.3 * x))
        fit = fit_cox(data_of(np.minimum(time, 1), time < 1, x))
        trend = smooth_coefficients(fit, residuals.schoenfeld(fit))
        covered.append((trend.lower < 0.3) & (trend.upper > 0.3))
    assert np.mean(covered) == pytest.approx(0.95, abs=0.025)
