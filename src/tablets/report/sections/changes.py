"""What changed in the last month?"""

from typing import Any

import polars as pl

from tablets.analyses.changes import CHANGES
from tablets.analyses.spare_parts.tables import BUDGET
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report import row_charts
from tablets.report.charts.spec import Axis
from tablets.report.report import Report
from tablets.report.summary.changes import QUESTION, reason, what_changed
from tablets.report.summary.ordering import running_out

TITLE = QUESTION

_ANSWERS = {
    "devices": phrase("Devices in service"),
    "waiting": phrase("Waiting at the end"),
    "repairs": phrase("Repairs in twelve months"),
    "budget": phrase("Their cost"),
    "demand": phrase("Demand in the lead time"),
}


def write(report: Report) -> None:
    """Add the answers of today beside those of a month ago, and the reasons for the forecast's change."""
    say = report.say
    report.add_worded_finding([*what_changed(report), *running_out(report)])
    rows = report.fitted(CHANGES).with_columns(change=pl.col("now") - pl.col("before"))
    if rows.is_empty():
        return
    since = say.date(rows["since"][0])
    report.add_paragraph(
        "“Before” is what these same records give up to {since}, with today's prices and plans. The report of that day "
        "may differ, since orders are completed later.",
        since=since,
    )
    priced = report.fitted(BUDGET).drop_nulls("currency")
    in_money = say("{currency}{invented}", **report.currency_of(priced)) if priced.height else ""
    is_priced = "budget" in rows["topic"]

    steps = rows.filter(pl.col("change").abs() >= 1, topic="reason").head(row_charts.MOST_ROWS)
    names = [reason(report, step) for step in steps.to_dicts()]
    bars = steps.with_columns(
        name=pl.Series([name[:1].upper() + name[1:] for name in names], dtype=pl.String),
        value="change",
        label=pl.Series([_signed(report, change) for change in steps["change"]], dtype=pl.String),
        block=pl.lit(""),
        heading=pl.lit(""),
    )
    report.add_figure(
        "changes_of_the_forecast",
        row_charts.bars(bars, Axis(in_money if is_priced else say("Repairs" if report.counts_repairs else "Failures"))),
        say("Why the forecast of the next twelve months moved"),
        say("the bars add up to the change. One of under 1% of the forecast may be chance."),
    )

    shown = rows.filter(pl.col("topic").is_in(list(_ANSWERS)), (pl.col("topic") != "budget") | (pl.col("cause") == ALL))
    answers = [_answer(report, row, in_money) for row in shown.to_dicts()]
    report.add_table(
        "changes",
        shown.with_columns(answer=pl.Series(answers, dtype=pl.String)),
        {"answer": "text", "before": 0, "now": 0, "change": 0},
        say("Today's answers, and those up to {since}", since=since),
    )


def _signed(report: Report, change: float) -> str:
    return ("+" if change > 0 else "−") + report.say.rounded(round(abs(change)), 2)


def _answer(report: Report, row: dict[str, Any], in_money: str) -> str:
    answer = report.say(_ANSWERS[row["topic"]])
    if row["topic"] == "budget":
        return f"{answer}, {in_money}"
    return ": ".join(filter(None, [answer, report.level(row["variable"], row["level"])]))


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {"answer": phrase("Answer"), "before": phrase("Before"), "now": phrase("Now"), "change": phrase("Change")}
