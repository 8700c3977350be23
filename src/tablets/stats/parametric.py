"""Parametric lives, fitted by lifelines but for the spline."""

import warnings
from collections.abc import Callable
from typing import Any

import autograd.numpy as anp
import lifelines
import numpy as np
from lifelines.exceptions import ApproximationWarning, ConvergenceError, StatisticalWarning

from tablets.language import _
from tablets.stats.arrays import Floats
from tablets.stats.distributions import Parametric
from tablets.stats.errors import CannotFit
from tablets.stats.observed_lives import ObservedLives
from tablets.stats.spline_lives import fit_spline
from tablets.stats.summaries import quantiles

# Each family's fitter, and our names for its parameters, in its order, with their values for a mean life of one.
_FITTERS: dict[str, tuple[Callable[[], Any], dict[str, float]]] = {
    "exponential": (lifelines.ExponentialFitter, {"scale": 1.0}),
    "weibull": (lifelines.WeibullFitter, {"scale": 1.0, "shape": 1.0}),
    "lognormal": (lifelines.LogNormalFitter, {"mu": 0.0, "sigma": 1.0}),
    "log_logistic": (lifelines.LogLogisticFitter, {"scale": 1.0, "shape": 1.0}),
    "generalised_gamma": (lifelines.GeneralizedGammaFitter, {"mu": 0.0, "sigma": 0.0, "q": 0.5}),  # it fits log sigma
}
FITTED_FAMILIES = (*_FITTERS, "weibull_cure", "spline")

# A spline has an inner knot for each of these numbers of deaths that it reaches.
_DEATHS_FOR_KNOTS = (20, 100, 500, 2_000)
# A share that never fails shows only once most of the others have failed.
_MOST_STILL_TO_FAIL = 0.25
_LEAST_CURED = 1e-4
# Lifelines moves the bounds 0 and infinity to these.
_AT_BIRTH = 1e-20
_NEVER = 1e25


def fit_families(samples: list[ObservedLives]) -> list[dict[str, Parametric | CannotFit]]:
    """Fit every family to each sample. A family that cannot be fitted gets the reason in place of its fit."""

    def attempt(lives: ObservedLives, family: str) -> Parametric | CannotFit:
        try:
            return fit_parametric(lives, family)
        except CannotFit as reason:
            return reason

    return [{family: attempt(lives, family) for family in FITTED_FAMILIES} for lives in samples]


def fit_parametric(lives: ObservedLives, family: str) -> Parametric:
    """Fit one of the `FITTED_FAMILIES` by maximum likelihood.

    log L = Σ log f(t) over the exact deaths + Σ log(S(lower) - S(upper)) over the rest - Σ log S(entry).

    Without late entry this is R's survival::survreg. The errors come from the inverse of the observed information.
    `distributions` defines each family's S.
    """
    if not lives.deaths:
        raise CannotFit("too_few_deaths")
    # In units of the mean life, where the optimiser's tolerances mean the same for hours as for years.
    unit = float((lives.age - lives.entry) @ lives.weight / lives.deaths)
    scaled = lives.in_units_of(unit)
    if family == "spline":
        fit = _fit_spline(scaled)
    elif family == "weibull_cure":
        fit = _fit_cure(scaled)
    else:
        new_fitter, start = _FITTERS[family]
        fit = _maximise(family, new_fitter(), start, scaled)
    return _in_the_given_unit(fit, unit, exact_deaths=float(lives.weight @ lives.is_exact))


def _fit_cure(lives: ObservedLives) -> Parametric:
    age_at_death = np.average(lives.age, weights=lives.weight * lives.died)
    start = {"cured": 0.9 * (1 - lives.deaths / lives.weight.sum()) + 0.01, "scale": age_at_death, "shape": 1.0}
    fit = _maximise("weibull_cure", lifelines.MixtureCureFitter(lifelines.WeibullFitter()), start, lives)
    cured = fit.parameters["cured"]
    still_to_fail = (fit.life.survival(np.array(lives.longest)) - cured) / (1 - cured)
    if cured < _LEAST_CURED or still_to_fail > _MOST_STILL_TO_FAIL:
        raise CannotFit("no_plateau", _("the curve does not level off while it is observed."))
    return fit


def _fit_spline(lives: ObservedLives) -> Parametric:
    """The knots are at the first and last deaths, and at even quantiles of the deaths between (Royston and Parmar)."""
    ages = lives.age[lives.died]
    inner_knots = sum(lives.deaths >= deaths for deaths in _DEATHS_FOR_KNOTS)
    shares = list(np.linspace(0, 1, inner_knots + 2)[1:-1])
    knots = np.unique([ages.min(), *quantiles(ages, lives.weight[lives.died], shares), ages.max()])
    if len(knots) < 3:
        least = _DEATHS_FOR_KNOTS[0]
        raise CannotFit(
            "too_few_for_spline", _("a spline needs {least} failures, spread over several ages.", least=least), n=least
        )
    _check_enough_deaths(lives, len(knots))
    fit = fit_spline(lives, knots)
    hazard = -np.log(np.maximum(fit.life.survival(np.geomspace(knots[0] / 2, 2 * knots[-1], 500)), 1e-300))
    if np.any(np.diff(hazard) < 0):
        raise CannotFit("not_a_life", _("its survival would rise with age."))
    return fit


def _check_enough_deaths(lives: ObservedLives, parameters: int) -> None:
    """Each parameter needs an age at which some die. With two, it will do that others outlive the only such age."""
    ages = len(np.unique(lives.upper[lives.died]))
    if parameters <= 2:
        needed = parameters - bool(lives.lower.max() > lives.upper.min())
    else:
        needed = parameters + 1
    if lives.deaths < parameters or ages < needed:
        raise CannotFit("too_few_deaths")


def _maximise(family: str, fitter: Any, start: dict[str, float], lives: ObservedLives) -> Parametric:
    _check_enough_deaths(lives, len(start))
    fitted = _run(fitter, start, lives)
    names = fitted.variance_matrix_.columns
    values = {ours: float(getattr(fitted, theirs)) for ours, theirs in zip(start, names, strict=True)}
    return Parametric(family, values, fitted.variance_matrix_.to_numpy(), float(fitted.log_likelihood_))


def _run(fitter: Any, start: dict[str, float], lives: ObservedLives) -> Any:
    if len(lives.lower) == 1:  # which lifelines would take for a number
        lives = ObservedLives(
            lives.lower.repeat(2), lives.upper.repeat(2), lives.entry.repeat(2), lives.weight.repeat(2) / 2
        )
    options = {
        "timeline": [1.0],
        "entry": lives.entry,
        "weights": lives.weight,
        "initial_point": np.array(list(start.values())),
        "fit_options": {"ftol": 1e-15, "gtol": 1e-10},
    }
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", StatisticalWarning)
            warnings.simplefilter("error", ApproximationWarning)
            warnings.filterwarnings("ignore", "Unknown solver options")  # one set of options goes to two optimisers
            if np.array_equal(lives.died, lives.is_exact):
                return fitter.fit(lives.lower, lives.died, **options)
            return _with_exact_ends(fitter).fit_interval_censoring(lives.lower, lives.upper, **options)
    except (ConvergenceError, StatisticalWarning, ApproximationWarning):
        raise CannotFit("no_convergence") from None


def _with_exact_ends(fitter: Any) -> Any:
    """Make the fitter's S(0) = 1 and S(∞) = 0.

    lifelines writes a survivor as the interval (t, ∞), whose chance is S(t) - S(∞). With a share that never fails, its
    S(∞) is that share, which is then counted as no survivor; and some derivatives at 0 and ∞ are NaN. It has no public
    way to change S, so this replaces its private `_survival_function`.
    """
    own_survival = fitter._survival_function

    def exact_survival(parameters: Any, times: Any) -> Any:
        at_zero = times <= _AT_BIRTH
        at_infinity = times >= _NEVER
        safe_times = anp.where(at_zero | at_infinity, 1.0, times)  # keeps the derivatives finite
        survival = own_survival(parameters, safe_times)
        survival = anp.where(at_zero, 1.0, survival)  # S(0) = 1
        return anp.where(at_infinity, 0.0, survival)  # S(∞) = 0

    fitter._survival_function = exact_survival
    return fitter


def _in_the_given_unit(fit: Parametric, unit: float, *, exact_deaths: float) -> Parametric:
    """The variance follows by the Jacobian J of the change, as J V J'."""
    values = dict(fit.parameters)
    place = {name: number for number, name in enumerate(values)}
    jacobian: Floats = np.eye(len(values))
    if fit.family == "generalised_gamma":
        values["sigma"] = float(np.exp(values["sigma"]))
        jacobian[place["sigma"], place["sigma"]] = values["sigma"]
    if "scale" in values:
        values["scale"] *= unit
        jacobian[place["scale"], place["scale"]] = unit
    elif "mu" in values:
        values["mu"] += float(np.log(unit))
    else:
        values["gamma0"] -= values["gamma1"] * float(np.log(unit))
        jacobian[place["gamma0"], place["gamma1"]] = -np.log(unit)
    return Parametric(
        family=fit.family,
        parameters=values,
        variance=jacobian @ fit.variance @ jacobian.T,
        loglik=float(fit.loglik - exact_deaths * np.log(unit)),
        knots={name: knot * unit for name, knot in fit.knots.items()},
    )
