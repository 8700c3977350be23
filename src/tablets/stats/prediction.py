"""Whether death within a horizon can be told in advance: five networks against logistic regression and Cox."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.tools.sm_exceptions import PerfectSeparationWarning, SingularMatrixWarning

from tablets.stats.arrays import Z95, Flags, Floats, Integers, ratio
from tablets.stats.cox.data import CoxData
from tablets.stats.cox.fit import fit_cox
from tablets.stats.cox.survival import adjusted_survival
from tablets.stats.curves import risk_table
from tablets.stats.errors import CannotFit

NETWORKS = ((25,), (20, 5), (15, 10), (10, 15), (5, 20))
# Seven models are tried, so one must clear a higher bar than it would alone (Bonferroni, one-sided 2.5%).
_Z_OF_SEVEN = float(ndtri(1 - 0.025 / (len(NETWORKS) + 2)))


@dataclass(frozen=True)
class Performance:
    """On the held-out devices. The confusion matrix is weighted for censoring, so its cells are not whole."""

    model: str
    true_positive: float
    false_negative: float
    false_positive: float
    true_negative: float
    sensitivity: float
    specificity: float
    accuracy: float
    majority_accuracy: float
    auc: float
    auc_lower: float
    auc_upper: float
    beats_guessing: bool


def censoring_weights(time: Floats, event: Flags, horizon: float) -> Floats:
    """One over the chance of staying uncensored until the outcome was known; zero where it never was."""
    table = risk_table(time, event)
    uncensored = np.cumprod(1 - ratio(table.censored, table.at_risk - table.events))
    until = np.concatenate([[1], uncensored])[np.searchsorted(table.time, np.minimum(time, horizon) * (1 - 1e-7))]
    return ratio(event | (time >= horizon), until)


def compare_predictors(
    time: Floats, event: Flags, patterns: Floats, pattern: Integers, horizon: float, seed: int
) -> list[Performance]:
    training = np.random.default_rng(seed).permutation(len(time)) < 0.6 * len(time)
    died = event & (time <= horizon)
    if (
        min(np.sum(part & outcome) for part in (training, ~training) for outcome in (died, ~died & (time >= horizon)))
        < 10
    ):
        raise CannotFit("too_few_outcomes", "too few devices die, or too few are seen to survive, within the horizon.")
    # Devices alike in their covariates are one weighted row for each outcome.
    cell = 2 * pattern + died
    learn, judge = (censoring_weights(time[part], event[part], horizon) for part in (training, ~training))
    taught = np.bincount(cell[training], learn, 2 * len(patterns)).reshape(-1, 2)
    held = [np.bincount(cell[~training], judge**power, 2 * len(patterns)).reshape(-1, 2) for power in (1, 2)]
    seen = patterns[pattern[training]]
    scaled = ratio(patterns - seen.mean(axis=0), np.where(np.ptp(seen, axis=0) > 0, seen.std(axis=0), 0))

    cox = fit_cox(CoxData(time[training], event[training], scaled, pattern[training]))
    risk = 1 - adjusted_survival(cox, scaled, np.array([horizon])).survival[:, 0]
    base_rate = taught[:, 1].sum() / taught.sum()
    scores = [*_balanced_scores(scaled, taught, seed), ("cox", risk - base_rate)]
    return [_judge(name, score, *held) for name, score in scores]


def _balanced_scores(x: Floats, taught: Floats, seed: int) -> Iterator[tuple[str, Floats]]:
    """Scores above zero predict death. Both outcomes are given the same total weight."""
    rows, outcome = np.nonzero(taught)
    weight = (taught / taught.sum(axis=0) * taught.sum() / 2)[rows, outcome]
    with warnings.catch_warnings():
        # Each is judged on held-out devices as it comes out, converged or not.
        for kind in (ConvergenceWarning, PerfectSeparationWarning, SingularMatrixWarning):
            warnings.simplefilter("ignore", kind)
        for layers in NETWORKS:
            network = MLPClassifier(layers, solver="lbfgs", alpha=10, max_iter=200, random_state=seed % 2**32)
            network.fit(x[rows], outcome, sample_weight=weight)
            yield "network " + "+".join(map(str, layers)), network.predict_proba(x)[:, 1] - 0.5
        design = np.column_stack([np.ones(len(x)), x])
        with np.errstate(all="ignore"):
            logistic = GLM(outcome, design[rows], Binomial(), var_weights=weight).fit()
        yield "logistic", design @ logistic.params


def _judge(model: str, score: Floats, held: Floats, squares: Floats) -> Performance:
    """`held` and `squares` sum the weights, and their squares, by pattern and outcome."""
    false_positive, true_positive = held[score > 0].sum(axis=0)
    true_negative, false_negative = held[score <= 0].sum(axis=0)
    totals = held.sum(axis=0)
    _, rank = np.unique(score, return_inverse=True)
    shares = np.array([np.bincount(rank, column) for column in held.T]) / totals[:, None]
    survivors_below, deaths_below = (np.cumsum(shares, axis=1) - shares / 2)[:, rank]
    auc = float(held[:, 1] @ survivors_below / totals[1])
    # DeLong's variance.
    error = np.sqrt(
        squares[:, 1] @ (survivors_below - auc) ** 2 / totals[1] ** 2
        + squares[:, 0] @ (1 - deaths_below - auc) ** 2 / totals[0] ** 2
    )
    return Performance(
        model,
        true_positive,
        false_negative,
        false_positive,
        true_negative,
        sensitivity=true_positive / totals[1],
        specificity=true_negative / totals[0],
        accuracy=(true_positive + true_negative) / totals.sum(),
        majority_accuracy=totals.max() / totals.sum(),
        auc=auc,
        auc_lower=max(auc - Z95 * error, 0),
        auc_upper=min(auc + Z95 * error, 1),
        beats_guessing=bool(auc - _Z_OF_SEVEN * error > 0.5 + 1e-9),
    )
