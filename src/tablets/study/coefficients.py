"""A Cox model's coefficients as named rows, and notes on those that have no estimate."""

from typing import Any

import numpy as np

from tablets.language import _, joined
from tablets.pipeline.problems import Note
from tablets.pipeline.schema import columns as col
from tablets.stats.arrays import Floats
from tablets.stats.cox.clustered import confounded
from tablets.stats.cox.fit import CoxFit
from tablets.stats.inference import normal_p, wald_interval
from tablets.study.design import Coefficient, Design, patterns_with, usual_step

TERM_COLUMNS = {
    "variable": col.name("The term; an interaction's variables are joined by `:`"),
    "level": col.level("Its level; empty for a number, and joined by `:` for an interaction"),
}

COEFFICIENT_COLUMNS = {
    **TERM_COLUMNS,
    "coef": col.number("The coefficient"),
    "std_err": col.number("Its standard error; robust if the model has a cluster"),
    "hazard_ratio": col.number(
        "exp(coef). For `a:b` beside `a` and `b` it is a ratio of ratios: the hazard ratio of `a` at that level of "
        "`b`, over the same at the reference of `b`. For `a` it is then the hazard ratio at the reference of `b` "
        "alone, or at zero if `b` is a number"
    ),
    "lower": col.LOWER,
    "upper": col.UPPER,
    "z": col.number("coef / std_err"),
    "p": col.P,
    "reference": col.reference("The level that it is compared with; for an interaction, each factor's reference"),
    "reference_n": col.reference_size("The lives in that level"),
    "n": col.count("The lives in this level"),
    "events": col.count("The deaths among them"),
    "per": col.number("For a number, a power of ten near its spread; the figures draw the ratio of so many units"),
    "confounded": col.flag(
        "Whether it takes in the effect of an aliased term, and so is not the contrast that it names"
    ),
}
_MOST_LEVELS_NAMED = 5


def coefficient_columns(design: Design, fit: CoxFit, std_err: Floats) -> dict[str, Any]:
    """Return the columns of `summary(coxph)`, with each level's lives, failures and reference."""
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
    """Say which coefficients are aliased or infinite. Only the terminal names their levels, which may be small."""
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
