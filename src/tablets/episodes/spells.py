"""The spells of one device into lives: time in service adds up, an overlap counts once, and a death ends the life."""

from datetime import datetime

import polars as pl

from tablets.language import _, ngettext
from tablets.pipeline.problems import Note
from tablets.records.layout import COVARIATE, covariates_among
from tablets.records.units import in_days

_DEVICE = ("serial", "life")
_LIFE = (*_DEVICE, "deaths_before")


def join_spells(
    spells: pl.DataFrame, days_per_unit: float, records_from: datetime | None
) -> tuple[pl.DataFrame, list[Note]]:
    """Join spells into one row a life, with the columns of `spells`.

    Each spell has dates, or else ages from `entry` to `duration`.

    A life has the covariates of its first spell. `unrecorded` is its time in service before `records_from`.
    """

    def since_1970(moment: pl.Expr) -> pl.Expr:
        return in_days(moment - datetime(1970, 1, 1)) / days_per_unit

    cutoff = since_1970(pl.lit(records_from)) if records_from else pl.lit(float("-inf"))
    rows = spells.with_columns(
        began=pl.coalesce(since_1970(pl.col("start")), "entry"),
        ended=pl.coalesce(since_1970(pl.col("end")), "duration"),
    )
    rows = _with_service_clock(rows, cutoff)
    rows = rows.sort(*_DEVICE, "ended", "event").with_columns(
        deaths_before=pl.col("event").cum_sum().over(_DEVICE) - pl.col("event"),
        # A spell that goes on past a death is the first of the next life too.
        earliest_start=pl.col("start").cum_min(reverse=True).over(_DEVICE),
    )

    covariates = covariates_among(spells.columns)
    of_the_last = ["end", "event", "cause", "clock"]
    of_the_first = [name for name in spells.columns if name not in (*_DEVICE, *of_the_last, "start")]
    lives = rows.group_by(_LIFE, maintain_order=True).agg(
        *(pl.col(name).sort_by("began", maintain_order=True).first() for name in of_the_first),
        pl.col(of_the_last).last(),
        pl.col("earliest_start", "clock_when_records_begin").first(),
        *((pl.col(name).drop_nulls().n_unique() > 1).alias(f"varies:{name}") for name in covariates),
    )

    is_first_life = pl.col("deaths_before") == 0
    clock_at_start = pl.when(is_first_life).then(0.0).otherwise(pl.col("clock").shift())
    entry = pl.when(is_first_life).then("entry").otherwise(0.0)
    lives = lives.with_columns(
        life=pl.col("life") + pl.col("deaths_before").cast(pl.Int32),
        start=pl.max_horizontal("earliest_start", pl.when(~is_first_life).then(pl.col("end").shift())),
        entry=entry,
        # Rounded, so that the noise of subtracting moments neither parts two equal lives nor gives one a length.
        duration=(entry + pl.col("clock") - clock_at_start).round(9),
        unrecorded=(pl.col("clock_when_records_begin") - clock_at_start).round(9),
    )
    return lives.select(spells.columns), _notes(rows, lives, covariates)


def _with_service_clock(rows: pl.DataFrame, cutoff: pl.Expr) -> pl.DataFrame:
    """`clock` is the device's time in service up to each spell's end: the length of the union of its spells so far."""
    rows = rows.sort(*_DEVICE, "began", "ended").with_columns(reached=pl.col("ended").cum_max().over(_DEVICE))
    reached_before = pl.col("reached").shift().over(_DEVICE)
    rows = rows.with_columns(
        new_from=pl.max_horizontal("began", reached_before), overlaps=pl.col("began") < reached_before - 1e-9
    )
    added = pl.col("reached") - pl.col("new_from")
    added_before_cutoff = (pl.min_horizontal("reached", cutoff) - pl.col("new_from")).clip(lower_bound=0)
    return rows.with_columns(
        clock=added.cum_sum().over(_DEVICE) - (pl.col("reached") - pl.col("ended")),
        clock_when_records_begin=added_before_cutoff.sum().over(_DEVICE),
    )


def _notes(rows: pl.DataFrame, lives: pl.DataFrame, covariates: list[str]) -> list[Note]:
    devices = rows["serial"].n_unique()
    message = ngettext(
        "{rows} rows are spells of {n} device, and were joined into lives.",
        "{rows} rows are spells of {n} devices, and were joined into lives.",
        devices,
        rows=rows.height,
    )
    notes = [Note("joined_spells", message, {"n": rows.height, "n_devices": devices})]
    if overlapping := int(rows["overlaps"].sum()):
        message = _(
            "Spells that start before an earlier one of the device ends: {overlapping}. That time counts once.",
            overlapping=overlapping,
        )
        notes.append(Note("overlapping_spells", message, {"n": overlapping}, kind="mended"))
    for name in covariates:
        if changing := int(lives[f"varies:{name}"].sum()):
            heading = name.removeprefix(COVARIATE)
            message = ngettext(
                "{heading} changes between spells in {n} life. The first value is used.",
                "{heading} changes between spells in {n} lives. The first value is used.",
                changing,
                heading=heading,
            )
            notes.append(Note("changes_between_spells", message, {"column": heading, "n": changing}, kind="warning"))
    return notes
