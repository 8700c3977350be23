"""The Cox models, each of one life."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from tablets.analyses.cox import curves, diagnostics
from tablets.analyses.cox.tables import COX_COMPARISON, COX_IN_R, COX_MODELS, COX_TERMS, COX_TESTS, INTERACTIONS, TABLES
from tablets.config.formulas import Model
from tablets.language import _
from tablets.pipeline.problems import Note
from tablets.pipeline.results import Results
from tablets.records.profiles import FULL_MODEL
from tablets.stats.arrays import Floats
from tablets.stats.cox.concordance import concordance
from tablets.stats.cox.fit import CoxFit, fit_cox
from tablets.stats.cox.likelihood import Ties
from tablets.stats.inference import akaike, chi_squared_p
from tablets.study.analysis import Analysis, Inputs
from tablets.study.coefficients import coefficient_columns, notes_on_what_is_left_out
from tablets.study.design import Design, build_design, complete_cases
from tablets.study.fitted_model import FittedModel
from tablets.study.models import main_model, models_of, unbiased_twin, word_twin
from tablets.study.population import Population
from tablets.study.r_code import Refit


@dataclass(frozen=True)
class _Merit:
    """All that is kept of a fit, whose arrays are large."""

    rows: int
    loglik: float
    df: int


def analyse(inputs: Inputs) -> Results:
    """Fit each model as `coxph` does, test its proportional hazards, and compare the plain ones by AIC."""
    study = inputs.population
    results = Results()
    settings = inputs.config.fit
    models = models_of(study, settings.models)
    if settings.models is None:
        for variable in filter(lambda name: name not in study.profile.factors, study.covariates.many_levelled):
            message = _(
                "{model}: {variable} has too many levels to be a term, and is left out. Try cluster({variable}).",
                model=FULL_MODEL,
                variable=variable,
            )
            results.notes.append(Note("term_left_out", message, {"variable": variable}, FULL_MODEL, "warning"))
    if not models:
        return results.skip("no_covariates", _("it needs covariates"))

    for model in models:
        if twin := unbiased_twin(model, models):
            details: dict[str, str | int | float] = {"twin": twin.name}
            results.notes.append(Note("follow_up_differs", word_twin(model, twin), details, model.name, "warning"))
    main = main_model(models, settings.main_model, study.profile)
    merits: dict[Model, _Merit] = {}

    def add(results: Results, model: Model) -> None:
        with results.attempt(model.name):
            fitted = FittedModel.of(study, model, settings.ties)
            add_model(results, study, fitted, settings.ties, is_main=model is main)
            merits[model] = _Merit(fitted.design.lives.height, fitted.fit.loglik, fitted.fit.df)

    results.add_each(add, models, rows=study.first_lives.height)
    comparable = [model for model in models if model.is_plain and not model.cluster and model.is_of_all_first_lives]
    _compare(results, study, {model: merits[model] for model in comparable if model in merits}, settings.ties)
    fitted = len(results.pieces.get(COX_MODELS, []))
    results.summary.append((_("Cox models"), _("{fitted} of {n} fitted", fitted=fitted, n=len(models))))
    return results


def add_model(results: Results, study: Population, fitted: FittedModel, ties: Ties, *, is_main: bool) -> None:
    """Store one model's tables, with its residuals and adjusted curves if it is the main one."""
    design, fit, model = fitted.design, fitted.fit, fitted.model
    results.notes += notes_on_what_is_left_out(design, fit)
    std_err = fit.errors_of(fitted.variance)
    robust_std_err = fit.errors_of(fitted.sandwich) if fitted.is_robust or design.data.time_terms else None
    coefficients = coefficient_columns(design, fit, std_err)
    results.add(COX_TERMS, model=model.name, **coefficients, robust_std_err=robust_std_err, life=fitted.life)
    _add_joint_tests(results, design, fit, fitted.variance, fitted.life)
    _add_whole_model(results, study, fitted, ties, is_main=is_main)
    curves.add_splines(results, fitted)
    zph = []
    if model.kind == "cox" and not design.data.time_terms:
        zph = diagnostics.add_ph_tests(results, design, fit, fitted.life)
    if is_main:
        diagnostics.add_residuals(results, design, fit)
        curves.add_adjusted_curves(results, fitted, [*design.levels, *model.strata])
    refit = Refit(study.covariates, ties, (f"life == {fitted.life}",))
    results.add(COX_IN_R, code=refit.of_a_model(f"cox_terms: {model.name}", design, fit, std_err, zph))


def _add_whole_model(results: Results, study: Population, fitted: FittedModel, ties: Ties, *, is_main: bool) -> None:
    design, fit, model = fitted.design, fitted.fit, fitted.model
    wald = fit.wald_test(fitted.variance)
    harrell = concordance(fit, design.cluster)
    lives = int(design.lives["count"].sum())
    results.add(
        COX_MODELS,
        model=model.name,
        n=lives,
        events=round(fit.likelihood.sets.deaths.sum()),
        loglik=fit.loglik,
        aic=fit.aic,
        lr=fit.lr_test,
        wald=wald,
        score=fit.score_test,
        concordance=harrell.value,
        concordance_se=harrell.std_err,
        df=fit.df,
        lr_p=chi_squared_p(fit.lr_test, fit.df),
        score_p=chi_squared_p(fit.score_test, fit.df),
        wald_p=chi_squared_p(wald, int(fit.estimable.sum())),
        left_out=fitted.chosen - lives,
        formula=model.formula,
        ties=ties,
        cluster=model.cluster,
        clusters=design.lives[model.cluster].n_unique() if model.cluster else 0,
        time_varying=model.time_varying,
        is_main=is_main,
        life=fitted.life,
        kind=model.kind,
        causes=pl.Series([model.causes], dtype=COX_MODELS.schema["causes"]),
        subset=pl.Series([_subset(study, fitted)], dtype=COX_MODELS.schema["subset"]),
        censoring_by=" + ".join(model.censoring_by),
    )


def _subset(study: Population, fitted: FittedModel) -> list[dict[str, str | int]]:
    """Count the lives in and out of what `where` keeps, by which the report judges whether it may be told."""
    rows: list[dict[str, str | int]] = []
    for factor, levels in fitted.model.where:
        lives = study.lives_numbered(fitted.life, factor)
        sizes = dict(lives.group_by(pl.col(factor).cast(pl.String)).agg(pl.col("count").sum()).rows())
        outside = sum(n for level, n in sizes.items() if level not in levels)
        rows += [{"variable": factor, "level": level, "n": sizes.get(level, 0), "outside": outside} for level in levels]
    return rows


def _add_joint_tests(results: Results, design: Design, fit: CoxFit, variance: Floats, life: int) -> None:
    """Store Wald's test of each term, together with the interactions that hold it (Harrell, 2015).

    Beside its interaction, a factor's own coefficients are its effect at the other's reference level alone.
    """
    terms = [coefficient.term for coefficient in design.coefficients]
    tests = {term.name: np.array([term.is_part_of(other) for other in terms]) for term in design.model.terms}
    is_an_interaction = np.array([len(term.variables) > 1 and not term.of_time for term in terms])
    # Without its parts, an interaction holds their effects too.
    has_their_parts = all((name,) in [own.variables for own in design.model.terms] for name in design.model.variables)
    if is_an_interaction.any() and has_their_parts:
        tests[INTERACTIONS] = is_an_interaction
    for variable, tested in tests.items():
        df = int(np.count_nonzero(tested & fit.estimable))
        chisq = fit.wald_test(variance, tested)
        results.add(
            COX_TESTS,
            model=design.model.name,
            life=life,
            variable=variable,
            chisq=chisq,
            df=df,
            p=chi_squared_p(chisq, df),
            unbounded=int(np.count_nonzero(tested & fit.unbounded)),
        )


def _compare(results: Results, study: Population, merits: dict[Model, _Merit], ties: Ties) -> None:
    """Store the AIC of each model on the rows that they all have, fitting again one that had more."""
    if len(merits) < 2:
        return
    shared = complete_cases(study.covariates, study.first_lives, list(merits))

    def add(results: Results, model: Model) -> None:
        merit = merits[model]
        with results.attempt(model.name):
            if merit.rows != shared.height:
                fit = fit_cox(build_design(study.covariates, model, shared).data, ties)
                merit = _Merit(shared.height, fit.loglik, fit.df)
            results.add(
                COX_COMPARISON,
                model=model.name,
                n=int(shared["count"].sum()),
                df=merit.df,
                loglik=merit.loglik,
                aic=akaike(merit.loglik, merit.df),
            )

    results.add_each(add, merits, rows=shared.height)


ANALYSIS = Analysis(
    analyse,
    tables=TABLES,
    settings=("fit.models", "fit.main_model", "fit.ties"),
    takes_late_entry=True,
)
