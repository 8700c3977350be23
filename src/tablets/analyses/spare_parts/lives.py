"""A study's lives, as the forecast takes them."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from tablets.fleet.parts import shared_causes
from tablets.records.spelling import natural_key
from tablets.records.units import SECONDS_PER_DAY
from tablets.stats.arrays import Integers
from tablets.stats.forecast.history import KINDS, History
from tablets.study.factors import Factor
from tablets.study.population import IS_FIRST, Population
from tablets.study.sample import ENTRY

_MOST_MODELS = 40  # the rarer ones are forecast as one


@dataclass(frozen=True)
class CodedLives:
    """The lives, and the code that each model and cohort has among them."""

    history: History
    models: dict[str, int]
    cohorts: dict[str, int]


def coded_lives(fleet: Population, substitutes: pl.DataFrame, last_day: date) -> CodedLives:
    """Turn the lives into days before the forecast's origin, with codes for their model, cohort and cause."""
    lives = fleet.lives
    original = _rows_of_originals(lives, substitutes)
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
    model, models = _model_codes(fleet)
    history = History(
        device=lives["device"].to_numpy(),
        kind=kind.cast(pl.Int8).to_numpy(),
        start=days["start"].to_numpy(),
        observed_from=days["observed_from"].to_numpy(),
        end=days["end"].to_numpy(),
        event=lives["event"].to_numpy(),
        cause=np.maximum(shared_causes(fleet), 0).astype(np.int32),
        weight=lives["count"].cast(pl.Float64).to_numpy(),
        model=model.astype(np.int32),
        cohort=_coded(cohort, cohorts, 0).astype(np.int32),
        is_substitute=(original != np.arange(lives.height)) & lives.select(IS_FIRST).to_series().to_numpy(),
        joined=days["joined"].to_numpy(),
    )
    return CodedLives(history, models, cohorts)


def _coded(names: pl.Series, codes: dict[str, int], missing: int) -> Integers:
    if not codes:
        return np.full(len(names), missing)
    found = Factor.from_column(names)
    return np.array([*(codes[level] for level in found.levels), missing])[found.code]


def _rows_of_originals(lives: pl.DataFrame, substitutes: pl.DataFrame) -> Integers:
    """Return, for a substitute's life, a row of the device that its holder was first given, and else its own row."""
    own = np.arange(lives.height)
    device = lives["device"].to_numpy()
    of_device = np.full(device[-1] + 1, -1)
    of_device[substitutes["device"].to_numpy()] = substitutes["original"].to_numpy()
    return np.where(of_device[device] >= 0, of_device[device], own)


def _model_codes(fleet: Population) -> tuple[Integers, dict[str, int]]:
    """Rank the models by their shares of the devices and of the failures, since a small one may fail much."""
    name = fleet.covariates.model_column
    if name is None:
        return np.zeros(fleet.lives.height, dtype=np.intp), {}
    sizes = fleet.lives.group_by(name=pl.col(name)).agg(
        lives=pl.col("count").sum(), deaths=pl.col("count").dot("event")
    )
    weight = pl.col("lives") / pl.col("lives").sum() + pl.col("deaths") / (pl.col("deaths").sum() + 1)
    ranked = sizes.sort(weight, pl.col("name").cast(pl.String), descending=True)["name"].to_list()
    codes = {model: min(place, _MOST_MODELS) for place, model in enumerate(ranked)}
    missing = codes.pop(None, 0)
    return _coded(fleet.lives[name], codes, missing), codes
