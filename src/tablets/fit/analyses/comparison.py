"""Which device model, and which cohort, lasts longer: first lives over a span that they all share."""

import numpy as np
import polars as pl

from tablets.fit.coefficients import coefficient_columns
from tablets.fit.design import build_design
from tablets.fit.formulas import Model
from tablets.fit.grids import even_times
from tablets.fit.late_entry import start_together
from tablets.fit.results import Results
from tablets.fit.study import Factor, Sample, Study
from tablets.pipeline.tables import Note
from tablets.schema.decisions import COMPARISON, COMPARISON_CURVES
from tablets.stats.cox.fit import fit_cox
from tablets.stats.curves import Curve, kaplan_meier, restricted_mean
from tablets.stats.inference import wald_interval
from tablets.stats.rank_tests import rank_test

TAKES_LATE_ENTRY = True
# A level with a smaller share of the devices does not shorten the span of the comparison.
_MINOR_SHARE = 0.05
_OF_A_RATIO = ("hazard_ratio", "lower", "upper", "p")


def analyse(study: Study) -> Results:
    results = Results()
    lives = study.first_lives
    asked = study.config.fit.compare
    if asked is None:
        asked = [name for name in study.fleet.factors if name.lower() in study.profile.compared]
    variables = [name for name in study.fleet.factors if name in asked and lives[name].drop_nulls().n_unique() > 1]
    for variable in filter(study.fleet.of_repairs.__contains__, asked):
        message = f"{variable}: not compared here, as no first life has it. The curves of the second life compare it."
        results.notes.append(Note("not_of_first_lives", message, {"variable": variable}, kind="warning"))
    if not variables:
        return results.skip("one_model", "it needs several models or cohorts, or a factor under `compare` in [fit]")
    for variable in variables:
        with results.attempt(variable):
            _compare(results, study, variable, lives.drop_nulls(variable))
    return results


def _compare(results: Results, study: Study, variable: str, lives: pl.DataFrame) -> None:
    sample = Sample.of(lives)
    factor = Factor.of(lives[variable])
    logrank = rank_test(sample.group_table(factor.code, len(factor.levels)))
    interval = study.config.fit.interval
    curves = {level: kaplan_meier(sample[rows].risk_table(), interval) for level, rows in factor.masks()}
    sizes = {level: curve.table.size for level, curve in curves.items()}
    least_size = min(_MINOR_SHARE * sample.weight.sum(), max(sizes.values()))
    span = min(curve.table.time[-1] for level, curve in curves.items() if sizes[level] >= least_size)
    origin = min(curve.table.origin for curve in curves.values())

    if variable in study.config.fit.reference:
        reference = study.reference(variable, factor.levels)
    else:
        # The largest level gives the others their narrowest intervals.
        reference = max(sizes, key=sizes.__getitem__)
    adjusted_for = []
    if study.profile.adjusts_comparisons:
        adjusted_for = [name for name in study.known_at_start if name != variable]
    model = Model.additive(variable, [variable, *adjusted_for])
    design = build_design(study, model, lives, against={variable: reference})
    fit = fit_cox(design.data, study.config.fit.ties)
    terms = pl.DataFrame(coefficient_columns(design, fit, fit.std_err)).filter(variable=variable)
    ratios = terms.select("level", *_OF_A_RATIO).rows_by_key("level", named=True, unique=True)

    for level, curve in curves.items():
        results.add(
            COMPARISON,
            variable=variable,
            level=level,
            n=int(sizes[level]),
            events=int(curve.table.events.sum()),
            **_over_the_span(curve, origin, span),
            **ratios.get(level, dict.fromkeys(_OF_A_RATIO)),
            reference=design.references[variable],
            span=span,
            logrank_p=logrank.p,
            adjusted_for=" + ".join(adjusted_for),
        )
        times = even_times(curve.table.time[-1], origin=curve.table.origin)
        results.add(
            COMPARISON_CURVES,
            variable=variable,
            level=level,
            time=times,
            survival=curve.at(times),
            lower=curve.at(times, "lower"),
            upper=curve.at(times, "upper"),
        )


def _over_the_span(curve: Curve, origin: float, span: float) -> dict[str, float]:
    mean = restricted_mean(curve, span)
    lower, upper = wald_interval(mean.value, mean.std_err, most=span)
    values = {
        "rmean": mean.value,
        "rmean_lower": lower,
        "rmean_upper": upper,
        "survival": float(curve.at(np.array(span))),
    }
    is_known_from_the_start = start_together(curve.table.origin, origin, span)
    is_known_to_the_end = curve.table.time[-1] >= span or curve.survival[-1] == 0
    return values if is_known_from_the_start and is_known_to_the_end else dict.fromkeys(values, np.nan)
