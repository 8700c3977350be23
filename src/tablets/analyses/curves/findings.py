"""How long the devices live, in one figure for the first life and one for the second."""

from collections.abc import Iterator

import polars as pl

from tablets.analyses.clustered_intervals import clustered_by_school
from tablets.analyses.curves.tables import BETWEEN_FAILURES, KM_SUMMARY, LIFE_TABLE
from tablets.analyses.descriptive.tables import OUTCOMES
from tablets.analyses.turnbull import TURNBULL_SUMMARY
from tablets.pipeline.schema.columns import ALL
from tablets.study.findings import Finding, StoredTables, finding
from tablets.study.follow_up import last_well_observed, rests_on_few

# The time between failures is a finding only where each device has more later lives than this.
_MANY_LIVES = 5


def first_life_table(stored: StoredTables) -> pl.DataFrame:
    """Return the life table of all the first lives."""
    return stored.read(LIFE_TABLE).filter(pl.col("life") == pl.col("life").min(), variable=ALL)


def findings_on_lives(stored: StoredTables) -> Iterator[Finding]:
    """Give the medians of the first two lives, and the median time between failures of devices that fail often."""
    outcomes = stored.read(OUTCOMES).filter(variable=ALL)
    summaries = stored.read(KM_SUMMARY).filter(variable=ALL)
    if outcomes.is_empty() and summaries.is_empty():
        return
    life = min([*outcomes["life"], *summaries["life"]])
    # Lives that are known only to an interval get their median from Turnbull's estimator.
    if summaries.height or stored.read(TURNBULL_SUMMARY).is_empty():
        first = _how_long_first_lives_last(
            outcomes.filter(life=life), summaries.filter(life=life), first_life_table(stored)
        )
        yield clustered_by_school(first, stored, life)

    for row in summaries.filter(pl.col("life") > life).head(1).drop_nulls("median").to_dicts():
        if not rests_on_few(row["at_risk_at_median"], row["n"]):
            median = finding("second_life", "median", KM_SUMMARY, row, "median", "median_")
            keys = {"variable": "life", "level": str(row["life"]), "n": row["n"]}
            yield clustered_by_school(median, stored, row["life"]) | keys

    fail_often = pl.col("lives") > _MANY_LIVES * pl.col("n")
    for row in stored.read(BETWEEN_FAILURES).filter(fail_often).drop_nulls("median").to_dicts():
        yield finding("between_failures", "median", BETWEEN_FAILURES, row, "median") | {"n": row["n"]}


def _how_long_first_lives_last(outcomes: pl.DataFrame, summaries: pl.DataFrame, table: pl.DataFrame) -> Finding:
    """Give the median; or else the share failed at the last age that many reach; or else the count of failures."""
    counts = {"n": outcomes["n"].sum(), "events": outcomes.filter("event")["n"].sum()}
    for summary in summaries.to_dicts():
        counts = {"n": summary["n"], "events": summary["events"]}
        if summary["is_withheld"]:
            break
        if summary["median"] is not None and not rests_on_few(summary["at_risk_at_median"], summary["n"]):
            return finding("median", "median", KM_SUMMARY, summary, "median", "median_") | counts
        age = last_well_observed(table["time"].to_list(), table["at_risk"].to_list())
        if age and summary["events"]:
            failed = table.filter(time=age).select(
                share=1 - pl.col("survival"), lower=1 - pl.col("upper"), upper=1 - pl.col("lower")
            )
            share = finding("median", "share_failed", LIFE_TABLE, failed.row(0, named=True), "share")
            return share | counts | {"time": age}
    return finding("median", "deaths", OUTCOMES, counts, "events") | counts
