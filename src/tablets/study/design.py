"""A model and some lives into the arrays of the Cox engine."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from math import floor, log10, prod

import numpy as np
import polars as pl

from tablets.config.formulas import BY_DEVICE, Model, Term, spline_in
from tablets.language import _, ngettext
from tablets.pipeline.problems import Note
from tablets.stats.arrays import Flags, Floats, Integers
from tablets.stats.cox.data import CoxData, TimeTerm, compact, distinct_combinations
from tablets.stats.errors import CannotFit
from tablets.stats.splines import natural_spline
from tablets.stats.summaries import quantiles
from tablets.study.covariates import Covariates
from tablets.study.factors import Factor, codes_of
from tablets.study.sample import Sample

MAX_COEFFICIENTS = 400


@dataclass(frozen=True)
class Coefficient:
    """One column of the design matrix."""

    term: Term
    codes: dict[str, int]  # the level of each of the term's factors; its other variables are numbers
    level: str  # empty for a number; those of an interaction are joined by ":"
    reference: str  # the level that it is compared with, written in the same way
    knots: Floats | None = None  # of a spline, whose `level` numbers its basis from 1

    @property
    def variable(self) -> str:
        """Give the name of its term."""
        return self.term.name


@dataclass(frozen=True)
class Design:
    """A model's design matrix, as R's `model.matrix` gives it, but with each distinct row, or pattern, only once."""

    model: Model
    lives: pl.DataFrame  # those that have every variable
    data: CoxData
    cluster: Integers | None  # by row of `data`; also tells which rows are one life
    levels: dict[str, list[str]]  # of each factor
    references: dict[str, str]
    values: dict[str, np.ndarray]  # of each variable, by pattern
    coefficients: list[Coefficient]
    notes: list[Note]

    def matrix(self, values: Mapping[str, np.ndarray] | None = None) -> Floats:
        """Return the rows of the design matrix for the patterns, or else for those `values` of every variable."""
        return _matrix(self.coefficients, values or self.values)

    def lives_by_pattern(self) -> Floats:
        """Count the lives of each pattern, by their weights."""
        return np.bincount(self.data.pattern, self.data.weight, len(self.data.patterns))

    def deaths_by_pattern(self) -> Floats:
        """Count the failures of each pattern, by their weights."""
        assert self.data.weight is not None
        return np.bincount(self.data.pattern, self.data.weight * self.data.event, len(self.data.patterns))


@dataclass(frozen=True)
class _Rows:
    """What the engine is fitted to: a row for each life, or two for one that is split."""

    sample: Sample
    life: Integers
    after_onset: Integers | None = None


def complete_cases(
    covariates: Covariates, lives: pl.DataFrame, models: list[Model], *extra_columns: str
) -> pl.DataFrame:
    """Drop the lives that lack a variable of any model, as R's `na.omit` does.

    Only the models' columns, the outcome and `extra_columns` are returned.
    """
    named = {name for model in models for name in model.columns}
    needed = {*named, *extra_columns, *Sample.columns_in(lives), "episode_row", covariates.profile.onset.age}
    if any(model.causes for model in models):
        needed.add("cause")
    lives = lives.select(name for name in lives.columns if name in needed)
    return lives.drop_nulls([name for name in lives.columns if name in named])


def build_design(
    covariates: Covariates, model: Model, lives: pl.DataFrame, *, against: dict[str, str] | None = None
) -> Design:
    """Code a model's variables by treatment contrasts, on its complete cases. `against` overrides the references."""
    if model.too_large:
        message = _("it has more coefficients than the limit of {limit}.", limit=MAX_COEFFICIENTS)
        raise CannotFit("too_many_coefficients", message, n=MAX_COEFFICIENTS + 1, limit=MAX_COEFFICIENTS)
    lives = complete_cases(covariates, lives, [model])
    if lives.is_empty():
        raise CannotFit("no_complete_lives", _("no life has a value for all its variables."))

    competing = None
    if model.causes:
        is_of_the_cause = lives["cause"].cast(pl.String).is_in(model.causes).fill_null(False)
        competing = (lives["event"] & ~is_of_the_cause).to_numpy()
        lives = lives.with_columns(pl.col("event") & is_of_the_cause)

    onset = covariates.profile.onset
    if model.time_varying:
        rows = _split_at_onset(Sample.from_lives(lives), lives[onset.age].to_numpy())
    else:
        rows = _Rows(Sample.from_lives(lives), np.arange(lives.height))
    levels = {}
    by_row = {}
    knots = {}
    for name in model.variables:
        if name in covariates.factors:
            factor = Factor.comparable(lives[name])
            levels[name] = factor.levels
            by_row[name] = factor.code
        elif name in model.logs:
            by_row[name] = _logarithm(lives[model.column_of(name)])
        elif model.column_of(name) in lives.columns:
            by_row[name] = lives[model.column_of(name)].cast(pl.Float64).to_numpy()
        if name in model.splines:
            knots[name] = _knots(name, by_row[name], lives["count"].to_numpy())
    if rows.after_onset is not None:
        levels[onset.term] = ["false", "true"]
        by_row = {name: column[rows.life] for name, column in by_row.items()}
        by_row[onset.term] = rows.after_onset
    example, pattern = distinct_combinations(list(by_row.values()))
    values = {name: column[example] for name, column in by_row.items()}

    notes: list[Note] = []
    references = {}
    deaths = np.bincount(pattern, rows.sample.weight * rows.sample.event)
    for name, own_levels in levels.items():
        wanted = (against or {}).get(name)
        if wanted is None or wanted not in own_levels:
            wanted = covariates.reference(name, own_levels)
        deaths_by_level = np.bincount(values[name], deaths, minlength=len(own_levels))
        references[name], doubts = _reference(model, name, own_levels, wanted, deaths_by_level)
        notes += doubts

    def deaths_in(cell: dict[str, int]) -> float:
        return float(deaths @ patterns_with(values, cell))

    coefficients = _coefficients(model, levels, references, knots, deaths_in)
    matrix = _matrix(coefficients, values)
    time_terms = tuple(
        TimeTerm(matrix[:, column], _function_of_time(coefficient.term.of_time))
        for column, coefficient in enumerate(coefficients)
        if coefficient.term.of_time
    )
    data = CoxData(
        stop=rows.sample.time,
        event=rows.sample.event,
        patterns=matrix[:, : len(coefficients) - len(time_terms)],
        pattern=pattern,
        weight=rows.sample.weight,
        start=rows.sample.entry,
        strata=_combinations(model.strata, lives, rows),
        time_terms=time_terms,
        competing=competing if model.kind == "fine_gray" else None,
        censoring_group=_combinations(model.censoring_by, lives, rows),
    )
    return Design(
        model=model,
        lives=lives,
        data=data,
        cluster=_clusters(model, lives, rows),
        levels=levels,
        references=references,
        values=values,
        coefficients=coefficients,
        notes=notes,
    )


def patterns_with(values: dict[str, np.ndarray], codes: dict[str, int]) -> Flags:
    """Mark the patterns that have all these levels."""
    matches = np.ones(len(next(iter(values.values()))), dtype=bool)
    for name, code in codes.items():
        matches &= values[name] == code
    return matches


def usual_step(column: pl.Series) -> float:
    """Return the power of ten at or under a number's standard deviation. A ratio per kilometre would print as 1."""
    spread = float(column.cast(pl.Float64).drop_nulls().to_numpy().std())
    # Whole numbers, such as counts, go by at least one.
    is_whole = bool((column.drop_nulls() % 1 == 0).all())
    return 1.0 if spread == 0 or (is_whole and spread < 1) else 10.0 ** floor(log10(spread))


def _logarithm(column: pl.Series) -> Floats:
    if not_positive := int((column <= 0).sum()):
        message = ngettext(
            "{name} is zero or less in {n} life, and has no logarithm there.",
            "{name} is zero or less in {n} lives, and has no logarithm there.",
            not_positive,
            name=column.name,
        )
        raise CannotFit("no_logarithm", message, variable=column.name, n=not_positive)
    return np.log(column.cast(pl.Float64).to_numpy())


def _knots(spline: str, values: Floats, count: Floats) -> Floats:
    """Place df + 1 knots at evenly spaced quantiles, the first and the last at the ends, as R's `ns` does."""
    column, df = spline_in(spline)
    knots = quantiles(values, count, np.linspace(0, 1, df + 1).tolist())
    if not np.all(np.diff(knots) > 0):
        message = _("so many lives share a value of {name} that knots coincide. Lower the spline's df.", name=column)
        raise CannotFit("tied_knots", message, variable=column)
    return knots


def _combinations(factors: tuple[str, ...], lives: pl.DataFrame, rows: _Rows) -> Integers | None:
    if not factors:
        return None
    _, combination = distinct_combinations([_codes(lives[name]) for name in factors])
    return combination[rows.life]


def _clusters(model: Model, lives: pl.DataFrame, rows: _Rows) -> Integers | None:
    if model.cluster not in ("", BY_DEVICE):
        return _codes(lives[model.cluster])[rows.life]
    if model.time_varying:  # the two rows of a split life are one cluster
        return rows.life
    return None


def _codes(column: pl.Series) -> Integers:
    if isinstance(column.dtype, pl.Categorical):
        return codes_of(column)
    values = column.to_numpy()
    if column.dtype.is_integer() and values.min() >= 0:
        return compact(values, int(values.max()) + 1)[0]
    return np.unique(values, return_inverse=True)[1]


def _split_at_onset(lives: Sample, onset_age: Floats) -> _Rows:
    """Split each life at its onset, as `survSplit` does. The rows of the time before it come after all the others."""
    entry = np.zeros(len(onset_age)) if lives.entry is None else lives.entry
    is_within_life = (onset_age > entry) & (onset_age < lives.time - 1e-7 * lives.time.mean())
    split = np.flatnonzero(is_within_life)
    none_before = np.zeros(len(split), bool)
    life = np.concatenate([np.arange(len(onset_age)), split])
    sample = Sample(
        time=np.concatenate([lives.time, onset_age[split]]),
        event=np.concatenate([lives.event, none_before]),
        weight=lives.weight[life],
        entry=np.concatenate([np.where(is_within_life, onset_age, entry), entry[split]]),
    )
    after_onset = np.concatenate([is_within_life | (onset_age <= entry), none_before])
    return _Rows(sample, life, after_onset.astype(np.intp))


def _reference(model: Model, name: str, levels: list[str], wanted: str, deaths: Floats) -> tuple[str, list[Note]]:
    """Choose the reference. Against a level without failures every ratio is infinite, so the one with most is taken."""
    if len(levels) == 1:
        message = _(
            '{model}: {name} is "{wanted}" in every life, and is left out.', model=model.name, name=name, wanted=wanted
        )
        return wanted, [Note("one_level", message, {"variable": name}, model.name, "warning")]
    if deaths[levels.index(wanted)] == 0 and deaths.any():
        with_most = levels[deaths.argmax()]
        message = _(
            '{model}: {name} "{wanted}" has no failures, so "{with_most}" is the reference.',
            model=model.name,
            name=name,
            wanted=wanted,
            with_most=with_most,
        )
        return with_most, [Note("reference_changed", message, {"variable": name}, model.name, "warning")]
    return wanted, []


def _coefficients(
    model: Model,
    levels: dict[str, list[str]],
    references: dict[str, str],
    knots: dict[str, Floats],
    deaths_in: Callable[[dict[str, int]], float],
) -> list[Coefficient]:
    """List the treatment contrasts. As in R, a factor drops its reference only if the rest of its term is there.

    An interaction of factors alone, without any of its parts, is one factor whose levels are its cells.
    """
    present = {(frozenset(term.variables), term.of_time) for term in model.terms}
    present |= {(frozenset([name]), "") for name in model.strata}
    coefficients: list[Coefficient] = []
    for term in model.terms:
        if term.name in knots:
            own = knots[term.name]
            coefficients += [Coefficient(term, {}, str(number), "", own) for number in range(1, len(own))]
            continue
        coded: dict[str, list[int]] = {}
        for name in filter(levels.__contains__, term.variables):
            rest = frozenset(term.variables) - {name}
            has_rest = not rest or (rest, term.of_time) in present
            left_out = references[name] if has_rest else None
            coded[name] = [code for code, level in enumerate(levels[name]) if level != left_out]

        count = len(coefficients) + prod(map(len, coded.values()))
        if count > MAX_COEFFICIENTS:
            message = _(
                "it has at least {count} coefficients, and the limit is {limit}.", count=count, limit=MAX_COEFFICIENTS
            )
            raise CannotFit("too_many_coefficients", message, n=count, limit=MAX_COEFFICIENTS)
        cells = [dict(zip(coded, combination, strict=True)) for combination in product(*coded.values())]
        reference = {name: levels[name].index(references[name]) for name in coded}
        if len(coded) == len(term.variables) and reference in cells:
            if not deaths_in(reference):
                reference = max(cells, key=deaths_in)
            cells.remove(reference)
        for codes in cells:
            coefficients.append(Coefficient(term, codes, _label(term, codes, levels), _label(term, reference, levels)))
    if not coefficients:
        raise CannotFit("no_variation")
    return coefficients


def _label(term: Term, codes: dict[str, int], levels: dict[str, list[str]]) -> str:
    return ":".join(levels[name][codes[name]] if name in codes else "" for name in term.variables)


def _matrix(coefficients: list[Coefficient], values: Mapping[str, np.ndarray]) -> Floats:
    patterns = len(next(iter(values.values())))
    matrix = np.ones((patterns, len(coefficients)))
    for column, coefficient in enumerate(coefficients):
        for name in coefficient.term.variables:
            if name in coefficient.codes:
                matrix[:, column] *= values[name] == coefficient.codes[name]
            elif coefficient.knots is not None:
                matrix[:, column] = natural_spline(values[name], coefficient.knots)[:, int(coefficient.level) - 1]
            else:
                matrix[:, column] *= values[name]
    return matrix


def _function_of_time(name: str) -> Callable[[Floats], Floats]:
    if name == "t":
        return np.asarray
    if name == "log(t)":
        return np.log
    step = float(name.removeprefix("after(").removesuffix(")"))
    return lambda time: (time > step).astype(float)
