"""Royston and Parmar's spline by Newton's method. lifelines takes seconds over it, having no gradient written out."""

import numpy as np

from tablets.stats.arrays import Floats
from tablets.stats.distributions import Parametric, spline_basis
from tablets.stats.errors import CannotFit
from tablets.stats.observed_lives import ObservedLives

_MAX_ITERATIONS = 200
_MAX_HALVINGS = 40
_CONVERGED = 1e-12  # the squared distance to the maximum, in standard errors


def fit_spline(lives: ObservedLives, knots: Floats) -> Parametric:
    """Maximise the likelihood of log H(t) = b(log t)'γ, from the exponential of mean one.

    A life adds H(entry) - H(lower) to log L. An exact death adds log h = b'γ + log(ḃ'γ) - log t, and one in an interval
    log(1 - exp(H(lower) - H(upper))). The variance is the inverse of the observed information.
    """
    likelihood = _Likelihood(lives, np.log(knots))
    gamma = np.eye(len(knots))[1]
    loglik, score, information = likelihood(gamma)
    for _ in range(_MAX_ITERATIONS):
        # Far from the maximum, late entry can leave the information with negative curvatures. Their size still serves.
        scale = np.sqrt(np.abs(np.diag(information)))
        curvature, axes = np.linalg.eigh(information / np.outer(scale, scale))
        variance = (axes / np.abs(curvature)) @ axes.T / np.outer(scale, scale)
        step = variance @ score
        if score @ step < _CONVERGED and curvature.min() > 0:
            parameters = {f"gamma{number}": float(value) for number, value in enumerate(gamma)}
            placed = {f"knot{number}": float(knot) for number, knot in enumerate(knots)}
            return Parametric("spline", parameters, variance, loglik, placed)
        for halvings in range(_MAX_HALVINGS):
            trial = likelihood(gamma + step / 2**halvings)
            if trial[0] >= loglik - 1e-13 * abs(loglik) and np.isfinite(trial[2]).all():
                break
        else:
            break
        gamma = gamma + step / 2**halvings
        loglik, score, information = trial
    raise CannotFit("no_convergence")


class _Likelihood:
    def __init__(self, lives: ObservedLives, log_knots: Floats) -> None:
        def basis_at(ages: Floats) -> tuple[Floats, Floats]:
            """H is zero at the age of zero, whatever γ, and the second array marks the other ages."""
            return spline_basis(np.log(np.where(ages > 0, ages, 1)), log_knots), 1.0 * (ages > 0)

        exact = lives.is_exact
        within = lives.died & ~exact
        self._weight = lives.weight
        self._entry = basis_at(lives.entry)
        self._lower = basis_at(lives.lower)
        self._deaths = lives.weight[exact]
        self._log_ages = np.log(lives.lower[exact])
        self._at_deaths = spline_basis(self._log_ages, log_knots)
        self._slopes = spline_basis(self._log_ages, log_knots, derivative=True)
        self._within = lives.weight[within]
        self._ends = (basis_at(lives.lower[within]), basis_at(lives.upper[within]))

    @np.errstate(all="ignore")  # a step too far gives NaN, and is halved
    def __call__(self, gamma: Floats) -> tuple[float, Floats, Floats]:
        """Return the log likelihood, the score and the observed information."""

        def hazard(ages: tuple[Floats, Floats]) -> Floats:
            return np.exp(ages[0] @ gamma) * ages[1]

        slope = self._slopes @ gamma
        loglik = self._deaths @ (self._at_deaths @ gamma + np.log(slope) - self._log_ages)
        score = self._deaths @ (self._at_deaths + self._slopes / slope[:, None])
        information = (self._slopes.T * (self._deaths / slope**2)) @ self._slopes

        start, end = self._ends
        gained = hazard(end) - hazard(start)
        odds = 1 / np.expm1(gained)  # the derivative of log(1 - exp(-gained))
        gradient = hazard(end)[:, None] * end[0] - hazard(start)[:, None] * start[0]
        loglik += self._within @ np.log(-np.expm1(-gained)) + self._weight @ (hazard(self._entry) - hazard(self._lower))
        information += (gradient.T * (self._within * odds * (1 + odds))) @ gradient

        # Each H enters with the derivative of log L by it.
        of_hazards = (
            (self._entry, self._weight),
            (self._lower, -self._weight),
            (end, self._within * odds),
            (start, -self._within * odds),
        )
        for ages, derivative in of_hazards:
            amount = derivative * hazard(ages)
            score += amount @ ages[0]
            information -= (ages[0].T * amount) @ ages[0]
        return float(loglik), score, information
