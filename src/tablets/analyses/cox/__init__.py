"""The Cox models, each of one life."""

from dataclasses import dataclass

import numpy as np

from tablets.analyses.cox import diagnostics
from tablets.analyses.cox.tables import COX_COMPARISON, COX_MODELS, COX_TERMS, COX_TESTS, INTERACTIONS, TABLES
from tablets.language import _
from tablets.pipeline.problems import Note
from tablets.pipeline.results import Results
from tablets.records.profiles import FULL_MODEL
from tablets.stats.arrays import Floats
from tablets.stats.cox.concordance import concordance
from tablets.stats.cox.fit import CoxFit, fit_cox
from tablets.stats.cox.likelihood import Ties
from tablets.stats.cox.residuals import robust_variance
from tablets.stats.errors import CannotFit
from tablets.stats.inference import akaike, chi_squared_p
from tablets.study.analysis import Analysis, Inputs
from tablets.study.coefficients import coefficient_columns, notes_on_what_is_left_out
from tablets.study.design import Design, build_design, complete_cases
from tablets.study.formulas import Model
from tablets.study.models import main_model, models_of
from tablets.study.population import Population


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

    main = main_model(models, settings.main_model, study.profile)
    merits: dict[Model, _Merit] = {}

    def add(results: Results, model: Model) -> None:
        with results.attempt(model.name):
            merits[model] = _fit_and_check(results, study, model, settings.ties, is_main=model is main)

    results.add_each(add, models, rows=study.first_lives.height)
    comparable = [model for model in models if model.is_plain and not model.cluster and model.life is None]
    _compare(results, study, {model: merits[model] for model in comparable if model in merits}, settings.ties)
    fitted = len(results.pieces.get(COX_MODELS, []))
    results.summary.append((_("Cox models"), _("{fitted} of {n} fitted", fitted=fitted, n=len(models))))
    return results


def _fit_and_check(results: Results, study: Population, model: Model, ties: Ties, *, is_main: bool) -> _Merit:
    life = model.life or study.first_life
    if life not in study.by_life:
        raise CannotFit("no_such_life", _("no device has a life {life}.", life=life), life=life)
    design = build_design(
        study.covariates, model, study.first_lives if life == study.first_life else study.by_life[life]
    )
    fit = fit_cox(design.data, ties)
    _add_model(results, study, design, fit, ties, life=life, is_main=is_main)
    if not design.data.time_terms:
        diagnostics.add_ph_tests(results, design, fit, life)
    if is_main:
        diagnostics.add_residuals(results, design, fit)
        diagnostics.add_adjusted_curves(results, design, fit)
    return _Merit(design.lives.height, fit.loglik, fit.df)


def _add_model(
    results: Results, study: Population, design: Design, fit: CoxFit, ties: Ties, *, life: int, is_main: bool
) -> None:
    model = design.model
    clusters = design.lives[model.cluster].n_unique() if model.cluster else 0
    if clusters == 1:
        raise CannotFit("one_cluster", _("all its lives are in one cluster."))
    if not fit.estimable.any():
        raise CannotFit("too_few_deaths")
    results.notes += notes_on_what_is_left_out(design, fit)

    variance = fit.variance
    robust_std_err = None
    if model.cluster or design.data.time_terms:
        robust = robust_variance(fit, design.cluster)
        robust_std_err = fit.errors_of(robust)
        if model.cluster:
            variance = robust
    coefficients = coefficient_columns(design, fit, fit.errors_of(variance))
    results.add(COX_TERMS, model=model.name, **coefficients, robust_std_err=robust_std_err, life=life)
    _add_joint_tests(results, design, fit, variance, life)

    wald = fit.wald_test(variance)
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
        left_out=int(study.by_life.select(life, ["count"]).sum().item()) - lives,
        formula=model.formula,
        ties=ties,
        cluster=model.cluster,
        clusters=clusters,
        time_varying=model.time_varying,
        is_main=is_main,
        life=life,
    )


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
