"""Risk after a repair: hazard = baseline(age) ψ(time since the last repair), with a Gaussian-process prior on log ψ."""

from dataclasses import dataclass
from itertools import pairwise, product
from typing import Literal

import numpy as np
from scipy.special import chdtrc

from tablets.stats.arrays import Z95, Flags, Floats, Integers, ratio
from tablets.stats.errors import CannotFit

Prior = Literal["rbf", "ou"]
_AMPLITUDES = (0.1, 0.3, 1.0, 3.0)
_LENGTHS = (0.03, 0.1, 0.3, 1.0, 3.0)  # as shares of the span of the bins


@dataclass(frozen=True)
class GapRisk:
    """ψ on the bins (edges[i], edges[i + 1]], and the cumulative baseline hazard by age."""

    edges: Floats
    centre: Floats
    deaths: Floats
    raw: Floats
    smooth: Floats
    lower: Floats
    upper: Floats
    amplitude: float  # zero when held-out devices are best told by ψ = 1
    length: float
    chisq: float  # the likelihood ratio of the raw ψ against ψ = 1
    p: float
    age: Floats
    baseline: Floats
    nelson_aalen: Floats


@dataclass(frozen=True)
class _Counts:
    """Ages by states; state 0 is "never repaired", and the rest are the bins."""

    at_risk: Floats
    deaths: Floats

    def loglik(self, log_psi: Floats) -> float:
        """Breslow's partial likelihood."""
        totals = self.at_risk @ np.exp(np.append(0, log_psi))
        return float(
            self.deaths.sum(axis=0)[1:] @ log_psi - self.deaths.sum(axis=1) @ np.log(np.maximum(totals, 1e-300))
        )

    def maximise(self, root: Floats) -> tuple[Floats, Floats]:
        """log ψ and its Laplace variance, under the prior covariance root root'. Newton's steps are on z, where
        log ψ = root z: a smooth prior's covariance is nearly singular, and is thus never inverted."""
        by_age = self.deaths.sum(axis=1)
        by_bin = self.deaths.sum(axis=0)[1:]
        z = np.zeros(root.shape[1])
        value = self.loglik(root @ z)
        for _ in range(100):
            risk = np.exp(np.append(0, root @ z))
            shares = self.at_risk[:, 1:] * risk[1:] / np.maximum(self.at_risk @ risk, 1e-300)[:, None]
            expected = by_age @ shares
            precision = root.T @ (np.diag(expected) - (shares.T * by_age) @ shares) @ root + np.eye(len(z))
            step = np.linalg.solve(precision, root.T @ (by_bin - expected) - z)
            step /= max(1, np.abs(root @ step).max() / 3)
            while (reached := self.loglik(root @ (z + step)) - (z + step) @ (z + step) / 2) < value and np.abs(
                step
            ).max() > 1e-12:
                step /= 2
            z = z + step
            gain = reached - value
            value = float(reached)
            if gain <= 1e-8 * abs(value):
                break
        return root @ z, np.diag(root @ np.linalg.solve(precision, root.T))


def fit_gap_risk(
    start: Integers, stop: Integers, event: Flags, repaired: Flags, fold: Integers, bins: int = 12, prior: Prior = "rbf"
) -> GapRisk:
    """Each row is a life on the whole-number ages (start, stop]; if `repaired`, it began with a repair.

    The prior's amplitude and length are those under which each fold's partial likelihood is best told by the others.
    """
    gaps = (stop - start)[event & repaired]
    if len(gaps) < 10 or not np.any(event & ~repaired):
        raise CannotFit("too_few_deaths")
    inner = np.unique(np.quantile(gaps, np.arange(1, bins) / bins, method="inverted_cdf"))
    edges = np.concatenate([[0], inner[inner < gaps.max()], [np.max((stop - start)[repaired])]])
    place = np.searchsorted(edges, gaps) - 1
    centre = np.bincount(place, gaps) / np.bincount(place)
    ages, by_fold = _count(start, stop, event, repaired, fold, edges)
    whole = _Counts(by_fold.at_risk.sum(axis=0), by_fold.deaths.sum(axis=0))
    held_out = list(map(_Counts, by_fold.at_risk, by_fold.deaths))
    training = [_Counts(whole.at_risk - part.at_risk, whole.deaths - part.deaths) for part in held_out]

    def merit(choice: tuple[float, float]) -> float:
        root = _prior_root(centre, prior, *choice)
        return sum(part.loglik(rest.maximise(root)[0]) for part, rest in zip(held_out, training, strict=True))

    span = max(float(np.ptp(centre)), 1.0)
    amplitude, length = max([(0.0, span), *product(_AMPLITUDES, span * np.array(_LENGTHS))], key=merit)
    log_psi, variance = whole.maximise(_prior_root(centre, prior, amplitude, length))
    raw = whole.maximise(1e4 * np.eye(len(centre)))[0]
    chisq = max(2 * (whole.loglik(raw) - whole.loglik(0 * raw)), 0.0)
    margin = Z95 * np.sqrt(np.abs(variance))
    deaths = whole.deaths.sum(axis=1)
    return GapRisk(
        edges.astype(float),
        centre,
        whole.deaths.sum(axis=0)[1:],
        raw=np.exp(raw),
        smooth=np.exp(log_psi),
        lower=np.exp(log_psi - margin),
        upper=np.exp(log_psi + margin),
        amplitude=amplitude,
        length=float(length),
        chisq=chisq,
        p=float(chdtrc(len(raw), chisq)),
        age=ages.astype(float),
        baseline=np.cumsum(ratio(deaths, whole.at_risk @ np.exp(np.append(0, log_psi)))),
        nelson_aalen=np.cumsum(ratio(deaths, whole.at_risk.sum(axis=1))),
    )


def _prior_root(centre: Floats, prior: Prior, amplitude: float, length: float) -> Floats:
    distance = np.abs(centre[:, None] - centre) / length
    values, vectors = np.linalg.eigh(np.exp(-(distance**2) / 2 if prior == "rbf" else -distance))
    return amplitude * vectors * np.sqrt(np.maximum(values, 0))


def _count(
    start: Integers, stop: Integers, event: Flags, repaired: Flags, fold: Integers, edges: Integers
) -> tuple[Integers, _Counts]:
    """The ages at which some life ends in death, and the counts at them with the folds as a first axis."""
    shape = (int(fold.max()) + 1, int(stop.max()) + 2)

    def tally(rows: Flags, age: Integers) -> Floats:
        return (
            np.bincount(fold[rows] * shape[1] + age[rows], minlength=shape[0] * shape[1]).reshape(shape).astype(float)
        )

    gap = stop - start
    at_risk = [tally(~repaired, start + 1) - tally(~repaired, stop + 1)]
    deaths = [tally(~repaired & event, stop)]
    for low, high in pairwise(edges):
        reaches = repaired & (gap > low)
        at_risk.append(tally(reaches, start + low + 1) - tally(reaches, np.minimum(start + high, stop) + 1))
        deaths.append(tally(reaches & event & (gap <= high), stop))
    ages = np.flatnonzero(np.sum(deaths, axis=(0, 1)))
    return ages, _Counts(np.stack(at_risk, axis=2).cumsum(axis=1)[:, ages], np.stack(deaths, axis=2)[:, ages])
