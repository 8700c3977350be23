"""ψ smoothed over the bins of time since a repair, and how long it stays away from 1."""

from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from tablets.stats.arrays import Z95, Floats, Integers, ratio
from tablets.stats.errors import CannotFit
from tablets.stats.gap_time import GapRatios
from tablets.stats.inference import chi_squared_p

Prior = Literal["rbf", "ou"]
_AMPLITUDES = (0.1, 0.3, 1.0, 3.0)
_LENGTHS = (0.03, 0.1, 0.3, 1.0, 3.0)  # as shares of the span of the bins


@dataclass(frozen=True)
class SmoothRisk:
    """The risk after a repair, ψ, before and after smoothing.

    Attributes
    ----------
    raw, smooth, lower, upper : array, shape (n_bins,)
        The limits are of a pointwise 95% band around `smooth`.
    amplitude, length : float
        Those of the prior that was chosen.
    """

    raw: Floats
    smooth: Floats
    lower: Floats
    upper: Floats
    amplitude: float  # zero when held-out clusters are best told by ψ = 1
    length: float
    chisq: float  # Wald's, of the raw ψ against ψ = 1
    df: int
    p: float

    @property
    def bins_apart(self) -> int:
        """Count the bins in a row, from the first, whose whole band is on one side of 1."""
        is_apart = self.lower > 1 if self.lower[0] > 1 else self.upper < 1
        return int(np.cumprod(is_apart).sum())


def smooth_risk(ratios: GapRatios, centre: Floats, fold: Integers, prior: Prior = "rbf") -> SmoothRisk:
    """Smooth log ψ over the bins by Gaussian-process regression: K (K + V)⁻¹ log ψ, V being its variance.

    The raw log ψ is taken as normal about the true one, which has a Gaussian-process prior.

    The prior's covariance is amplitude² k(distance / length), where k(r) is exp(-r²/2) for "rbf" and exp(-r) for "ou"
    (Rasmussen and Williams, 2006). The amplitude and length are those under which the clusters of each `fold` are
    best told by the others.

    Parameters
    ----------
    centre : array, shape (n_bins,)
        Each bin's time since the repair.
    fold : int array, shape (n_clusters,)
        Each cluster's fold of the cross-validation, from zero.
    """
    raw = ratio(ratios.observed, ratios.expected, np.nan)
    known = np.flatnonzero(np.isfinite(raw))
    bins = [slice(number, number + 1) for number in known]
    std_err = np.array([ratios.error(own).as_normal for own in bins])
    if not len(known) or not np.all(std_err > 0):
        raise CannotFit("too_few_deaths")
    log_raw = np.log(raw[known])
    influence = np.column_stack([ratios.influence(own) for own in bins])
    influence *= std_err / np.linalg.norm(influence, axis=0)
    # A little on the diagonal keeps it invertible when there are fewer clusters than bins.
    noise = influence.T @ influence + np.diag(std_err**2) * len(known) / len(influence)

    def covariance(amplitude: float, length: float) -> Floats:
        distance = np.abs(centre[:, None] - centre) / length
        return amplitude**2 * np.exp(-(distance**2) / 2 if prior == "rbf" else -distance)

    folds = int(fold.max()) + 1
    of_folds = np.array([influence[fold == number].sum(axis=0) for number in range(folds)])
    held_out = log_raw + of_folds * folds
    training = log_raw - of_folds * folds / (folds - 1)

    def held_out_error(choice: tuple[float, float]) -> float:
        among_known = covariance(*choice)[np.ix_(known, known)]
        told = training @ np.linalg.solve(among_known + noise * folds / (folds - 1), among_known)
        return float(np.sum(((held_out - told) / std_err) ** 2))

    span = float(np.ptp(centre)) or float(centre[0])
    no_effect = (0.0, span)
    amplitude, length = min([no_effect, *product(_AMPLITUDES, span * np.array(_LENGTHS))], key=held_out_error)
    prior_covariance = covariance(amplitude, length)
    gain = np.linalg.solve(prior_covariance[np.ix_(known, known)] + noise, prior_covariance[known]).T
    log_psi = gain @ log_raw
    margin = Z95 * np.sqrt(np.abs(np.diag(prior_covariance - gain @ prior_covariance[known])))
    chisq = float(log_raw @ np.linalg.solve(noise, log_raw))
    return SmoothRisk(
        raw=raw,
        smooth=np.exp(log_psi),
        lower=np.exp(log_psi - margin),
        upper=np.exp(log_psi + margin),
        amplitude=amplitude,
        length=float(length),
        chisq=chisq,
        df=len(known),
        p=chi_squared_p(chisq, len(known)),
    )
