"""The sampling error of a fit of the fleet model."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse

from tablets.stats.arrays import Floats, Integers, ratio
from tablets.stats.clustered import MOST_LEVERAGE, ClusteredError
from tablets.stats.fleet_model.fit import PRIOR_SD, FleetModel

_ROWS_AT_A_TIME = 5_000
_MOST_DENSE = 10_000_000  # numbers in a design matrix; a dense one multiplies faster


def _scores_in_blocks(residuals: sparse.csr_array, design: sparse.csr_array, in_frailty: Floats) -> Iterator[Floats]:
    """Yield each row's score in every parameter, from its failures less those expected in each cell."""
    dense = design.toarray() if np.prod(design.shape) <= _MOST_DENSE else None
    for first in range(0, len(in_frailty), _ROWS_AT_A_TIME):
        rows = slice(first, first + _ROWS_AT_A_TIME)
        in_coef = (residuals[rows] @ design).toarray() if dense is None else residuals[rows] @ dense
        yield np.hstack([in_coef, in_frailty[rows]])


class Uncertainty:
    """The sampling error of a fit, by the sandwich over clusters of holders, such as schools.

    The information is the sum of the squares of the holders' scores, plus the prior's precision.

    Attributes
    ----------
    covariance : array, shape (n_parameters, n_parameters)
        As if the holders were independent.
    influence : array, shape (n_clusters, n_parameters)
    cluster_sizes : array, shape (n_clusters,)
        Each one's expected failures at a frailty of 1.
    """

    def __init__(self, model: FleetModel, cluster_of_holder: Integers, clusters: int) -> None:
        self._model = model
        self._cluster_of_holder = cluster_of_holder
        likelihood = model.likelihood
        lives = np.arange(len(model.failed))
        of_holder = sparse.csr_array((np.ones(len(lives)), (likelihood.history.holder, lives)))
        failures = sparse.csr_array((1.0 * model.failed, (lives, likelihood.last_cell)), likelihood.days.shape)
        expected = of_holder @ sparse.diags_array(model.risk) @ likelihood.days
        expected.data *= model.hazard[expected.indices]
        residuals = of_holder @ failures - expected
        in_frailty = model.posterior.scores() * likelihood.is_free

        self._precision = np.diag(np.append(np.zeros(len(model.coef)), PRIOR_SD**-2))
        self._precision[:-4, :-4] = model.precision
        information = self._precision.copy()
        for scores in _scores_in_blocks(residuals, likelihood.design, in_frailty):
            information += scores.T @ scores
        is_free = np.append(np.ones(len(model.coef), dtype=bool), likelihood.is_free)
        self.covariance = np.linalg.inv(information) * np.outer(is_free, is_free)

        holders = np.arange(len(cluster_of_holder))
        of_cluster = sparse.csr_array((np.ones(len(holders)), (cluster_of_holder, holders)), (clusters, len(holders)))
        self.cluster_sizes = of_cluster @ (of_holder @ model.cumulative_hazard)
        by_cluster = np.vstack([*_scores_in_blocks(of_cluster @ residuals, likelihood.design, of_cluster @ in_frailty)])
        # At the posterior mode the scores add up to the prior's pull, and not to zero.
        by_cluster -= np.outer(self.cluster_sizes / self.cluster_sizes.sum(), by_cluster.sum(axis=0))
        self.influence = by_cluster @ self.covariance

    def delta_method_error(self, gradient: Floats) -> ClusteredError:
        """Estimate the clustered error of a function of the parameters that has this gradient."""
        independent = np.sqrt(max(gradient @ self.covariance @ gradient, 0))
        return ClusteredError.from_influence(self.influence @ gradient, self.cluster_sizes, at_least=independent)

    def draw_errors(self, rng: np.random.Generator, draws: int) -> Floats:
        """Draw errors of the parameters, from the clusters' influence and the prior: shape (draws, n_parameters)."""
        leverage = np.minimum(self.cluster_sizes / self.cluster_sizes.sum(), MOST_LEVERAGE)
        of_clusters = (rng.standard_normal((draws, len(leverage))) / (1 - leverage)) @ self.influence
        of_prior = rng.standard_normal((draws, len(self.covariance))) @ np.linalg.cholesky(self._precision).T
        return of_clusters + of_prior @ self.covariance

    def interval(self, values: Floats) -> tuple[float, float]:
        """Compute the 95% interval of a result, from its estimate and then its value at each of `draw_errors`.

        The variance rests on few draws, and on the clusters, so Student's t has 1 / df = 1 / draws + 1 / their df.
        """
        estimate = values[0]
        errors = values[1:] - estimate
        of_clusters = ClusteredError.from_influence(self.cluster_sizes, self.cluster_sizes).df
        margin = ClusteredError(np.sqrt(np.mean(errors**2)), 1 / (1 / len(errors) + 1 / of_clusters)).margin
        return estimate - margin, estimate + margin

    def shared_variance(self) -> tuple[float, Floats]:
        """Estimate the variance v of the frailty that a cluster's holders share, and each cluster's influence on it.

        A holder's score for the level of their hazard is s = D − E, their failures less those expected given their
        record. Its mean is about m = E / (1 + (θ + φ) H) times the cluster's departure from 1, H being their cumulative
        hazard. So v = Σ s s' / Σ m m', over the pairs of holders of one cluster.
        """
        model = self._model
        holder = model.likelihood.history.holder
        expected = np.bincount(holder, model.risk * model.cumulative_hazard)
        own_variance = model.frailty.holder_variance + model.frailty.device_variance

        def over_pairs(values: Floats) -> Floats:
            by_cluster = partial(np.bincount, self._cluster_of_holder, minlength=len(self.influence))
            return by_cluster(values) ** 2 - by_cluster(values**2)

        products = over_pairs(np.bincount(holder, model.failed) - expected)
        slopes = over_pairs(expected / (1 + own_variance * np.bincount(holder, model.cumulative_hazard)))
        variance = float(ratio(products.sum(), slopes.sum(), np.nan))
        return variance, ratio(products - variance * slopes, slopes.sum(), np.nan)
