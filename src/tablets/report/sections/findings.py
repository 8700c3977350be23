"""The table of the findings, and the rules by which they were decided."""

from tablets.analyses.clustered_intervals import CLUSTERED_INTERVALS
from tablets.language import phrase
from tablets.pipeline.schema.findings import FINDINGS
from tablets.report import shared_phrases
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.section_modules import declared_by_all
from tablets.report.shared_phrases import HOLM_IS_APPLIED

TITLE = phrase("How the findings were decided")

_COLUMNS: dict[str, Format] = {
    "topic": "text", "measure": "text", "variable": "text", "level": "text", "reference": "text", "time": "auto",
    "verdict": "text", "estimate": "auto", "lower": "auto", "upper": "auto", "p": "p", "p_adjusted": "p", "n": 0,
}  # fmt: skip


def write(report: Report) -> None:
    """Add the table of all the findings, after the rules by which they were decided."""
    findings = report.fitted(FINDINGS)
    if findings.is_empty():
        return
    report.add_paragraph(
        "This data is observational: it shows association, not cause. Only recorded failures count, so a broken device "
        "that is never brought in looks like one that works. “95% CI” is the confidence interval, the range of values "
        "compatible with the data."
    )
    if findings["p"].count() > 1:
        report.add_paragraph(HOLM_IS_APPLIED)
    for schools in report.fitted(CLUSTERED_INTERVALS)["clusters"].head(1):
        report.add_paragraph(
            "The findings allow for the devices of one school being alike ({n} schools). Their intervals are thus "
            "wider than the bands of the curves, which describe these very schools.",
            n=schools,
        )
    worded = findings.with_columns(
        topic=report.say.column(declared_by_all("TOPICS"), findings["topic"]),
        measure=report.say.column(shared_phrases.MEASURES | declared_by_all("MEASURES"), findings["measure"]),
        verdict=report.say.column(shared_phrases.VERDICTS | declared_by_all("VERDICTS"), findings["verdict"]),
    )
    report.add_table(
        "findings", worded, _COLUMNS, report.say("The findings, and all that was tested for them"), folded=True
    )


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {"topic": phrase("Topic"), "measure": phrase("Measure")}
NOTE_LABELS = {"clustered_intervals": phrase("Intervals by school")}
NOTES = {
    "few_schools": phrase(
        "there are fewer than {n} schools, or one has half the devices. So the findings are of these schools alone, "
        "and a difference between groups may be one between schools."
    )
}
