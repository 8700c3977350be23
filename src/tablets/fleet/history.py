"""A population's lives, as the fleet model takes them."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from tablets.fleet.models import Models
from tablets.fleet.parts import shared_causes
from tablets.records.spelling import natural_key
from tablets.records.units import SECONDS_PER_DAY
from tablets.stats.arrays import Floats, Integers
from tablets.stats.cox.data import compact, distinct_combinations
from tablets.stats.fleet_model.history import KINDS, History
from tablets.study.clusters import clusters_of
from tablets.study.factors import Factor, codes_of
from tablets.study.population import IS_FIRST, Population
from tablets.study.sample import ENTRY

_MOST_UNITS = 60  # the smaller cohorts and lots of each model are one


@dataclass(frozen=True)
class CodedLives:
    """The lives, and the code that each model and cohort has among them."""

    history: History
    models: Models
    cohorts: dict[str, int]


def coded_lives(fleet: Population, substitutes: pl.DataFrame, last_day: date) -> CodedLives:
    """Turn the lives into days before the forecast's origin, with codes for their model, cohort and cause."""
    lives = fleet.lives
    original = rows_of_originals(lives, substitutes)
    entry = pl.col(ENTRY) * fleet.days_per_unit if fleet.kind.late_entry else pl.lit(0.0)
    # A device that changes hands goes on with the life that it was in.
    goes_on = ~IS_FIRST & (pl.col("life") == 1) & ~pl.col("event").shift(fill_value=True)
    failures_so_far = pl.col("event").cum_sum() - pl.col("event")
    earlier_failures = failures_so_far - pl.when(IS_FIRST).then(failures_so_far).forward_fill()
    kind = lives.select(pl.max_horizontal(pl.col("life") - 1, earlier_failures).clip(upper_bound=KINDS - 1)).to_series()
    moments = lives.select(
        "end",
        start=pl.when(~goes_on).then("start").forward_fill(),
        observed_from=pl.col("start") + pl.duration(seconds=(entry * SECONDS_PER_DAY).round()),
        born=pl.when(IS_FIRST).then("start").forward_fill(),
        joined=pl.when(IS_FIRST).then("start").forward_fill().gather(original),
    )
    days = moments.select((pl.all().dt.date() - last_day).dt.total_days().clip(upper_bound=0).cast(pl.Int32))
    days = days.select(pl.all().clip(upper_bound=pl.col("end")))

    named = fleet.covariates.factor_called(fleet.profile.cohorts)
    cohort = (
        lives[named].gather(original)
        if named and named not in fleet.covariates.many_levelled
        else moments["joined"].dt.year()
    )
    # Code 0 is for the devices without one.
    cohorts = {
        str(name): code for code, name in enumerate(sorted(map(str, cohort.drop_nulls().unique()), key=natural_key), 1)
    }
    models = Models.of(fleet)
    model = models.codes_in(lives)
    cohort_code = _coded(cohort, cohorts, 0).astype(np.int32)
    cause = np.maximum(shared_causes(fleet), 0).astype(np.int32)
    follows_a_repair = lives.select(~IS_FIRST & pl.col("event").shift(fill_value=False)).to_series().to_numpy()
    weight = lives["count"].cast(pl.Float64).to_numpy()
    history = History(
        device=lives["device"].to_numpy(),
        holder=_holder_codes(lives, has_holders=fleet.covariates.has_holders),
        cluster=clusters_of(fleet.covariates, lives),
        repaired_for=(np.roll(cause, 1) + 1) * follows_a_repair,
        kind=kind.cast(pl.Int32).to_numpy(),
        start=days["start"].to_numpy(),
        observed_from=days["observed_from"].to_numpy(),
        end=days["end"].to_numpy(),
        event=lives["event"].to_numpy(),
        cause=cause,
        weight=weight,
        model=model.astype(np.int32),
        cohort=cohort_code,
        unit=_unit_codes(fleet, model, cohort_code, weight),
        born=days["born"].to_numpy(),
        is_substitute=(original != np.arange(lives.height)) & lives.select(IS_FIRST).to_series().to_numpy(),
        joined=days["joined"].to_numpy(),
    )
    return CodedLives(history, models, cohorts)


def _holder_codes(lives: pl.DataFrame, *, has_holders: bool) -> Integers:
    """Number the holders from zero. A device without a known one is its own."""
    device = pl.col("device").cast(pl.Int64)
    holder = pl.col("holder").cast(pl.Int64).fill_null(-1 - device) if has_holders else device
    number = lives.select(holder - holder.min()).to_series().to_numpy()
    return compact(number, int(number.max()) + 1)[0]


def _unit_codes(fleet: Population, model: Integers, cohort: Integers, weight: Floats) -> Integers:
    """Number the cohorts of each model, and their lots where the records name any."""
    covariates = fleet.covariates
    lots = [name for name in covariates.lots if name not in (*covariates.of_repairs, covariates.model_column)]
    _example, unit = distinct_combinations([model, cohort, *(codes_of(fleet.lives[name]) + 1 for name in lots[:1])])
    rank = np.argsort(np.argsort(-np.bincount(unit, weight), kind="stable"))
    return distinct_combinations([model, np.where(rank < _MOST_UNITS, rank + 1, 0)[unit]])[1].astype(np.int32)


def _coded(names: pl.Series, codes: dict[str, int], missing: int) -> Integers:
    if not codes:
        return np.full(len(names), missing)
    found = Factor.from_column(names)
    return np.array([*(codes[level] for level in found.levels), missing])[found.code]


def rows_of_originals(lives: pl.DataFrame, substitutes: pl.DataFrame) -> Integers:
    """Return, for a substitute's life, a row of the device that its holder was first given, and else its own row."""
    own = np.arange(lives.height)
    device = lives["device"].to_numpy()
    of_device = np.full(device[-1] + 1, -1)
    of_device[substitutes["device"].to_numpy()] = substitutes["original"].to_numpy()
    return np.where(of_device[device] >= 0, of_device[device], own)
