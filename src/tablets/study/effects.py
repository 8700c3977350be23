"""A fitted model as a paper tells it: each level against its reference, within whatever modifies that ratio."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from tablets.stats.arrays import Floats
from tablets.stats.clustered import ClusteredError, Ratio
from tablets.stats.summaries import quantiles
from tablets.study.design import patterns_with, usual_step
from tablets.study.fitted_model import FittedModel

AGE = "time:age"  # as a modifier. The colon keeps it apart from the user's names.
_QUARTILES = (0.25, 0.5, 0.75)
_OF_A_SPLINE = (0.1, *_QUARTILES, 0.9)


@dataclass(frozen=True)
class Effect:
    """One row of a model's table. A ratio that the lives cannot give is NaN."""

    variable: str
    value: str | float  # a level; a spline's value; or how many units more of a number
    within: tuple[tuple[str, str | float], ...]  # the level or value of each column that modifies it
    is_reference: bool
    ratio: Ratio
    n: int  # the lives that have its level, and the levels and the period of age of `within`
    events: int


def effects_of(fitted: FittedModel) -> Iterator[Effect]:
    """Yield the effects of each variable. A number, or the age, that modifies one is taken at its quartiles."""
    design = fitted.design
    model = fitted.model
    for variable in model.variables:
        if variable in model.strata:
            continue
        terms = [term for term in model.terms if variable in term.variables]
        modifiers = list(dict.fromkeys(name for term in terms for name in term.variables if name != variable))
        choices = {name: _values_of(fitted, name, _QUARTILES) for name in modifiers}
        if any(term.of_time for term in terms):
            choices[AGE] = _ages(fitted)
        for chosen in product(*choices.values()):
            held = dict(zip(choices, chosen, strict=True))
            within = tuple((model.column_of(name), _shown(fitted, name, value)) for name, value in held.items())
            lives, deaths = _counts_by_pattern(fitted, held.get(AGE))
            for shown, value, reference in _contrasts(fitted, variable):
                own = held | {variable: value}
                cell = patterns_with(design.values, {name: int(own[name]) for name in own.keys() & design.levels})
                ratio = ratio_between(fitted, own, held | {variable: reference})
                yield Effect(variable, shown, within, value == reference, ratio, int(lives @ cell), int(deaths @ cell))


def ratio_between(fitted: FittedModel, one: Mapping[str, float], other: Mapping[str, float]) -> Ratio:
    """Estimate exp(d'β), whose log has the variance d' V d. d is the difference between two rows of the design.

    The two give the same variables, as `Design.values` codes them, and the same AGE if that matters.
    """
    design = fitted.design
    fit = fitted.fit
    values = {
        name: np.array([own.get(name, column[0]) for own in (one, other)]) for name, column in design.values.items()
    }
    rows = design.matrix(values)
    difference = rows[0] - rows[1]
    if difference[fit.unbounded].any() or not fitted.span.has_contrast(difference):
        return Ratio.unknown()
    timed = design.data.time_terms
    difference[len(difference) - len(timed) :] *= [term.g(np.array(one.get(AGE, 1.0))) for term in timed]
    std_err = float(np.sqrt(difference @ fitted.variance @ difference))
    return Ratio.from_log(difference @ np.nan_to_num(fit.coef), ClusteredError(std_err, np.inf))


def quantiles_of(fitted: FittedModel, variable: str, shares: tuple[float, ...]) -> Floats:
    """Return quantiles of a number among the model's lives."""
    return quantiles(fitted.design.values[variable], fitted.design.lives_by_pattern(), list(shares))


def _counts_by_pattern(fitted: FittedModel, age: float | None) -> tuple[Floats, Floats]:
    """Count the lives and the failures; where effects step, those of the period that ends at `age`."""
    design = fitted.design
    data = design.data
    steps = fitted.model.steps_in_age
    if age is None or not steps:
        return design.lives_by_pattern(), design.deaths_by_pattern()
    assert data.weight is not None
    start = max((step for step in steps if step < age), default=0)
    at_risk = data.weight * ((data.stop > start) & (True if data.start is None else data.start < age))
    failing = at_risk * (data.event & (data.stop <= age))
    return np.bincount(data.pattern, at_risk), np.bincount(data.pattern, failing)


def _values_of(fitted: FittedModel, variable: str, shares: tuple[float, ...]) -> list[float]:
    if variable in fitted.design.levels:
        return list(range(len(fitted.design.levels[variable])))
    return np.unique(quantiles_of(fitted, variable, shares)).tolist()


def _shown(fitted: FittedModel, variable: str, value: float) -> str | float:
    if variable in fitted.design.levels:
        return fitted.design.levels[variable][int(value)]
    return float(np.exp(value)) if variable in fitted.model.logs else value


def _contrasts(fitted: FittedModel, variable: str) -> list[tuple[str | float, float, float]]:
    """List what a variable's rows show, with the two values that each compares."""
    design = fitted.design
    if variable in design.levels:
        levels = design.levels[variable]
        return [(level, code, levels.index(design.references[variable])) for code, level in enumerate(levels)]
    if variable in fitted.model.splines:
        (median,) = quantiles_of(fitted, variable, (0.5,))
        return [(value, value, median) for value in _values_of(fitted, variable, _OF_A_SPLINE)]
    step = 1.0 if variable in fitted.model.logs else usual_step(design.lives[variable])
    return [(step, step, 0.0)]


def _ages(fitted: FittedModel) -> list[float]:
    """Choose the quartiles of the ages at failure; or, where an effect only changes by steps, the end of each."""
    data = fitted.design.data
    assert data.weight is not None
    if steps := fitted.model.steps_in_age:
        return sorted({*steps, float(data.stop.max())})
    ages = quantiles(data.stop[data.event], data.weight[data.event], list(_QUARTILES))
    return sorted({float(f"{age:.2g}") for age in ages})
