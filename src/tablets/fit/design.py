"""A model and some lives into the arrays of the Cox engine, and its coefficients back into named rows."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
import polars as pl
from scipy.special import ndtr

from tablets.fit.formulas import SERVICED_YET, Model, Term
from tablets.fit.results import Results
from tablets.fit.study import Factor, Sample, Study
from tablets.pipeline.tables import Note
from tablets.stats.arrays import Z95, Floats, Integers
from tablets.stats.cox.data import CoxData, TimeTerm, distinct_combinations
from tablets.stats.cox.fit import CoxFit
from tablets.stats.errors import CannotFit

MAX_COEFFICIENTS = 400
# For each variable of a term: the code of a level, or None for a number.
Choice = tuple[int | None, ...]


@dataclass(frozen=True)
class Design:
    model: Model
    lives: pl.DataFrame  # those that have every variable
    data: CoxData
    cluster: Integers | None  # by row of `data`; also tells which rows are one life
    factors: dict[str, Factor]
    references: dict[str, str]
    values: dict[str, np.ndarray]  # of each variable, by pattern
    columns: list[tuple[Term, Choice]]
    notes: list[Note]

    def names(self) -> dict[str, list[str]]:
        """Each coefficient's `variable` and `level`. A number has no level; an interaction's are joined by ":"."""
        levels = [
            ":".join(
                "" if code is None else self.factors[name].levels[code]
                for name, code in zip(term.variables, choice, strict=True)
            )
            for term, choice in self.columns
        ]
        return {"variable": [term.name for term, _ in self.columns], "level": levels}

    def matrix(self, **given: int) -> Floats:
        """Patterns by coefficients, with the `given` factors set to one level throughout."""
        return _matrix(
            self.columns, self.values | {name: np.full_like(self.values[name], code) for name, code in given.items()}
        )

    def pattern_weights(self, deaths_only: bool = False) -> Floats:
        assert self.data.weight is not None
        return np.bincount(
            self.data.pattern, self.data.weight * (self.data.event | (not deaths_only)), len(self.data.patterns)
        )


def complete_lives(lives: pl.DataFrame, models: list[Model]) -> pl.DataFrame:
    needed = {name for model in models for name in (*model.variables, *model.strata, model.cluster)} - {
        "",
        SERVICED_YET,
    }
    return lives.drop_nulls(sorted(needed)) if needed else lives


def build_design(study: Study, model: Model, lives: pl.DataFrame, against: dict[str, str] | None = None) -> Design:
    """`against` overrides the study's reference levels."""
    if model.too_large:
        message = f"it has more coefficients than the limit of {MAX_COEFFICIENTS}."
        raise CannotFit("too_many_coefficients", message, n=MAX_COEFFICIENTS + 1, limit=MAX_COEFFICIENTS)
    lives = complete_lives(lives, [model])
    if lives.is_empty():
        raise CannotFit("no_complete_lives", "no life has a value for all its variables.")
    sample = Sample.of(lives)
    life = np.arange(lives.height)
    start = None
    factors = {name: Factor.of(lives[name]) for name in model.variables if name in study.fleet.factors}
    rows = {
        name: factors[name].code if name in factors else lives[name].cast(pl.Float64).to_numpy()
        for name in model.variables
        if name != SERVICED_YET
    }
    if SERVICED_YET in model.variables:
        sample, life, start, seen = _split_at_first_visit(sample, lives["first_visit"].to_numpy())
        factors[SERVICED_YET] = Factor(["false", "true"], seen)
        rows = {name: column[life] for name, column in rows.items()} | {SERVICED_YET: seen}
    example, pattern = distinct_combinations(list(rows.values()))
    values = {name: column[example] for name, column in rows.items()}

    notes: list[Note] = []
    deaths = np.bincount(pattern, sample.weight * sample.event)
    references = {}
    for name, factor in factors.items():
        wanted = (against or {}).get(name)
        wanted = wanted if wanted in factor.levels else study.reference(name, factor.levels)
        references[name] = _reference(model, name, factor.levels, wanted, np.bincount(values[name], deaths, 2), notes)
    columns = _columns(model, factors, references)
    matrix = _matrix(columns, values)
    timed = tuple(
        TimeTerm(matrix[:, place], _function_of_time(term.of_time))
        for place, (term, _) in enumerate(columns)
        if term.of_time
    )
    strata = distinct_combinations([_codes(lives[name]) for name in model.strata])[1][life] if model.strata else None
    data = CoxData(
        sample.time, sample.event, matrix[:, : len(columns) - len(timed)], pattern, sample.weight, start, strata, timed
    )
    cluster = (
        _codes(lives[model.cluster])[life] if model.cluster not in ("", "device") else None if start is None else life
    )
    return Design(model, lives, data, cluster, factors, references, values, columns, notes)


def _codes(column: pl.Series) -> Integers:
    return np.unique(column.to_physical().to_numpy(), return_inverse=True)[1]


def _split_at_first_visit(sample: Sample, visit: Floats) -> tuple[Sample, Integers, Floats, Integers]:
    """A visited life becomes two rows: unserviced up to its first visit, and serviced after it."""
    at_once = visit <= 0
    split = np.flatnonzero((visit > 0) & (visit < sample.time - 1e-7 * sample.time.mean()))
    life = np.concatenate([np.arange(len(visit)), split])
    start = np.zeros(len(life))
    seen = np.concatenate([at_once, np.zeros(len(split), bool)]).astype(np.intp)
    start[split] = visit[split]
    seen[split] = 1
    event = np.concatenate([sample.event, np.zeros(len(split), bool)])
    return Sample(np.concatenate([sample.time, visit[split]]), event, sample.weight[life]), life, start, seen


def _reference(model: Model, name: str, levels: list[str], wanted: str, deaths: Floats, notes: list[Note]) -> str:
    """Against a level without deaths every ratio would be infinite, so the level with most takes its place."""
    if len(levels) == 1:
        message = f'{model.name}: {name} is "{wanted}" in every life, and is left out.'
        notes.append(Note("one_level", message, {"variable": name}, model.name, "warning"))
    elif deaths[levels.index(wanted)] == 0 < deaths.sum():
        message = f'{model.name}: {name} "{wanted}" has no deaths, so "{levels[deaths.argmax()]}" is the reference.'
        notes.append(Note("reference_changed", message, {"variable": name}, model.name, "warning"))
        return levels[deaths.argmax()]
    return wanted


def _columns(model: Model, factors: dict[str, Factor], references: dict[str, str]) -> list[tuple[Term, Choice]]:
    """As in R, a factor leaves out its reference only when the rest of its term is in the model too."""
    present = {(frozenset(term.variables), term.of_time) for term in model.terms}
    columns: list[tuple[Term, Choice]] = []
    for term in model.terms:
        choices: list[list[int | None]] = []
        for name in term.variables:
            rest = frozenset(term.variables) - {name}
            left_out = references.get(name) if not rest or (rest, term.of_time) in present else None
            levels = factors[name].levels if name in factors else None
            choices.append([code for code, level in enumerate(levels) if level != left_out] if levels else [None])
        if (count := len(columns) + int(np.prod([len(choice) for choice in choices], dtype=float))) > MAX_COEFFICIENTS:
            message = f"it has at least {count:,} coefficients, and the limit is {MAX_COEFFICIENTS}."
            raise CannotFit("too_many_coefficients", message, n=count, limit=MAX_COEFFICIENTS)
        columns += [(term, choice) for choice in product(*choices)]
    if not columns:
        raise CannotFit("no_variation")
    return columns


def _matrix(columns: list[tuple[Term, Choice]], values: dict[str, np.ndarray]) -> Floats:
    matrix = np.ones((len(next(iter(values.values()))), len(columns)))
    for place, (term, choice) in enumerate(columns):
        for name, code in zip(term.variables, choice, strict=True):
            matrix[:, place] *= values[name] if code is None else values[name] == code
    return matrix


def _function_of_time(name: str) -> Callable[[Floats], Floats]:
    if name.startswith("after"):
        step = float(name[len("after(") : -1])
        return lambda time: (time > step).astype(float)
    return np.log if name == "log(t)" else np.asarray


def coefficient_rows(design: Design, fit: CoxFit, std_err: Floats) -> pl.DataFrame:
    """With `n` and `events` of the lives in each coefficient's level, and the `reference` that it is compared with."""
    members = np.column_stack(
        [
            np.all(
                [
                    (design.values[name] == code) | (code is None)
                    for name, code in zip(term.variables, choice, strict=True)
                ],
                axis=0,
            )
            for term, choice in design.columns
        ]
    )
    weights = design.pattern_weights()
    in_reference = {
        name: int(weights @ (design.values[name] == factor.levels.index(design.references[name])))
        for name, factor in design.factors.items()
    }
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        ratios = np.exp([fit.coef, fit.coef - Z95 * std_err, fit.coef + Z95 * std_err])
        z = fit.coef / std_err
    return pl.DataFrame(
        {
            **design.names(),
            "coef": fit.coef,
            "std_err": std_err,
            **dict(zip(("hazard_ratio", "lower", "upper"), np.where(np.isinf(ratios), np.nan, ratios), strict=True)),
            "z": z,
            "p": 2 * ndtr(-np.abs(z)),
            "reference": [
                ":".join(design.references.get(name, "") for name in term.variables) for term, _ in design.columns
            ],
            "reference_n": pl.Series([in_reference.get(term.name) for term, _ in design.columns], dtype=pl.Int64),
            "n": (weights @ members).astype(np.int64),
            "events": (design.pattern_weights(deaths_only=True) @ members).astype(np.int64),
        }
    )


def tell_what_is_left_out(results: Results, design: Design, fit: CoxFit) -> None:
    """The terminal names the levels. The report names only their variable, since a level may be too small to show."""
    results.notes += design.notes
    names = design.names()
    subject = design.model.name
    reasons = (
        ("aliased", fit.aliased, "constant, or determined by the terms before"),
        ("unbounded", fit.unbounded, "no deaths, or only deaths, so the hazard ratio is unbounded"),
    )
    for code, marked, why in reasons:
        for variable in dict.fromkeys(np.array(names["variable"])[marked].tolist()):
            levels = [
                level
                for place, level in enumerate(names["level"])
                if marked[place] and names["variable"][place] == variable
            ]
            listed = ", ".join(f'"{level}"' for level in levels[:5] if level) + (
                f" and {len(levels) - 5} more" * (len(levels) > 5)
            )
            message = f"{subject}: no estimate for {variable} {listed}".rstrip() + f": {why}."
            results.notes.append(Note(code, message, {"variable": variable, "n": len(levels)}, subject, "warning"))
