"""Ratios of failure between groups, once the first failures that were never brought in are added to the recorded ones.

A first failure is recorded with a chance that depends on the group. If S of a group's devices are broken without any
failure on record, and R have one, each recorded first failure stands for c = 1 + S / R true ones.

The share that has truly failed by the age a is taken as

    F = 1 - (1 + θ r λ a)^(-1 / θ),

where λ is the rate of a stratum, such as a model of one cohort, r the group's ratio, and θ the variance of a gamma
frailty. So r is the ratio of the repairs that the groups would need if every failure were brought in. The estimates
solve Σ (c y - F) = 0 in each stratum and each group, where y marks a recorded first failure.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from tablets.stats.arrays import Flags, Floats, Integers
from tablets.stats.regression import posterior_mode

# Each stratum is followed only until this share has a recorded failure. Early on, θ matters little.
_FOLLOWED_TO = 1 / 3
_LEAST_VARIANCE = 1e-6  # at which F is 1 - exp(-r λ a)
_NEARLY_FLAT = 1e-8  # the precision of a prior that only keeps a stratum without failures finite


def early_failures(stratum: Integers, age: Floats, failed_at: Floats) -> tuple[Floats, Flags]:
    """Return the age to which each device is followed, and whether it has a recorded failure by then.

    `failed_at` is the age at the first such failure, and infinite without one.
    """
    horizons = np.array(
        [np.quantile(failed_at[stratum == own], _FOLLOWED_TO, method="higher") for own in range(stratum.max() + 1)]
    )
    followed = np.minimum(age, horizons[stratum])
    return followed, failed_at <= followed


@dataclass(frozen=True)
class CorrectedFit:
    """The log ratios of the groups against the first, and what their errors are made of.

    Attributes
    ----------
    log_ratio : array, shape (n_groups - 1,)
    influence : array, shape (n_schools, n_groups - 1)
        That of each school's records.
    slope : array, shape (n_groups, n_groups - 1)
        The derivatives in each group's c, through which the survey's error enters.
    """

    log_ratio: Floats
    influence: Floats
    slope: Floats

    @classmethod
    def of(
        cls,
        stratum: Integers,
        group: Integers,
        school: Integers,
        age: Floats,
        has_failed: Flags,
        inflation: Floats,
        frailty_variance: float,
    ) -> Self:
        """Fit the ratios. `inflation` is each group's c, and the other arrays have one value for each device."""
        strata = stratum.max() + 1
        of_groups = _indicators(group)
        design = sparse.hstack([_indicators(stratum), of_groups[:, 1:]], format="csr")
        theta = max(frailty_variance, _LEAST_VARIANCE)
        failures = inflation[group] * has_failed

        def residual_and_information(coef: Floats) -> tuple[Floats, Floats]:
            hazard = age * np.exp(design @ coef)
            survival = np.exp(-np.log1p(theta * hazard) / theta)
            density = survival * hazard / (1 + theta * hazard)
            return failures - (1 - survival), (design.T @ design.multiply(density[:, None])).toarray()

        def derivatives(coef: Floats) -> tuple[Floats, Floats]:
            residual, information = residual_and_information(coef)
            return design.T @ residual, information

        precision = _NEARLY_FLAT * np.eye(design.shape[1])
        start = np.zeros(design.shape[1])
        start[:strata] = np.log((np.bincount(stratum, failures) + 0.5) / np.bincount(stratum, age))
        coef = posterior_mode(derivatives, precision, start)
        residual, information = residual_and_information(coef)
        to_ratios = np.linalg.inv(information + precision)[:, strata:]
        return cls(
            log_ratio=coef[strata:],
            influence=_indicators(school).T @ design.multiply(residual[:, None]) @ to_ratios,
            slope=of_groups.T @ design.multiply(has_failed[:, None]) @ to_ratios,
        )


def _indicators(code: Integers) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(code)), (np.arange(len(code)), code)))
