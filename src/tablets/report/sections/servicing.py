"""Whether minor visits go with a longer life: as the thesis coded them, and as they came to be known."""

import polars as pl

from tablets.analyses.cox.tables import COX_TERMS
from tablets.analyses.descriptive.tables import TALLIES
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.findings import FINDINGS
from tablets.report import row_charts
from tablets.report.charts.spec import Axis, noted
from tablets.report.content import Format
from tablets.report.ratios import of_a_ratio, ratio_label
from tablets.report.report import Report
from tablets.report.sections.cox import main_model

_COLUMNS: dict[str, Format] = {"coding": "text", "hazard_ratio": 3, "lower": 3, "upper": 3, "p": "p", "p_adjusted": "p"}
_LEVELS_OF_HAVING_IT = ("true", "1", "")


def write(report: Report) -> None:
    findings = report.fitted(FINDINGS, pl.col("verdict") != "not_comparable", topic="servicing").drop_nulls("estimate")
    if findings.height:
        _effect(report, findings)
    _visits(report)


def _visits(report: Report) -> None:
    shares = {row["measure"]: report.say.percent(row["estimate"]) for row in report.fitted.findings("visits")}
    if not shares:
        return
    report.finding("never_seen", share=shares["never_seen"])
    if "without_a_visit" in shares:
        report.extend_finding("without_a_visit", share=shares["without_a_visit"])
    visits = report.fitted(TALLIES, variable="visits")
    visits = visits.with_columns(share=pl.col("n") / (report.groups.size(ALL, ALL) or 1))
    report.table("visits", visits, {"tally": "text", "n": 0, "share": "percent", "events": 0})


def _effect(report: Report, findings: pl.DataFrame) -> None:
    onset = report.fleet.profile.onset
    varying = findings.with_columns(coding=pl.lit("time_varying"), hazard_ratio="estimate")
    has_it = pl.col("level").is_in(_LEVELS_OF_HAVING_IT)
    # Of the models that count it as known at the end, and not by its time as well: the main one, or else the first.
    terms = report.fitted(COX_TERMS, life=report.fitted.first_life)
    terms = terms.filter(~pl.col("variable").str.contains(":").any().over("model"))
    published = terms.filter(has_it, variable=onset.at_end).drop_nulls("lower")
    published = published.sort(pl.col("model").ne_missing(main_model(report)), maintain_order=True).head(1)
    both = pl.concat([published.with_columns(coding=pl.lit("as_published")), varying], how="diagonal_relaxed")
    both = both.with_columns(coding=report.phrases_for("series", both["coding"]))

    report.text("immortal_time")
    labels = pl.Series([ratio_label(report, *ends) for ends in both.select("hazard_ratio", "lower", "upper").rows()])
    drawn = both.select("lower", "upper", block=pl.lit(""), name="coding", x="hazard_ratio", label=labels)
    chart = row_charts.intervals(drawn, Axis(report.say("axis.hazard_ratio"), scale="log"), mark=1)
    chart = noted(chart, report.say("text.as_published_misleads") if published.height else "")
    report.figure("servicing", chart, "forest")
    report.table("servicing_effect", both, _COLUMNS)

    finding = findings.row(0, named=True)
    report.finding(f"servicing_{finding['verdict']}", **of_a_ratio(report, finding))
    if finding["verdict"] == "unclear" and not (finding["lower"] or 0) <= 1 <= (finding["upper"] or 1):
        report.extend_finding("unclear_among_many")
