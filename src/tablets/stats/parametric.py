"""Parametric lives, fitted by lifelines."""

import warnings
from typing import Any

import lifelines
import numpy as np
from lifelines.exceptions import ApproximationWarning, ConvergenceError, StatisticalWarning

from tablets.stats.arrays import Flags, Floats
from tablets.stats.curves import RiskTable
from tablets.stats.distributions import Parametric
from tablets.stats.errors import CannotFit

# Each family's fitter, and our name for each of its parameters.
_FITTERS = {
    "exponential": (lifelines.ExponentialFitter, {"lambda_": "scale"}),
    "weibull": (lifelines.WeibullFitter, {"lambda_": "scale", "rho_": "shape"}),
    "lognormal": (lifelines.LogNormalFitter, {"mu_": "mu", "sigma_": "sigma"}),
    "log_logistic": (lifelines.LogLogisticFitter, {"alpha_": "scale", "beta_": "shape"}),
    "generalised_gamma": (lifelines.GeneralizedGammaFitter, {"mu_": "mu", "ln_sigma_": "sigma", "lambda_": "q"}),
}
# In the fitters' order of parameters, for a mean life of one.
_STARTING_VALUES = {
    "exponential": [1.0],
    "weibull": [1.0, 1.0],
    "lognormal": [0.0, 1.0],
    "log_logistic": [1.0, 1.0],
    "generalised_gamma": [0.0, 0.0, 0.5],
}
FITTED_FAMILIES = tuple(_FITTERS)
_EXACT_UP_TO = 2_500
_BINS = 250


def fit_families(tables: list[RiskTable]) -> list[dict[str, Parametric | CannotFit]]:
    """For each table: each family's fit, or why there is none."""

    def attempt(table: RiskTable, family: str) -> Parametric | CannotFit:
        try:
            return fit_parametric(table, family)
        except CannotFit as reason:
            return reason

    return [{family: attempt(table, family) for family in FITTED_FAMILIES} for table in tables]


def fit_parametric(table: RiskTable, family: str) -> Parametric:
    """Maximise log L = Σ log f(t) over the deaths + Σ log S(t) over the censored, as R's survival::survreg.

    The errors come from the inverse of the observed information. `distributions` defines each family's S.
    """
    names = _FITTERS[family][1]
    if np.count_nonzero(table.events) <= len(names):
        raise CannotFit("too_few_deaths")
    dead = _grouped(table.time, table.events)
    censored = _grouped(table.time, table.censored)
    time, weight = np.concatenate([dead, censored], axis=1)
    event = np.arange(len(time)) < dead.shape[1]
    # In units of the mean life, where the optimiser's tolerances mean the same for hours as for years.
    unit = time @ weight / table.events.sum()
    fitted = _maximise(family, time / unit, event, weight)

    values = {ours: float(getattr(fitted, theirs)) for theirs, ours in names.items()}
    std_errs = np.sqrt(np.abs(np.diag(fitted.variance_matrix_)))
    errors = dict(zip(names.values(), map(float, std_errs), strict=True))
    if "ln_sigma_" in names:
        values["sigma"] = float(np.exp(values["sigma"]))
        errors["sigma"] *= values["sigma"]
    if "scale" in values:
        values["scale"] *= unit
        errors["scale"] *= unit
    else:
        values["mu"] += float(np.log(unit))
    loglik = fitted.log_likelihood_ - table.events.sum() * np.log(unit)
    return Parametric(family, values, errors, float(loglik))


def _maximise(family: str, time: Floats, event: Flags, weight: Floats) -> Any:
    fitter = _FITTERS[family][0]
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", StatisticalWarning)
            warnings.simplefilter("error", ApproximationWarning)
            warnings.filterwarnings("ignore", "Unknown solver options")  # one set of options goes to two optimisers
            return fitter().fit(
                time,
                event,
                timeline=[1.0],
                weights=weight,
                initial_point=np.array(_STARTING_VALUES[family]),
                fit_options={"ftol": 1e-15, "gtol": 1e-10},
            )
    except (ConvergenceError, StatisticalWarning, ApproximationWarning):
        raise CannotFit("no_convergence") from None


def _grouped(time: Floats, count: Floats) -> Floats:
    """Times and their counts. Very many are pooled, at their means, in bins that are narrow on the log scale."""
    time = time[count > 0]
    count = count[count > 0]
    if len(time) <= _EXACT_UP_TO:
        return np.array([time, count])
    edges = np.union1d(np.geomspace(time[0], time[-1], _BINS), time[:: len(time) // _BINS])
    starts = np.unique(np.searchsorted(time, edges[edges < time[-1]]))
    totals = np.add.reduceat(count, starts)
    return np.array([np.add.reduceat(time * count, starts) / totals, totals])
