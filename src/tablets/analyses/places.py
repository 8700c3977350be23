"""Each place's last twelve months, beside the whole fleet's: its devices, repairs, waits and open orders."""

from datetime import date
from typing import Any

import numpy as np
import polars as pl

from tablets.fleet.service import (
    SERVICE,
    devices_and_holders,
    first_dates,
    first_life_with,
    has_dates,
    last_date,
    last_day_of,
    last_whole_month,
    round_counts,
    skipped_without_dates,
    still_in_service,
)
from tablets.fleet.waits import DAYS, HAS_ENDED, TIMED_WAITS
from tablets.pipeline.problems import Doubt
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.spec import OwnCount, TableSpec
from tablets.records.units import DAYS_PER_YEAR
from tablets.stats.arrays import ratio
from tablets.stats.calendar_lives import MONTHS_IN_A_YEAR, CalendarLives
from tablets.stats.calendar_periods import Periods
from tablets.stats.waits import wait_quantiles
from tablets.study.analysis import Analysis, Inputs
from tablets.study.factors import Factor
from tablets.study.population import Population

LONG_WAIT = 30  # days

PLACES = TableSpec(
    "places",
    "The last twelve whole months, or as many as there are, of the fleet and of each department, area, school and "
    "level of a column under `by` in `[fit.units]`.",
    columns={
        "life": col.life("The first life that can have the variable: 2 for a column of the orders"),
        "variable": col.name("The factor, or `all`"),
        "level": col.LEVEL,
        "period": col.day("The first day"),
        "last_day": col.day("The last day"),
        "n": col.count(
            "The lesser of its holders and its devices in service, which are those of the period if none is left. For "
            "a workshop, the holdings that it served in the period"
        ),
        "in_service": col.count(
            "The devices in service at the study's end; null for a workshop, as are the next three"
        ),
        "device_years": col.number("The time in service", "years"),
        "repairs": col.count("The repairs, substitutions and write-offs"),
        "rate": col.number("Repairs over device-years", "per year"),
        "waits": col.count("The waits that began from `period` to the study's end; null if closings are not known"),
        "median_days": col.number("Their median length, by Kaplan-Meier; null if too many are open", "days"),
        "p90_days": col.number("Their 90th percentile", "days"),
        "open": col.count("The waits that are open at the study's end, whenever they began"),
        "open_long": col.count(f"Those of them that have lasted over {LONG_WAIT} days"),
    },
    keys=("variable", "level"),
    min_cell=OwnCount("n"),
    of_the_fleet=True,
)

_QUANTILES = (0.5, 0.9)


def analyse(inputs: Inputs) -> Results:
    """Count the service and the waits of each place."""
    fleet = inputs.population
    if not has_dates(fleet):
        return skipped_without_dates()
    results = Results()
    covariates = fleet.covariates
    usual = [covariates.factor_called(names) for names in (fleet.profile.department, ["area"], fleet.profile.school)]
    variables = list(dict.fromkeys(filter(None, [*usual, *covariates.units])))
    service = inputs.shared(SERVICE)
    months = range(service.months.start, last_whole_month(fleet) + 1)[-MONTHS_IN_A_YEAR:]
    if not variables or not months:
        return results
    first_day = first_dates(months)[0]
    timed = None if Doubt.CLOSINGS in fleet.doubts else inputs.shared(TIMED_WAITS)
    waits = None if timed is None else _waits_with_places(fleet, timed, variables, first_day)

    for variable in [ALL, *variables]:
        of_waits = None if waits is None else _waits_by(waits, variable, first_day)
        if variable not in covariates.of_repairs:
            rows = _service_by(fleet, service, months, variable)
            if of_waits is not None:
                rows = rows.join(of_waits.drop("n"), on="level", how="left", maintain_order="left")
                rows = rows.with_columns(pl.col("waits", "open", "open_long").fill_null(0))
        elif of_waits is not None:
            rows = of_waits
        else:
            continue
        about = {"life": first_life_with(fleet, variable), "variable": variable}
        dates = {"period": first_day, "last_day": last_date(months[-1])}
        columns: dict[str, Any] = dict.fromkeys(PLACES.columns) | about | dates | rows.to_dict()
        results.add(PLACES, **columns)
    return results


def _service_by(fleet: Population, service: CalendarLives, months: range, variable: str) -> pl.DataFrame:
    if variable == ALL:
        factor = Factor([ALL], np.zeros(fleet.lives.height, dtype=np.intp))
    else:
        factor = Factor.from_column(fleet.lives[variable])
    # Level 0 is of the lives that have none.
    by_level = (factor.code + 1, len(factor.levels) + 1)
    period = Periods.as_one(service, months)
    table = period.exposure(*by_level)
    years = table.time[0, 1:] / DAYS_PER_YEAR
    in_service = factor.sums(service.weight * still_in_service(service, last_day_of(fleet)))
    devices = np.where(in_service > 0, in_service, period.devices(*by_level)[0, 1:])
    _devices, holders = devices_and_holders(fleet, factor)
    rows = pl.DataFrame(
        {
            "level": pl.Series(factor.levels, dtype=pl.String),
            "n": round_counts(np.minimum(devices, holders)),
            "in_service": round_counts(in_service),
            "device_years": years,
            "repairs": round_counts(table.events[0, 1:]),
            "rate": ratio(table.events[0, 1:], years, np.nan),
        }
    )
    # A figure for a place of one pupil would be that pupil's score.
    return rows.filter((devices > 0) & (holders > 1))


def _waits_with_places(fleet: Population, waits: pl.DataFrame, variables: list[str], first_day: date) -> pl.DataFrame:
    """Return the waits that are recent or open, in order of length, with the places of their holdings."""
    assert fleet.holdings is not None
    waits = waits.filter((pl.col("start") >= first_day) | (pl.col("outcome") == "open"))
    places = fleet.holdings.select("holding", *(name for name in variables if name not in waits.columns))
    waits = waits.lazy().join(places, on="holding", maintain_order="left").collect()
    return waits.with_columns(pl.lit(ALL).alias(ALL))


def _waits_by(waits: pl.DataFrame, variable: str, first_day: date) -> pl.DataFrame:
    waits = waits.select("holding", "start", "outcome", DAYS, HAS_ENDED, level=pl.col(variable).cast(pl.String))
    waits = waits.drop_nulls("level")
    is_recent = pl.col("start") >= first_day
    is_open = pl.col("outcome") == "open"
    counts = waits.group_by("level").agg(
        n=pl.col("holding").n_unique(),
        waits=is_recent.sum(),
        open=is_open.sum(),
        open_long=(is_open & (pl.col(DAYS) > LONG_WAIT)).sum(),
    )
    counts = counts.sort("level").with_row_index("code")
    recent = waits.filter(is_recent).join(counts.select("level", "code"), on="level", maintain_order="left")
    medians, p90s = np.full((len(_QUANTILES), counts.height), np.nan)
    if recent.height:
        code = recent["code"].cast(pl.Int64).to_numpy()
        medians, p90s = wait_quantiles(
            recent[DAYS].to_numpy(), recent[HAS_ENDED].to_numpy(), code, counts.height, _QUANTILES
        )
    return counts.drop("code").with_columns(median_days=medians, p90_days=p90s)


ANALYSIS = Analysis(
    analyse,
    tables=(PLACES,),
    shares=(SERVICE, TIMED_WAITS),
    of_the_fleet=True,
    needs=(Doubt.REPAIRS, Doubt.MONTHS),
    takes_late_entry=True,
)
