"""Logarithms, strata in interactions, joint tests, models of later lives, and fits that nearly go wrong."""

import numpy as np
import polars as pl
import pytest

from tablets.errors import UserError
from tests.support import close, entering_late, fitted, study_of


def cox(formula, lives=None, factors=("sex", "area"), numeric=("load",)):
    lives = entering_late() if lives is None else lives
    return fitted("cox", study_of(lives, factors, numeric, fit={"models": {"m": formula}}))


def test_an_effect_for_each_stratum_equals_r():
    # coxph(Surv(entry, week, event) ~ sex * strata(area))
    tables = cox("sex*strata(area)")
    assert tables["cox_terms"]["level"].to_list() == ["male", "male:interior_urban", "male:montevideo"]
    close(tables["cox_terms"]["coef"], [0.11633494876, -0.00045606295578, 0.09560916503])
    close(tables["cox_terms"]["std_err"], [0.27178689656, 0.28213808887, 0.29189273966])
    # b %*% solve(vcov, b), over all three and over the last two
    close(tables["cox_tests"].select("chisq", "df"), [[6.488694454, 3], [0.5537555309, 2]])
    # coxph(Surv(entry, week, event) ~ load:strata(area))
    close(cox("load:strata(area)")["cox_terms"]["coef"], [-0.026975179279, 0.032376261146, -0.0032123557189])


def test_joint_tests_do_not_depend_on_the_reference():
    def tests(**reference):
        study = study_of(entering_late(), ["sex", "area"], fit={"models": {"m": "sex*area"}, "reference": reference})
        return fitted("cox", study)["cox_tests"]["chisq"]

    close(tests(area="montevideo", sex="male"), tests())


@pytest.mark.long
def test_a_joint_test_keeps_its_level_and_needs_a_cluster_where_lives_are_alike():
    rng = np.random.default_rng(1)
    school = np.repeat(np.arange(60), 8)
    rejected = {"independent": 0, "alike": 0, "clustered": 0}
    for _ in range(60):
        lives = pl.DataFrame({"school": school, "lot": school % 3, "event": True, "duration": rng.exponential(1, 480)})
        alike = lives.with_columns(pl.col("duration") * rng.lognormal(0, 0.8, 60)[school])
        cases = {"independent": ("lot", lives), "alike": ("lot", alike), "clustered": ("lot + cluster(school)", alike)}
        for name, (formula, rows) in cases.items():
            rejected[name] += cox(formula, rows, ["school", "lot"], [])["cox_tests"]["p"].item() < 0.05
    assert rejected["independent"] <= 7 and rejected["clustered"] <= 9 and rejected["alike"] > 15


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("log(sex)", "is a factor"),
        ("log(lod)", 'Did you mean "load"'),
        ("load*strata(sex, area)", "one factor only"),
        ("load:cluster(area)", "no cluster"),
    ],
)
def test_a_formula_that_cannot_be_meant_is_refused(formula, words):
    with pytest.raises(UserError, match=words):
        cox(formula)


def test_errors_may_be_clustered_by_holder():
    lives = entering_late().with_columns(holder="school")
    # coxph(Surv(entry, week, event) ~ sex + area + cluster(school))
    close(cox("sex + area + cluster(holder)", lives)["cox_terms"]["std_err"][0], 0.056579661573)


def test_a_logarithm_of_zero_drops_no_life_and_is_told():
    tables = cox("log(load)", entering_late().with_columns(pl.col("load") - 1))
    assert [note.code for note in tables["notes"]] == ["no_logarithm"]


def test_a_model_may_be_of_any_life():
    lives = entering_late().with_columns(life=1 + pl.col("id") % 2)
    models = {"first": "sex", "second": {"formula": "sex", "life": 2}, "third": {"formula": "sex", "life": 3}}
    tables = fitted("cox", study_of(lives, ["sex"], fit={"models": models}))
    alone = cox("sex", lives.filter(life=2).with_columns(life=1))
    close(tables["cox_terms"].filter(model="second", life=2)["coef"], alone["cox_terms"]["coef"])
    assert tables["cox_models"].select("model", "life").rows() == [("first", 1), ("second", 2)]
    assert "cox_comparison" not in tables
    assert [note.code for note in tables["notes"]] == ["no_such_life"]


@pytest.mark.parametrize("far", [999, 99_999])
@pytest.mark.parametrize("entry", [0, 30.25])
def test_a_far_value_that_dies_at_once_changes_no_coefficient(far, entry):
    """It is certain to be the death of the one risk set that it is in, so the likelihood is that of the others."""
    lives = entering_late().head(200).select("entry", "duration", "event", load=pl.col("x") - pl.col("duration") / 90)
    outlier = pl.DataFrame({"entry": [float(entry)], "duration": entry + 0.5, "event": True, "load": float(far)})
    if entry:
        # Someone must die while it is at risk, and that is itself.
        assert not lives.filter(pl.col("duration").is_between(entry, entry + 0.5)).height
    without, with_it = (cox("load", rows, []) for rows in (lives, pl.concat([lives, outlier])))
    assert without["cox_terms"]["coef"].item() > 0.1
    close(*(tables["cox_terms"].select("coef", "std_err") for tables in (with_it, without)), rtol=1e-5)
    close(*(tables["cox_models"]["loglik"] for tables in (with_it, without)))


def test_an_interaction_alone_is_a_factor_of_its_cells_even_if_one_has_no_deaths():
    lives = entering_late().with_columns(cell=pl.format("{}:{}", "sex", "area"))
    for empty in ("male:montevideo", "female:interior_rural"):
        rows = lives.with_columns(pl.col("event") & (pl.col("cell") != empty))
        pasted = cox("cell", rows, ["cell"])["cox_terms"]
        terms = cox("sex:area", rows)["cox_terms"]
        assert terms.select("level", "reference").equals(pasted.select("level", "reference"))
        assert terms.filter(pl.col("coef").is_null())["level"].to_list() == [empty]
        close(terms["coef"], pasted["coef"], equal_nan=True)


def test_a_model_with_one_death_is_fitted_and_only_its_test_is_missing():
    lives = {"duration": [30.0, 50, 80, 90], "event": [False, True, False, False], "load": [2.0, 3, 1, 5]}
    tables = cox("load", lives, [])
    close(tables["cox_terms"].select("coef", "std_err").row(0), [0, (8 / 3) ** -0.5])
    assert [(note.code, note.kind) for note in tables["notes"]] == [("one_death_time", "warning")]
    assert "cox_residuals" in tables and "ph_tests" not in tables
