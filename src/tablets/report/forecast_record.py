"""How the forecast did in the past, and the tables by month that it shares with the forecast itself."""

from typing import Any

import polars as pl

from tablets.analyses.spare_parts.tables import ALL_MONTHS, FORECAST_BACKTESTS, FORECAST_RECORD, SPARE_PARTS
from tablets.pipeline.schema.columns import ALL
from tablets.report.content import Format
from tablets.report.report import Report

_IS_A_MONTH = pl.col("month") != ALL_MONTHS
_A_TIE = 0.01  # of what happened
_BAND: dict[str, Format] = {"forecast": 0, "lower_90": 0, "upper_90": 0}
_AGAINST: dict[str, Format] = {"actual": 0, "naive": 0}


def _with_band(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(forecast="expected", lower_90="lower", upper_90="upper")


def month_tables(report: Report, key: str, rows: pl.DataFrame, by: str) -> None:
    """Add a table of the totals, and another of the single months."""
    is_dated = rows["first_day"].count() > 0
    is_past = "actual" in rows.columns and rows["actual"].count() > 0
    days: dict[str, Format] = {"first_day": "date", "last_day": "date"} if is_dated else {}
    figures = _BAND | (_AGAINST if is_past else {})
    rows = _with_band(rows)
    headings = {"forecast": report.say("column.demand")} if by == "part" else {}
    totals: dict[str, Format] = {by: "text", **days, **figures}
    report.table(f"{key}_total", rows.filter(~_IS_A_MONTH), totals, folded=by == "cause", headings=headings)
    monthly: dict[str, Format] = {by: "text", **(days or {"month": 0}), **figures}
    report.table(f"{key}_monthly", rows.filter(_IS_A_MONTH), monthly, folded=True, headings=headings)


def qualify_finding(report: Report, basis: dict[str, Any]) -> None:
    for total in report.fitted(SPARE_PARTS, kind="backtest", cause=ALL, month=ALL_MONTHS, inside=False).to_dicts():
        report.extend_finding("backtest_missed", expected=round(total["expected"]), actual=round(total["actual"]))
    if basis and not basis["is_tested"]:
        report.extend_finding("forecast_untested" if basis["hazard"] == "learnt" else "forecast_of_a_life")


def write(report: Report, basis: dict[str, Any]) -> None:
    record = report.fitted(FORECAST_RECORD)
    last = report.fitted(SPARE_PARTS, kind="backtest")
    if record.height or last.height:
        report.text("forecast_record", "heading")
    if record.height:
        _record(report, record)
    if last.height:
        _last_backtest(report, last)
    if basis.get("hazard") == "learnt" and not basis["is_tested"]:
        report.text("few_origins", "caution", n=basis["origins"])


def _record(report: Report, record: pl.DataFrame) -> None:
    say = report.say
    own = record.filter(method="forecast").row(0, named=True)
    report.text("record", origins=own["origins"], coverage=say.percent(own["coverage"], 0))
    for better in record.filter(pl.col("error") < pl.col("own_error")).to_dicts():
        errors = {name: say.percent(better[name], 1) for name in ("error", "own_error")}
        report.text("naive_did_better", "caution", method=say(f"method.{better['method']}"), **errors)
    columns: dict[str, Format] = {
        "method": "text", "months": 0, "error": "percent", "own_error": "percent", "coverage": "percent",
    }  # fmt: skip
    report.table("forecast_record", record.with_columns(method=report.phrases_for("method", record["method"])), columns)
    backtests = _with_band(report.fitted(FORECAST_BACKTESTS)).with_columns(known_to="origin")
    columns = {"known_to": "date", "month": 0, **_BAND, **_AGAINST, "last_year": 0}
    report.table("forecast_backtests", backtests, columns, folded=True)


def _last_backtest(report: Report, rows: pl.DataFrame) -> None:
    say = report.say
    total = rows.filter(~_IS_A_MONTH, cause=ALL).row(0, named=True)
    months = rows.filter(_IS_A_MONTH, cause=ALL)
    is_a_tie = abs(total["expected"] - total["naive"]) < _A_TIE * total["actual"]
    report.text(
        "backtest",
        "paragraph" if total["inside"] else "caution",
        **{name: round(total[name]) for name in ("expected", "lower", "upper", "actual", "naive")},
        date=say.date(total["first_day"]),
        months=months.height,
        months_inside=months["inside"].sum(),
        held=say("text.inside" if total["inside"] else "text.outside"),
        better=say("text.as_close" if is_a_tie else "text.closer" if total["beats_naive"] else "text.not_closer"),
    )
    month_tables(report, "backtest", rows, "cause")
