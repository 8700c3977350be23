"""A study's lives on the calendar, and the columns by which they are watched."""

from collections.abc import Iterable
from datetime import date, timedelta
from functools import partial

import numpy as np
import polars as pl

from tablets.language import _
from tablets.pipeline.results import Results
from tablets.records.units import SECONDS_PER_DAY
from tablets.stats.arrays import Flags, Floats, Integers, ratio
from tablets.stats.calendar_lives import CalendarLives, first_day_of, month_of
from tablets.stats.threads import side_by_side
from tablets.study.analysis import Shared
from tablets.study.factors import Factor
from tablets.study.population import IS_FIRST, Population
from tablets.study.sample import ENTRY

_EPOCH = date(1970, 1, 1)


def has_dates(population: Population) -> bool:
    """Tell whether every life can be placed on the calendar."""
    return not (
        population.kind.end is None or population.kind.interval_censored or population.lives["start"].has_nulls()
    )


def skipped_without_dates() -> Results:
    """Return the results of an analysis that needs dates and has none."""
    return Results().skip("needs_dates", _("it needs lives with dates"))


def in_days_since_1970(moments: pl.Series) -> Floats:
    """Convert moments to days since 1970, with their fraction."""
    return moments.dt.epoch("us").to_numpy() / (SECONDS_PER_DAY * 1e6)


def day_of(moments: pl.Series) -> Integers:
    """Convert moments to whole days since 1970."""
    return moments.dt.date().to_physical().to_numpy()


def as_date(day: int | Integers) -> date:
    """Convert days since 1970 to a date."""
    return _EPOCH + timedelta(days=int(day))


def first_dates(months: Iterable[int]) -> list[date]:
    """Return the first day of each month, given as months since 1970."""
    return [as_date(first_day_of(month)) for month in months]


def last_date(month: int) -> date:
    """Return the last day of a month, given as months since 1970."""
    return as_date(first_day_of(month + 1) - 1)


def last_day_of(population: Population) -> int:
    """Return the last day of observation, in days since 1970."""
    assert population.kind.end is not None
    return (population.kind.end.date() - _EPOCH).days


def last_whole_month(population: Population) -> int:
    """Return the last month that is observed to its end, in months since 1970."""
    return int(month_of(last_day_of(population) + 1)) - 1


def service_of(population: Population) -> CalendarLives:
    """Place the lives on the calendar. Age runs from the device's first delivery, through all its repairs.

    A life that is still running ends at 00:00 on the study's last day. That day's failures count, so its hours do too.
    """
    lives = population.lives
    start = in_days_since_1970(lives["start"])
    end = in_days_since_1970(lives["end"])
    days_per_unit = np.nan_to_num(population.days_per_unit, nan=1.0)
    unobserved = lives[ENTRY].to_numpy() * days_per_unit if population.kind.late_entry else 0.0
    entry = np.minimum(start + unobserved, end)
    delivered = lives.select(pl.when(IS_FIRST).then("start").forward_fill()).to_series()
    is_running = ~lives["event"].to_numpy() & (end >= last_day_of(population))
    return CalendarLives(
        device=lives["device"].to_numpy(),
        born=day_of(delivered),
        entry=entry,
        exit=np.where(is_running, last_day_of(population) + 1, end),
        last_day=day_of(lives["end"]),
        event=lives["event"].to_numpy(),
        weight=lives["count"].cast(pl.Float64).to_numpy(),
        in_use=ratio(lives["duration"].to_numpy() * days_per_unit - unobserved, end - entry, 1.0).round(6),
    )


def still_in_service(service: CalendarLives, last_day: int) -> Flags:
    """Mark the lives that are running on the study's last day."""
    return ~service.event & (service.last_day >= last_day)


def delivery_months(lives: pl.DataFrame, born: Integers) -> Factor:
    """Code each life by its device's month of delivery. A device whose first life is absent has none."""
    is_known = lives.select(pl.when(IS_FIRST).then(pl.col("life") == 1).forward_fill()).to_series().to_numpy()
    # Each day's month is looked up once.
    first_month = int(month_of(born.min()))
    month = (month_of(np.arange(born.min(), born.max() + 1)) - first_month)[born - born.min()]
    is_present = np.bincount(month, is_known) > 0
    names = np.datetime_as_string((first_month + np.flatnonzero(is_present)).astype("datetime64[M]")).tolist()
    return Factor(names, np.where(is_known, (np.cumsum(is_present) - 1)[month], -1))


def devices_and_holders(population: Population, factor: Factor) -> tuple[Floats, Floats]:
    """Count each level's devices and holders. `min_cell` applies to the holders, since one may have had five."""
    lives = population.lives
    weight = lives["count"].to_numpy()
    device = lives["device"].cast(pl.Int32).to_numpy()
    if not population.covariates.has_holders or population.kind.holders != "pupils":
        devices = factor.distinct(device, weight)
        return devices, devices
    holder = lives["holder"].fill_null(-1).to_numpy()
    holder = np.where(holder < 0, holder.max() + 1 + device, holder)
    devices, holders = side_by_side(partial(factor.distinct, weight=weight), [device, holder], rows=lives.height)
    return devices, np.minimum(devices, holders)


def is_shared(population: Population, factor: Factor) -> Flags:
    """Mark the levels of more than one holder. A figure for a level of one pupil would be that pupil's score."""
    return devices_and_holders(population, factor)[1] > 1


def first_life_with(population: Population, variable: str) -> int:
    """Return the first life that can have a variable, which is the second for a column of the orders."""
    return 2 if variable in population.covariates.of_repairs else population.first_life


def round_counts(counts: Floats) -> Integers:
    """Round sums of weights to whole counts."""
    return np.rint(counts).astype(np.intp)


SERVICE = Shared(lambda inputs: service_of(inputs.population))
