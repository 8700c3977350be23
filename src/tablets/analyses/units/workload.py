"""Where the failures of the last twelve months were, for placing technicians."""

import numpy as np

from tablets.analyses.units.tables import WORKLOAD
from tablets.fleet.service import (
    first_dates,
    is_shared,
    last_date,
    last_day_of,
    last_whole_month,
    round_counts,
    still_in_service,
)
from tablets.pipeline.results import Results
from tablets.records.units import DAYS_PER_YEAR
from tablets.stats.arrays import ratio
from tablets.stats.calendar_lives import MONTHS_IN_A_YEAR, CalendarLives
from tablets.stats.calendar_periods import Periods
from tablets.study.factors import Factor
from tablets.study.population import Population


def add_workload(results: Results, fleet: Population, service: CalendarLives, variable: str) -> None:
    """Store each place's failures of the last twelve months, the busiest place first."""
    months = range(service.months.start, last_whole_month(fleet) + 1)[-MONTHS_IN_A_YEAR:]
    if not months:
        return
    factor = Factor.from_column(fleet.lives[variable])
    # Level 0 is of the lives that have none.
    level = factor.code + 1
    levels = len(factor.levels) + 1
    table = Periods(service, months).exposure(level, levels)
    by_month = table.events
    if not by_month.any():
        return
    failures = by_month.sum(axis=0)[1:]
    years = table.time.sum(axis=0)[1:] / DAYS_PER_YEAR
    devices = Periods.as_one(service, months).devices(level, levels)[0, 1:]
    is_running = still_in_service(service, last_day_of(fleet))
    ranked = np.argsort(-failures, kind="stable")
    ranked = ranked[((years + failures > 0) & is_shared(fleet, factor))[ranked]]

    schools = None
    if school := fleet.covariates.school_column:
        code = np.where(is_running, Factor.from_column(fleet.lives[school]).code, -1)
        schools = round_counts(factor.distinct(code + 1, (code >= 0).astype(float))[ranked])
    results.add(
        WORKLOAD,
        variable=variable,
        level=[factor.levels[level] for level in ranked],
        rank=np.arange(len(ranked)) + 1,
        period=first_dates(months)[0],
        last_day=last_date(months[-1]),
        devices=round_counts(devices[ranked]),
        device_years=years[ranked],
        failures=round_counts(failures[ranked]),
        rate=ratio(failures, years, np.nan)[ranked],
        in_service=round_counts(factor.sums(service.weight * is_running)[ranked]),
        schools=schools,
        share=failures[ranked] / by_month.sum(),
        per_month=failures[ranked] / len(months),
        busiest=round_counts(by_month.max(axis=0)[1:][ranked]),
    )
