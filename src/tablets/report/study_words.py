"""The phrases of the side commands' pages, and their ways of writing times and chances."""

from math import floor, log10

from tablets.language import LANGUAGES
from tablets.records.units import DAYS_PER_UNIT
from tablets.report.words import Words, phrases, printable

VOCABULARY = ("studies",)
_LEAST_CHANCE = 2e-8  # a smaller one needs more decimals than a number is written with


def known_unit(unit: str) -> str:
    """Our name for a unit of time written in either language, so that "meses" is months. Any other stays as it is."""
    for lang in LANGUAGES:
        known = phrases(lang, VOCABULARY)
        for name in DAYS_PER_UNIT:
            if unit.strip().lower() in (known[f"one_unit.{name}"], known[f"units.{name}"]):
                return name
    return "days" if unit.strip().lower() in ("dia", "dias") else unit


class StudyWords(Words):
    def __init__(self, lang: str, unit: str = "days") -> None:
        known = phrases(lang, VOCABULARY)
        self._units = known.get(f"units.{known_unit(unit)}", printable(unit))
        self._one_unit = known.get(f"one_unit.{known_unit(unit)}", printable(unit))
        super().__init__(lang, VOCABULARY, unit=self._units)

    def counted(self, key: str, n: int) -> str:
        """The phrase `key`, or for one thing `key`_one."""
        return self(f"{key}_one" if n == 1 else key, n=n)

    def short(self, value: float) -> str:
        """Three significant figures, without the zeros that would end its decimals."""
        written = self.number(value)
        if self.decimal_mark in written and "e" not in written:
            return written.rstrip("0").rstrip(self.decimal_mark)
        return written

    def span(self, time: float) -> str:
        written = self.short(time)
        return f"{written} {self._one_unit if written == '1' else self._units}"

    def every(self, time: float) -> str:
        return self("study_page.every", span=self._one_unit if self.short(time) == "1" else self.span(time))

    def points(self, share: float) -> str:
        """A difference of two shares, in percentage points."""
        return self.short(float(f"{100 * share:.2g}"))

    def chance(self, share: float, resolution: float | None = None) -> str:
        """With two figures of its distance from 0% or 100%, so that a rare failure is never rounded away.

        Of a simulated one within its `resolution` of either end, all that is said is that it lies there.
        """
        if resolution and share < resolution:
            return self("study_page.under", share=self._near_an_end(resolution))
        if resolution and share > 1 - resolution:
            return self("study_page.over", share=self._near_an_end(1 - resolution))
        if min(share, 1 - share) < _LEAST_CHANCE:
            return self("study_page.practically", share=self.percent(round(share), 0))
        return self._near_an_end(share)

    def between(self, lowest: float, highest: float) -> str:
        ends = [self.percent(end, 0) if end in (0, 1) else self.chance(end) for end in (lowest, highest)]
        return self("study_page.between", lowest=ends[0], highest=ends[1])

    def _near_an_end(self, share: float) -> str:
        distance = float(f"{100 * min(share, 1 - share):.2g}")
        return self.percent(share, max(1, 1 - floor(log10(distance))))
