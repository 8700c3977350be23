"""The rows of a sheet that are no record: empty ones, repeated headers, ruled lines, remarks and totals."""

import re
from collections.abc import Callable, Mapping
from math import isclose

import polars as pl

from tablets.ingest.sheet import Sheet
from tablets.records.layout import Column

TOTALS = r"(?i)^\W*(?:(?:gran |grand |sub[ -]?)?total(?:es|s)?|suma)\b"
RULED_LINE = r"^[-=_+|,;\s]*[-=_]{2}[-=_+|,;\s]*$"
_ONLY_TOTAL = re.compile(TOTALS + r"(?: general)?\W*$")
_SAMPLE_ROWS = 5_000

# From some rows and a column to its values, null where there is none; and whether each is unreadable.
Reader = Callable[[pl.DataFrame, Column], tuple[pl.Series, pl.Series]]


def find_non_records(sheet: Sheet, cells: pl.DataFrame, places: Mapping[Column, int], read: Reader) -> pl.DataFrame:
    """Find the rows that are no record: each one's `row`, `reason`, and the `value` of its first text.

    In `cells` a blank cell is null.
    """
    every = pl.exclude("row")
    texts = cells.select(pl.col(pl.String)).columns
    used = {str(index) for index in places.values()}
    used_texts = [name for name in texts if name in used]
    first = pl.coalesce(*texts[:3], pl.lit(None, pl.String))
    filled = pl.sum_horizontal(every.is_not_null())
    is_header = pl.all_horizontal(bool(used_texts), *(pl.col(name) == sheet.headings[int(name)] for name in used_texts))
    reason = (
        pl.when(filled == 0)
        .then(pl.lit("empty_row"))
        .when(is_header)
        .then(pl.lit("repeated_header"))
        .when(first.str.contains(TOTALS))
        .then(pl.lit("totals_row"))
        .when(first.str.contains(RULED_LINE))
        .then(pl.lit("ruled_line"))
        .when((filled == 1) & (cells.width > 2))
        .then(pl.lit("remark"))
    )
    # So far all but the first two are only suspects, and are looked at more closely.
    suspects = cells.lazy().with_columns(reason=reason).drop_nulls("reason").collect()
    suspects = suspects.with_columns(value=pl.coalesce(*texts, pl.lit(None, pl.String)))
    others = cells.lazy().filter(~pl.col("row").is_in(suspects["row"].implode()))
    found = [suspects.filter(pl.col("reason").is_in(["empty_row", "repeated_header"]))]
    if texts and suspects.height:
        whole_line = pl.concat_str(pl.exclude("row", "reason", "value"), ignore_nulls=True)
        found.append(suspects.filter(whole_line.str.contains(RULED_LINE), reason="ruled_line"))
        found.append(_remarks(suspects.filter(reason="remark"), others, texts))
        found.append(_totals(suspects.filter(reason="totals_row"), others, places, read))
    found.append(_totals_labelled_later(cells, others, places, texts))
    listed = pl.concat(rows.select("row", "reason", "value") for rows in found)
    return pl.concat([listed, _merged_only(sheet, cells, sorted(used))], how="diagonal")


def _remarks(suspects: pl.DataFrame, others: pl.LazyFrame, texts: list[str]) -> pl.DataFrame:
    """A remark, such as "Fuente: Ceibal", is some words alone in a row, unlike any value of their column."""

    def shape(name: str) -> pl.Expr:
        return pl.col(name).str.replace_all(r"\p{L}+(?: +\p{L}+)*", "a").str.replace_all("[0-9]+", "9")

    suspects = suspects.filter(pl.col("value").str.contains(r"\p{L}.*\s|\s.*\p{L}|^[^0-9]+$"))
    if suspects.is_empty():
        return suspects
    sample = others.head(_SAMPLE_ROWS).select(map(shape, texts)).collect()
    is_alike = pl.any_horizontal(shape(name).is_in(sample[name].implode()).fill_null(False) for name in texts)
    # Plain words have the shape of any name; after the last record, they are a footer all the same.
    is_footer = (shape("value") == "a") & (pl.col("row") > (others.select(pl.col("row").max()).collect().item() or 0))
    return suspects.filter(~is_alike | is_footer.fill_null(False))


def _totals(suspects: pl.DataFrame, others: pl.LazyFrame, places: Mapping[Column, int], read: Reader) -> pl.DataFrame:
    """Select, of the rows that start with "Total", those that are not records."""
    if suspects.is_empty():
        return suspects
    is_whole = pl.repeat(True, suspects.height, eager=True)
    has_measure = pl.repeat(False, suspects.height, eager=True)
    is_sum = has_measure.clone()
    for column, index in places.items():
        raw = suspects[str(index)]
        values, unreadable = read(suspects, column)
        is_whole &= ~unreadable
        if column.essential:
            is_whole &= values.is_not_null()
        if column.kind == "key":
            is_whole &= pl.Series([not _ONLY_TOTAL.match(str(text)) for text in raw])
        if column.kind in ("date", "period", "time", "bound"):
            has_measure |= values.is_not_null()
        if column.kind in ("time", "bound") or column.name == "count":
            rest = others.select("row", str(index)).collect()
            is_sum |= _equals_the_sum_above(suspects["row"], values, rest["row"], read(rest, column)[0])
    if not any(column.kind in ("time", "bound") or (column.is_dated and column.essential) for column in places):
        has_measure = ~suspects["value"].map_elements(lambda text: bool(_ONLY_TOTAL.match(text)), pl.Boolean)
    labels = suspects["value"]
    is_record = is_whole & has_measure & ~(is_sum & labels.is_unique())
    # A level stays one in the rows that have a fault: they are lost, and are counted as such.
    return suspects.filter(~labels.is_in(labels.filter(is_record).implode()))


def _totals_labelled_later(
    cells: pl.DataFrame, others: pl.LazyFrame, places: Mapping[Column, int], texts: list[str]
) -> pl.DataFrame:
    """A pivot table puts its label in the column that it groups by. The row is not whole, and no record has it."""
    is_partial = pl.any_horizontal(
        False, *(pl.col(str(index)).is_null() for column, index in places.items() if column.essential)
    )
    label = pl.coalesce(
        *(pl.when(pl.col(name).str.contains(TOTALS)).then(name) for name in texts), pl.lit(None, pl.String)
    )
    suspects = others.filter(is_partial).select("row", reason=pl.lit("totals_row"), value=label).drop_nulls().collect()
    if suspects.is_empty():
        return suspects
    return suspects.filter(~pl.col("value").is_in(cells.filter(~is_partial).select(label).to_series().implode()))


def _equals_the_sum_above(rows: pl.Series, values: pl.Series, other_rows: pl.Series, others: pl.Series) -> pl.Series:
    """Mark the suspects whose value is the sum of all the records above, or of those since the last suspect."""
    running = [0.0, *others.fill_null(0).cast(pl.Float64).cum_sum()]
    verdicts = []
    before = 0
    for above, value in zip(other_rows.search_sorted(rows), values, strict=True):
        sums = [running[above] - running[start] for start in (0, before) if above - start > 1]
        verdicts.append(value is not None and any(isclose(value, total, rel_tol=1e-4) for total in sums))
        before = above
    return pl.Series(verdicts, dtype=pl.Boolean)


def _merged_only(sheet: Sheet, cells: pl.DataFrame, used: list[str]) -> pl.DataFrame:
    """The rows that only go on with the one above: all that we use of them is merged with it, or empty."""
    if sheet.merged.is_empty():
        return pl.DataFrame()
    copies = [pl.col("row").is_in(sheet.merged.filter(column=int(name))["row"].implode()) for name in used]
    adds_nothing = pl.all_horizontal(
        is_copy | pl.col(name).is_null() for name, is_copy in zip(used, copies, strict=True)
    )
    return cells.filter(pl.any_horizontal(copies), adds_nothing).select("row", reason=pl.lit("duplicate"))
