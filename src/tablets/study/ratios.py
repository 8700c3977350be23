"""Hazard ratios that a finding can rest on: clustered, exact where deaths are few, and refused where they mislead."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from tablets.config.formulas import Model
from tablets.stats.arrays import Flags, Integers
from tablets.stats.clustered import Ratio
from tablets.stats.cox.clustered import Estimates
from tablets.stats.cox.fit import fit_cox
from tablets.stats.cox.likelihood import Ties
from tablets.stats.errors import CannotFit
from tablets.stats.influence import expected_within_strata
from tablets.stats.two_groups import exact_ratio, unreported_share
from tablets.study.clusters import clusters_of, strata_of
from tablets.study.covariates import Covariates
from tablets.study.design import Coefficient, Design
from tablets.study.sample import Sample

# Columns of our own among the lives. The colon keeps them apart from the user's.
CLUSTER = "cluster:number"
DEVICE_MODEL = "stratum:model"
# A model must keep this share of the lives, and of the deaths.
MOST_OF_THE_FLEET = 0.8
# With fewer deaths in either level, Wald's p is too small in the tails, and the exact test must agree.
_FEW_DEATHS = 30


@dataclass(frozen=True)
class Contrast:
    """A level against its reference, or one unit more of a number."""

    variable: str
    level: str
    reference: str
    n: int
    events: int
    reference_n: int | None
    ratio: Ratio
    why_not: str | None
    unreported: float
    is_exact: bool = False  # the ratio is the exact one of two groups, as the Cox model has none


def within_models(covariates: Covariates, model: Model, lives: pl.DataFrame) -> tuple[Model, pl.DataFrame]:
    """Stratify a model by the device's model. Return it, and the lives with that column."""
    if covariates.device_model is None:
        return model, lives
    lives = lives.with_columns(pl.Series(DEVICE_MODEL, strata_of(covariates, lives)))
    return replace(model, strata=(*model.strata, DEVICE_MODEL)), lives


def with_clusters(covariates: Covariates, model: Model, lives: pl.DataFrame) -> tuple[Model, pl.DataFrame]:
    """Cluster a model by its own cluster if that is a factor, or else by school, holder or device."""
    own = model.cluster if model.cluster in covariates.factors else None
    return replace(model, cluster=CLUSTER), lives.with_columns(pl.Series(CLUSTER, clusters_of(covariates, lives, own)))


def mostly_known(lives: pl.DataFrame, columns: list[str]) -> list[str]:
    """Drop the sparsest columns, until most of the lives and of the failures have all the rest."""
    kept = list(columns)
    while kept:
        is_complete = pl.all_horizontal(pl.col(name).is_not_null() for name in kept)
        sizes = {"lives": pl.col("count"), "deaths": pl.col("count") * pl.col("event")}
        keeps_most = (size.filter(is_complete).sum() >= MOST_OF_THE_FLEET * size.sum() for size in sizes.values())
        if lives.select(pl.all_horizontal(keeps_most)).item():
            break
        # A death counts twice, as a life and as a death.
        lost = sizes["lives"] / sizes["lives"].sum() + sizes["deaths"] / sizes["deaths"].sum()
        losses = lives.select(lost.filter(pl.col(name).is_null()).sum().alias(name) for name in kept).row(0)
        del kept[int(np.argmax(losses))]
    return kept


def estimates_of(design: Design, ties: Ties) -> Estimates:
    """Fit a Cox model, with clustered errors if it has a cluster."""
    return Estimates.from_fit(fit_cox(design.data, ties), design.cluster if design.model.cluster else None)


def contrasts_of(design: Design, variables: list[str], ties: Ties) -> list[Contrast]:
    """Fit a Cox model, and return each level of those `variables` against its reference."""
    cluster = design.cluster if design.model.cluster else None
    try:
        ratios = estimates_of(design, ties).ratios()
    except CannotFit as reason:
        if reason.code != "no_variation":
            raise
        ratios = [None] * len(design.coefficients)
    return [
        _contrast(design, coefficient, ratio, cluster)
        for coefficient, ratio in zip(design.coefficients, ratios, strict=True)
        if coefficient.variable in variables
    ]


def _contrast(design: Design, coefficient: Coefficient, wald: Ratio | None, cluster: Integers | None) -> Contrast:
    data = design.data
    assert data.weight is not None
    sample = Sample(data.stop, data.event, data.weight, data.start)
    name = coefficient.variable
    in_level = in_reference = np.ones(len(data.stop), dtype=bool)
    is_factor = name in coefficient.codes
    if is_factor:
        code = design.values[name][data.pattern]
        in_level = code == coefficient.codes[name]
        in_reference = code == design.levels[name].index(coefficient.reference)
    events, reference_events = (int(sample.weight @ (sample.event & rows)) for rows in (in_level, in_reference))

    ratio = wald or Ratio.unknown()
    is_estimated = np.isfinite(ratio.estimate)
    if wald and is_factor and (min(events, reference_events) < _FEW_DEATHS or not is_estimated):
        exact = _exact(sample, data.strata, in_level, in_reference, cluster)
        if not is_estimated:
            ratio = exact
        elif exact.p > ratio.p:
            ratio = replace(ratio, p=exact.p)

    why_not = None
    if np.isnan(ratio.p):
        why_not = "few_schools" if is_estimated else "confounded"
        ratio = Ratio.unknown()
    unreported = np.nan
    if is_factor and events and reference_events and 0 < ratio.estimate < np.inf:
        riskier = in_level if ratio.estimate > 1 else in_reference
        unreported = unreported_share(max(ratio.estimate, 1 / ratio.estimate), sample[riskier].risk_table())
    return Contrast(
        variable=name,
        level=coefficient.level,
        reference=coefficient.reference,
        n=int(sample.weight @ in_level),
        events=events,
        reference_n=int(sample.weight @ in_reference) if is_factor else None,
        ratio=ratio,
        why_not=why_not,
        unreported=unreported,
        is_exact=not is_estimated,
    )


def _exact(
    sample: Sample, strata: Integers | None, in_level: Flags, in_reference: Flags, cluster: Integers | None
) -> Ratio:
    """Compute the exact ratio of two levels, in the strata that have both and with no other covariate."""
    stratum = np.zeros(len(in_level), dtype=np.intp) if strata is None else strata
    rows = (in_level | in_reference) & np.isin(stratum, np.intersect1d(stratum[in_level], stratum[in_reference]))
    pair = sample[rows]
    expected = expected_within_strata(pair.time, pair.event, stratum[rows], pair.weight, pair.entry)
    return exact_ratio(pair.weight * pair.event, expected, in_level[rows], None if cluster is None else cluster[rows])
