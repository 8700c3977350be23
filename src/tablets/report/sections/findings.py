"""The opening: how long the devices live, and the key figure. Each later section adds its own findings here."""

import polars as pl

from tablets.report.report import Report
from tablets.report.survival_charts import kaplan_meier_chart
from tablets.schema.columns import ALL
from tablets.schema.curves import KM_SUMMARY, LIFE_TABLE, rests_on_few
from tablets.schema.descriptive import OUTCOMES

_LEAST_SHARE_AT_RISK = 0.1


def write(report: Report) -> None:
    fitted = report.fitted
    if fitted.first_life not in fitted.lives:
        report.finding("too_few")
        return
    _how_long_they_live(report)
    _late_entry(report)
    first_two = pl.col("life").is_in(fitted.lives[:2])
    chart = kaplan_meier_chart(report, "life", "life", pl.col("variable") == ALL, first_two)
    report.figure("survival_by_life", chart, "survival")
    report.text("association", "caution")


def _how_long_they_live(report: Report) -> None:
    fitted = report.fitted
    outcomes = fitted(OUTCOMES, life=fitted.first_life, variable=ALL)
    n = int(outcomes["n"].sum())
    events = int(outcomes.filter("event")["n"].sum())
    summaries = fitted(KM_SUMMARY, life=fitted.first_life, variable=ALL)
    if summaries.is_empty():
        report.finding("counted", n=n, events=events)
        return

    summary = summaries.row(0, named=True)
    if not events:
        report.finding("no_deaths", n=n, time=summary["rmean_limit"])
    elif summary["median"] is not None and not rests_on_few(summary["at_risk_at_median"], n):
        interval = report.interval(summary["median_lower"], summary["median_upper"])
        report.finding("median", n=n, events=events, median=summary["median"], interval=interval)
    else:
        _share_failed(report, n, events)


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


def _share_failed(report: Report, n: int, events: int) -> None:
    """At the last age that many devices reach."""
    say = report.say
    has_many_at_risk = pl.col("at_risk") >= _LEAST_SHARE_AT_RISK * pl.col("at_risk").max()
    table = report.fitted(LIFE_TABLE, life=report.fitted.first_life, variable=ALL).filter(has_many_at_risk)
    if table.filter(pl.col("time") > 0).is_empty():  # too few devices reach the table's second row
        report.finding("counted", n=n, events=events)
        return
    last = table.row(-1, named=True)
    report.finding(
        "no_median",
        n=n,
        events=events,
        time=last["time"],
        share=say.percent(1 - last["survival"], 1),
        interval=report.percent_interval(1 - last["upper"], 1 - last["lower"], 1),
    )
