"""The survey's design, as far as the register shows it: its strata, schools and post-strata, and what it stands for."""

from dataclasses import dataclass
from datetime import date
from math import comb, log, log1p

import numpy as np
import polars as pl

from tablets.config.watching import WorkingSettings
from tablets.language import _
from tablets.records.spelling import natural_key
from tablets.stats.arrays import Integers
from tablets.stats.errors import CannotFit
from tablets.stats.survey import Survey
from tablets.study.analysis import Inputs, Shared
from tablets.study.population import Population
from tablets.study.silence import is_silent

GROUPS = ("department", "context", "cohort", "model")
LEAST_SCHOOLS = 10
_LEAST_ANSWERS = 30
_LEAST_RESPONSE = 0.5
_LEAST_IN_A_CELL = 3
_MOST_IMBALANCE = 0.25
# A sample is not taken as random if a random one would be so unlike the register less than once in a thousand times.
_BY_CHANCE = 0.001
_BY_CHANCE_Z = 3.09


@dataclass(frozen=True)
class Surveyed:
    """The register of the survey's day, with the `stratum`, `cluster` and `cell` of each row, and the design.

    `answers` are the rows with an answer, in the design's order. `confined_to` names the group of which the sample
    has only some levels, if there is one.
    """

    register: pl.DataFrame
    answers: pl.DataFrame
    design: Survey
    confined_to: str | None


def register_of(population: Population, source: str) -> pl.DataFrame:
    """Return a source's rows of the register, with its groups as text. There are none without that source."""
    assert population.register is not None
    rows = population.register.filter(source=source).drop("source", "serial")
    return rows.with_columns(pl.col(*GROUPS, "area", "school").cast(pl.String).cast(pl.Categorical)).collect()


def surveyed(population: Population, settings: WorkingSettings) -> Surveyed | None:
    """Give the survey's design, or None without a survey. CannotFit says why one cannot stand for the fleet."""
    if population.register is None or (register := register_of(population, "survey")).is_empty():
        return None
    register = _with_strata(register)
    register = register.with_columns(is_suspect=_suspects(population, register, settings))
    _refuse_a_thin_survey(register)

    has_answer = pl.col("works").is_not_null()
    fewest = pl.min_horizontal((has_answer & pl.col("is_suspect")).sum(), (has_answer & ~pl.col("is_suspect")).sum())
    is_divided = fewest.over("stratum") >= _LEAST_IN_A_CELL
    register = register.with_columns(cell=_numbered(2 * pl.col("stratum") + (is_divided & pl.col("is_suspect"))))
    answers = register.filter(has_answer)
    stratum, school, cell = (_codes(answers, name) for name in ("stratum", "cluster", "cell"))
    design = Survey(stratum, school, cell, cell_size=np.bincount(register["cell"]).astype(float))

    # The weights make up for too many silent devices, or too few, only where there are answers of both kinds.
    suspects = np.average(answers["is_suspect"], weights=design.weight)
    if abs(suspects - register["is_suspect"].to_numpy().mean()) > _MOST_IMBALANCE:
        message = _(
            "its sample has only silent devices, or none, and so is not a random one. Draw it with `tablets sample`."
        )
        raise CannotFit("survey_of_the_silent", message)
    schools = answers["cluster"].n_unique()
    confined_to = next((name for name in GROUPS if _is_confined(register, name, schools)), None)
    return Surveyed(register, answers, design, confined_to)


def _numbered(values: pl.Expr) -> pl.Expr:
    return values.rank("dense").cast(pl.Int64) - 1


def _codes(rows: pl.DataFrame, column: str) -> Integers:
    return rows.select(_numbered(pl.col(column))).to_series().to_numpy()


def _with_strata(register: pl.DataFrame) -> pl.DataFrame:
    """Stratify by quintile, and cluster by school. A device without a school is a cluster of its own.

    So is each device of a programme of a few schools that were all visited, and those are then the strata.
    """
    school = pl.col("school").cast(pl.String)
    context = pl.col("context").cast(pl.String)
    alone = pl.format("\n{}", pl.int_range(pl.len()))
    schools = register.group_by("school").agg(is_visited=pl.col("works").is_not_null().any())
    is_of_every_school = schools.height < LEAST_SCHOOLS and schools["is_visited"].all()
    register = register.with_columns(
        stratum=(school if is_of_every_school and register["school"].count() else context).fill_null(""),
        cluster=alone if is_of_every_school else school.fill_null(alone),
    )
    visited = register.group_by("stratum").agg(pl.col("cluster").filter(pl.col("works").is_not_null()).n_unique())
    # A variance takes two schools, so a stratum with fewer joins the one before it.
    numbers = {}
    number = -1
    for stratum, clusters in sorted(visited.rows(), key=lambda row: natural_key(row[0])):
        number += clusters >= 2
        numbers[stratum] = max(number, 0)
    register = register.with_columns(pl.col("stratum").replace_strict(numbers))
    return register.with_columns(cluster=pl.format("{} {}", "stratum", "cluster"))


def _suspects(population: Population, register: pl.DataFrame, settings: WorkingSettings) -> pl.Expr:
    """Mark the devices that are likelier to be broken, and whose holders may be less likely to answer."""
    assert population.register is not None
    of_contacts = population.register.filter(source="contacts").select(pl.max("day")).collect().item()
    if of_contacts is None:
        return pl.col("is_waiting")
    day: date = min(register["day"][0], of_contacts)
    is_suspect = pl.col("is_waiting") | is_silent(day, settings, population.kind)

    # If the whole sample is listed and is far less silent than the rest, the visits themselves have woken devices up.
    excess = register.with_columns(excess=is_suspect - is_suspect.mean().over("stratum")).filter("is_sampled")
    of_schools = excess.group_by("cluster").agg(pl.sum("excess"))["excess"].to_numpy()
    is_woken = (
        of_schools.mean() < -_BY_CHANCE_Z * of_schools.std() / np.sqrt(len(of_schools)) if excess.height else False
    )
    return pl.col("is_waiting") if is_woken and excess["works"].has_nulls() else is_suspect


def _refuse_a_thin_survey(register: pl.DataFrame) -> None:
    sampled = register.filter("is_sampled")
    answers = sampled.drop_nulls("works")
    if answers.height < _LEAST_ANSWERS:
        message = _(
            "it has {n} answers of devices that somebody holds, and needs {least}.",
            n=answers.height,
            least=_LEAST_ANSWERS,
        )
        raise CannotFit("few_answers", message, n=answers.height, least=_LEAST_ANSWERS)
    if (schools := answers["cluster"].n_unique()) < LEAST_SCHOOLS:
        message = _(
            "it has answers from {n} schools, and needs {least}. Draw a sample with `tablets sample`.",
            n=schools,
            least=LEAST_SCHOOLS,
        )
        raise CannotFit("survey_of_few_schools", message, n=schools, least=LEAST_SCHOOLS)
    if answers.height < _LEAST_RESPONSE * sampled.height:
        message = _(
            "only {n} of its {total} rows have an answer. An empty Funciona is no answer: fill in every device seen.",
            n=answers.height,
            total=sampled.height,
        )
        raise CannotFit("low_response", message, n=answers.height, total=sampled.height)


def _is_confined(register: pl.DataFrame, group: str, schools: int) -> bool:
    """Tell whether the levels without an answer are too large to have been missed by chance.

    A random sample of m schools misses some k of K levels, with the share q in all, at most C(K, k) (1 - q)^m of times.
    """
    levels = register.group_by(group).agg(pl.len(), is_missed=pl.col("works").is_null().all())
    missed = levels.filter("is_missed")
    share = missed["len"].sum() / register.height
    return bool(log(comb(levels.height, missed.height)) + schools * log1p(-share) < log(_BY_CHANCE))


def _design_or_reason(inputs: Inputs) -> Surveyed | CannotFit | None:
    try:
        return surveyed(inputs.population, inputs.config.fit.working)
    except CannotFit as reason:
        return reason


SURVEYED = Shared(_design_or_reason, settings=("fit.working",))
