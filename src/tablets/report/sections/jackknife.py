"""Jackknife intervals for few devices."""

from tablets.report.content import Format
from tablets.report.report import Report
from tablets.schema.small_samples import JACKKNIFE

_COLUMNS: dict[str, Format] = {
    "life": 0, "time": "auto", "estimator": "text", "transform": "text", "survival": 3, "std_err": 4, "lower": 3,
    "upper": 3,
}  # fmt: skip


def write(report: Report) -> None:
    rows = report.fitted(JACKKNIFE)
    if rows.is_empty():
        return
    report.text("jackknife", delete=rows["delete"][0])
    if rows["scaling"][0] == "paper":
        report.text("jackknife_paper", "caution")
    rows = rows.with_columns(
        survival="estimate",
        estimator=report.phrases_for("series", rows["estimator"]),
        transform=report.phrases_for("series", rows["transform"]),
    )
    report.table("jackknife", rows, _COLUMNS)
