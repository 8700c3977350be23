"""The Cox models of the first life."""

import numpy as np
from scipy.special import chdtrc

from tablets.fit import cox_diagnostics
from tablets.fit.design import Design, build_design, coefficient_rows, complete_lives, tell_what_is_left_out
from tablets.fit.formulas import SERVICED_YET, Model, main_model, models_of
from tablets.fit.results import Results
from tablets.fit.study import Study
from tablets.pipeline.tables import Note
from tablets.stats.cox.concordance import concordance
from tablets.stats.cox.fit import CoxFit, fit_cox
from tablets.stats.cox.residuals import robust_variance
from tablets.stats.errors import CannotFit


def analyse(study: Study) -> Results:
    results = Results()
    models = models_of(study)
    if study.fleet.source == "lifetimes" and study.config.fit.models is None:
        for variable in study.many_levelled:
            message = f"full: {variable} has too many levels to be a term, and is left out. Try cluster({variable})."
            results.notes.append(Note("term_left_out", message, {"variable": variable}, "full", "warning"))
    if not models:
        return results.skip("no_covariates", "it needs covariates")
    main = main_model(study, models)
    comparable: dict[Model, tuple[int, float, int]] = {}
    fitted = 0
    for model in models:
        with results.attempt(model.name):
            design = build_design(study, model, study.first_lives)
            fit = fit_cox(design.data, study.config.fit.ties)
            _add_model(results, study, design, fit, is_main=model is main)
            fitted += 1
            if model.is_plain and not model.cluster:
                comparable[model] = design.lives.height, fit.loglik, fit.df
            if not design.data.time_terms:
                cox_diagnostics.add_ph_tests(results, design, fit)
            if model is main:
                cox_diagnostics.add_residuals(results, design, fit)
                cox_diagnostics.add_adjusted_curves(results, design, fit)
    _compare(results, study, comparable)
    results.summary.append(("Cox models", f"{fitted} of {len(models)} fitted"))
    return results


def _add_model(results: Results, study: Study, design: Design, fit: CoxFit, is_main: bool) -> None:
    model = design.model
    clusters = design.lives[model.cluster].n_unique() if model.cluster else 0
    if clusters == 1:
        raise CannotFit("one_cluster", "all its lives are in one cluster.")
    if not fit.estimable.any():
        raise CannotFit("too_few_deaths")
    tell_what_is_left_out(results, design, fit)
    robust = robust_variance(fit, design.cluster) if model.cluster or design.data.time_terms else None
    variance = robust if model.cluster and robust is not None else fit.variance
    rows = coefficient_rows(design, fit, fit.errors_of(variance))
    robust_errors = np.full(rows.height, np.nan) if robust is None else fit.errors_of(robust)
    results.add("cox_terms", model=model.name, **rows.to_dict(), robust_std_err=robust_errors)
    wald = fit.wald_test(variance)
    harrell = concordance(fit, design.cluster)
    lives = int(design.lives["count"].sum())
    results.add(
        "cox_models",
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
        **{
            f"{name}_p": float(chdtrc(fit.df, value))
            for name, value in (("lr", fit.lr_test), ("score", fit.score_test))
        },
        wald_p=float(chdtrc(fit.estimable.sum(), wald)),
        left_out=int(study.first_lives["count"].sum()) - lives,
        formula=model.formula,
        ties=study.config.fit.ties,
        cluster=model.cluster,
        clusters=clusters,
        time_varying=SERVICED_YET in model.variables,
        is_main=is_main,
    )


def _compare(results: Results, study: Study, fitted: dict[Model, tuple[int, float, int]]) -> None:
    """AIC compares only fits to the same rows, so a model that had more of them is fitted again."""
    if len(fitted) < 2:
        return
    shared = complete_lives(study.first_lives, list(fitted))
    for model, (rows, loglik, df) in fitted.items():
        with results.attempt(model.name):
            if rows != shared.height:
                again = fit_cox(build_design(study, model, shared).data, study.config.fit.ties)
                loglik = again.loglik
                df = again.df
            results.add(
                "cox_comparison",
                model=model.name,
                n=int(shared["count"].sum()),
                df=df,
                loglik=loglik,
                aic=2 * df - 2 * loglik,
            )
