"""A few rows that are unlike all the rest, and would change an answer by themselves."""

from datetime import timedelta

import polars as pl

from tablets.curate.records import PLACE, Records
from tablets.language import ngettext
from tablets.pipeline.problems import Note

_LEAST_DEVICES = 30  # with fewer, there is no telling what is usual
_FEW = 0.005  # of the rows
_LONG_BEFORE = timedelta(days=180)
_FIRST_MONTH = timedelta(days=30)
_TIMES_AS_MANY = 10
# A serial is judged against the one that comes after the most repaired hundredth.
_MOST_REPAIRED = 0.01
_LEAST_DAYS_WITH_ORDERS = 10
_TIMES_AS_OFTEN = 5
_SHARE_THAT_MATTERS = 0.02  # of all the repairs; a serial with less must stand out twice as far


def set_aside_early_starts(records: Records, column: str) -> list[Note]:
    """Set aside the few devices that start half a year or more before a month in which ten times as many do."""
    days = records.rows[column].dt.date().drop_nulls()
    if len(days) < _LEAST_DEVICES:
        return []
    earliest = days.bottom_k(max(int(_FEW * len(days)), 1) + 1).sort()
    for before in reversed((earliest.diff() >= _LONG_BEFORE).arg_true()):
        first = earliest[before]
        if days.is_between(first, first + _FIRST_MONTH).sum() >= _TIMES_AS_MANY * before:
            strays = records.set_aside(stray_date=pl.col(column).dt.date() < first).sort(PLACE)
            message = ngettext(
                "{table}: {n} row starts long before {first}, when all the others begin, and is set aside as a slip:"
                "\n  {file}, row {row:d}. Correct its date.",
                "{table}: {n} rows start long before {first}, when all the others begin, and are set aside as slips:"
                "\n  first in {file}, row {row:d}. Correct their dates.",
                strays.height,
                table=records.table,
                first=first,
                file=strays["file"][0],
                row=strays["row"][0],
            )
            return [Note("stray_starts", message, {"n": strays.height, "first": str(first)}, records.table, "mended")]
    return []


def set_aside_overused_serials(orders: Records, devices: int) -> list[Note]:
    """Set aside the orders of a serial that has far more than any one device could: it stands for many."""
    if devices < _LEAST_DEVICES:
        return []
    # A hash stands for the serial, as numbers are several times faster to tell apart than text.
    device = pl.col("serial").hash()
    days = (
        orders.rows.lazy().select(pl.col("opened").dt.date(), device=device).unique().group_by("device").len().collect()
    )
    most_repaired = days["len"].top_k(max(int(_MOST_REPAIRED * devices), 2) + 1)
    usual = most_repaired.sort()[0] if len(most_repaired) < days.height else 1
    times = pl.when(pl.col("len") >= _SHARE_THAT_MATTERS * pl.col("len").sum()).then(1).otherwise(2) * _TIMES_AS_OFTEN
    overused = days.filter(pl.col("len") >= pl.max_horizontal(times * usual, _LEAST_DAYS_WITH_ORDERS))
    if overused.is_empty() or overused.height == days.height:
        return []
    strays = orders.set_aside(overused_serial=device.is_in(overused["device"].implode())).sort(PLACE)
    message = ngettext(
        "{table}: {n} serial has orders on many more days than any device does, and its {rows} rows are set aside:\n"
        '  "{serial}", first in {file}, row {row:d}. If they are repairs of other devices, give each its own serial.',
        "{table}: {n} serials have orders on many more days than any device does, and their {rows} rows are set aside:"
        '\n  first "{serial}", in {file}, row {row:d}. If they are repairs of other devices, give each its own serial.',
        overused.height,
        table=orders.table,
        rows=strays.height,
        serial=strays["serial"][0],
        file=strays["file"][0],
        row=strays["row"][0],
    )
    return [Note("overused_serials", message, {"n": overused.height, "rows": strays.height}, orders.table, "mended")]
