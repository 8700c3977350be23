"""Families of lifetimes, each as its survival function and the inverse of that."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv, ndtr, ndtri

from tablets.stats.arrays import Floats


@dataclass(frozen=True)
class Life:
    survival: Callable[[Floats], Floats]
    time_at: Callable[[Floats], Floats]  # when survival has fallen to a given level
    has_mean: bool = True


def _log(time: Floats) -> Floats:
    return np.log(np.maximum(time, 1e-300))


def _power(time: Floats, scale: float, shape: float) -> Floats:
    return np.exp(np.minimum(shape * (_log(time) - np.log(scale)), 700))


def exponential(scale: float) -> Life:
    return weibull(1, scale)


def weibull(shape: float, scale: float) -> Life:
    return Life(lambda t: np.exp(-_power(t, scale, shape)), lambda s: scale * (-np.log(s)) ** (1 / shape))


def lognormal(mu: float, sigma: float) -> Life:
    return Life(lambda t: ndtr((mu - _log(t)) / sigma), lambda s: np.exp(mu - sigma * ndtri(s)))


def log_logistic(shape: float, scale: float) -> Life:
    return Life(lambda t: 1 / (1 + _power(t, scale, shape)), lambda s: scale * (1 / s - 1) ** (1 / shape), shape > 1)


def generalised_gamma(mu: float, sigma: float, q: float) -> Life:
    """In Prentice's form, as in R's flexsurv: q = 1 is a Weibull, and q = 0 a lognormal."""
    if abs(q) < 1e-4:
        return lognormal(mu, sigma)
    tail, inverse = (gammaincc, gammainccinv) if q > 0 else (gammainc, gammaincinv)
    return Life(
        lambda t: tail(1 / q**2, np.exp(np.minimum(q * (_log(t) - mu) / sigma, 600)) / q**2),
        lambda s: np.exp(mu + sigma / q * _log(q**2 * inverse(1 / q**2, s))),
        q * sigma > -1,
    )


def gamma_weibull(shape: float, scale: float, nu: float) -> Life:
    """The generalised gamma in Stacy's form: (T/scale)^shape is a gamma of shape nu."""
    return Life(lambda t: gammaincc(nu, _power(t, scale, shape)), lambda s: scale * gammainccinv(nu, s) ** (1 / shape))


def exponentiated_weibull(shape: float, scale: float, power: float) -> Life:
    """The Weibull's distribution function raised to `power`."""
    return Life(
        lambda t: 1 - (-np.expm1(-_power(t, scale, shape))) ** power,
        lambda s: scale * (-np.log1p(-((1 - s) ** (1 / power)))) ** (1 / shape),
    )


def bathtub(early_shape: float, flat_from: float, flat_until: float, late_shape: float, scale: float) -> Life:
    """Weibull, then exponential with hazard 1/scale, then Weibull again, the hazard staying continuous."""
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
    """Linear between the given points. Who outlives the last one never dies."""
    return Life(
        lambda t: np.exp(-np.interp(t, time, hazard)),
        lambda s: np.interp(-np.log(s), hazard, time, right=np.inf),
        False,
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
        return 2 * len(self.parameters) - 2 * self.loglik

    @property
    def life(self) -> Life:
        return FAMILIES[self.family](**self.parameters)


def mean_remaining(life: Life, age: float, limit: float = np.inf) -> float:
    """The expected time still to live at `age`, counted up to `limit`. Infinite for a tail too heavy to have a mean."""
    alive = float(life.survival(np.array(age)))
    if np.isinf(limit) and not life.has_mean:
        return np.inf
    if alive < 1e-12 or age >= limit:
        return np.nan
    # On a logarithmic axis one rule serves both a tail of days and one of millennia.
    half = float(life.time_at(np.array(alive / 2))) - age
    low = np.log(min(half, limit - age)) - 25
    high = min(np.log(limit - age), np.log(half) + 175)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    width = (high - low) / 800
    further = np.exp(low + width * (np.arange(800)[:, None] + (nodes + 1) / 2))
    return float(np.sum(life.survival(age + further) * further @ weights) * width / 2 / alive)
