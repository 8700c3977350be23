"""Days without a device: how long the waits take, how many are open, and the share of days with a working one."""

import numpy as np
import polars as pl

from tablets.fit.results import Results
from tablets.fit.service import Levels, first_life_with, in_days_since_1970, last_day_of, whole
from tablets.fit.study import MAX_LEVELS, Study
from tablets.schema.columns import ALL
from tablets.schema.watching import DOWNTIME
from tablets.stats.arrays import Floats, ratio
from tablets.stats.service import first_day_of, month_of
from tablets.stats.waits import Spans, wait_quantiles

TAKES_LATE_ENTRY = True
_STALE_DAYS = 180
_SHARES = (0.5, 0.9)


def analyse(study: Study) -> Results:
    results = Results()
    if study.waits is None or study.holdings is None:
        return results.skip("no_waits", "it needs deliveries and orders, and episodes built from them by this version")
    waits = study.waits.collect()
    if not waits.select(((pl.col("outcome") == "repaired") & (pl.col("end") > pl.col("start"))).any()).item():
        return results.skip("no_repair_times", "it needs repairs that close, in FechaFin, later than they open")
    holdings = study.holdings.with_columns(pl.lit(ALL).alias(ALL)).collect()
    row_of_holding = holdings["holding"].search_sorted(waits["holding"])

    first_day = int(np.floor(in_days_since_1970(holdings["start"]).min()))
    first_month, last_month = (int(month_of(day)) for day in (first_day, last_day_of(study)))
    month_edges = first_day_of(np.arange(first_month, last_month + 2)).astype(float)
    for variable in dict.fromkeys([ALL, "department", "context", *study.units]):
        if variable in study.fleet.of_repairs:
            own_waits = waits.drop_nulls(variable)
            served = own_waits.select("holding", variable).unique(maintain_order=True)
            own_holdings = served.join(holdings.select("holding", "start", "end"), on="holding", maintain_order="left")
        elif variable in holdings.columns:
            own_waits = waits.with_columns(holdings[variable].gather(row_of_holding)).drop_nulls(variable)
            own_holdings = holdings.select("start", "end", variable).drop_nulls(variable)
        else:
            continue
        if own_waits.height:
            is_monthly = own_holdings[variable].n_unique() <= MAX_LEVELS
            _add_variable(results, study, variable, own_waits, own_holdings, month_edges, is_monthly=is_monthly)
    return results


def _add_variable(
    results: Results,
    study: Study,
    variable: str,
    waits: pl.DataFrame,
    holdings: pl.DataFrame,
    month_edges: Floats,
    *,
    is_monthly: bool,
) -> None:
    levels = Levels.of(pl.concat([holdings[variable], waits[variable]]))
    size = len(levels.names)
    of_holdings, of_waits = np.split(levels.code, [holdings.height])
    start, end = (in_days_since_1970(waits[name]) for name in ("start", "end"))
    held_from, held_to = (in_days_since_1970(holdings[name]) for name in ("start", "end"))
    days = (end - start).round(6)
    has_ended = waits["outcome"].is_in(["repaired", "substituted"]).to_numpy()
    is_open = (waits["outcome"] == "open").to_numpy()
    stale = np.bincount(of_waits, is_open & (days > _STALE_DAYS), size)

    for edges in (month_edges[[0, -1]], month_edges)[: 1 + is_monthly]:
        is_all_time = edges is not month_edges
        waiting = Spans(start, end, of_waits, size, edges)
        held = Spans(held_from, held_to, of_holdings, size, edges)
        period, level = np.nonzero(held.touching())
        cell = waiting.first_period * size + of_waits
        in_order = np.argsort(cell, kind="stable")
        bounds = np.searchsorted(cell[in_order], np.add.outer(period * size + level, [0, 1]))
        of_cells = (in_order[first:after] for first, after in bounds)
        medians, p90s = np.array([wait_quantiles(days[rows], has_ended[rows], _SHARES) for rows in of_cells]).T
        days_out, days_held = waiting.days()[period, level], held.days()[period, level]
        results.add(
            DOWNTIME,
            period=None if is_all_time else edges[period].astype(np.intp).astype("datetime64[D]"),
            life=first_life_with(study, variable),
            variable=variable,
            level=[levels.names[own] for own in level],
            devices=whole(held.touching()[period, level]),
            repairs=whole(waiting.begun()[period, level]),
            median_days=medians,
            p90_days=p90s,
            days_out=days_out,
            days_held=days_held,
            working=1 - ratio(days_out, days_held, np.nan),
            backlog=whole(waiting.open_at_end(is_open)[period, level]),
            stale=whole(stale[level]) if is_all_time else None,
        )
