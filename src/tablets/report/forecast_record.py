"""How the forecast did in the past, and the tables by month that it shares with the forecast itself."""

from typing import Any

import polars as pl

from tablets.analyses.spare_parts.tables import ALL_MONTHS, FORECAST_BACKTESTS, FORECAST_RECORD, SPARE_PARTS
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report.content import Format
from tablets.report.report import Report

_IS_A_MONTH = pl.col("month") != ALL_MONTHS
_A_TIE = 0.01  # of what happened
_BAND: dict[str, Format] = {"forecast": 0, "lower_90": 0, "upper_90": 0}
_AGAINST: dict[str, Format] = {"actual": 0, "naive": 0}
_METHODS = {
    "forecast": phrase("This forecast"),
    "naive": phrase("Mean of the last three months"),
    "last_year": phrase("Same month last year"),
}


def _with_band(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(forecast="expected", lower_90="lower", upper_90="upper")


def month_tables(report: Report, name: str, rows: pl.DataFrame, by: str, *, of_totals: str, of_months: str) -> None:
    """Add a table of the totals and another of the single months, under these two titles."""
    is_dated = rows["first_day"].count() > 0
    is_past = "actual" in rows.columns and rows["actual"].count() > 0
    days: dict[str, Format] = {"first_day": "date", "last_day": "date"} if is_dated else {}
    figures = _BAND | (_AGAINST if is_past else {})
    rows = _with_band(rows)
    headings = {"forecast": report.say("Expected need")} if by == "part" else {}
    totals: dict[str, Format] = {by: "text", **days, **figures}
    report.add_table(
        f"{name}_total", rows.filter(~_IS_A_MONTH), totals, of_totals, folded=by == "cause", headings=headings
    )
    monthly: dict[str, Format] = {by: "text", **(days or {"month": 0}), **figures}
    report.add_table(f"{name}_monthly", rows.filter(_IS_A_MONTH), monthly, of_months, folded=True, headings=headings)


def qualify_finding(report: Report, basis: dict[str, Any]) -> None:
    """Add to the forecast's finding that it missed its last backtest, or could not be tested."""
    for total in report.fitted(SPARE_PARTS, kind="backtest", cause=ALL, month=ALL_MONTHS, inside=False).to_dicts():
        report.extend_finding(
            "Take it with care: for the last months the same method expected {expected}, and there were {actual}.",
            expected=round(total["expected"]),
            actual=round(total["actual"]),
        )
    if basis and not basis["is_tested"]:
        report.extend_finding(
            "There is too little history to test it, so no margin is given."
            if basis["hazard"] == "learnt"
            else "It holds only if the fitted life does, and has not been tested on the past."
        )


def write(report: Report, basis: dict[str, Any]) -> None:
    """Add the forecast's past errors and its last backtest."""
    record = report.fitted(FORECAST_RECORD)
    last = report.fitted(SPARE_PARTS, kind="backtest")
    if record.height or last.height:
        report.add_heading("How it did in the past")
    if record.height:
        _record(report, record)
    if last.height:
        _last_backtest(report, last)
    if basis.get("hazard") == "learnt" and not basis["is_tested"]:
        report.add_caution(
            "Past forecasts by which its intervals could be set: {n}. That is too few, so their width is partly a "
            "guess.",
            n=basis["origins"],
        )


def _record(report: Report, record: pl.DataFrame) -> None:
    say = report.say
    own = record.filter(method="forecast").row(0, named=True)
    report.add_paragraph(
        "The forecast was made again at past month ends ({origins} of them), from what was known then and as if the "
        "exchanges had been planned. Its 90% intervals held {coverage} of the months. Their width today comes from "
        "those errors, the latest above all.",
        origins=own["origins"],
        coverage=say.percent(own["coverage"], 0),
    )
    for better in record.filter(pl.col("error") < pl.col("own_error")).to_dicts():
        errors = {name: say.percent(better[name], 1) for name in ("error", "own_error")}
        report.add_caution(
            "“{method}” did better: it was off by {error}, against {own_error} for the forecast.",
            method=say(_METHODS[better["method"]]),
            **errors,
        )
    columns: dict[str, Format] = {
        "method": "text", "months": 0, "error": "percent", "own_error": "percent", "coverage": "percent",
    }  # fmt: skip
    report.add_table(
        "forecast_record",
        record.with_columns(method=say.column(_METHODS, record["method"])),
        columns,
        say("The forecast against two simple rules"),
        note=say("The error is the sum of the months' misses, up or down, over the failures that there were."),
    )
    backtests = _with_band(report.fitted(FORECAST_BACKTESTS)).with_columns(known_to="origin")
    columns = {"known_to": "date", "month": 0, **_BAND, **_AGAINST, "last_year": 0}
    report.add_table("forecast_backtests", backtests, columns, say("Every past forecast"), folded=True)


def _last_backtest(report: Report, rows: pl.DataFrame) -> None:
    say = report.say
    total = rows.filter(~_IS_A_MONTH, cause=ALL).row(0, named=True)
    months = rows.filter(_IS_A_MONTH, cause=ALL)
    is_a_tie = abs(total["expected"] - total["naive"]) < _A_TIE * total["actual"]
    add = report.add_paragraph if total["inside"] else report.add_caution
    add(
        phrase(
            "Backtest: from what was known before {date}, the method expected {expected} failures (90%: {lower} to "
            "{upper}). There were {actual}, {held}. Repeating the mean of the three months before gave {naive}, so the "
            "method came {better}. Month by month, the interval held in {months_inside} of {months}."
        ),
        **{name: round(total[name]) for name in ("expected", "lower", "upper", "actual", "naive")},
        date=say.date(total["first_day"]),
        months=months.height,
        months_inside=months["inside"].sum(),
        held=say("inside the interval" if total["inside"] else "outside the interval"),
        better=say("about as close" if is_a_tie else "closer" if total["beats_naive"] else "no closer"),
    )
    month_tables(
        report,
        "backtest",
        rows,
        "cause",
        of_totals=say("Backtest by cause"),
        of_months=say("Backtest by cause and month"),
    )
