"""The failures that each repair policy meets: by each life's observed curve, or by the fleet model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tablets.fleet.holder_model import ONCE, TWICE, HolderModel
from tablets.stats.arrays import Floats
from tablets.stats.fleet_model.policies import Policy, projected_failures
from tablets.stats.renewal import Renewal, death_masses, percentile_interval
from tablets.study.clusters import clusters_of
from tablets.study.holders import LEAST_DEATHS, causes_repaired
from tablets.study.population import Population

_DRAWS = 24  # of the fleet model's errors


@dataclass(frozen=True)
class PolicyLives:
    """The expected failures within the horizon that end each life of a policy, each of shape (n_variants, n_lives).

    The first variant is the estimate, and `interval` makes an interval of any result from its values in them all.
    """

    deaths: dict[int | None, Floats]  # by `replace_at`; under None, the last life stands for all the later ones too
    after_cause: dict[int, Floats]  # when one failure of that cause is repaired, for those with enough to go on
    interval: Callable[[Floats], tuple[float, float]]


def observed_lives(study: Population, count: int, horizon: float, replicates: int, seed: int) -> PolicyLives:
    """Take each life from its own Kaplan-Meier curve, by renewal theory. The variants are bootstrap replicates."""
    lives = study.lives
    life = lives["life"].to_numpy()
    event = lives["event"].to_numpy()
    repaired_for = causes_repaired(study, lives)
    first_pooled = 3 if event[life >= 3].sum() >= LEAST_DEATHS else 2
    after = {cause: (life == 2) & (repaired_for == cause) for cause in range(len(study.causes))}
    after = {cause: rows for cause, rows in after.items() if event[rows].sum() >= LEAST_DEATHS}
    curves = [*(life == number for number in range(1, count + 1)), life >= first_pooled, *after.values()]

    cluster = clusters_of(study.covariates, lives)
    duration = lives["duration"].to_numpy()
    rng = np.random.default_rng(seed)
    masses = death_masses(duration, event, curves, cluster, horizon=horizon, replicates=replicates, rng=rng)
    renewal = Renewal()
    transformed = list(np.moveaxis(renewal.transform(masses), 1, 0))
    deaths: dict[int | None, Floats] = {k: renewal.replacing(transformed[:k]) for k in range(1, count + 1)}
    deaths[None] = renewal.never_replacing([*transformed[: first_pooled - 1], transformed[count]])
    second_after = zip(after, transformed[count + 1 :], strict=True)
    return PolicyLives(
        deaths,
        after_cause={cause: renewal.replacing([transformed[0], second]) for cause, second in second_after},
        interval=partial(percentile_interval, clusters=int(cluster.max()) + 1),
    )


def modelled_lives(study: Population, model: HolderModel, count: int, horizon: float, seed: int) -> PolicyLives:
    """Take the lives from the fleet model's projection. The variants are draws of its parameters' errors."""
    history = model.history
    second_deaths = history.event & (history.kind == ONCE)
    deaths_after = np.bincount(history.repaired_for[second_deaths], minlength=len(model.causes) + 1)[1:]
    has_enough = {cause: code for code, cause in enumerate(model.causes) if deaths_after[code] >= LEAST_DEATHS}
    after = {number: Policy(2, has_enough[cause]) for number, cause in enumerate(study.causes) if cause in has_enough}
    overall = {replace_at: Policy(replace_at) for replace_at in [*range(1, count + 1), None]}
    policies = [*overall.values(), *after.values()]

    errors = model.uncertainty.draw_errors(np.random.default_rng(seed), _DRAWS)
    counts = projected_failures(model.fit, errors, policies, horizon * study.days_per_unit, seed)
    of_policy = dict(zip(policies, counts, strict=True))
    deaths = {replace_at: of_policy[policy] for replace_at, policy in overall.items()}
    if history.event[history.kind == TWICE].sum() < LEAST_DEATHS:  # too few to have causes, and so costs, of their own
        deaths[None] = np.add.reduceat(deaths[None], [0, 1], axis=1)
    return PolicyLives(deaths, {cause: of_policy[own] for cause, own in after.items()}, model.uncertainty.interval)
