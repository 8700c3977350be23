"""The stored tables: that formulas, groups and settings reach the right estimator, and that failures are told."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from formulaic import model_matrix
from polars.testing import assert_frame_equal

from tablets.analyses import ANALYSES
from tablets.errors import UserError
from tablets.fit.settings import check_named_covariates
from tablets.pipeline.results import Results
from tablets.study import grids
from tablets.study.design import build_design
from tablets.study.models import models_of
from tests.records.studies import ready_made
from tests.report.reading import page_of
from tests.support import (
    build,
    close,
    fitted,
    public_study,
    r_results,
    reference_lives,
    seeds,
    stored,
    study_of,
)

FACTORS = ["sex", "area", "context", "serviced"]
FULL = "sex + area + context + serviced + x"


def reference(scale="time", **fit):
    lives = reference_lives().with_columns(duration=pl.col(scale).cast(pl.Float64), event=pl.col("event") == 1)
    settings = {"groups": FACTORS, "reference": {"area": "interior_urban", "context": "q5"}, **fit}
    return study_of(lives, [*FACTORS, "school"], ["x", "first_visit"], fit=settings)


@pytest.mark.parametrize("scale", ["time", "week"])
def test_each_formula_gives_rs_model(scale):
    expected = r_results()[scale]
    models = {
        "cox_efron": FULL, "cox_stratified": "sex + x + strata(area)", "cox_interaction": "sex*area",
        "cox_times_t": "serviced + serviced:t", "cox_times_log_t": "serviced*log(t)",
        "cox_step": f"serviced + serviced:after({expected['cox_step_at']})",
    }  # fmt: skip
    tables = fitted(
        "cox", reference(scale, models=models | {"clustered": FULL + " + cluster(school)"}, main_model="cox_efron")
    )
    for name in models:
        close(
            tables["cox_terms"].filter(model=name).select("coef", "std_err").to_numpy().T,
            [expected[name]["coef"], expected[name]["se"]],
        )
    full = expected["cox_efron"]
    close(tables["cox_terms"].filter(model="clustered")["std_err"], full["se_by_school"])
    assert tables["cox_terms"].filter(model="cox_interaction").row(-1)[1:3] == ("sex:area", "male:montevideo")
    columns = ("aic", "wald", "score", "concordance", "concordance_se")
    close(
        tables["cox_models"].select(*columns, "lr").row(0),
        [*(full[name] for name in columns), 2 * np.diff(full["loglik"])[0]],
    )
    tests = tables["ph_tests"].filter(model="cox_efron")
    close(tests.filter(method="score", level="all")["chisq"], full["ph_score_by_variable"]["chisq"])
    close(
        tests.filter(method="correlation")["chisq"],
        [*full["ph_correlation"]["chisq"], full["ph_correlation"]["global"]],
    )
    first_rows = tables["cox_residuals"].sort("episode_row").head(5)
    close(first_rows["deviance"], full["first_5_rows"]["deviance"])
    close(first_rows.select("^dfbetas:.*$").to_numpy(), full["first_5_rows"]["dfbetas"])
    bins = tables["residual_bins"].filter(kind="deviance")
    close([bins["n"].sum(), bins["y"].max()], [2000, tables["cox_residuals"]["deviance"].max()])


def test_servicing_switches_on_at_the_first_visit():
    terms = fitted("cox", reference(models={"a": "sex + serviced_yet", "b": "sex + serviced_yet + cluster(school)"}))[
        "cox_terms"
    ]
    expected = r_results()["cox_time_varying"]
    close(terms["coef"], expected["coef"] * 2)
    close(terms["std_err"], expected["se"] + expected["se_by_school"])


def test_table_6_3_by_its_settings():
    terms = fitted("cox", reference(ties="breslow", models={"a": "serviced + serviced:t"}))["cox_terms"]
    close(terms["robust_std_err"], r_results()["coxphw_times_t"]["se"], rtol=1e-4)
    breslow = fitted("cox", reference("week", ties="breslow", models={"a": FULL}))["cox_terms"]
    close(breslow["coef"], r_results()["week"]["cox_breslow"]["coef"])


def test_curves_tests_and_pairs():
    tables, expected = fitted("curves", reference(interval="log-log")), r_results()["time"]
    summary = expected["km"]["log-log"]["summary"]
    close(
        tables["km_summary"].select("median", "median_lower", "rmean", "rmean_se").row(0),
        [summary[name] for name in ("median", "0.95LCL", "rmean", "se(rmean)")],
    )
    close(
        tables["life_table"].filter(variable="all", time=90).select("at_risk", "survival").row(0),
        [1827, expected["km"]["log"]["survival"][0]],
    )
    close(
        tables["rank_tests"].filter(variable="area")["chisq"],
        [expected["logrank_area"]["chisq"], expected["peto_area"]["chisq"]],
    )
    low, middle, high = sorted(
        tables["rank_pairs"].filter(variable="area", test="logrank").select("p", "p_holm").rows()
    )
    close([low[1], middle[1], high[1]], np.maximum.accumulate([3 * low[0], 2 * middle[0], high[0]]))


def test_no_restricted_mean_runs_past_the_follow_up_of_its_curve():
    lives = {
        "lot": ["old"] * 4 + ["recent"] * 2 + ["spent"] * 2,
        "duration": [10.0, 40, 80, 100, 20, 30, 5, 15],
        "event": [True, True, True, False, True, False, True, True],
    }
    tables = fitted("curves", study_of(lives, ["lot"]))
    means = tables["km_summary"].filter(variable="lot").select("rmean_limit", "rmean")
    # Once all have died, a curve is known at every age.
    close(means, [[100, 10 + 30 * 3 / 4 + 40 / 2 + 20 / 4], [30, 20 + 10 / 2], [100, 5 + 10 / 2]])
    differences = tables["rmean_differences"]
    close(differences.select("limit", "difference"), [[30, 25 - (10 + 20 * 3 / 4)], [100, 10 - 57.5]])
    # Each variance is Σ A² d / (n (n - d)), A being the area after the death.
    close(differences["std_err"][0], np.sqrt(5**2 / (2 * 1) + 15**2 / (4 * 3)))


def test_a_thinned_curve_still_counts_every_life(monkeypatch):
    monkeypatch.setattr(grids, "MAX_STORED_TIMES", 50)
    curve = fitted("curves", reference())["km_curve"].filter(variable="all")
    assert curve.height < 150 and (curve["events"].sum(), curve["censored"].sum()) == (1297, 703)
    # What a figure reads off it at a year is exact.
    lives = reference_lives()
    assert curve.filter(pl.col("time") >= 365.25)["at_risk"][0] == (lives["time"] >= 365.25).sum()
    assert (
        curve.filter(pl.col("time") <= 365.25)["events"].sum() == lives.filter(pl.col("time") <= 365.25)["event"].sum()
    )


def test_aic_compares_the_same_lives():
    lives = reference_lives().with_columns(
        duration="time", event=pl.col("event") == 1, area=pl.when(pl.col("id") > 99).then("area")
    )
    tables = fitted("cox", study_of(lives, FACTORS, fit={"models": {"a": "sex", "b": "sex + area"}}))
    alone = fitted("cox", study_of(lives.drop_nulls("area"), FACTORS, fit={"models": {"a": "sex"}}))
    assert tables["cox_models"].select("n", "left_out").rows() == [(2000, 0), (1900, 100)]
    close(tables["cox_comparison"]["aic"][0], alone["cox_models"]["aic"][0])


def test_a_cause_specific_model_censors_the_other_causes():
    terms = fitted("causes", reference(groups=["sex"]))["cause_cox_terms"].filter(cause="module")
    # R: coxph(Surv(time, cause %in% "module") ~ sex + x)
    close(terms["coef"], [0.31079600731, -0.09384549442])
    close(terms["std_err"], [0.1304006814, 0.0649426915])


def test_hazards_of_every_kernel():
    hazard = fitted("hazard", reference())["hazard"]
    assert hazard.select("kernel", "method").n_unique() == 8
    close(
        hazard.filter(kernel="epanechnikov", method="global")["hazard"],
        r_results()["hazard"]["epanechnikov"]["global"],
        atol=1e-14,
    )


def test_histograms_have_the_freedman_diaconis_width():
    tables, times = fitted("descriptive", reference()), reference_lives()["time"].to_numpy()
    bins = tables["histograms"].filter(outcome="all")
    close(
        bins["right"] - bins["left"], [2 * np.diff(np.quantile(times, [0.25, 0.75]))[0] / 2000 ** (1 / 3)] * bins.height
    )
    assert bins["n"].sum() == 2000 and tables["death_ages"]["n"].sum() == tables["cause_ages"]["n"].sum() == 1297
    density = tables["densities"].filter(level="male")
    close(density["density"].sum() * (density["time"][1] - density["time"][0]), 1)


@pytest.mark.parametrize("name", ["curves", "cox", "hazard", "causes", "descriptive"])
def test_counts_give_the_same_tables_as_rows(name):
    rows = reference_lives().select("sex", "cause", duration=pl.col("week") * 1.0, event=pl.col("event") == 1)
    counted = rows.group_by(pl.all(), maintain_order=True).len("count")
    one, other = (fitted(name, study_of(lives, ["sex"])) for lives in (rows, counted))
    of_single_lives = {"cox_residuals", "cox_schoenfeld", "residual_bins", "residual_points", "beta_t"}
    # The lines of R have their numbers as text, to the last digit.
    for table in set(one) - {"notes", "cox_in_r", "causes_in_r", *of_single_lives}:
        assert_frame_equal(one[table], other[table], rel_tol=1e-6)


def test_what_cannot_be_fitted_is_named_and_the_rest_runs():
    lives = reference_lives().with_columns(duration="time", event=pl.col("event") == 1, same=pl.lit("a"), twin="sex")
    lives = lives.with_columns(
        rare=pl.when(~pl.col("event") & (pl.col("id") < 60)).then(pl.lit("a")).otherwise(pl.col("id") % 2)
    )
    models = {"a": "same", "b": "sex + twin + same", "c": "rare", "d": "id", "e": "sex + cluster(same)"}
    tables = fitted(
        "cox",
        study_of(lives, ["sex", "same", "twin", "rare", "id"], fit={"models": models, "reference": {"rare": "a"}}),
    )
    assert [(note.subject, note.code) for note in tables["notes"]] == [
        ("a", "no_variation"), ("b", "one_level"), ("b", "aliased"), ("c", "reference_changed"), ("c", "unbounded"),
        ("d", "too_many_levels"), ("e", "one_cluster"),
    ]  # fmt: skip
    assert 'rare "a"' in tables["notes"][4].message and "id has 2,000 levels" in tables["notes"][5].message
    assert tables["cox_terms"].select("model", pl.col("coef").is_null()).rows() == [
        ("b", False),
        ("b", True),
        ("c", False),
        ("c", True),
    ]


def test_a_factor_of_thousands_of_levels_is_named_and_the_default_model_does_without_it():
    study = study_of(reference_lives().with_columns(duration="time", event=pl.col("event") == 1), ["sex", "id"])
    assert "id has 2,000 levels" in fitted("curves", study)["notes"][0].message
    tables = fitted("cox", study)
    assert tables["cox_models"]["formula"].to_list() == ["sex"] and tables["notes"][0].code == "term_left_out"


def test_a_bug_is_never_swallowed():
    with pytest.raises(ZeroDivisionError), Results().attempt("anything"):
        raise ZeroDivisionError


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"models": {"a": "sex + aera"}}, 'no variable "aera". Did you mean "area"'),
        ({"models": {"a": "sex +"}}, 'a = "sex \\+"'),
        ({"models": {"a": "strata(sex)"}}, "at least one covariate"),
        ({"models": {"a": "exit(1)"}}, "no variable"),
        ({"groups": ["sexo"]}, 'Did you mean "sex"'),
        ({"reference": {"context": "q6"}}, 'no level "q6"'),
    ],
)
def test_a_slip_in_the_models_is_refused(settings, message):
    study = reference(**settings)
    with pytest.raises(UserError, match=message):
        check_named_covariates(study)
        fitted("cox", study)


@pytest.mark.parametrize("seed", seeds(6, 12))
def test_every_analysis_survives_a_handful_of_lives(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 4 + 4 * seed))
    lives = {
        "duration": rng.integers(1, 6, size) * 1.0,
        "event": rng.random(size) < seed % 4 / 3,
        "x": rng.normal(size=size),
    }
    lives |= {"serial": np.arange(size) // 2, "life": np.arange(size) % 2 + 1, "model": rng.integers(3, size=size)}
    lives = pl.DataFrame(lives).with_columns(cause=pl.when("event").then(pl.col("x") > 0).cast(pl.String))
    study = study_of(
        lives,
        ["model"],
        ["x"],
        fit={
            "jackknife": {"times": [2]},
            "turnbull": {"reporting_delay": 1, "bootstrap": 3},
            "prediction": {"enabled": True},
        },
    )
    first = lives.filter(life=1)
    deaths = first["event"].sum()
    deaths_by_life = lives.group_by("life").agg(pl.col("event").sum())["event"]
    is_a_handful = deaths_by_life.min() < 15
    # Whether each reason that an analysis may give for doing nothing is true of these lives.
    holds = {
        **dict.fromkeys(("no_dates", "needs_dates", "needs_the_fleet_model", "no_plan", "no_units", "no_waits"), True),
        "no_prices": True,
        "no_holders": True,
        "horizon_cut": lives["duration"].max() < 3 * 365,
        "policies_cut": lives["life"].max() < 3 or is_a_handful,
        "too_few_unrepaired": first.height < 30 or is_a_handful,
        "no_deaths": deaths_by_life.min() == 0 or set(lives["cause"].drop_nulls()) != set(first["cause"].drop_nulls()),
        "no_convergence": is_a_handful or lives["duration"].n_unique() <= 5,  # too few for three parameters
        "no_plateau": is_a_handful or lives["duration"].n_unique() <= 5,
        "too_few_for_spline": deaths_by_life.min() < 20 or lives["duration"].n_unique() <= 5,
        "too_few_outcomes": first.height < 40,  # ten of each outcome, both to train and to test
        **dict.fromkeys(("no_register", "no_measures"), True),
        "no_causes": not lives["event"].any(),
        "no_later_lives": lives["life"].max() == 1 or deaths == 0,
        "one_model": first["model"].n_unique() == 1,
        "past_follow_up": lives.group_by("life").agg(pl.col("duration").max())["duration"].min() < 2,
        "too_few_for_periods": first["event"].sum() < 90,
        "too_few_followed": (lives.group_by("serial").agg(pl.sum("duration"))["duration"] > 182).sum() < 20,
        "delete_too_many": lives["life"].value_counts()["count"].min() == 1,
        **dict.fromkeys(
            ("too_few_deaths", "too_few_for_hazard", "nothing_to_compare",
             "no_variation", "one_death_time"),
            is_a_handful,
        ),
    }  # fmt: skip
    for name in ANALYSES:
        tables = fitted(name, study)
        if name in ("cross_check", "clustered_intervals"):  # which do nothing unless asked for, or without schools
            continue
        reasons = {note.code for note in tables.pop("notes") if note.kind in ("skipped", "failed", "minor")}
        assert tables or reasons, name
        assert {reason for reason in reasons if not holds[reason]} == set(), name


def exponential_lives(means, size=40_000):
    rng = np.random.default_rng(1)
    life = np.arange(len(means) * size) // size
    duration = rng.exponential(np.array(means)[life])
    return pl.DataFrame(
        {"serial": np.arange(len(life)) % size, "life": life + 1, "duration": duration, "event": True, "cause": "board"}
    )


def test_repair_when_a_repaired_device_is_as_good_as_new():
    prices = {"device": 100, "labour": 10, "parts": {"board": 30}}
    rows = fitted("repair", study_of(exponential_lives([365.25] * 2), prices=prices))["repair_policies"]
    replacements = 3 / 2 - (1 - np.exp(-6)) / 4
    assert rows["break_even"][1] == pytest.approx(1, abs=0.02)
    assert rows["cost_per_year"].to_list() == pytest.approx(
        [400 / 3, (100 + 100 * replacements + 40 * (3 - replacements)) / 3, (100 + 40 * 3) / 3], rel=0.01
    )
    assert rows["saving_lower"][1] < 60 * (3 - replacements) / 3 < rows["saving_upper"][1]


def test_the_horizon_never_passes_the_follow_up():
    lives = exponential_lives([300, 200]).with_columns(
        pl.col("duration").clip(0, 730.5), event=pl.col("duration") < 730.5
    )
    tables = fitted("repair", study_of(lives))
    close(tables["repair_policies"]["horizon_years"], [2, 2, 2])
    assert [note.code for note in tables["notes"]] == ["horizon_cut", "policies_cut", "no_prices"]


def test_remaining_life_of_exponential_lives_is_their_mean():
    tables = fitted("parametric", study_of(exponential_lives([100])))
    for column in ("observed", "fitted", "unlimited"):
        assert tables["remaining_life"][column].head(2).to_list() == pytest.approx([100, 100], rel=0.04)
    assert [(note.code, note.kind) for note in tables["notes"]] == [("no_plateau", "minor")]


def test_a_family_that_kills_before_the_first_death_fits_poorly():
    lives = {"duration": [900.0, 950, 1000], "event": [True, True, False], "count": [3, 3, 6]}
    assert fitted("parametric", study_of(lives))["parametric_models"].filter(family="exponential")["fits_poorly"].item()


def test_models_are_compared_over_a_shared_span():
    lives = exponential_lives([100, 200]).with_columns(model="life", life=1, serial=pl.int_range(pl.len()))
    lives = lives.with_columns(
        event=pl.col("duration") < 300 / pl.col("model"), duration=pl.min_horizontal("duration", 300 / pl.col("model"))
    )
    rows = fitted("comparison", study_of(lives, ["model"]))["comparison"]
    assert rows["rmean"].to_list() == pytest.approx([100 * (1 - np.exp(-1.5)), 200 * (1 - np.exp(-0.75))], rel=0.01)
    assert rows["lower"][1] < 0.5 < rows["upper"][1]


def test_a_reporting_delay_moves_the_median_by_about_half_of_it():
    lives = exponential_lives([300]).with_columns(pl.col("duration") + np.random.default_rng(2).uniform(0, 30, 40_000))
    row = fitted("turnbull", study_of(lives, fit={"turnbull": {"reporting_delay": 30, "bootstrap": 0}}))[
        "reporting_delay"
    ].row(0, named=True)
    assert row["median_recorded"] - row["median_delayed"] == pytest.approx(15, abs=4)


def test_the_cross_check_agrees(demo):
    checks = stored(demo, "fit/cross_check")
    assert checks.height == 10 and checks["largest_difference"].max() < 1e-6


def test_titan_gives_the_published_hazard_ratios(tmp_path):
    build(public_study(tmp_path, "titan", "titan_gpus.csv"), "fit", only=("cox",))
    assert stored(tmp_path, "fit/cox_terms").filter(variable="cage")["hazard_ratio"].to_list() == pytest.approx(
        [6.106, 22.52], rel=3e-4
    )


def test_a_file_with_factors_of_many_numbered_levels_gives_rs_hazard_ratios(tmp_path):
    """Titan's kind of model, on lives that the repository holds."""
    block = 'duration = "time"\nevent = "event"\ncovariates = ["school", "context", "area", "sex"]'
    build(ready_made(tmp_path, reference_lives(), block), "fit", only=("cox",))
    terms = stored(tmp_path, "fit/cox_terms")
    ratios = dict(terms.select("level", "hazard_ratio").rows())
    # R: coxph(Surv(time, event) ~ factor(school) + context + area + sex)
    expected = {
        "1": 0.87377144,
        "10": 1.0677514472,
        "q5": 0.8266324118,
        "montevideo": 1.0153324879,
        "male": 1.1307623637,
    }
    assert terms.height == 66
    close([ratios[level] for level in expected], list(expected.values()))
    close(stored(tmp_path, "fit/cox_models")["loglik"], [-9122.349603], rtol=1e-9)


@pytest.mark.usefixtures("undrawn", "rough")
def test_backblaze_gives_a_report_although_most_models_never_fail(tmp_path):
    assert "no estimate for model" in build(public_study(tmp_path, "backblaze", "backblaze_2013.csv"), "report")
    page = page_of(tmp_path)
    assert "ST4000DM000" in page and "Prueba retrospectiva" in page and "13H2B97AS" not in page


def test_a_visit_on_the_first_day_counts_from_the_start():
    lives = reference_lives().with_columns(
        duration="time", event=pl.col("event") == 1, first_visit=pl.col("first_visit") * 0
    )
    models = {"a": "serviced", "b": "serviced_yet"}
    first, second = fitted("cox", study_of(lives, ["serviced"], fit={"models": models}))["cox_terms"]["coef"]
    close(second, first)


def test_deaths_per_device_are_by_age_since_the_first_delivery():
    days = [(0, 1, 0, 10, True), (0, 2, 15, 30, True), (1, 1, 100, 120, False), (2, 1, 50, 90, False)]
    lives = pl.DataFrame(days, ["serial", "life", "start", "end", "event"], orient="row")
    lives = lives.with_columns(
        pl.from_epoch(pl.col("start", "end") * 86_400), duration=(pl.col("end") - pl.col("start")) * 1.0
    )
    curve = fitted("recurrence", study_of(lives))["mean_cumulative"]
    close(curve.select("time", "at_risk", "mean").to_numpy(), [[10, 3, 1 / 3], [30, 2, 1 / 3 + 1 / 2]])


def test_a_term_in_time_that_runs_off_to_infinity_does_not_overflow():
    rng = np.random.default_rng(0)
    lives = {
        "duration": rng.integers(1, 900, 40) * 1.0,
        "event": rng.random(40) < 0.5,
        "site": ["a"] * 19 + ["b"] * 18 + ["c"] * 3,
    }
    tables = fitted("cox", study_of(lives, ["site"], fit={"models": {"a": "site + site:t"}}))
    assert [note.code for note in tables["notes"]] == ["no_convergence"]


@pytest.mark.parametrize("formula", ["sex*area", "sex + sex:area", "x*area", "area + x:area", "sex*area*x"])
def test_contrasts_equal_formulaics(formula):
    study = reference(reference={}, models={"a": formula})
    design = build_design(study.covariates, models_of(study, study.config.fit.models)[0], study.first_lives)
    columns = {name: study.first_lives[name].to_list() for name in ("sex", "area", "x")}
    theirs = model_matrix(formula, pd.DataFrame(columns)).drop(columns="Intercept").to_numpy()
    ours = design.matrix()[design.data.pattern]
    assert sorted(map(tuple, ours.T)) == sorted(map(tuple, theirs.T))
