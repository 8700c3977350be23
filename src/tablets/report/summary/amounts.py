"""Ratios, ages and money as one would say them."""

from datetime import date
from typing import Any

from tablets.analyses.spare_parts.tables import SPARE_PARTS
from tablets.language import phrase
from tablets.records.units import year_in
from tablets.report.labels import short_labels
from tablets.report.report import Report
from tablets.report.words import printable

MOST_NAMED = 2  # in one sentence
LONGEST_NAME = 50
_MANY_TIMES = 3  # from here, "times" is clearer than a percentage
_LEAST_MONTHS = 3
_MOST_MONTHS = 36
_ONE_OF_A_UNIT = {
    "minutes": phrase("1 minute"),
    "hours": phrase("1 hour"),
    "days": phrase("1 day"),
    "weeks": phrase("1 week"),
    "months": phrase("1 month"),
    "years": phrase("1 year"),
}


def more_or_less(report: Report, *ratios: float) -> str:
    """Word a ratio as "23% more", in bold; or several on one side of 1, as their range."""
    say = report.say
    nearest, *_, furthest = sorted([*ratios, *ratios], key=lambda ratio: abs(ratio - 1))
    if furthest >= _MANY_TIMES:
        one, several = phrase("**{most} times more**"), phrase("**{least} to {most} times more**")
        least, most = (say.rounded(ratio, 2) for ratio in (nearest, furthest))
    else:
        one = phrase("**{most} more**" if furthest > 1 else "**{most} less**")
        several = phrase("**{least} to {most} more**" if furthest > 1 else "**{least} to {most} less**")
        # Nothing that has failed at all fails 100% less.
        gaps = (min(abs(ratio - 1), 0.99) if ratio < 1 else ratio - 1 for ratio in (nearest, furthest))
        least, most = (say.percent(gap, 0) for gap in gaps)
    return say(one, most=most) if least == most else say(several, least=least, most=most)


def age(report: Report, time: float) -> str:
    """Word an age, in months or years where that reads better than the study's own unit."""
    say = report.say
    year = year_in(report.fleet.unit)
    months = 12 * time / year if year else 0
    if months < _LEAST_MONTHS:
        return in_study_units(report, time)
    if months <= _MOST_MONTHS:
        return say("{n} months", n=round(months))
    return say("{n} years", n=say.rounded(months / 12, 2))


def in_study_units(report: Report, time: float) -> str:
    """Word a time in the study's unit, which is singular for one."""
    number = report.say.rounded(time, 2) if time < 100 else report.say.number(time)
    one = report.say.get(_ONE_OF_A_UNIT, report.fleet.unit, "")
    return one if number == "1" and one else report.say("{n} {unit}", n=number)


def roughly(report: Report, value: float) -> str:
    """Write a number with two significant figures, or three from a hundred up."""
    return report.say.rounded(value, 2 if abs(value) < 100 else 3)


def money(report: Report, amount: float, currency: str) -> str:
    """Word a rounded amount with its currency."""
    say = report.say
    written = say("{n} million", n=say.rounded(amount / 1e6)) if abs(amount) >= 1e6 else roughly(report, amount)
    return say("{currency} {n}", currency=printable(currency), n=written)


def name_of(report: Report, finding: dict[str, Any], column: str = "level") -> str:
    """Name the finding's level, shortened so that the summary keeps to its two pages."""
    (name,) = short_labels([report.level(finding["variable"], finding[column])], LONGEST_NAME)
    return name


def quoted_model(report: Report, name: str) -> str:
    """Name a model or an offer in quotes, shortened likewise."""
    return report.quoted(short_labels(report.models([name]), LONGEST_NAME)[0])


def age_in_years(report: Report, years: float) -> str:
    """Word an age to a tenth of a year."""
    return report.say("1 year") if round(years, 1) == 1 else report.say("{n} years", n=report.say.rounded(years, 2))


def with_its_variable(report: Report, row: dict[str, Any]) -> str:
    """Name a level with its variable, as "lot “7”". A workshop that is called "Workshop 1" needs no more."""
    name = name_of(report, row)
    variable = report.in_a_sentence(row["variable"])
    return report.quoted(name) if name.lower().startswith(variable.lower()) else f"{variable} {report.quoted(name)}"


def period(report: Report, first_day: date, last_day: date) -> str:
    """Word some whole months in the shortest way: "in May 2020", "in 2020", or "from May to July 2020"."""
    say = report.say
    first, last = say.month(first_day), say.month(last_day)
    if first == last:
        return say("in {first}", first=first)
    if first_day.year != last_day.year:
        return say("from {first} to {last}", first=first, last=last)
    if (first_day.month, last_day.month) == (1, 12):
        return say("in {first}", first=str(first_day.year))
    return say("from {first} to {last}", first=say.date(first_day, "MMMM"), last=last)


def months_ahead(report: Report) -> str:
    """Word the months that the forecast covers."""
    months = report.fitted(SPARE_PARTS, kind="forecast")["month"].max()
    return report.say("next month") if months == 1 else report.say("in the next {n} months", n=months)
