"""The phrases of the tools' pages, and their ways of writing times and chances."""

from math import floor, log10

from tablets.language import LANGUAGES, phrase, translated
from tablets.records.units import DAYS_PER_UNIT
from tablets.report.words import Words, printable

_UNITS = {
    "minutes": phrase("minutes"),
    "hours": phrase("hours"),
    "days": phrase("days"),
    "weeks": phrase("weeks"),
    "months": phrase("months"),
    "years": phrase("years"),
}
_ONE_UNIT = {
    "minutes": phrase("minute"),
    "hours": phrase("hour"),
    "days": phrase("day"),
    "weeks": phrase("week"),
    "months": phrase("month"),
    "years": phrase("year"),
}
_LEAST_CHANCE = 2e-8  # a smaller one needs more decimals than a number is written with


def known_unit(unit: str) -> str:
    """Return our name for a unit of time written in either language, so that "meses" is months.

    Any other stays as it is.
    """
    for lang in LANGUAGES:
        for name in DAYS_PER_UNIT:
            if unit.strip().lower() in (translated(_ONE_UNIT[name], lang), translated(_UNITS[name], lang)):
                return name
    return "days" if unit.strip().lower() in ("dia", "dias") else unit


class ToolWords(Words):
    """The report's `Words`, with times in the user's unit and chances that may be very near 0 or 1."""

    def __init__(self, lang: str, unit: str = "days") -> None:
        self._units = Words(lang).get(_UNITS, known_unit(unit), printable(unit))
        self._one_unit = Words(lang).get(_ONE_UNIT, known_unit(unit), printable(unit))
        super().__init__(lang, unit=self._units)

    def short(self, value: float) -> str:
        """Write a number with three significant figures, without the zeros that would end its decimals."""
        written = self.number(value)
        if self.decimal_mark in written and "e" not in written:
            return written.rstrip("0").rstrip(self.decimal_mark)
        return written

    def span(self, time: float) -> str:
        """Write a length of time with its unit."""
        written = self.short(time)
        return f"{written} {self._one_unit if written == '1' else self._units}"

    def every(self, time: float) -> str:
        """Word a period, as in "every 3 months"."""
        return self(phrase("every {span}"), span=self._one_unit if self.short(time) == "1" else self.span(time))

    def points(self, share: float) -> str:
        """Write a difference of two shares, in percentage points."""
        return self.short(float(f"{100 * share:.2g}"))

    def chance(self, share: float, resolution: float | None = None) -> str:
        """Write a probability with two figures of its distance from 0% or 100%, so that none is rounded away.

        Of a simulated one within its `resolution` of either end, all that is said is that it lies there.
        """
        if resolution and share < resolution:
            return self(phrase("under {share}"), share=self._near_an_end(resolution))
        if resolution and share > 1 - resolution:
            return self(phrase("over {share}"), share=self._near_an_end(1 - resolution))
        if min(share, 1 - share) < _LEAST_CHANCE:
            return self(phrase("practically {share}"), share=self.percent(round(share), 0))
        return self._near_an_end(share)

    def between(self, lowest: float, highest: float) -> str:
        """Word an interval of probabilities."""
        ends = [self.percent(end, 0) if end in (0, 1) else self.chance(end) for end in (lowest, highest)]
        return self(phrase("{lowest} to {highest}"), lowest=ends[0], highest=ends[1])

    def _near_an_end(self, share: float) -> str:
        distance = float(f"{100 * min(share, 1 - share):.2g}")
        return self.percent(share, max(1, 1 - floor(log10(distance))))
