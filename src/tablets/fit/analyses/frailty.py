"""Holder or repair? How much holders and schools differ, and what a repair does to a life in the same hands."""

import numpy as np
import polars as pl

from tablets.fit.clusters import strata_of
from tablets.fit.holders import EARLIER_DEATHS, FOLLOWS_A_DEATH, NEW, ONCE, TWICE, HolderModel, holder_model
from tablets.fit.results import Results
from tablets.fit.study import Study
from tablets.language import _
from tablets.pipeline.tables import Note
from tablets.schema.repairs import AGAINST_SUBSTITUTES, FRAILTY
from tablets.stats.arrays import Floats
from tablets.stats.clustered import ClusteredError, Ratio
from tablets.stats.cox.clustered import cluster_influence
from tablets.stats.cox.data import CoxData, distinct_combinations
from tablets.stats.cox.fit import fit_cox
from tablets.stats.errors import CannotFit
from tablets.stats.frailty.fit import shared_variance
from tablets.stats.inference import SIGNIFICANCE

_LEAST_DEATHS_OF_SUBSTITUTES = 10
# Frailty draws the check a little towards 1 even where the model is right, so a smaller gap is no disagreement.
_LEAST_DISAGREEMENT = 1.1


def analyse(study: Study) -> Results:
    results = Results()
    if not study.has_holders:
        return results.skip("no_holders", _("it needs to know who held each device"))
    if 2 not in study.by_life:
        return results.skip("no_later_lives", _("it needs devices followed into a second life"))
    model = holder_model(study)
    _add_variances(results, study, model)
    log_ratio, influence = _add_ratio(results, model, "repaired", ONCE)
    if model.kinds > TWICE:
        _add_ratio(results, model, "repaired_twice", TWICE)
    with results.attempt("substitutes", warn=False):
        _add_check(results, study, model, log_ratio, influence)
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


def _add_ratio(results: Results, model: HolderModel, term: str, kind: int) -> tuple[float, Floats]:
    """The deaths that the model expects of those lives, over those that it would expect had their devices been new.

    Each kind of life has a baseline of its own, so this is an average over the ages that those lives reach. Gives its
    logarithm, and each cluster's influence on that.
    """
    fit = model.fit
    at = fit.at
    likelihood = fit.likelihood
    held = likelihood.lives
    rows = np.flatnonzero(held.kind == kind)
    as_it_is = likelihood.hazard_gradient(at, at.frailty, kind)

    pieces = likelihood.pieces
    weight = at.frailty[held.holder[rows]] * model.risks_apart_from_repairs(at.parameters)[held.pattern[rows]]
    piece, into = pieces.locate(held.stop[rows], np.full(len(weight), NEW))
    by_piece = np.bincount(piece, weight, len(pieces)) @ pieces.passed + np.bincount(piece, weight * into, len(pieces))
    as_if_new = by_piece * at.rates

    expected = as_it_is[: len(pieces)].sum()
    # The other covariates move both sums alike.
    gradient = np.zeros(len(at.parameters))
    for own in (slice(len(pieces)), list(model.after_cause.values())):
        gradient[own] = as_it_is[own] / expected
    gradient[: len(pieces)] -= as_if_new / as_if_new.sum()
    log_ratio = float(np.log(expected / as_if_new.sum()))
    ratio = Ratio.of_log(log_ratio, fit.error_of(gradient))
    results.add(FRAILTY, term=term, **vars(ratio), n=len(rows), events=held.event[rows].sum(), disagrees=None)
    return log_ratio, fit.influence @ gradient


def _add_check(results: Results, study: Study, model: HolderModel, log_ratio: float, influence: Floats) -> None:
    """Devices repaired once against substitutes, among the holders who have had equally many deaths."""
    is_compared = model.lives.select(pl.col(FOLLOWS_A_DEATH) & (pl.col("life") <= 2)).to_series()
    lives = model.lives.filter(is_compared)
    substitutes = lives.filter(life=1)
    too_few = CannotFit("too_few_substitutes", _("too few substitutes have failed to compare with repaired devices."))
    if substitutes["event"].sum() < _LEAST_DEATHS_OF_SUBSTITUTES:
        raise too_few
    _example, stratum = distinct_combinations(
        [lives[EARLIER_DEATHS].cast(pl.Int64).to_numpy(), strata_of(study, lives)]
    )
    data = CoxData(
        stop=lives["duration"].to_numpy(),
        event=lives["event"].to_numpy(),
        patterns=np.array([[0.0], [1.0]]),
        pattern=lives["life"].cast(pl.Int64).to_numpy() - 1,
        strata=stratum,
    )
    fit = fit_cox(data, study.config.fit.ties)
    if not fit.estimable[0]:
        raise too_few
    on_check = np.zeros(len(influence))
    found = cluster_influence(fit, model.cluster[is_compared.to_numpy()])[:, 0]
    on_check[: len(found)] = found
    sizes = model.fit.cluster_sizes
    check = Ratio.of_log(fit.coef[0], ClusteredError.of(on_check, sizes, at_least=fit.std_err[0]))

    gap = abs(fit.coef[0] - log_ratio)
    is_clear = ClusteredError.of(on_check - influence, sizes).p(gap) < SIGNIFICANCE
    disagrees = bool(is_clear and gap > np.log(_LEAST_DISAGREEMENT))
    results.add(
        FRAILTY,
        term=AGAINST_SUBSTITUTES,
        **vars(check),
        n=substitutes.height,
        events=substitutes["event"].sum(),
        disagrees=disagrees,
    )
    if disagrees:
        message = _(
            "A repaired device has {against_new:.2f} times a new one's risk by the frailty model, but "
            "{against_substitute:.2f} times a substitute's. Take the break-even point with care.",
            against_new=np.exp(log_ratio),
            against_substitute=check.estimate,
        )
        results.notes.append(Note("substitutes_disagree", message, kind="warning"))
