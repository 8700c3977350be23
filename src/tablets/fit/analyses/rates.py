"""Annual failure rates on the calendar: by month, quarter and model, by season, and by month of delivery."""

import numpy as np

from tablets.fit.clusters import clusters_of
from tablets.fit.factors import Factor
from tablets.fit.results import Results
from tablets.fit.service import (
    as_date,
    delivery_months,
    factor_of,
    first_dates,
    has_dates,
    last_date,
    last_day_of,
    last_whole_month,
    service_of,
    skipped_without_dates,
    whole,
)
from tablets.fit.study import Study
from tablets.schema.columns import ALL
from tablets.schema.watching import DELIVERY_BY_FAILURE, FAILURE_RATES, RATE_BY_SEASON, RATE_BY_YEAR
from tablets.stats.arrays import Floats, Integers, ratio, sum_by
from tablets.stats.clustered import Ratio
from tablets.stats.rates import rate_ratio, rates
from tablets.stats.service import MONTHS_IN_A_YEAR, Period, first_day_of
from tablets.units import DAYS_PER_YEAR

TAKES_LATE_ENTRY = True
_MONTHS_IN_A_QUARTER = 3


def analyse(study: Study) -> Results:
    if not has_dates(study):
        return skipped_without_dates()
    results = Results()
    service = service_of(study)
    months = service.months
    in_one = np.zeros(study.lives.height, dtype=np.intp)
    # A row that stands for many devices is no cluster.
    cluster = in_one if study.has_counts and not study.school else clusters_of(study, study.lives)
    school = cluster if study.school else in_one
    variables = {ALL: Factor([ALL], in_one)}
    model = study.factor_called(study.profile.model)
    if model and study.lives[model].n_unique() > 1:
        variables[model] = factor_of(study, model)

    def add_rates(results: Results, span: str, first_month: int, length: int, period: Period) -> None:
        for variable, factor in variables.items():
            failures, years = _by_level_and_cluster(period, factor, school)
            seen = np.flatnonzero(failures.any(axis=1) | years.any(axis=1))
            results.add(
                FAILURE_RATES,
                span=span,
                period=None if span == ALL else as_date(first_day_of(first_month)),
                last_day=min(last_date(first_month + length - 1), as_date(last_day_of(study))),
                variable=variable,
                level=[factor.levels[level] for level in seen],
                devices=whole(factor.sums(period.devices, period.rows)[seen]),
                **_rate_columns(failures[seen], years[seen]),
            )

    def add_quarter(results: Results, first: int) -> None:
        add_rates(results, "quarter", first, _MONTHS_IN_A_QUARTER, service.during(first, _MONTHS_IN_A_QUARTER))

    add_rates(results, ALL, months.start, len(months), service.during(months.start, len(months)))
    quarters = range(months.start - months.start % _MONTHS_IN_A_QUARTER, months.stop, _MONTHS_IN_A_QUARTER)
    results.add_each(add_quarter, quarters, rows=study.lives.height)

    deliveries = delivery_months(study)
    whole_months = range(months.start, last_whole_month(study) + 1)
    # Months by clusters, for the fleet as a whole.
    failures, years = np.zeros((2, len(whole_months), cluster.max() + 1))
    devices = np.zeros(len(whole_months))

    def add_month(results: Results, month: int) -> None:
        number = month - months.start
        period = service.during(month)
        add_rates(results, "month", month, 1, period)
        _add_by_delivery(results, deliveries, month, period)
        if month in whole_months:
            failures[number], years[number] = _by_level_and_cluster(period, variables[ALL], cluster)
            devices[number] = period.devices.sum()

    results.add_each(add_month, months, rows=study.lives.height)
    _add_seasons(results, whole_months, devices, failures, years)
    _add_years(results, study, whole_months, failures, years)
    return results


def _by_level_and_cluster(period: Period, factor: Factor, cluster: Integers) -> tuple[Floats, Floats]:
    """The failures, and the device-years."""
    cell = (factor.code[period.rows] + 1, cluster[period.rows])
    shape = (len(factor.levels) + 1, int(cluster.max()) + 1)
    return sum_by(cell, shape, period.deaths)[1:], sum_by(cell, shape, period.days)[1:] / DAYS_PER_YEAR


def _rate_columns(failures: Floats, years: Floats) -> dict[str, Floats]:
    return {"device_years": years.sum(axis=1), "failures": whole(failures.sum(axis=1)), **vars(rates(failures, years))}


def _add_by_delivery(results: Results, deliveries: Factor, month: int, period: Period) -> None:
    devices, days, failures = (
        deliveries.sums(own, period.rows) for own in (period.devices, period.days, period.deaths)
    )
    seen = np.flatnonzero(days + failures)
    results.add(
        DELIVERY_BY_FAILURE,
        delivered=np.array(deliveries.levels, dtype="datetime64[M]")[seen].astype("datetime64[D]"),
        period=as_date(first_day_of(month)),
        devices=whole(devices[seen]),
        device_years=days[seen] / DAYS_PER_YEAR,
        failures=whole(failures[seen]),
        rate=ratio(failures[seen], days[seen] / DAYS_PER_YEAR, np.nan),
    )


def _add_seasons(results: Results, months: range, devices: Floats, failures: Floats, years: Floats) -> None:
    if len(months) < MONTHS_IN_A_YEAR:
        return
    for season in range(MONTHS_IN_A_YEAR):
        alike = np.array(months) % MONTHS_IN_A_YEAR == season
        results.add(
            RATE_BY_SEASON,
            month=season + 1,
            years=np.count_nonzero(devices[alike]),
            devices=int(devices[alike].max()),
            **_rate_columns(failures[alike].sum(axis=0)[None], years[alike].sum(axis=0)[None]),
        )


def _add_years(results: Results, study: Study, months: range, failures: Floats, years: Floats) -> None:
    """The year before is given only if it is whole, since part of one would have other seasons."""
    last = slice(-MONTHS_IN_A_YEAR, None)
    before = slice(-2 * MONTHS_IN_A_YEAR, -MONTHS_IN_A_YEAR)
    periods = [(last, Ratio.unknown())]
    if len(months) >= 2 * MONTHS_IN_A_YEAR:
        change = rate_ratio((failures[last], years[last]), (failures[before], years[before]))
        periods = [(before, Ratio.unknown()), (last, change)]
    for part, change in periods:
        if years[part].any():
            results.add(
                RATE_BY_YEAR,
                period=first_dates(months[part])[0],
                last_day=last_date(months[part][-1]),
                devices=int(service_of(study).during(months[part][0], len(months[part])).devices.sum()),
                **_rate_columns(failures[part].sum(axis=0)[None], years[part].sum(axis=0)[None]),
                ratio=change.estimate,
                ratio_lower=change.lower,
                ratio_upper=change.upper,
                p=change.p,
            )
