"""Holder or repair? How much holders and schools differ, and what a repair does to a life in the same hands."""

import numpy as np

from tablets.language import _
from tablets.pipeline.problems import Doubt
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import OwnCount, TableSpec
from tablets.stats.clustered import ClusteredError, Ratio
from tablets.stats.frailty.fit import shared_variance
from tablets.study.analysis import Analysis, Inputs
from tablets.study.holders import HOLDER_MODEL, ONCE, TWICE, HolderModel
from tablets.study.repair_effect import CHECK_AGAINST_SUBSTITUTES, log_ratio_to_new

AGAINST_SUBSTITUTES = "repaired_against_substitutes"

FRAILTY = TableSpec(
    "frailty",
    "How much holders and schools differ, and the hazard ratios of repaired devices in the same hands.",
    columns={
        "term": col.word(
            "A variance of frailty; the ratio of a device repaired once, or twice or more, to a new one; or that of "
            "one repaired once to a substitute",
            "holder_variance",
            "school_variance",
            "repaired",
            "repaired_twice",
            AGAINST_SUBSTITUTES,
        ),
        "estimate": col.number("The variance or the hazard ratio"),
        "lower": col.LOWER,
        "upper": col.UPPER,
        "p": col.share("For a ratio, the p-value of its being 1"),
        "n": col.count("The lives that it is of; for the last term, the substitutes"),
        "events": col.EVENTS,
        "disagrees": col.flag("For the last term: whether it is clearly, and over a tenth, away from `repaired`"),
    },
    keys=("term",),
    min_cell=OwnCount("n"),
)


def analyse(inputs: Inputs) -> Results:
    """Store the frailty's variances, a repair's hazard ratio in the same hands, and its check against substitutes."""
    study = inputs.population
    results = Results()
    if not study.covariates.has_holders:
        return results.skip("no_holders", _("it needs to know who held each device"))
    if 2 not in study.by_life:
        return results.skip("no_later_lives", _("it needs devices followed into a second life"))
    model = inputs.shared(HOLDER_MODEL)
    _add_variances(results, model, has_schools=study.covariates.school is not None)
    _add_ratio(results, model, "repaired", ONCE)
    if model.kinds > TWICE:
        _add_ratio(results, model, "repaired_twice", TWICE)
    with results.attempt("substitutes", warn=False):
        check = inputs.shared(CHECK_AGAINST_SUBSTITUTES)
        counts = {"n": check.substitutes, "events": check.events}
        results.add(FRAILTY, term=AGAINST_SUBSTITUTES, **vars(check.ratio), **counts, disagrees=check.disagrees)
    return results


def _add_variances(results: Results, model: HolderModel, *, has_schools: bool) -> None:
    """Split the frailty's variance θ by 1 + θ = (1 + the schools' variance)(1 + the holders' variance)."""
    fit = model.fit
    own = fit.variance
    influence = fit.influence[:, -1]
    variances = {}
    if has_schools:
        of_schools, on_schools = shared_variance(fit)
        if np.isfinite(of_schools):
            of_schools = float(np.clip(of_schools, 0, fit.variance))
            variances["school_variance"] = of_schools, on_schools
            own = (1 + fit.variance) / (1 + of_schools) - 1
            influence = (influence - (1 + own) * on_schools) / (1 + of_schools)
    for term, (variance, on_variance) in {"holder_variance": (own, influence), **variances}.items():
        margin = ClusteredError.from_influence(on_variance, fit.cluster_sizes).margin
        results.add(
            FRAILTY,
            term=term,
            estimate=variance,
            lower=max(variance - margin, 0),
            upper=variance + margin,
            p=None,
            n=model.lives.height,
            events=model.lives["event"].sum(),
            disagrees=None,
        )


def _add_ratio(results: Results, model: HolderModel, term: str, kind: int) -> None:
    log_ratio, gradient = log_ratio_to_new(model, kind)
    ratio = Ratio.from_log(log_ratio, model.fit.delta_method_error(gradient))
    held = model.fit.likelihood.lives
    events = held.event[held.kind == kind]
    results.add(FRAILTY, term=term, **vars(ratio), n=len(events), events=events.sum(), disagrees=None)


ANALYSIS = Analysis(
    analyse,
    tables=(FRAILTY,),
    shares=(HOLDER_MODEL, CHECK_AGAINST_SUBSTITUTES),
    needs=(Doubt.LIVES, Doubt.CLOSINGS),  # a life after a repair starts when that is closed
)
