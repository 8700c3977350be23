"""Whether a study's failures follow the time of year, which the estimates by age alone take no account of."""

from dataclasses import dataclass

import numpy as np

from tablets.fleet.service import day_of, has_dates, last_whole_month
from tablets.stats.arrays import Floats
from tablets.stats.calendar_lives import first_day_of, month_of
from tablets.stats.exposure import Lives, TimeScale, exposure
from tablets.stats.forecast.seasons import find_seasons
from tablets.study.population import Population
from tablets.study.sample import ENTRY

# In a large fleet any ripple is beyond chance. Seasons count from this ratio of the busiest month to the calmest.
_LEAST_SWING = 1.5
# With no ages held equal, a peak is told from a season only once every month has come round again.
_LEAST_MONTHS = 24


@dataclass(frozen=True)
class TimeOfYear:
    """The seasonal pattern of the failure rate."""

    ratio: Floats  # of each month's failure rate to the year's, from January; all 1 where no seasons are found
    is_known: bool  # whether there are dates, and the two years that it takes to find seasons

    @property
    def matters(self) -> bool:
        """Tell whether the busiest month's rate is far enough above the calmest's to bias an estimate by age."""
        return bool(self.ratio.max() >= _LEAST_SWING * self.ratio.min())


def time_of_year(population: Population) -> TimeOfYear:
    """Find the seasons in each whole month's failures over its days in service.

    Ages are not held equal. Where all deliveries fall in one season they would absorb the very pattern that is sought.
    """
    unknown = TimeOfYear(np.ones(12), is_known=False)
    if not has_dates(population):
        return unknown
    lives = population.lives
    weight = lives["count"].to_numpy()
    last_day = day_of(lives["end"])
    first_day = day_of(lives["start"])
    if population.kind.late_entry:
        unobserved = lives[ENTRY].to_numpy() * np.nan_to_num(population.days_per_unit, nan=1.0)
        first_day = np.minimum(first_day + unobserved.astype(np.int32), last_day)

    first_month = int(month_of(first_day.min()))
    # Months are counted from a January, so that a month's number modulo twelve is its time of year.
    months = np.arange(first_month - first_month % 12, last_whole_month(population) + 2)
    if len(months) <= _LEAST_MONTHS:
        return unknown
    in_whole_days = Lives(first_day, last_day + 1, lives["event"].to_numpy(), weight)
    table = exposure(in_whole_days, [TimeScale(first_day_of(months))])
    if np.count_nonzero(table.time) < _LEAST_MONTHS:
        return unknown
    return TimeOfYear(find_seasons(table.events, table.time).ratio, is_known=True)
