"""Whether minor visits go with a longer life: as the thesis coded them, and as they came to be known."""

import polars as pl

from tablets.report import row_charts
from tablets.report.charts.spec import Axis
from tablets.report.content import Format
from tablets.report.ratios import of_a_ratio, ratio_label
from tablets.report.report import Report
from tablets.report.sections.cox import main_model
from tablets.schema.cox import COX_TERMS
from tablets.schema.findings import FINDINGS

_COLUMNS: dict[str, Format] = {"coding": "text", "hazard_ratio": 3, "lower": 3, "upper": 3, "p": "p", "p_adjusted": "p"}
_LEVELS_OF_HAVING_IT = ("true", "1", "")


def write(report: Report) -> None:
    onset = report.fleet.profile.onset
    findings = report.fitted(FINDINGS, pl.col("verdict") != "not_comparable", topic="servicing").drop_nulls("estimate")
    if findings.is_empty():
        return
    varying = findings.with_columns(coding=pl.lit("time_varying"), hazard_ratio="estimate")
    has_it = pl.col("level").is_in(_LEVELS_OF_HAVING_IT)
    published = report.fitted(COX_TERMS, has_it, variable=onset.at_end, model=main_model(report) or "").drop_nulls(
        "lower"
    )
    both = pl.concat([published.with_columns(coding=pl.lit("as_published")), varying], how="diagonal_relaxed")
    both = both.with_columns(coding=report.phrases_for("series", both["coding"]))

    report.text("immortal_time")
    labels = pl.Series([ratio_label(report, *ends) for ends in both.select("hazard_ratio", "lower", "upper").rows()])
    drawn = both.select("lower", "upper", block=pl.lit(""), name="coding", x="hazard_ratio", label=labels)
    chart = row_charts.intervals(drawn, Axis(report.say("axis.hazard_ratio"), scale="log"), mark=1)
    report.figure("servicing", chart, "forest")
    report.table("servicing_effect", both, _COLUMNS)

    finding = findings.row(0, named=True)
    report.finding(f"servicing_{finding['verdict']}", **of_a_ratio(report, finding))
