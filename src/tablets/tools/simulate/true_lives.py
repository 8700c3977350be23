"""The lives that `tablets episodes` must recover, taken from a simulator's histories and not from its records."""

from collections.abc import Sequence

import polars as pl

from tablets.records.units import SECONDS_PER_DAY as DAY
from tablets.tools.simulate.raw_columns import SERIAL, as_moment

NO_CAUSE = -1  # in place of a cause's number, for a life that is censored


def with_visits(lives: pl.DataFrame, visits: pl.DataFrame, causes: Sequence[str]) -> pl.DataFrame:
    """Add the minor visits of each life. `visits` has device, life, opened, and the `quantity` of parts used.

    A visit on the day of the order that ends a life is part of that repair, and is not counted.
    """
    ends_in_an_order = ~pl.col("cause").is_in([NO_CAUSE, causes.index("substitution")])
    is_part_of_the_repair = ends_in_an_order & (pl.col("opened") // DAY == pl.col("end") // DAY)
    tallies = (
        visits.join(lives, on=["device", "life"])
        .filter(pl.col("opened") < pl.col("end"), ~is_part_of_the_repair)
        .group_by("device", "life")
        .agg(
            visits=(pl.col("opened") // DAY).n_unique().cast(pl.Int64),
            parts=pl.col("quantity").sum().cast(pl.Int64),
            first_visit=(pl.col("opened") - pl.col("start")).min() / DAY,
        )
    )
    return lives.join(tallies, on=["device", "life"], how="left", maintain_order="left").with_columns(
        pl.col("visits", "parts").fill_null(0), serviced=pl.col("visits").is_not_null()
    )


def outcome_columns(causes: Sequence[str]) -> dict[str, pl.Expr]:
    """Return the columns with which the episodes begin. A cause's number is its place among `causes`."""
    return {
        "serial": SERIAL,
        "life": pl.col("life"),
        "start": as_moment("start"),
        "end": as_moment("end"),
        "duration": (pl.col("end") - pl.col("start")) / DAY,
        "event": pl.col("cause") != NO_CAUSE,
        "cause": pl.col("cause").replace_strict(dict(enumerate(causes)), default=None),
    }
