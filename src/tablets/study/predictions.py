"""The curve that a fitted model gives to a profile, as far as the lives bear it out."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl

from tablets.stats.arrays import Floats, Integers
from tablets.stats.cox.survival import adjusted_survival
from tablets.stats.summaries import quantiles
from tablets.study.fitted_model import FittedModel

# By column of the lives: a factor's level, or a number. What it leaves out is held at the average of the model's lives.
Profile = Mapping[str, str | float]
WhyNot = Literal["no_such_lives", "no_estimate", "needs_its_stratum"]
# A curve that averages strata ends with the first of them to end. This share of the lives may be left out for that.
_SOONEST_ENDED = 0.05


@dataclass(frozen=True)
class Prediction:
    """A profile's curve at some ages, which is NaN outside those from `seen_from` to `seen_to`."""

    survival: Floats
    std_err: Floats
    lower: Floats
    upper: Floats
    seen_from: float = np.nan  # with late entry, the curve is of the devices that reach this age
    seen_to: float = np.nan
    why_not: WhyNot | None = None


def predict(fitted: FittedModel, profiles: Sequence[Profile], times: Floats) -> list[Prediction]:
    """Predict each profile's survival, as R's `survfit(fit, newdata)`.

    It ends at the last age at which its stratum, and each of its levels, was observed.
    """
    lives = _Lives(fitted)
    unknown = np.full(len(times), np.nan)
    of_strata: dict[tuple[str | float | None, ...], list[int]] = defaultdict(list)
    for number, profile in enumerate(profiles):
        of_strata[tuple(profile.get(name) for name in fitted.model.strata)].append(number)

    predictions = {}
    for numbers in of_strata.values():
        shares = lives.shares_of_strata(profiles[numbers[0]])
        strata = np.flatnonzero(shares)
        rows = {}
        for number in numbers:
            row = lives.row_of(profiles[number], strata)
            if isinstance(row, str):
                predictions[number] = Prediction(unknown, unknown, unknown, unknown, why_not=row)
            else:
                rows[number] = row
        if not rows:
            continue
        curves = adjusted_survival(fitted.fit, np.array(list(rows.values())), times, fitted.variance, shares)
        seen_from = float(lives.first_ages[strata].max())
        for place, number in enumerate(rows):
            seen_to = min(float(lives.last_ages[strata].min()), lives.last_age_of_levels(profiles[number]))
            is_seen = (seen_from <= times) & (times <= seen_to)
            columns = (curves.survival, curves.std_err, curves.lower, curves.upper)
            survival, std_err, lower, upper = (np.where(is_seen, column[place], np.nan) for column in columns)
            predictions[number] = Prediction(survival, std_err, lower, upper, seen_from, seen_to)
    return [predictions[number] for number in range(len(profiles))]


class _Lives:
    """What predictions need to know of a model's lives: their strata, their ages and their average."""

    def __init__(self, fitted: FittedModel) -> None:
        self._fitted = fitted
        self._design = design = fitted.design
        data = design.data
        stratum = np.zeros(len(data.stop), dtype=np.intp) if data.strata is None else data.strata
        self.last_ages = _greatest(stratum, data.stop)
        self.first_ages = np.zeros_like(self.last_ages) if data.start is None else -_greatest(stratum, -data.start)
        of_lives = stratum[: design.lives.height]
        self._sizes = np.bincount(of_lives, design.lives["count"].to_numpy())
        self._strata = design.lives[np.unique(of_lives, return_index=True)[1]]
        of_patterns = _greatest(data.pattern, data.stop)
        self._last_ages_of_levels = {name: _greatest(design.values[name], of_patterns) for name in design.levels}

    def shares_of_strata(self, profile: Profile) -> Floats:
        """Weigh the strata that agree with a profile by their lives."""
        sizes = self._sizes
        for name in filter(profile.__contains__, self._design.model.strata):
            column = self._strata[name]
            sizes = (
                sizes * ((column if column.dtype.is_numeric() else column.cast(pl.String)) == profile[name]).to_numpy()
            )
        if not sizes.any():
            return sizes
        (soonest,) = quantiles(self.last_ages[sizes > 0], sizes[sizes > 0], [_SOONEST_ENDED])
        sizes = sizes * (self.last_ages >= soonest)
        return sizes / sizes.sum()

    def last_age_of_levels(self, profile: Profile) -> float:
        """Return the age up to which every level of a profile was observed."""
        levels = self._design.levels
        ages = (
            self._last_ages_of_levels[name][levels[name].index(str(profile[name]))] for name in levels.keys() & profile
        )
        return float(min(ages, default=np.inf))

    def row_of(self, profile: Profile, strata: Integers) -> Floats | WhyNot:
        """Return a profile's row of the design matrix, or the reason why it has no curve."""
        design = self._design
        model = design.model
        if set(model.strata) & set(model.variables) - set(profile):
            return "needs_its_stratum"
        given: dict[str, float] = {}
        for variable in model.variables:
            value = profile.get(model.column_of(variable))
            if value is None:
                continue
            if variable in design.levels and value not in design.levels[variable]:
                return "no_such_lives"
            if variable in design.levels:
                given[variable] = design.levels[variable].index(str(value))
            else:
                given[variable] = np.log(float(value)) if variable in model.logs else float(value)
        if not len(strata):
            return "no_such_lives"

        weights = np.ones(1) if len(given) == len(model.variables) else self._weights_of_patterns
        values = design.values | {variable: np.full(len(weights), value) for variable, value in given.items()}
        row = np.average(design.matrix(values), axis=0, weights=weights)
        if row[self._fitted.fit.unbounded].any() or not self._fitted.span.has_profile(row, strata):
            return "no_estimate"
        return row

    @cached_property
    def _weights_of_patterns(self) -> Floats:
        """The levels without an estimate have risks of almost zero, and would drag the average device with them."""
        is_unbounded = self._design.matrix()[:, self._fitted.fit.unbounded].any(axis=1)
        lives = self._design.lives_by_pattern()
        return lives if is_unbounded.all() else lives * ~is_unbounded


def _greatest(code: Integers, values: Floats) -> Floats:
    greatest = np.full(code.max() + 1, -np.inf)
    np.maximum.at(greatest, code, values)
    return greatest
