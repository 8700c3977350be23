"""The date in the name of an export, as in ventas_2016-03.csv, parque al 31-03-2016.xlsx or taller marzo 2016.csv."""

import re

from tablets.records.spelling import MONTH_NUMBERS

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_MONTH = r"(?P<month>0[1-9]|1[0-2])"
_NAMED_MONTH = f"(?<![^\\W\\d_])(?P<month>{'|'.join(MONTH_NUMBERS)})(?![^\\W\\d_])"
_DAY = r"(?P<day>[0-3]\d)"
_GAP = r"[-_ .]"
_OF = rf"(?:{_GAP}de{_GAP}|{_GAP})?"
# The first that fits is taken. Where the year comes last, the day comes before the month, as in Uruguay.
_FORMS = [
    re.compile(rf"(?<!\d){form}(?!\d)", re.IGNORECASE)
    for form in (
        rf"{_YEAR}{_GAP}?{_MONTH}(?:{_GAP}?{_DAY})?",
        rf"(?:{_DAY}{_GAP}?)?{_MONTH}{_GAP}?{_YEAR}",
        rf"(?:{_DAY}{_OF})?{_NAMED_MONTH}{_OF}{_YEAR}",
        rf"{_YEAR}{_GAP}?{_NAMED_MONTH}",
        _YEAR,
    )
]


def date_in_name(file: str) -> str:
    """Return the date in a file's name as 20160300 for March 2016, so that the later sorts last.

    It is empty if there is none.
    """
    for form in _FORMS:
        if found := form.search(file):
            parts = found.groupdict()
            month = parts.get("month") or "0"
            number = int(month) if month.isdigit() else MONTH_NUMBERS[month.lower()]
            return f"{parts['year']}{number:02}{parts.get('day') or '00'}"
    return ""


def with_any_date(file: str) -> str:
    """Put * in place of each date in a file's name."""
    for form in _FORMS:
        file = form.sub("*", file)
    return file
