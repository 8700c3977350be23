"""Lengths of time that carry their unit or a mark: "120 h", "2 años 3 meses", "450+", "<100"."""

from collections.abc import Callable

import polars as pl

from tablets.ingest.parsed import Parsed
from tablets.records.headings import UNIT_OF_WORD
from tablets.records.spelling import plain_words
from tablets.records.units import DAYS_PER_UNIT, SECONDS_PER_DAY

A_TERM = r"(?i)(\d+\s*(?:years?|yrs?|años?|months?|meses|mes))\b"
OPEN_END = (
    r"^\s*(?:>=?|≥)|(?:[+*]|\((?i:sigue|still running|running|en uso|cens\w*|susp\w*|c|s)\))\s*$"  # the life was longer
)
FOUND_FAILED = r"^\s*(?:<=?|≤)"  # it was shorter
_PIECE = r"([0-9](?:[0-9.,' ]*[0-9])?)\s*(\p{L}*)"
_BETWEEN_PIECES = r"^(?:[\s,.]|y|and)*$"

_DAYS = {"seconds": 1 / SECONDS_PER_DAY, **DAYS_PER_UNIT}


def pieces_of(cells: pl.Series) -> pl.DataFrame:
    """Give each `number` of each distinct `text` that is a length, with its `unit`, which is "" if it has none."""
    bare = pl.col("text").str.replace(f"{OPEN_END}|{FOUND_FAILED}", "")
    texts = cells.drop_nulls().unique().alias("text").to_frame()
    texts = texts.filter(bare.str.contains("[0-9]"), bare.str.replace_all(_PIECE, "").str.contains(_BETWEEN_PIECES))
    pieces = texts.with_columns(piece=bare.str.extract_all(_PIECE)).explode("piece")
    word = pl.col("piece").str.extract(_PIECE, 2)
    written = pieces.select(word.unique()).to_series()
    units = {text: UNIT_OF_WORD.get(plain_words(text), plain_words(text)) for text in written}
    return pieces.select("text", number=pl.col("piece").str.extract(_PIECE, 1), unit=word.replace(units))


def read_lengths(cells: pl.Series, unit: str, read_numbers: Callable[[pl.Series], Parsed], *, marked: bool) -> Parsed:
    """Read them in `unit`. A mark is understood only where the column is `marked`, that is, is the event too."""
    pieces = pieces_of(cells if marked else cells.filter(~cells.str.contains(f"{OPEN_END}|{FOUND_FAILED}")))
    factors = {other: days / _DAYS[unit] for other, days in _DAYS.items() if unit in _DAYS}
    factors[UNIT_OF_WORD.get(plain_words(unit), plain_words(unit))] = 1.0
    # Beside "120 h", nothing says that a bare 95 is in days.
    if pieces["unit"].is_in(factors).not_().all() or unit in pieces["unit"]:
        factors[""] = 1.0
    length = read_numbers(pieces["number"]).values * pl.col("unit").replace_strict(factors, default=None)
    lengths = pieces.with_columns(length=length).group_by("text").agg("length", is_bare=(pl.col("unit") == "").any())
    lengths = lengths.filter(~pl.col("is_bare") | (pl.col("length").list.len() == 1))
    lengths = lengths.filter(pl.col("length").list.drop_nulls().list.len() == pl.col("length").list.len())
    values = cells.replace_strict(lengths["text"], lengths["length"].list.sum(), default=None, return_dtype=pl.Float64)
    others = read_numbers(pl.select(pl.when(~cells.is_in(pieces["text"].implode())).then(cells)).to_series())
    unreadable = pieces["text"].filter(~pieces["text"].is_in(lengths["text"].implode())).unique()
    return Parsed(values.fill_null(others.values), [*others.unreadable, *unreadable])
