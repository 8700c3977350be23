"""When a device counts as silent: after so many days of school without a sign that it works."""

from datetime import date, timedelta

import polars as pl

from tablets.config.watching import Holiday, WorkingSettings
from tablets.pipeline.tables import Fleet

_SUMMER_IN_URUGUAY = Holiday(first=date(2023, 12, 20), last=date(2024, 2, 29))
_LONGEST_WINDOW = 730  # days, should the holidays leave hardly any school


def is_silent(day: date, settings: WorkingSettings, kind: Fleet) -> pl.Expr:
    """Mark the rows of the register that have no sign within the last `silent_days` of school up to that day."""
    holidays = settings.holidays
    if holidays is None:
        holidays = [_SUMMER_IN_URUGUAY] if kind.holders == "pupils" else []
    days_back = [day - timedelta(days=back) for back in range(_LONGEST_WINDOW)]
    school_days = [earlier for earlier in days_back if not any(_is_within(earlier, own) for own in holidays)]
    first = min(school_days[: settings.silent_days], default=days_back[-1])
    return (pl.col("last_sign") < first).fill_null(True)


def _is_within(day: date, holiday: Holiday) -> bool:
    own, first, last = ((moment.month, moment.day) for moment in (day, holiday.first, holiday.last))
    return first <= own <= last if first <= last else own >= first or own <= last
