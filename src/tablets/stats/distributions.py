"""Families of lifetimes, each as its survival function and the inverse of that."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv, ndtr, ndtri

from tablets.stats.arrays import Floats
from tablets.stats.inference import akaike, log_interval

_LARGEST_EXPONENT = 700  # exp() overflows a little above it
# The remaining life is integrated over the log of the time ahead, between these distances from the log of its median.
# What lies below is under 1e-10 of the result, and so is what lies above, unless the mean is all but infinite.
_LOG_TIME_BELOW = 25
_LOG_TIME_ABOVE = 175


@dataclass(frozen=True)
class LifeDistribution:
    """A distribution of lifetimes, as its survival function and the inverse of that."""

    survival: Callable[[Floats], Floats]
    time_at: Callable[[Floats], Floats]  # when survival has fallen to a given level
    has_mean: bool = True


def _log(time: Floats) -> Floats:
    return np.log(np.maximum(time, 1e-300))


def _power(time: Floats, scale: float, shape: float) -> Floats:
    return np.exp(np.minimum(shape * (_log(time) - np.log(scale)), _LARGEST_EXPONENT))


def exponential(scale: float) -> LifeDistribution:
    """Define S(t) = exp(-t/scale), as R's pexp with rate 1/scale."""
    return weibull(1, scale)


def weibull(shape: float, scale: float) -> LifeDistribution:
    """Define S(t) = exp(-(t/scale)^shape), as R's pweibull."""
    return LifeDistribution(lambda t: np.exp(-_power(t, scale, shape)), lambda s: scale * (-np.log(s)) ** (1 / shape))


def lognormal(mu: float, sigma: float) -> LifeDistribution:
    """Define S(t) = Φ((mu - log t) / sigma), as R's plnorm."""
    return LifeDistribution(lambda t: ndtr((mu - _log(t)) / sigma), lambda s: np.exp(mu - sigma * ndtri(s)))


def log_logistic(shape: float, scale: float) -> LifeDistribution:
    """Define S(t) = 1 / (1 + (t/scale)^shape), as scipy's fisk."""
    return LifeDistribution(
        lambda t: 1 / (1 + _power(t, scale, shape)), lambda s: scale * (1 / s - 1) ** (1 / shape), has_mean=shape > 1
    )


def generalised_gamma(mu: float, sigma: float, q: float) -> LifeDistribution:
    """Define the generalised gamma in the form of Prentice (1974), as R's flexsurv.

    With w = (log T - mu) / sigma, exp(q w) / q² is a gamma of shape 1/q². So q = 1 is a Weibull, and q = 0 a lognormal.
    """
    if abs(q) < 1e-4:
        return lognormal(mu, sigma)
    tail, inverse = (gammaincc, gammainccinv) if q > 0 else (gammainc, gammaincinv)
    return LifeDistribution(
        lambda t: tail(1 / q**2, np.exp(np.minimum(q * (_log(t) - mu) / sigma, 600)) / q**2),
        lambda s: np.exp(mu + sigma / q * _log(q**2 * inverse(1 / q**2, s))),
        has_mean=q * sigma > -1,
    )


def gamma_weibull(shape: float, scale: float, nu: float) -> LifeDistribution:
    """Define the generalised gamma in the form of Stacy (1962): (T/scale)^shape is a gamma of shape nu."""
    return LifeDistribution(
        lambda t: gammaincc(nu, _power(t, scale, shape)), lambda s: scale * gammainccinv(nu, s) ** (1 / shape)
    )


def exponentiated_weibull(shape: float, scale: float, power: float) -> LifeDistribution:
    """Define S(t) = 1 - (1 - exp(-(t/scale)^shape))^power (Mudholkar and Srivastava, 1993)."""
    return LifeDistribution(
        lambda t: 1 - (-np.expm1(-_power(t, scale, shape))) ** power,
        lambda s: scale * (-np.log1p(-((1 - s) ** (1 / power)))) ** (1 / shape),
    )


def bathtub(
    early_shape: float, flat_from: float, flat_until: float, late_shape: float, scale: float
) -> LifeDistribution:
    """Define a hazard of 1/scale between `flat_from` and `flat_until`, continued on each side by a Weibull's.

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

    return LifeDistribution(survival, time_at)


def weibull_cure(cured: float, shape: float, scale: float) -> LifeDistribution:
    """Define a Weibull with a share that never fails (Berkson and Gage, 1952).

    S(t) = cured + (1 - cured) exp(-(t/scale)^shape).
    """
    of_the_rest = weibull(shape, scale)

    def time_at(s: Floats) -> Floats:
        level = np.maximum((s - cured) / (1 - cured), 1e-300)
        return np.where(s > cured, of_the_rest.time_at(level), np.inf)

    return LifeDistribution(lambda t: cured + (1 - cured) * of_the_rest.survival(t), time_at, has_mean=False)


def spline_basis(x: Floats, log_knots: Floats, *, derivative: bool = False) -> Floats:
    """Evaluate 1, x and the v_j(x) of `spline`, or their derivatives, along a last axis."""
    first, *inner, last = log_knots

    def past(knot: float) -> Floats:
        beyond = np.maximum(x - knot, 0)
        return 3 * beyond**2 if derivative else beyond**3

    columns = [np.zeros_like(x), np.ones_like(x)] if derivative else [np.ones_like(x), x]
    for knot in inner:
        share = (last - knot) / (last - first)
        columns.append(past(knot) - share * past(first) - (1 - share) * past(last))
    return np.stack(columns, axis=-1)


def spline(**parameters: float) -> LifeDistribution:
    """Define the spline model of Royston and Parmar (2002), as R's flexsurv.

    log H(t) = gamma0 + gamma1 x + Σ gamma_(j+1) v_j(x), with x = log t.

    With k_j the logs of the knots, from k_0 to k_m, and λ_j = (k_m - k_j) / (k_m - k_0), the natural cubic spline has
    v_j(x) = (x - k_j)₊³ - λ_j (x - k_0)₊³ - (1 - λ_j) (x - k_m)₊³. Outside the knots it is a Weibull's.
    """
    size = len(parameters) // 2
    gamma = [parameters[f"gamma{number}"] for number in range(size)]
    log_knots = np.log([parameters[f"knot{number}"] for number in range(size)])
    first, last = log_knots[[0, -1]]

    def log_hazard(x: Floats) -> Floats:
        return spline_basis(x, log_knots) @ gamma

    def time_at(s: Floats) -> Floats:
        # By bisection, to the last digit.
        wanted = np.log(-np.log(s))
        low = np.full_like(wanted, first - _LOG_TIME_ABOVE)
        high = np.full_like(wanted, last + _LOG_TIME_ABOVE)
        for _ in range(60):
            middle = (low + high) / 2
            is_reached = log_hazard(middle) >= wanted
            high = np.where(is_reached, middle, high)
            low = np.where(is_reached, low, middle)
        return np.exp(high)

    return LifeDistribution(lambda t: np.exp(-np.exp(np.minimum(log_hazard(_log(t)), _LARGEST_EXPONENT))), time_at)


def from_cumulative_hazard(time: Floats, hazard: Floats) -> LifeDistribution:
    """Define S(t) = exp(-H(t)), with H linear between the given points.

    Who outlives the last one never dies.
    """
    return LifeDistribution(
        lambda t: np.exp(-np.interp(t, time, hazard)),
        lambda s: np.interp(-np.log(s), hazard, time, right=np.inf),
        has_mean=False,
    )


FAMILIES: dict[str, Callable[..., LifeDistribution]] = {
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
        weibull_cure,
        spline,
    )
}


@dataclass(frozen=True)
class Parametric:
    """One of the `FAMILIES`, fitted by maximum likelihood.

    Attributes
    ----------
    variance : array, shape (n_parameters, n_parameters)
    """

    family: str
    parameters: dict[str, float]
    variance: Floats  # of the parameters, in their order
    loglik: float
    knots: dict[str, float] = field(default_factory=dict)  # of a spline. They are placed, not estimated

    @property
    def std_errs(self) -> dict[str, float]:
        """Return each parameter's standard error, by name."""
        return dict(zip(self.parameters, map(float, np.sqrt(np.abs(np.diag(self.variance)))), strict=True))

    @property
    def aic(self) -> float:
        """Compute Akaike's criterion. A spline's knots are not counted as parameters."""
        return akaike(self.loglik, len(self.parameters))

    @property
    def life(self) -> LifeDistribution:
        """Return the fitted distribution."""
        return FAMILIES[self.family](**self.parameters, **self.knots)

    def b_life(self, share: float) -> tuple[float, float, float]:
        """Estimate the age by which `share` has failed, with its 95% interval by the delta method on its logarithm.

        That is predict(type = "uquantile", se.fit = TRUE) of R's survreg. It is infinite if so many never fail.
        """

        def log_age(**changed: float) -> float:
            life = replace(self, parameters=self.parameters | changed).life
            return float(np.log(life.time_at(np.array(1 - share))))

        with np.errstate(all="ignore"):
            slopes = []
            for name, value in self.parameters.items():
                step = 1e-4 * self.std_errs[name]
                slopes.append(np.divide(log_age(**{name: value + step}) - log_age(**{name: value - step}), 2 * step))
            age = np.exp(log_age())
            lower, upper = log_interval(age, age * np.sqrt(np.array(slopes) @ self.variance @ slopes))
        return float(age), float(lower), float(upper)


def mean_remaining(life: LifeDistribution, age: float, limit: float = np.inf) -> float:
    """Compute the mean residual life at `age`: ∫ S(t) dt / S(age), from `age` to `limit`.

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

    from scipy.integrate import tanhsinh  # only here, as it is slow to load and the forecast has no use for it

    log_median = np.log(float(life.time_at(np.array(alive / 2))) - age)
    last = min(np.log(limit - age), log_median + _LOG_TIME_ABOVE)
    middle = min(log_median, last)
    # In two pieces, since the rule's points crowd at the ends, and the curve falls fastest near its median.
    pieces = tanhsinh(integrand, [middle - _LOG_TIME_BELOW, middle], [middle, last], minlevel=6)
    return float(pieces.integral.sum())
