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
from tablets.stats.service import Service, first_day_of, month_of
from tablets.stats.threads import side_by_side
from tablets.study.factors import Factor
from tablets.study.study import ENTRY, IS_FIRST, Study

_EPOCH = date(1970, 1, 1)


def factor_of(study: Study, column: str) -> Factor:
    """Among all the lives."""
    return study.once(f"levels of {column}", lambda: Factor.of_any_size(study.lives[column]))


def has_dates(study: Study) -> bool:
    return not (study.fleet.end is None or study.fleet.interval_censored or study.lives["start"].has_nulls())


def skipped_without_dates() -> Results:
    return Results().skip("needs_dates", _("it needs lives with dates"))


def in_days_since_1970(moments: pl.Series) -> Floats:
    return moments.dt.epoch("us").to_numpy() / (SECONDS_PER_DAY * 1e6)


def day_of(moments: pl.Series) -> Integers:
    return moments.dt.date().to_physical().to_numpy()


def as_date(day: int | Integers) -> date:
    return _EPOCH + timedelta(days=int(day))


def first_dates(months: Iterable[int]) -> list[date]:
    return [as_date(first_day_of(month)) for month in months]


def last_date(month: int) -> date:
    return as_date(first_day_of(month + 1) - 1)


def last_day_of(study: Study) -> int:
    assert study.fleet.end is not None
    return (study.fleet.end.date() - _EPOCH).days


def last_whole_month(study: Study) -> int:
    return int(month_of(last_day_of(study) + 1)) - 1


def service_of(study: Study) -> Service:
    """Age runs from the device's first delivery, through all its repairs.

    A life that is still running ends at 00:00 on the study's last day. That day's failures count, so its hours do too.
    """
    return study.once("service", lambda: _service(study))


def _service(study: Study) -> Service:
    lives = study.lives
    start = in_days_since_1970(lives["start"])
    end = in_days_since_1970(lives["end"])
    days_per_unit = np.nan_to_num(study.days_per_unit, nan=1.0)
    unobserved = lives[ENTRY].to_numpy() * days_per_unit if study.fleet.late_entry else 0.0
    entry = np.minimum(start + unobserved, end)
    delivered = lives.select(pl.when(IS_FIRST).then("start").forward_fill()).to_series()
    is_running = ~lives["event"].to_numpy() & (end >= last_day_of(study))
    return Service(
        device=lives["device"].to_numpy(),
        born=day_of(delivered),
        entry=entry,
        exit=np.where(is_running, last_day_of(study) + 1, end),
        last_day=day_of(lives["end"]),
        event=lives["event"].to_numpy(),
        weight=lives["count"].cast(pl.Float64).to_numpy(),
        in_use=ratio(lives["duration"].to_numpy() * days_per_unit - unobserved, end - entry, 1.0).round(6),
    )


def still_in_service(study: Study) -> Flags:
    service = service_of(study)
    return ~service.event & (service.last_day >= last_day_of(study))


def delivery_months(study: Study) -> Factor:
    """A device whose first life is not among the lives has none."""
    is_known = study.lives.select(pl.when(IS_FIRST).then(pl.col("life") == 1).forward_fill()).to_series().to_numpy()
    born = service_of(study).born
    # Each day's month is looked up once.
    first_month = int(month_of(born.min()))
    month = (month_of(np.arange(born.min(), born.max() + 1)) - first_month)[born - born.min()]
    is_present = np.bincount(month, is_known) > 0
    names = np.datetime_as_string((first_month + np.flatnonzero(is_present)).astype("datetime64[M]")).tolist()
    return Factor(names, np.where(is_known, (np.cumsum(is_present) - 1)[month], -1))


def devices_and_holders(study: Study, factor: Factor) -> tuple[Floats, Floats]:
    """Of each level. The second is what `min_cell` applies to: one pupil may have had five devices."""
    lives = study.lives
    weight = lives["count"].to_numpy()
    device = lives["device"].cast(pl.Int32).to_numpy()
    if not study.has_holders or study.fleet.holders != "pupils":
        devices = factor.distinct(device, weight)
        return devices, devices
    holder = lives["holder"].fill_null(-1).to_numpy()
    holder = np.where(holder < 0, holder.max() + 1 + device, holder)
    devices, holders = side_by_side(partial(factor.distinct, weight=weight), [device, holder], rows=lives.height)
    return devices, np.minimum(devices, holders)


def is_shared(study: Study, factor: Factor) -> Flags:
    """Whether each level has more than one holder. A figure for a level of one pupil would be that pupil's score."""
    return devices_and_holders(study, factor)[1] > 1


def first_life_with(study: Study, variable: str) -> int:
    return 2 if variable in study.fleet.of_repairs else study.first_life


def whole(counts: Floats) -> Integers:
    return np.rint(counts).astype(np.intp)
