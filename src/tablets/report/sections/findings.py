"""The opening: how long the devices live, and the key figure. Each later section adds its own findings here."""

import polars as pl

from tablets.report.report import Report
from tablets.report.survival_charts import kaplan_meier_chart

_LEAST_SHARE_AT_RISK = 0.1


def write(report: Report) -> None:
    fitted = report.fitted
    if fitted.first_life not in fitted.lives:
        report.finding("too_few")
        return
    outcomes = fitted("outcomes", life=fitted.first_life, variable="all")
    counts = {"n": int(outcomes["n"].sum()), "events": int(outcomes.filter("event")["n"].sum())}
    summary = fitted("km_summary", life=fitted.first_life, variable="all")
    if summary.is_empty():
        report.finding("counted", **counts)
    elif not counts["events"]:
        report.finding("no_deaths", **counts, time=summary["rmean_limit"][0])
    elif (median := summary["median"][0]) is not None:
        report.finding(
            "median",
            **counts,
            median=median,
            interval=report.interval(*summary.select("median_lower", "median_upper").row(0)),
        )
    else:
        table = fitted(
            "life_table",
            pl.col("at_risk") >= _LEAST_SHARE_AT_RISK * counts["n"],
            life=fitted.first_life,
            variable="all",
        )
        last = table.row(-1, named=True)
        shares = [report.say.percent(1 - last[name], 1) for name in ("survival", "upper", "lower")]
        report.finding(
            "no_median",
            **counts,
            time=report.say.number(last["time"]),
            share=shares[0],
            interval=report.interval(*shares[1:]),
        )
    chart = kaplan_meier_chart(
        report, "life", "life", pl.col("variable") == "all", pl.col("life").is_in(fitted.lives[:2])
    )
    report.figure("survival_by_life", chart, "survival")
    report.text("association", "caution")
