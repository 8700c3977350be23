"""Survival, or a cause's incidence, for the profiles that a user writes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import isfinite

import numpy as np
import polars as pl

from tablets.config.base import reads_two_ways
from tablets.errors import UserError, did_you_mean
from tablets.language import LANGUAGES, _, translated
from tablets.records.headings_of_lives import column_called
from tablets.records.spelling import find_level
from tablets.records.vocabulary import level_called
from tablets.report.vocabulary import OF_REPAIRS
from tablets.study.factors import Factor
from tablets.study.fitted_model import FittedModel
from tablets.study.models import unbiased_twin, word_twin
from tablets.study.predictions import Prediction, Profile, predict
from tablets.tools.bench.models import Bench

_WHY_NOT = {
    "no_such_lives": _("A profile has no prediction, as no life is in that combination of strata."),
    "no_estimate": _(
        "A profile has no prediction: one of its levels has no failures, or is tied to another term, as a lot is to "
        "its model. Give such terms together, as the lives have them."
    ),
    "needs_its_stratum": _("There is no prediction: give the stratum too, since an effect depends on it."),
}


@dataclass(frozen=True)
class Predicted:
    """The profiles' columns with `time`, `survival` or `incidence`, `lower` and `upper`, and what to know of them."""

    rows: pl.DataFrame
    remarks: list[str]


def predict_profiles(bench: Bench, name: str, profiles: pl.DataFrame, times: Sequence[float | str]) -> Predicted:
    """Predict from a model for each row of `profiles`. Raise UserError for a name or a level that it lacks."""
    fitted = bench.fitted(bench.model_called(name))
    return _predicted(bench, fitted, profiles, times)


def predict_written(bench: Bench, name: str, written: list[str], by: list[str], times: Sequence[str]) -> Predicted:
    """Predict for every combination of values written as NAME=VALUE, and of the levels of the factors `by`."""
    fitted = bench.fitted(bench.model_called(name))
    values: dict[str, list[str]] = {}
    for pair in written:
        column, equals, value = pair.partition("=")
        if not equals:
            raise UserError(
                _('Write "{pair}" as NAME=VALUE, as in sex=female. Each age needs its own --at.', pair=pair)
            )
        values.setdefault(_column_of(fitted, column.strip()), []).append(value.strip())
    for asked in by:
        column = _column_of(fitted, asked)
        values[column] = _levels_of(bench, fitted, column)
        if not values[column]:
            raise UserError(_("--by: {name} is a number. Give its values, as in {name}=1 {name}=2.", name=column))
    profiles = pl.DataFrame(list(product(*values.values())) if values else [], list(values), orient="row")
    return _predicted(bench, fitted, profiles, times)


def _predicted(bench: Bench, fitted: FittedModel, table: pl.DataFrame, times: Sequence[float | str]) -> Predicted:
    ages = np.array([_number(_("the age"), time) for time in times])
    if not len(ages) or ages.min() < 0:
        raise UserError(_("Give at least one age, and none below zero."))
    profiles = _read(bench, fitted, table)
    predictions = predict(fitted, profiles, ages)

    def column(name: str) -> np.ndarray:
        return np.concatenate([getattr(prediction, name) for prediction in predictions])

    if fitted.model.kind == "fine_gray":
        values = {"incidence": 1 - column("survival"), "lower": 1 - column("upper"), "upper": 1 - column("lower")}
    else:
        values = {name: column(name) for name in ("survival", "lower", "upper")}
    rows = pl.DataFrame({"time": np.tile(ages, len(profiles)), **values}).fill_nan(None)
    if table.width:
        table = table.rename({name: f"{name}_of_profile" for name in table.columns if name in rows.columns})
        rows = table[np.repeat(np.arange(table.height), len(ages))].hstack(rows)
    remarks = [*_on_the_model(bench, fitted), *_on_the_profiles(bench, fitted, profiles, predictions, ages)]
    return Predicted(rows, list(dict.fromkeys(remarks)))


def _columns(fitted: FittedModel) -> list[str]:
    model = fitted.model
    return list(dict.fromkeys([*map(model.column_of, model.variables), *model.strata]))


def _column_of(fitted: FittedModel, asked: str) -> str:
    if found := column_called(asked, _columns(fitted)):
        return found
    hint = did_you_mean(asked, _columns(fitted))
    raise UserError(_('Model {model} has no variable "{name}". {hint}', model=fitted.model.name, name=asked, hint=hint))


def _levels_of(bench: Bench, fitted: FittedModel, column: str) -> list[str]:
    """List a factor's levels among the model's lives. A number has none."""
    if column in fitted.design.levels:
        return fitted.design.levels[column]
    return Factor.from_column(fitted.design.lives[column]).levels if column in bench.study.covariates.factors else []


def _read(bench: Bench, fitted: FittedModel, table: pl.DataFrame) -> list[Profile]:
    """A column that the model lacks may be a misspelling of one that is missing. With none missing, it is a label."""
    if table.width and table.is_empty():
        raise UserError(_("The table of profiles has no rows."))
    columns = _columns(fitted)
    named = {column_called(heading, columns): heading for heading in table.columns}
    named |= {heading: heading for heading in table.columns if heading in columns}
    if not set(columns) <= set(named) and None in named:
        _column_of(fitted, named[None])
    profiles: list[dict[str, str | float]] = [{} for _row in range(max(table.height, 1))]
    for column in filter(named.__contains__, columns):
        levels = _levels_of(bench, fitted, column)
        read = {value: _value(bench, fitted, column, value, levels) for value in table[named[column]].unique()}
        for profile, value in zip(profiles, table[named[column]], strict=True):
            profile[column] = read[value]
    return [*profiles]


def _value(bench: Bench, fitted: FittedModel, column: str, value: object, levels: list[str]) -> str | float:
    if not levels:
        number = _number(column, value)
        if number <= 0 and f"log({column})" in fitted.model.logs:
            raise UserError(_("{name} must be above zero, since the model takes its logarithm.", name=column))
        return number
    written = "" if value is None else str(value).removesuffix(".0" if isinstance(value, float) else "")
    as_printed = {
        translated(OF_REPAIRS.levels[own], lang): own
        for own in levels
        for lang in LANGUAGES
        if own in OF_REPAIRS.levels
    }
    if level := level_called(column, written, levels, bench.config) or as_printed.get(
        find_level(written, as_printed) or ""
    ):
        return level
    raise UserError(
        _(
            'In model {model}, {name} has no level "{level}". {hint}',
            model=fitted.model.name,
            name=column,
            level=written,
            hint=did_you_mean(written, levels),
        )
    )


def _number(name: str, value: object) -> float:
    """Take a decimal comma too, but not 1.000 or 1,000, which read two ways."""
    if isinstance(value, str) and re.fullmatch(r"-?\d+([.,]\d+)?", value):
        value = value if reads_two_ways(value.replace(",", ".")) else float(value.replace(",", "."))
    if isinstance(value, int | float | np.number) and isfinite(value):
        return float(value)
    raise UserError(_('{name} cannot be "{value}". Write a number as 1500 or 12.5.', name=name, value=str(value)))


def _on_the_model(bench: Bench, fitted: FittedModel) -> Iterator[str]:
    model = fitted.model
    if bench.study.kind.synthetic:
        yield _("These data are synthetic.")
    for factor, levels in model.where:
        yield _("The model is only of {name} = {levels}.", name=factor, levels=", ".join(levels))
    if model.kind == "fine_gray":
        yield _("This is the share that fails of {causes} before any other cause.", causes=", ".join(model.causes))
    elif model.causes:
        yield _(
            "This is survival as if there were no cause but {causes}. For the share that fails so, use "
            'kind = "fine_gray".',
            causes=", ".join(model.causes),
        )
    if twin := unbiased_twin(model, bench.models):
        yield word_twin(model, twin)
    for name in (*_columns(fitted), *dict(model.where)):
        if name in bench.study.covariates.known_at_end:
            yield _("{name} is known only when a life has ended, so this is no forecast for a new device.", name=name)


def _on_the_profiles(
    bench: Bench, fitted: FittedModel, profiles: list[Profile], predictions: list[Prediction], ages: np.ndarray
) -> Iterator[str]:
    if averaged := [column for column in _columns(fitted) if column not in profiles[0]]:
        yield _("These are at the average of the model's lives: {names}.", names=", ".join(averaged))
    for column in filter(bench.study.covariates.numeric.__contains__, profiles[0]):
        seen = fitted.design.lives[column].to_numpy()
        if any(not seen.min() <= profile[column] <= seen.max() for profile in profiles):
            yield _(
                "{name} was seen only from {least:g} to {most:g}. Outside that, the model is extrapolated.",
                name=column,
                least=seen.min(),
                most=seen.max(),
            )
    for prediction in predictions:
        if prediction.why_not:
            yield _WHY_NOT[prediction.why_not]
        if prediction.seen_from > 0:
            yield _(
                "No such life is seen before the age {age:g}, so this is of those that reach it.",
                age=prediction.seen_from,
            )
        if ages.max() > prediction.seen_to:
            yield _(
                "Nothing is predicted past the age {age:g}, the last at which such lives are seen.",
                age=prediction.seen_to,
            )
