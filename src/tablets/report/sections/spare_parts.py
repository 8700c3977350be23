"""How many spare parts the coming months will need, and how well that could have been told before."""

from datetime import timedelta
from math import ceil

import polars as pl

from tablets.report import shapes
from tablets.report.charts.spec import Axis, Chart
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.schema.columns import ALL
from tablets.schema.decisions import ALL_MONTHS, SPARE_PARTS

_COLUMNS: dict[str, Format] = {
    "cause": "text", "first_day": "date", "last_day": "date", "forecast": 0, "lower_90": 0, "upper_90": 0,
}  # fmt: skip
_IS_A_MONTH = pl.col("month") != ALL_MONTHS
_HALF_A_MONTH = timedelta(days=15)
_MOST_TICKS = 7
_HEADROOM = 1.05
_MARGIN_MONTHS = 0.6


def write(report: Report) -> None:
    rows = report.fitted(SPARE_PARTS).with_columns(forecast="expected", lower_90="lower", upper_90="upper")
    if rows.is_empty():
        return
    report.text("spare_parts")
    report.figure("spare_parts", _chart(report, rows.filter(_IS_A_MONTH, cause=ALL).sort("first_day")), "forecast")
    forecast = rows.filter(kind="forecast")
    backtest = rows.filter(kind="backtest")
    if forecast.height:
        _forecast(report, forecast)
    if backtest.height:
        _backtest(report, backtest, qualifies_finding=forecast.height > 0)


def _forecast(report: Report, rows: pl.DataFrame) -> None:
    report.table("spare_parts_total", rows.filter(~_IS_A_MONTH), _COLUMNS)
    report.table("spare_parts_monthly", rows.filter(_IS_A_MONTH), _COLUMNS, folded=True)
    total = rows.filter(~_IS_A_MONTH, cause=ALL).row(0, named=True)
    for finding in report.fitted.findings("forecast"):
        expected, lower, upper = (round(finding[name]) for name in ("estimate", "lower", "upper"))
        date = report.say.date(total["last_day"])
        report.finding("spare_parts", in_service=finding["n"], expected=expected, lower=lower, upper=upper, date=date)


def _backtest(report: Report, rows: pl.DataFrame, *, qualifies_finding: bool) -> None:
    say = report.say
    total = rows.filter(~_IS_A_MONTH, cause=ALL).row(0, named=True)
    months = rows.filter(_IS_A_MONTH, cause=ALL)
    counts = {name: round(total[name]) for name in ("expected", "lower", "upper", "actual", "naive")}
    report.text(
        "backtest",
        "paragraph" if total["inside"] else "caution",
        **counts,
        date=say.date(total["first_day"]),
        months=months.height,
        months_inside=months["inside"].sum(),
        held=say("text.inside" if total["inside"] else "text.outside"),
        better=say("text.closer" if total["beats_naive"] else "text.not_closer"),
    )
    columns = _COLUMNS | {"actual": 0, "naive": 0}
    report.table("backtest_total", rows.filter(~_IS_A_MONTH), columns)
    report.table("backtest_monthly", rows.filter(_IS_A_MONTH), columns, folded=True)
    if qualifies_finding and not total["inside"]:
        report.extend_finding("backtest_missed", expected=counts["expected"], actual=counts["actual"])


def _chart(report: Report, months: pl.DataFrame) -> Chart | None:
    labels, styles = report.series_styles(["forecast", "backtest", "actual", "naive"])
    months = months.with_columns(x=pl.int_range(pl.len()))
    lines = [shapes.labelled(months, "kind", labels).select("x", "lower", "upper", "group", y="expected")]
    for name in ("actual", "naive"):
        lines.append(months.filter(kind="backtest").select("x", y=name, group=pl.lit(labels[name])))
    rows = pl.concat(lines, how="diagonal_relaxed")
    styles = {label: style for label, style in styles.items() if label in rows["group"]}

    ticks = [(x, report.say.date(day - _HALF_A_MONTH, "MMM yyyy")) for x, day in months.select("x", "last_day").rows()]
    every = ceil(len(ticks) / _MOST_TICKS)
    x = Axis(ticks=ticks[::every], limits=(-_MARGIN_MONTHS, months.height - 1 + _MARGIN_MONTHS))
    highest = rows.select(pl.max_horizontal("y", "upper").max()).item()
    y = Axis(report.say("axis.deaths_per_month"), limits=(0, _HEADROOM * highest or 1))
    return shapes.curves(rows, x, y, styles, over=[shapes.layer("point", rows, "x", "y")])
