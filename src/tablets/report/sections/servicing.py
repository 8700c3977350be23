"""Whether minor visits go with a longer life: as the thesis coded them, and as they came to be known."""

import polars as pl

from tablets.report import row_charts
from tablets.report.charts.spec import Axis
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.sections.cox import main_model, ratio_label
from tablets.schema.cox import COX_TERMS

_COLUMNS: dict[str, Format] = {"coding": "text", "model": "text", "hazard_ratio": 3, "lower": 3, "upper": 3, "p": "p"}
_LEVELS_OF_HAVING_IT = ("true", "1", "")


def write(report: Report) -> None:
    onset = report.fleet.profile.onset
    terms = report.fitted(COX_TERMS, pl.col("level").is_in(_LEVELS_OF_HAVING_IT)).drop_nulls("verdict")
    varying = terms.filter(variable=onset.term).head(1).with_columns(coding=pl.lit("time_varying"))
    if varying.is_empty():
        return
    published = terms.filter(variable=onset.at_end, model=main_model(report) or "")
    both = pl.concat([published.with_columns(coding=pl.lit("as_published")), varying])
    both = both.with_columns(coding=report.phrases_for("series", both["coding"]))

    report.text("immortal_time")
    labels = pl.Series([ratio_label(report, term) for term in both.iter_rows(named=True)])
    drawn = both.select("lower", "upper", block=pl.lit(""), name="coding", x="hazard_ratio", label=labels)
    chart = row_charts.intervals(drawn, Axis(report.say("axis.hazard_ratio"), scale="log"), mark=1)
    report.figure("servicing", chart, "forest")
    report.table("servicing_effect", both, _COLUMNS)

    term = varying.row(0, named=True)
    interval = report.ratio_interval(term["lower"], term["upper"])
    report.finding(f"servicing_{term['verdict']}", ratio=report.ratio(term["hazard_ratio"]), interval=interval)
