"""Days without a device: how long the waits take, and how many are open."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
import polars as pl

from tablets.fleet.service import first_life_with, in_days_since_1970, is_shared, last_day_of, round_counts
from tablets.fleet.waits import DAYS, HAS_ENDED, TIMED_WAITS
from tablets.language import _
from tablets.pipeline.problems import Doubt
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.spec import OwnCount, TableSpec
from tablets.stats.arrays import Floats, count_up_to, ratio
from tablets.stats.calendar_lives import first_day_of, month_of
from tablets.stats.waits import Spans, wait_quantiles
from tablets.study.analysis import Analysis, Inputs
from tablets.study.factors import MAX_LEVELS, Factor
from tablets.study.findings import Finding, StoredTables, findings_from
from tablets.study.population import Population

_FIRST_LIFE = col.life("The first life that can have the variable: 2 for a column of the orders")

DOWNTIME = TableSpec(
    "downtime",
    "Days without a device, by month and over all time: for the fleet, and by department, context and workshop.",
    columns={
        "period": col.day("The month's first day; null for all time"),
        "life": _FIRST_LIFE,
        "variable": col.name("The factor, or `all`"),
        "level": col.LEVEL,
        "devices": col.count("The holdings in it; for a workshop, those in which it repaired something"),
        "repairs": col.count("The waits that began in it, for a repair or a substitute"),
        "median_days": col.number("Their median length, by Kaplan-Meier; null if too many are open", "days"),
        "p90_days": col.number("Their 90th percentile", "days"),
        "days_out": col.number("The days of waiting that fell in it", "days"),
        "days_held": col.number("The days of those holdings that did", "days"),
        "working": col.share("1 - days_out / days_held: the share of days that are not spent waiting"),
        "backlog": col.count("The waits still open at its end"),
        "stale": col.count("Over all time, the waits of more than 180 days that no repair or substitute ended"),
        "stale_days": col.number("Their part of `days_out`", "days"),
    },
    keys=("period", "variable", "level"),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)


_STALE_DAYS = 180
_SHARES = (0.5, 0.9)
# A place is slow if its median wait is twice the fleet's. Chance does not do that to the median of fifty.
_SLOW = 2
_LEAST_WAITS = 50


def analyse(inputs: Inputs) -> Results:
    """Estimate the waits' quantiles, with the open ones censored, and count the days of waiting."""
    fleet = inputs.population
    results = Results()
    if fleet.waits is None or fleet.holdings is None:
        return results.skip("no_waits", _("it needs deliveries and orders"))
    waits = inputs.shared(TIMED_WAITS)
    if waits is None:
        return results.skip("no_repair_times", _("it needs repairs that close, in FechaFin, later than they open"))
    known = [*fleet.holdings.collect_schema(), *fleet.covariates.of_repairs]
    variables = [name for name in dict.fromkeys(["department", "context", *fleet.covariates.units]) if name in known]
    of_holdings = [name for name in variables if name not in fleet.covariates.of_repairs]
    everything = pl.lit(ALL, pl.Categorical).alias(ALL)
    holdings = fleet.holdings.select(
        "holding", "start", "end", pl.col(of_holdings).cast(pl.Categorical), everything
    ).collect()
    row_of_holding = count_up_to(holdings["holding"].to_numpy(), waits["holding"].to_numpy()) - 1

    first_day = int(np.floor(in_days_since_1970(holdings["start"]).min()))
    first_month, last_month = (int(month_of(day)) for day in (first_day, last_day_of(fleet)))
    month_edges = first_day_of(np.arange(first_month, last_month + 2)).astype(float)

    def add(results: Results, variable: str) -> None:
        if variable in fleet.covariates.of_repairs:
            own_waits = waits.drop_nulls(variable)
            served = own_waits.select("holding", variable).unique(maintain_order=True)
            own_holdings = served.join(holdings.select("holding", "start", "end"), on="holding", maintain_order="left")
        else:
            own_waits = waits.with_columns(holdings[variable].gather(row_of_holding)).drop_nulls(variable)
            own_holdings = holdings.select("start", "end", variable).drop_nulls(variable)
        if variable in fleet.covariates.units and variable not in fleet.covariates.of_repairs:
            factor = Factor.from_column(fleet.lives[variable])
            is_kept = pl.col(variable).is_in(list(compress(factor.levels, is_shared(fleet, factor))))
            own_waits, own_holdings = own_waits.filter(is_kept), own_holdings.filter(is_kept)
        if own_waits.height:
            _add_variable(results, fleet, variable, own_waits, own_holdings, month_edges)

    results.add_each(add, [ALL, *variables], rows=waits.height)
    return results


def _add_variable(
    results: Results, fleet: Population, variable: str, waits: pl.DataFrame, holdings: pl.DataFrame, month_edges: Floats
) -> None:
    factor = Factor.from_column(pl.concat([holdings[variable], waits[variable]]))
    size = len(factor.levels)
    of_holdings, of_waits = np.split(factor.code, [holdings.height])
    start, end = (in_days_since_1970(waits[name]) for name in ("start", "end"))
    held_from, held_to = (in_days_since_1970(holdings[name]) for name in ("start", "end"))
    days, has_ended = waits[DAYS].to_numpy(), waits[HAS_ENDED].to_numpy()
    is_open = (waits["outcome"] == "open").to_numpy()
    is_stale = ~has_ended & (days > _STALE_DAYS)
    stale, stale_days = (np.bincount(of_waits, values, size) for values in (is_stale, days * is_stale))

    all_time = month_edges[[0, -1]]
    for edges in (all_time, month_edges) if size <= MAX_LEVELS else (all_time,):
        is_all_time = edges is all_time
        waiting = Spans(start, end, of_waits, size, edges)
        held = Spans(held_from, held_to, of_holdings, size, edges)
        period, level = np.nonzero(held.touching())
        cell = waiting.first_period * np.intp(size) + of_waits
        quantiles = wait_quantiles(days, has_ended, cell, (len(edges) - 1) * size, _SHARES)
        medians, p90s = quantiles[:, period * size + level]
        days_out, days_held = waiting.days()[period, level], held.days()[period, level]
        results.add(
            DOWNTIME,
            period=None if is_all_time else edges[period].astype(np.intp).astype("datetime64[D]"),
            life=first_life_with(fleet, variable),
            variable=variable,
            level=[factor.levels[own] for own in level],
            devices=round_counts(held.touching()[period, level]),
            repairs=round_counts(waiting.begun()[period, level]),
            median_days=medians,
            p90_days=p90s,
            days_out=days_out,
            days_held=days_held,
            working=1 - ratio(days_out, days_held, np.nan),
            backlog=round_counts(waiting.open_at_end(is_open)[period, level]),
            stale=round_counts(stale[level]) if is_all_time else None,
            stale_days=stale_days[level] if is_all_time else None,
        )


def findings(stored: StoredTables) -> Iterator[Finding]:
    """Give the fleet's waits, and the places that are slow."""
    of_all_time = stored.read(DOWNTIME).filter(pl.col("period").is_null())
    fleet = of_all_time.filter(variable=ALL)
    for measure, column in (("median_wait", "median_days"), ("p90_wait", "p90_days")):
        yield from findings_from("downtime", measure, DOWNTIME, fleet.drop_nulls(column), estimate=column, n="devices")
    for usual in fleet["median_days"].drop_nulls():
        slow = of_all_time.filter(pl.col("median_days") >= _SLOW * max(usual, 1), pl.col("repairs") >= _LEAST_WAITS)
        slow = slow.sort("median_days", descending=True)
        yield from findings_from(
            "downtime", "slow_wait", DOWNTIME, slow, "variable", "level", estimate="median_days", n="devices"
        )


ANALYSIS = Analysis(
    analyse,
    tables=(DOWNTIME,),
    findings=findings,
    shares=(TIMED_WAITS,),
    of_the_fleet=True,
    needs=(Doubt.REPAIRS, Doubt.MONTHS, Doubt.CLOSINGS),
    takes_late_entry=True,
)
