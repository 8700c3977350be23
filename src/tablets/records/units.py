"""Units of time."""

from math import floor, log10
from typing import TYPE_CHECKING

from tablets.language import _, arranged

if TYPE_CHECKING:  # the config reads this module, and an idle run should not load polars
    import polars as pl

SECONDS_PER_DAY = 86_400
DAYS_PER_YEAR = 365.25
DAYS_PER_UNIT = {
    "minutes": 1 / 1440,
    "hours": 1 / 24,
    "days": 1.0,
    "weeks": 7.0,
    "months": DAYS_PER_YEAR / 12,
    "years": DAYS_PER_YEAR,
}
_UNITS = {
    "minutes": _("minutes"),
    "hours": _("hours"),
    "days": _("days"),
    "weeks": _("weeks"),
    "months": _("months"),
    "years": _("years"),
}


def year_in(unit: str) -> float | None:
    """Return the length of a year in that unit.

    It is None for a unit that is no measure of the calendar: hours are commonly those of use.
    """
    return DAYS_PER_YEAR / DAYS_PER_UNIT[unit] if unit in ("days", "weeks", "months", "years") else None


def in_days(span: "pl.Expr") -> "pl.Expr":
    """Convert a difference of two moments to days and their fractions."""
    return span.dt.total_microseconds() / (SECONDS_PER_DAY * 1e6)


def written_time(time: float, unit: str) -> str:
    """Write a time for the terminal: with one decimal, or three significant figures if it is short in its unit."""
    pattern = "{time:,.1f} {unit}" if time >= 10 else "{time:.3g} {unit}"
    return arranged(pattern, time=time, unit=_UNITS.get(unit, unit))


def round_step(span: float, steps: int) -> float:
    """Choose a round number that cuts `span` into at most `steps` parts."""
    power = 10.0 ** floor(log10(span / steps))
    return next(multiple * power for multiple in (1, 2, 5, 10) if multiple * power >= span / steps)
