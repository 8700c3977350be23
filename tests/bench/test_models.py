"""Models of a subset or a cause, splines, Fine and Gray's, and their predictions: against R and a known truth."""

import json
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from tablets.analyses.cox.tables import COX_TERMS
from tablets.errors import UserError
from tablets.study.effects import effects_of
from tablets.study.fitted_model import FittedModel
from tablets.study.models import models_of
from tablets.study.predictions import predict
from tests.support import DATA, close, entering_late, fitted, reference_lives, study_of, synthetic_study

# models.R beside it shows each call.
R = json.loads((DATA / "reference/models.json").read_text(encoding="utf-8"))
AGES = np.array([10, 30.5, 52])
PROFILES = [{"sex": "male", "area": "montevideo", "x": -0.4}, {"sex": "female", "area": "interior_rural", "x": 4.5}]
POOR = {"context": ["q1", "q2"]}
MODULE = {"formula": "sex + area + x", "cause": "module"}
INCIDENCE = MODULE | {"kind": "fine_gray", "censoring_by": []}


def reference_study(model, is_late=False, **fit):
    whole = reference_lives().with_columns(duration=pl.col("week").cast(pl.Float64), event=pl.col("event") == 1)
    lives = (entering_late() if is_late else whole).drop("serviced", "first_visit")
    return study_of(lives, ["sex", "area", "context", "school"], ["x"], fit={"models": {"m": model}, **fit})


def fit_of(study, name="m"):
    models = {model.name: model for model in models_of(study, study.config.fit.models)}
    return FittedModel.of(study, models[name], study.config.fit.ties)


def curves_of(predictions):
    return {end: np.concatenate([getattr(own, end) for own in predictions]) for end in ("survival", "lower", "upper")}


@pytest.mark.parametrize(
    ("name", "model", "options"),
    [
        ("subset", {"formula": "sex + area + x", "where": POOR}, {}),
        ("cause", MODULE, {}),
        ("strata", "sex + x + strata(area)", {}),
        ("strata_late", "sex + x + strata(area) + cluster(school)", {"is_late": True}),
        ("spline", "ns(x, df = 4) + sex", {}),
        ("spline_of_a_subset", {"formula": "ns(x,3) + sex + strata(area)", "cause": "board", "where": POOR}, {}),
        ("fine_gray", INCIDENCE, {}),
        ("fine_gray_breslow", INCIDENCE | {"formula": "sex + area + x + cluster(school)"}, {"ties": "breslow"}),
        ("fine_gray_late", INCIDENCE, {"is_late": True}),
        ("fine_gray_strata", INCIDENCE | {"formula": "sex + x + strata(area)"}, {"is_late": True}),
    ],
)
def test_a_model_and_its_predictions_equal_r(name, model, options):
    study = reference_study(model, **options)
    terms = fitted("cox", study)[COX_TERMS.name]
    close(terms["coef"], R[name]["coef"])
    close(terms["std_err"], R[name]["std_err"])
    for end, values in curves_of(predict(fit_of(study), PROFILES, AGES)).items():
        close(values, R[name][end])


def test_a_prediction_from_an_effect_that_steps_equals_r():
    (boy,) = predict(fit_of(reference_study("sex + sex:after(26)")), [{"sex": "male"}], AGES)
    close([boy.survival, boy.lower, boy.upper], [R["step"][end] for end in ("survival", "lower", "upper")])


def test_a_stratified_model_may_be_the_main_one():
    tables = fitted("cox", reference_study("sex + x + strata(area)", main_model="m"))
    close(tables["ph_tests"].filter(method="score", level="all")["chisq"], R["zph"]["strata"])
    assert tables["cox_residuals"].height == 2000
    curves = tables["adjusted_curves"].filter(pl.col("time") == pl.col("time").filter(pl.col("time") < 52).max())
    assert curves["variable"].to_list() == ["sex"] * 2 + ["area"] * 3
    # The curve of a sex is the mean of its curves in the areas, by their sizes.
    sizes = dict(reference_lives()["area"].value_counts().rows())
    profiles = [{"sex": "male", "area": area} for area in sizes]
    in_areas = predict(fit_of(reference_study("sex + x + strata(area)")), profiles, curves["time"][:1].to_numpy())
    close(
        curves.filter(level="male")["survival"], np.average(curves_of(in_areas)["survival"], weights=[*sizes.values()])
    )


def test_each_variable_s_effect_within_the_other_s_levels_equals_r_with_that_reference():
    effects = list(effects_of(fit_of(reference_study("sex * area + x"))))
    boys = [effect for effect in effects if effect.value == "male"]
    close([end for boy in boys for end in vars(boy.ratio).values()][::4], R["effects"]["sex_by_area"][::3])
    close([[boy.ratio.lower, boy.ratio.upper] for boy in boys], np.reshape(R["effects"]["sex_by_area"], (3, 3))[:, 1:])
    cells = reference_lives().group_by("sex", "area").agg(pl.len(), pl.sum("event")).sort("sex", "area")
    of_areas = [(own.within[0][1], own.value, own.n, own.events) for own in effects if own.variable == "area"]
    assert of_areas == cells.rows()


def test_a_spline_s_curve_is_against_its_median():
    curve = fitted("cox", reference_study("ns(x, 4) + sex"))["spline_curves"]
    close(curve["hazard_ratio"][-1], R["effects"]["spline"][0])
    assert curve.filter(value=pl.col("median")).select("hazard_ratio", "lower").row(0) == (1, 1)


def test_a_spline_finds_a_risk_that_no_line_would():
    rng = np.random.default_rng(5)
    x = rng.uniform(-2, 2, 6000)
    lives = {"x": x, "duration": rng.exponential(np.exp(-(x**2) / 2)), "event": True}
    curve = fitted("cox", study_of(lives, numeric=["x"], fit={"models": {"m": "ns(x, 5)"}}))["spline_curves"]
    close(np.log(curve["hazard_ratio"]), (curve["value"] ** 2 - curve["median"] ** 2) / 2, atol=0.12)


def test_a_row_with_a_count_is_that_many_lives():
    rows = entering_late().head(300).with_columns(count=1 + pl.col("id") % 3)
    one_by_one = rows.select(pl.exclude("count").repeat_by("count").explode())
    model = INCIDENCE | {"formula": "sex + ns(x, 3)"}
    counted, repeated = (
        fit_of(study_of(own, ["sex"], ["x"], fit={"models": {"m": model}})) for own in (rows, one_by_one)
    )
    close(counted.fit.coef, repeated.fit.coef)
    close(counted.variance, repeated.variance)


def competing_lives(rng, size, follow_up):
    """Fine and Gray's own simulation: the incidence of a is 1 - (1 - 0.4 (1 - exp(-t)))^r, and r is 2 for the new."""
    is_new = np.arange(size) % 2 == 1
    ratio = np.where(is_new, 2.0, 1.0)
    u = rng.random(size)
    is_a = u < 1 - 0.6**ratio
    of_a = -np.log(np.maximum(1 - (1 - (1 - u) ** (1 / ratio)) / 0.4, 1e-300))
    age = np.where(is_a, of_a, rng.exponential(0.3, size))
    end = rng.uniform(0, np.where(is_new, follow_up, 4))
    cause = pl.Series(np.where(is_a, "a", "b")).scatter(np.flatnonzero(age > end), None)
    lives = {"kind": np.where(is_new, "y", "x"), "duration": np.minimum(age, end), "event": age <= end, "cause": cause}
    return study_of(lives, ["kind"], fit={"models": {"m": {"formula": "kind", "cause": "a", "kind": "fine_gray"}}})


def test_fine_and_gray_s_intervals_cover_the_true_ratio_and_incidence():
    rng = np.random.default_rng(1)
    covered = SimpleNamespace(ratio=0, incidence=0)
    for _ in range(100):
        model = fit_of(competing_lives(rng, 400, follow_up=4))
        covered.ratio += abs(model.fit.coef[0] - np.log(2)) < 1.96 * model.variance[0, 0] ** 0.5
        (curve,) = predict(model, [{"kind": "y"}], np.array([1.0]))
        covered.incidence += curve.lower[0] < (1 - 0.4 * (1 - np.exp(-1))) ** 2 < curve.upper[0]
    assert 90 <= covered.ratio < 100 and 90 <= covered.incidence < 100


def test_where_follow_up_differs_fine_and_gray_s_model_is_biased_and_gets_a_twin_that_is_not():
    tables = fitted("cox", competing_lives(np.random.default_rng(2), 40_000, follow_up=0.7))
    pooled, twin = tables["cox_terms"].to_dicts()
    assert pooled["upper"] < 1.8
    assert twin["model"] == "m_by_kind" and twin["lower"] < 2 < twin["upper"]
    assert [(note.code, note.details) for note in tables["notes"]] == [("follow_up_differs", {"twin": "m_by_kind"})]
    alike = fitted("cox", competing_lives(np.random.default_rng(2), 40_000, follow_up=4))
    assert alike["cox_models"]["model"].to_list() == ["m"]


def lots():
    """The new model is followed to 30 only, each lot is of one model, and lot d never fails."""
    lot = np.repeat(list("abcd"), 100)
    is_new = lot >= "c"
    age = np.random.default_rng(3).exponential(40, 400)
    lives = {"lot": lot, "maker": np.where(is_new, "new", "old"), "duration": np.minimum(age, np.where(is_new, 30, 90))}
    return pl.DataFrame(lives).with_columns(event=(pl.col("duration") == pl.Series(age)) & (pl.col("lot") != "d"))


def test_nothing_is_predicted_that_the_lives_do_not_bear_out():
    def survival(formula, **profile):
        study = study_of(lots(), ["lot", "maker"], fit={"models": {"m": formula}})
        (curve,) = predict(fit_of(study), [profile], np.array([30.0, 31, 91]))
        return curve.why_not or np.isfinite(curve.survival).tolist()

    assert survival("maker", maker="old") == [True, True, False]
    assert survival("maker", maker="new") == [True, False, False]
    assert survival("lot", lot="d") == "no_estimate"
    assert survival("lot + strata(maker)", lot="b", maker="old") == [True, True, False]
    assert survival("lot + strata(maker)", lot="c", maker="old") == "no_estimate"


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"formula": "sex", "where": {"area": "montevido"}}, r'm\.where: area has no level "montevido".*"montevideo"'),
        ({"formula": "sex", "where": {"aera": "montevideo"}}, r'm\.where: there is no factor "aera".*"area"'),
        ({"formula": "x", "where": {"area": "montevideo", "school": 1, "sex": []}}, r"m\.where: sex has no level"),
        ({"formula": "sex", "cause": "modul"}, r'm\.cause: there is no cause "modul".*"module"'),
        (INCIDENCE | {"formula": "sex + sex:t"}, "nothing that changes"),
        ("pspline(x)", r"ns\(x, 3\)"),
        ("sex + frailty(school)", r"cluster\(school\)"),
        ("sex * ns(x, 3)", "cannot be in an interaction"),
    ],
)
def test_a_model_that_cannot_be_meant_is_refused_with_its_key(model, words):
    with pytest.raises(UserError, match=words):
        fitted("cox", reference_study(model))


def test_an_empty_subset_is_refused():
    model = {"formula": "lot", "where": {"lot": "a", "maker": "new"}}
    with pytest.raises(UserError, match=r"m\.where: no life has all those levels"):
        fitted("cox", study_of(lots(), ["lot", "maker"], fit={"models": {"m": model}}))


def test_models_of_a_subset_or_a_cause_change_no_finding():
    screens = {"formula": "sex", "cause": "screen", "where": {"Quintil": "Quintil 1"}}
    usual, beside = (synthetic_study(2000, fit=fit) for fit in ({}, {"models": {"s": screens}, "main_model": "s"}))
    assert fitted("contrasts", beside)["contrasts"].equals(fitted("contrasts", usual)["contrasts"])
    (model,) = fitted("cox", beside)["cox_models"].to_dicts()
    lives = beside.first_lives.filter(context="q1").drop_nulls("sex")
    assert (model["n"], model["events"]) == (lives.height, lives["cause"].is_in(["module", "module_board"]).sum())
