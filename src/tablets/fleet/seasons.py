"""Whether a study's failures follow the time of year, which the estimates by age alone take no account of."""

from dataclasses import dataclass

import numpy as np

from tablets.fleet.service import day_of, has_dates, last_whole_month
from tablets.stats.arrays import Floats, Integers
from tablets.stats.forecast.seasons import LEAST_MONTHS, find_seasons
from tablets.stats.service import first_day_of, month_of
from tablets.study.population import Population
from tablets.study.sample import ENTRY

# In a large fleet any ripple is beyond chance. Seasons count from this ratio of the busiest month to the calmest.
_LEAST_SWING = 1.5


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
    origin = int(first_day_of(first_month))
    days = np.arange(origin, int(first_day_of(last_whole_month(population) + 1)))

    def by_day(day: Integers, counts: Floats) -> Floats:
        return np.bincount(day - origin, counts, len(days))[: len(days)]

    # Months are counted from a January, so that a month's number modulo twelve is its time of year.
    month = month_of(days) - first_month + first_month % 12
    in_service = np.cumsum(by_day(first_day, weight) - by_day(last_day + 1, weight))
    exposure = np.bincount(month, in_service)
    if np.count_nonzero(exposure) < LEAST_MONTHS:
        return unknown
    failures = np.bincount(month, by_day(last_day, weight * lives["event"].to_numpy()))
    return TimeOfYear(find_seasons(failures, exposure).ratio, is_known=True)
