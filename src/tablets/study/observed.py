"""A study's lives as a parametric likelihood takes them."""

import polars as pl

from tablets.stats.observed_lives import ObservedLives
from tablets.study.study import ENTRY, Sample, Study


def observed_lives(study: Study, lives: pl.DataFrame) -> ObservedLives:
    if not study.fleet.interval_censored:
        return ObservedLives.of_table(Sample.of(lives).risk_table())
    weight = lives["count"].cast(pl.Float64).to_numpy()
    entry = lives[ENTRY].to_numpy() if study.fleet.late_entry else None
    return ObservedLives.of_intervals(lives["lower"].to_numpy(), lives["upper"].to_numpy(), weight, entry)
