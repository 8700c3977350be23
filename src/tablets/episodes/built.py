"""What both ways of making episodes give back, and the rule that they share."""

from dataclasses import dataclass, field

import polars as pl

from tablets.pipeline.tables import Note


@dataclass(frozen=True)
class Built:
    episodes: pl.DataFrame
    excluded: pl.DataFrame  # serial, life (null for a whole device), reason
    funnel: dict[str, list[tuple[str, int]]]
    notes: list[Note] = field(default_factory=list)
    fatal_parts: list[tuple[str, str, int]] = field(default_factory=list)


def reason_too_short(min_days: float) -> pl.Expr:
    duration = pl.col("duration")
    too_short = (duration < min_days) | (duration == 0)
    return pl.when(duration < 0).then(pl.lit("negative_life")).when(too_short).then(pl.lit("short_life"))


def funnel_steps(read: int, reasons: list[tuple[str, int]]) -> list[tuple[str, int]]:
    return [("read", read), *(step for step in reasons if step[1]), ("kept", read - sum(count for _, count in reasons))]
