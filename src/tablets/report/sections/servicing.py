"""Whether minor visits go with a longer life: as the thesis coded them, and as they came to be known."""

import polars as pl

from tablets.analyses.cox.tables import COX_TERMS
from tablets.analyses.descriptive.tables import TALLIES
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.findings import FINDINGS
from tablets.report import row_charts
from tablets.report.charts.spec import Axis, noted
from tablets.report.content import Format
from tablets.report.model_scopes import models_of_a_part
from tablets.report.ratios import ratio_and_interval, ratio_label
from tablets.report.report import Report
from tablets.report.sections.cox import main_model
from tablets.report.shared_phrases import HOW_TO_READ_FOREST

TITLE = phrase("Do minor repairs help?")

_COLUMNS: dict[str, Format] = {"coding": "text", "hazard_ratio": 3, "lower": 3, "upper": 3, "p": "p", "p_adjusted": "p"}
_LEVELS_OF_HAVING_IT = ("true", "1", "")
_CODINGS = {"as_published": phrase("As published"), "time_varying": phrase("From the first visit")}
_FINDINGS = {
    "lower": phrase(
        "A minor repair (one whose parts end no life) is associated with a **lower risk** afterwards ({ratio} times; "
        "{interval})."
    ),
    "higher": phrase(
        "A minor repair (one whose parts end no life) is associated with a **higher risk** afterwards ({ratio} times; "
        "{interval}). It may only mark the devices that are treated worse."
    ),
    "unclear": phrase(
        "A minor repair (one whose parts end no life) is **not clearly associated** with a higher or a lower risk "
        "afterwards ({ratio} times; {interval})."
    ),
}


def write(report: Report) -> None:
    """Add the hazard ratio of a minor repair under both codings, and how many devices had such repairs."""
    findings = report.fitted(FINDINGS, pl.col("verdict") != "not_comparable", topic="servicing").drop_nulls("estimate")
    if findings.height:
        _effect(report, findings)
    _visits(report)


def _visits(report: Report) -> None:
    shares = {row["measure"]: report.say.percent(row["estimate"]) for row in report.fitted.findings("visits")}
    if not shares:
        return
    report.add_finding(
        "**{share}** of the devices have no repair or failure on record in their first life: they worked, or nobody "
        "brought them in.",
        share=shares["never_seen"],
    )
    if "without_a_visit" in shares:
        report.extend_finding(
            "{share} of first failures came with no minor repair before them.", share=shares["without_a_visit"]
        )
    visits = report.fitted(TALLIES, variable="visits")
    visits = visits.with_columns(share=pl.col("n") / (report.groups.size(ALL, ALL) or 1))
    report.add_table(
        "visits",
        visits,
        {"tally": "text", "n": 0, "share": "percent", "events": 0},
        report.say("Minor repairs in the first life"),
    )


def _effect(report: Report, findings: pl.DataFrame) -> None:
    onset = report.fleet.profile.onset
    varying = findings.with_columns(coding=pl.lit("time_varying"), hazard_ratio="estimate")
    has_it = pl.col("level").is_in(_LEVELS_OF_HAVING_IT)
    # Of the models that count it as known at the end, and not by its time as well: the main one, or else the first.
    terms = report.fitted(COX_TERMS, life=report.fitted.first_life)
    terms = terms.filter(
        ~pl.col("model").is_in(models_of_a_part(report)), ~pl.col("variable").str.contains(":").any().over("model")
    )
    published = terms.filter(has_it, variable=onset.at_end).drop_nulls("lower")
    published = published.sort(pl.col("model").ne_missing(main_model(report)), maintain_order=True).head(1)
    both = pl.concat([published.with_columns(coding=pl.lit("as_published")), varying], how="diagonal_relaxed")
    both = both.with_columns(coding=report.say.column(_CODINGS, both["coding"]))

    report.add_paragraph(
        "The thesis on which this report is based (Costabel, 2019) counts a minor repair from the first day, though it "
        "may come months later. Since only survivors get one, that failure-free time is credited to the repair "
        "(immortal-time bias). The right way is to count it from when it happens."
        if report.is_ceibal
        else "Only a device that has survived can have a visit, so counting it as serviced from its first day would "
        "credit that failure-free time to servicing (immortal-time bias). The time-varying model counts it as serviced "
        "only from its first visit, and is the one to use."
    )
    labels = pl.Series([ratio_label(report, *ends) for ends in both.select("hazard_ratio", "lower", "upper").rows()])
    drawn = both.select("lower", "upper", block=pl.lit(""), name="coding", x="hazard_ratio", label=labels)
    chart = row_charts.intervals(drawn, Axis(report.say("Hazard ratio (log scale)"), scale="log"), mark=1)
    chart = noted(
        chart,
        report.say("The first row has immortal-time bias; the second is the one to use.") if published.height else "",
    )
    report.add_figure(
        "servicing",
        chart,
        report.say("Risk after a minor repair, by how it is counted"),
        report.say(HOW_TO_READ_FOREST),
    )
    report.add_table(
        "servicing_effect",
        both,
        _COLUMNS,
        report.say("Hazard ratio after a minor repair"),
        note=report.say("Where schools are known, the time-varying ratio compares devices of the same school."),
    )

    finding = findings.row(0, named=True)
    report.add_finding(_FINDINGS[finding["verdict"]], **ratio_and_interval(report, finding))
    if finding["verdict"] == "unclear" and not (finding["lower"] or 0) <= 1 <= (finding["upper"] or 1):
        report.extend_finding("The interval leaves out 1, but among so many comparisons that may be chance.")


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {"coding": phrase("How it is counted"), "tally": phrase("Number")}
TOPICS = {"servicing": phrase("Minor repairs"), "visits": phrase("Visits")}
GLOSSARY = {
    phrase("Minor repair"): phrase(
        "A visit to technical service that ends no life, because none of its parts counts as a failure in this study."
    ),
    phrase("Immortal-time bias"): phrase(
        "The false advantage of a group that can be joined only by surviving for some time."
    ),
}
