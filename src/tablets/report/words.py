"""Sentences, numbers and dates in the report's language."""

import datetime
import re
from collections.abc import Iterable, Mapping
from math import floor, isfinite, isinf, isnan, log10
from string import Formatter
from typing import Any

import polars as pl
from babel.dates import format_date, get_month_names
from babel.lists import format_list
from babel.numbers import get_decimal_symbol, get_group_symbol

from tablets.language import translated

NO_VALUE = "—"
# It stands at both ends of what a phrase has between asterisks. A user's text cannot hold it, being made printable.
BOLD = "\x02"
_LOCALES = {"es": "es_UY", "en": "en_GB"}
_MONTH_PATTERNS = {"es": "MMMM 'de' y", "en": "MMMM y"}
_SHORT_DATE_PATTERNS = {"es": "dd/MM/yyyy", "en": "d MMM yyyy"}
_MOST_DECIMALS = 7
_LARGEST_IN_FULL = 1e12
_LEAST_P = 0.001
_LEAST_SHARE = 1e-8  # a smaller one is rounding error


def printable(text: str) -> str:
    """Replace the control characters that XML, and so SVG and workbooks, cannot hold."""
    return re.sub(r"[\x00-\x1f\x7f\ufffe\uffff]", " ", text)


def bold(text: str) -> str:
    """Mark a text to be set in bold."""
    return f"{BOLD}{text}{BOLD}"


def plain(text: str) -> str:
    """Remove the marks of bold, for the terminal."""
    return text.replace(BOLD, "")


def _decimals(value: float, figures: int = 3) -> int:
    """Count the decimals that show so many significant figures."""
    return max(0, figures - 1 - floor(log10(abs(value))))


class Words(Formatter):
    """One language's sentences, numbers and dates. An instance is called `say`."""

    def __init__(self, lang: str, /, **shared: str) -> None:
        """`shared` fills its placeholders in every phrase."""
        self.lang = lang
        self.locale = _LOCALES[lang]
        self.decimal_mark = get_decimal_symbol(self.locale)
        self._marks = str.maketrans({".": self.decimal_mark, ",": get_group_symbol(self.locale), "-": "−"})
        self._shared = shared

    def __call__(self, text: str, /, **values: Any) -> str:
        """Translate an English text and fill its placeholders, writing numbers the language's way.

        `text` is a literal or a `phrase`, and never holds anything of the user's: that goes among the `values`, where
        braces and asterisks mean nothing. What `text` has between double asterisks is set in bold.
        """
        return self.vformat(translated(text, self.lang).replace("**", BOLD), (), self._shared | values)

    def format_field(self, value: Any, format_spec: str) -> str:
        """Write one placeholder's value. A number takes a format such as `.1%`, as in the terminal's messages."""
        if isinstance(value, str):
            return value
        if not format_spec or value is None:
            return self.number(value)
        return format(value, format_spec).translate(self._marks)

    def column(self, phrases: Mapping[str, str], keys: Iterable[str | None]) -> pl.Series:
        """Word a column of stored codes, each by its phrase. A null stays null."""
        return pl.Series([None if key is None else self(phrases[key]) for key in keys], dtype=pl.String)

    def get(self, phrases: Mapping[str, str], key: str, otherwise: str) -> str:
        """Word the phrase for `key`, or return `otherwise` untranslated if there is none."""
        return self(phrases[key]) if key in phrases else otherwise

    def number(self, value: float | None, digits: int | None = None) -> str:
        """Write a number with `digits` decimals.

        Without them, it is whole if it is so or from 100 up, and otherwise has three significant figures.
        """
        if value is None or isnan(value):
            return NO_VALUE
        if isinf(value):
            return "∞" if value > 0 else "−∞"
        if digits is None:
            digits = 0 if value == int(value) else _decimals(value)
        if digits > _MOST_DECIMALS or abs(value) >= _LARGEST_IN_FULL:
            return f"{value:.1e}".replace(".", self.decimal_mark)
        rounded = round(value, digits) + 0.0  # the sum turns −0 into 0
        return f"{rounded:,.{digits}f}".translate(self._marks)

    def rounded(self, value: float, figures: int = 3) -> str:
        """Write a number to so many significant figures, for a forecast or a cost whose last digits mean nothing."""
        if not isfinite(value):
            return self.number(value)
        rounded = float(f"{value:.{figures}g}")
        return self.number(rounded, 0 if rounded == int(rounded) else _decimals(rounded, figures))

    def percent(self, share: float | None, digits: int | None = None) -> str:
        """Write a share as a percentage.

        Without `digits`, it has a decimal only near 0% or 100%.
        """
        if share is None:
            return NO_VALUE
        if digits is None:
            digits = 0 if 0.1 <= abs(share) <= 0.9 else 1
        is_lost = _LEAST_SHARE < abs(share) < 0.005 / 10**digits
        return self.number(100 * share, _decimals(100 * share, figures=1) if is_lost else digits) + "%"

    def given_percent(self, share: float) -> str:
        """Write a share that the user set, such as a service level, with all the decimals that it was given."""
        decimals = f"{100 * share:.6f}".rstrip("0").partition(".")[2]
        return self.number(100 * share, len(decimals)) + "%"

    def time(self, value: float | None) -> str:
        """Write a time with one decimal, or as many as three significant figures need: a life in years may be 0.024."""
        return self.number(value, max(1, _decimals(value)) if value and isfinite(value) else 1)

    def ratio(self, value: float | None, digits: int = 2) -> str:
        """Write a ratio.

        In a table, with three decimals, it gets more where it would be shown as 1: it may be for each kilometre.
        """
        if not value or not 0.1 <= value < 10:
            return self.number(value)
        if value != 1 and round(value, digits) == 1 and digits > 2:
            digits = min(_decimals(value - 1, figures=2), _MOST_DECIMALS)
        return self.number(value, digits)

    def p(self, value: float | None) -> str:
        """Write a p-value with three decimals, or as "< 0.001"."""
        if value is not None and value < _LEAST_P:
            return f"< {self.number(_LEAST_P, 3)}"
        return self.number(value, 3)

    def p_is(self, value: float) -> str:
        """Write a p-value as a statement, as in "p = 0.012"."""
        return f"p {self.p(value)}" if value < _LEAST_P else f"p = {self.p(value)}"

    def date(self, day: datetime.date, pattern: str = "long") -> str:
        """Write a date in full, or by one of Babel's patterns."""
        return format_date(day, pattern, locale=self.locale)

    def month(self, day: datetime.date) -> str:
        """Write a date's month and year."""
        return self.date(day, _MONTH_PATTERNS[self.lang])

    def short_date(self, day: datetime.date) -> str:
        """Write a date for a table."""
        return self.date(day, _SHORT_DATE_PATTERNS[self.lang])

    def month_name(self, number: int) -> str:
        """Name a month of the year, from 1 to 12."""
        return get_month_names(context="stand-alone", locale=self.locale)[number]

    def listed(self, items: list[str]) -> str:
        """Join items with commas and the language's "and"."""
        return format_list(items, locale=self.locale)
