"""When two spellings are the same word."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

_MONTH_NAMES = (
    "enero january", "febrero february", "marzo march", "abril april", "mayo", "junio june", "julio july",
    "agosto august", "setiembre septiembre september", "octubre october", "noviembre november", "diciembre december",
)  # fmt: skip
# By its name or abbreviation, in lower case.
MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
}
# Its sign, whole part and fraction, without the zeros and the exponent of zero that change nothing.
_NUMBER = re.compile(r"\+?(-?)(?=[.,]?[0-9])0*([0-9]*)(?:[.,]([0-9]*?)0*)?(?:[eE][+-]?0+)?")

# What a spreadsheet shows in place of a formula's result, in English and Spanish.
ERROR_VALUES = (
    "#n/a", "#ref!", "#value!", "#div/0!", "#name?", "#num!", "#null!", "#spill!", "#calc!", "#error!",
    "#n/d", "#¡ref!", "#¡valor!", "#¡div/0!", "#¿nombre?", "#¡num!", "#¡nulo!", "#¡desbordamiento!", "#¡calc!",
    "#valor!", "#nombre?", "#nulo!",
)  # fmt: skip
# Word processors change hyphens and quotes into these as one types.
_TYPOGRAPHIC = str.maketrans(dict.fromkeys("‐‑‒–—―−", "-") | dict.fromkeys("‘’", "'") | dict.fromkeys("“”", '"'))


def is_error_value(text: str) -> bool:
    """Say whether the text is one of a spreadsheet's error values."""
    return text.lower() in ERROR_VALUES


def without_case_or_accents(text: str) -> str:
    """Return the text in lower case and without accents."""
    if text.isascii():
        return text.lower()
    if "Ã" in text or "Â" in text:
        # UTF-8 that a spreadsheet opened as Windows-1252 and saved again.
        with suppress(UnicodeError):
            text = text.encode("cp1252").decode("utf-8")
    letters = (letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return "".join(letters).casefold()


def plain_words(text: str) -> str:
    """Plain words without punctuation, one space apart."""
    return " ".join(re.findall(r"[^\W_]+", without_case_or_accents(text)))


def letters_and_digits(text: str) -> str:
    """Reduce the text to its plain words, with no spaces between them."""
    return plain_words(text).replace(" ", "")


def word_key(text: str) -> str:
    """Equal for two spellings of a word in the config's lists. 1.00 is 1, but -1 and 0.1 are not; + is not -."""
    if number := _NUMBER.fullmatch(text.strip()):
        sign, whole, fraction = number.groups()
        return sign + (whole or "0") + (f".{fraction}" if fraction else "")
    return letters_and_digits(text) or text.strip()


def level_key(text: str) -> str:
    """Equal for two spellings of one of the user's own levels.

    Punctuation counts, since A+ is not A-; and so does a gap between digits, since 1_11 is not 11_1.
    """
    spaced = " ".join(without_case_or_accents(text).translate(_TYPOGRAPHIC).replace("_", " ").split())
    return re.sub(r"(?<![0-9]) | (?![0-9])", "", spaced)


def find_level(wanted: str, levels: Iterable[str]) -> str | None:
    """Find the level that a setting names: the one written so, or else another spelling of it."""
    alike = [level for level in levels if level_key(level) == level_key(wanted)]
    return wanted if wanted in alike else next(iter(alike), None)


def natural_key(level: str) -> tuple[float, list[str | int], str]:
    """Return a key that sorts 2 before 10, and "q2" before "q10"."""
    number = float(level) if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", level) else float("inf")
    runs = re.split(r"([0-9]{1,18})", level.casefold())
    return number, [int(run) if index % 2 else run for index, run in enumerate(runs)], level
