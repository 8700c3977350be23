"""Dates as people write them. A time stays as its clock showed it, unless it is asked for in another zone."""

from collections.abc import Collection
from datetime import datetime
from zoneinfo import available_timezones

import polars as pl

from tablets.ingest.parsed import Ambiguous, OrderUnknown, Parsed
from tablets.ingest.sheet import EXCEL_EPOCH
from tablets.language import _
from tablets.records.spelling import MONTH_NUMBERS
from tablets.records.units import SECONDS_PER_DAY

MOMENT = pl.Datetime("us")
_ISO = {19: "%Y-%m-%d %H:%M:%S", 10: "%Y-%m-%d"}
_YEARS = (1905, 2098)
_EXCEL_LAST_DAY = "2958465"  # 31 December 9999, which databases write for "not yet"
_WORDS_FOR_NO_DATE = ("null", "na", "nat", "nan", "none", "\\n", "—", "–", "*")

_WEEKDAY = r"^(?:(?:lun|mi[eé]|jue|vie|s[aá]b|dom|mon|tue|wed|thu|fri|sat|sun)\p{L}*|martes)\.?,? +|^mar\.?, +"
# Times without colons, rewritten with them: SAP's 20150115103000, and Oracle's 15-JAN-15 10.30.00.000000 AM.
_COMPACT_CLOCK = r"^(\d{8})[t _-]?(\d\d)(\d\d)(\d\d)"
_COMPACT_MINUTES = r"^(\d{8})[t _-]?(\d\d)(\d\d)$"
_DOTTED_CLOCK = r"^(.{5,}?\d)[ -](\d{1,2})\.(\d\d)\.(\d\d)"
_CLOCK = (
    r"^(?<date>.+?)(?:,? (?:a las |at )?|t|:)(?<hour>\d{1,2})[:h](?<minute>\d\d)"
    r"(?::(?<second>\d\d)(?<fraction>[.,]\d+)?)?"
    r" ?(?:(?<half>[ap])\.? ?m\.?|hs?\.?|hrs\.?)?"
    r" ?\(?(?<zone>z|utc|gmt|uyt|[a-z]+/[a-z_/]+)? ?(?:(?<hours>[+-]\d\d?)(?::?(?<minutes>\d\d))?)?\)?$"
)
_ZONES = {"z": "UTC", "utc": "UTC", "gmt": "UTC", "uyt": "America/Montevideo"}
# A month alone, rewritten as its first day.
_MONTHS = {
    r"^(\d{4})(?:[-/.m ](\d\d?)|(\d\d))$": "$1-$2$3-01",
    r"^(\d\d?)[-/.](\d{4})$": "$2-$1-01",
    r"^([a-z]{3,10})(?: del? |[-/. ']+)(\d{4}|\d\d)$": "1 $1 $2",
    r"^(\d{4})[-/. ]([a-z]{3,10})$": "1 $2 $1",
}
_GAP = r"(?: del? |[-/. ,]*)"
_DAY_FIRST_NAMED = rf"^(?<day>\d{{1,2}})(?:[º°o]|st|nd|rd|th)?{_GAP}(?<name>[a-z]{{3,10}}){_GAP}(?<year>\d{{4}}|\d\d)$"
_MONTH_FIRST_NAMED = r"^(?<name>[a-z]{3,10})[-/. ]+(?<day>\d{1,2})(?:st|nd|rd|th)?[-/, ]+(?<year>\d{4}|\d\d)$"
_YEAR_FIRST = r"^(?<year>\d{4})[-/.](?<month>\d{1,2})[-/.](?<day>\d{1,2})$"
_COMPACT = r"^(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)$"
_THREE_NUMBERS = r"^(?<first>\d{1,2}) ?[-/.] ?(?<second>\d{1,2}) ?[-/.] ?(?<third>\d{4}|\d\d)$"
# All zeros, a bare midnight, or Excel's day zero.
_NO_DATE = r"^[-0/.: ]*$|^(?:0?0/0?1|0?1/0?0)/1900(?: [0:]*)?$"


def read_dates(
    cells: pl.Series,
    order: str | None = None,
    missing: Collection[str] = (),
    day_zero: datetime = EXCEL_EPOCH,
    *,
    zone: str | int | None = None,
    months: bool = False,
) -> Parsed:
    """Read a column of dates, or of `months` too. A bare number counts the days from `day_zero`, as in a spreadsheet.

    `order` is dmy, mdy or ymd; without it, the whole column decides. `missing` is in lower case. The times that have
    a zone are brought to `zone`, which is a name or the minutes ahead of UTC.
    """
    if getattr(cells.dtype, "time_zone", None):
        cells = cells.dt.to_string("%Y-%m-%d %H:%M:%S%.f%:z")
    if cells.dtype in (pl.Date, pl.Datetime):
        values = cells.cast(MOMENT)
        cells = cells.cast(pl.String)
    else:
        cells = cells.cast(pl.String)
        values = _read_iso(cells)
    low = values.min()
    high = values.max()
    if isinstance(low, datetime) and isinstance(high, datetime) and not 1970 < low.year <= high.year <= _YEARS[1]:
        values = values.to_frame("v").select(pl.when(pl.col("v").dt.year().is_between(1971, _YEARS[1])).then("v"))["v"]
    if values.null_count() == cells.null_count():
        return Parsed(values)

    rest = cells.filter(values.is_null()).drop_nulls().alias("text").value_counts(name="cells")
    rest, shown_order = _read_any(rest, order, missing, day_zero, months=months)
    rest = _with_offsets(rest, zone)
    found = cells.replace_strict(rest["text"], rest["value"], default=None, return_dtype=MOMENT)
    unreadable = rest.filter(pl.col("value").is_null() & ~pl.col("no_date"))["text"].to_list()
    placeholders = rest.filter(pl.col("no_date") & (pl.col("clean") != ""))["cells"].sum()
    half_swapped = _looks_half_swapped(values, rest)
    offsets = dict(rest.drop_nulls(["value", "offset"]).group_by("offset").agg(pl.col("cells").sum()).rows())
    return Parsed(values.fill_null(found), unreadable, int(placeholders), shown_order, half_swapped, offsets=offsets)


def _with_offsets(texts: pl.DataFrame, zone: str | int | None) -> pl.DataFrame:
    """Add each time's `offset` from UTC in minutes, if it tells one, and bring those times to the zone."""
    clock = pl.col("clock").struct
    sign = pl.when(clock["hours"].str.starts_with("-")).then(-1).otherwise(1)
    offset = 60 * clock["hours"].cast(pl.Int64) + sign * clock["minutes"].cast(pl.Int64).fill_null(0)
    for written in texts.select(clock["zone"].drop_nulls().unique()).to_series():
        name = _ZONES.get(written) or next((name for name in available_timezones() if name.lower() == written), None)
        zoned = pl.col("value").dt.replace_time_zone(name or "UTC", ambiguous="earliest", non_existent="null")
        ahead = (zoned.dt.base_utc_offset() + zoned.dt.dst_offset()).dt.total_minutes()
        offset = pl.coalesce(offset, pl.when(clock["zone"] == written, name is not None).then(ahead))
    texts = texts.with_columns(offset=offset)
    if zone is None:
        return texts
    in_utc = pl.col("value") - pl.duration(minutes="offset")
    if isinstance(zone, int):
        moved = in_utc + pl.duration(minutes=zone)
    else:
        moved = in_utc.dt.replace_time_zone("UTC").dt.convert_time_zone(zone).dt.replace_time_zone(None)
    return texts.with_columns(value=pl.coalesce(moved, "value"))


def _looks_half_swapped(iso_values: pl.Series, rest: pl.DataFrame) -> bool:
    """A month-first Excel that opens a day-first file makes a date of 10/03, in October, and leaves 25/01 as text.

    So every real date has a day up to 12, and every text a later one.
    """
    as_text = rest.filter("three_numbers")["value"].drop_nulls()
    if as_text.is_empty() or (as_text.dt.day() <= 12).any():
        return False
    as_dates = pl.concat([iso_values, rest.filter(~pl.col("three_numbers"))["value"]]).drop_nulls()
    return bool((as_dates.dt.day() <= 12).all() and (as_dates.dt.day() != as_dates.dt.month()).any())


def _read_iso(cells: pl.Series) -> pl.Series:
    """The usual case, at the speed of polars' own parser."""
    sample = cells.head(1000).drop_nulls()
    pattern = _ISO.get(len(sample[0]) if len(sample) else 19, _ISO[19])
    parse = pl.first().str.to_datetime(pattern, time_unit="us", strict=False, cache=False)
    return cells.to_frame().lazy().select(parse).collect().to_series()


def _read_any(
    texts: pl.DataFrame, order: str | None, missing: Collection[str], day_zero: datetime, *, months: bool
) -> tuple[pl.DataFrame, str | None]:
    def group(column: str, name: str) -> pl.Expr:
        return pl.col(column).struct.field(name)

    def number(column: str, name: str) -> pl.Expr:
        return group(column, name).cast(pl.Int32, strict=False)

    clean = pl.col("text").str.to_lowercase().str.replace_all(r"\s+", " ").str.strip_chars(" '\ufeff\u200b\u200e")
    clean = clean.str.replace(_WEEKDAY, "").str.replace(_COMPACT_MINUTES, "$1 $2:$3")
    clean = clean.str.replace(_COMPACT_CLOCK, "$1 $2:$3:$4").str.replace(_DOTTED_CLOCK, "$1 $2:$3:$4")
    for month, first_day in _MONTHS.items() if months else ():
        clean = clean.str.replace(month, first_day)
    texts = texts.with_columns(clean=clean)
    texts = texts.with_columns(clock=pl.col("clean").str.extract_groups(_CLOCK))
    texts = texts.with_columns(date=pl.coalesce(group("clock", "date"), "clean"))

    # A column has far fewer distinct days than distinct moments.
    date = pl.col("date").str
    days = texts.select(pl.col("date").unique()).with_columns(
        named=date.extract_groups(_DAY_FIRST_NAMED),
        english=date.extract_groups(_MONTH_FIRST_NAMED),
        iso=date.extract_groups(_YEAR_FIRST),
        compact=date.extract_groups(_COMPACT),
        three=date.extract_groups(_THREE_NUMBERS),
    )
    three = days.select("date", *(number("three", name) for name in ("first", "second", "third"))).drop_nulls()
    order = order or _decide_order(three.join(texts.select("date", "text", "cells"), on="date"))
    ordinal_of = dict(zip(order or "dmy", ("first", "second", "third"), strict=True))
    name = pl.coalesce(group("named", "name"), group("english", "name"))
    written = pl.coalesce(
        *(group(form, "year") for form in ("named", "english", "iso", "compact")), group("three", ordinal_of["y"])
    )
    year = written.cast(pl.Int32, strict=False)
    days = days.select(
        "date",
        three_numbers=group("three", "first").is_not_null(),
        year=pl.when(written.str.len_chars() > 2).then(year).when(year < 69).then(year + 2000).otherwise(year + 1900),
        month=pl.coalesce(
            name.replace_strict(MONTH_NUMBERS, default=None, return_dtype=pl.Int32),
            *(number(form, "month") for form in ("iso", "compact")),
            number("three", ordinal_of["m"]),
        ),
        day=pl.coalesce(
            *(number(form, "day") for form in ("named", "english", "iso", "compact")), number("three", ordinal_of["d"])
        ),
    )
    midnight = pl.format("{}-{}-{}", pl.col("year").cast(pl.String).str.zfill(4), "month", "day")
    days = days.with_columns(midnight=midnight.str.to_date("%Y-%m-%d", strict=False).cast(MOMENT))

    hour, minute, second = (number("clock", part).fill_null(0) for part in ("hour", "minute", "second"))
    half = group("clock", "half")
    valid_clock = (hour <= pl.when(half.is_null()).then(23).otherwise(12)) & (minute < 60) & (second < 60)
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p"))
    fraction = group("clock", "fraction").str.replace(",", ".").cast(pl.Float64, strict=False).fill_null(0)
    time = pl.duration(hours=hour, minutes=minute, seconds=second, microseconds=(fraction * 1e6).round().cast(pl.Int64))
    excel_day = pl.col("clean").str.extract(r"^([0-9]{5}(?:[.,][0-9]+)?)$").str.replace(",", ".").cast(pl.Float64)
    excel = pl.lit(day_zero, MOMENT) + pl.duration(seconds=(excel_day * SECONDS_PER_DAY).round().cast(pl.Int64))
    texts = texts.join(days, on="date").with_columns(
        value=pl.coalesce(pl.when(valid_clock).then(pl.col("midnight") + time), excel)
    )

    value = pl.col("value").dt
    plausible = value.year().is_between(*_YEARS)
    turn_of_year = (value.ordinal_day() <= 2) | (value.ordinal_day() >= 364)
    placeholder = (~plausible & turn_of_year) | (pl.col("value") == datetime(1970, 1, 1))
    no_date = placeholder.fill_null(False) | pl.col("clean").str.contains(_NO_DATE)
    no_date |= pl.col("clean").is_in([*missing, *_WORDS_FOR_NO_DATE, _EXCEL_LAST_DAY])
    texts = texts.with_columns(value=pl.when(plausible & ~no_date).then("value"), no_date=no_date)
    return texts, order if texts.filter("three_numbers")["value"].count() else None


def _decide_order(dates: pl.DataFrame) -> str | None:
    """`dates` has the three numbers of each date that does not start with a four-digit year. None if no date cares."""
    first = pl.col("first")
    second = pl.col("second")
    third = pl.col("third")
    dates = dates.filter(first > 0, second > 0, (third < 100) | third.is_between(*_YEARS)).sort("text")
    if dates.is_empty():
        return None
    setting = _('date_order = "dmy" (or "mdy", or "ymd")')
    spread = dates.select(first=first.n_unique(), third=third.n_unique(), short=third.max() <= 31).row(0, named=True)
    if spread["short"] and spread["third"] > spread["first"]:
        example = dates["text"][0]
        raise OrderUnknown(example, _('"{example}" may start with the year, or end with it.', example=example), setting)
    day_first = dates.filter(first.is_between(13, 31), second <= 12)
    month_first = dates.filter(second.is_between(13, 31), first <= 12)
    fewer, more = sorted((day_first, month_first), key=lambda evidence: evidence["cells"].sum())
    # A few against very many are typing slips, and are set aside as unreadable.
    if 100 * fewer["cells"].sum() > more["cells"].sum():
        example = fewer["text"][0]
        doubt = _(
            '"{example}" and "{other}" put the day and the month in opposite orders.',
            example=example,
            other=more["text"][0],
        )
        raise Ambiguous(example, doubt, setting, is_mixed=True)
    either_way = dates.filter(first != second, first <= 12, second <= 12)
    if more.is_empty() and not either_way.is_empty():
        example = either_way["text"][0]
        doubt = _('"{example}" could have the day or the month first, like all in its column.', example=example)
        raise OrderUnknown(example, doubt, setting)
    if more.is_empty():
        return None
    return "mdy" if more is month_first else "dmy"
