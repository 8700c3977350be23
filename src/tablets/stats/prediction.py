"""Whether death within a horizon can be told in advance: five networks against logistic regression and Cox."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM

from tablets.language import _
from tablets.stats.arrays import Flags, Floats, Integers, ratio
from tablets.stats.clustered import ClusteredError, by_cluster
from tablets.stats.cox.data import CoxData
from tablets.stats.cox.fit import fit_cox, independent_columns
from tablets.stats.cox.survival import adjusted_survival
from tablets.stats.curves import risk_table
from tablets.stats.errors import CannotFit
from tablets.stats.inference import wald_interval

NETWORKS = ((25,), (20, 5), (15, 10), (10, 15), (5, 20))
_TRAINING_SHARE = 0.6
_LEAST_OF_AN_OUTCOME = 10
_CONVERGED = 1e-6  # the greatest score left, for each device
# Seven models are tried, so one must clear a higher bar than it would alone (Bonferroni, one-sided 2.5%).
_Z_OF_SEVEN = float(ndtri(1 - 0.025 / (len(NETWORKS) + 2)))


@dataclass(frozen=True)
class Performance:
    """How well one model predicts the held-out devices.

    The confusion matrix is weighted for censoring, so its cells are not whole.
    """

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


@dataclass(frozen=True)
class _HeldOut:
    pattern: Integers
    died: Flags
    weight: Floats
    cluster: Integers | None


def censoring_weights(time: Floats, event: Flags, horizon: float) -> Floats:
    """Compute the inverse probability of censoring weights, 1 / G(t-) (Graf et al., 1999).

    G is Kaplan-Meier's curve of staying uncensored, and t is when the outcome was known.

    A life censored before the horizon has no known outcome, and weighs zero.

    Parameters
    ----------
    time : array, shape (n_lives,)
        The age at which each life ends.
    event : bool array, shape (n_lives,)
        True for a failure, False if censored.
    """
    table = risk_table(time, event)
    uncensored = np.cumprod(1 - ratio(table.censored, table.at_risk - table.events))
    until = np.concatenate([[1], uncensored])[np.searchsorted(table.time, np.minimum(time, horizon) * (1 - 1e-7))]
    return ratio(event | (time >= horizon), until)


def compare_predictors(
    time: Floats,
    event: Flags,
    patterns: Floats,
    pattern: Integers,
    *,
    horizon: float,
    seed: int,
    cluster: Integers | None = None,
) -> list[Performance]:
    """Fit each model of P(death by `horizon` | covariates) to 60% of the devices, and judge it on the rest.

    The merit is AUC = P(a death's score > a survivor's) + P(they are equal) / 2, with each device weighted for
    censoring. Its variance is that of DeLong, DeLong and Clarke-Pearson (1988), clustered if there is a `cluster`.

    Parameters
    ----------
    time : array, shape (n_lives,)
        The age at which each life ends.
    event : bool array, shape (n_lives,)
        True for a failure, False if censored.
    patterns : array, shape (n_patterns, n_covariates)
        The distinct rows of the model matrix.
    pattern : int array, shape (n_lives,)
        Each life's row of `patterns`.
    cluster : int array, shape (n_rows,), optional
        Each row's cluster, numbered from zero.
    """
    training = np.random.default_rng(seed).permutation(len(time)) < _TRAINING_SHARE * len(time)
    test = ~training
    died = event & (time <= horizon)
    survived = ~died & (time >= horizon)
    fewest = min(np.sum(part & outcome) for part in (training, test) for outcome in (died, survived))
    if fewest < _LEAST_OF_AN_OUTCOME:
        raise CannotFit(
            "too_few_outcomes", _("too few devices fail, or too few are seen to survive, within the horizon.")
        )

    def by_pattern_and_outcome(part: Flags, weight: Floats) -> Floats:
        # Devices alike in their covariates are one weighted row for each outcome.
        return np.bincount(2 * pattern[part] + died[part], weight, 2 * len(patterns)).reshape(-1, 2)

    training_counts = by_pattern_and_outcome(training, censoring_weights(time[training], event[training], horizon))
    test_weight = censoring_weights(time[test], event[test], horizon)
    test_counts = by_pattern_and_outcome(test, test_weight)
    held_out = _HeldOut(pattern[test], died[test], test_weight, None if cluster is None else cluster[test])

    seen = patterns[pattern[training]]
    std_dev = np.where(np.ptp(seen, axis=0) > 0, seen.std(axis=0), 0)
    standardised = ratio(patterns - seen.mean(axis=0), std_dev)

    cox = fit_cox(CoxData(time[training], event[training], standardised, pattern[training]))
    risk = 1 - adjusted_survival(cox, standardised, np.array([horizon])).survival[:, 0]
    base_rate = training_counts[:, 1].sum() / training_counts.sum()
    scores = [*_balanced_scores(standardised, training_counts, seed), ("cox", risk - base_rate)]
    return [_performance(name, score, test_counts, held_out) for name, score in scores]


def _balanced_scores(x: Floats, counts: Floats, seed: int) -> Iterator[tuple[str, Floats]]:
    """Scores above zero predict death. Both outcomes are given the same total weight."""
    rows, outcome = np.nonzero(counts)
    weight = (counts / counts.sum(axis=0) * counts.sum() / 2)[rows, outcome]
    with warnings.catch_warnings():
        # A network is stopped early on purpose, and is judged on held-out devices as it then stands.
        warnings.simplefilter("ignore", ConvergenceWarning)
        for layers in NETWORKS:
            network = MLPClassifier(layers, solver="lbfgs", alpha=10, max_iter=200, random_state=seed % 2**32)
            network.fit(x[rows], outcome, sample_weight=weight)
            yield "network " + "+".join(map(str, layers)), network.predict_proba(x)[:, 1] - 0.5
    coef = ridge_logistic(x[rows], outcome, weight)
    yield "logistic", coef[0] + x @ coef[1:]


def ridge_logistic(x: Floats, outcome: Integers, weight: Floats) -> Floats:
    """Fit a logistic regression by maximising Σ w [y η - log(1 + exp η)] - |β|² / 2, where η = α + x β.

    The penalty is a standard normal prior on each β, so `x` should be standardised. It keeps β finite for a level in
    which all fail or none does. Returns α and then β, with zero for a column that the earlier ones determine.

    Parameters
    ----------
    x : array, shape (n_rows, n_covariates)
    outcome, weight : array, shape (n_rows,)
    """
    design = np.column_stack([np.ones(len(x)), x])
    products = design.T @ design
    kept = np.flatnonzero(independent_columns(products, np.diag(products)))
    likelihood = GLM(outcome, design[:, kept], Binomial(), var_weights=weight)
    is_penalised = kept > 0
    devices = weight.sum()
    # statsmodels' own ridge fit does not say whether it converged.
    best = minimize(
        lambda coef: (coef**2 @ is_penalised / 2 - likelihood.loglike(coef)) / devices,
        np.zeros(len(kept)),
        jac=lambda coef: (coef * is_penalised - likelihood.score(coef)) / devices,
        hess=lambda coef: (np.diag(is_penalised) - likelihood.hessian(coef, observed=False)) / devices,
        method="trust-exact",
        options={"gtol": _CONVERGED / 1000},
    )
    if not np.abs(best.jac).max() < _CONVERGED:
        raise CannotFit("no_convergence")
    coef = np.zeros(design.shape[1])
    coef[kept] = best.x
    return coef


def _performance(model: str, score: Floats, counts: Floats, held_out: _HeldOut) -> Performance:
    """`counts` sums the held-out devices' weights by pattern and outcome."""
    false_positive, true_positive = counts[score > 0].sum(axis=0)
    true_negative, false_negative = counts[score <= 0].sum(axis=0)
    totals = counts.sum(axis=0)
    survivors, deaths = totals

    # For each pattern, the share of each outcome that has a lower score; an equal one counts half.
    rank = np.unique(score, return_inverse=True)[1]
    shares = np.array([np.bincount(rank, column) for column in counts.T]) / totals[:, None]
    survivors_below, deaths_below = (np.cumsum(shares, axis=1) - shares / 2)[:, rank]
    auc = float(counts[:, 1] @ survivors_below / deaths)
    of_a_death = ((survivors_below - auc) / deaths)[held_out.pattern]
    of_a_survivor = ((1 - deaths_below - auc) / survivors)[held_out.pattern]
    influence = held_out.weight * np.where(held_out.died, of_a_death, of_a_survivor)
    std_err = float(np.linalg.norm(influence))
    if held_out.cluster is not None:
        sizes = by_cluster(held_out.weight, held_out.cluster)
        std_err = ClusteredError.from_influence(
            by_cluster(influence, held_out.cluster), sizes, at_least=std_err
        ).as_normal
    lower, upper = wald_interval(auc, std_err, least=0, most=1)
    return Performance(
        model=model,
        true_positive=true_positive,
        false_negative=false_negative,
        false_positive=false_positive,
        true_negative=true_negative,
        sensitivity=true_positive / deaths,
        specificity=true_negative / survivors,
        accuracy=(true_positive + true_negative) / totals.sum(),
        majority_accuracy=totals.max() / totals.sum(),
        auc=auc,
        auc_lower=lower,
        auc_upper=upper,
        beats_guessing=bool(auc - _Z_OF_SEVEN * std_err > 0.5 + 1e-9),
    )
