"""The lives that a repair policy goes through: as they were observed, or as they would be in the same hands."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from tablets.stats.arrays import Floats
from tablets.stats.frailty.mixture import LEVELS, masses_at_levels, shares_at_levels
from tablets.stats.renewal import STEPS, Renewal, death_masses, percentile_interval
from tablets.study.clusters import clusters_of
from tablets.study.holders import FOLLOWS_A_DEATH, LEAST_DEATHS, NEW, ONCE, REPAIRED_FOR, HolderModel, causes_repaired
from tablets.study.population import Population

_RENEWAL = Renewal()
# A parameter is moved by this share of its standard error, to see how the results follow.
_NUDGE = 0.5
_NEGLIGIBLE_SHARE = 1e-6  # of the deaths, at a level of risk


@dataclass(frozen=True)
class PolicyLives:
    """The lives of a policy, each as the transform of its masses, of shape (n_variants, n_risks, n_frequencies).

    The first variant is the estimate, and `interval` makes an interval of any result from its values in them all.
    """

    in_turn: list[Floats]  # lives 1 to k
    without_end: list[Floats]  # the last of these stands for all the later lives too
    second_after: dict[int, Floats]  # by the cause of the first death, for those that have enough to go on
    shares: Floats  # of the holders: variants by levels
    interval: Callable[[Floats], tuple[float, float]]

    def deaths(self, replace_at: int | None) -> Floats:
        """Return each life's expected failures within the horizon, of shape (n_variants, n_lives)."""
        if replace_at is None:
            return self._averaged(_RENEWAL.never_replacing(self.without_end))
        return self._averaged(_RENEWAL.replacing(self.in_turn[:replace_at]))

    def deaths_with_one_repair_of(self, cause: int) -> Floats:
        """Return the same when one failure is repaired, and the second life is that after `cause`."""
        return self._averaged(_RENEWAL.replacing([self.in_turn[0], self.second_after.get(cause, self.in_turn[1])]))

    def _averaged(self, deaths: Floats) -> Floats:
        return np.einsum("vl,vlk->vk", self.shares, deaths)


def unadjusted_lives(study: Population, count: int, horizon: float, replicates: int, seed: int) -> PolicyLives:
    """Take each life from its own Kaplan-Meier curve. The variants are bootstrap replicates."""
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
    transformed = list(np.moveaxis(_RENEWAL.transform(masses), 1, 0)[:, :, None])
    return PolicyLives(
        in_turn=transformed[:count],
        without_end=[*transformed[: first_pooled - 1], transformed[count]],
        second_after=dict(zip(after, transformed[count + 1 :], strict=True)),
        shares=np.ones((1 + replicates, 1)),
        interval=partial(percentile_interval, clusters=int(cluster.max()) + 1),
    )


def frailty_adjusted_lives(model: HolderModel, count: int, horizon: float) -> PolicyLives:
    """Take each life from the frailty model, at each level of risk. A variant moves one parameter: the delta method."""
    fit = model.fit
    held = fit.likelihood.lives
    pieces = fit.likelihood.pieces
    nudges = _NUDGE * np.sqrt(np.diag(fit.covariance))
    variants = fit.at.parameters + np.vstack([np.zeros_like(nudges), np.diag(nudges)])

    is_delivered = model.lives.select((pl.col("life") == 1) & ~pl.col(FOLLOWS_A_DEATH)).to_series().to_numpy()
    delivered = np.bincount(held.pattern[is_delivered], minlength=len(held.patterns)) / is_delivered.sum()
    delivered *= model.share_that_fails
    shares = np.array([shares_at_levels(own[-1], model.risks_apart_from_repairs(own), delivered) for own in variants])
    of_deaths = shares.max(axis=0) * LEVELS
    matters = of_deaths > _NEGLIGIBLE_SHARE * of_deaths.sum()

    # Only the baselines and the causes change a life at a given level, and their parameters come first.
    changing = 1 + len(pieces) + len(model.after_cause)
    same_as = np.where(np.arange(len(variants)) < changing, np.arange(len(variants)), 0)
    rates = np.exp(variants[:changing, : len(pieces)])
    # A death belongs to the nearest step.
    ages = (np.arange(STEPS + 1) + 0.5) * horizon / STEPS

    def masses(kind: int, cause: int) -> Floats:
        hazard = rates @ pieces.exposure(ages, kind).T
        if cause in model.after_cause:
            hazard *= np.exp(variants[:changing, [model.after_cause[cause]]])
        return masses_at_levels(hazard, LEVELS[matters])

    def transformed(of_changing: Floats) -> Floats:
        return _RENEWAL.transform(of_changing)[same_as]

    repaired_for = model.lives[REPAIRED_FOR].to_numpy()
    own_cause = np.where(np.isin(repaired_for, list(model.after_cause)), repaired_for, -1)
    by_kind = [transformed(masses(NEW, -1))]
    second_after = {}
    for kind in range(ONCE, model.kinds):
        causes, counts = np.unique(own_cause[held.kind == kind], return_counts=True)
        after = {int(cause): masses(kind, cause) for cause in causes}
        by_kind.append(transformed(np.average(list(after.values()), axis=0, weights=counts)))
        if kind == ONCE:
            second_after = {cause: transformed(own) for cause, own in after.items()}
    if -1 in second_after:
        second_after[model.commonest_cause] = second_after.pop(-1)

    def interval(values: Floats) -> tuple[float, float]:
        if not np.isfinite(values).all():
            return np.nan, np.nan
        gradient = np.divide(values[1:] - values[0], nudges, out=np.zeros_like(nudges), where=nudges > 0)
        margin = fit.delta_method_error(gradient).margin
        return values[0] - margin, values[0] + margin

    in_turn = [by_kind[min(life, model.kinds - 1)] for life in range(count)]
    return PolicyLives(in_turn, by_kind, second_after, shares[:, matters], interval)
