"""Competing risks: the cumulative incidence of each cause, and a Cox model for each."""

import numpy as np
import polars as pl

from tablets.fit.design import build_design, coefficient_rows, tell_what_is_left_out
from tablets.fit.formulas import Model
from tablets.fit.grids import stored_places
from tablets.fit.results import Results
from tablets.fit.study import Factor, Sample, Study
from tablets.stats.cox.fit import fit_cox
from tablets.stats.incidence import cumulative_incidence


def analyse(study: Study) -> Results:
    results = Results()
    if not study.causes:
        return results.skip("no_causes", "it needs deaths with a `cause`")
    for life, lives in study.by_life.items():
        sample = Sample.of(lives)
        cause = study.cause_codes(lives)
        groups = [("all", "all", np.ones(lives.height, dtype=bool))]
        if life <= study.first_life + 1:
            groups += [(name, *masked) for name in study.few_levelled for masked in Factor.of(lives[name]).masks()]
        for variable, level, rows in groups:
            own = sample[rows]
            curves = cumulative_incidence(own.time, cause[rows], len(study.causes), own.weight)
            for name, curve in zip(study.causes, curves, strict=True):
                at = stored_places(len(curve.time))
                columns = {column: values[at] for column, values in vars(curve).items()}
                if len(at):
                    results.add("incidence", life=life, variable=variable, level=level, cause=name, **columns)
    _add_models(results, study)
    return results


def _add_models(results: Results, study: Study) -> None:
    """For each cause, the others count as censoring."""
    variables = [*study.known_at_start, *(study.fleet.numeric if study.fleet.source == "lifetimes" else [])]
    cause = study.cause_codes(study.first_lives)
    for number, name in enumerate(study.causes if variables else []):
        with results.attempt(name):
            lives = study.first_lives.with_columns(event=pl.Series(cause == number))
            design = build_design(study, Model.additive(name, variables), lives)
            fit = fit_cox(design.data, study.config.fit.ties)
            tell_what_is_left_out(results, design, fit)
            results.add_frame("cause_cox_terms", coefficient_rows(design, fit, fit.std_err), cause=name)
