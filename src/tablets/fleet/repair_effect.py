"""What a repair does to a life by the fleet model, and the two checks of that against the substitutes."""

from dataclasses import dataclass, replace

import numpy as np

from tablets.fleet.holder_model import HOLDER_MODEL, NEW, ONCE, HolderModel, holder_model
from tablets.language import _
from tablets.stats.arrays import Flags, Floats, Integers, ratio
from tablets.stats.clustered import ClusteredError, Ratio
from tablets.stats.cox.clustered import cluster_influence
from tablets.stats.cox.data import CoxData, distinct_combinations
from tablets.stats.cox.fit import fit_cox
from tablets.stats.cox.likelihood import Ties
from tablets.stats.errors import CannotFit
from tablets.stats.fleet_model.fit import FleetModel
from tablets.study.analysis import Inputs, Shared

_LEAST_DEATHS_OF_SUBSTITUTES = 10
# Frailty draws the check a little towards 1 even where the model is right, so a smaller gap is no disagreement.
_LEAST_DISAGREEMENT = 1.1
# A disagreement withholds the break-even point, which a sound fleet should hardly ever lose. Where repairs do harm,
# that pull towards 1 puts the check below the model, so a gap on that side needs more evidence.
_SIGNIFICANCE_ABOVE = 0.005
_SIGNIFICANCE_BELOW = 0.001
# Substitutes are taken to go by frailty if each of two tests is under this, and their holders' risk is so far off.
_SIGNIFICANCE_OF_SELECTION = 0.05
_LEAST_SELECTION = 1.05
_BANDS_OF_EXPOSURE = 20


@dataclass(frozen=True)
class Check:
    """The hazard ratio of repaired devices against substitutes, beside the fleet model's."""

    ratio: Ratio  # of the hazard of a device repaired once to that of a substitute
    substitutes: int
    events: int  # of the substitutes
    gap: float  # the logarithm of that ratio over the model's
    p: float  # of there being no gap
    goes_by_frailty: bool  # whether who gets a substitute depends on the holder's frailty

    @property
    def disagrees(self) -> bool:
        """Tell whether the two differ by more than chance, and by enough to matter."""
        significance = _SIGNIFICANCE_ABOVE if self.gap > 0 else _SIGNIFICANCE_BELOW
        return bool(self.p < significance and abs(self.gap) > np.log(_LEAST_DISAGREEMENT))


def log_ratio_to_new(fit: FleetModel, kind: int, of_age: Floats | None = None) -> tuple[float, Floats]:
    """Return log(the failures expected of that kind of life / those had it not been repaired), and its gradient.

    The holder and the device are the same in both. It is an average over the ages that those lives reach, which
    `of_age` may weight.
    """
    likelihood = fit.likelihood
    cells = likelihood.cells
    days = fit.days_at_risk * (cells.kind == kind) * (1 if of_age is None else of_age[cells.age])
    if_new = likelihood.terms.design(
        replace(cells, kind=0 * cells.kind + NEW, repaired_for=0 * cells.kind, lag=0 * cells.kind)
    )
    expected = days * fit.hazard
    expected_if_new = days * np.exp(if_new @ fit.coef)
    gradient = expected @ likelihood.design / expected.sum() - expected_if_new @ if_new / expected_if_new.sum()
    return float(np.log(expected.sum() / expected_if_new.sum())), np.append(gradient, np.zeros(4))


@dataclass(frozen=True)
class _HoldersPast:
    """What each life's holder had been through, on any device. Every array has the shape (n_lives,)."""

    failures: Integers  # before it
    exposure: Floats  # the cumulative hazard at a frailty of 1, to its end
    gets_a_substitute: Flags  # when it ends


def _holders_past(fit: FleetModel) -> _HoldersPast:
    history = fit.likelihood.history
    order = np.lexsort((history.start, history.holder))
    holder = history.holder[order]
    first = np.searchsorted(holder, holder)
    back = np.argsort(order)

    def before(values: Floats) -> Floats:
        total = np.cumsum(values[order]) - values[order]
        return (total - total[first])[back]

    return _HoldersPast(
        failures=before(1.0 * history.event).astype(np.intp),
        exposure=before(fit.cumulative_hazard) + fit.cumulative_hazard,
        gets_a_substitute=np.roll(history.is_substitute[order], -1)[back],
    )


def check_against_substitutes(model: HolderModel, ties: Ties) -> Check:
    """Compare devices repaired once with substitutes, within units and among holders with equally many failures."""
    history = model.history
    too_few = CannotFit("too_few_substitutes", _("too few substitutes have failed to compare with repaired devices."))
    events = int(history.event[history.is_substitute].sum())
    if events < _LEAST_DEATHS_OF_SUBSTITUTES:
        raise too_few
    past = _holders_past(model.fit)
    is_repaired = (history.kind == ONCE) & (history.repaired_for > 0)
    rows = is_repaired | history.is_substitute
    data = CoxData(
        stop=1.0 + (history.end - history.start)[rows],
        event=history.event[rows],
        patterns=np.array([[0.0], [1.0]]),
        pattern=is_repaired[rows].astype(np.intp),
        strata=distinct_combinations([past.failures[rows], history.unit[rows]])[1],
    )
    cox = fit_cox(data, ties)
    if not cox.estimable[0]:
        raise too_few
    sizes = model.uncertainty.cluster_sizes
    found = cluster_influence(cox, model.cluster[model.is_fitted][rows])[:, 0]
    on_check = np.pad(found, (0, len(sizes) - len(found)))
    check = Ratio.from_log(cox.coef[0], ClusteredError.from_influence(on_check, sizes, at_least=cox.std_err[0]))

    # The model's ratio is of one device. A device that has failed is also likelier to be weak than a substitute is.
    log_ratio, gradient = log_ratio_to_new(model.fit, ONCE, _share_at_risk(model.fit, history.is_substitute, rows))
    weakness = np.log(_mean_device_risk(model.fit, is_repaired) / _mean_device_risk(model.fit, history.is_substitute))
    gradient[-2] = weakness / model.fit.posterior.variance  # it is nearly proportional to φ
    gap = float(cox.coef[0] - log_ratio - weakness)
    p = ClusteredError.from_influence(on_check - model.uncertainty.influence @ gradient, sizes).p(gap)
    return Check(check, int(history.is_substitute.sum()), events, gap, p, _goes_by_frailty(model, past))


def _share_at_risk(fit: FleetModel, lives: Flags, among: Flags) -> Floats:
    """Return those lives' share of the time at risk at each age, which is how a Cox model weights the others' ages."""
    likelihood = fit.likelihood
    own, of_all = (np.bincount(likelihood.cells.age, rows @ likelihood.days) for rows in (1.0 * lives, 1.0 * among))
    return ratio(own, of_all)


def _mean_device_risk(fit: FleetModel, lives: Flags) -> float:
    """Average the posterior w over those lives' time at risk."""
    hazard = fit.cumulative_hazard * lives
    return float(hazard @ fit.risk / (hazard @ holder_risk(fit)))


def holder_risk(fit: FleetModel) -> Floats:
    """Return each life's expected multiplier of its hazard, as `FleetModel.risk` but without the device's own w."""
    posterior = fit.posterior
    holding = fit.likelihood.holding
    if_open = (posterior.chance * posterior.reporting) @ posterior.z
    return np.where(fit.failed, posterior.holder_risk[holding], if_open[holding])


def _goes_by_frailty(model: HolderModel, past: _HoldersPast) -> bool:
    """Test whether the failures that are met with a substitute are those of frailer holders, or of less frail ones.

    After D failures in the exposure H, a holder's frailty is about (1 + θD) / (1 + θH). A rule that goes by D alone, or
    by age alone, biases nothing. So substitution must go both with D at equal H, and against H at equal D.
    """
    history = model.history
    failed = history.event
    is_substituted = past.gets_a_substitute[failed]
    failures = past.failures[failed] + 1
    exposure = past.exposure[failed]
    variance = model.fit.frailty.holder_variance
    log_risk = np.log1p(variance * failures) - np.log1p(variance * exposure)
    bands = np.searchsorted(np.quantile(exposure, np.arange(1, _BANDS_OF_EXPOSURE) / _BANDS_OF_EXPOSURE), exposure)
    cluster = model.cluster[model.is_fitted][failed]
    sizes = model.uncertainty.cluster_sizes

    def within(strata: Integers, values: Floats) -> Floats:
        """Subtract the mean of the same stratum and unit."""
        code = distinct_combinations([history.unit[failed], strata])[1]
        return values - (np.bincount(code, values) / np.bincount(code))[code]

    def slope(strata: Integers) -> tuple[float, float]:
        """Regress the log risk on substitution within strata. Return the slope and its clustered p-value."""
        x = within(strata, 1.0 * is_substituted)
        y = within(strata, log_risk)
        estimate = float(ratio(x @ y, x @ x))
        influence = ratio(np.bincount(cluster, x * (y - estimate * x), len(sizes)), x @ x)
        return estimate, ClusteredError.from_influence(influence, sizes).p(estimate)

    overall, _p = slope(0 * failures)
    agree = all(own * overall > 0 and p < _SIGNIFICANCE_OF_SELECTION for own, p in (slope(bands), slope(failures)))
    return agree and abs(overall) > np.log(_LEAST_SELECTION)


def _check(inputs: Inputs) -> Check:
    return check_against_substitutes(holder_model(inputs), inputs.config.fit.ties)


CHECK_AGAINST_SUBSTITUTES = Shared(_check, settings=("fit.ties",), shares=(HOLDER_MODEL,))
