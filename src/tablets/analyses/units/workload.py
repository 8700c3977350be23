"""Where the failures of the last twelve months were, for placing technicians."""

import numpy as np

from tablets.analyses.units.tables import WORKLOAD
from tablets.fleet.service import (
    factor_of,
    first_dates,
    is_shared,
    last_date,
    last_whole_month,
    service_of,
    still_in_service,
    whole,
)
from tablets.pipeline.results import Results
from tablets.records.units import DAYS_PER_YEAR
from tablets.stats.arrays import ratio
from tablets.stats.calendar_periods import Periods, Tally
from tablets.stats.service import MONTHS_IN_A_YEAR
from tablets.study.study import Study


def add_workload(results: Results, study: Study, variable: str) -> None:
    service = service_of(study)
    months = range(service.months.start, last_whole_month(study) + 1)[-MONTHS_IN_A_YEAR:]
    if not months:
        return
    factor = factor_of(study, variable)
    # Level 0 is of the lives that have none.
    level = factor.code + 1
    levels = len(factor.levels) + 1
    tally = Tally(level, levels)
    by_month, days = np.zeros((2, len(months), levels))
    for number, period in enumerate(Periods(service, months)):
        by_month[number] = tally.deaths_in(period)
        days[number] = tally.days_in(period)
    if not by_month.any():
        return
    failures = by_month.sum(axis=0)[1:]
    years = days.sum(axis=0)[1:] / DAYS_PER_YEAR
    devices = Periods.as_one(service, months).devices(level, levels)[0, 1:]
    is_running = still_in_service(study)
    ranked = np.argsort(-failures, kind="stable")
    ranked = ranked[((years + failures > 0) & is_shared(study, factor))[ranked]]

    schools = None
    if school := study.factor_called(study.profile.school):
        code = np.where(is_running, factor_of(study, school).code, -1)
        schools = whole(factor.distinct(code + 1, (code >= 0).astype(float))[ranked])
    results.add(
        WORKLOAD,
        variable=variable,
        level=[factor.levels[level] for level in ranked],
        rank=np.arange(len(ranked)) + 1,
        period=first_dates(months)[0],
        last_day=last_date(months[-1]),
        devices=whole(devices[ranked]),
        device_years=years[ranked],
        failures=whole(failures[ranked]),
        rate=ratio(failures, years, np.nan)[ranked],
        in_service=whole(factor.sums(service.weight * is_running)[ranked]),
        schools=schools,
        share=failures[ranked] / by_month.sum(),
        per_month=failures[ranked] / len(months),
        busiest=whole(by_month.max(axis=0)[1:][ranked]),
    )
