"""A study's lives as a parametric likelihood takes them."""

import polars as pl

from tablets.pipeline.tables import Fleet
from tablets.stats.observed_lives import ObservedLives
from tablets.study.sample import ENTRY, Sample


def observed_lives(lives: pl.DataFrame, kind: Fleet) -> ObservedLives:
    """Return each life's bounds and entry, as `Surv(type = "interval2")` has them."""
    if not kind.interval_censored:
        return ObservedLives.from_risk_table(Sample.from_lives(lives).risk_table())
    weight = lives["count"].cast(pl.Float64).to_numpy()
    entry = lives[ENTRY].to_numpy() if kind.late_entry else None
    return ObservedLives.from_intervals(lives["lower"].to_numpy(), lives["upper"].to_numpy(), weight, entry)
