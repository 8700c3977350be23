"""The hazard ratios behind the findings on groups, on servicing and on the second life."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import polars as pl

from tablets.analyses.curves.findings import first_life_table
from tablets.analyses.frailty import FRAILTY
from tablets.config.formulas import Model
from tablets.fleet.holder_model import HOLDER_MODEL, holder_model_if_any
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.findings import CONTRASTED, PER, REFERENCE_N, UNREPORTED, WHY_NOT_COMPARABLE
from tablets.pipeline.schema.spec import Counted, OwnCount, TableSpec
from tablets.stats.cox.likelihood import Ties
from tablets.stats.errors import CannotFit
from tablets.stats.inference import SIGNIFICANCE
from tablets.stats.influence import Influences
from tablets.stats.two_groups import exact_ratio
from tablets.study.analysis import Analysis, Inputs
from tablets.study.clusters import columns_of_clusters
from tablets.study.design import build_design, usual_step
from tablets.study.findings import Finding, StoredTables, finding
from tablets.study.group_model import GroupModel, stratified_and_clustered
from tablets.study.models import models_of
from tablets.study.population import Population
from tablets.study.r_code import Refit, table_of_r_code
from tablets.study.ratios import CLUSTER, Contrast, contrasts_of, with_clusters, within_models
from tablets.study.sample import Sample
from tablets.study.social import with_sensitivity
from tablets.study.survey import SURVEYED, Surveyed
from tablets.study.unreported import HELD_EQUAL, SOCIAL_GROUPS, corrected_ratios

CONTRASTS = TableSpec(
    "contrasts",
    "The hazard ratios of groups, of servicing and of the second life, clustered by school where schools are known.",
    columns={
        "topic": col.word("The question", "group", "servicing", "second_life"),
        **CONTRASTED,
        "reference_n": REFERENCE_N,
        "n": col.count("The lives in this level"),
        "events": col.EVENTS,
        "hazard_ratio": col.number("The hazard ratio; 0 without deaths"),
        "lower": col.LOWER,
        "upper": col.UPPER,
        "p": col.P,
        "per": PER,
        "unreported": UNREPORTED,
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

CORRECTED_CONTRASTS = TableSpec(
    "corrected_contrasts",
    "The ratios of quintiles and areas, [corrected by the survey](methods.md#conclusions) for the failures that "
    "are never brought in.",
    columns={
        **CONTRASTED,
        "ratio": col.number("The ratio of their failures, at equal model and cohort"),
        "lower": col.LOWER,
        "upper": col.UPPER,
        "p": col.P,
        "not_brought_in": col.share("The share of the level's first failures that are not on record"),
    },
    keys=("variable", "level"),
    min_cell=Counted.NEVER_SHOWN,
)
CONTRASTS_IN_R = table_of_r_code("contrasts")

# A sparse column tells of the outcome if the lives that have it die this many times as fast, or as slowly, as the rest.
_TELLING_RATIO = 3
# A column is a trait of the schools if this share of the lives have their school's commonest value.
_OF_ONE_VALUE = 0.95


def analyse(inputs: Inputs) -> Results:
    """Fit one Cox model for the groups that most lives have, and one each for a sparse group, servicing and the
    second life.
    """
    study = inputs.population
    results = Results()
    ties = inputs.config.fit.ties
    models = models_of(study, inputs.config.fit.models)
    groups = GroupModel.from_models(study, models, inputs.config.fit.main_model)
    adjusted_for = groups.adjusted_for

    def of_groups(results: Results) -> None:
        with results.attempt("group", warn=False):
            _add(results, study, ties, "group", groups.model_of(adjusted_for), groups.jointly_reported)

    def of_a_sparse_group(results: Results, name: str) -> None:
        with results.attempt(name, warn=False):
            is_telling = _tells_of_the_outcome(study.first_lives, groups.base.column_of(name))
            why_not = "known_by_outcome" if is_telling else None
            _add(results, study, ties, "group", groups.model_of([name, *adjusted_for]), [name], why_not)

    def of_servicing(results: Results) -> None:
        term = study.profile.onset.term
        with results.attempt(term, warn=False):
            _add(
                results,
                study,
                ties,
                "servicing",
                replace(groups.model_of([term, *adjusted_for]), time_varying=True),
                [term],
            )

    def of_the_second_life(results: Results) -> None:
        with results.attempt("life", warn=False):
            _add_second_life(results, study, ties)

    fits: list[Callable[[Results], None]] = [of_groups] if groups.jointly_reported else []
    fits += [partial(of_a_sparse_group, name=name) for name in groups.reported if name not in adjusted_for]
    if groups.has_servicing:
        fits.append(of_servicing)
    if {1, 2} <= set(study.by_life):
        fits.append(of_the_second_life)
    results.add_each(lambda results, add: add(results), fits, rows=study.first_lives.height)
    _correct_by_the_survey(inputs, results)
    return results


def _correct_by_the_survey(inputs: Inputs, results: Results) -> None:
    survey = inputs.shared(SURVEYED)
    if not isinstance(survey, Surveyed) or survey.confined_to:
        return
    model = holder_model_if_any(inputs)
    frailty_variance = model.fit.frailty.holder_variance + model.fit.frailty.device_variance if model else 0.0
    recorded = dict(results.tables()).get(CONTRASTS, CONTRASTS.schema.to_frame())
    of_social_groups = recorded.filter(pl.col("variable").is_in(SOCIAL_GROUPS), topic="group")
    for variable, reference in of_social_groups.select("variable", "reference").unique(maintain_order=True).rows():
        with results.attempt(variable, warn=False):
            for level, ratio, not_brought_in in corrected_ratios(survey, variable, reference, frailty_variance):
                results.add(
                    CORRECTED_CONTRASTS,
                    variable=variable,
                    level=level,
                    reference=reference,
                    ratio=ratio.estimate,
                    lower=ratio.lower,
                    upper=ratio.upper,
                    p=ratio.p,
                    not_brought_in=not_brought_in,
                )


def _tells_of_the_outcome(lives: pl.DataFrame, column: str) -> bool:
    """Tell whether having a value goes with failing, as a workshop does. Such lives are no fair sample."""
    sample = Sample.from_lives(lives)
    expected = Influences(sample.time, sample.event, sample.weight, sample.entry).expected_deaths()
    ratio = exact_ratio(sample.weight * sample.event, expected, lives[column].is_not_null().to_numpy())
    return ratio.p < SIGNIFICANCE and not 1 / _TELLING_RATIO < ratio.estimate < _TELLING_RATIO


def _add(
    results: Results,
    study: Population,
    ties: Ties,
    topic: str,
    model: Model,
    variables: list[str],
    why_not: str | None = None,
) -> None:
    held_equal = [*model.variables, *model.strata]
    if study.covariates.device_model and study.covariates.device_model not in held_equal:
        held_equal.append(study.covariates.device_model)
    own_cluster = model.cluster if model.cluster in study.covariates.factors else None
    refit = Refit(study.covariates, ties, (f"life == {study.first_life}",), cluster_of=own_cluster)
    model, lives = stratified_and_clustered(study.covariates, model, study.first_lives)
    if topic == "servicing" and study.covariates.school:
        # A school that brings in more of its failures also brings in more of its minor faults.
        model = replace(model, strata=(*model.strata, CLUSTER))
        held_equal.append(study.covariates.school)

    left_out = int(study.first_lives["count"].sum()) - int(lives["count"].sum())
    design = build_design(study.covariates, model, lives)
    contrasts = contrasts_of(design, variables, ties)
    results.add(CONTRASTS_IN_R, code=refit.of_contrasts(f"contrasts: {topic}", design, contrasts))
    if topic == "group" and study.covariates.device_model in held_equal:
        contrasts = _with_references_of_their_own_model(results, refit, model, lives, contrasts)
    of_schools = {name for name in variables if topic == "group" and _is_of_schools(study, model.column_of(name))}
    for contrast in contrasts:
        others = [name for name in held_equal if name != contrast.variable]
        is_number = not contrast.level and contrast.variable not in model.logs
        per = usual_step(lives[contrast.variable]) if is_number else 1
        is_of_schools = contrast.variable in of_schools
        # Without schools to cluster by, such a difference cannot be told from one between any two schools.
        too_few = "few_schools" if is_of_schools and not study.covariates.school else None
        judged = replace(contrast, why_not=why_not or contrast.why_not or too_few)
        _add_row(results, topic, judged, lives, left_out, others, per, is_of_schools=is_of_schools)


def _is_of_schools(study: Population, column: str) -> bool:
    """Tell whether the column hardly varies within a school. A lot is the device's, even if each school got one."""
    school = study.covariates.school_column
    if school in (None, column) or column in (*study.covariates.lots, study.covariates.device_model):
        return False
    cells = study.first_lives.group_by(school, column).agg(pl.col("count").sum()).drop_nulls()
    # The first life of each school would agree with it whatever the column were.
    schools = cells.group_by(school).agg(alike=pl.col("count").max() - 1, lives=pl.col("count").sum() - 1)
    return bool(schools.select(pl.sum("alike") > _OF_ONE_VALUE * pl.sum("lives")).item())


def _with_references_of_their_own_model(
    results: Results, refit: Refit, model: Model, lives: pl.DataFrame, contrasts: list[Contrast]
) -> list[Contrast]:
    """Compare a lot that cannot be told from its model with another lot of that same model."""
    covariates = refit.covariates
    lost = {(own.variable, own.level) for own in contrasts if own.why_not == "confounded" and own.level}
    variables = list(dict.fromkeys(variable for variable, _ in lost))
    if not lost or covariates.device_model is None:
        return contrasts
    found: dict[tuple[str, str], Contrast] = {}
    references = set()
    for (name,), of_one_model in lives.partition_by(covariates.device_model, as_dict=True).items():
        with suppress(CannotFit):  # its levels then stay as they are, not comparable
            design = build_design(covariates, model, of_one_model)
            within = contrasts_of(design, variables, refit.ties)
            within = [own for own in within if (own.variable, own.level) in lost and not own.why_not]
            for own in within:
                found.setdefault((own.variable, own.level), own)
                references.add((own.variable, own.reference))
            of_its_lives = refit.within(covariates.device_model, name)
            results.add(CONTRASTS_IN_R, code=of_its_lives.of_contrasts(f"contrasts: within {name}", design, within))
    only_references = (references & lost) - set(found)
    return [found.get(key, own) for own in contrasts if (key := (own.variable, own.level)) not in only_references]


def _add_second_life(results: Results, study: Population, ties: Ties) -> None:
    """Store the ratio as observed: second lives are those of the devices, and holders, that have had a failure."""
    lives = study.lives.select("life", *Sample.columns_in(study.lives), *columns_of_clusters(study.covariates)).filter(
        pl.col("life").is_between(1, 2)
    )
    names = pl.Series("life", ["1", "2"], pl.Categorical)
    lives = lives.with_columns(names.gather(lives["life"] - 1))
    model, lives = within_models(study.covariates, Model.additive("life", ["life"]), lives)
    if not study.has_counts:
        model, lives = with_clusters(study.covariates, model, lives)
    design = build_design(replace(study.covariates, factors=["life"]), model, lives)
    contrasts = contrasts_of(design, ["life"], ties)
    refit = Refit(study.covariates, ties, ("life <= 2",))
    results.add(CONTRASTS_IN_R, code=refit.of_contrasts("contrasts: second_life", design, contrasts))
    for contrast in contrasts:
        if contrast.level == "2":  # the first is the reference, unless it has no deaths
            _add_row(results, "second_life", contrast, lives, 0, list(filter(None, [study.covariates.device_model])), 1)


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
    ratio = contrast.ratio.rescale(per)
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


def findings(stored: StoredTables) -> Iterator[Finding]:
    """Give each hazard ratio. The second life's is that of the frailty model, in the same hands, if it was fitted.

    A social group's is the corrected one, if there is one.
    """
    corrected = stored.read(CORRECTED_CONTRASTS).drop_nulls("p")
    for row in stored.read(CONTRASTS).to_dicts():
        ratio = row | finding(row["topic"], "hazard_ratio", CONTRASTS, row, "hazard_ratio")
        if row["topic"] == "second_life":
            for adjusted in stored.read(FRAILTY).filter(term="repaired").to_dicts():
                ratio |= finding("second_life", "hazard_ratio", FRAILTY, adjusted, "estimate")
                ratio |= {"p": adjusted["p"], "why_not": None}
        if row["topic"] == "group":
            ratio = with_sensitivity(ratio, first_life_table(stored))
            for own in corrected.filter(**{key: row[key] for key in CONTRASTED}).to_dicts():
                ratio |= finding("group", "hazard_ratio", CORRECTED_CONTRASTS, own, "ratio")
                ratio |= {"p": own["p"], "adjusted_for": " + ".join(HELD_EQUAL)}
                ratio |= dict.fromkeys(("unreported", "least_unreported"))
        yield ratio


ANALYSIS = Analysis(
    analyse,
    tables=(CONTRASTS, CORRECTED_CONTRASTS, CONTRASTS_IN_R),
    findings=findings,
    settings=("fit.models", "fit.main_model", "fit.ties"),
    shares=(SURVEYED, HOLDER_MODEL),
    takes_late_entry=True,
)
