"""Each level's hazard ratio, with the other groups held equal, and whether it outlasts the bad lots."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from tablets.analyses.comparison.tables import COMPARISON_IN_R
from tablets.config.formulas import Model
from tablets.fleet.watched import Watch, in_alarmed_lots
from tablets.language import _
from tablets.pipeline.problems import Note
from tablets.pipeline.results import Results
from tablets.stats.arrays import Flags, sum_by
from tablets.stats.cox.likelihood import Ties
from tablets.stats.errors import CannotFit
from tablets.stats.inference import SIGNIFICANCE
from tablets.study.covariates import Covariates
from tablets.study.design import Design, build_design
from tablets.study.factors import codes_of
from tablets.study.population import Population
from tablets.study.r_code import Refit
from tablets.study.ratios import Contrast, contrasts_of, mostly_known, with_clusters, within_models
from tablets.study.unknown_parts import allowing_for_unknown_parts, shares_recognised

# A group that tells this much of the variation between the levels is not held equal: a lot is of one model.
_NESTED = 0.8


def hazard_ratios(
    results: Results,
    study: Population,
    variable: str,
    lives: pl.DataFrame,
    reference: str,
    adjusted_for: list[str],
    refit: Refit,
    watch: Callable[[], Watch | None],
) -> dict[str, Contrast]:
    """Give each level's ratio against the reference, and store the code that fits the same model in R."""

    def fit(lives: pl.DataFrame, reference: str) -> dict[str, Contrast]:
        return _contrasts(_design(study.covariates, variable, adjusted_for, lives, reference), refit.ties)

    design = _design(study.covariates, variable, adjusted_for, lives, reference)
    contrasts = _contrasts(design, refit.ties)
    results.add(COMPARISON_IN_R, code=refit.of_contrasts(f"comparison: {variable}", design, contrasts.values()))
    reference = next(iter(contrasts.values())).reference
    if any(own.ratio.p < SIGNIFICANCE for own in contrasts.values()) and (of_devices := watch()):
        is_alarmed = in_alarmed_lots(of_devices, apart_from=(variable, study.covariates.model_column))
        rest = _without_bad_lots(fit, lives, is_alarmed, variable, reference)
        contrasts = {name: _confirmed(own, rest.get(name)) for name, own in contrasts.items()}
    return _allowing_for_unknown_parts(results, study, variable, contrasts)


def held_equal(covariates: Covariates, variable: str, lives: pl.DataFrame) -> list[str]:
    """List the groups that the ratios of a variable are adjusted for."""
    if not covariates.profile.adjusts_comparisons:
        return []
    groups = [
        name for name in covariates.known_at_start if name not in (variable, covariates.device_model, covariates.school)
    ]
    return [name for name in mostly_known(lives, groups) if _variance_explained(lives, name, variable) < _NESTED]


def _variance_explained(lives: pl.DataFrame, by: str, variable: str) -> float:
    """Return the greatest share of the variance of being in a level that `by` explains."""
    row, column = codes_of(lives[by]) + 1, codes_of(lives[variable])
    cells = sum_by((row, column), (row.max() + 1, column.max() + 1))
    cells = cells[cells.any(axis=1)]
    shares = cells.sum(axis=0) / cells.sum()
    mean_square = np.sum(cells**2 / cells.sum(axis=1, keepdims=True), axis=0) / cells.sum()
    return float(np.max((mean_square - shares**2) / (shares * (1 - shares))))


def _design(
    covariates: Covariates, variable: str, adjusted_for: list[str], lives: pl.DataFrame, reference: str
) -> Design:
    if lives[variable].n_unique() < 2:
        raise CannotFit("no_variation")
    # A missing value is one more level, so that no model drops out for lack of a covariate.
    lives = lives.with_columns(pl.col(adjusted_for).fill_null(""))
    model = Model.additive(variable, [variable, *adjusted_for])
    if variable.lower() in covariates.profile.cohorts:
        model, lives = within_models(covariates, model, lives)
    if covariates.school or covariates.has_holders:
        model, lives = with_clusters(covariates, model, lives)
    return build_design(covariates, model, lives, against={variable: reference})


def _contrasts(design: Design, ties: Ties) -> dict[str, Contrast]:
    """Give each level of the first variable against its reference."""
    return {own.level: own for own in contrasts_of(design, design.model.variables[:1], ties)}


def _without_bad_lots(
    fit: Callable[[pl.DataFrame, str], dict[str, Contrast]],
    lives: pl.DataFrame,
    is_alarmed: Flags,
    variable: str,
    reference: str,
) -> dict[str, Contrast]:
    """Fit the contrasts once more, without the lots and months of delivery that have an alarm."""
    rest = lives.filter(~is_alarmed[lives["episode_row"].to_numpy()])
    if rest.height == lives.height or reference not in rest[variable]:
        return {}
    try:
        contrasts = fit(rest, reference)
    except CannotFit:
        return {}
    return {name: own for name, own in contrasts.items() if own.reference == reference and not own.why_not}


def _confirmed(whole: Contrast, rest: Contrast | None) -> Contrast:
    """Refuse a difference that vanishes without the bad lots. Where a whole cohort is bad, so is what remains."""
    if rest is None or not whole.ratio.p < SIGNIFICANCE:
        return whole
    lower, upper = rest.ratio.lower, rest.ratio.upper
    if whole.ratio.estimate > 1:
        is_gone = lower <= 1 and upper < whole.ratio.estimate
    else:
        is_gone = upper >= 1 and lower > whole.ratio.estimate
    if is_gone:
        return replace(whole, why_not="bad_lot")
    most_remain = 2 * rest.n > whole.n and 2 * (rest.reference_n or 0) > (whole.reference_n or 0)
    if most_remain:
        return replace(whole, ratio=replace(whole.ratio, p=max(whole.ratio.p, rest.ratio.p)))
    return whole


def _allowing_for_unknown_parts(
    results: Results, study: Population, variable: str, contrasts: dict[str, Contrast]
) -> dict[str, Contrast]:
    recognised = shares_recognised(study, variable)
    corrected = {name: allowing_for_unknown_parts(own, recognised) for name, own in contrasts.items()}
    if any(corrected[name] is not own for name, own in contrasts.items()):
        message = _(
            "{variable}: some levels have more repairs of unknown part, such as open orders. The hazard ratios allow "
            "for them, and the curves do not.",
            variable=variable,
        )
        results.notes.append(Note("allows_for_unknown_parts", message, {"variable": variable}, kind="mended"))
    return corrected
