"""The crude failure rates."""

import polars as pl
from tablets.analyses.crude_rates import CRUDE_RATES

from tablets.language import phrase
from tablets.report import row_charts
from tablets.report.charts.spec import Axis
from tablets.report.content import Format
from tablets.report.notes import write_notes
from tablets.report.report import Report

TITLE = phrase("How fast do they fail?")
HEADINGS = {"crude_rate": phrase("Crude rate")}
TOPICS = {"crude_rates": TITLE}  # these two name its row in the table of all the findings
MEASURES = HEADINGS
NOTES = {"no_crude_rate": phrase("no first life has ended.")}

_COLUMNS: dict[str, Format] = {
    "variable": "text", "level": "text", "n": 0, "crude_rate": "auto", "lower": "auto", "upper": "auto",
}  # fmt: skip


def write(report: Report) -> None:
    """Add the answer, a forest plot and the table, or else the reason why there are none."""
    for found in report.fitted.findings("crude_rates"):
        interval = report.interval(found["lower"], found["upper"])
        report.add_finding("The crude rate is **{rate:.4f}** ({interval}).", rate=found["estimate"], interval=interval)
    write_notes(report, pl.col("origin") == "crude_rates", pl.col("kind") == "failed")
    rates = report.fitted(CRUDE_RATES)
    title = report.say("Failures over the {unit} in service")
    points = report.under_headings(rates).with_columns(x="crude_rate")
    chart = row_charts.intervals(points, Axis(title))
    report.add_figure("crude_forest", chart, title, report.say("a group further to the right fails faster."))
    report.add_table("crude_rates", rates, _COLUMNS, title)
