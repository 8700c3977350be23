"""The fleet's time in service, repairs and cost in one flat table, for a pivot table or Power BI."""

import numpy as np
import polars as pl

from tablets.fleet.models import column_of_models
from tablets.fleet.parts import shared_causes
from tablets.fleet.prices import CATALOGUE, Catalogue
from tablets.fleet.service import SERVICE, first_dates, has_dates, round_counts, skipped_without_dates
from tablets.pipeline.problems import Doubt
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import Counted, TableSpec
from tablets.records.profiles import UNKNOWN_CAUSE
from tablets.records.units import DAYS_PER_YEAR
from tablets.stats.arrays import Floats, sum_by
from tablets.stats.calendar_lives import CalendarLives, month_of
from tablets.stats.calendar_periods import Periods
from tablets.stats.cox.data import distinct_combinations
from tablets.study.analysis import Analysis, Inputs
from tablets.study.factors import codes_of
from tablets.study.population import Population

FLEET_MONTHS = TableSpec(
    "fleet_months",
    "The whole fleet by month and group, [without totals](monthly.md#a-pivot-table). Each group has one row a month "
    "for its time in service, and one for each part that it was repaired for, so that any column can be summed.",
    columns={
        "month": col.day("The month's first day"),
        "model": col.private("The model; like the other groups, null where it is not known"),
        "cohort": col.private("The cohort, or else the year of the device's first delivery"),
        "part": col.private("The cause of the repairs, or `unknown`; null in the row of the time in service"),
        "department": col.private("The department, or else the first place under `by` in `[fit.units]`"),
        "context": col.private("The school's sociocultural quintile"),
        "device_years": col.number("The time in service; 0 in the row of a part", "years"),
        "repairs": col.count("The repairs, substitutions and write-offs"),
        "cost": col.number("Their cost at today's prices, whoever paid it; null without prices", "currency"),
    },
    keys=("month", "model", "cohort", "part", "department", "context"),
    min_cell=Counted.NEVER_SHOWN,
    of_the_fleet=True,
)

FLEET_MONTHS_BASIS = TableSpec(
    "fleet_months_basis",
    "One row on `fleet_months`.",
    columns={
        "model": col.name("The factor that its column `model` holds; null if there is none"),
        "cohort": col.name("Likewise"),
        "department": col.name("Likewise"),
        "context": col.name("Likewise"),
        **col.IN_MONEY,
    },
    keys=(),
    min_cell=Counted.NOT_DEVICES,
    of_the_fleet=True,
)

GROUPS = ("model", "cohort", "department", "context")


def analyse(inputs: Inputs) -> Results:
    """Cut the lives at the months' ends, and count them by group."""
    fleet = inputs.population
    if not has_dates(fleet):
        return skipped_without_dates()
    results = Results()
    service = inputs.shared(SERVICE)
    catalogue = inputs.shared(CATALOGUE)
    factors = _factors(fleet)
    unknown = pl.repeat(None, fleet.lives.height, dtype=pl.String)
    groups = fleet.lives.select(**{name: factor or unknown for name, factor in factors.items()})
    if factors["cohort"] is None:
        groups = groups.with_columns(cohort=pl.Series(service.born).cast(pl.Date).dt.year())
    groups = groups.select(pl.all().cast(pl.String).cast(pl.Categorical))

    repairs = _repairs(fleet, service, groups, catalogue)
    has_costs = catalogue.currency is not None and not repairs["cost"].is_nan().any()
    rows = pl.concat([_time_in_service(service, groups), repairs], how="diagonal")
    rows = rows.with_columns(
        pl.col("device_years", "repairs").fill_null(0),
        pl.col(*GROUPS, "part").cast(pl.String),
        cost=pl.col("cost").fill_null(0) if has_costs else pl.lit(None, pl.Float64),
    )
    results.add(FLEET_MONTHS, **rows.sort("month", *GROUPS, "part").to_dict())
    results.add(FLEET_MONTHS_BASIS, **factors, **catalogue.in_money)
    return results


def _factors(fleet: Population) -> dict[str, str | None]:
    covariates = fleet.covariates
    places = [covariates.factor_called(fleet.profile.department), *covariates.units]
    cohort = covariates.factor_called(fleet.profile.cohorts)
    return {
        "model": column_of_models(fleet),
        "cohort": None if cohort in covariates.many_levelled else cohort,
        "department": next((name for name in places if name and name not in covariates.of_repairs), None),
        "context": covariates.factor_called(["context"]) if "context" in fleet.profile.factors else None,
    }


def _time_in_service(service: CalendarLives, groups: pl.DataFrame) -> pl.DataFrame:
    example, group = distinct_combinations([codes_of(column) + 1 for column in groups])
    days = Periods(service, service.months).exposure(group, len(example)).time
    month, seen = np.nonzero(days > 0)
    return groups[example[seen]].with_columns(
        month=pl.Series(first_dates(service.months)).gather(month), device_years=days[month, seen] / DAYS_PER_YEAR
    )


def _repairs(fleet: Population, service: CalendarLives, groups: pl.DataFrame, catalogue: Catalogue) -> pl.DataFrame:
    failed = np.flatnonzero(service.event)
    part = pl.Series(fleet.causes or [UNKNOWN_CAUSE]).gather(fleet.cause_codes(fleet.lives)[failed])
    is_known = fleet.lives["cause"].is_not_null().gather(failed)
    rows = groups[failed].with_columns(
        month=pl.Series(month_of(service.last_day[failed]).astype("datetime64[M]").astype("datetime64[D]")),
        part=pl.when(is_known).then(part).otherwise(pl.lit(UNKNOWN_CAUSE)),
        repairs=round_counts(service.weight[failed]),
        cost=_costs(fleet, catalogue) * service.weight[failed],
    )
    return rows.group_by("month", *GROUPS, "part", maintain_order=True).agg(pl.sum("repairs", "cost"))


def _costs(fleet: Population, catalogue: Catalogue) -> Floats:
    """Price each life that ended in a repair. One of unknown part gets the cause that the forecast deals it."""
    is_repaired = fleet.lives["event"].to_numpy()
    cell = (catalogue.models.codes_in(fleet.lives)[is_repaired], shared_causes(fleet)[is_repaired])
    counts = sum_by(cell, catalogue.repair.shape, fleet.lives["count"].to_numpy()[is_repaired])
    return catalogue.costs_of(counts)[cell]


ANALYSIS = Analysis(
    analyse,
    tables=(FLEET_MONTHS, FLEET_MONTHS_BASIS),
    shares=(SERVICE, CATALOGUE),
    of_the_fleet=True,
    needs=(Doubt.REPAIRS, Doubt.MONTHS, Doubt.PARTS),
    takes_late_entry=True,
)
