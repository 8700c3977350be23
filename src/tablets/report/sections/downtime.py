"""How long are people left without a device?"""

from typing import Any

import polars as pl

from tablets.analyses.downtime import DOWNTIME
from tablets.pipeline.schema.columns import ALL
from tablets.report import row_charts, shapes
from tablets.report.charts.spec import Axis, Chart
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.styles import series_styles
from tablets.report.summary.results import slow_places

_COLUMNS: dict[str, Format] = {
    "waits": 0, "median_days": 1, "p90_days": 1, "days_out": 0, "working": "percent", "backlog": 0,
}  # fmt: skip
_GROUP: dict[str, Format] = {"variable": "text", "level": "text"}
_MOST_LEVELS_DRAWN = 20
_LEAST_TOP = 5  # so that the ticks are whole devices
_MARGIN = 0.04


def write(report: Report) -> None:
    rows = report.fitted(DOWNTIME).with_columns(waits="repairs")
    totals = rows.filter(pl.col("period").is_null())
    months = rows.drop_nulls("period")
    for whole in totals.filter(variable=ALL).to_dicts():
        _finding(report, whole)
        report.worded_finding(slow_places(report))
        report.text("downtime")
        report.text("working_is_upper_bound", "caution")
        if whole["stale"]:
            share = report.say.percent(whole["stale_days"] / whole["days_out"])
            report.text("stale_waits", "caution", n=whole["stale"], share=share)
        report.figure("waits", _waits(report, totals), "waits")
        report.table("downtime", totals, _GROUP | _COLUMNS, folded=totals.height > _MOST_LEVELS_DRAWN)
        if any(name in report.fleet.of_repairs for name in totals["variable"]):
            report.text("days_of_a_workshop", "note")
        report.figure("backlog", _backlog(report, months.filter(variable=ALL)), "backlog")
        by_month: dict[str, Format] = {"period": "date", **_COLUMNS}
        report.table("downtime_by_month", months.filter(variable=ALL), by_month, folded=True)
        of_groups = months.filter(pl.col("variable") != ALL).sort("variable", "level", "period")
        report.table("downtime_by_group_and_month", of_groups, _GROUP | by_month, folded=True)


def _finding(report: Report, whole: dict[str, Any]) -> None:
    say = report.say
    found = {finding["measure"]: finding["estimate"] for finding in report.fitted.findings("downtime")}
    if "median_wait" not in found:
        report.finding("most_still_wait")
    elif "p90_wait" not in found:
        report.finding("median_wait", median=say.number(found["median_wait"], 1))
    else:
        report.finding("waits", median=say.number(found["median_wait"], 1), p90=say.number(found["p90_wait"], 1))
    if "working" in found:
        report.extend_finding("working", share=say.percent(found["working"], 1), n=whole["backlog"])


def _waits(report: Report, totals: pl.DataFrame) -> Chart | None:
    """Within each variable, the slowest first, unless its levels have an order of their own."""
    labels, styles = series_styles(report, ["median_days", "p90_days"])
    among = totals.height
    blocks = []
    for rows in totals.partition_by("variable"):
        if rows["variable"][0] not in report.fleet.profile.ordered:
            rows = rows.sort("median_days", descending=True, nulls_last=True, maintain_order=True)
        blocks.append(rows.head(_MOST_LEVELS_DRAWN))
    totals = pl.concat(blocks).head(row_charts.MOST_ROWS)
    rows = report.under_headings(totals)
    points = pl.concat(
        rows.select("name", "block", "heading", x=column, group=pl.lit(label)) for column, label in labels.items()
    )
    chart = row_charts.intervals(points, Axis(report.say("axis.days_without")), styles, mark=0)
    return report.marked(chart, totals.height, among, "slowest")


def _backlog(report: Report, months: pl.DataFrame) -> Chart | None:
    if months.height < 2:
        return None
    month_end = pl.col("period").dt.month_end().clip(upper_bound=report.fleet.end and report.fleet.end.date())
    line = months.select(x=month_end.cast(pl.Int64), y="backlog")
    x = shapes.date_axis(line["x"][0], line["x"][-1], report.say)
    top = max(*line["y"], _LEAST_TOP)
    y = Axis(report.say("axis.backlog"), limits=(-_MARGIN * top, (1 + _MARGIN) * top))
    return shapes.curves(line, x, y, over=[shapes.layer("point", line, "x", "y")])
