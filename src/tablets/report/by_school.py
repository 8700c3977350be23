"""The table that goes with a finding whose interval is wider than that of its curve."""

from tablets.analyses.clustered_intervals import CLUSTERED_INTERVALS
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.shared_phrases import MEASURES

_FORMATS: dict[str, Format] = {
    "median": "time",
    "share_failed": "percent",
    "incidence": "percent",
    "deaths_per_device": 3,
}


def table_by_school(report: Report, measure: str) -> None:
    """Add the table of a measure's intervals that allow for clustering by school."""
    rows = report.fitted(CLUSTERED_INTERVALS, measure=measure)
    columns: dict[str, Format] = {} if measure == "deaths_per_device" else {"life": 0}
    if rows["cause"].count():
        columns["cause"] = "text"
    if rows["time"].count():
        columns["time"] = "auto"
    columns |= dict.fromkeys(("estimate", "lower", "upper"), _FORMATS[measure]) | {"schools": 0}
    report.add_table(
        "by_school",
        rows.with_columns(schools="clusters"),
        columns,
        report.say("{measure}, with the interval clustered by school", measure=report.say(MEASURES[measure])),
        of=measure,
        folded=True,
    )
