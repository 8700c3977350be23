"""Risk after a repair: hazard = baseline(age) ψ(time since the last repair), with a Gaussian-process prior on log ψ."""

from dataclasses import dataclass
from itertools import pairwise, product
from typing import Literal

import numpy as np

from tablets.stats.arrays import Flags, Floats, Integers, ratio
from tablets.stats.errors import CannotFit
from tablets.stats.inference import chi_squared_p, wald_interval

Prior = Literal["rbf", "ou"]
_LEAST_DEATHS = 10
_MAX_ITERATIONS = 100
_MAX_LOG_PSI_STEP = 3
_FLAT_PRIOR = 1e4  # a standard deviation of log ψ that leaves the likelihood alone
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
        """Breslow's partial likelihood: Σ over deaths of log ψ(its state) - log Σ ψ(the states of those at risk)."""
        risk_at_each_age = self.at_risk @ _with_unrepaired(log_psi)
        of_the_dead = self.deaths.sum(axis=0)[1:] @ log_psi
        of_those_at_risk = self.deaths.sum(axis=1) @ np.log(np.maximum(risk_at_each_age, 1e-300))
        return float(of_the_dead - of_those_at_risk)

    def maximise(self, root: Floats) -> tuple[Floats, Floats]:
        """log ψ and its Laplace variance, under the prior covariance root root'.

        Newton's steps are on z, where log ψ = root z: a smooth prior's covariance is nearly singular, and is thus
        never inverted.
        """

        def log_posterior(z: Floats) -> float:
            return float(self.loglik(root @ z) - z @ z / 2)

        deaths_by_age = self.deaths.sum(axis=1)
        observed = self.deaths.sum(axis=0)[1:]
        z = np.zeros(root.shape[1])
        value = log_posterior(z)
        for _ in range(_MAX_ITERATIONS):
            risk = _with_unrepaired(root @ z)
            shares = self.at_risk[:, 1:] * risk[1:] / np.maximum(self.at_risk @ risk, 1e-300)[:, None]
            expected = deaths_by_age @ shares
            information = np.diag(expected) - (shares.T * deaths_by_age) @ shares
            precision = root.T @ information @ root + np.eye(len(z))
            step = np.linalg.solve(precision, root.T @ (observed - expected) - z)
            step /= max(1, np.abs(root @ step).max() / _MAX_LOG_PSI_STEP)
            reached = log_posterior(z + step)
            while reached < value and np.abs(step).max() > 1e-12:
                step /= 2
                reached = log_posterior(z + step)
            z = z + step
            gain = reached - value
            value = reached
            if gain <= 1e-8 * abs(value):
                break
        return root @ z, np.diag(root @ np.linalg.solve(precision, root.T))


def _with_unrepaired(log_psi: Floats) -> Floats:
    """The relative risk of every state."""
    return np.exp(np.append(0, log_psi))


@dataclass(frozen=True)
class GapLives:
    """Each row is a life on the whole-number ages (start, stop]; if `repaired`, it began with a repair."""

    start: Integers
    stop: Integers
    event: Flags
    repaired: Flags
    fold: Integers  # of the cross-validation, the same for all the lives of a device

    @property
    def length(self) -> Integers:
        return self.stop - self.start


def fit_gap_risk(lives: GapLives, *, bins: int = 12, prior: Prior = "rbf") -> GapRisk:
    """The posterior mode of ψ in h(age, gap) = h0(age) ψ(gap), from the partial likelihood of Cox (1972).

    ψ is constant on bins of about equally many deaths, and is 1 for a device never repaired. The prior of log ψ has
    the covariance amplitude² k(distance / length), where k(r) is exp(-r²/2) for "rbf" and exp(-r) for "ou". The band
    is by Laplace's approximation (Rasmussen and Williams, 2006). The amplitude and length are those under which each
    fold's partial likelihood is best told by the others.
    """
    gaps = lives.length[lives.event & lives.repaired]
    if len(gaps) < _LEAST_DEATHS or not np.any(lives.event & ~lives.repaired):
        raise CannotFit("too_few_deaths")
    inner = np.unique(np.quantile(gaps, np.arange(1, bins) / bins, method="inverted_cdf"))
    edges = np.concatenate([[0], inner[inner < gaps.max()], [np.max(lives.length[lives.repaired])]])
    bin_of_death = np.searchsorted(edges, gaps) - 1
    centre = np.bincount(bin_of_death, gaps) / np.bincount(bin_of_death)

    ages, by_fold = _count(lives, edges)
    whole = _Counts(by_fold.at_risk.sum(axis=0), by_fold.deaths.sum(axis=0))
    held_out = list(map(_Counts, by_fold.at_risk, by_fold.deaths))
    training = [_Counts(whole.at_risk - part.at_risk, whole.deaths - part.deaths) for part in held_out]

    def cross_validated_loglik(choice: tuple[float, float]) -> float:
        root = _prior_root(centre, prior, *choice)
        return sum(part.loglik(rest.maximise(root)[0]) for part, rest in zip(held_out, training, strict=True))

    span = max(float(np.ptp(centre)), 1.0)
    no_effect = (0.0, span)
    choices = [no_effect, *product(_AMPLITUDES, span * np.array(_LENGTHS))]
    amplitude, length = max(choices, key=cross_validated_loglik)
    log_psi, variance = whole.maximise(_prior_root(centre, prior, amplitude, length))
    log_lower, log_upper = wald_interval(log_psi, np.sqrt(np.abs(variance)))

    raw_log_psi = whole.maximise(_FLAT_PRIOR * np.eye(len(centre)))[0]
    chisq = max(2 * (whole.loglik(raw_log_psi) - whole.loglik(np.zeros(len(centre)))), 0.0)
    deaths_by_age = whole.deaths.sum(axis=1)
    return GapRisk(
        edges=edges.astype(float),
        centre=centre,
        deaths=whole.deaths.sum(axis=0)[1:],
        raw=np.exp(raw_log_psi),
        smooth=np.exp(log_psi),
        lower=np.exp(log_lower),
        upper=np.exp(log_upper),
        amplitude=amplitude,
        length=float(length),
        chisq=chisq,
        p=chi_squared_p(chisq, len(centre)),
        age=ages.astype(float),
        baseline=np.cumsum(ratio(deaths_by_age, whole.at_risk @ _with_unrepaired(log_psi))),
        nelson_aalen=np.cumsum(ratio(deaths_by_age, whole.at_risk.sum(axis=1))),
    )


def _prior_root(centre: Floats, prior: Prior, amplitude: float, length: float) -> Floats:
    distance = np.abs(centre[:, None] - centre) / length
    values, vectors = np.linalg.eigh(np.exp(-(distance**2) / 2 if prior == "rbf" else -distance))
    return amplitude * vectors * np.sqrt(np.maximum(values, 0))


def _count(lives: GapLives, edges: Integers) -> tuple[Integers, _Counts]:
    """The ages at which some life ends in death, and the counts at them with the folds as a first axis."""
    folds = int(lives.fold.max()) + 1
    width = int(lives.stop.max()) + 2

    def tally(rows: Flags, age: Integers) -> Floats:
        cells = np.bincount(lives.fold[rows] * width + age[rows], minlength=folds * width)
        return cells.reshape(folds, width).astype(float)

    # For each state, those who enter it at each age less those who have just left it.
    unrepaired = ~lives.repaired
    changes = [tally(unrepaired, lives.start + 1) - tally(unrepaired, lives.stop + 1)]
    deaths = [tally(unrepaired & lives.event, lives.stop)]
    length = lives.length
    for low, high in pairwise(edges):
        reaches = lives.repaired & (length > low)
        last_age = np.minimum(lives.start + high, lives.stop)
        changes.append(tally(reaches, lives.start + low + 1) - tally(reaches, last_age + 1))
        deaths.append(tally(reaches & lives.event & (length <= high), lives.stop))
    ages = np.flatnonzero(np.sum(deaths, axis=(0, 1)))
    at_risk = np.stack(changes, axis=2).cumsum(axis=1)
    return ages, _Counts(at_risk[:, ages], np.stack(deaths, axis=2)[:, ages])
