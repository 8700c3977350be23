"""The parts as the report gets them: each under its class or a known word, with how many devices had it."""

import re

import polars as pl

from tablets.records.part_lists import PartLists
from tablets.records.vocabulary import MISSING

_LETTERS_OR_DIGITS = re.compile(r"[^\W_]+")
_WITH_PUNCTUATION = re.compile(r"[^\W_](?:[^\W_]|[.-])*[^\W_]")
_WITH_UNDERSCORES = re.compile(r"\w[\w.-]*\w")


def count_part_names(
    orders: pl.DataFrame, lists: PartLists, identifiers: list[pl.Series]
) -> list[tuple[str, str, int, int]]:
    """Count the rows and the devices of each part, by its word and its class.

    A name listed under [parts.names] may hold a serial or a person, which are among the `identifiers`.
    """
    # A hash stands for the serial, as numbers are several times faster to tell apart than text.
    by_device = orders.lazy().group_by("part", device=pl.col("serial").hash()).len("rows").drop_nulls("part").collect()
    cells = by_device["part"].unique().sort()
    parts = [(cell, *part) for cell in cells for part in lists.words(cell) if part[1] != MISSING]
    masked = without_identifiers({name for _, name, _ in parts}, identifiers)
    names = pl.DataFrame(
        [(cell, masked[name], part_class) for cell, name, part_class in parts],
        schema={"part": by_device["part"].dtype, "name": pl.String, "class": pl.String},
        orient="row",
    )
    counts = by_device.lazy().join(names.lazy(), on="part").group_by("name", "class")
    totals = counts.agg(pl.col("rows").sum(), devices=pl.col("device").n_unique())
    return totals.sort("rows", "name", "class", descending=[True, False, False]).collect().rows()


def without_identifiers(names: set[str], identifiers: list[pl.Series]) -> dict[str, str]:
    """Map each name to itself, with [id] in place of any word that is among the serials or persons."""
    suspects = list({spelling for name in names for word in _words(name) for spelling in _spellings(word)})
    found = {word for keys in identifiers for word in keys.filter(keys.is_in(suspects)).unique()} if suspects else set()
    masked = {}
    for name in names:
        masked[name] = name
        for word in sorted(_words(name), key=len, reverse=True):
            if _spellings(word) & found:
                masked[name] = masked[name].replace(word, "[id]")
    return masked


def _words(name: str) -> list[str]:
    """The words that could be an identifier: four or more characters, with a digit."""
    words = [word for form in (_WITH_UNDERSCORES, _WITH_PUNCTUATION, _LETTERS_OR_DIGITS) for word in form.findall(name)]
    return [word for word in words if len(word) > 3 and re.search(r"\d", word)]


def _spellings(word: str) -> set[str]:
    """As typed, in either case, and without punctuation: 4.111.111-1 is 41111111."""
    bare = "".join(_LETTERS_OR_DIGITS.findall(word))
    return {spelling for form in (word, bare) for spelling in (form, form.upper(), form.lower())}
