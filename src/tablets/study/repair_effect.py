"""What a repair does to a life by the frailty model, and the check of that against the substitutes."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from tablets.language import _
from tablets.stats.arrays import Floats
from tablets.stats.clustered import ClusteredError, Ratio
from tablets.stats.cox.clustered import cluster_influence
from tablets.stats.cox.data import CoxData, distinct_combinations
from tablets.stats.cox.fit import fit_cox
from tablets.stats.cox.likelihood import Ties
from tablets.stats.errors import CannotFit
from tablets.study.analysis import Inputs, Shared
from tablets.study.clusters import strata_of
from tablets.study.covariates import Covariates
from tablets.study.holders import EARLIER_DEATHS, FOLLOWS_A_DEATH, HOLDER_MODEL, NEW, ONCE, HolderModel

_LEAST_DEATHS_OF_SUBSTITUTES = 10
# Frailty draws the check a little towards 1 even where the model is right, so a smaller gap is no disagreement.
_LEAST_DISAGREEMENT = 1.1
# A disagreement withholds the break-even point, which a sound fleet should hardly ever lose. Where repairs do harm,
# that pull towards 1 puts the check below the model, so a gap on that side needs more evidence.
_SIGNIFICANCE_ABOVE = 0.005
_SIGNIFICANCE_BELOW = 0.001


@dataclass(frozen=True)
class Check:
    """The hazard ratio of repaired devices against substitutes, beside the frailty model's."""

    ratio: Ratio  # of the hazard of a device repaired once to that of a substitute
    substitutes: int
    events: int  # of the substitutes
    gap: float  # the logarithm of that ratio over the model's
    p: float  # of there being no gap

    @property
    def disagrees(self) -> bool:
        """Tell whether the two differ by more than chance, and by enough to matter."""
        significance = _SIGNIFICANCE_ABOVE if self.gap > 0 else _SIGNIFICANCE_BELOW
        return bool(self.p < significance and abs(self.gap) > np.log(_LEAST_DISAGREEMENT))


def log_ratio_to_new(model: HolderModel, kind: int) -> tuple[float, Floats]:
    """Return log(the deaths expected of that kind of life / those expected had its devices been new), and its gradient.

    Each kind of life has a baseline of its own, so this is an average over the ages that those lives reach.
    """
    fit = model.fit
    at = fit.at
    likelihood = fit.likelihood
    held = likelihood.lives
    rows = np.flatnonzero(held.kind == kind)
    as_it_is = likelihood.hazard_gradient(at, at.frailty, kind)

    pieces = likelihood.pieces
    weight = at.frailty[held.holder[rows]] * model.risks_apart_from_repairs(at.parameters)[held.pattern[rows]]
    by_piece = pieces.total_exposure(held.stop[rows], NEW, weight)
    as_if_new = by_piece * at.rates

    expected = as_it_is[: len(pieces)].sum()
    # The other covariates move both sums alike.
    gradient = np.zeros(len(at.parameters))
    for own in (slice(len(pieces)), list(model.after_cause.values())):
        gradient[own] = as_it_is[own] / expected
    gradient[: len(pieces)] -= as_if_new / as_if_new.sum()
    return float(np.log(expected / as_if_new.sum())), gradient


def check_against_substitutes(model: HolderModel, covariates: Covariates, ties: Ties) -> Check:
    """Compare devices repaired once with substitutes, among the holders who have had equally many failures."""
    log_ratio, gradient = log_ratio_to_new(model, ONCE)
    influence = model.fit.influence @ gradient
    is_compared = model.lives.select(pl.col(FOLLOWS_A_DEATH) & (pl.col("life") <= 2)).to_series()
    lives = model.lives.filter(is_compared)
    substitutes = lives.filter(life=1)
    too_few = CannotFit("too_few_substitutes", _("too few substitutes have failed to compare with repaired devices."))
    if substitutes["event"].sum() < _LEAST_DEATHS_OF_SUBSTITUTES:
        raise too_few
    _example, stratum = distinct_combinations(
        [lives[EARLIER_DEATHS].cast(pl.Int64).to_numpy(), strata_of(covariates, lives)]
    )
    data = CoxData(
        stop=lives["duration"].to_numpy(),
        event=lives["event"].to_numpy(),
        patterns=np.array([[0.0], [1.0]]),
        pattern=lives["life"].cast(pl.Int64).to_numpy() - 1,
        strata=stratum,
    )
    fit = fit_cox(data, ties)
    if not fit.estimable[0]:
        raise too_few
    on_check = np.zeros(len(influence))
    found = cluster_influence(fit, model.cluster[is_compared.to_numpy()])[:, 0]
    on_check[: len(found)] = found
    sizes = model.fit.cluster_sizes
    check = Ratio.from_log(fit.coef[0], ClusteredError.from_influence(on_check, sizes, at_least=fit.std_err[0]))
    gap = float(fit.coef[0] - log_ratio)
    p = ClusteredError.from_influence(on_check - influence, sizes).p(abs(gap))
    return Check(check, substitutes.height, int(substitutes["event"].sum()), gap, p)


def _check(inputs: Inputs) -> Check:
    return check_against_substitutes(inputs.shared(HOLDER_MODEL), inputs.population.covariates, inputs.config.fit.ties)


CHECK_AGAINST_SUBSTITUTES = Shared(_check, settings=("fit.ties",), shares=(HOLDER_MODEL,))
