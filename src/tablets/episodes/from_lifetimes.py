"""The episodes of ready-made lives."""

from datetime import datetime
from typing import Any

import polars as pl

from tablets.config import Config
from tablets.episodes.built import Episodes, funnel_steps, own_covariates, reason_too_short, with_late_entry
from tablets.episodes.check_ins import until_the_export
from tablets.episodes.spells import join_spells
from tablets.episodes.subset import OUTSIDE, choose_subset
from tablets.errors import UserError
from tablets.language import _
from tablets.pipeline.losses import note_failures_left_out
from tablets.pipeline.problems import Note
from tablets.pipeline.tables import count_reasons
from tablets.records.profiles import UNKNOWN_CAUSE
from tablets.records.units import DAYS_PER_UNIT, SECONDS_PER_DAY, in_days

MAX_COUNTED_LIVES = 100_000_000
_MOMENT = pl.Datetime("us")
_IS_KEPT = pl.col("reason").is_null()
_OPTIONAL: dict[str, Any] = {
    "id": pl.String, "start": _MOMENT, "end": _MOMENT, "failed": _MOMENT, "duration": pl.Float64, "event": pl.Boolean,
    "cause": pl.String, "entry": pl.Float64,
}  # fmt: skip


def from_lifetimes(rows: pl.DataFrame, config: Config, end: datetime | None, records_from: datetime | None) -> Episodes:
    """Build the episodes from ready-made lives, given as durations, dates or intervals."""
    given = rows.columns
    rows = rows.with_columns(
        (pl.col(name) if name in given else pl.lit(None)).cast(dtype).alias(name) for name, dtype in _OPTIONAL.items()
    )
    file_and_row = pl.format("{} {}:{}", "file", "block", pl.col("row").cast(pl.String).str.zfill(9))
    rows = rows.with_columns(pl.col("entry").fill_null(0.0), serial=pl.coalesce("id", file_and_row))
    read = rows.height
    unit = config.lifetimes[0].unit
    notes: list[Note] = []
    if "lower" in given:
        rows = _of_intervals(rows)
    else:
        rows, notes = _of_durations(rows, config, end, records_from)
    if "lower" not in given and "found_failed" in given:
        rows = _with_left_censoring(rows)
        given = [*given, "lower", "upper"]
    cause = pl.when(pl.col("event") & ("cause" in given)).then(pl.col("cause").fill_null(UNKNOWN_CAUSE))
    rows = rows.with_columns(cause=cause).sort("serial", "life")
    is_first = rows["serial"].is_first_distinct()
    subset = choose_subset(rows.filter(is_first), config)
    is_inside = subset.is_inside.gather(is_first.cum_sum() - 1)
    rows = rows.with_columns(reason=pl.when(is_inside).then("reason").otherwise(pl.lit(OUTSIDE)))

    count = pl.col("count").fill_null(1) if "count" in given else pl.lit(1)
    if "count" in given and rows["count"].sum() > MAX_COUNTED_LIVES:
        raise UserError(
            _(
                "The counts add up to over {limit} lives, the limit. Check `count` in [[lifetimes]].",
                limit=MAX_COUNTED_LIVES,
            )
        )
    columns = ["serial", "life", "start", "end", "duration", "event", "cause", *_further_columns(rows, given)]
    episodes = rows.filter(_IS_KEPT).select(columns)
    fleet_spells = None
    if "lower" not in given:
        fleet_spells = _with_early_failures(rows, config, records_from)
        in_service, mended = until_the_export(rows.filter(_IS_KEPT) if fleet_spells is None else fleet_spells, unit)
        if mended:
            fleet_spells = in_service
            notes += mended
    excluded = rows.drop_nulls("reason").select("serial", "life", "reason")
    too_short = rows.filter(reason="short_life").select((count * pl.col("event")).sum()).item()
    rule = _(
        "{n} at age zero, or under `min_days`. To count a failure on the first day, give it an age above zero",
        n=too_short,
    )
    if "entry" in given:
        rule = _(
            "{n} at the very age of their `entry`, or under `min_days`. To count one, give it an earlier entry",
            n=too_short,
        )
    funnel = {"lives": funnel_steps(rows.height, count_reasons(excluded))}
    if rows.height < read:
        funnel = {"spells": funnel_steps(read, [("same_life", read - rows.height)]), **funnel}
    notes += note_failures_left_out({rule: too_short})
    return Episodes(
        episodes,
        excluded,
        funnel,
        notes,
        fleet_spells=None if fleet_spells is None else fleet_spells.select(columns),
        subset=subset.levels,
        models_left_out=subset.models_left_out,
    )


def _with_early_failures(rows: pl.DataFrame, config: Config, records_from: datetime | None) -> pl.DataFrame | None:
    """Return the study's lives and those that failed too soon for it, which took a repair like any other."""
    failed_early = pl.col("reason").eq_missing("short_life") & pl.col("event")
    if records_from:
        failed_early &= pl.col("end") >= records_from
    if config.study.from_age or not rows.select(failed_early.any()).item():
        return None
    instant = 1 / SECONDS_PER_DAY / DAYS_PER_UNIT.get(config.lifetimes[0].unit, 1.0)
    at_risk_until = pl.max_horizontal("duration", pl.col("entry") + instant)
    return rows.filter(pl.col("reason").is_null() | failed_early).with_columns(
        duration=pl.when(failed_early).then(at_risk_until).otherwise("duration")
    )


def _further_columns(rows: pl.DataFrame, given: list[str]) -> list[pl.Expr]:
    columns: dict[str, pl.Expr] = {name: pl.col(name) for name in ("lower", "upper") if name in given}
    if "count" in given:
        columns["count"] = pl.col("count").fill_null(1)
    columns |= own_covariates(rows)
    # A covariate may have had one of these names before the episodes did.
    columns.setdefault("entry", pl.col("entry"))
    columns.setdefault("holder", pl.lit(None, pl.Int64))
    return [column.alias(name) for name, column in columns.items()]


def _of_intervals(rows: pl.DataFrame) -> pl.DataFrame:
    # Some files give a survivor's last inspection as both bounds, and tell it by its event.
    survives = pl.col("event").eq_missing(False)
    last_seen = pl.coalesce(
        pl.when(pl.col("lower") > 0).then("lower"), pl.when(survives, pl.col("upper").is_finite()).then("upper")
    )
    rows = rows.with_columns(
        lower=pl.max_horizontal(last_seen, "entry"), upper=pl.when(~survives).then("upper").fill_null(float("inf"))
    )
    rows = rows.with_columns(event=pl.col("upper").is_finite())
    has_no_length = pl.when("event").then("upper").otherwise("lower") <= pl.col("entry")
    return rows.with_columns(reason=pl.when(has_no_length).then(pl.lit("short_life")))


def _with_left_censoring(rows: pl.DataFrame) -> pl.DataFrame:
    """A device that was found failed at some age failed before it, so the lives are known only to intervals."""
    last_working = pl.coalesce(pl.col("^last_working$"), "entry")
    return rows.with_columns(
        lower=pl.when(pl.col("found_failed") & pl.col("event")).then(last_working).otherwise("duration"),
        upper=pl.when("event").then("duration").otherwise(float("inf")),
        duration=pl.lit(None, pl.Float64),
    )


def _of_durations(
    rows: pl.DataFrame, config: Config, end: datetime | None, records_from: datetime | None
) -> tuple[pl.DataFrame, list[Note]]:
    days_per_unit = DAYS_PER_UNIT.get(config.lifetimes[0].unit, 1.0)
    rows = _from_dates(rows, days_per_unit, end)
    runs_backwards = (pl.col("duration") < pl.col("entry")) | (pl.col("entry") < 0)
    starts_after_end = pl.col("start") > end if end else pl.lit(False)
    rows = rows.with_columns(
        reason=pl.when(starts_after_end).then(pl.lit("after_end")).when(runs_backwards).then(pl.lit("negative_life")),
        unrecorded=in_days(pl.lit(records_from, _MOMENT) - pl.col("start")) / days_per_unit,
    )

    notes: list[Note] = []
    is_usable = pl.col("reason").is_null()
    is_spell = rows.select(is_usable & pl.struct("serial", "life", is_usable).is_duplicated()).to_series()
    if is_spell.any():
        joined, notes = join_spells(rows.filter(is_spell), days_per_unit, records_from)
        rows = pl.concat([rows.filter(~is_spell), joined])

    too_short = reason_too_short((config.study.min_days or 0) / days_per_unit)
    never_observed = pl.when(pl.col("duration") == pl.col("entry")).then(pl.lit("short_life"))
    rows = rows.with_columns(reason=pl.coalesce("reason", too_short, never_observed))
    return with_late_entry(rows, pl.col("unrecorded") if records_from else None, config.study.from_age), notes


def _from_dates(rows: pl.DataFrame, days_per_unit: float, end: datetime | None) -> pl.DataFrame:
    """A life ends at its failure if it has one. What happens after the study's last day is not known."""
    rows = rows.with_columns(
        end=pl.coalesce("failed", "end"), event=pl.coalesce("event", pl.col("failed").is_not_null())
    )
    if end:
        late = (pl.col("end").dt.date() > end.date()).fill_null(False)
        rows = rows.with_columns(
            end=pl.when(late).then(end).otherwise("end"),
            event=pl.col("event") & ~late,
            duration=pl.when(~late).then("duration"),
        )
    return rows.with_columns(duration=pl.coalesce("duration", in_days(pl.col("end") - pl.col("start")) / days_per_unit))
