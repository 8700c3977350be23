"""A Nevada chart: a row for each shipment, and a column for each month in which some of it came back."""

import re
from collections.abc import Sequence

import polars as pl

from tablets.errors import UserError
from tablets.ingest.dates import read_dates
from tablets.language import _
from tablets.records.layout import Column
from tablets.records.spelling import plain_words

_RETURNS = "returns:"
_WORDS = r"cum\w*|acum\w*|returns|claims|devoluciones|month|mes|m|mis|period|periodo"
_AN_AGE = re.compile(rf"(?:(?:{_WORDS}) ?)*(\d{{1,3}})(?: mis| months?| mes| meses)?")


def columns_of_returns(headings: Sequence[str]) -> list[Column]:
    """Find the columns that are headed by a month of the calendar, or by a number of months in service."""
    months = read_dates(pl.Series(headings, dtype=pl.String), "dmy", months=True).values
    columns = []
    for heading, month in zip(headings, months, strict=True):
        if age := _AN_AGE.fullmatch(plain_words(heading)):
            columns.append(Column(heading, f"{_RETURNS}{age[1]}", "whole", required=True))
        elif month:
            columns.append(Column(heading, f"{_RETURNS}{month:%Y-%m-01}", "whole", required=True))
    return columns


def as_rows_of_returns(shipments: pl.DataFrame) -> pl.DataFrame:
    """Add a row for each cell of returns, with its month as `failed`. A zero shows that its month was observed."""
    months = [name for name in shipments.columns if name.startswith(_RETURNS)]
    others = [name for name in shipments.columns if name not in (*months, "count")]
    shipped = shipments.drop(months).with_columns(event=False)
    if not months:
        return shipped
    cells = shipments.drop("count").unpivot(months, index=others, variable_name="month", value_name="count")
    # Where no cell is empty, the months still to come have zeros too.
    cells = cells.drop_nulls("count") if cells["count"].has_nulls() else cells.filter(pl.col("count") != 0)
    rises = cells.select(pl.col("count").diff().over("file", "row")).to_series()
    if (rises >= 0).all() and (rises > 0).sum() > 10:
        message = _(
            "{file}: no shipment's returns ever fall from one month to the next, so they look like running totals. "
            "Give the returns of each month alone.",
            file=shipments["file"][0],
        )
        raise UserError(message)
    month = pl.col("month").str.strip_prefix(_RETURNS)
    by_age = pl.col("start").dt.month_start().dt.offset_by(pl.when(month.str.len_chars() < 4).then(month + "mo"))
    failed = pl.coalesce(by_age, month.str.to_datetime("%Y-%m-%d", time_unit="us", strict=False))
    return pl.concat([shipped, cells.with_columns(failed=failed, event=True).drop("month")], how="diagonal")
