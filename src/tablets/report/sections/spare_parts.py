"""How many spare parts the coming months will need, and how well that could have been told before."""

from dataclasses import replace
from datetime import date

import polars as pl

from tablets.report import shapes
from tablets.report.charts.spec import Axis
from tablets.report.content import Format
from tablets.report.report import Report

_COLUMNS: dict[str, Format] = {
    "cause": "text",
    "first_day": "date",
    "last_day": "date",
    "forecast": 0,
    "lower_90": 0,
    "upper_90": 0,
}


def write(report: Report) -> None:
    say = report.say
    rows = report.fitted("spare_parts", pl.col("in_service") >= report.fitted.min_cell)
    if rows.is_empty():
        return
    rows = rows.with_columns(forecast="expected", lower_90="lower", upper_90="upper")
    deaths = report.fitted("outcomes", "event", variable="all").group_by("cause").agg(pl.col("n").sum())
    rows = rows.filter(
        ~pl.col("cause").is_in(deaths.filter(pl.col("n") < report.fitted.min_cell)["cause"].drop_nulls().implode())
    )
    ahead = rows.filter(kind="forecast")
    back = rows.filter(kind="backtest")
    report.text("spare_parts")
    _figure(report, rows.filter(pl.col("month") > 0, cause="all").sort("first_day"))
    if ahead.height:
        total = ahead.filter(cause="all", month=0).row(0, named=True)
        report.table("spare_parts_total", ahead.filter(month=0), _COLUMNS)
        report.table("spare_parts_monthly", ahead.filter(pl.col("month") > 0), _COLUMNS, folded=True)
        values = {name: round(total[name]) for name in ("expected", "lower", "upper", "in_service")}
        report.finding("spare_parts", **values, date=say.date(total["last_day"]))
    if back.height:
        total = back.filter(cause="all", month=0).row(0, named=True)
        values = {name: round(total[name]) for name in ("expected", "lower", "upper", "actual", "naive")}
        held = total["lower"] <= total["actual"] <= total["upper"]
        better = abs(total["expected"] - total["actual"]) < abs(total["naive"] - total["actual"])
        verdicts = {
            "held": say("text.inside" if held else "text.outside"),
            "better": say("text.closer" if better else "text.not_closer"),
        }
        months = back.filter(pl.col("month") > 0, cause="all")
        values |= {
            "months": months.height,
            "months_inside": months.filter(pl.col("actual").is_between("lower", "upper")).height,
        }
        report.text(
            "backtest", "paragraph" if held else "caution", date=say.date(total["first_day"]), **values, **verdicts
        )
        columns = _COLUMNS | {"actual": 0, "naive": 0}
        report.table("backtest_total", back.filter(month=0), columns)
        report.table("backtest_monthly", back.filter(pl.col("month") > 0), columns, folded=True)
        if ahead.height and not held:
            report.extend_finding("backtest_missed", expected=values["expected"], actual=values["actual"])


def _figure(report: Report, months: pl.DataFrame) -> None:
    labels, styles = report.series_styles(["forecast", "backtest", "actual", "naive"])
    months = months.with_columns(x=pl.int_range(pl.len()))
    lines = [shapes.labelled(months, "kind", labels).select("x", "lower", "upper", "group", y="expected")]
    lines += [
        months.filter(kind="backtest").select("x", y=name, group=pl.lit(labels[name])) for name in ("actual", "naive")
    ]
    rows = pl.concat(lines, how="diagonal_relaxed")
    middles: list[date] = months.select(pl.col("last_day") - pl.duration(days=15)).to_series().to_list()
    ticks = [(place, report.say.date(day, "MMM yyyy")) for place, day in enumerate(middles)][:: -(-len(middles) // 7)]
    styles = {name: style for name, style in styles.items() if name in rows["group"]}
    highest = rows.select(pl.max_horizontal("y", "upper").max()).item()
    y = Axis(report.say("axis.deaths_per_month"), limits=(0, 1.05 * highest or 1))
    chart = shapes.curves(rows, Axis(ticks=ticks), y, styles, over=[shapes.layer("point", rows, "x", "y")])
    report.figure(
        "spare_parts", chart and replace(chart, x=replace(chart.x, limits=(-0.6, len(middles) - 0.4))), "forecast"
    )
