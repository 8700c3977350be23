"""Each holder's lives in order, and the frailty model of them that several analyses use."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from tablets.fit.clusters import clusters_of, codes_of
from tablets.fit.study import Study
from tablets.language import _
from tablets.stats.arrays import Floats, Integers
from tablets.stats.cox.data import compact, distinct_combinations
from tablets.stats.errors import CannotFit
from tablets.stats.frailty.fit import FrailtyFit, fit_frailty
from tablets.stats.frailty.likelihood import HeldLives

NEW, ONCE, TWICE = range(3)  # the kinds of life: how often the device has been repaired
# A kind of life, or the lives after the repair of one cause, need so many deaths to have a hazard of their own.
LEAST_DEATHS = 20
_LEAST_HOLDERS = 30
_MOST_COEFFICIENTS = 150

# Columns of our own among the lives. The colon keeps them apart from the user's.
FOLLOWS_A_DEATH = "holder:follows_a_death"
EARLIER_DEATHS = "holder:earlier_deaths"
REPAIRED_FOR = "device:repaired_for"


def with_cause_before(study: Study, lives: pl.DataFrame) -> pl.DataFrame:
    """For lives in order of device: the index of the cause that ended the life before, or -1."""
    is_next = pl.col("life") == pl.col("life").shift() + 1
    is_of_one_device = pl.col("device") == pl.col("device").shift()
    before = pl.lit(pl.Series(study.cause_codes(lives))).shift()
    return lives.with_columns(pl.when(is_next & is_of_one_device).then(before).otherwise(-1).alias(REPAIRED_FOR))


def by_holder(lives: pl.DataFrame) -> pl.DataFrame:
    """In order of holder and start, with what the holder had met before each. A device with none is its own holder."""
    lives = lives.with_columns(pl.col("holder").fill_null(-1 - pl.col("device").cast(pl.Int64)))
    lives = lives.sort("holder", "start", "device", "life")
    is_same = (pl.col("holder") == pl.col("holder").shift()).fill_null(False)
    deaths_so_far = pl.col("event").cum_sum() - pl.col("event")
    return lives.with_columns(
        (is_same & pl.col("event").shift() & (pl.col("end").shift() <= pl.col("start"))).alias(FOLLOWS_A_DEATH),
        (deaths_so_far - pl.when(~is_same).then(deaths_so_far).forward_fill()).alias(EARLIER_DEATHS),
    )


def substitute_rows(study: Study) -> pl.Series:
    """The `episode_row` of each first life that began when its holder's last device had died."""
    if not study.has_holders or study.lives["start"].has_nulls():
        return study.lives["episode_row"].clear()
    lives = by_holder(study.lives.select("episode_row", "holder", "device", "life", "start", "end", "event"))
    return lives.filter(FOLLOWS_A_DEATH, life=1)["episode_row"]


@dataclass(frozen=True)
class HolderModel:
    lives: pl.DataFrame  # in the order of the fit; a later substitute has no `episode_row`
    fit: FrailtyFit
    kinds: int
    # The coefficient of the lives after each cause, as an index among the parameters. Any other cause has none.
    after_cause: dict[int, int]
    commonest_cause: int
    share_that_fails: float  # of the devices delivered: those of a model or group with no death at all are not fitted

    @property
    def cluster(self) -> Integers:
        return self.fit.cluster_of_holder[self.fit.likelihood.lives.holder]

    def risks_apart_from_repairs(self, parameters: Floats) -> Floats:
        """exp(x'β) of each pattern, as if its device were new."""
        as_new = parameters.copy()
        as_new[list(self.after_cause.values())] = 0
        likelihood = self.fit.likelihood
        return np.exp(likelihood.lives.patterns @ as_new[len(likelihood.pieces) : -1])


def holder_model(study: Study) -> HolderModel:
    """Raises CannotFit where the records cannot tell the holder from the repair."""
    if "holder_model" not in study.shared:
        study.shared["holder_model"] = _fit(study)
    model: HolderModel = study.shared["holder_model"]
    return model


def holder_model_if_any(study: Study) -> HolderModel | None:
    """The analysis `frailty` says why there is none."""
    try:
        return holder_model(study) if study.has_holders else None
    except CannotFit:
        return None


def _fit(study: Study) -> HolderModel:
    factors = _factors(study)
    lives = _with_later_substitutes(study, [*factors, *filter(None, [study.school])])
    lives = by_holder(with_cause_before(study, lives))
    is_delivered = (pl.col("life") == 1) & ~pl.col(FOLLOWS_A_DEATH)
    delivered = lives.select(is_delivered.sum()).item()
    lives = lives.filter(True, *(pl.col("event").any().over(name) for name in factors))

    kind = np.minimum(lives["life"].to_numpy() - 1, TWICE).astype(np.intp)
    event = lives["event"].to_numpy()
    deaths = np.bincount(kind[event], minlength=TWICE + 1)
    if min(deaths[NEW], deaths[ONCE]) < LEAST_DEATHS:
        raise CannotFit("too_few_deaths")
    if deaths[TWICE] < LEAST_DEATHS:
        kind = np.minimum(kind, ONCE)
    holder = lives["holder"].rle_id().cast(pl.Int64).to_numpy()
    if holder[-1] < _LEAST_HOLDERS:
        raise CannotFit(
            "too_few_holders", _("it needs more than {least} holders.", least=_LEAST_HOLDERS), n=_LEAST_HOLDERS
        )

    # The commonest cause stands for those that have too few deaths after them.
    repaired_for = lives[REPAIRED_FOR].to_numpy()
    deaths_after = np.bincount(repaired_for[event & (repaired_for >= 0)], minlength=1)
    own_causes = [cause for cause in np.flatnonzero(deaths_after >= LEAST_DEATHS) if cause != deaths_after.argmax()]
    codes = [codes_of(lives[name]) + 1 for name in factors]
    example, pattern = distinct_combinations([repaired_for + 1, *codes])
    columns = [repaired_for[example] == cause for cause in own_causes]
    for code in codes:
        commonest = np.bincount(code).argmax()
        columns += [code[example] == level for level in np.unique(code[example]) if level != commonest]
    patterns = np.array(columns, dtype=float).reshape(len(columns), len(example)).T

    cluster = clusters_of(study, lives)[np.flatnonzero(np.diff(holder, prepend=-1))]
    held = HeldLives(lives["duration"].to_numpy(), event, holder, kind, patterns, pattern)
    fit = fit_frailty(held, compact(cluster, int(cluster.max()) + 1)[0])
    return HolderModel(
        lives=lives,
        fit=fit,
        kinds=int(kind.max()) + 1,
        after_cause={int(cause): len(fit.likelihood.pieces) + place for place, cause in enumerate(own_causes)},
        commonest_cause=int(deaths_after.argmax()),
        share_that_fails=lives.select(is_delivered.sum()).item() / delivered,
    )


def _factors(study: Study) -> list[str]:
    """The model, and as many of the groups as fit. The effect of any other is left to the frailty."""
    chosen = []
    coefficients = 0
    for name in dict.fromkeys(filter(None, [study.device_model, *study.known_at_start])):
        levels = study.lives[name].n_unique()
        # A substitute's cohort is the year in which its holder broke a device, and so no trait of its own.
        if name not in (study.profile.cohort, study.school) and coefficients + levels <= _MOST_COEFFICIENTS:
            chosen.append(name)
            coefficients += levels
    return chosen


def _with_later_substitutes(study: Study, factors: list[str]) -> pl.DataFrame:
    columns = ["device", "life", "holder", "start", "end", "duration", "event", "cause", *factors]
    lives = study.lives.select("episode_row", *columns)
    if study.later_substitutes is None:
        return lives
    later = study.later_substitutes.with_columns(
        pl.col(factors).cast(pl.String).cast(pl.Categorical), device=pl.col("serial").rle_id() + lives["device"][-1] + 1
    )
    return pl.concat([lives, later.select(columns)], how="diagonal_relaxed")
