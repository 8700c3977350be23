"""Failure rates on the calendar. They are drawn as failures a year for every 100 devices."""

from dataclasses import replace

import polars as pl

from tablets.language import phrase
from tablets.records.units import round_step
from tablets.report import shapes
from tablets.report.charts.spec import Axis, Chart, noted, subtitled
from tablets.report.labels import short_labels
from tablets.report.report import Report

MOST_MODELS = 6
MOST_DELIVERY_MONTHS = 36
MOST_MONTHS = 72
PER_HUNDRED = pl.col("rate", "lower", "upper") * 100
# A period in which fewer failures than this were to be expected has a rate that says nothing, and would set the scale.
_LEAST_EXPECTED = 2
_LEAST_TELLING = 0.25  # of the cells of a row of the heat map
_HEAT = ("#FFF3C9", "#FDD37E", "#FB9F44", "#E5601A", "#B0300A", "#641A05")
_TOO_FEW = "#DDE1E5"
_HEAT_ROW_INCHES = 0.15


def _is_telling(*of_each: str) -> pl.Expr:
    usual = pl.col("failures").sum() / pl.col("device_years").sum()
    return pl.col("device_years") * (usual.over(of_each) if of_each else usual) >= _LEAST_EXPECTED


def over_time(
    report: Report, rows: pl.DataFrame, models: list[str] | None = None, *, narrow: bool = False
) -> Chart | None:
    """Draw the failure rate of each period. With `models`, each has a panel."""
    is_thinned = rows.filter(~_is_telling("level"), pl.col("level").is_in(models) if models else True).height > 0
    rows = rows.filter(_is_telling("level")).with_columns(PER_HUNDRED)
    if models:
        names = short_labels(report.level(rows["variable"][0], model) for model in models) if rows.height else models
        rows = rows.filter(pl.col("level").is_in(models)).sort(pl.col("level").cast(pl.Enum(models)), "period")
        rows = rows.with_columns(panel=pl.col("level").replace(dict(zip(models, names, strict=True))))
    if rows.is_empty():
        return None
    first, last = (pl.col(name).cast(pl.Int64) for name in ("period", "last_day"))
    lines = rows.with_columns(x=(first + last) / 2, y="rate")
    first_day, last_day = rows.select(first.min(), last.max()).row(0)
    x = shapes.date_axis(first_day, last_day, report.say, in_panels=narrow or bool(models))
    chart = subtitled(_from_zero(report, lines, x), report.say("Each panel has its own scale.") if models else "")
    return noted(chart, report.say("Periods with too few devices are left out.") if is_thinned else "")


def by_season(report: Report, rows: pl.DataFrame) -> Chart | None:
    """Draw the failure rate in each month of the year."""
    if rows.is_empty():
        return None
    lines = rows.with_columns(PER_HUNDRED).with_columns(x="month", y="rate")
    x = Axis(ticks=[(month, report.say.month_name(month)[:3]) for month in rows["month"]])
    return _from_zero(report, lines, x)


def _from_zero(report: Report, lines: pl.DataFrame, x: Axis) -> Chart | None:
    zero = shapes.layer("blank", lines.with_columns(y=0.0), "x", "y")
    points = shapes.layer("point", lines, "x", "y")
    return shapes.curves(
        lines, x, Axis(report.say("Failures a year per 100 devices")), under=[zero], over=[points], free_y=True
    )


def heat_map(report: Report, cells: pl.DataFrame) -> Chart | None:
    """Draw the rate in each of the latest months, for the months of delivery with the most time in service."""
    say = report.say
    delivery_months, months = cells["delivered"].n_unique(), cells["period"].n_unique()
    cells = cells.filter(pl.col("period").rank("dense", descending=True) <= MOST_MONTHS)
    cells = cells.with_columns(is_telling=_is_telling(), rate=100 * pl.col("rate"))
    is_mostly_telling = pl.col("is_telling").mean().over("delivered") >= _LEAST_TELLING
    sizes = cells.filter(is_mostly_telling).group_by("delivered").agg(pl.col("device_years").sum())
    drawn = sizes.sort("device_years", "delivered", descending=True)["delivered"][:MOST_DELIVERY_MONTHS].sort()
    if len(drawn) < 2 or not cells["failures"].sum():
        return None
    cells = cells.filter(pl.col("delivered").is_in(drawn.implode()))

    highest = cells.filter("is_telling")["rate"].quantile(0.95) or cells.select(pl.col("rate").max()).item() or 1
    step = round_step(highest, len(_HEAT) + 1)
    classes = [say("{left}–{right}", left=step * number, right=step * (number + 1)) for number in range(len(_HEAT))]
    classes[-1] = say("{left}+", left=step * (len(_HEAT) - 1))
    styles = {name: (colour, "solid") for name, colour in zip(classes, _HEAT, strict=True)}
    styles[say("Too few")] = (_TOO_FEW, "solid")
    number = pl.when("is_telling").then((pl.col("rate") // step).clip(0, len(_HEAT) - 1)).otherwise(len(_HEAT))
    row = -pl.col("delivered").rank("dense").cast(pl.Int64)
    tiles = cells.select(
        left=pl.col("period").cast(pl.Int64),
        right=pl.col("period").dt.offset_by("1mo").cast(pl.Int64),
        bottom=row - 0.5,
        top=row + 0.5,
        group=pl.lit(pl.Series(list(styles))).gather(number.cast(pl.Int64)),
    )
    first_day, last_day = tiles.select(pl.min("left"), pl.max("right")).row(0)
    x = shapes.date_axis(first_day, last_day, say)
    ticks = [(-place, say.date(month, "MMM yyyy")) for place, month in enumerate(drawn, 1)]
    y = Axis(say("Month of delivery"), ticks, grid=False)
    height = 1.2 + _HEAT_ROW_INCHES * max(len(drawn), 8)
    marks = [shapes.layer("cell", tiles, "left", "right", "bottom", "top")]
    chart = Chart(marks, replace(x, title=say("Month of failure"), grid=False), y, height, styles)
    with_rows = report.note_if_cut(
        chart,
        len(drawn),
        delivery_months,
        phrase("{shown} of {n} months of delivery are drawn, those with most devices."),
    )
    return report.note_if_cut(
        with_rows, min(months, MOST_MONTHS), months, phrase("The last {shown} of {n} months are drawn.")
    )
