"""A Cox model's coefficients as named rows, and notes on those that have no estimate."""

from typing import Any

import numpy as np

from tablets.language import _, joined
from tablets.pipeline.tables import Note
from tablets.stats.arrays import Floats
from tablets.stats.cox.clustered import confounded
from tablets.stats.cox.fit import CoxFit
from tablets.stats.inference import normal_p, wald_interval
from tablets.study.design import Coefficient, Design, patterns_with, usual_step

_MOST_LEVELS_NAMED = 5


def coefficient_columns(design: Design, fit: CoxFit, std_err: Floats) -> dict[str, Any]:
    """With `n` and `events` of the lives in each coefficient's level, and the `reference` that it is compared with."""
    coefficients = design.coefficients
    lives = design.lives_by_pattern()
    in_level = np.column_stack([patterns_with(design.values, coefficient.codes) for coefficient in coefficients])
    in_reference = {}
    for name, levels in design.levels.items():
        code = levels.index(design.references[name])
        in_reference[name] = int(lives @ patterns_with(design.values, {name: code}))
    lower, upper = wald_interval(fit.coef, std_err)
    with np.errstate(divide="ignore", invalid="ignore"):
        z = fit.coef / std_err
    return {
        "variable": [coefficient.variable for coefficient in coefficients],
        "level": [coefficient.level for coefficient in coefficients],
        "coef": fit.coef,
        "std_err": std_err,
        "hazard_ratio": _finite_exp(fit.coef),
        "lower": _finite_exp(lower),
        "upper": _finite_exp(upper),
        "z": z,
        "p": normal_p(z),
        "reference": [coefficient.reference for coefficient in coefficients],
        "reference_n": [in_reference.get(coefficient.variable) for coefficient in coefficients],
        "n": (lives @ in_level).astype(np.int64),
        "events": (design.deaths_by_pattern() @ in_level).astype(np.int64),
        "per": [_per(design, coefficient) for coefficient in coefficients],
        "confounded": confounded(fit) & fit.estimable,
    }


def _per(design: Design, coefficient: Coefficient) -> float:
    name = coefficient.variable
    return usual_step(design.lives[name]) if name in design.lives.columns and not coefficient.codes else 1.0


def _finite_exp(logs: Floats) -> Floats:
    with np.errstate(over="ignore"):
        ratios = np.exp(logs)
    return np.where(np.isinf(ratios), np.nan, ratios)


def notes_on_what_is_left_out(design: Design, fit: CoxFit) -> list[Note]:
    """The terminal names the levels. The report names only their variable, since a level may be too small to show."""
    notes = list(design.notes)
    model = design.model.name
    # A model's coefficient is unbounded if its last lot, which is aliased, has no failures.
    is_tied = fit.aliased | (fit.unbounded & confounded(fit) if fit.unbounded.any() else False)
    reasons = (
        ("aliased", is_tied, _("constant, or tied to another term, as a lot is to its model")),
        ("unbounded", fit.unbounded & ~is_tied, _("no failures, or only failures, so the hazard ratio is unbounded")),
    )
    for code, is_left_out, why in reasons:
        levels_of: dict[str, list[str]] = {}
        for column in np.flatnonzero(is_left_out):
            coefficient = design.coefficients[column]
            levels_of.setdefault(coefficient.variable, []).append(coefficient.level)
        for variable, levels in levels_of.items():
            named = joined(" ", filter(None, [variable, _listed(levels)]))
            details: dict[str, str | int] = {"variable": variable, "n": len(levels)}
            notes.append(
                Note(
                    code,
                    _("{model}: no estimate for {named}: {why}.", model=model, named=named, why=why),
                    details,
                    model,
                    "warning",
                )
            )
    return notes


def _listed(levels: list[str]) -> str:
    listed = ", ".join(f'"{level}"' for level in levels[:_MOST_LEVELS_NAMED] if level)
    if len(levels) > _MOST_LEVELS_NAMED:
        return _("{listed} and {others} more", listed=listed, others=len(levels) - _MOST_LEVELS_NAMED)
    return listed
