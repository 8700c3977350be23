"""The episodes of ready-made lives."""

from datetime import datetime
from typing import Any

import polars as pl

from tablets.config import Config
from tablets.episodes.built import Episodes, funnel_steps, reason_too_short
from tablets.errors import UserError
from tablets.layout import COVARIATE
from tablets.pipeline.losses import note_failures_left_out
from tablets.pipeline.tables import count_reasons
from tablets.units import DAYS_PER_UNIT, in_days

MAX_COUNTED_LIVES = 100_000_000
_MOMENT = pl.Datetime("us")
_OPTIONAL: dict[str, Any] = {
    "id": pl.String, "start": _MOMENT, "end": _MOMENT, "failed": _MOMENT, "duration": pl.Float64, "event": pl.Boolean,
    "cause": pl.String,
}  # fmt: skip


def from_lifetimes(rows: pl.DataFrame, config: Config, end: datetime | None) -> Episodes:
    given = rows.columns
    rows = rows.with_columns(
        (pl.col(name) if name in given else pl.lit(None)).cast(dtype).alias(name) for name, dtype in _OPTIONAL.items()
    )
    days_per_unit = DAYS_PER_UNIT.get(config.lifetimes[0].unit, 1.0)
    reason: pl.Expr
    if "lower" in given:
        # Some files give a survivor's last inspection as both bounds, and tell it by its event.
        survives = pl.col("event").eq_missing(False)
        last_seen = pl.coalesce("lower", pl.when(survives, pl.col("upper").is_finite()).then("upper"))
        rows = rows.with_columns(
            lower=last_seen.fill_null(0.0), upper=pl.when(~survives).then("upper").fill_null(float("inf"))
        )
        rows = rows.with_columns(event=pl.col("upper").is_finite())
        reason = pl.when((pl.col("upper") <= 0) | (~pl.col("event") & (pl.col("lower") == 0))).then(
            pl.lit("short_life")
        )
    else:
        rows = _from_dates(rows, days_per_unit, end)
        reason = reason_too_short((config.study.min_days or 0) / days_per_unit)
        if end:
            reason = pl.when(pl.col("start") > end).then(pl.lit("after_end")).otherwise(reason)
    file_and_row = pl.format("{} {}:{}", "file", "block", pl.col("row").cast(pl.String).str.zfill(9))
    rows = rows.with_columns(
        serial=pl.coalesce("id", file_and_row),
        cause=pl.when(pl.col("event") & ("cause" in given)).then(pl.col("cause").fill_null("unknown")),
        reason=reason,
    ).sort("serial", "life")

    extra = [pl.col(name) for name in ("lower", "upper") if name in given]
    if "count" in given:
        extra.append(pl.col("count").fill_null(1))
        if rows["count"].sum() > MAX_COUNTED_LIVES:
            raise UserError(
                f"The counts add up to over {MAX_COUNTED_LIVES:,} lives, the limit. Check `count` in [[lifetimes]]."
            )
    covariates = [column for column in rows if column.name.startswith(COVARIATE)]
    for column in covariates:
        dtype = pl.Float64 if column.dtype.is_numeric() else pl.String
        extra.append(pl.col(column.name).cast(dtype).alias(column.name.removeprefix(COVARIATE)))
    kept = rows.filter(pl.col("reason").is_null())
    episodes = kept.select("serial", "life", "start", "end", "duration", "event", "cause", *extra)
    excluded = rows.drop_nulls("reason").select("serial", "life", "reason")
    count = pl.col("count").fill_null(1) if "count" in given else pl.lit(1)
    too_short = rows.filter(reason="short_life").select((count * pl.col("event")).sum()).item()
    rule = "at age zero, or under `min_days`. To count a failure on the first day, give it an age above zero"
    funnel = {"lives": funnel_steps(rows.height, count_reasons(excluded))}
    return Episodes(episodes, excluded, funnel, note_failures_left_out({rule: too_short}))


def _from_dates(rows: pl.DataFrame, days_per_unit: float, end: datetime | None) -> pl.DataFrame:
    """A life ends at its failure if it has one. What happens after the study's last day is not known."""
    rows = rows.with_columns(
        end=pl.coalesce("failed", "end"), event=pl.coalesce("event", pl.col("failed").is_not_null())
    )
    if end:
        late = (pl.col("end").dt.date() > end.date()).fill_null(False)
        rows = rows.with_columns(end=pl.when(late).then(end).otherwise("end"), event=pl.col("event") & ~late)
    return rows.with_columns(duration=pl.coalesce("duration", in_days(pl.col("end") - pl.col("start")) / days_per_unit))
