"""The table of the findings, and the rules by which they were decided."""

from tablets.analyses.clustered_intervals import CLUSTERED_INTERVALS
from tablets.pipeline.schema.findings import FINDINGS
from tablets.report.content import Format
from tablets.report.report import Report

_COLUMNS: dict[str, Format] = {
    "topic": "text", "measure": "text", "variable": "text", "level": "text", "reference": "text", "time": "auto",
    "verdict": "text", "estimate": "auto", "lower": "auto", "upper": "auto", "p": "p", "p_adjusted": "p", "n": 0,
}  # fmt: skip


def write(report: Report) -> None:
    findings = report.fitted(FINDINGS)
    if findings.is_empty():
        return
    report.text("association")
    if findings["p"].count() > 1:
        report.text("corrected")
    for schools in report.fitted(CLUSTERED_INTERVALS)["clusters"].head(1):
        report.text("clustered", n=schools)
    worded = findings.with_columns(
        report.phrases_for(name, findings[name]).alias(name) for name in ("topic", "measure", "verdict")
    )
    report.table("findings", worded, _COLUMNS, folded=True)
