"""The one catalogue of translations, and the terminal's messages. The report's are worded by `report/words.py`.

    _("{file} has {rows} rows, {share:.1%} of them empty.", file=name, rows=3000, share=0.125)
    ngettext("{n} life is left out.", "{n} lives are left out.", count)

A number among the values is written the language's way: a whole one with its thousands marked, unless it is asked for
as `{year:d}`, and any other with six significant figures, unless the placeholder gives a format.
"""

import hashlib
import os
import struct
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from gettext import GNUTranslations, NullTranslations
from io import BytesIO
from numbers import Real
from pathlib import Path
from string import Formatter
from typing import Any, Self

LANGUAGES = ("es", "en")
VARIABLE = "TABLETS_LANG"
LOCALES = Path(__file__).parent / "locales"

# In the order in which gettext heeds them.
_SYSTEM_VARIABLES = ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG")
# babel's data for es_UY says the same, and takes longer to load than an idle run should.
_URUGUAYAN_MARKS = str.maketrans(",.", ".,")
_AFTER_THE_CONTEXT = "\x04"  # as in gettext's compiled catalogues


def language() -> str:
    """Return the terminal's language, one of LANGUAGES.

    It is read from the environment each time, which is how worker processes come to share it.
    """
    if chosen := language_named(os.environ.get(VARIABLE, "")):
        return chosen
    for variable in _SYSTEM_VARIABLES:
        if setting := os.environ.get(variable):
            return language_named(setting) or "en"
    return _language_of_windows()


def language_named(setting: str) -> str | None:
    """Return the first of our languages in "es", "es_UY.UTF-8" or a list of preferences, such as "pt_BR:es_UY"."""
    preferred = (name.strip()[:2].lower() for name in setting.split(":"))
    return next((name for name in preferred if name in LANGUAGES), None)


def _language_of_windows() -> str:
    if sys.platform != "win32":
        return "en"
    import ctypes

    # The lower ten bits of the identifier are the language, and the others its country.
    primary = ctypes.windll.kernel32.GetUserDefaultUILanguage() & 0x3FF
    return "es" if primary == 0x0A else "en"


class Message(str):
    """A text in the terminal's language that remembers how it was made, so that it can be worded again in another.

    An f-string or `str.join` gives a plain text, which forgets. Put messages together with `_` or `joined`.
    """

    template: str
    plural: str  # if there is one, the value `n` chooses between it and the template
    values: dict[str, Any]
    is_marked: bool  # false for a template without words, which no catalogue has

    def __new__(cls, template: str, plural: str, values: dict[str, Any], is_marked: bool = True) -> Self:
        message = super().__new__(cls, _word(template, plural, values, is_marked, language()))
        message.template = template
        message.plural = plural
        message.values = values
        message.is_marked = is_marked
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, (self.template, self.plural, self.values, self.is_marked)


def _(message: str, /, **values: Any) -> str:
    """Translate a message for the terminal, and fill its placeholders.

    `message` must be a literal, for babel to find it. A brace that is no placeholder is written twice.
    """
    return Message(message, "", values)


def ngettext(singular: str, plural: str, n: int, /, **values: Any) -> str:
    """Translate the singular or the plural of a message.

    The count is also the placeholder `{n}`.
    """
    return Message(singular, plural, {**values, "n": int(n)})


def phrase(text: str, *, context: str = "") -> str:
    """Mark an English text for translation, to be worded later by the report's `say`. It is gettext's `N_`.

    Give a `context`, which becomes the catalogue's msgctxt, where one English text needs two different Spanish ones.
    """
    return f"{context}{_AFTER_THE_CONTEXT}{text}" if context else text


def translated(text: str, lang: str) -> str:
    """Look a marked text up in the catalogue, leaving its placeholders unfilled."""
    context, _separator, english = text.rpartition(_AFTER_THE_CONTEXT)
    return _catalogue(lang).pgettext(context, english) if context else _catalogue(lang).gettext(english)


def number(value: float, decimals: int | None = None) -> str:
    """Write a number with the marks of the terminal's language."""
    return arranged("{value}" if decimals is None else f"{{value:,.{decimals}f}}", value=value)


def arranged(template: str, /, **values: Any) -> str:
    """Fill a template that has nothing to translate, such as "{place}: {problem}", as `_` would."""
    return Message(template, "", values, is_marked=False)


def joined(separator: str, texts: Iterable[Any]) -> str:
    """Join lines, whole sentences or the items of a list, so that each can still be worded in another language."""
    values = {f"text{position}": text for position, text in enumerate(texts)}
    return arranged(separator.join(f"{{{name}}}" for name in values), **values)


def worded(text: str, lang: str) -> str:
    """Word a message in a given language, whatever the terminal's. A plain text stays as it is."""
    if isinstance(text, Message):
        return _word(text.template, text.plural, text.values, text.is_marked, lang)
    return text


def _word(template: str, plural: str, values: dict[str, Any], is_marked: bool, lang: str) -> str:
    if plural:
        template = _catalogue(lang).ngettext(template, plural, values["n"])
    elif is_marked:
        template = translated(template, lang)
    return _Filler(lang).vformat(template, (), values)


class _Filler(Formatter):
    def __init__(self, lang: str) -> None:
        self._lang = lang

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, str):
            return format(worded(value, self._lang), format_spec)
        if isinstance(value, bool) or not isinstance(value, Real):
            return format(value, format_spec)
        is_whole = float(value).is_integer() and abs(float(value)) < 1e15
        written = format(value, format_spec or (",.0f" if is_whole else ",g"))
        return written.translate(_URUGUAYAN_MARKS) if self._lang == "es" else written


@cache
def _catalogue(lang: str) -> NullTranslations:
    """Load a catalogue. Compiling it takes longer than showing the help, so it is kept as Python keeps bytecode."""
    if lang == "en":
        return NullTranslations()
    source = (LOCALES / f"{lang}.po").read_bytes()
    # Named after its source's content, it cannot fall behind it.
    kept = LOCALES / "__pycache__" / f"{lang}.{hashlib.sha256(source).hexdigest()[:16]}.mo"
    with suppress(OSError, struct.error), kept.open("rb") as file:
        return GNUTranslations(file)
    compiled = _compile(source)
    with suppress(OSError):  # the package may be installed where the user cannot write
        kept.parent.mkdir(exist_ok=True)
        draft = kept.with_suffix(f".{os.getpid()}")
        draft.write_bytes(compiled)
        draft.replace(kept)
    return GNUTranslations(BytesIO(compiled))


def _compile(source: bytes) -> bytes:
    from babel.messages.mofile import write_mo
    from babel.messages.pofile import read_po

    compiled = BytesIO()
    write_mo(compiled, read_po(BytesIO(source)))
    return compiled.getvalue()
