"""Which device model, and which cohort, lasts longer: first lives over a span that they all share."""

import numpy as np
import polars as pl

from tablets.fit.design import build_design, coefficient_rows
from tablets.fit.formulas import Model
from tablets.fit.grids import even_times
from tablets.fit.results import Results
from tablets.fit.study import Factor, Sample, Study
from tablets.stats.arrays import Z95
from tablets.stats.cox.fit import fit_cox
from tablets.stats.curves import kaplan_meier, restricted_mean
from tablets.stats.rank_tests import group_table, rank_test

_DEFAULT_NAMES = {"model", "modelo", "cohort", "cohorte"}
# A level with a smaller share of the devices does not shorten the span of the comparison.
_MINOR_SHARE = 0.05


def analyse(study: Study) -> Results:
    results = Results()
    lives = study.first_lives
    asked = study.config.fit.compare
    if asked is None:
        asked = [name for name in study.fleet.factors if name.lower() in _DEFAULT_NAMES]
    variables = [name for name in study.fleet.factors if name in asked and lives[name].drop_nulls().n_unique() > 1]
    if not variables:
        return results.skip("one_model", "it needs several models or cohorts, or a factor under `compare` in [fit]")
    for variable in variables:
        with results.attempt(variable):
            _compare(results, study, variable, lives.drop_nulls(variable))
    return results


def _compare(results: Results, study: Study, variable: str, lives: pl.DataFrame) -> None:
    sample = Sample.of(lives)
    factor = Factor.of(lives[variable])
    test = rank_test(group_table(sample.time, sample.event, factor.code, len(factor.levels), sample.weight))
    curves = {
        level: kaplan_meier(sample[rows].risk_table(), study.config.fit.interval) for level, rows in factor.masks()
    }
    sizes = {level: curve.table.at_risk[0] for level, curve in curves.items()}
    least = min(_MINOR_SHARE * sample.weight.sum(), max(sizes.values()))
    span = min(curve.table.time[-1] for level, curve in curves.items() if sizes[level] >= least)

    # The largest level gives the others their narrowest intervals, unless the config names another.
    reference = (
        study.reference(variable, factor.levels)
        if variable in study.config.fit.reference
        else max(sizes, key=sizes.__getitem__)
    )
    others = [name for name in study.known_at_start if name != variable] if study.fleet.source == "tables" else []
    design = build_design(study, Model.additive(variable, [variable, *others]), lives, {variable: reference})
    fit = fit_cox(design.data, study.config.fit.ties)
    ratios = coefficient_rows(design, fit, fit.std_err).filter(variable=variable)
    rows = []
    for level, curve in curves.items():
        mean = restricted_mean(curve, span)
        seen = curve.table.time[-1] >= span or curve.survival[-1] == 0
        values = {
            "rmean": mean.value,
            "rmean_lower": mean.value - Z95 * mean.std_err,
            "rmean_upper": min(mean.value + Z95 * mean.std_err, span),
        }
        values["survival"] = float(curve.at(np.array(span)))
        counts = {"level": level, "n": int(sizes[level]), "events": int(curve.table.events.sum())}
        rows.append(counts | {name: value if seen else np.nan for name, value in values.items()})
        times = even_times(curve.table.time[-1])
        bands = {name: curve.at(times, name) for name in ("survival", "lower", "upper")}
        results.add("comparison_curves", variable=variable, level=level, time=times, **bands)
    table = pl.DataFrame(rows).join(
        ratios.select("level", "hazard_ratio", "lower", "upper", "p"), on="level", how="left", maintain_order="left"
    )
    keys = {
        "reference": design.references[variable],
        "span": span,
        "logrank_p": test.p,
        "adjusted_for": " + ".join(others),
    }
    results.add("comparison", variable=variable, **table.to_dict(), **keys)
