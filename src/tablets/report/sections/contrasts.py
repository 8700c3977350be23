"""The findings on groups: each one's hazard ratio with the others held equal."""

import polars as pl

from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.findings import FINDINGS
from tablets.report import ratios
from tablets.report.report import Report
from tablets.report.shared_phrases import (
    DIFFERENCE_REVERSES,
    HAZARD_RATIO_TERM,
    HOLM_IS_APPLIED,
    HOW_TO_READ_FINDINGS,
    VARIABLE_NOT_COMPARABLE,
)
from tablets.report.summary.groups import who_fails_more

TITLE = phrase("Which fail more?")

_LEAST_LOSS_TOLD = 0.05  # of the lives
_NO_CONTRAST = phrase("The data shows no clear difference in risk by {variables}.")


def write(report: Report) -> None:
    """Add the hazard ratios between groups, and a finding on each variable."""
    findings = report.fitted(FINDINGS, topic="group")
    if findings.is_empty():
        return
    report.add_paragraph(
        "The findings on groups come from these hazard ratios. They are of first lives, and hold equal the other "
        "factors that are known when a life starts."
    )
    if (corrected := findings.filter(ratios.IS_CORRECTED)).height:
        report.add_paragraph(
            "These ratios also count the devices that the survey found broken and that were never brought in, and hold "
            "equal only the model and the cohort: {levels}.",
            levels="; ".join(report.terms(corrected)),
        )
    if findings.filter((pl.col("lower") > 1) | (pl.col("upper") < 1), verdict="unclear").height:
        report.add_paragraph(HOLM_IS_APPLIED)
    report.add_figure(
        "group_ratios",
        ratios.ratio_chart(report, findings),
        report.say("Hazard ratios of the groups, with the other factors held equal"),
        report.say(HOW_TO_READ_FINDINGS),
    )
    report.note_companions(findings["variable"].unique(maintain_order=True))
    ratios.ratio_table(
        report,
        "groups_compared",
        findings,
        report.say("Hazard ratios of the groups"),
        note=report.say(
            "“Unreported” is the share of the safer group's failures that would cancel the ratio, if they were never "
            "brought in."
        ),
    )

    report.add_worded_finding(who_fails_more(report))
    only_in_hidden = []
    unclear = []
    for levels in findings.partition_by("variable"):
        variable = report.variable(levels["variable"][0])
        if levels.filter(ratios.IS_CLEAR).height:
            _clear(report, variable, levels)
        elif levels["clear_levels"][0]:
            only_in_hidden.append(variable)
        elif "unreported" in levels["why_not"]:
            report.add_finding(
                "{variable}: the recorded failures differ, but the true ones may not.", variable=variable
            )
            _extend_with_limits(report, levels)
        elif (levels["verdict"] == "not_comparable").all():
            report.add_finding(VARIABLE_NOT_COMPARABLE, variable=variable, why=ratios.why_not(report, levels))
        elif _loses_much(report, levels) or (levels["verdict"] == "not_comparable").any() or 0 in levels["events"]:
            report.add_finding(_NO_CONTRAST, variables=variable)
            _extend_with_limits(report, levels)
        else:
            unclear.append(variable)
    if only_in_hidden:
        report.add_finding(
            "The risk differs by {variables}, but only in groups that are not shown, for privacy.",
            variables=report.say.listed(only_in_hidden),
        )
    if unclear:
        report.add_finding(_NO_CONTRAST, variables=report.say.listed(unclear))


def _clear(report: Report, variable: str, levels: pl.DataFrame) -> None:
    is_corrected = levels.filter(ratios.IS_CLEAR, ratios.IS_CORRECTED).height
    report.add_finding(
        "{variable}: with the failures that the survey found, the risk is {contrasts}."
        if is_corrected
        else "{variable}: with the other factors held equal, the risk of a recorded failure is {contrasts}."
        if levels["adjusted_for"][0]
        else "{variable}: the risk of a recorded failure is {contrasts}.",
        variable=variable,
        contrasts=ratios.clear_differences(report, levels),
    )
    shares = levels.filter(ratios.IS_CLEAR)["unreported"].drop_nulls().sort()
    if len(shares):
        least, most = (report.say.percent(share, 0) for share in (shares[0], shares[-1]))
        report.extend_finding(
            "The gap would vanish if {share} of the safer group’s failures were never brought in.",
            share=least if least == most else report.say("{least} to {most}", least=least, most=most),
        )
    if (reversing := ratios.reversing(report, levels.filter(ratios.IS_CLEAR))).height:
        report.extend_finding(DIFFERENCE_REVERSES, levels=ratios.levels_named(report, reversing))
    _extend_with_limits(report, levels)


def _extend_with_limits(report: Report, levels: pl.DataFrame) -> None:
    ratios.extend_with_what_is_unknown(report, levels)
    if _loses_much(report, levels):
        report.extend_finding(
            "This leaves out {left_out} of the {n} devices, which lack a variable.",
            left_out=levels["left_out"][0],
            n=_first_lives(report),
        )


def _loses_much(report: Report, levels: pl.DataFrame) -> bool:
    return bool(levels["left_out"][0] >= _LEAST_LOSS_TOLD * _first_lives(report))


def _first_lives(report: Report) -> int:
    return report.groups.size(ALL, ALL) or 0


# The words that the rest of the report looks up here. See `report/section_modules.py`.
TOPICS = {"group": phrase("Groups")}
GLOSSARY = HAZARD_RATIO_TERM
NOTE_LABELS = {"contrasts": phrase("Groups compared")}
NOTE_SUBJECTS = {"group": phrase("Groups")}
