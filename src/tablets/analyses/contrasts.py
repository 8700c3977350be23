"""The hazard ratios behind the findings on groups, on servicing and on the second life."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import polars as pl

from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.findings import WHY_NOT_COMPARABLE
from tablets.pipeline.schema.spec import OwnCount, TableSpec
from tablets.stats.errors import CannotFit
from tablets.stats.inference import SIGNIFICANCE
from tablets.stats.influence import Influences
from tablets.stats.two_groups import exact_ratio
from tablets.study.clusters import columns_of_clusters
from tablets.study.design import build_design, usual_step
from tablets.study.formulas import Model
from tablets.study.group_model import Groups, as_for_a_finding, estimates_of_the_groups
from tablets.study.models import models_of
from tablets.study.ratios import (
    CLUSTER,
    Contrast,
    contrasts_in,
    contrasts_of,
    estimates_of,
    with_clusters,
    within_models,
)
from tablets.study.study import Sample, Study

_CONTRASTED = {
    "variable": col.name("The factor or number; `life` for the second life, `cause` for a cause, or else `all`"),
    "level": col.level("Its level; empty for a number"),
    "reference": col.reference("The level that it is compared with"),
}
_PER = col.number("For a number, the step that the ratio is of: a power of ten near its spread")
_UNREPORTED = col.share("The share of the safer group's deaths that would cancel the ratio, if they went unrecorded")
_REFERENCE_N = col.reference_size("The lives in the reference")

CONTRASTS = TableSpec(
    "contrasts",
    "The hazard ratios of groups, of servicing and of the second life, clustered by school where schools are known.",
    columns={
        "topic": col.word("The question", "group", "servicing", "second_life"),
        **_CONTRASTED,
        "reference_n": _REFERENCE_N,
        "n": col.count("The lives in this level"),
        "events": col.EVENTS,
        "hazard_ratio": col.number("The hazard ratio; 0 without deaths"),
        "lower": col.LOWER,
        "upper": col.UPPER,
        "p": col.P,
        "per": _PER,
        "unreported": _UNREPORTED,
        "why_not": WHY_NOT_COMPARABLE,
        "lives": col.count("The lives in its model"),
        "left_out": col.count("Those that lack one of the model's variables"),
        "adjusted_for": col.name("What is held equal, joined by `+`"),
        "is_of_schools": col.flag(
            "Whether the variable is a trait of the school or place, and not of the device or holder"
        ),
    },
    keys=("topic", "variable", "level"),
    min_cell=OwnCount("n"),
)


TAKES_LATE_ENTRY = True
# A sparse column tells of the outcome if the lives that have it die this many times as fast, or as slowly, as the rest.
_TELLING_RATIO = 3
# A column is a trait of the schools if this share of the lives have their school's commonest value.
_OF_ONE_VALUE = 0.95


def analyse(study: Study) -> Results:
    results = Results()
    groups = Groups.of(study)
    kept = groups.kept

    def of_groups(results: Results) -> None:
        with results.attempt("group", warn=False):
            _add(results, study, "group", groups.model_of(kept), groups.kept_and_told, is_of_the_kept=True)

    def of_a_sparse_group(results: Results, name: str) -> None:
        with results.attempt(name, warn=False):
            is_telling = _tells_of_the_outcome(study.first_lives, groups.base.column_of(name))
            why_not = "known_by_outcome" if is_telling else None
            _add(results, study, "group", groups.model_of([name, *kept]), [name], why_not)

    def of_servicing(results: Results) -> None:
        term = study.profile.onset.term
        with results.attempt(term, warn=False):
            _add(results, study, "servicing", replace(groups.model_of([term, *kept]), time_varying=True), [term])

    def of_the_second_life(results: Results) -> None:
        with results.attempt("life", warn=False):
            _add_second_life(results, study)

    fits: list[Callable[[Results], None]] = [of_groups] if groups.kept_and_told else []
    fits += [partial(of_a_sparse_group, name=name) for name in groups.told if name not in kept]
    if any(model.time_varying for model in models_of(study) if model.life is None):
        fits.append(of_servicing)
    if {1, 2} <= set(study.by_life):
        fits.append(of_the_second_life)
    results.add_each(lambda results, add: add(results), fits, rows=study.first_lives.height)
    return results


def _tells_of_the_outcome(lives: pl.DataFrame, column: str) -> bool:
    """As a workshop does, which is on record for the devices that failed. Its lives are then no fair sample."""
    sample = Sample.of(lives)
    expected = Influences(sample.time, sample.event, sample.weight, sample.entry).expected_deaths()
    ratio = exact_ratio(sample.weight * sample.event, expected, lives[column].is_not_null().to_numpy())
    return ratio.p < SIGNIFICANCE and not 1 / _TELLING_RATIO < ratio.estimate < _TELLING_RATIO


def _add(
    results: Results,
    study: Study,
    topic: str,
    model: Model,
    variables: list[str],
    why_not: str | None = None,
    *,
    is_of_the_kept: bool = False,
) -> None:
    held_equal = [*model.variables, *model.strata]
    if study.device_model and study.device_model not in held_equal:
        held_equal.append(study.device_model)
    model, lives = as_for_a_finding(study, model)
    if topic == "servicing" and study.school:
        # A school that brings in more of its failures also brings in more of its minor faults.
        model = replace(model, strata=(*model.strata, CLUSTER))
        held_equal.append(study.school)

    left_out = int(study.first_lives["count"].sum()) - int(lives["count"].sum())
    estimate = estimates_of_the_groups if is_of_the_kept else estimates_of
    contrasts = contrasts_in(study, build_design(study, model, lives), variables, estimate)
    if topic == "group" and study.device_model in held_equal:
        contrasts = _with_references_of_their_own_model(study, model, lives, contrasts)
    of_schools = {name for name in variables if topic == "group" and _is_of_schools(study, model.column_of(name))}
    for contrast in contrasts:
        others = [name for name in held_equal if name != contrast.variable]
        is_number = not contrast.level and contrast.variable not in model.logs
        per = usual_step(lives[contrast.variable]) if is_number else 1
        is_of_schools = contrast.variable in of_schools
        # Without schools to cluster by, such a difference cannot be told from one between any two schools.
        too_few = "few_schools" if is_of_schools and not study.school else None
        judged = replace(contrast, why_not=why_not or contrast.why_not or too_few)
        _add_row(results, topic, judged, lives, left_out, others, per, is_of_schools=is_of_schools)


def _is_of_schools(study: Study, column: str) -> bool:
    """Tell whether the column hardly varies within a school. A lot is the device's, even if each school got one."""
    school = study.factor_called(study.profile.school)
    if school in (None, column) or column in (*study.lots, study.device_model):
        return False
    cells = study.first_lives.group_by(school, column).agg(pl.col("count").sum()).drop_nulls()
    # The first life of each school would agree with it whatever the column were.
    schools = cells.group_by(school).agg(alike=pl.col("count").max() - 1, lives=pl.col("count").sum() - 1)
    return bool(schools.select(pl.sum("alike") > _OF_ONE_VALUE * pl.sum("lives")).item())


def _with_references_of_their_own_model(
    study: Study, model: Model, lives: pl.DataFrame, contrasts: list[Contrast]
) -> list[Contrast]:
    """A lot cannot be told from its model against another model's lot. It is compared with one of its own instead."""
    lost = {(own.variable, own.level) for own in contrasts if own.why_not == "confounded" and own.level}
    variables = list(dict.fromkeys(variable for variable, _ in lost))
    if not lost or study.device_model is None:
        return contrasts
    found: dict[tuple[str, str], Contrast] = {}
    references = set()
    for of_one_model in lives.partition_by(study.device_model):
        with suppress(CannotFit):  # its levels then stay as they are, not comparable
            for own in contrasts_of(study, model, of_one_model, variables):
                if (own.variable, own.level) in lost and not own.why_not:
                    found.setdefault((own.variable, own.level), own)
                    references.add((own.variable, own.reference))
    only_references = (references & lost) - set(found)
    return [found.get(key, own) for own in contrasts if (key := (own.variable, own.level)) not in only_references]


def _add_second_life(results: Results, study: Study) -> None:
    """As observed: the second lives are those of the devices, and holders, that have had a first death."""
    lives = study.lives.select("life", *Sample.columns_in(study.lives), *columns_of_clusters(study)).filter(
        pl.col("life").is_between(1, 2)
    )
    names = pl.Series("life", ["1", "2"], pl.Categorical)
    lives = lives.with_columns(names.gather(lives["life"] - 1))
    model, lives = within_models(study, Model.additive("life", ["life"]), lives)
    if not study.has_counts:
        model, lives = with_clusters(study, model, lives)
    by_life = replace(study, fleet=replace(study.fleet, factors=["life"]))
    for contrast in contrasts_of(by_life, model, lives, ["life"]):
        if contrast.level == "2":  # the first is the reference, unless it has no deaths
            _add_row(results, "second_life", contrast, lives, 0, list(filter(None, [study.device_model])), 1)


def _add_row(
    results: Results,
    topic: str,
    contrast: Contrast,
    lives: pl.DataFrame,
    left_out: int,
    others: list[str],
    per: float,
    *,
    is_of_schools: bool = False,
) -> None:
    ratio = contrast.ratio.per(per)
    results.add(
        CONTRASTS,
        topic=topic,
        variable=contrast.variable,
        level=contrast.level,
        reference=contrast.reference,
        reference_n=contrast.reference_n,
        n=contrast.n,
        events=contrast.events,
        hazard_ratio=ratio.estimate,
        lower=ratio.lower,
        upper=ratio.upper,
        p=ratio.p,
        per=per,
        unreported=contrast.unreported if topic == "group" else None,
        why_not=contrast.why_not,
        lives=int(lives["count"].sum()),
        left_out=left_out,
        adjusted_for=" + ".join(others),
        is_of_schools=is_of_schools,
    )
