"""Sentences, numbers and dates in the report's language."""

import datetime
import re
import tomllib
from functools import cache
from importlib.resources import files
from math import floor, isinf, log10
from typing import Any

from babel.dates import format_date
from babel.lists import format_list
from babel.numbers import format_decimal

NO_VALUE = "—"
_LOCALES = {"es": "es_UY", "en": "en_GB"}


@cache
def phrases(lang: str) -> dict[str, str]:
    """By dotted key."""
    tables = tomllib.loads((files("tablets.report") / "locales" / f"{lang}.toml").read_text(encoding="utf-8"))
    return {f"{table}.{key}": phrase for table, own in tables.items() for key, phrase in own.items()}


def printable(text: str) -> str:
    """Without the control characters that XML, and so SVG and workbooks, cannot hold."""
    return re.sub(r"[\x00-\x1f\x7f\ufffe\uffff]", " ", text)


class Words:
    def __init__(self, lang: str, **shared: str) -> None:
        """`shared` fills its placeholders in every phrase."""
        self.lang = lang
        self.locale = _LOCALES[lang]
        self._shared = shared

    def __call__(self, key: str, /, **values: Any) -> str:
        """The phrase, with any number among `values` written the language's way."""
        written = {name: value if isinstance(value, str) else self.number(value) for name, value in values.items()}
        return phrases(self.lang)[key].format_map(self._shared | written)

    def get(self, key: str, otherwise: str) -> str:
        return self(key) if key in phrases(self.lang) else otherwise

    def number(self, value: float | None, digits: int | None = None) -> str:
        """Without `digits`: whole if it is, or from 100 up; else three significant figures."""
        if value is None or value != value:
            return NO_VALUE
        if isinf(value):
            return "∞" if value > 0 else "−∞"
        if digits is None:
            digits = 0 if value == int(value) else max(0, 2 - floor(log10(abs(value))))
        if digits > 7 or abs(value) >= 1e12:
            return f"{value:.1e}".replace(".", "," if self.lang == "es" else ".")
        pattern = "#,##0" + ("." + "0" * digits) * (digits > 0)
        return format_decimal(round(value, digits) + 0.0, pattern, locale=self.locale).replace("-", "−")

    def percent(self, share: float | None, digits: int | None = None) -> str:
        if share is None:
            return NO_VALUE
        return self.number(100 * share, (0 if 0.1 <= abs(share) <= 0.9 else 1) if digits is None else digits) + "%"

    def p(self, value: float | None) -> str:
        return f"< {self.number(0.001, 3)}" if value is not None and value < 0.001 else self.number(value, 3)

    def p_is(self, value: float) -> str:
        return f"p {self.p(value)}" if value < 0.001 else f"p = {self.p(value)}"

    def date(self, day: datetime.date, pattern: str = "long") -> str:
        return format_date(day, pattern, locale=self.locale)

    def month(self, day: datetime.date) -> str:
        return self.date(day, "MMMM 'de' y" if self.lang == "es" else "MMMM y")

    def listed(self, items: list[str]) -> str:
        return format_list(items, locale=self.locale)
