"""What a finding needs of a Cox fit: errors that hold with few or unequal clusters, and true contrasts."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from tablets.stats.arrays import Flags, Floats, Integers, ratio
from tablets.stats.clustered import ClusteredError, Ratio
from tablets.stats.cox.data import distinct_combinations
from tablets.stats.cox.fit import CoxFit, inverse
from tablets.stats.cox.residuals import cluster_scores, cox_snell


def cluster_influence(fit: CoxFit, cluster: Integers) -> Floats:
    """Sum the dfbeta residuals by cluster: shape (n_clusters, n_coefficients)."""
    return cluster_scores(fit, cluster) @ fit.variance


@dataclass(frozen=True)
class Estimates:
    """What is kept of a fit, whose arrays are large. Every field has one value for each coefficient."""

    coef: Floats
    errors: list[ClusteredError]
    confounded: Flags
    estimable: Flags
    unbounded: Flags

    @classmethod
    def from_fit(cls, fit: CoxFit, cluster: Integers | None) -> Self:
        """Keep a fit's coefficients, with clustered errors if each row's `cluster` is given."""
        errors = [ClusteredError(std_err, np.inf) for std_err in fit.std_err]
        if cluster is not None and fit.estimable.any():
            errors = clustered_errors(fit, cluster)
        return cls(fit.coef, errors, confounded(fit), fit.estimable, fit.unbounded)

    def ratios(self) -> list[Ratio | None]:
        """Return each hazard ratio, or None for a coefficient that is confounded."""
        return [
            None if is_confounded else Ratio.from_log(log, error)
            for log, error, is_confounded in zip(self.coef, self.errors, self.confounded, strict=True)
        ]


def clustered_errors(fit: CoxFit, cluster: Integers) -> list[ClusteredError]:
    """Estimate each coefficient's sandwich error (Lin and Wei, 1989), corrected for the clusters' leverage.

    With e a row's expected deaths and x its covariates less their mean in its stratum, a cluster's share in a
    coefficient is Σ e (I⁻¹x)², and its leverage is m'I⁻¹m / E + E / ΣE, where m = Σ e x and E = Σ e.

    Parameters
    ----------
    cluster : int array, shape (n_rows,)
        Each row's cluster, numbered from zero.
    """
    data = fit.likelihood.data
    stratum = np.zeros_like(cluster) if data.strata is None else data.strata
    influences = cluster_influence(fit, cluster)
    # From here on, the rows that are alike in these three are one.
    example, alike = distinct_combinations([cluster, stratum, data.pattern])
    expected = np.bincount(alike, cox_snell(fit) * fit.likelihood.sets.weight)
    cluster = cluster[example]
    stratum = stratum[example]
    pattern = data.pattern[example]
    in_strata = sparse.coo_array((expected, (stratum, pattern)), (stratum.max() + 1, len(data.patterns)))
    means = ratio((in_strata @ data.patterns).reshape(-1, len(fit.coef)), np.bincount(stratum, expected)[:, None])

    def by_cluster(of_patterns: Floats, of_strata: Floats, power: int) -> Floats:
        """Σ e (a row's value less its stratum's) to that power, for each of the columns."""
        centred = (own[pattern] - mean[stratum] for own, mean in zip(of_patterns.T, of_strata.T, strict=True))
        return np.column_stack([np.bincount(cluster, expected * column**power) for column in centred])

    information = by_cluster(data.patterns @ fit.variance, means @ fit.variance, 2)
    shares = ratio(information, information.sum(axis=0))
    totals = by_cluster(data.patterns, means, 1)
    sizes = np.bincount(cluster, expected)
    leverage = ratio(np.sum(totals @ fit.variance * totals, axis=1), sizes) + sizes / sizes.sum()
    columns = zip(influences.T, shares.T, fit.std_err, strict=True)
    return [
        ClusteredError.with_leverage(influence, share, leverage, at_least=independent)
        for influence, share, independent in columns
    ]


def confounded(fit: CoxFit) -> Flags:
    """Mark the coefficients that are aliased, and those that take in the effect of one that is.

    If Montevideo is both an area and a department, the department is left out of the fit, and the area's coefficient
    is then a comparison with one other department alone.
    """
    is_confounded = fit.aliased.copy()
    kept = ~fit.aliased
    if fit.aliased.any():
        # At zero, since at the fit an unbounded coefficient has no information left to show what it is tied to.
        likelihood = fit.likelihood
        information, scale = likelihood.information(likelihood.moments(likelihood.point(np.zeros(likelihood.size))))
        slopes = inverse(information[np.ix_(kept, kept)]) @ information[np.ix_(kept, fit.aliased)]
        spread = np.sqrt(np.abs(scale))
        taken_in = ratio(slopes * spread[kept, None], spread[fit.aliased])
        is_confounded[kept] = (np.abs(taken_in) > 1e-6).any(axis=1)
    return is_confounded
