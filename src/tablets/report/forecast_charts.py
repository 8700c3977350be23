"""The forecast by month."""

from dataclasses import replace
from datetime import timedelta
from math import ceil

import polars as pl

from tablets.analyses.spare_parts.tables import ALL_MONTHS
from tablets.language import phrase
from tablets.report import shapes
from tablets.report.charts.spec import INK, Axis, Chart, style_of
from tablets.report.labels import short_labels
from tablets.report.report import Report
from tablets.report.styles import series_styles

_HALF_A_MONTH = timedelta(days=15)
_MOST_TICKS = 6
_MOST_PARTS = 6
_HEADROOM = 1.12
_MARGIN_MONTHS = 0.6


def deaths(report: Report, rows: pl.DataFrame) -> Chart | None:
    """Draw the last backtest against what happened, and then the months to come."""
    labels, styles = series_styles(
        report, {"forecast": phrase("Forecast"), "backtest": phrase("Backtest"), "actual": phrase("Actual")}
    )
    styles[labels["actual"]] = (INK, "solid")
    months = rows.filter(pl.col("month") != ALL_MONTHS).sort("kind", "month").with_columns(x=pl.int_range(pl.len()))
    past = months.filter(kind="backtest")
    expected = shapes.labelled(months, "kind", labels).select("x", "lower", "upper", "group", y="expected")
    lines = pl.concat([expected, past.select("x", y="actual", group=pl.lit(labels["actual"]))], how="diagonal_relaxed")
    y = _count_axis(report.say("Failures per month"), lines)
    marks = [shapes.layer("point", lines, "x", "y")]
    if 0 < past.height < months.height and y.limits:
        end = past.height - 1 / 2
        label = " " + report.say("End of the records")
        marks += [
            shapes.rule(x=end),
            ("text", {"x": [end], "y": [0.97 * y.limits[1]], "label": [label], "align": ["left"]}),
        ]
    styles = {label: style for label, style in styles.items() if label in lines["group"]}
    return shapes.curves(lines, _month_axis(report, months), y, styles, over=marks)


def parts(report: Report, rows: pl.DataFrame) -> Chart | None:
    """Draw the monthly demand for the parts that are needed most."""
    names = rows.filter(month=ALL_MONTHS).sort("expected", descending=True, maintain_order=True)["part"][:_MOST_PARTS]
    labels = dict(zip(names, short_labels(names), strict=True))
    months = shapes.labelled(rows.filter(pl.col("month") != ALL_MONTHS), "part", labels)
    months = months.with_columns(x=pl.col("month") - 1, y="expected")
    x = _month_axis(report, months.unique("x", maintain_order=True))
    y = _count_axis(report.say("Units per month"), months)
    styles = {label: style_of(number) for number, label in enumerate(labels.values())}
    chart = shapes.curves(months, x, y, styles, over=[shapes.layer("point", months, "x", "y")])
    return report.note_if_cut(
        chart, len(names), rows["part"].n_unique(), phrase("The {shown} of {n} that are needed most are drawn.")
    )


def _count_axis(title: str, lines: pl.DataFrame) -> Axis:
    highest = lines.select(pl.max_horizontal("y", "upper").max()).item()
    return Axis(title, limits=(0, _HEADROOM * (highest or 1)))


def _month_axis(report: Report, months: pl.DataFrame) -> Axis:
    axis = Axis(limits=(-_MARGIN_MONTHS, months.height - 1 + _MARGIN_MONTHS))
    if months["last_day"].has_nulls():
        axis = replace(axis, title=report.say("Months ahead"))
        ticks = [(x, str(month)) for x, month in months.select("x", "month").rows()]
    else:
        ticks = [
            (x, report.say.date(day - _HALF_A_MONTH, "MMM yyyy")) for x, day in months.select("x", "last_day").rows()
        ]
    return replace(axis, ticks=ticks[:: ceil(len(ticks) / _MOST_TICKS)])
