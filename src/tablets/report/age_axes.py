"""Axes of age, which mark the years where there are any."""

from collections.abc import Collection

import numpy as np

from tablets.records.units import year_in
from tablets.report.charts.spec import Axis
from tablets.report.report import Report

_YEARS_BETWEEN_TICKS = (0.25, 0.5, 1, 2, 5, 10, 20, 50, 100)
_MOST_STEPS = 7
_MOST_STEPS_IN_A_PANEL = 3.6


def age_axis(report: Report, longest: float, lives: Collection[int] = (1,), *, narrow: bool = False) -> Axis:
    """Make the axis of age for curves of these lives.

    The clock of a later life starts at its repair.
    """
    if max(lives) == 1:
        title = report.say("Age")
    else:
        title = report.say(
            "Time since the repair" if min(lives) > 1 else "Time since delivery (first life) or the repair (second)"
        )
    return time_axis(report, longest, title, narrow=narrow)


def time_axis(report: Report, longest: float, title: str, *, narrow: bool = False) -> Axis:
    """Make an axis from zero to `longest`, marked in months and years where the study's unit allows it."""
    say = report.say
    year = year_in(report.fleet.unit)
    most = _MOST_STEPS_IN_A_PANEL if narrow else _MOST_STEPS
    steps = [years for years in _YEARS_BETWEEN_TICKS if year and longest / year / years < most]
    if year is None or year == 1 or longest < year or not steps:
        return Axis(say("{title} ({unit})", title=title))
    marks = np.arange(longest / year // steps[0] + 1) * steps[0]
    return Axis(title, [(float(years * year), _in_words(report, float(years))) for years in marks])


def _in_words(report: Report, years: float) -> str:
    if years % 1:
        return report.say("{n} months", n=12 * years)
    if years == 1:
        return report.say("1 year")
    return report.say("{n} years", n=years) if years else "0"
