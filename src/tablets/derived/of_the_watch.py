"""The findings of the analyses that watch a fleet.

Only the changes in the rate are claims for Holm's correction. Alarms and flags are decided under limits of their own,
and are `stated` here.
"""

from collections.abc import Iterator
from typing import Any

import polars as pl

from tablets.analyses.alarms import ALARM_BASIS, ALARMS, CONTRACT
from tablets.analyses.downtime import DOWNTIME
from tablets.analyses.rates import RATE_BY_YEAR, RECENT_RATE
from tablets.analyses.units.tables import UNIT_RATIOS, UNIT_SPREAD, WORKLOAD
from tablets.derived.reading import Read, Row
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.spec import TableSpec

_BUSIEST = 3  # places
# A place is slow if its median wait is twice the fleet's. Chance does not do that to the median of fifty.
_SLOW = 2
_LEAST_WAITS = 50


def findings_of_the_watch(read: Read) -> Iterator[Row]:
    def taken(topic: str, measure: str, table: TableSpec, rows: pl.DataFrame, *kept: str, **named: Any) -> list[Row]:
        fixed = {"topic": topic, "measure": measure, "source": table.name}
        return [fixed | row for row in rows.select(*kept, **named).to_dicts()]

    table = RATE_BY_YEAR
    last = read(table).tail(1)
    yield from taken("rate", "rate", table, last, "lower", "upper", estimate="rate", n="devices", events="failures")
    interval = {"lower": "ratio_lower", "upper": "ratio_upper"}
    yield from taken("rate", "rate_ratio", table, last.drop_nulls("p"), "p", estimate="ratio", **interval, n="devices")
    table = RECENT_RATE
    recent = read(table).drop_nulls("p")
    yield from taken("rate", "recent_rate_ratio", table, recent, "p", estimate="ratio", **interval, n="devices")

    yield from taken("alarm", "levels", ALARM_BASIS, read(ALARM_BASIS), estimate="alarmed", n="devices")
    of_levels = {"estimate": "ratio", "n": "holders", "events": "observed"}
    alarms = read(ALARMS).sort(pl.col("cause") != ALL, -pl.col("excess"), maintain_order=True)
    alarms = alarms.unique(["variable", "level"], keep="first", maintain_order=True)
    yield from taken("alarm", "observed_over_expected", ALARMS, alarms, "variable", "level", **of_levels)

    table = CONTRACT
    lots = read(table).filter("is_lot", "has_evidence")
    kept = ("variable", "level", "lower", "upper")
    share = pl.coalesce("projected", "share")
    yield from taken("contract", "share_failed", table, lots, *kept, estimate=share, n="devices", time="days")

    table = UNIT_SPREAD
    yield from taken("unit", "levels", table, read(table), "variable", estimate="flagged", n="devices")
    flagged = read(UNIT_RATIOS).drop_nulls("flag")
    yield from taken("unit", "observed_over_expected", UNIT_RATIOS, flagged, "variable", "level", **of_levels)
    table = WORKLOAD
    yield from taken(
        "workload", "deaths", table, read(table).head(_BUSIEST), "variable", "level", estimate="failures", n="devices"
    )

    table = DOWNTIME
    whole = read(table).filter(pl.col("period").is_null(), variable=ALL)
    for measure, column in (("median_wait", "median_days"), ("p90_wait", "p90_days"), ("working", "working")):
        yield from taken("downtime", measure, table, whole.drop_nulls(column), estimate=column, n="devices")
    for usual in whole["median_days"].drop_nulls():
        is_slow = (pl.col("median_days") >= _SLOW * max(usual, 1)) & (pl.col("repairs") >= _LEAST_WAITS)
        slow = read(table).filter(pl.col("period").is_null(), is_slow).sort("median_days", descending=True)
        yield from taken("downtime", "slow_wait", table, slow, "variable", "level", estimate="median_days", n="devices")
