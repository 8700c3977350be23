"""Dates that can each be read, but are implausible together."""

import polars as pl

from tablets.errors import some_files
from tablets.language import _, ngettext
from tablets.pipeline.problems import Note

# By chance, a swap would mend about half of the spans that run backwards, and only those with a day up to 12.
_LEAST_BACKWARDS = 3
_LEAST_SHARE_BACKWARDS = 0.02
_LEAST_SHARE_MENDED = 0.9
_LEAST_EARLY_DAYS = 10


def note_swapped_dates(rows: pl.DataFrame, table: str, start: str, end: pl.Expr) -> list[Note]:
    """Once a half-swapped sheet is saved again, it shows only in spans that end before they start."""
    spans = rows.lazy().select("file", start=pl.col(start).dt.date(), end=end.dt.date()).drop_nulls()
    backwards = spans.filter(pl.col("end") < pl.col("start")).collect()
    if backwards.height < _LEAST_BACKWARDS:
        return []
    is_mended = _swapped(pl.col("start")) <= _swapped(pl.col("end"))
    by_file = backwards.group_by("file").agg(backwards=pl.len(), mended=is_mended.sum())
    by_file = by_file.join(spans.group_by("file").len().collect(), on="file").filter(
        pl.col("backwards") >= _LEAST_BACKWARDS,
        pl.col("backwards") >= _LEAST_SHARE_BACKWARDS * pl.col("len"),
        pl.col("mended") >= _LEAST_SHARE_MENDED * pl.col("backwards"),
    )
    if by_file.is_empty():
        return []
    mended = int(by_file["mended"].sum())
    message = ngettext(
        "{table}: its dates look half swapped. {n} row ends before it starts, and would not with day and month "
        "exchanged:\n  in {files}. Use the export as it was before a spreadsheet opened it.",
        "{table}: its dates look half swapped. {n} rows end before they start, and would not with day and month "
        "exchanged:\n  in {files}. Use the export as it was before a spreadsheet opened it.",
        mended,
        table=table,
        files=some_files(by_file["file"].sort().to_list()),
    )
    return [Note("swapped_spans", message, {"n": mended}, table, "stop", confirmation=f"dates of {table}")]


def note_swapped_openings(orders: pl.DataFrame, deliveries: pl.DataFrame) -> list[Note]:
    """Stop if a file's orders seem to have day and month swapped.

    Orders that have no closing date show a swap only by coming before their device's first delivery.
    """
    first_deliveries = deliveries.filter(pl.col("device").is_first_distinct())["delivered"]
    days = orders.select("file", opened=pl.col("opened").dt.date(), since=first_deliveries.gather(orders["device"]))
    early = days.filter(pl.col("opened") < pl.col("since").dt.date())
    is_mended = _swapped(pl.col("opened")) >= pl.col("since").dt.strftime("%Y%m%d").cast(pl.Int32)
    # By days, since one day's work on a batch that is about to be delivered would be mended all alike.
    by_day = early.group_by("file", "opened").agg(is_mended=is_mended.all())
    by_file = by_day.group_by("file").agg(pl.len(), mended=pl.col("is_mended").sum())
    by_file = by_file.filter(
        pl.col("len") >= _LEAST_EARLY_DAYS, pl.col("mended") >= _LEAST_SHARE_MENDED * pl.col("len")
    )
    if by_file.is_empty():
        return []
    message = _(
        "ot: its dates look half swapped. Many orders come before their device's delivery, and would not with day and "
        "month exchanged:\n  in {files}. Use the export as it was before a spreadsheet opened it.",
        files=some_files(by_file["file"].sort().to_list()),
    )
    return [Note("half_swapped_dates", message, {"column": "FechaInicio"}, "ot", "stop", confirmation="dates of ot")]


def _swapped(day: pl.Expr) -> pl.Expr:
    """Write a date as a number such as 20150310, with day and month exchanged if they can be."""
    year = day.dt.year().cast(pl.Int32) * 10_000
    month = day.dt.month().cast(pl.Int32)
    number = day.dt.day().cast(pl.Int32)
    return year + pl.when(number <= 12).then(100 * number + month).otherwise(100 * month + number)
