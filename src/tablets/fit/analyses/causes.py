"""Competing risks: the cumulative incidence of each cause, and a Cox model for each."""

from dataclasses import replace

import polars as pl

from tablets.fit.coefficients import coefficient_columns, notes_on_what_is_left_out
from tablets.fit.design import build_design
from tablets.fit.formulas import Model
from tablets.fit.grids import stored_rows
from tablets.fit.results import Results
from tablets.fit.study import Sample, Study, all_and_each_level
from tablets.language import _
from tablets.schema.cox import CAUSE_COX_TERMS
from tablets.schema.curves import INCIDENCE
from tablets.stats.arrays import Flags
from tablets.stats.cox.fit import fit_cox
from tablets.stats.incidence import cumulative_incidence

TAKES_LATE_ENTRY = True


def analyse(study: Study) -> Results:
    results = Results()
    if not study.causes:
        return results.skip("no_causes", _("it needs failures with a `cause`"))
    for life in study.by_life:
        _add_incidence(results, study, life)
    _add_models(results, study)
    return results


def _add_incidence(results: Results, study: Study, life: int) -> None:
    variables = study.few_levelled if life <= study.first_life + 1 else []
    lives = study.lives_numbered(life, "cause", *variables)
    sample = Sample.of(lives)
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


def _add_models(results: Results, study: Study) -> None:
    """For each cause, the others count as censoring."""
    variables = [*study.known_at_start, *study.numeric_at_start]
    if not variables:
        return
    cause_code = study.cause_codes(study.first_lives)

    def add(results: Results, cause: str) -> None:
        with results.attempt(cause):
            lives = study.first_lives.with_columns(event=pl.Series(cause_code == study.causes.index(cause)))
            design = build_design(study, Model.additive(cause, variables), lives)
            fit = fit_cox(design.data, study.config.fit.ties)
            # For the report alone: on the terminal they would repeat those of the Cox models, once for each cause.
            results.notes += [replace(note, kind="note") for note in notes_on_what_is_left_out(design, fit)]
            results.add(CAUSE_COX_TERMS, cause=cause, **coefficient_columns(design, fit, fit.std_err))

    results.add_each(add, study.causes, rows=len(cause_code))
