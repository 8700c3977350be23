"""Numbers with either decimal mark, and with or without thousands separators."""

import re
from collections.abc import Collection

import polars as pl

from tablets.ingest.parsed import Ambiguous, Parsed
from tablets.language import _

_INFINITE = ("inf", "+inf", "infinity", "infinito", "∞", "+∞", "+", "open", "abierto")


def _shape(mark: str) -> str:
    decimal = re.escape(mark)
    thousands = re.escape("," if mark == "." else ".")
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands} '][0-9]{{3}})+)"
    return rf"^[+-]?(?:{whole}(?:{decimal}[0-9]*)?|{decimal}[0-9]+)(?:e[+-]?[0-9]+)?$"


def read_numbers(
    cells: pl.Series, decimal: str | None = None, missing: Collection[str] = (), separator: str | None = None
) -> Parsed:
    """Parse cells as numbers.

    Without `decimal`, the whole column decides the mark. `separator` is that of the file's fields, if it has any.
    """
    if cells.dtype.is_numeric():
        return Parsed(cells.cast(pl.Float64).fill_nan(None))
    cells = cells.cast(pl.String)
    whole = cells.cast(pl.Int64, strict=False)
    if whole.null_count() == cells.null_count():
        return Parsed(whole.cast(pl.Float64))

    clean = pl.col("text").str.to_lowercase().str.replace_all(r"\s+", " ").str.strip_chars(" '").str.replace("−", "-")
    texts = cells.drop_nulls().alias("text").value_counts(name="cells").with_columns(clean=clean)
    texts = texts.with_columns(**{mark: pl.col("clean").str.contains(_shape(mark)) for mark in ".,"})
    mark = decimal or _decide_mark(texts, separator)
    digits = pl.col("clean").str.replace_all("[ ',]" if mark == "." else "[ '.]", "").str.replace(",", ".")
    texts = texts.with_columns(
        value=pl.when(pl.col(mark))
        .then(digits.cast(pl.Float64, strict=False))
        .when(pl.col("clean").is_in(_INFINITE))
        .then(float("inf")),
        no_value=pl.col("clean").is_in(
            [*missing, "", "-", "*", ".", "--", "—", "–", "nan", "null", "na", "none", "\\n"]
        ),
    )
    values = cells.replace_strict(texts["text"], texts["value"], default=None, return_dtype=pl.Float64)
    return Parsed(values, texts.filter(pl.col("value").is_null() & ~pl.col("no_value"))["text"].to_list())


def _decide_mark(texts: pl.DataFrame, separator: str | None) -> str:
    point = pl.col(".")
    comma = pl.col(",")
    setting = _('decimal = "," (or ".")')
    only = {".": texts.filter(point & ~comma), ",": texts.filter(comma & ~point)}
    fewer, more = sorted(only, key=lambda mark: only[mark]["cells"].sum())
    if 100 * only[fewer]["cells"].sum() > only[more]["cells"].sum():
        example = str(only[fewer]["text"].min())
        doubt = _(
            '"{example}" and "{other}" have different decimal marks.', example=example, other=only[more]["text"].min()
        )
        raise Ambiguous(example, doubt, setting, is_mixed=True)
    if not only[more].is_empty():
        return more
    numbers = texts.filter(point & comma)
    either_way = numbers.filter(pl.col("clean").str.contains("[.,]"))
    # Thousands would leave the smaller numbers without a mark; and a file split by commas has decimal points.
    all_have_a_point = numbers["clean"].str.contains(".", literal=True).all()
    if either_way.is_empty() or (separator == "," and all_have_a_point):
        return "."
    example = str(either_way["text"].min())
    doubt = _('"{example}" could have a decimal mark or a thousands separator.', example=example)
    raise Ambiguous(example, doubt, setting)
