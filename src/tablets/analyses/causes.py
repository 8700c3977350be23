"""Competing risks: the cumulative incidence of each cause, and a Cox model for each."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from tablets.analyses.clustered_intervals import clustered_by_school
from tablets.analyses.curves.findings import first_life_table
from tablets.analyses.descriptive.tables import CAUSE_AGES
from tablets.config.formulas import Model
from tablets.language import _
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.spec import Counted, OwnCount, TableSpec
from tablets.stats.arrays import Flags
from tablets.stats.cox.fit import fit_cox
from tablets.stats.cox.likelihood import Ties
from tablets.stats.incidence import cumulative_incidence
from tablets.stats.inference import SIGNIFICANCE, equal_estimates_p, holm, wald_interval
from tablets.study.analysis import Analysis, Inputs
from tablets.study.coefficients import COEFFICIENT_COLUMNS, coefficient_columns, notes_on_what_is_left_out
from tablets.study.design import build_design
from tablets.study.findings import Finding, StoredTables, finding
from tablets.study.follow_up import landmark
from tablets.study.grids import stored_rows
from tablets.study.population import Population, all_and_each_level
from tablets.study.r_code import Refit, table_of_r_code
from tablets.study.sample import Sample

_FEW_DEATHS = 10  # with fewer, a coefficient is far from normal


def _with_test_between_causes(terms: pl.DataFrame) -> pl.DataFrame:
    """Test whether each coefficient differs between the causes, whose estimates are independent."""
    usable = terms.filter(pl.col("std_err") > 0, pl.col("events") >= _FEW_DEATHS).drop_nulls("coef")
    tests = usable.group_by("variable", "level", maintain_order=True).agg("coef", "std_err")
    p = np.array([equal_estimates_p(np.array(coef), np.array(std_err)) for _, _, coef, std_err in tests.rows()], float)
    tests = tests.select("variable", "level").with_columns(causes_differ_p=pl.Series(holm(p)))
    tests = tests.fill_nan(None).with_columns(causes_differ=pl.col("causes_differ_p") < SIGNIFICANCE)
    return terms.drop("causes_differ_p", "causes_differ", strict=False).join(
        tests, ["variable", "level"], "left", maintain_order="left"
    )


CAUSE_COX_TERMS = TableSpec(
    "cause_cox_terms",
    "The coefficients of a model of the first life for each cause, in which the other causes censor.",
    columns={
        "cause": col.cause("The cause"),
        **COEFFICIENT_COLUMNS,
    },
    derived={
        "causes_differ_p": col.share("The p-value of the coefficient being the same for all causes, corrected by Holm"),
        "causes_differ": col.flag("Whether that is under 0.05"),
    },
    derive=_with_test_between_causes,
    keys=("cause", "variable", "level"),
    min_cell=OwnCount("n"),
)
CAUSES_IN_R = table_of_r_code("causes")


def _with_band(curves: pl.DataFrame) -> pl.DataFrame:
    lower, upper = wald_interval(curves["incidence"].to_numpy(), curves["std_err"].to_numpy(), least=0, most=1)
    return curves.with_columns(lower=lower, upper=upper)


INCIDENCE = TableSpec(
    "incidence",
    "The cumulative incidence of each cause; by group for the first two lives.",
    columns={
        **col.BY_GROUP,
        "cause": col.cause("The cause"),
        "time": col.AGE,
        "incidence": col.share("The share that has died of it"),
        "std_err": col.STD_ERR,
        "cumulative_hazard": col.number("Its cumulative hazard, the other causes censoring"),
    },
    derived={
        "lower": col.number("The lower end of the incidence's 95% interval"),
        "upper": col.UPPER,
    },
    derive=_with_band,
    keys=("life", "variable", "level", "cause", "time"),
    min_cell=Counted.BY_GROUP,
)


def analyse(inputs: Inputs) -> Results:
    """Estimate each cause's cumulative incidence by Aalen and Johansen's method, and its cause-specific hazard
    ratios.
    """
    study = inputs.population
    results = Results()
    if not study.causes:
        return results.skip("no_causes", _("it needs failures with a `cause`"))
    for life in study.by_life:
        _add_incidence(results, study, life)
    _add_models(results, study, inputs.config.fit.ties)
    return results


def _add_incidence(results: Results, study: Population, life: int) -> None:
    variables = study.covariates.few_levelled if life <= study.first_life + 1 else []
    lives = study.lives_numbered(life, "cause", *variables)
    sample = Sample.from_lives(lives)
    cause_code = study.cause_codes(lives)

    def add(results: Results, named_rows: tuple[str, str, Flags]) -> None:
        variable, level, rows = named_rows
        group = sample[rows]
        curves = cumulative_incidence(group.time, cause_code[rows], len(study.causes), group.weight, group.entry)
        for cause, curve in zip(study.causes, curves, strict=True):
            if not len(curve.time):
                continue
            at = stored_rows(len(curve.time))
            results.add(
                INCIDENCE,
                life=life,
                variable=variable,
                level=level,
                cause=cause,
                time=curve.time[at],
                incidence=curve.incidence[at],
                std_err=curve.std_err[at],
                cumulative_hazard=curve.cumulative_hazard[at],
            )

    results.add_each(add, all_and_each_level(lives, variables), rows=lives.height)


def _add_models(results: Results, study: Population, ties: Ties) -> None:
    """Fit a Cox model for each cause, in which the other causes count as censoring."""
    variables = [*study.covariates.known_at_start, *study.covariates.numeric_at_start]
    if not variables:
        return
    cause_code = study.cause_codes(study.first_lives)
    stored_causes = study.first_lives["cause"].cast(pl.String)
    refit = Refit(study.covariates, ties, (f"life == {study.first_life}",))

    def add(results: Results, cause: str) -> None:
        with results.attempt(cause):
            # "other" stands for all the rare causes.
            causes = stored_causes.filter(cause_code == study.causes.index(cause)).drop_nulls().unique().sort()
            model = replace(Model.additive(cause, variables), causes=tuple(causes) or (cause,))
            design = build_design(study.covariates, model, study.first_lives)
            fit = fit_cox(design.data, ties)
            # For the report alone: on the terminal they would repeat those of the Cox models, once for each cause.
            results.notes += [replace(note, kind="note") for note in notes_on_what_is_left_out(design, fit)]
            results.add(CAUSE_COX_TERMS, cause=cause, **coefficient_columns(design, fit, fit.std_err))
            results.add(CAUSES_IN_R, code=refit.of_a_model(f"cause_cox_terms: {cause}", design, fit, fit.std_err))

    results.add_each(add, study.causes, rows=len(cause_code))


def findings(stored: StoredTables) -> Iterator[Finding]:
    """Give the cumulative incidence of the commonest cause, with the test of its lead over the next."""
    life_table = first_life_table(stored)
    age = landmark(stored.unit, life_table["time"].to_list())
    incidences = stored.read(INCIDENCE).filter(pl.col("life") == pl.col("life").min(), variable=ALL)
    for cause in stored.read(CAUSE_AGES).drop_nulls("p").to_dicts():
        incidence = incidences.filter(cause=cause["cause"])
        if incidence.is_empty():
            continue
        by_then = incidence.filter(pl.col("time") <= age).tail(1).to_dicts() or [{"incidence": 0.0}]
        plain = finding("cause", "incidence", INCIDENCE, by_then[0], "incidence") | {"p": cause["p"]}
        keys = {"variable": "cause", "level": cause["cause"], "n": cause["n"], "time": age}
        yield clustered_by_school(plain, stored, incidence["life"][0]) | keys


ANALYSIS = Analysis(
    analyse,
    tables=(CAUSE_COX_TERMS, INCIDENCE, CAUSES_IN_R),
    findings=findings,
    settings=("fit.ties",),
    takes_late_entry=True,
)
