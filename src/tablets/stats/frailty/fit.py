"""The maximum of the frailty likelihood, and what is read off it."""

from dataclasses import dataclass

import numpy as np

from tablets.stats.arrays import Flags, Floats, Integers, ratio
from tablets.stats.clustered import ClusteredError, by_cluster
from tablets.stats.cox.fit import independent_columns, inverse
from tablets.stats.errors import CannotFit
from tablets.stats.frailty.exposure import HeldLives
from tablets.stats.frailty.likelihood import Likelihood, Point

_MAX_ITERATIONS = 60
_MAX_HALVINGS = 30
_CONVERGED = 1e-6  # the squared distance to the maximum, in standard errors
_MAX_STEP = 1.5


@dataclass(frozen=True)
class FrailtyFit:
    """A fitted frailty model, whose parameters are log λ of each piece, β, and θ."""

    likelihood: Likelihood
    at: Point
    cluster_of_holder: Integers
    covariance: Floats  # as if the holders were independent; zero for a covariate that the others determine
    influence: Floats  # clusters by parameters

    @property
    def variance(self) -> float:
        """Return θ, the variance of the frailty."""
        return self.at.variance

    @property
    def coef(self) -> Floats:
        """Return β, the log hazard ratios of the covariates."""
        return self.at.parameters[len(self.likelihood.pieces) : -1]

    @property
    def cluster_sizes(self) -> Floats:
        """Sum each cluster's expected deaths at a frailty of 1."""
        return by_cluster(self.at.cumulative_hazard, self.cluster_of_holder)

    def delta_method_error(self, gradient: Floats) -> ClusteredError:
        """Estimate by the delta method the clustered error of a function that has this gradient."""
        independent = np.sqrt(max(gradient @ self.covariance @ gradient, 0))
        return ClusteredError.from_influence(self.influence @ gradient, self.cluster_sizes, at_least=independent)

    def gradient_of_frailties(self, of_holder: Floats) -> Floats:
        """Differentiate Σ of_holder · log((1 + θD) / (1 + θH)) in the parameters."""
        at = self.at
        damped = of_holder / (1 + at.variance * at.cumulative_hazard)
        in_hazard = -at.variance * self.likelihood.hazard_gradient(at, damped)
        deaths = self.likelihood.deaths
        return np.append(in_hazard, of_holder @ (deaths / (1 + at.variance * deaths)) - damped @ at.cumulative_hazard)


def fit_frailty(lives: HeldLives, cluster_of_holder: Integers) -> FrailtyFit:
    """Maximise the marginal likelihood by Newton's method, keeping θ ≥ 0 (Duchateau and Janssen, 2008).

    Every kind of life, and every level of a factor, must have a death.
    """
    likelihood = Likelihood(lives)
    at = likelihood.point(likelihood.first_guess())
    information = likelihood.information(at)
    is_estimable = np.append(independent_columns(information[:-1, :-1], np.diag(information)[:-1]), True)

    for _ in range(_MAX_ITERATIONS):
        score = likelihood.scores(at)[0]
        step = _uphill(information, score, is_estimable)
        if at.variance == 0 and step[-1] <= 0:
            step = _uphill(information, score, np.append(is_estimable[:-1], False))
        if score @ step < _CONVERGED:
            break
        at = _halve_until_better(likelihood, at, step)
        information = likelihood.information(at)
    else:
        raise CannotFit("no_convergence")

    scores = likelihood.scores(at, cluster_of_holder)
    if at.variance == 0:
        information = _at_no_frailty(likelihood, at, information)
    covariance = np.zeros_like(information)
    covariance[np.ix_(is_estimable, is_estimable)] = inverse(information[np.ix_(is_estimable, is_estimable)])
    if np.any(np.diag(covariance) < 0):
        raise CannotFit("no_convergence")
    # At θ = 0 its scores need not add up to zero.
    shares = by_cluster(at.cumulative_hazard, cluster_of_holder) / at.cumulative_hazard.sum()
    influence = (scores - np.outer(shares, scores.sum(axis=0))) @ covariance
    return FrailtyFit(likelihood, at, cluster_of_holder, covariance, influence)


def _at_no_frailty(likelihood: Likelihood, at: Point, information: Floats) -> Floats:
    """On that boundary the likelihood need not be concave, so θ's own term is raised to what its score implies.

    That score is ((D - H)² - D) / 2 for each holder.
    """
    scores = ((likelihood.deaths - at.cumulative_hazard) ** 2 - likelihood.deaths) / 2
    repaired = information.copy()
    repaired[-1, -1] = max(information[-1, -1], scores @ scores)
    return repaired


def _uphill(information: Floats, score: Floats, is_free: Flags) -> Floats:
    """Newton's step. Far from the maximum the likelihood may curve upwards, and each curvature is taken as positive."""
    matrix = information[np.ix_(is_free, is_free)]
    scale = np.sqrt(np.abs(np.diag(matrix)))
    curvatures, directions = np.linalg.eigh(ratio(matrix, np.outer(scale, scale)))
    along = ratio(score[is_free], scale) @ directions / np.maximum(np.abs(curvatures), 1e-9)
    step = np.zeros(len(score))
    step[is_free] = ratio(directions @ along, scale)
    return step


def _halve_until_better(likelihood: Likelihood, at: Point, step: Floats) -> Point:
    step = step * min(1, _MAX_STEP / np.abs(step).max())
    for halvings in range(_MAX_HALVINGS):
        parameters = at.parameters + step / 2**halvings
        parameters[-1] = max(parameters[-1], 0)
        trial = likelihood.point(parameters)
        if trial.loglik >= at.loglik:
            return trial
    raise CannotFit("no_convergence")


def shared_variance(fit: FrailtyFit) -> tuple[float, Floats]:
    """Estimate the variance v of the frailty that a cluster's holders share, and each cluster's influence on it.

    A holder's score for the level of their hazard is u = (D - H) / (1 + θH), whose mean is about w = H z / (1 + θH)
    times the cluster's departure from 1. So v = Σ u u' / Σ w w', over the pairs of holders of one cluster.
    """
    at = fit.at
    damping = 1 / (1 + at.variance * at.cumulative_hazard)

    def over_pairs(values: Floats) -> Floats:
        return by_cluster(values, fit.cluster_of_holder) ** 2 - by_cluster(values**2, fit.cluster_of_holder)

    products = over_pairs((fit.likelihood.deaths - at.cumulative_hazard) * damping)
    slopes = over_pairs(at.cumulative_hazard * at.frailty * damping)
    variance = float(ratio(products.sum(), slopes.sum(), np.nan))
    return variance, ratio(products - variance * slopes, slopes.sum(), np.nan)
