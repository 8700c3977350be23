"""Annual failure rates on the calendar: by month, quarter and model, by season, and by month of delivery."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from tablets.fleet.service import (
    SERVICE,
    as_date,
    delivery_months,
    first_dates,
    has_dates,
    last_date,
    last_day_of,
    last_whole_month,
    round_counts,
    skipped_without_dates,
)
from tablets.pipeline.problems import Doubt
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.spec import OwnCount, TableSpec
from tablets.records.units import DAYS_PER_YEAR
from tablets.stats.arrays import Floats, Integers, ratio
from tablets.stats.calendar_lives import MONTHS_IN_A_YEAR, CalendarLives, first_day_of
from tablets.stats.calendar_periods import Periods
from tablets.stats.clustered import Ratio
from tablets.stats.rates import rate_ratio, rates
from tablets.study.analysis import Analysis, Inputs
from tablets.study.clusters import clusters_of
from tablets.study.factors import Factor
from tablets.study.findings import Finding, StoredTables, findings_from

_RATE = {
    "devices": col.count("The devices in service at some time in it"),
    "device_years": col.number("Their time in service", "years"),
    "failures": col.count("The deaths, in any life"),
    "rate": col.number("Failures over device-years", "per year"),
}

FAILURE_RATES = TableSpec(
    "failure_rates",
    "Annual failure rates by calendar month, by quarter and over all time, of the fleet and of each model.",
    columns={
        "span": col.word("The kind of period", "month", "quarter", "all"),
        "period": col.day("Its first day; null for all time"),
        "last_day": col.day("Its last day, or the study's if that is earlier"),
        "variable": col.name("The model's factor, or `all`"),
        "level": col.LEVEL,
        **_RATE,
        "lower": col.number("The lower end of its 95% interval: Poisson's, or clustered where schools are known"),
        "upper": col.UPPER,
    },
    keys=("span", "period", "variable", "level"),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

RATE_BY_SEASON = TableSpec(
    "rate_by_season",
    "The fleet's rate in each month of the year, over all the years. It needs twelve whole months.",
    columns={
        "month": col.count("From 1, January"),
        "years": col.count("How many such months there were"),
        **_RATE,
        "devices": col.count("The most devices in service in one of them"),
        "lower": col.LOWER,
        "upper": col.UPPER,
    },
    keys=("month",),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

RATE_BY_YEAR = TableSpec(
    "rate_by_year",
    "The fleet's rate in its last twelve whole months, or as many as there are, and in the twelve before.",
    columns={
        "period": col.day("The first day"),
        "last_day": col.day("The last day"),
        **_RATE,
        "lower": col.number("The lower end of its 95% interval, clustered by school, holder or device"),
        "upper": col.UPPER,
        "ratio": col.number("Of the last twelve months, each against the same month of the year before"),
        "ratio_lower": col.LOWER,
        "ratio_upper": col.UPPER,
        "p": col.P,
    },
    keys=("period",),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

RECENT_RATE = TableSpec(
    "recent_rate",
    "One row on the fleet's last three whole months, against the same months of the year before.",
    columns={
        "period": col.day("The first day"),
        "last_day": col.day("The last day"),
        **_RATE,
        "lower": col.LOWER,
        "upper": col.UPPER,
        "ratio": col.number("Each of those months against the same month of the year before"),
        "ratio_lower": col.LOWER,
        "ratio_upper": col.UPPER,
        "p": col.P,
    },
    keys=(),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

DELIVERY_BY_FAILURE = TableSpec(
    "delivery_by_failure",
    "The devices first delivered in each month, by the months in which they failed.",
    columns={
        "delivered": col.day("The first day of the month of delivery"),
        "period": col.day("The first day of the month of service"),
        **_RATE,
    },
    keys=("delivered", "period"),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)


_MONTHS_IN_A_QUARTER = 3


def analyse(inputs: Inputs) -> Results:
    """Store failures over device-years, with intervals that allow for the schools."""
    fleet = inputs.population
    if not has_dates(fleet):
        return skipped_without_dates()
    results = Results()
    service = inputs.shared(SERVICE)
    months = service.months
    in_one = np.zeros(fleet.lives.height, dtype=np.intp)
    # A row that stands for many devices is no cluster.
    cluster = in_one if fleet.has_counts and not fleet.covariates.school else clusters_of(fleet.covariates, fleet.lives)
    variables = {ALL: Factor([ALL], in_one)}
    model = fleet.covariates.model_column
    if model and fleet.lives[model].n_unique() > 1:
        variables[model] = Factor.from_column(fleet.lives[model])

    first_quarter = months.start - months.start % _MONTHS_IN_A_QUARTER
    school = cluster if fleet.covariates.school else in_one
    periods = Periods(service, months)
    by_model = {variable: _counts_by_month(periods, factor, school) for variable, factor in variables.items()}
    last_day = as_date(last_day_of(fleet))
    spans = [
        _Span(service, last_day, ALL, range(months.start, months.stop, len(months)), variables),
        _Span(service, last_day, "quarter", range(first_quarter, months.stop, _MONTHS_IN_A_QUARTER), variables),
        _Span(service, last_day, "month", months, variables),
    ]
    deliveries = delivery_months(fleet.lives, service.born)
    by_delivery = _counts_by_month(periods, deliveries, in_one)
    delivered_devices = periods.devices(deliveries.code + 1, len(deliveries.levels) + 1)[:, 1:]
    by_cluster = _counts_by_month(periods, variables[ALL], cluster)
    whole_months = range(months.start, last_whole_month(fleet) + 1)
    # Months by clusters, for the fleet as a whole. The study may go on after its last life has ended.
    failures, years = np.zeros((2, max(len(months), len(whole_months)), cluster.max() + 1))

    for number in range(len(months)):
        counts = {variable: next(own) for variable, own in by_model.items()}
        for span in spans:
            span.take(months[number], counts)
        of_deliveries = next(by_delivery)[:, :, 0]
        _add_by_delivery(results, deliveries, months[number], delivered_devices[number], *of_deliveries)
        failures[number], years[number] = next(by_cluster)[:, 0]
    for span in spans:
        for rows in span.rows:
            results.add(FAILURE_RATES, **rows)

    are_whole = slice(len(whole_months))
    devices = np.zeros(len(failures))
    devices[: len(months)] = periods.devices()[:, 0]
    _add_seasons(results, whole_months, devices[are_whole], failures[are_whole], years[are_whole])
    _add_changes(results, service, whole_months, failures[are_whole], years[are_whole])
    return results


def _counts_by_month(periods: Periods, factor: Factor, cluster: Integers) -> Iterator[Floats]:
    """Yield each month's failures and device-years: shape (2, n_levels, n_clusters)."""
    # The first level is of the lives that have none.
    shape = (len(factor.levels) + 1, int(cluster.max()) + 1)
    for month in periods.exposure_in_turn((factor.code + 1) * shape[1] + cluster, shape[0] * shape[1]):
        yield np.stack([month.events, month.time / DAYS_PER_YEAR]).reshape(2, *shape)[:, 1:]


class _Span:
    """The rows of the periods of one length, which begin with `first_months`. They are added up month by month."""

    def __init__(
        self, service: CalendarLives, last_day: date, name: str, first_months: range, variables: dict[str, Factor]
    ) -> None:
        self.rows: list[dict[str, Any]] = []
        self._name = name
        self._first_months = first_months
        self._last_day = last_day
        self._variables = variables
        self._so_far: dict[str, Floats] = {}
        periods = Periods(service, first_months)
        self._devices = {
            variable: periods.devices(factor.code + 1, len(factor.levels) + 1)[:, 1:]
            for variable, factor in variables.items()
        }

    def take(self, month: int, counts: dict[str, Floats]) -> None:
        for variable, more in counts.items():
            self._so_far[variable] = self._so_far.get(variable, 0) + more
        number, place = divmod(month - self._first_months.start, self._first_months.step)
        if place == self._first_months.step - 1 or month == self._first_months.stop - 1:
            self.rows += [self._rows_of(variable, number, *self._so_far.pop(variable)) for variable in counts]

    def _rows_of(self, variable: str, number: int, failures: Floats, years: Floats) -> dict[str, Any]:
        first_month = self._first_months[number]
        seen = np.flatnonzero(failures.any(axis=1) | years.any(axis=1))
        return {
            "span": self._name,
            "period": None if self._name == ALL else as_date(first_day_of(first_month)),
            "last_day": min(last_date(first_month + self._first_months.step - 1), self._last_day),
            "variable": variable,
            "level": [self._variables[variable].levels[level] for level in seen],
            "devices": round_counts(self._devices[variable][number, seen]),
            **_rate_columns(failures[seen], years[seen]),
        }


def _rate_columns(failures: Floats, years: Floats) -> dict[str, Floats]:
    return {
        "device_years": years.sum(axis=1),
        "failures": round_counts(failures.sum(axis=1)),
        **vars(rates(failures, years)),
    }


def _add_by_delivery(
    results: Results, deliveries: Factor, month: int, devices: Floats, failures: Floats, years: Floats
) -> None:
    seen = np.flatnonzero(years + failures)
    results.add(
        DELIVERY_BY_FAILURE,
        delivered=np.array(deliveries.levels, dtype="datetime64[M]")[seen].astype("datetime64[D]"),
        period=as_date(first_day_of(month)),
        devices=round_counts(devices[seen]),
        device_years=years[seen],
        failures=round_counts(failures[seen]),
        rate=ratio(failures[seen], years[seen], np.nan),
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


def _add_changes(results: Results, service: CalendarLives, months: range, failures: Floats, years: Floats) -> None:
    """Store the last year and the last quarter, each against the same months of the year before.

    The year before is given only if it is whole, since part of one would have other seasons.
    """

    def add(table: TableSpec, part: slice, before: slice | None = None) -> None:
        if not years[part].any():
            return
        change = Ratio.unknown()
        if before:
            change = rate_ratio((failures[part], years[part]), (failures[before], years[before]))
        results.add(
            table,
            period=first_dates(months[part])[0],
            last_day=last_date(months[part][-1]),
            devices=int(Periods.as_one(service, months[part]).devices().item()),
            **_rate_columns(failures[part].sum(axis=0)[None], years[part].sum(axis=0)[None]),
            ratio=change.estimate,
            ratio_lower=change.lower,
            ratio_upper=change.upper,
            p=change.p,
        )

    year = MONTHS_IN_A_YEAR
    year_before = slice(-2 * year, -year) if len(months) >= 2 * year else None
    if year_before:
        add(RATE_BY_YEAR, year_before)
    add(RATE_BY_YEAR, slice(-year, None), year_before)
    if len(months) >= year + _MONTHS_IN_A_QUARTER:
        add(RECENT_RATE, slice(-_MONTHS_IN_A_QUARTER, None), slice(-year - _MONTHS_IN_A_QUARTER, -year))


def findings(stored: StoredTables) -> Iterator[Finding]:
    """Give the last year's rate, and the changes of the last year and quarter, which are claims."""
    last_year = stored.read(RATE_BY_YEAR).tail(1)
    rate = {"estimate": "rate", "n": "devices", "events": "failures"}
    yield from findings_from("rate", "rate", RATE_BY_YEAR, last_year, "lower", "upper", **rate)
    change = {"estimate": "ratio", "lower": "ratio_lower", "upper": "ratio_upper", "n": "devices"}
    yield from findings_from("rate", "rate_ratio", RATE_BY_YEAR, last_year.drop_nulls("p"), "p", **change)
    last_quarter = stored.read(RECENT_RATE).drop_nulls("p")
    yield from findings_from("rate", "recent_rate_ratio", RECENT_RATE, last_quarter, "p", **change)


ANALYSIS = Analysis(
    analyse,
    tables=(FAILURE_RATES, RATE_BY_SEASON, RATE_BY_YEAR, RECENT_RATE, DELIVERY_BY_FAILURE),
    findings=findings,
    shares=(SERVICE,),
    of_the_fleet=True,
    needs=(Doubt.REPAIRS, Doubt.MONTHS),
    takes_late_entry=True,
)
