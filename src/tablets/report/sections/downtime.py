"""How long are people left without a device?"""

from typing import Any

import polars as pl

from tablets.analyses.downtime import DOWNTIME
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report import row_charts, shapes
from tablets.report.charts.spec import Axis, Chart
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.shared_phrases import MEDIAN_WAIT, MOST_STILL_WAIT
from tablets.report.styles import series_styles
from tablets.report.summary.reliability import slow_places

TITLE = phrase("How long is the wait for a device?")

_COLUMNS: dict[str, Format] = {
    "waits": 0, "median_days": 1, "p90_days": 1, "days_out": 0, "backlog": 0,
}  # fmt: skip
_GROUP: dict[str, Format] = {"variable": "text", "level": "text"}
_MOST_LEVELS_DRAWN = 20
_LEAST_TOP = 5  # so that the ticks are whole devices
_MARGIN = 0.04


def write(report: Report) -> None:
    """Add the waits for a working device, by group and by month, and the backlog."""
    if report.is_ceibal:
        report.sections[-1].title = report.say("How long are pupils without a device?")
    rows = report.fitted(DOWNTIME).with_columns(waits="repairs")
    totals = rows.filter(pl.col("period").is_null())
    months = rows.drop_nulls("period")
    for whole in totals.filter(variable=ALL).to_dicts():
        _finding(report, whole)
        report.add_worded_finding(slow_places(report))
        report.add_paragraph(
            "A wait runs from a recorded failure to the close of its repair, or to the delivery of a substitute. A "
            "substitution on the spot is a wait of zero days. Those still open count for as long as they have lasted. "
            "The records miss the days before a device is brought in and those until it is handed back, and any loan."
        )
        if whole["stale"]:
            share = report.say.percent(whole["stale_days"] / whole["days_out"])
            report.add_caution(
                "Waits that went on for more than 180 days with no repair or substitute on record: {n}. They make up "
                "{share} of the days without a device. If those are orders that nobody closed, the backlog and the "
                "days without a device are too high.",
                n=whole["stale"],
                share=share,
            )
        report.add_figure(
            "waits",
            _waits(report, totals),
            report.say("Days from a failure to a working device"),
            report.say(
                "half of the waits are over by the first dot, and nine in ten by the second. A dot is missing where "
                "too many are still open."
            ),
        )
        report.add_table(
            "downtime",
            totals,
            _GROUP | _COLUMNS,
            report.say("Days without a device"),
            dash=report.say("A dash for a wait means that too many are still open to tell."),
            folded=totals.height > _MOST_LEVELS_DRAWN,
        )
        report.add_figure(
            "backlog",
            _backlog(report, months.filter(variable=ALL)),
            report.say("Waiting for a repair or a substitute at the end of each month"),
            report.say("if the line keeps rising, failures are coming in faster than they are dealt with."),
        )
        by_month: dict[str, Format] = {"period": "date", **_COLUMNS}
        report.add_table(
            "downtime_by_month",
            months.filter(variable=ALL),
            by_month,
            report.say("Days without a device, by month"),
            folded=True,
        )
        of_groups = months.filter(pl.col("variable") != ALL).sort("variable", "level", "period")
        report.add_table(
            "downtime_by_group_and_month",
            of_groups,
            _GROUP | by_month,
            report.say("Days without a device, by group and month"),
            folded=True,
        )


def _finding(report: Report, whole: dict[str, Any]) -> None:
    say = report.say
    found = {finding["measure"]: finding["estimate"] for finding in report.fitted.findings("downtime")}
    if "median_wait" not in found:
        report.add_finding(MOST_STILL_WAIT)
    elif "p90_wait" not in found:
        report.add_finding(MEDIAN_WAIT, median=say.number(found["median_wait"], 1))
    else:
        report.add_finding(
            "After a recorded failure, half of the waits for a working device are over within **{median} days**, and "
            "nine in ten within {p90}.",
            median=say.number(found["median_wait"], 1),
            p90=say.number(found["p90_wait"], 1),
        )
    report.extend_finding("Still waiting at the end: {n}.", n=whole["backlog"])


def _waits(report: Report, totals: pl.DataFrame) -> Chart | None:
    """Draw each level's waits, the slowest first unless the levels have an order of their own."""
    labels, styles = series_styles(
        report, {"median_days": phrase("Half of the waits"), "p90_days": phrase("Nine in ten")}
    )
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
    chart = row_charts.intervals(points, Axis(report.say("Days without a device")), styles, mark=0)
    return report.note_if_cut(
        chart, totals.height, among, phrase("{shown} of {n} are drawn: the slowest of each kind.")
    )


def _backlog(report: Report, months: pl.DataFrame) -> Chart | None:
    if months.height < 2:
        return None
    month_end = pl.col("period").dt.month_end().clip(upper_bound=report.fleet.end and report.fleet.end.date())
    line = months.select(x=month_end.cast(pl.Int64), y="backlog")
    x = shapes.date_axis(line["x"][0], line["x"][-1], report.say)
    top = max(*line["y"], _LEAST_TOP)
    y = Axis(report.say("Waiting"), limits=(-_MARGIN * top, (1 + _MARGIN) * top))
    return shapes.curves(line, x, y, over=[shapes.layer("point", line, "x", "y")])


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "waits": phrase("Waits"),
    "median_days": phrase("Median (days)"),
    "p90_days": phrase("90th percentile (days)"),
    "days_out": phrase("Days without a device"),
    "backlog": phrase("Waiting at the end"),
}
MEASURES = {"working": phrase("Share of days with a working device")}  # in results that an earlier release stored
TOPICS = {"downtime": phrase("Days without a device")}
NOTE_LABELS = {"downtime": phrase("Days without a device")}
NOTES = {
    "no_waits": phrase("skipped; it needs the tables of deliveries and orders."),
    "no_repair_times": phrase("skipped; it needs repairs that close later than they open."),
}
