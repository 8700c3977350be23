"""Jackknife intervals for few devices."""

import polars as pl

from tablets.report.content import Format
from tablets.report.report import Report


def write(report: Report) -> None:
    rows = report.fitted("jackknife")
    if rows.is_empty():
        return
    report.text("jackknife", delete=rows["delete"][0])
    if rows["scaling"][0] == "paper":
        report.text("jackknife_paper", "caution")
    names = {
        name: pl.Series([report.say(f"series.{value}") for value in rows[name]]) for name in ("estimator", "transform")
    }
    columns: dict[str, Format] = {
        "life": 0,
        "time": "auto",
        "estimator": "text",
        "transform": "text",
        "survival": 3,
        "std_err": 4,
        "lower": 3,
        "upper": 3,
    }
    report.table("jackknife", rows.with_columns(survival="estimate", **names), columns)
