"""Where is the trouble? The workload by department, and each kind of unit on its funnel plot."""

from typing import Any

import polars as pl

from tablets.analyses.units.tables import FUNNEL_LIMITS, UNIT_RATIOS, UNIT_SPREAD, WORKLOAD
from tablets.report import ratio_clouds, ratios, row_charts
from tablets.report.charts.spec import Axis
from tablets.report.content import Format
from tablets.report.report import Report

_COLUMNS: dict[str, Format] = {
    "level": "text", "flag": "text", "devices": 0, "observed": 0, "expected": 1, "ratio": 2, "shrunken": 2, "lower": 2,
    "upper": 2,
}  # fmt: skip
_WORKLOAD: dict[str, Format] = {
    "level": "text", "failures": 0, "share": "percent", "per_month": 1, "busiest": 0, "in_service": 0, "schools": 0,
    "rate": 1,
}  # fmt: skip
_MOST_UNFOLDED = 25
_MOST_BARS = 25


def write(report: Report) -> None:
    _workload(report, report.fitted(WORKLOAD))
    spreads = report.fitted(UNIT_SPREAD)
    if spreads.is_empty():
        return
    _finding(report, spreads)
    report.text("units_heading", "heading")
    report.text("units")
    report.text("low_rates", "caution")
    for spread in spreads.to_dicts():
        _of_a_kind(report, spread)


def _workload(report: Report, rows: pl.DataFrame) -> None:
    if rows.is_empty():
        return
    say = report.say
    first = rows.row(0, named=True)
    terms: dict[str, Any] = {
        "variable": report.variable(first["variable"]),
        "first": say.month(first["period"]),
        "last": say.month(first["last_day"]),
    }
    names = pl.Series([report.level(first["variable"], level) for level in rows["level"]])
    if report.fitted.findings("workload"):
        report.finding("workload", level=names[0], n=first["per_month"], share=say.percent(first["share"]), **terms)
    labels = [
        f"{say.number(mean, 1)} ({say.percent(share, 0)})" for mean, share in rows.select("per_month", "share").rows()
    ]
    bars = rows.select(name=names, block=0, value="per_month", label=pl.Series(labels)).head(_MOST_BARS)
    chart = row_charts.bars(bars, Axis(say("axis.deaths_per_month")))
    report.figure(
        "failures_by_place", report.marked(chart, bars.height, rows.height, "most_failures"), "workload", **terms
    )
    columns = {name: form for name, form in _WORKLOAD.items() if rows[name].count()}
    report.table(
        "workload", rows.with_columns(pl.col("rate") * 100), columns, headings={"level": terms["variable"]}, **terms
    )


def _finding(report: Report, spreads: pl.DataFrame) -> None:
    say = report.say
    flagged = report.fitted(UNIT_RATIOS).drop_nulls("flag").sort((pl.col("shrunken") - 1).abs(), descending=True)
    flags = int(spreads["flagged"].sum())
    if not flags:
        report.finding("no_unit", variables=say.listed([report.variable(name) for name in spreads["variable"]]))
        return
    report.finding("units")
    for flag in ("high", "low"):
        kinds = [
            say(
                "finding.units_of",
                variable=report.variable(rows["variable"][0]),
                levels=ratios.listed(report, _with_ratios(report, rows)),
            )
            for rows in flagged.filter(flag=flag).partition_by("variable")
        ]
        if kinds:
            report.extend_finding(f"units_{flag}", units="; ".join(kinds))
    if hidden := flags - flagged.height:
        report.extend_finding("units_hidden", n=hidden)


def _with_ratios(report: Report, rows: pl.DataFrame) -> list[str]:
    return [
        report.say("finding.unit", level=report.level(variable, level), ratio=report.say.ratio(ratio))
        for variable, level, ratio in rows.select("variable", "level", "ratio").rows()
    ]


def _of_a_kind(report: Report, spread: dict[str, Any]) -> None:
    say = report.say
    variable = spread["variable"]
    name = report.variable(variable)
    rows = report.fitted(UNIT_RATIOS, variable=variable).sort("shrunken", descending=True, maintain_order=True)
    chart = ratio_clouds.funnel(report, rows, report.fitted(FUNNEL_LIMITS, variable=variable), spread["centre"])
    chart = report.marked(chart, rows.height, spread["units"], "private")
    report.figure("funnel_plot", chart, "funnel_plot", variable, variable=name)
    held_equal = [say("text.age"), *map(report.variable, filter(None, spread["adjusted_for"].split(" + ")))]
    report.text(
        "unit_spread",
        variable=name,
        n=spread["units"],
        sd=say.percent(spread["variance"] ** 0.5, 0),
        held_equal=say.listed(held_equal),
    )
    if variable in report.fleet.of_repairs:
        report.text("after_its_repairs", "note")
    if hidden := spread["units"] - rows.height:
        report.text("units_hidden", "note", n=hidden)
    flags = pl.Series([say(f"series.{flag}") if flag else None for flag in rows["flag"]], dtype=pl.String)
    columns = {column: form for column, form in _COLUMNS.items() if column != "flag" or flags.count()}
    is_long = rows.height > _MOST_UNFOLDED
    report.table(
        "unit_ratios",
        rows.with_columns(flag=flags),
        columns,
        variable,
        folded=is_long,
        headings={"level": name},
        variable=name,
    )
