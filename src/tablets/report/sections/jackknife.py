"""Jackknife intervals for few devices."""

import polars as pl

from tablets.analyses.curves.tables import KM_CURVE
from tablets.analyses.jackknife import JACKKNIFE
from tablets.pipeline.schema.columns import ALL
from tablets.report.content import Format
from tablets.report.report import Report

_COLUMNS: dict[str, Format] = {
    "life": 0, "time": "auto", "estimator": "text", "transform": "text", "survival": 3, "std_err": 4, "lower": 3,
    "upper": 3, "usual_lower": 3, "usual_upper": 3,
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
    # Greenwood's interval at the same ages, to compare with.
    usual = report.fitted(KM_CURVE, variable=ALL).select("life", "time", usual_lower="lower", usual_upper="upper")
    rows = (
        rows.with_row_index().sort("time").join_asof(usual.sort("time"), on="time", by="life", check_sortedness=False)
    )
    first_two = rows.filter(pl.col("life").is_in(report.fitted.lives[:2])).height
    report.table("jackknife", rows.sort("life", "index"), _COLUMNS, shown=first_two)
