"""What both ways of making episodes give back, and the rules that they share."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from tablets.language import _, ngettext
from tablets.pipeline.problems import Note
from tablets.records.layout import COVARIATE, covariates_among


# What is said of the devices left out for each reason, with the setting that decides it.
def word_left_out(reason: str, n: int) -> str:
    """Say how many devices or lives leave for this reason, and the setting behind it."""
    return {
        "other_model": ngettext(
            "{n} is of another model (`models` under [study])", "{n} are of another model (`models` under [study])", n
        ),
        "other_cohort": ngettext(
            "{n} is of another cohort (`cohorts` under [study])",
            "{n} are of another cohort (`cohorts` under [study])",
            n,
        ),
        "outside_the_subset": ngettext(
            "{n} is outside the subset (`where` under [study])", "{n} are outside the subset (`where` under [study])", n
        ),
        "no_role": _("{n} went to someone with no role on that day (the dates in relacion_extendida)", n=n),
        "not_a_pupil": _("{n} did not go to a pupil (`roles` under [study], `pupil` under [values])", n=n),
        "not_primary": _("{n} did not go to a primary school (`cycles` under [study], `primary` under [values])", n=n),
        "other_role": _("{n} went to someone of another role (`roles` under [study])", n=n),
        "other_cycle": _("{n} went to a school of another cycle (`cycles` under [study])", n=n),
        "before_records": ngettext(
            "{n} ends before the records begin (`records_from` under [study])",
            "{n} end before the records begin (`records_from` under [study])",
            n,
        ),
        "too_young": ngettext(
            "{n} ends before the age from which they are studied (`from_age` under [study])",
            "{n} end before the age from which they are studied (`from_age` under [study])",
            n,
        ),
        "short_life": _("{n} lived too short a time (`min_days` under [study])", n=n),
        "negative_life": ngettext(
            "{n} ends before it starts (the date columns)", "{n} end before they start (the date columns)", n
        ),
        "after_end": ngettext(
            "{n} starts after the study's end (`end` under [study])",
            "{n} start after the study's end (`end` under [study])",
            n,
        ),
    }[reason]


@dataclass(frozen=True)
class Episodes:
    """The lives of the study, what was left out of it, and the further tables that the records allow."""

    episodes: pl.DataFrame
    excluded: pl.DataFrame  # serial, life (null for a whole device), reason
    funnel: dict[str, list[tuple[str, int]]]
    notes: list[Note] = field(default_factory=list)
    fatal_parts: list[tuple[str, str, int]] = field(default_factory=list)
    substitutes: pl.DataFrame | None = None  # in the columns of the episodes
    fleet_spells: pl.DataFrame | None = None  # of ready-made lives, where the fleet is more than the study
    minor_parts: list[str] = field(default_factory=list)
    # These two are as in the table `fleet`.
    subset: list[dict[str, Any]] = field(default_factory=list)
    models_left_out: list[str] = field(default_factory=list)


def reason_too_short(min_days: float) -> pl.Expr:
    """Build the reason for leaving out a life that is negative, empty or under `min_days`; else null."""
    duration = pl.col("duration")
    too_short = (duration < min_days) | (duration == 0)
    return pl.when(duration < 0).then(pl.lit("negative_life")).when(too_short).then(pl.lit("short_life"))


def with_late_entry(
    lives: pl.DataFrame, age_when_records_begin: pl.Expr | None, from_age: float | None
) -> pl.DataFrame:
    """Put `entry` off to when the records begin, and a first life's to `from_age`.

    A life that is over by then is left out.
    """
    later_entries = {}
    if age_when_records_begin is not None:
        later_entries["before_records"] = age_when_records_begin
    if from_age:
        later_entries["too_young"] = pl.when(pl.col("life") == pl.col("life").min()).then(from_age)
    for reason, age in later_entries.items():
        lives = lives.with_columns(
            entry=pl.max_horizontal("entry", age),
            reason=pl.coalesce("reason", pl.when(pl.col("duration") <= age).then(pl.lit(reason))),
        )
    return lives


def own_covariates(rows: pl.DataFrame) -> dict[str, pl.Expr]:
    """Select the user's covariates under the user's names, each as a number or else as text."""
    return {
        name.removeprefix(COVARIATE): pl.col(name).cast(pl.Float64 if rows[name].dtype.is_numeric() else pl.String)
        for name in covariates_among(rows.columns)
    }


def funnel_steps(read: int, reasons: list[tuple[str, int]]) -> list[tuple[str, int]]:
    """List the number read, the number that leave for each reason that has any, and the number kept."""
    return [("read", read), *(step for step in reasons if step[1]), ("kept", read - sum(count for _, count in reasons))]
