"""Holder or repair? How much holders, schools and devices differ, and what a repair does in the same hands."""

import numpy as np

from tablets.fleet.holder_model import HOLDER_MODEL, ONCE, TWICE, HolderModel, has_holder_model, holder_model
from tablets.fleet.repair_effect import CHECK_AGAINST_SUBSTITUTES, log_ratio_to_new
from tablets.language import _
from tablets.pipeline.problems import Doubt
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import OwnCount, TableSpec
from tablets.stats.arrays import Floats
from tablets.stats.clustered import ClusteredError, Ratio
from tablets.study.analysis import Analysis, Inputs
from tablets.study.holders import LEAST_DEATHS

AGAINST_SUBSTITUTES = "repaired_against_substitutes"

FRAILTY = TableSpec(
    "frailty",
    "How much holders, schools and devices differ, and the hazard ratios of repaired devices in the same hands.",
    columns={
        "term": col.word(
            "A variance of frailty; the share of failures that the model takes as never reported, which is not the "
            "share of holders without a working device; the ratio of a device repaired once, or twice or more, to a "
            "new one; or that of one repaired once to a substitute",
            "holder_variance",
            "school_variance",
            "device_variance",
            "unreported",
            "repaired",
            "repaired_twice",
            AGAINST_SUBSTITUTES,
        ),
        "estimate": col.number("The variance, the share or the hazard ratio"),
        "lower": col.LOWER,
        "upper": col.UPPER,
        "p": col.share("For a ratio, the p-value of its being 1"),
        "n": col.count("The lives that it is of; for the last term, the substitutes"),
        "events": col.EVENTS,
        "disagrees": col.flag("For the last term: whether it is clearly, and over a tenth, away from the model's"),
    },
    keys=("term",),
    min_cell=OwnCount("n"),
)


def analyse(inputs: Inputs) -> Results:
    """Store the frailty's variances, a repair's hazard ratio in the same hands, and its check against substitutes."""
    study = inputs.population
    results = Results()
    if not has_holder_model(study):
        return results.skip("no_holders", _("it needs to know who held each device"))
    if 2 not in study.by_life:
        return results.skip("no_later_lives", _("it needs devices followed into a second life"))
    model = holder_model(inputs)
    _add_variances(results, model, has_schools=study.covariates.school is not None)
    _add_ratio(results, model, "repaired", ONCE)
    if model.history.event[model.history.kind == TWICE].sum() >= LEAST_DEATHS:
        _add_ratio(results, model, "repaired_twice", TWICE)
    with results.attempt("substitutes", warn=False):
        check = inputs.shared(CHECK_AGAINST_SUBSTITUTES)
        counts = {"n": check.substitutes, "events": check.events}
        results.add(FRAILTY, term=AGAINST_SUBSTITUTES, **vars(check.ratio), **counts, disagrees=check.disagrees)
    return results


def _add_variances(results: Results, model: HolderModel, *, has_schools: bool) -> None:
    """Store φ and u, and split the variance θ of z by 1 + θ = (1 + the schools' variance)(1 + the holders')."""
    frailty = model.fit.frailty
    influence = model.uncertainty.influence
    total = frailty.holder_variance
    on_total = influence[:, -4:-2] @ frailty.slopes_of_holder_variance()
    of_schools, on_schools = model.uncertainty.shared_variance() if has_schools else (np.nan, on_total)
    if np.isfinite(of_schools):
        of_schools = float(np.clip(of_schools, 0, total))
        own = (1 + total) / (1 + of_schools) - 1
        _add_size(results, model, "holder_variance", own, (on_total - (1 + own) * on_schools) / (1 + of_schools))
        _add_size(results, model, "school_variance", of_schools, on_schools)
    else:
        _add_size(results, model, "holder_variance", total, on_total)
    if model.tells_holder_from_device:
        _add_size(results, model, "device_variance", frailty.device_variance, influence[:, -2])
    if model.tells_unreported:
        _add_size(results, model, "unreported", frailty.unreported, influence[:, -1])


def _add_size(results: Results, model: HolderModel, term: str, estimate: float, influence: Floats) -> None:
    margin = ClusteredError.from_influence(influence, model.uncertainty.cluster_sizes).margin
    event = model.history.event
    results.add(
        FRAILTY,
        term=term,
        estimate=estimate,
        lower=max(estimate - margin, 0),
        upper=estimate + margin,
        p=None,
        n=len(event),
        events=event.sum(),
        disagrees=None,
    )


def _add_ratio(results: Results, model: HolderModel, term: str, kind: int) -> None:
    log_ratio, gradient = log_ratio_to_new(model.fit, kind)
    ratio = Ratio.from_log(log_ratio, model.uncertainty.delta_method_error(gradient))
    events = model.history.event[model.history.kind == kind]
    results.add(FRAILTY, term=term, **vars(ratio), n=len(events), events=events.sum(), disagrees=None)


ANALYSIS = Analysis(
    analyse,
    tables=(FRAILTY,),
    shares=(HOLDER_MODEL, CHECK_AGAINST_SUBSTITUTES),
    needs=(Doubt.LIVES, Doubt.CLOSINGS),  # a life after a repair starts when that is closed
)
