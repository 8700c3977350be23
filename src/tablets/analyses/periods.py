"""Do the groups' hazard ratios hold at every age? Each by period of age, and on average over all ages."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from tablets.language import _
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import OwnCount, TableSpec
from tablets.stats.arrays import Flags, Integers
from tablets.stats.clustered import ClusteredError, Ratio
from tablets.stats.cox.average import average_ratios
from tablets.stats.cox.clustered import Estimates
from tablets.stats.cox.data import CoxData, compact
from tablets.stats.cox.fit import fit_cox
from tablets.stats.cox.likelihood import Ties
from tablets.stats.errors import CannotFit
from tablets.stats.summaries import quantiles
from tablets.study.analysis import Analysis, Inputs
from tablets.study.coefficients import TERM_COLUMNS
from tablets.study.design import Design, build_design, patterns_with, usual_step
from tablets.study.group_model import GroupModel, stratified_and_clustered
from tablets.study.models import models_of
from tablets.study.ratios import estimates_of


def _with_reversals(ratios: pl.DataFrame) -> pl.DataFrame:
    whole = pl.col("hazard_ratio").filter(pl.col("kind") == "whole").first().over("variable", "level")
    is_opposite = pl.when(whole > 1).then(pl.col("upper") < 1).otherwise(pl.col("lower") > 1)
    return ratios.with_columns(reverses=((pl.col("kind") == "period") & is_opposite).fill_null(False))


RATIOS_BY_PERIOD = TableSpec(
    "ratios_by_period",
    "The hazard ratios of the findings on groups, over all ages and in three periods of age.",
    columns={
        "kind": col.word("Cox's over all ages, the average of `coxphw`, or a period's", "whole", "average", "period"),
        "left": col.time("The age after which the deaths are counted"),
        "right": col.time("The age up to which they are"),
        **TERM_COLUMNS,
        "reference": col.reference("The level that it is compared with"),
        "n": col.count("The lives in this level, at any age"),
        "events": col.count("Their deaths in the period"),
        "hazard_ratio": col.number("The ratio; null with under ten deaths on either side, or if it is confounded"),
        "lower": col.LOWER,
        "upper": col.UPPER,
        "per": col.number("For a number, the step that the ratio is of"),
    },
    derived={
        "reverses": col.flag(
            "Whether a period's interval lies wholly on the other side of 1 from the ratio over all ages"
        ),
    },
    derive=_with_reversals,
    keys=("kind", "left", "variable", "level"),
    min_cell=OwnCount("n"),
)


_LEAST_DEATHS = 90
# With fewer deaths in a level or its reference, Wald's interval cannot be trusted.
_FEW_DEATHS = 10


def analyse(inputs: Inputs) -> Results:
    """Fit the groups' Cox model within each third of the failures, and estimate the average hazard ratios."""
    study = inputs.population
    results = Results()
    settings = inputs.config.fit
    groups = GroupModel.from_models(study, models_of(study, settings.models), settings.main_model)
    if not groups.jointly_reported:
        return results.skip("no_other_covariates", _("it needs covariates other than the model and the cohort"))
    with results.attempt("periods", warn=False):
        model, lives = stratified_and_clustered(
            study.covariates, groups.model_of(groups.adjusted_for), study.first_lives
        )
        _add_ratios(results, build_design(study.covariates, model, lives), groups.jointly_reported, settings.ties)
    return results


def _add_ratios(results: Results, design: Design, variables: list[str], ties: Ties) -> None:
    data = design.data
    weight = data.weight
    assert weight is not None
    if weight @ data.event < _LEAST_DEATHS:
        raise CannotFit("too_few_for_periods", _("it needs 90 failures."))

    def add(results: Results, kind: str, left: float, right: float, ratios: list[Ratio | None]) -> None:
        in_period = weight * (data.event & (data.stop > left) & (data.stop <= right))
        _add_rows(results, design, variables, ratios, in_period, kind=kind, left=left, right=right)

    last = float(data.stop.max())
    whole = estimates_of(design, ties)
    add(results, "whole", 0, last, whole.ratios())
    if data.start is None:
        with results.attempt("average", warn=False):
            add(results, "average", 0, last, _average(whole, data, design.cluster))

    # Each period has about a third of the deaths, and ends at an age of two figures.
    thirds = quantiles(data.stop[data.event], weight[data.event], [1 / 3, 2 / 3])
    cuts = sorted({0.0, last, *(min(float(f"{age:.2g}"), last) for age in thirds)})
    entry = np.zeros(len(data.stop)) if data.start is None else data.start

    def add_period(results: Results, ages: tuple[float, float]) -> None:
        left, right = ages
        rows = (data.stop > left) & (entry < right)
        period = _among(data, rows)
        period = replace(
            period,
            start=np.maximum(entry[rows], left),
            stop=np.minimum(period.stop, right),
            event=period.event & (period.stop <= right),
        )
        with results.attempt("periods", warn=False):
            fit = fit_cox(period, ties)
            add(results, "period", left, right, Estimates.from_fit(fit, _clusters_among(design.cluster, rows)).ratios())

    results.add_each(add_period, pairwise(cuts), rows=len(entry))


def _among(data: CoxData, rows: Flags) -> CoxData:
    columns = {name: getattr(data, name) for name in ("stop", "event", "pattern", "weight", "start", "strata")}
    return replace(data, **{name: column.compress(rows) for name, column in columns.items() if column is not None})


def _clusters_among(cluster: Integers | None, rows: Flags) -> Integers | None:
    return None if cluster is None else compact(cluster[rows], int(cluster.max()) + 1)[0]


def _average(whole: Estimates, data: CoxData, cluster: Integers | None) -> list[Ratio | None]:
    """Estimate the average ratios, without the lives of a level with no estimate, which would pass for the
    reference.
    """
    if not whole.estimable.any():
        raise CannotFit("too_few_deaths")
    rows = ((data.patterns != 0) @ whole.unbounded == 0)[data.pattern]
    estimable = replace(_among(data, rows), patterns=data.patterns[:, whole.estimable])
    fit = average_ratios(estimable, whole.coef[whole.estimable], _clusters_among(cluster, rows))
    ratios: list[Ratio | None] = [None] * len(whole.coef)
    for column, log, influence in zip(np.flatnonzero(whole.estimable), fit.coef, fit.influence.T, strict=True):
        if cluster is None:
            error = ClusteredError(float(np.linalg.norm(influence)), np.inf)
        else:
            error = ClusteredError.from_influence(influence)
        if not whole.confounded[column]:
            ratios[column] = Ratio.from_log(log, error)
    return ratios


def _add_rows(
    results: Results,
    design: Design,
    variables: list[str],
    ratios: list[Ratio | None],
    deaths: np.ndarray,
    **period: object,
) -> None:
    lives_by_pattern = design.lives_by_pattern()
    deaths_by_pattern = np.bincount(design.data.pattern, deaths, len(lives_by_pattern))
    for coefficient, ratio in zip(design.coefficients, ratios, strict=True):
        name = coefficient.variable
        if name not in variables:
            continue
        in_level = in_reference = patterns_with(design.values, coefficient.codes)
        per = 1.0
        if coefficient.codes:
            reference = design.levels[name].index(coefficient.reference)
            in_reference = patterns_with(design.values, {name: reference})
        elif name not in design.model.logs:
            per = usual_step(design.lives[name])
        if ratio is None or min(deaths_by_pattern @ in_level, deaths_by_pattern @ in_reference) < _FEW_DEATHS:
            ratio = Ratio.unknown()
        ratio = ratio.rescale(per)
        results.add(
            RATIOS_BY_PERIOD,
            **period,
            variable=name,
            level=coefficient.level,
            reference=coefficient.reference,
            n=int(lives_by_pattern @ in_level),
            events=int(deaths_by_pattern @ in_level),
            hazard_ratio=ratio.estimate,
            lower=ratio.lower,
            upper=ratio.upper,
            per=per,
        )


ANALYSIS = Analysis(
    analyse,
    tables=(RATIOS_BY_PERIOD,),
    settings=("fit.models", "fit.main_model", "fit.ties"),
    takes_late_entry=True,
)
