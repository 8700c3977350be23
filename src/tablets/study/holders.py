"""Each holder's lives in order, and the frailty model of them that several analyses use."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from tablets.language import _
from tablets.stats.arrays import Flags, Floats, Integers
from tablets.stats.cox.data import distinct_combinations
from tablets.stats.errors import CannotFit
from tablets.stats.frailty.exposure import HeldLives
from tablets.stats.frailty.fit import FrailtyFit, fit_frailty
from tablets.study.analysis import Inputs, Shared
from tablets.study.clusters import clusters_of
from tablets.study.factors import codes_of
from tablets.study.population import IS_FIRST, Population

# The kinds of life: how often the device has been repaired.
NEW = 0
ONCE = 1
TWICE = 2
# A kind of life, or the lives after the repair of one cause, need so many deaths to have a hazard of their own.
LEAST_DEATHS = 20
_LEAST_HOLDERS = 30
_MOST_COEFFICIENTS = 150

# Columns of our own among the lives. The colon keeps them apart from the user's.
FOLLOWS_A_DEATH = "holder:follows_a_death"
EARLIER_DEATHS = "holder:earlier_deaths"
REPAIRED_FOR = "device:repaired_for"


def causes_repaired(study: Population, lives: pl.DataFrame) -> Integers:
    """Return the index of the cause that ended the life before each, or -1. The lives are in order of device."""
    is_next = pl.col("life") == pl.col("life").shift() + 1
    is_of_one_device = pl.col("device") == pl.col("device").shift()
    follows = lives.select((is_next & is_of_one_device).fill_null(False)).to_series().to_numpy()
    return np.where(follows, np.roll(study.cause_codes(lives), 1), -1)


def by_holder(lives: pl.DataFrame) -> pl.DataFrame:
    """Return the `row` of each life in order of holder and start, with the holder's failures before it.

    They come in order of device and life. A device with no holder is its own.
    """
    holder = pl.col("holder").fill_null(-1 - pl.col("device").cast(pl.Int32))
    row = lives.select(row=pl.arg_sort_by(holder, "start", maintain_order=True)).to_series()
    held = lives.select("life", "start", "end", "event", holder)[row].with_columns(row)
    is_same = (pl.col("holder") == pl.col("holder").shift()).fill_null(False)
    deaths_so_far = pl.col("event").cum_sum() - pl.col("event")
    return held.select(
        "row",
        "holder",
        "life",
        "event",
        (is_same & pl.col("event").shift() & (pl.col("end").shift() <= pl.col("start"))).alias(FOLLOWS_A_DEATH),
        (deaths_so_far - pl.when(~is_same).then(deaths_so_far).forward_fill()).alias(EARLIER_DEATHS),
    )


def substitutes_of(study: Population) -> pl.DataFrame:
    """Find the first lives that began when their holder's last device had failed.

    Each has its `episode_row` and `device`, and as `original` a row of the device that the holder was first given.
    """
    if not study.covariates.has_holders or study.lives["start"].has_nulls():
        return study.lives.clear().select("episode_row", "device", original="episode_row")
    held = by_holder(study.lives)
    held = held.with_columns(original=pl.when(~pl.col(FOLLOWS_A_DEATH)).then("row").forward_fill())
    # In the whole fleet, a used device starts a first life with each holder.
    is_new = study.lives.select(IS_FIRST).to_series().gather(held["row"])
    substitutes = held.filter(FOLLOWS_A_DEATH, is_new, life=1)
    return substitutes.select("original", study.lives["device"].gather(substitutes["row"]), episode_row="row")


@dataclass(frozen=True)
class HolderModel:
    """The fitted frailty model, with the lives that it was fitted to."""

    lives: pl.DataFrame  # in the order of the fit; a later substitute has no `episode_row`
    fit: FrailtyFit
    kinds: int
    # The coefficient of the lives after each cause, as an index among the parameters. Any other cause has none.
    after_cause: dict[int, int]
    commonest_cause: int
    share_that_fails: float  # of the devices delivered: those of a model or group with no death at all are not fitted

    @property
    def cluster(self) -> Integers:
        """Give each life's cluster, of shape (n_lives,)."""
        return self.fit.cluster_of_holder[self.fit.likelihood.lives.holder]

    def risks_apart_from_repairs(self, parameters: Floats) -> Floats:
        """Compute exp(x'β) of each pattern, as if its device were new."""
        as_new = parameters.copy()
        as_new[list(self.after_cause.values())] = 0
        likelihood = self.fit.likelihood
        return np.exp(likelihood.lives.patterns @ as_new[len(likelihood.pieces) : -1])


def fit_holder_model(study: Population) -> HolderModel:
    """Fit the shared gamma frailty of the holders, with a baseline for new, once and twice repaired devices.

    It raises CannotFit where the records cannot tell the holder from the repair.
    """
    factors = _factors(study)
    lives, share_that_fails = _lives_to_fit(study, factors)
    event = lives["event"].to_numpy()
    kind = _kinds(lives["life"].to_numpy(), event)
    holder = lives["holder"].rle_id().cast(pl.Int32).to_numpy()
    if holder[-1] < _LEAST_HOLDERS:
        raise CannotFit(
            "too_few_holders", _("it needs more than {least} holders.", least=_LEAST_HOLDERS), n=_LEAST_HOLDERS
        )

    # The commonest cause stands for those that have too few deaths after them.
    repaired_for = lives[REPAIRED_FOR].to_numpy()
    deaths_after = np.bincount(repaired_for[event & (repaired_for >= 0)], minlength=1)
    has_enough = np.flatnonzero(deaths_after >= LEAST_DEATHS).tolist()
    own_causes = [cause for cause in has_enough if cause != deaths_after.argmax()]
    patterns, pattern = _patterns(lives, factors, own_causes)
    cluster = clusters_of(study.covariates, lives[np.flatnonzero(np.diff(holder, prepend=-1))])

    kept = ["episode_row", "life", "duration", "event", FOLLOWS_A_DEATH, EARLIER_DEATHS, REPAIRED_FOR]
    lives = lives.select(*kept, *filter(None, [study.covariates.device_model]))
    fit = fit_frailty(HeldLives(lives["duration"].to_numpy(), event, holder, kind, patterns, pattern), cluster)
    return HolderModel(
        lives=lives,
        fit=fit,
        kinds=int(kind.max()) + 1,
        after_cause={int(cause): len(fit.likelihood.pieces) + place for place, cause in enumerate(own_causes)},
        commonest_cause=int(deaths_after.argmax()),
        share_that_fails=share_that_fails,
    )


def _lives_to_fit(study: Population, factors: list[str]) -> tuple[pl.DataFrame, float]:
    """Return the lives by holder, without the levels that have no failure, and the share of deliveries left."""
    covariates = list(dict.fromkeys([*factors, *filter(None, [study.covariates.school])]))
    lives = _with_later_substitutes(study, covariates)
    held = by_holder(lives)
    is_delivered = (pl.col("life") == 1) & ~pl.col(FOLLOWS_A_DEATH)
    delivered = held.select(is_delivered.sum()).item()
    if factors:
        has_deaths = lives.select(pl.all_horizontal(pl.col("event").any().over(name) for name in factors)).to_series()
        held = held.filter(has_deaths.gather(held["row"]))
    repaired_for = pl.Series(REPAIRED_FOR, causes_repaired(study, lives), pl.Int16)
    others = lives.select("episode_row", "device", "duration", *covariates, repaired_for)[held["row"]]
    return held.hstack(others), held.select(is_delivered.sum()).item() / delivered


def _kinds(life: Integers, event: Flags) -> Integers:
    kind = np.minimum(life - 1, TWICE).astype(np.int8)
    deaths = np.bincount(kind[event], minlength=TWICE + 1)
    if min(deaths[NEW], deaths[ONCE]) < LEAST_DEATHS:
        raise CannotFit("too_few_deaths")
    return kind if deaths[TWICE] >= LEAST_DEATHS else np.minimum(kind, ONCE)


def _patterns(lives: pl.DataFrame, factors: list[str], own_causes: list[int]) -> tuple[Floats, Integers]:
    """Return the distinct rows of the covariates, causes first, and each life's. A commonest level is a reference."""
    repaired_for = lives[REPAIRED_FOR].to_numpy()
    codes = [(codes_of(lives[name]) + 1).astype(np.int16) for name in factors]
    example, pattern = distinct_combinations([repaired_for + 1, *codes])
    columns = [repaired_for[example] == cause for cause in own_causes]
    for code in codes:
        commonest = np.bincount(code).argmax()
        columns += [code[example] == level for level in np.unique(code[example]) if level != commonest]
    return np.array(columns, dtype=float).reshape(len(columns), len(example)).T, pattern.astype(np.int32)


def _factors(study: Population) -> list[str]:
    """Choose the model, and as many of the groups as fit. The effect of any other is left to the frailty."""
    chosen = []
    coefficients = 0
    for name in dict.fromkeys(filter(None, [study.covariates.device_model, *study.covariates.known_at_start])):
        levels = study.lives[name].n_unique()
        # A substitute's cohort is the year in which its holder broke a device, and so no trait of its own.
        if name not in (study.profile.cohort, study.covariates.school) and coefficients + levels <= _MOST_COEFFICIENTS:
            chosen.append(name)
            coefficients += levels
    return chosen


def _with_later_substitutes(study: Population, factors: list[str]) -> pl.DataFrame:
    columns = ["device", "life", "holder", "start", "end", "duration", "event", "cause", *factors]
    lives = study.lives.select("episode_row", *columns)
    if study.later_substitutes is None:
        return lives
    later = study.later_substitutes.collect().with_columns(device=pl.col("serial").rle_id() + lives["device"][-1] + 1)
    # The substitutes may have levels of their own.
    as_text = pl.col("cause", *factors).cast(pl.String).cast(pl.Categorical)
    later = later.select(columns).with_columns(as_text, pl.col("holder").cast(lives["holder"].dtype))
    return pl.concat([lives.with_columns(as_text), later], how="diagonal_relaxed")


SUBSTITUTES = Shared(lambda inputs: substitutes_of(inputs.population))
HOLDER_MODEL = Shared(lambda inputs: fit_holder_model(inputs.population))


def holder_model_if_any(inputs: Inputs) -> HolderModel | None:
    """Return the shared HOLDER_MODEL, or None where the analysis `frailty` says why there is none."""
    try:
        return inputs.shared(HOLDER_MODEL) if inputs.population.covariates.has_holders else None
    except CannotFit:
        return None
