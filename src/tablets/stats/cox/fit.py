"""Newton's method on the partial likelihood."""

from dataclasses import dataclass

import numpy as np

from tablets.stats.arrays import Flags, Floats
from tablets.stats.cox.data import CoxData
from tablets.stats.cox.far_values import usual_spans
from tablets.stats.cox.likelihood import Likelihood, Moments, Point, Ties
from tablets.stats.errors import CannotFit
from tablets.stats.inference import akaike

_MAX_ITERATIONS = 40
_BFGS_STEPS = 12
_MAX_HALVINGS = 30
# The gain is the squared distance to the maximum, in standard errors.
_CONVERGED = 1e-15
_FLAT = 1e-8
_STILL_MOVING = 0.05  # in log risk
# With millions of deaths the standard errors are so small that a gain of `_CONVERGED` is lost in rounding.
_AT_REST = 1e-9  # in log risk
_MAX_LOG_RISK_STEP = 5.0


@dataclass(frozen=True)
class CoxFit:
    """A fitted Cox model, as R's coxph object.

    Attributes
    ----------
    coef : array, shape (n_coefficients,)
        In the order of the covariates, then of the time terms. Those not estimable are NaN.
    variance : array, shape (n_coefficients, n_coefficients)
    aliased, unbounded : bool array, shape (n_coefficients,)
    """

    coef: Floats
    variance: Floats  # zero in the rows and columns that are not estimable
    aliased: Flags  # constant, or a combination of earlier covariates
    unbounded: Flags  # the likelihood keeps rising as it goes to infinity, as for a level without deaths
    null_loglik: float
    score_test: float
    likelihood: Likelihood
    moments: Moments

    @property
    def estimable(self) -> Flags:
        """Mark the coefficients that have a finite estimate."""
        return ~(self.aliased | self.unbounded)

    @property
    def std_err(self) -> Floats:
        """Return the model-based standard errors."""
        return self.errors_of(self.variance)

    @property
    def loglik(self) -> float:
        """Return the log partial likelihood at the estimate."""
        return self.moments.loglik

    @property
    def df(self) -> int:
        """Count the coefficients that are not aliased."""
        return int(np.count_nonzero(~self.aliased))

    @property
    def aic(self) -> float:
        """Compute Akaike's criterion from the partial likelihood."""
        return akaike(self.loglik, self.df)

    @property
    def lr_test(self) -> float:
        """Compute the likelihood-ratio statistic against β = 0."""
        return max(2 * (self.loglik - self.null_loglik), 0.0)

    def errors_of(self, variance: Floats) -> Floats:
        """Take the standard errors from a variance matrix, with NaN for coefficients that are not estimable."""
        return np.where(self.estimable, np.sqrt(np.abs(np.diag(variance))), np.nan)

    def wald_test(self, variance: Floats | None = None, among: Flags | None = None) -> float:
        """Compute Wald's β' V⁻¹ β over the estimable coefficients, or over those of them marked in `among`.

        NaN when V is singular, as a robust one is with fewer clusters than coefficients.
        """
        tested = self.estimable if among is None else self.estimable & among
        matrix = (self.variance if variance is None else variance)[np.ix_(tested, tested)]
        if not len(matrix) or not independent_columns(matrix, np.diag(matrix)).all():
            return np.nan
        return float(self.coef[tested] @ inverse(matrix) @ self.coef[tested])


def fit_cox(data: CoxData, ties: Ties = "efron") -> CoxFit:
    """Maximise the partial likelihood of h(t | x) = h0(t) exp(x'β) (Cox, 1972), as R's survival::coxph does.

    Newton steps alternate with BFGS steps until score' I⁻¹ score < 1e-15, I being the information, or until that is
    under 1e-8 and the step in log risk under 1e-9. The variance is I⁻¹. Aliased and unbounded coefficients are NaN.
    Raises CannotFit without deaths, variation or convergence.
    """
    likelihood = Likelihood(data, ties)
    at = likelihood.moments(likelihood.point(np.zeros(likelihood.size)))
    null_loglik = at.loglik
    score = likelihood.score(at)
    information, scale = likelihood.information(at)
    # Over many thousands of strata, rounding leaves a trace of information in a covariate that has none.
    scale = scale * np.append(data.varies_within_strata(), np.ones(len(data.time_terms)))
    free = independent_columns(information, scale)
    if not free.any():
        raise CannotFit("no_variation")
    # How far a unit of each coefficient can move one life's log risk from another's.
    fixed_spans = usual_spans(likelihood.x)
    timed_spans = np.ptp(likelihood.timed_x, axis=0) * np.abs(likelihood.g).max(axis=0)
    spans = np.concatenate([fixed_spans, timed_spans])

    for iteration in range(_MAX_ITERATIONS):
        variance = np.zeros_like(information)
        variance[np.ix_(free, free)] = inverse(information[np.ix_(free, free)])
        step = variance @ score
        gain = float(score @ step)
        if iteration == 0:
            score_test = gain
        unbounded = np.abs(step) * spans > _STILL_MOVING
        if _is_done(gain, np.max(np.abs(step) * spans)):
            break
        point, score = _quasi_newton_steps(likelihood, at, score, variance, spans)
        del at  # its sums are as large as those about to be taken
        at = likelihood.moments(point)
        information = likelihood.information(at)[0]
    if gain > _FLAT:
        raise CannotFit("no_convergence")

    estimable = free & ~unbounded
    return CoxFit(
        coef=np.where(estimable, at.coef, np.nan),
        variance=variance * np.outer(estimable, estimable),
        aliased=~free,
        unbounded=unbounded,
        null_loglik=null_loglik,
        score_test=score_test,
        likelihood=likelihood,
        moments=at,
    )


def _is_done(gain: float, largest_step: float) -> bool:
    """Near a true maximum the steps vanish with the gain. Towards infinity only the gain does."""
    return gain < (_CONVERGED if _AT_REST < largest_step <= _STILL_MOVING else _FLAT)


def _quasi_newton_steps(
    likelihood: Likelihood, at: Point, score: Floats, variance: Floats, spans: Floats
) -> tuple[Point, Floats]:
    """Newton's step, then BFGS steps from its matrix: a score costs a small part of what the information does."""
    for count in range(_BFGS_STEPS):
        step = variance @ score
        largest = np.max(np.abs(step) * spans)
        # With a margin, so that Newton's own matrix will agree.
        if count > 0 and _is_done(2 * score @ step, 2 * largest):
            break
        reached = _halve_until_better(likelihood, at, step * min(1.0, _MAX_LOG_RISK_STEP / largest))
        new_score = likelihood.score(reached)
        moved = reached.coef - at.coef
        change = score - new_score
        at = reached
        score = new_score
        if (curvature := moved @ change) > 0:
            left = np.eye(len(step)) - np.outer(moved, change) / curvature
            variance = left @ variance @ left.T + np.outer(moved, moved) / curvature
    return at, score


def _halve_until_better(likelihood: Likelihood, at: Point, step: Floats) -> Point:
    for halvings in range(_MAX_HALVINGS):
        # A step too far overflows, or would when squared, and is halved.
        with np.errstate(all="ignore"):
            trial = likelihood.point(at.coef + step / 2**halvings)
            in_range = likelihood.is_in_range(trial)
        if in_range and at.loglik - 1e-11 * (1 + abs(at.loglik)) <= trial.loglik < np.inf:
            return trial
    raise CannotFit("no_convergence")


def inverse(matrix: Floats) -> Floats:
    """Invert a positive definite matrix, scaled first so that a covariate's unit does not matter."""
    if not np.all(np.diag(matrix) > 0):
        raise CannotFit("no_convergence")
    root_diagonal = np.sqrt(np.diag(matrix))
    scale = np.outer(root_diagonal, root_diagonal)
    try:
        return np.linalg.inv(matrix / scale) / scale
    except np.linalg.LinAlgError:
        raise CannotFit("no_convergence") from None


def independent_columns(matrix: Floats, scale: Floats) -> Flags:
    """Mark the columns of a covariance matrix that add over a billionth of `scale` to those before them."""
    rest = matrix.copy()
    kept = np.zeros(len(matrix), dtype=bool)
    for column in range(len(matrix)):
        if rest[column, column] > 1e-9 * scale[column] > 0:
            kept[column] = True
            rest -= np.outer(rest[:, column], rest[column]) / rest[column, column]
    return kept
