"""The report says what each of a user's models, names and methods really holds."""

import csv
import shutil

import numpy as np
import polars as pl
import pytest

from tablets.analyses.cox.tables import COX_TERMS
from tablets.analyses.repair.tables import REPAIR_POLICIES
from tablets.config.report import ReportSettings
from tablets.pipeline.tables import write_declared
from tablets.report.fitted import Fitted
from tablets.report.interactions import with_meanings
from tablets.report.report import Report
from tablets.report.sections import methods
from tests.records.studies import BY_DURATION, forty_devices, ready_made
from tests.report.reading import words_of
from tests.support import build, close, made_once, stored

CONFIG = """
[report]
lang = "en"
[fit]
main_model = "interactions"
[fit.models]
interactions = "kind * t"
cells = "kind:t"
nested = "kind + kind:t"
slopes = "kind * load"
by_age = "kind + kind:after(100)"
layered = "kind + kind:t + strata(t)"
additive = "kind + t"
"""


@pytest.fixture
def study(tmp_path_factory, undrawn, rough):
    def make(folder):
        rng = np.random.default_rng(3)
        lives = pl.DataFrame(
            {
                "days": np.ceil(rng.exponential(200, 400)),
                "failed": rng.random(400) < 0.8,
                "kind": ["a", "b"] * 200,
                "t": ["x", "x", "y", "y"] * 100,
                "load": rng.normal(size=400),
                "network": [f"n{number % 200}" for number in range(400)],
            }
        )
        lives = lives.with_columns(pl.col("failed") & (pl.col("days") < 500))
        block = f'{BY_DURATION}covariates = ["kind", "t", "network"]\nnumeric = ["load"]'
        build(ready_made(folder, lives, block, CONFIG), "report")

    return made_once(tmp_path_factory, "models", make)


def report_of(fit):
    return Report(Fitted(fit, 5), ReportSettings(lang="en"))


def test_each_coefficient_is_named_for_what_it_holds(study):
    report = report_of(study / "data/fit")
    meanings = with_meanings(report, report.fitted(COX_TERMS)).group_by("model").agg("meaning")
    changes = "Ratio of ratios: the factor by which the ratio for b against a changes with"
    assert dict(meanings.rows()) == {
        "interactions": ["b against a, only for t = x", "y against x, only for kind = a", f"{changes} y against x"],
        "cells": ["a × y against a × x", "b × x against a × x", "b × y against a × x"],
        "nested": ["b against a, only for t = x", "y against x, only for kind = a", "y against x, only for kind = b"],
        "slopes": [
            "b against a, only for load = 0",
            "one unit more of load, only for kind = a",
            f"{changes} one unit more of load",
        ],
        "by_age": ["b against a, only for age ≤ 100 days", f"{changes} after 100 days against before"],
        "layered": ["b against a, only for t = x", f"{changes} y against x"],
        "additive": ["", ""],
    }


def test_those_names_are_true_of_the_ratios_between_cells(study):
    terms = stored(study, "fit/cox_terms")
    a_y, b_x, b_y = terms.filter(model="cells")["hazard_ratio"]
    close(terms.filter(model="interactions")["hazard_ratio"], [b_x, a_y, (b_y / a_y) / b_x])
    close(terms.filter(model="nested")["hazard_ratio"], [b_x, a_y, b_y / b_x])


def test_the_table_and_the_forest_plot_carry_them(study):
    with (study / "reports/tables/cox_interactions.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["What the ratio holds"] == "b against a, only for t = x"
    forest = (study / "reports/figures/forest.svg").read_text(encoding="utf-8")
    assert all(text in forest for text in ("kind [1]", "[1] Only for t = x.", "kind × t [3]", "[3] Ratio of ratios."))


def test_a_covariate_may_be_called_like_one_of_our_series(study):
    assert "network: " in words_of(study)


@pytest.mark.parametrize(("by_frailty", "method"), [(True, "draws of its errors"), (False, "bootstrap resamples")])
def test_the_appendix_names_the_method_of_the_repair_intervals(study, tmp_path, by_frailty, method):
    fit = shutil.copytree(study / "data/fit", tmp_path / "fit")
    policies = [REPAIR_POLICIES.schema.to_frame(), pl.DataFrame({"allows_for_holder": [by_frailty]})]
    write_declared(fit, REPAIR_POLICIES, pl.concat(policies, how="diagonal"))
    report = report_of(fit)
    report.start_section("repair", "Repair or replace?")
    report.add_worded_finding(["It pays."])
    report.start_section("methods", "Methods and references")
    methods.write(report)
    assert method in repr(report.sections[-1].blocks)


def test_a_column_of_the_tables_called_t_is_not_time(tmp_path, undrawn, rough):
    forty_devices(
        tmp_path,
        [("Reparación", "Placa Madre")] * 30,
        '[tables.personas]\ncovariates = ["t"]',
        personas=pl.DataFrame({"Persona": range(1, 41), "t": ["x", "y"] * 20}),
    )
    build(tmp_path, "fit")
    report = report_of(tmp_path / "data/fit")
    assert (report.variable("t"), report.variable("sex:t"), report.formula("sex + t")) == ("t", "Sex × t", "Sex + t")
