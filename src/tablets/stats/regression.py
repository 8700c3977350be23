"""Poisson regression with a Gaussian prior, by Newton's method."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from tablets.stats.arrays import Floats
from tablets.stats.errors import CannotFit

_MAX_ITERATIONS = 100
_MAX_STEP = 2.0  # on the log scale
_CONVERGED = 1e-2  # the squared distance to the maximum, in standard errors, before a last step


def posterior_mode(derivatives: Callable[[Floats], tuple[Floats, Floats]], precision: Floats, start: Floats) -> Floats:
    """Maximise log L(θ) - θ'Qθ / 2. `derivatives` gives the score and information of log L. Q is `precision`.

    Parameters
    ----------
    precision : array, shape (n_parameters, n_parameters)
    start : array, shape (n_parameters,)
    """
    parameters = start
    for _ in range(_MAX_ITERATIONS):
        score, information = derivatives(parameters)
        score = score - precision @ parameters
        step = np.linalg.solve(information + precision, score)
        parameters = parameters + step / max(1, np.abs(step).max() / _MAX_STEP)
        if score @ step < _CONVERGED:
            return parameters
    raise CannotFit("no_convergence")


def poisson_deviance(observed: Floats, expected: Floats) -> Floats:
    """Compute each count's Poisson deviance, 2 (O log(O / E) - O + E)."""
    expected = np.maximum(expected, 1e-9)
    return 2 * (observed * np.log(np.maximum(observed, 1e-9) / expected) - observed + expected)


def poisson_mode(
    design: sparse.csr_array, events: Floats, time: Floats, precision: Floats, start: Floats | None = None
) -> tuple[Floats, Floats]:
    """Fit events ~ Poisson(time · exp(Xβ)) under that prior. Return β, and the information with the prior's.

    The first column of the `design`, of shape (n_cells, n_parameters), is the intercept.
    """
    if start is None:
        start = np.zeros(len(precision))
        start[0] = np.log((events.sum() + 0.5) / time.sum())
    transposed = design.T.tocsr()
    informations = []

    def derivatives(coef: Floats) -> tuple[Floats, Floats]:
        mean = time * np.exp(design @ coef)
        weighted = sparse.csr_array(
            (transposed.data * mean[transposed.indices], transposed.indices, transposed.indptr), transposed.shape
        )
        informations.append((weighted @ design).toarray())
        return transposed @ (events - mean), informations[-1]

    return posterior_mode(derivatives, precision, start), informations[-1] + precision
