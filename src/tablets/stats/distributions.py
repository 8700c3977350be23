"""Families of lifetimes, each as its survival function and the inverse of that."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import tanhsinh
from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv, ndtr, ndtri

from tablets.stats.arrays import Floats
from tablets.stats.inference import akaike

_LARGEST_EXPONENT = 700  # exp() overflows a little above it
# The remaining life is integrated over the log of the time ahead, between these distances from the log of its median.
# What lies below is under 1e-10 of the result, and so is what lies above, unless the mean is all but infinite.
_LOG_TIME_BELOW = 25
_LOG_TIME_ABOVE = 175


@dataclass(frozen=True)
class Life:
    survival: Callable[[Floats], Floats]
    time_at: Callable[[Floats], Floats]  # when survival has fallen to a given level
    has_mean: bool = True


def _log(time: Floats) -> Floats:
    return np.log(np.maximum(time, 1e-300))


def _power(time: Floats, scale: float, shape: float) -> Floats:
    return np.exp(np.minimum(shape * (_log(time) - np.log(scale)), _LARGEST_EXPONENT))


def exponential(scale: float) -> Life:
    """S(t) = exp(-t/scale), as R's pexp with rate 1/scale."""
    return weibull(1, scale)


def weibull(shape: float, scale: float) -> Life:
    """S(t) = exp(-(t/scale)^shape), as R's pweibull."""
    return Life(lambda t: np.exp(-_power(t, scale, shape)), lambda s: scale * (-np.log(s)) ** (1 / shape))


def lognormal(mu: float, sigma: float) -> Life:
    """S(t) = Φ((mu - log t) / sigma), as R's plnorm."""
    return Life(lambda t: ndtr((mu - _log(t)) / sigma), lambda s: np.exp(mu - sigma * ndtri(s)))


def log_logistic(shape: float, scale: float) -> Life:
    """S(t) = 1 / (1 + (t/scale)^shape), as scipy's fisk."""
    return Life(
        lambda t: 1 / (1 + _power(t, scale, shape)), lambda s: scale * (1 / s - 1) ** (1 / shape), has_mean=shape > 1
    )


def generalised_gamma(mu: float, sigma: float, q: float) -> Life:
    """In the form of Prentice (1974), as R's flexsurv: with w = (log T - mu) / sigma, exp(q w) / q² is a gamma of
    shape 1/q². So q = 1 is a Weibull, and q = 0 a lognormal.
    """
    if abs(q) < 1e-4:
        return lognormal(mu, sigma)
    tail, inverse = (gammaincc, gammainccinv) if q > 0 else (gammainc, gammaincinv)
    return Life(
        lambda t: tail(1 / q**2, np.exp(np.minimum(q * (_log(t) - mu) / sigma, 600)) / q**2),
        lambda s: np.exp(mu + sigma / q * _log(q**2 * inverse(1 / q**2, s))),
        has_mean=q * sigma > -1,
    )


def gamma_weibull(shape: float, scale: float, nu: float) -> Life:
    """The generalised gamma in the form of Stacy (1962): (T/scale)^shape is a gamma of shape nu."""
    return Life(lambda t: gammaincc(nu, _power(t, scale, shape)), lambda s: scale * gammainccinv(nu, s) ** (1 / shape))


def exponentiated_weibull(shape: float, scale: float, power: float) -> Life:
    """S(t) = 1 - (1 - exp(-(t/scale)^shape))^power (Mudholkar and Srivastava, 1993)."""
    return Life(
        lambda t: 1 - (-np.expm1(-_power(t, scale, shape))) ** power,
        lambda s: scale * (-np.log1p(-((1 - s) ** (1 / power)))) ** (1 / shape),
    )


def bathtub(early_shape: float, flat_from: float, flat_until: float, late_shape: float, scale: float) -> Life:
    """A hazard of 1/scale between `flat_from` and `flat_until`, continued on each side by a Weibull's.

    Before, h(t) = (t/flat_from)^(early_shape - 1) / scale; after, h(t) = (t/flat_until)^(late_shape - 1) / scale.
    """
    first = flat_from / (early_shape * scale)
    second = first + (flat_until - flat_from) / scale
    late = flat_until / (late_shape * scale)

    def survival(t: Floats) -> Floats:
        early = first * _power(np.minimum(t, flat_from), flat_from, early_shape)
        flat = (np.clip(t, flat_from, flat_until) - flat_from) / scale
        return np.exp(-early - flat - late * (_power(np.maximum(t, flat_until), flat_until, late_shape) - 1))

    def time_at(s: Floats) -> Floats:
        hazard = -np.log(s)
        early = flat_from * (np.minimum(hazard, first) / first) ** (1 / early_shape)
        flat = (np.clip(hazard, first, second) - first) * scale
        return early + flat + flat_until * ((np.maximum(hazard - second, 0) / late + 1) ** (1 / late_shape) - 1)

    return Life(survival, time_at)


def from_cumulative_hazard(time: Floats, hazard: Floats) -> Life:
    """S(t) = exp(-H(t)), with H linear between the given points. Who outlives the last one never dies."""
    return Life(
        lambda t: np.exp(-np.interp(t, time, hazard)),
        lambda s: np.interp(-np.log(s), hazard, time, right=np.inf),
        has_mean=False,
    )


FAMILIES: dict[str, Callable[..., Life]] = {
    family.__name__: family
    for family in (
        exponential,
        weibull,
        lognormal,
        log_logistic,
        generalised_gamma,
        gamma_weibull,
        exponentiated_weibull,
        bathtub,
    )
}


@dataclass(frozen=True)
class Parametric:
    family: str
    parameters: dict[str, float]
    std_errs: dict[str, float]
    loglik: float

    @property
    def aic(self) -> float:
        return akaike(self.loglik, len(self.parameters))

    @property
    def life(self) -> Life:
        return FAMILIES[self.family](**self.parameters)


def mean_remaining(life: Life, age: float, limit: float = np.inf) -> float:
    """The expected time still to live at `age`: ∫ S(t) dt / S(age), from `age` to `limit`.

    It is infinite for a tail too heavy to have a mean, and NaN at an age that none reach.
    """
    alive = float(life.survival(np.array(age)))
    if np.isinf(limit) and not life.has_mean:
        return np.inf
    if alive < 1e-12 or age >= limit:
        return np.nan

    def integrand(log_ahead: Floats) -> Floats:
        # On a logarithmic axis one rule serves both a tail of days and one of millennia.
        ahead = np.exp(log_ahead)
        return life.survival(age + ahead) / alive * ahead

    log_median = np.log(float(life.time_at(np.array(alive / 2))) - age)
    last = min(np.log(limit - age), log_median + _LOG_TIME_ABOVE)
    middle = min(log_median, last)
    # In two pieces, since the rule's points crowd at the ends, and the curve falls fastest near its median.
    pieces = tanhsinh(integrand, [middle - _LOG_TIME_BELOW, middle], [middle, last], minlevel=6)
    return float(pieces.integral.sum())
