"""The sampling error of a fit of the fleet model."""

import numpy as np
from scipy import sparse

from tablets.stats.arrays import Floats, Integers
from tablets.stats.clustered import ClusteredError
from tablets.stats.fleet_model.fit import PRIOR_SD, FleetModel


class Uncertainty:
    """The sampling error of a fit, by the sandwich over clusters of holders, such as schools.

    The information is the sum of the squares of the holders' scores, plus the prior's precision.

    Attributes
    ----------
    covariance : array, shape (n_parameters, n_parameters)
        As if the holders were independent.
    influence : array, shape (n_clusters, n_parameters)
    """

    def __init__(self, model: FleetModel, cluster_of_holder: Integers) -> None:
        likelihood = model.likelihood
        lives = np.arange(len(model.failed))
        of_holder = sparse.csr_array((np.ones(len(lives)), (likelihood.history.holder, lives)))
        failures = sparse.csr_array((1.0 * model.failed, (lives, likelihood.last_cell)), likelihood.days.shape)
        residuals = of_holder @ (failures - likelihood.days * model.risk[:, None] * model.hazard)
        in_frailty = sparse.csr_array(model.posterior.scores() * likelihood.is_free)
        scores = sparse.hstack([residuals @ likelihood.design, in_frailty], format="csr")

        self._precision = np.diag(np.append(np.zeros(len(model.coef)), PRIOR_SD**-2))
        self._precision[:-4, :-4] = model.precision
        self._is_free = np.append(np.ones(len(model.coef), dtype=bool), likelihood.is_free)
        blocks = (scores[first : first + 5_000].toarray() for first in range(0, scores.shape[0], 5_000))
        information = sum(block.T @ block for block in blocks) + self._precision
        self.covariance = np.linalg.inv(information) * np.outer(self._is_free, self._is_free)

        holders = np.arange(len(cluster_of_holder))
        of_cluster = sparse.csr_array((np.ones(len(holders)), (cluster_of_holder, holders)))
        self.cluster_sizes = of_cluster @ (of_holder @ model.cumulative_hazard)
        by_cluster = (of_cluster @ scores).toarray()
        # At the posterior mode the scores add up to the prior's pull, and not to zero.
        by_cluster -= np.outer(self.cluster_sizes / self.cluster_sizes.sum(), by_cluster.sum(axis=0))
        self.influence = by_cluster @ self.covariance

    def delta_method_error(self, gradient: Floats) -> ClusteredError:
        """Estimate the clustered error of a function of the parameters that has this gradient."""
        independent = np.sqrt(max(gradient @ self.covariance @ gradient, 0))
        return ClusteredError.from_influence(self.influence @ gradient, self.cluster_sizes, at_least=independent)

    def draw_errors(self, rng: np.random.Generator, draws: int) -> Floats:
        """Draw errors of the parameters, from the clusters' influence and the prior: shape (draws, n_parameters)."""
        of_clusters = rng.standard_normal((draws, len(self.influence))) @ self.influence
        of_prior = rng.standard_normal((draws, len(self.covariance))) @ np.linalg.cholesky(self._precision).T
        return of_clusters + of_prior @ self.covariance
