"""The fleet model of the study's own lives, which tells the holder from the repair."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from tablets.fleet.history import coded_lives
from tablets.fleet.model import calendar_of
from tablets.fleet.service import as_date, has_dates, last_day_of
from tablets.language import _
from tablets.stats.arrays import Flags, Integers
from tablets.stats.errors import CannotFit
from tablets.stats.fleet_model.fit import FleetModel, Likelihood, fit_fleet
from tablets.stats.fleet_model.history import YEAR, History
from tablets.stats.fleet_model.terms import Sizes
from tablets.stats.fleet_model.uncertainty import Uncertainty
from tablets.study.analysis import Inputs, Shared
from tablets.study.factors import compacted
from tablets.study.holders import LEAST_DEATHS, substitutes_of
from tablets.study.population import Population

# The kinds of life: how often the device has been repaired.
NEW = 0
ONCE = 1
TWICE = 2
LEAST_FRAILTY = 0.1  # a variance; with less, holders and devices are nearly alike
_TOLERANCE = 0.01  # of the search; it is slow to settle how the frailty divides between holder and device
_LEAST_HOLDERS = 30
_MOST_HOLDERS = 100_000  # a larger fleet is sampled


@dataclass(frozen=True)
class HolderModel:
    """The fit, and how its lives match the study's.

    Attributes
    ----------
    is_fitted, cluster : array, shape (n_study_lives + n_lives_of_later_substitutes,)
        Which lives are in the fit, and the cluster of each one's holder.
    causes
        The names of the fit's causes.
    """

    fit: FleetModel
    uncertainty: Uncertainty
    is_fitted: Flags
    cluster: Integers
    causes: list[str]

    @property
    def history(self) -> History:
        """Give the lives that are in the fit."""
        return self.fit.likelihood.history

    @property
    def tells_holder_from_device(self) -> bool:
        """Tell whether enough holders have had a second device. If not, all the frailty is taken as the holder's."""
        return bool(self.fit.likelihood.is_free[2])

    @property
    def tells_unreported(self) -> bool:
        """Tell whether the model has failures that are never reported. If not, it counts only those on record."""
        return bool(self.fit.likelihood.is_free[3])


def has_holder_model(study: Population) -> bool:
    """Tell whether the records say who held each device, and when."""
    return study.covariates.has_holders and has_dates(study)


def fit_holder_model(study: Population) -> HolderModel:
    """Fit the fleet model to all the months on record. Raise CannotFit where it cannot tell holder from repair."""
    study = _with_later_substitutes(study)
    last_day = as_date(last_day_of(study))
    whole = coded_lives(study, substitutes_of(study), last_day).history
    is_fitted, _step = whole.sample(_MOST_HOLDERS)
    history = whole[is_fitted]
    if np.bincount(history.kind[history.event], minlength=TWICE)[:TWICE].min() < LEAST_DEATHS:
        raise CannotFit("too_few_deaths")
    if history.holder.max() < _LEAST_HOLDERS:
        message = _("it needs more than {least} holders.", least=_LEAST_HOLDERS)
        raise CannotFit("too_few_holders", message, n=_LEAST_HOLDERS)

    calendar = calendar_of(history, last_day)
    sizes = Sizes(
        models=int(history.model.max()) + 1,
        units=int(history.unit.max()) + 1,
        causes=max(len(study.causes), 1),
        ages=calendar.now + YEAR + 1,  # a policy starts in any month of a year, and lasts no longer than the records
        months=calendar.now,
    )
    likelihood = Likelihood(history, calendar, sizes, has_holders=True)
    if not likelihood.has_holders:
        raise CannotFit("too_few_deaths")
    fit = _fit_what_can_be_told(likelihood)

    first_life = np.unique(whole.holder, return_index=True)[1]
    cluster = whole.cluster[first_life][whole.holder]
    cluster_of_holder = np.zeros(history.holder.max() + 1, dtype=np.intp)
    cluster_of_holder[history.holder] = cluster[is_fitted]
    uncertainty = Uncertainty(fit, cluster_of_holder, clusters=int(cluster.max()) + 1)
    return HolderModel(fit, uncertainty, is_fitted, cluster, study.causes)


def _fit_what_can_be_told(likelihood: Likelihood) -> FleetModel:
    """Fit without unreported failures, and add them only if holders or devices differ.

    They show when one that has failed often falls silent. Where all are alike, they cannot be told from a hazard that
    falls with age, and the smoothness of the age curves alone would set their share.
    """
    every_month = np.ones(likelihood.terms.sizes.months, dtype=bool)
    all_reported = copy(likelihood)
    all_reported.is_free = likelihood.is_free & np.array([True, True, True, False])
    fit = fit_fleet(all_reported, every_month, tolerance=_TOLERANCE)
    if fit.frailty.holder_variance + fit.frailty.device_variance < LEAST_FRAILTY:
        return fit
    return fit_fleet(likelihood, every_month, start=fit, tolerance=_TOLERANCE)


def _with_later_substitutes(study: Population) -> Population:
    """Append the lives of the substitutes that only their year keeps out of the study."""
    if study.later_substitutes is None:
        return study
    lives = study.lives
    # As in the study, a device whose first life was too short is left out.
    later = study.later_substitutes.filter(pl.col("life").min().over("serial") == 1).collect()
    later = later.with_columns(device=pl.col("serial").rle_id() + lives["device"][-1] + 1, count=1)
    later = later.select(name for name in lives.columns if name in later.columns)
    # The substitutes may have levels of their own.
    coded = [name for name in dict.fromkeys([*study.kind.factors, "cause"]) if name in later.columns]
    as_text = pl.col(coded).cast(pl.String).cast(pl.Categorical)
    lives = pl.concat([lives.with_columns(as_text), later.with_columns(as_text)], how="diagonal_relaxed")
    lives = lives.drop("episode_row").with_row_index("episode_row")
    return replace(study, lives=lives.with_columns(compacted(lives[name]) for name in coded))


def _fit_or_reason(inputs: Inputs) -> HolderModel | CannotFit:
    try:
        return fit_holder_model(inputs.population)
    except CannotFit as reason:  # it is kept, so that no later analysis tries again
        return reason


HOLDER_MODEL = Shared(_fit_or_reason)


def holder_model(inputs: Inputs) -> HolderModel:
    """Return the shared HOLDER_MODEL, or raise the reason why there is none."""
    model = inputs.shared(HOLDER_MODEL)
    if isinstance(model, CannotFit):
        raise model
    return model


def holder_model_if_any(inputs: Inputs) -> HolderModel | None:
    """Return the shared HOLDER_MODEL, or None where the analysis `frailty` says why there is none."""
    model = inputs.shared(HOLDER_MODEL) if has_holder_model(inputs.population) else None
    return model if isinstance(model, HolderModel) else None
