"""Holder or repair? How much holders and schools differ, and what a repair does to a life in the same hands."""

import numpy as np

from tablets.fit.holders import ONCE, TWICE, HolderModel, holder_model
from tablets.fit.repair_effect import check_against_substitutes, log_ratio_to_new
from tablets.fit.results import Results
from tablets.fit.study import Study
from tablets.language import _
from tablets.schema.repairs import AGAINST_SUBSTITUTES, FRAILTY
from tablets.stats.clustered import ClusteredError, Ratio
from tablets.stats.frailty.fit import shared_variance


def analyse(study: Study) -> Results:
    results = Results()
    if not study.has_holders:
        return results.skip("no_holders", _("it needs to know who held each device"))
    if 2 not in study.by_life:
        return results.skip("no_later_lives", _("it needs devices followed into a second life"))
    model = holder_model(study)
    _add_variances(results, study, model)
    _add_ratio(results, model, "repaired", ONCE)
    if model.kinds > TWICE:
        _add_ratio(results, model, "repaired_twice", TWICE)
    with results.attempt("substitutes", warn=False):
        check = check_against_substitutes(study, model)
        counts = {"n": check.substitutes, "events": check.events}
        results.add(FRAILTY, term=AGAINST_SUBSTITUTES, **vars(check.ratio), **counts, disagrees=check.disagrees)
    return results


def _add_variances(results: Results, study: Study, model: HolderModel) -> None:
    """The fitted frailty is a school's times a holder's, so 1 + θ = (1 + the school's variance)(1 + the holder's)."""
    fit = model.fit
    own = fit.variance
    influence = fit.influence[:, -1]
    variances = {}
    if study.school:
        of_schools, on_schools = shared_variance(fit)
        if np.isfinite(of_schools):
            of_schools = float(np.clip(of_schools, 0, fit.variance))
            variances["school_variance"] = of_schools, on_schools
            own = (1 + fit.variance) / (1 + of_schools) - 1
            influence = (influence - (1 + own) * on_schools) / (1 + of_schools)
    for term, (variance, on_variance) in {"holder_variance": (own, influence), **variances}.items():
        margin = ClusteredError.of(on_variance, fit.cluster_sizes).margin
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
    ratio = Ratio.of_log(log_ratio, model.fit.error_of(gradient))
    held = model.fit.likelihood.lives
    events = held.event[held.kind == kind]
    results.add(FRAILTY, term=term, **vars(ratio), n=len(events), events=events.sum(), disagrees=None)
