"""What both ways of making episodes give back, and the rule that they share."""

from dataclasses import dataclass, field

import polars as pl

from tablets.pipeline.tables import Note

# What is said of the devices left out for each reason, with the setting that decides it.
LEFT_OUT = {
    "other_model": "are of another model (`models` under [study])",
    "other_cohort": "are of another cohort (`cohorts` under [study])",
    "no_role": "went to someone with no role on that day (the dates in relacion_extendida)",
    "not_a_pupil": "did not go to a pupil (`pupil` under [values])",
    "not_primary": "did not go to a primary school (`primary` under [values])",
    "short_life": "lived too short a time (`min_days` under [study])",
    "negative_life": "end before they start (the date columns)",
    "after_end": "start after the study's end (`end` under [study])",
}


@dataclass(frozen=True)
class Episodes:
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
