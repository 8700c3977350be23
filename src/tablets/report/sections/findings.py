"""The opening: how long the devices live, and the key figure. Each later section words its own findings for it."""

from typing import Any

import polars as pl

from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.survival_charts import kaplan_meier_chart
from tablets.schema.columns import ALL
from tablets.schema.curves import KM_SUMMARY
from tablets.schema.findings import CLUSTERED_INTERVALS, FINDINGS

_COLUMNS: dict[str, Format] = {
    "topic": "text", "measure": "text", "variable": "text", "level": "text", "reference": "text", "verdict": "text",
    "estimate": "auto", "lower": "auto", "upper": "auto", "p": "p", "p_adjusted": "p", "n": 0,
}  # fmt: skip


def write(report: Report) -> None:
    fitted = report.fitted
    if fitted.first_life not in fitted.lives:
        report.finding("too_few")
        return
    for finding in fitted.findings("median"):
        _how_long_they_live(report, finding)
        _late_entry(report)
    first_two = pl.col("life").is_in(fitted.lives[:2])
    chart = kaplan_meier_chart(report, "life", "life", pl.col("variable") == ALL, first_two)
    report.figure("survival_by_life", chart, "survival")
    report.text("association", "caution")

    findings = fitted(FINDINGS)
    if findings["p"].count() > 1:
        report.text("corrected")
    for schools in fitted(CLUSTERED_INTERVALS)["clusters"].head(1):
        report.text("clustered", n=schools)
    worded = findings.with_columns(
        report.phrases_for(name, findings[name]).alias(name) for name in ("topic", "measure", "verdict")
    )
    report.table("findings", worded, _COLUMNS, folded=True)


def _how_long_they_live(report: Report, finding: dict[str, Any]) -> None:
    counts = {"n": finding["n"], "events": finding["events"]}
    summaries = report.fitted(KM_SUMMARY, life=report.fitted.first_life, variable=ALL)
    if summaries.height and not finding["events"]:
        report.finding("no_deaths", n=finding["n"], time=summaries["rmean_limit"][0])
    elif summaries.is_empty() or finding["measure"] == "deaths":
        report.finding("counted", **counts)
    elif finding["measure"] == "median":
        interval = report.interval(finding["lower"], finding["upper"])
        report.finding("median", **counts, median=finding["estimate"], interval=interval)
    else:
        share = report.say.percent(finding["estimate"], 1)
        interval = report.percent_interval(finding["lower"], finding["upper"], 1)
        report.finding("no_median", **counts, time=finding["time"], share=share, interval=interval)


def _late_entry(report: Report) -> None:
    fleet = report.fleet
    if not fleet.late_entry:
        return
    if fleet.records_from:
        report.extend_finding("records_from", date=report.say.date(fleet.records_from))
    else:
        report.extend_finding("late_entry")
    for origin in report.fitted(KM_SUMMARY, life=report.fitted.first_life, variable=ALL)["observed_from"]:
        if origin:
            report.extend_finding("observed_from", time=origin)
