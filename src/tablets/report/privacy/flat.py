"""`fleet_months` without its small groups. They are pooled and not dropped, so that its sums stay the report's."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from tablets.analyses.fleet_months import GROUPS
from tablets.pipeline.schema.columns import OTHER_CAUSE
from tablets.records.profiles import UNKNOWN_CAUSE
from tablets.records.units import DAYS_PER_YEAR
from tablets.report.privacy import MASK
from tablets.report.privacy.groups import Groups, Standing

# The order in which a small group gives up its columns.
_KEYS = ("context", "cohort", "department", "model", "month")
_SHOWN = [f"shown_{key}" for key in _KEYS]
_DEVICES = pl.col("devices")
_ROUNDING = 1e-6


def pooled_months(rows: pl.DataFrame, factors: Mapping[str, str | None], groups: Groups, end: date) -> pl.DataFrame:
    """Pool the rows until each has `min_cell` devices in service, on average over its month.

    A pooled group is written as the mask, and a pooled month as null. `factors` names the factor of each group.
    """
    least = groups.min_cell - _ROUNDING
    days = (pl.col("month").dt.month_end().clip(upper_bound=end) - pl.col("month")).dt.total_days() + 1
    cells = rows.group_by(_KEYS).agg(pl.sum("device_years")).sort(_KEYS)
    cells = cells.with_columns(
        *(_without_hidden_levels(cells[key], factors[key], groups).alias(f"shown_{key}") for key in GROUPS),
        shown_month=pl.col("month").cast(pl.String),
        devices=pl.col("device_years") * DAYS_PER_YEAR / days,
    )
    for number in range(1, len(_KEYS) + 1):
        cells = _with_small_rows_pooled(cells, _SHOWN[:number], _SHOWN[number:], least)
    for key in GROUPS:
        cells = _with_remainders_covered(cells, key, least)
    cells = cells.filter(_DEVICES.sum().over(_SHOWN) >= least)

    is_common = pl.col("part").is_null() | pl.col("part").is_in([*groups.causes(), UNKNOWN_CAUSE])
    rows = rows.join(cells.select(*_KEYS, *_SHOWN), on=_KEYS, nulls_equal=True, maintain_order="left")
    rows = rows.with_columns(
        *(pl.col(f"shown_{key}").alias(key) for key in GROUPS),
        month=pl.when(pl.col("shown_month") != MASK).then("month"),
        part=pl.when(is_common).then("part").otherwise(pl.lit(OTHER_CAUSE)),
    )
    keys = ["month", *GROUPS, "part"]
    cost = pl.when(pl.col("cost").count() > 0).then(pl.sum("cost"))
    return rows.group_by(keys, maintain_order=True).agg(pl.sum("device_years", "repairs"), cost).sort(keys)


def _without_hidden_levels(levels: pl.Series, factor: str | None, groups: Groups) -> pl.Series:
    hidden = [
        level
        for level in levels.drop_nulls().unique()
        if factor and groups.standing(groups.first_life, factor, level) <= Standing.COMPANION
    ]
    return levels.replace(hidden, [MASK] * len(hidden)) if hidden else levels


def _with_rows(cells: pl.DataFrame) -> pl.DataFrame:
    """Give each cell the number and the size of the row in which it is shown."""
    return cells.with_columns(row=pl.int_range(pl.len())).with_columns(
        row=pl.col("row").min().over(_SHOWN), size=_DEVICES.sum().over(_SHOWN)
    )


def _masked(cells: pl.DataFrame, columns: list[str], is_masked: pl.Expr) -> pl.DataFrame:
    known = [name for name in columns if cells[name].count()]
    cells = cells.with_columns(is_masked=is_masked)
    return cells.with_columns(pl.when("is_masked").then(pl.lit(MASK)).otherwise(name).alias(name) for name in known)


def _with_small_rows_pooled(cells: pl.DataFrame, given_up: list[str], kept: list[str], least: float) -> pl.DataFrame:
    """Pool the small rows that share the `kept` columns. If they are still few, the smallest large one joins them."""
    cells = _with_rows(cells).with_columns(is_small=pl.col("size") < least, block=pl.struct(*kept, pl.lit(0)))
    needs_a_cover = pl.col("is_small").any() & (_DEVICES.filter("is_small").sum() < least)
    cover = pl.col("row").sort_by("is_small", pl.col("size").round(6), "row").first()
    is_the_cover = needs_a_cover.over("block") & (pl.col("row") == cover.over("block"))
    return _masked(cells, given_up, pl.col("is_small") | is_the_cover)


def _with_remainders_covered(cells: pl.DataFrame, key: str, least: float) -> pl.DataFrame:
    """The report has each level's monthly totals. Less the rows that name it, they must not be of a few devices."""
    cells = _with_rows(cells).with_columns(is_pooled=pl.col(f"shown_{key}").eq_missing(MASK))
    needs_a_cover = pl.col("is_pooled").any() & (_DEVICES.filter("is_pooled").sum() < least)
    cover = pl.col("row").sort_by("is_pooled", pl.col("size").round(6), "row").first()
    is_the_cover = needs_a_cover.over("month", key) & (pl.col("row") == cover.over("month", key))
    return _masked(cells, [f"shown_{key}"], is_the_cover)
