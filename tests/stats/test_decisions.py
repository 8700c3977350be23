"""Incidence, recurrence, parametric lives, renewal and prediction."""

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats
from sklearn.linear_model import LogisticRegression

from tablets.stats import distributions as families
from tablets.stats.curves import risk_table
from tablets.stats.errors import CannotFit
from tablets.stats.incidence import cumulative_incidence
from tablets.stats.observed_lives import ObservedLives
from tablets.stats.parametric import fit_parametric
from tablets.stats.prediction import censoring_weights, compare_predictors, ridge_logistic
from tablets.stats.recurrence import mean_cumulative
from tablets.stats.renewal import Renewal, death_masses
from tests.support import close, public_file, r_results, reference_lives, reference_times

SCALES = pytest.mark.parametrize("scale", ["time", "week"])


def value_at(curve, column, times):
    return getattr(curve, column)[np.searchsorted(curve.time, times, "right") - 1]


@SCALES
def test_incidence_equals_r(scale):
    expected = r_results()[scale]["incidence"]
    cause = reference_lives()["cause"].replace_strict(expected["cause"], range(4), default=-1).to_numpy()
    curves = list(cumulative_incidence(reference_times(scale)[0], cause, 4))
    close(np.transpose([value_at(curve, "incidence", expected["time"]) for curve in curves]), expected["value"])
    if scale == "week":
        # summary(survfit(Surv(week, factor(ifelse(event, cause, "0"))) ~ 1), times = 52)$std.err[-1]
        close(
            [value_at(curve, "std_err", 52) for curve in curves],
            [0.010421149816, 0.006396465415, 0.005170651383, 0.003616562984],
        )


def test_two_causes_tied_at_the_first_time():
    first, second = cumulative_incidence(np.array([1.0, 1, 2, 3, 1]), np.array([0, 1, -1, 0, 0]), 2)
    close(first.incidence, [2 / 5, 2 / 5 + 2 / 5])
    close(first.cumulative_hazard, [2 / 5, 2 / 5 + 1])
    close([*second.incidence, *second.std_err], [1 / 5, np.sqrt(1 / 5 * 4 / 5 / 5)])


def test_incidence_covers_the_closed_form():
    rng = np.random.default_rng(0)
    truth, covered = (1 - np.exp(-3 * 0.4)) / 3, []
    for _ in range(500):
        times = rng.exponential([[1], [0.5], [1]], (3, 300))
        curve = next(cumulative_incidence(times.min(axis=0), np.array([0, 1, -1])[times.argmin(axis=0)], 2))
        covered.append(abs(value_at(curve, "incidence", 0.4) - truth) < 1.96 * value_at(curve, "std_err", 0.4))
    assert np.mean(covered) == pytest.approx(0.95, abs=0.025)


def test_mean_cumulative_equals_r_on_valve_seats():
    rows = pl.read_csv(public_file("valveseat.csv")).with_columns(unit=pl.col("engine").rank("dense").cast(int) - 1)
    events, ends = rows.filter(event="replacement"), rows.filter(event="end").sort("unit")
    curve = mean_cumulative(events["days"].to_numpy() * 1.0, events["unit"].to_numpy(), ends["days"].to_numpy() * 1.0)
    # survfit(Surv(start, stop, replaced) ~ 1, id = engine), an engine's two replacements of one day 1e-3 apart.
    close(value_at(curve, "mean", [100, 400, 600]), [0.1463414634, 0.6585365854, 1.0142641395])
    close(value_at(curve, "std_err", [100, 400, 600]), [0.05519933711, 0.13184164829, 0.17384432845])


def test_mean_cumulative_equals_r():
    # Each four reference lives in a row are taken as the spells of one unit.
    spells = reference_lives().with_columns(unit=pl.col("id") // 4)
    spells = spells.with_columns(stop=pl.col("time").cum_sum().over("unit"))
    events = spells.filter(event=1)
    ends = spells.group_by("unit", maintain_order=True).last()
    curve = mean_cumulative(events["stop"].to_numpy(), events["unit"].to_numpy(), ends["stop"].to_numpy())
    # survfit(Surv(start, stop, event) ~ 1, id = unit)
    close(value_at(curve, "mean", [200, 1000, 2000]), [0.294, 1.627845113, 3.164064770])
    close(value_at(curve, "std_err", [200, 1000, 2000]), [0.02295926828, 0.05524176059, 0.09367440519])


def test_mean_cumulative_equals_its_definition():
    rng = np.random.default_rng(1)
    ends = rng.integers(3, 12, 15).astype(float)
    unit = rng.integers(15, size=40)
    age = np.ceil(rng.random(40) * ends[unit])
    curve = mean_cumulative(age, unit, ends)
    watched = ends[:, None] >= curve.time
    counts = np.array([[np.sum((unit == own) & (age == time)) for time in curve.time] for own in range(15)])
    rate = counts.sum(axis=0) / watched.sum(axis=0)
    close(curve.mean, rate.cumsum())
    close(curve.std_err**2, ((watched / watched.sum(axis=0) * (counts - rate)).cumsum(axis=1) ** 2).sum(axis=0))


def test_mean_cumulative_covers_when_some_units_fail_more():
    rng = np.random.default_rng(2)
    covered = []
    for _ in range(400):
        ends = rng.uniform(0.5, 2, 300)
        unit = np.repeat(np.arange(300), rng.poisson(2 * ends * rng.exponential(size=300)))
        curve = mean_cumulative(rng.random(len(unit)) * ends[unit], unit, ends)
        covered.append(abs(value_at(curve, "mean", 1) - 2) < 1.96 * value_at(curve, "std_err", 1))
    assert np.mean(covered) == pytest.approx(0.95, abs=0.03)


@SCALES
def test_parametric_fits_equal_survreg(scale):
    table = ObservedLives.from_risk_table(risk_table(*reference_times(scale)))
    expected = r_results()[scale]["weibull"]
    fit = fit_parametric(table, "weibull")
    close([fit.parameters["shape"], fit.parameters["scale"]], [expected["shape"], expected["scale"]])
    time, event = reference_times(scale)
    mean = time.sum() / event.sum()
    exponential = fit_parametric(table, "exponential")
    close([exponential.parameters["scale"], exponential.loglik], [mean, -event.sum() * (np.log(mean) + 1)])
    if scale == "week":
        # survreg(Surv(week, event) ~ 1, dist = "lognormal"), and "loglogistic": loglik[1]
        close(
            [fit_parametric(table, family).loglik for family in ("lognormal", "log_logistic")],
            [-7097.579652, -7076.149801],
        )


TRUTHS = {
    "exponential": {"scale": 300},
    "weibull": {"shape": 1.7, "scale": 300},
    "lognormal": {"mu": 5, "sigma": 0.8},
    "log_logistic": {"shape": 2, "scale": 300},
    "generalised_gamma": {"mu": 5, "sigma": 0.7, "q": -0.6},
    "weibull_cure": {"cured": 0.25, "shape": 1.7, "scale": 300},
}


@pytest.mark.parametrize("family", TRUTHS)
def test_each_family_is_recovered(family):
    rng = np.random.default_rng(3)
    life, censor = families.FAMILIES[family](**TRUTHS[family]).time_at(rng.random(30_000)), rng.uniform(0, 1500, 30_000)
    fit = fit_parametric(ObservedLives.from_risk_table(risk_table(np.minimum(life, censor), life < censor)), family)
    for name, truth in TRUTHS[family].items():
        assert abs(fit.parameters[name] - truth) < 3 * fit.std_errs[name] < 0.1 * abs(truth)


@pytest.mark.parametrize(
    ("life", "peer"),
    [
        (families.weibull(0.5, 3), stats.weibull_min(0.5, scale=3)),
        (families.lognormal(1, 2), stats.lognorm(2, scale=np.e)),
        (families.log_logistic(3, 2), stats.fisk(3, scale=2)),
        (families.generalised_gamma(0, 1, 0.5), stats.gengamma(4, 0.5, scale=0.25**2)),
        (families.generalised_gamma(0, 0.5, -0.5), stats.gengamma(4, -1, scale=4)),
        (families.gamma_weibull(2, 5, 0.2), stats.gengamma(0.2, 2, scale=5)),
        (families.exponentiated_weibull(2, 5, 0.2), stats.exponweib(0.2, 2, scale=5)),
    ],
)
def test_families_equal_scipy(life, peer):
    levels = np.array([0.9, 0.5, 0.01])
    close(life.time_at(levels), peer.isf(levels))
    close(life.survival(peer.isf(levels)), levels)
    close(families.mean_remaining(life, 0), peer.mean())


def test_bathtub_has_the_hazard_that_defines_it():
    life, time = families.bathtub(0.5, 5, 10, 2, 25), np.array([1.25, 7, 30])
    close(np.log(life.survival(time - 1e-5) / life.survival(time + 1e-5)) / 2e-5, [2 / 25, 1 / 25, 3 / 25])
    close(life.time_at(life.survival(time)), time)


def test_remaining_life_in_closed_form():
    close(families.mean_remaining(families.exponential(40), 100), 40)
    close(families.mean_remaining(families.exponential(40), 100, 130), 40 * (1 - np.exp(-30 / 40)))
    assert families.mean_remaining(families.log_logistic(0.9, 1), 1) == np.inf


def test_renewals_of_exponential_lives_in_closed_form():
    rng, size, first, second, horizon = np.random.default_rng(4), 200_000, 1.0, 2.0, 3.0
    life, device = np.arange(2 * size) // size, np.arange(2 * size) % size
    duration, censor = rng.exponential(1 / np.array([first, second])[life]), rng.uniform(0, 12, 2 * size)
    each_life = [life == 0, life == 1]
    masses = death_masses(
        np.minimum(duration, censor), duration < censor, each_life, device, horizon=horizon, replicates=200, rng=rng
    )
    renewal = Renewal()
    lives = [renewal.transform(masses[:, number]) for number in (0, 1)]
    always_new, repair_once = renewal.replacing(lives[:1]), renewal.replacing(lives)
    # Never replaced, it is in its second kind of life from its first death on.
    failed = 1 - np.exp(-first * horizon)
    assert renewal.never_replacing(lives)[0] == pytest.approx([failed, second * (horizon - failed / first)], rel=0.006)
    # A two-state chain: the time spent in the second life is known, and each state's deaths are its rate times that.
    in_second = first / (first + second) * (horizon - (1 - np.exp(-(first + second) * horizon)) / (first + second))
    assert always_new[0] == pytest.approx([first * horizon], rel=0.006)
    assert repair_once[0] == pytest.approx([first * (horizon - in_second), second * in_second], rel=0.006)
    assert always_new[1:].std() == pytest.approx(first * horizon / np.sqrt(0.85 * size), rel=0.25)


def test_renewals_equal_the_plain_recursion():
    masses = np.random.default_rng(4).dirichlet(np.ones(22), 2)[:, :21]
    cycle = np.convolve(*masses)[:21]
    starts = np.zeros(21)
    for step in range(21):
        starts[step] = ((step == 0) + starts[:step] @ cycle[step:0:-1]) / (1 - cycle[0])
    within = np.append(np.ones(20), 0.5)
    renewal = Renewal(steps=20)
    expected = [np.convolve(starts, end)[:21] @ within for end in (masses[0], cycle)]
    close(renewal.replacing(list(renewal.transform(masses))), expected, rtol=1e-9)


def test_censoring_weights_by_hand():
    # One of the four at risk of it is censored at 2, so those who go on each stand for 4/3.
    close(
        censoring_weights(np.array([1.0, 2, 3, 5, 6]), np.array([1, 0, 1, 0, 1], bool), 4), [1, 0, 4 / 3, 4 / 3, 4 / 3]
    )


def predictions(log_risk):
    rng = np.random.default_rng(9)
    patterns, pattern = np.array([[0, 0], [0, 1], [1, 0], [1, 1]], float), rng.integers(4, size=20_000)
    life, censor = rng.exponential(np.exp(-np.array(log_risk))[pattern]), rng.uniform(0, 4, 20_000)
    return compare_predictors(np.minimum(life, censor), life < censor, patterns, pattern, horizon=1.0, seed=0)


def test_a_planted_signal_is_found_with_its_true_auc():
    low, high = 1 - np.exp(-np.exp([-1, 1]))
    sensitivity, specificity = high / (low + high), (1 - low) / (2 - low - high)
    found = predictions([-1, -1, 1, 1])
    assert len(found) == 7
    for model in found:
        assert model.beats_guessing
        truth = [sensitivity, specificity, (sensitivity + specificity) / 2, (low + high) / 2]
        assert [model.sensitivity, model.specificity, model.auc, model.majority_accuracy] == pytest.approx(
            truth, abs=0.02
        )


def test_the_logistic_regression_is_scikit_learns_despite_an_aliased_column_and_a_level_without_deaths():
    rng = np.random.default_rng(5)
    lot = rng.integers(4, size=600)
    x = np.column_stack([lot == 1, lot == 2, lot == 3, rng.normal(size=600)])
    died = ((rng.random(600) < 0.3 + 0.3 * (x[:, 3] > 0)) & (lot != 3)).astype(int)
    weight = rng.uniform(0.5, 3, 600)
    model_of_two_lots = x[:, 0] + x[:, 1]
    coef = ridge_logistic(np.column_stack([x, model_of_two_lots]), died, weight)
    peer = LogisticRegression(C=1, solver="newton-cholesky", tol=1e-12).fit(x, died, sample_weight=weight)
    close(coef, [*peer.intercept_, *peer.coef_[0], 0])


def test_a_logistic_regression_that_stops_short_is_refused(monkeypatch):
    def one_step(*arguments, options, **others):
        return optimize.minimize(*arguments, options={"maxiter": 1}, **others)

    monkeypatch.setattr("tablets.stats.prediction.minimize", one_step)
    with pytest.raises(CannotFit, match="does not converge"):
        ridge_logistic(np.array([[-1.0], [1.0]]), np.array([0, 1]), np.array([500.0, 500.0]))


def test_only_the_networks_find_an_interaction():
    assert [model.beats_guessing for model in predictions([-1, 1, 1, -1])] == [True] * 5 + [False] * 2


def test_no_model_beats_guessing_without_a_signal():
    assert not any(model.beats_guessing for model in predictions([0, 0, 0, 0]))


def test_too_few_outcomes_say_so():
    with pytest.raises(CannotFit, match="too few"):
        predictions([-20] * 4)


def test_the_auc_has_delongs_error():
    # With two scores the AUC is the mean of two independent proportions, each from its share of the 8,000 held out.
    low, high = 1 - np.exp(-np.exp([-1, 1]))
    rng, pattern = np.random.default_rng(10), np.arange(20_000) % 2
    life = rng.exponential(np.exp(1 - 2 * pattern))
    found = compare_predictors(life, life > 0, np.array([[0.0], [1]]), pattern, horizon=1.0, seed=0)[-1]
    sensitivity, specificity, dead = high / (low + high), (1 - low) / (2 - low - high), (low + high) / 2
    error = np.sqrt((sensitivity * (1 - sensitivity) / dead + specificity * (1 - specificity) / (1 - dead)) / 8000) / 2
    assert [found.auc - found.auc_lower, found.auc_upper - found.auc] == pytest.approx([1.96 * error] * 2, rel=0.04)


def test_masses_and_renewals_by_hand():
    # Five lives end at step 50, where two are censored and so count as one at risk; the horizon is step 200.
    duration, event = np.array([1.0, 1, 1, 4, 9]), np.array([1, 0, 0, 1, 0], bool)
    masses = death_masses(
        duration, event, [np.ones(5, bool)], np.arange(5), horizon=4.0, replicates=1, rng=np.random.default_rng(0)
    )[:1]
    close(masses[0, 0, [50, 200]], [1 / 4, 3 / 8])
    renewal = Renewal()
    close(renewal.replacing([renewal.transform(masses[:, 0])]), [[1 / 4 + 1 / 16 + 1 / 64 + (1 / 256 + 3 / 8) / 2]])
