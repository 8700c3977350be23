"""The codes for a death and for a censoring."""

import re
from collections.abc import Collection, Iterable

import polars as pl

from tablets.config import Config
from tablets.config.study import EVENTS
from tablets.language import _
from tablets.records.headings import heading_words
from tablets.records.readings import ValueReading, listed_spellings
from tablets.records.spelling import is_error_value, plain_words, word_key
from tablets.records.vocabulary import MISSING

# The kinds of censoring, as `word_key` gives them: "Left", "left-censored", "censura por izquierda".
_LEFT, _RIGHT, _INTERVAL, _EXACT = (
    re.compile(rf"(censura(d[oa])?(por|a|de)?(la)?)?({words})(cens\w*)?")
    for words in ("left|izquierda|l", "right|derecha|r", "interval|intervalo|i", "exact|exact[oa]|complete|e")
)
# In a log of each device's events, these are its failures and its last row. Beside "Failure", the first may not be.
_OF_A_LOG = {"death": ("replacement", "repair", "reemplazo", "reparacion", "cambio"), "censored": ("end", "fin")}
# F is false, or a failure; S is sí, or a suspension. Only its opposite in the same column tells which.
_OPPOSITES = {"f": {"t", "true", "verdadero", "s", "c", "e"}, "s": {"n", "no", "f"}}
YES_OR_NO = {"1", "0", "true", "false", "t", "f", "si", "s", "no", "n", "yes", "y", "verdadero", "falso"}
_OF_SURVIVAL = re.compile(
    r"\b(cens[ou]r(ed|ad[oa]s?)|alive|viv[oa]s?|surviv(ed|ors?|es|ing)|sobreviv\w+|activ[eoa]s?|working|works|"
    r"funciona(ndo)?|operativ[oa]|operational|running|suspen(ded|sions?|siones|did[oa]s?)|vigente|ok|"
    r"healthy|san[oa]|intact[oa]?|sigue|still|(in|en) (servic\w+|us[eo]|funcionamiento))\b"
)
_FAILURE = r"(fail\w*|fall\w+|dead|death|event\w*|muert\w+|defuncion|rot[oa]|rotura|broken|averia\w*)"
_FOUND_FAILED = re.compile(
    rf"\b(left cens\w*|por izquierda|{_FAILURE} (before|antes|prior)|(found|already|ya estaba|se encontro) {_FAILURE})"
)
_MOST_CODES = 6
_OF_FAILURE = re.compile(rf"\b{_FAILURE}\b|\b(no|not|non|sin|fuera de|out of) \w")
_OF_NO_FAILURE = re.compile(rf"\b(no|not|non|never|without|sin|nunca|libre de) {_FAILURE}\b|\b{_FAILURE} free\b")
# R's data sets give these headings to a column in which 1 is a death; SAS's users, to one in which it is not.
_OF_EITHER = re.compile(r"\b(cens|censor|censoring|censura|cnsr)\b")


def names_an_outcome(heading: str) -> bool:
    """Say whether a column under this heading may tell which devices failed."""
    words = " ".join(heading_words(heading))
    return any(re.search(pattern, words) for pattern in (rf"\b{_FAILURE}\b", _OF_SURVIVAL, _OF_EITHER))


def names_survival(heading: str) -> bool:
    """Say whether a yes under this heading is a device that has not failed."""
    words = " ".join(heading_words(heading))
    return bool(_OF_NO_FAILURE.search(words) or (_OF_SURVIVAL.search(words) and not _OF_FAILURE.search(words)))


def _left_censored(codes: Collection[str]) -> set[str]:
    """A bare "Left" may be a device that left, unless another is "Right" or "Interval"."""
    has_another_kind = any(_RIGHT.fullmatch(code) or _INTERVAL.fullmatch(code) for code in codes)
    return {code for code in codes if _LEFT.fullmatch(code) and (has_another_kind or "cens" in code)}


def _are_initials(codes: set[str]) -> bool:
    """F beside S, C or E is a failure, beside a suspension, a censoring or an end."""
    return "f" in codes and not codes.isdisjoint({"s", "c", "e"}) and codes.isdisjoint({"t", "n", "no"})


def says_found_failed(text: str) -> bool:
    """Say whether a remark tells of a failure that came before the time beside it."""
    return bool(_FOUND_FAILED.search(plain_words(text)))


def is_left_censored(cells: pl.Series) -> pl.Series:
    """Say which cells of an event column are of a device that was found failed."""
    keys = {text: word_key(text) for text in cells.drop_nulls().unique()}
    found = _left_censored(keys.values())
    return cells.is_in([text for text, key in keys.items() if key in found]).fill_null(False)


def read_codes(cells: pl.Series, config: Config, *, beside_bounds: bool = False) -> list[ValueReading]:
    """Read each code by the lists under [values], or else by what it can mean beside the column's other codes."""
    counts = cells.fill_null("").alias("code").value_counts().rows()
    codes = {word_key(code) for code, _rows in counts}
    meanings = {"": MISSING} | config.values.meanings((MISSING, *EVENTS))
    implied = dict.fromkeys(_left_censored(codes), "death")
    for code in codes:
        if _RIGHT.fullmatch(code) and (implied or beside_bounds or "cens" in code):
            implied[code] = "censored"
        elif (_EXACT.fullmatch(code) and len(code) > 1) or (beside_bounds and _INTERVAL.fullmatch(code)):
            implied[code] = "death"
    if _are_initials(codes):
        implied |= {"f": "death", "s": "censored", "c": "censored", "e": "censored"}
    if not any(meanings.get(code) == "death" for code in codes):
        implied |= dict.fromkeys(_OF_A_LOG["death"], "death")
    if any((implied.get(code) or meanings.get(code)) == "death" for code in codes):
        implied |= dict.fromkeys(_OF_A_LOG["censored"], "censored")
    own = config.values.own_words((MISSING, *EVENTS))
    meanings |= {code: meaning for code, meaning in implied.items() if code not in own}
    return [(code, MISSING if is_error_value(code) else meanings.get(word_key(code)), rows) for code, rows in counts]


def question_about(heading: str, readings: Iterable[ValueReading], config: Config) -> str | None:
    """Return what to ask, if the default codes could read the column backwards, and the user has listed none."""
    counts = [(code, rows) for code, meaning, rows in readings if meaning != MISSING]
    codes = {word_key(code) for code, _rows in counts}
    if codes & config.values.own_words(EVENTS):
        return None
    told = {"heading": heading, "codes": listed_spellings(counts, _MOST_CODES)}
    letters = [letter.upper() for letter in codes & {*_OPPOSITES} if codes.isdisjoint(_OPPOSITES[letter])]
    may_be_backwards = names_survival(heading) or _OF_EITHER.search(" ".join(heading_words(heading)))
    if letters:
        doubt = _(
            "column {heading} holds {codes}, and {letter} could mean a failure or a survivor.",
            letter=letters[0],
            **told,
        )
    elif may_be_backwards and codes & YES_OR_NO and not _are_initials(codes):
        doubt = _("column {heading} holds {codes}, and by its heading a yes or a 1 may mean a survivor.", **told)
    else:
        return None
    return _('{doubt} Say which is which under [values], as in death = ["..."] and censored = ["..."].', doubt=doubt)
