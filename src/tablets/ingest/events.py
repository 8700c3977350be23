"""The codes for a death and for a censoring."""

import re
from collections.abc import Iterable

import polars as pl

from tablets.config import Config
from tablets.config.study import EVENTS
from tablets.ingest.headings import heading_words
from tablets.ingest.parsed import Parsed
from tablets.language import _
from tablets.readings import ValueReading, listed_spellings
from tablets.spelling import is_error_value, word_key
from tablets.vocabulary import MISSING

# Beside the bounds of an interval, the kind of censoring says whether the device has failed.
_KINDS_OF_CENSORING = {
    "interval": "death", "left": "death", "exact": "death", "intervalo": "death", "izquierda": "death",
    "exacto": "death", "right": "censored", "derecha": "censored",
}  # fmt: skip
LEFT_CENSORED = ("left", "izquierda")
# F is false, or a failure; S is sí, or a suspension. Only its opposite in the same column tells which.
_OPPOSITES = {"f": {"t", "true", "verdadero"}, "s": {"n", "no"}}
_YES_OR_NO = {"1", "0", "true", "false", "t", "f", "si", "s", "no", "n", "yes", "y", "verdadero", "falso"}
_OF_SURVIVAL = re.compile(
    r"\b(cens[ou]r(ed|ad[oa]s?|a)|alive|viv[oa]s?|surviv(ed|or|es|ing)|sobreviv\w+|activ[eoa]s?|working|works|"
    r"funciona(ndo)?|operativ[oa]|operational|running|suspen(ded|sion|dido)|vigente|ok|"
    r"healthy|san[oa]|intact[oa]?|sigue|still|(in|en) (servic\w+|us[eo]|funcionamiento))\b"
)
_FAILURE = r"(fail\w*|fall\w+|dead|death|event\w*|muert\w+|defuncion|rot[oa]|rotura|broken|averia\w*)"
_MOST_CODES = 6
_OF_FAILURE = re.compile(rf"\b{_FAILURE}\b|\b(no|not|non|sin|fuera de|out of) \w")
_OF_NO_FAILURE = re.compile(rf"\b(no|not|non|never|without|sin|nunca|libre de) {_FAILURE}\b|\b{_FAILURE} free\b")
# R's data sets give these headings to a column in which 1 is a death; SAS's users, to one in which it is not.
_OF_EITHER = re.compile(r"\b(cens|censor|censoring|cnsr)\b")


def names_an_outcome(heading: str) -> bool:
    """Whether a column under this heading may say which devices failed."""
    words = " ".join(heading_words(heading))
    return any(pattern.search(words) for pattern in (re.compile(rf"\b{_FAILURE}\b"), _OF_SURVIVAL, _OF_EITHER))


def read_events(cells: pl.Series, config: Config, *, beside_bounds: bool = False) -> Parsed:
    meanings = config.values.meanings((MISSING, *EVENTS))
    if beside_bounds:
        meanings = _KINDS_OF_CENSORING | meanings
    meanings.setdefault("", MISSING)
    cells = cells.fill_null("")
    counts = cells.alias("code").value_counts().rows()
    readings: list[ValueReading] = [
        (code, MISSING if is_error_value(code) else meanings.get(word_key(code)), rows) for code, rows in counts
    ]
    died = {code: meaning == "death" for code, meaning, _ in readings if meaning in EVENTS}
    values = pl.repeat(None, len(cells), dtype=pl.Boolean, eager=True)
    if died:
        values = cells.replace_strict(died, default=None, return_dtype=pl.Boolean)
    return Parsed(values, [code for code, meaning, _ in readings if meaning is None], readings=readings)


def question_about(heading: str, readings: Iterable[ValueReading], config: Config) -> str | None:
    """What to ask, if the default codes could read the column backwards."""
    counts, codes = _codes_read_by_default(readings, config)
    for letter, opposites in _OPPOSITES.items():
        if letter in codes and codes.isdisjoint(opposites):
            return _question(
                _(
                    "column {heading} holds {codes}, and {letter} could mean a failure or a survivor.",
                    heading=heading,
                    codes=listed_spellings(counts, _MOST_CODES),
                    letter=letter.upper(),
                )
            )
    words = " ".join(heading_words(heading))
    is_of_survival = _OF_NO_FAILURE.search(words) or (_OF_SURVIVAL.search(words) and not _OF_FAILURE.search(words))
    if codes & _YES_OR_NO and (is_of_survival or _OF_EITHER.search(words)):
        return _question(
            _(
                "column {heading} holds {codes}, and by its heading a yes or a 1 may mean a survivor.",
                heading=heading,
                codes=listed_spellings(counts, _MOST_CODES),
            )
        )
    return None


def _codes_read_by_default(readings: Iterable[ValueReading], config: Config) -> tuple[list[tuple[str, int]], set[str]]:
    """None at all, once the user has said what any of the column's codes means."""
    counts = [(code, rows) for code, meaning, rows in readings if meaning != MISSING]
    codes = {word_key(code) for code, _ in counts}
    return counts, set() if codes & config.values.own_words(EVENTS) else codes


def _question(doubt: str) -> str:
    return _('{doubt} Say which is which under [values], as in death = ["..."] and censored = ["..."].', doubt=doubt)
