"""The findings on groups: each one's hazard ratio with the others held equal."""

import polars as pl

from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.findings import FINDINGS
from tablets.report import ratios
from tablets.report.report import Report
from tablets.report.summary.results import who_fails_more

_LEAST_LOSS_TOLD = 0.05  # of the lives


def write(report: Report) -> None:
    findings = report.fitted(FINDINGS, topic="group")
    if findings.is_empty():
        return
    report.text("contrasts")
    if findings.filter((pl.col("lower") > 1) | (pl.col("upper") < 1), verdict="unclear").height:
        report.text("corrected")
    report.figure("group_ratios", ratios.ratio_chart(report, findings), "findings")
    report.note_companions(findings["variable"].unique(maintain_order=True))
    ratios.ratio_table(report, "groups_compared", findings)

    report.worded_finding(who_fails_more(report))
    only_in_hidden = []
    unclear = []
    for levels in findings.partition_by("variable"):
        variable = report.variable(levels["variable"][0])
        if levels.filter(ratios.IS_CLEAR).height:
            _clear(report, variable, levels)
        elif levels["clear_levels"][0]:
            only_in_hidden.append(variable)
        elif "unreported" in levels["why_not"]:
            report.finding("may_be_unreported", variable=variable)
            _with_its_limits(report, levels)
        elif (levels["verdict"] == "not_comparable").all():
            report.finding("variable_not_comparable", variable=variable, why=ratios.why_not(report, levels))
        elif _loses_much(report, levels) or (levels["verdict"] == "not_comparable").any() or 0 in levels["events"]:
            report.finding("no_contrast", variables=variable)
            _with_its_limits(report, levels)
        else:
            unclear.append(variable)
    for key, variables in (("hidden_contrast", only_in_hidden), ("no_contrast", unclear)):
        if variables:
            report.finding(key, variables=report.say.listed(variables))


def _clear(report: Report, variable: str, levels: pl.DataFrame) -> None:
    key = "contrasts" if levels["adjusted_for"][0] else "contrast"
    report.finding(key, variable=variable, contrasts=ratios.clear_differences(report, levels))
    shares = levels.filter(ratios.IS_CLEAR)["unreported"].drop_nulls().sort()
    if len(shares):
        least, most = (report.say.percent(share, 0) for share in (shares[0], shares[-1]))
        report.extend_finding(
            "unreported", share=least if least == most else report.say("text.range", least=least, most=most)
        )
    if (reversing := ratios.reversing(report, levels.filter(ratios.IS_CLEAR))).height:
        report.extend_finding("reverses", levels=ratios.levels_named(report, reversing))
    _with_its_limits(report, levels)


def _with_its_limits(report: Report, levels: pl.DataFrame) -> None:
    ratios.extend_with_what_is_unknown(report, levels)
    if _loses_much(report, levels):
        report.extend_finding("left_out", left_out=levels["left_out"][0], n=_first_lives(report))


def _loses_much(report: Report, levels: pl.DataFrame) -> bool:
    return bool(levels["left_out"][0] >= _LEAST_LOSS_TOLD * _first_lives(report))


def _first_lives(report: Report) -> int:
    return report.groups.size(ALL, ALL) or 0
