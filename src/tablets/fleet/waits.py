"""The waits for a repair or a substitute, as Kaplan-Meier takes them."""

import polars as pl

from tablets.records.units import in_days
from tablets.study.analysis import Shared
from tablets.study.population import Population

# Columns of our own among the waits. The colon keeps them apart from the user's.
DAYS = "wait:days"
HAS_ENDED = "wait:has_ended"


def _timed_waits(fleet: Population) -> pl.DataFrame | None:
    """Return the waits in order of length, or None unless some repair closes later than it opens."""
    if fleet.waits is None:
        return None
    waits = fleet.waits.with_columns(pl.col(pl.String).cast(pl.Categorical)).collect()
    if not waits.select(((pl.col("outcome") == "repaired") & (pl.col("end") > pl.col("start"))).any()).item():
        return None
    return waits.with_columns(
        in_days(pl.col("end") - pl.col("start")).alias(DAYS),
        pl.col("outcome").is_in(["repaired", "substituted"]).alias(HAS_ENDED),
    ).sort(DAYS, HAS_ENDED, descending=[False, True])


TIMED_WAITS = Shared(lambda inputs: _timed_waits(inputs.population))
