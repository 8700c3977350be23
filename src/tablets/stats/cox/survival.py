"""The survival curve that a model gives to a profile of covariates."""

from dataclasses import dataclass

import numpy as np

from tablets.stats.arrays import Floats, sum_before
from tablets.stats.cox.fit import CoxFit
from tablets.stats.cox.residuals import hazard_weighted_mean
from tablets.stats.curves import survival_interval

_LARGEST_LOG_RISK = 600


@dataclass(frozen=True)
class AdjustedCurves:
    """Survival curves with their standard errors and 95% limits, each of shape (n_profiles, n_times)."""

    survival: Floats
    std_err: Floats
    lower: Floats
    upper: Floats


def adjusted_survival(fit: CoxFit, profiles: Floats, times: Floats) -> AdjustedCurves:
    """Estimate S(t | x) = exp(-H0(t) exp(x'β)) for each profile, as R's survfit of a coxph.

    The variance of Tsiatis (1981) is (S exp(x'β))² (Σ 1/D² + q' V q), with q = Σ (x - the risk set's mean) ΔH0: that
    of the baseline's steps, plus that due to the coefficients.

    Parameters
    ----------
    profiles : array, shape (n_profiles, n_covariates)
    times : array, shape (n_times,)
    """
    model = fit.likelihood
    at = fit.moments
    if model.data.strata is not None or model.data.time_terms:
        raise ValueError("Adjusted curves need one baseline hazard and constant effects.")
    so_far = np.searchsorted(model.sets.time, times, side="right")
    hazard = sum_before(at.hazard)[so_far]
    squares = sum_before(at.squares)[so_far]
    means = np.column_stack([sum_before(hazard_weighted_mean(fit, column))[so_far] for column in range(model.size)])
    x = profiles - model.centre
    # A profile with a far value has a risk that would overflow, and a curve that falls to zero at the first death.
    risk = np.exp(np.minimum(x @ at.coef, _LARGEST_LOG_RISK))[:, None]
    slope = x[:, None, :] * hazard[:, None] - means
    survival = np.exp(-risk * hazard)
    std_err = survival * risk * np.sqrt(squares + np.sum(slope @ fit.variance * slope, axis=2))
    return AdjustedCurves(survival, std_err, *survival_interval(survival, std_err, "log"))
