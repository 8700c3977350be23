"""Risk after a repair."""

from typing import Any

import polars as pl

from tablets.analyses.after_repair import AFTER_REPAIR, AFTER_REPAIR_BASELINE, AFTER_REPAIR_MODEL, AFTER_REPAIR_SUMMARY
from tablets.report import shapes
from tablets.report.age_axes import time_axis
from tablets.report.charts.spec import Axis, Chart, noted, subtitled
from tablets.report.content import Format
from tablets.report.ratios import of_a_ratio
from tablets.report.report import Report
from tablets.report.styles import series_styles
from tablets.report.survival_charts import cut_like

_OBSERVED: dict[str, Format] = {"psi": 2, "lower": 2, "upper": 2}
_IN_THE_SAME_HANDS: dict[str, Format] = {"same_hands": 2, "same_hands_lower": 2, "same_hands_upper": 2}
_OF_A_BIN: dict[str, Format] = {"left": "auto", "right": "auto", "events": 0, "raw": 2}


def write(report: Report) -> None:
    bins = report.fitted(AFTER_REPAIR)
    if bins.is_empty() or 2 not in report.fitted.lives:
        return
    model = report.fitted(AFTER_REPAIR_MODEL).row(0, named=True)
    has_holders = bins["same_hands"].count() > 0
    columns = _OBSERVED | (_IN_THE_SAME_HANDS if has_holders else {})
    report.text("after_repair_in_the_same_hands" if has_holders else "after_repair")
    report.figure("after_repair", _relative_risk(report, bins, has_holders=has_holders), "psi")
    summary = report.fitted(AFTER_REPAIR_SUMMARY)
    for row in summary.iter_rows(named=True):
        span = report.say("text.every_bin") if row["to_the_end"] else report.say("text.up_to", time=row["until"])
        pooled = {"pooled_psi" if name == "psi" else name: form for name, form in columns.items()}
        of_holders: dict[str, Format] = {"of_holders": 2} if has_holders else {}
        report.table("psi_pooled", summary.with_columns(pooled_psi="psi"), pooled | of_holders | {"p": "p"}, span=span)
    report.figure("after_repair_baseline", _baseline(report), "baseline")
    report.table("psi", bins, _OF_A_BIN | columns, folded=True)
    report.text("prior", "note", kernel=model["kernel"].upper(), amplitude=model["amplitude"], length=model["length"])
    for finding in report.fitted.findings("after_repair"):
        _finding(report, finding, next(summary.iter_rows(named=True), {}))


def _finding(report: Report, finding: dict[str, Any], summary: dict[str, Any]) -> None:
    say = report.say
    if finding["time"] is None:
        lasting = say("finding.lasts_unknown")
    else:
        lasting = say("finding.lasts_on" if summary.get("to_the_end") else "finding.lasts", time=finding["time"])
    has_holders = summary.get("same_hands") is not None
    hands = say("finding.in_the_same_hands") if has_holders else ""
    report.finding(f"after_repair_{finding['verdict']}", hands=hands, lasting=lasting, **of_a_ratio(report, finding))
    if has_holders:
        report.extend_finding(
            "holders_share", observed=say.ratio(summary["psi"]), of_holders=say.ratio(summary["of_holders"])
        )
    elif finding["verdict"] == "higher":
        report.extend_finding("may_be_the_holder")


def _relative_risk(report: Report, bins: pl.DataFrame, *, has_holders: bool) -> Chart | None:
    """Each bin is a step, since nothing is known of ψ within it."""
    labels, styles = series_styles(report, ["as_observed", "same_hands"] if has_holders else ["as_observed"])
    # The last bin runs to the longest life. It is drawn only as far past its mean death as that is past its start.
    is_last = pl.col("left") == pl.col("left").max()
    right = pl.when(is_last).then(pl.min_horizontal("right", 2 * pl.col("centre") - pl.col("left"))).otherwise("right")
    ends = pl.concat([bins.with_columns(x="left"), bins.with_columns(x=right * (1 - 1e-9))]).sort("x")
    steps = [ends.select("x", "lower", "upper", y="psi", group=pl.lit(labels["as_observed"]))]
    if has_holders:
        adjusted = {"lower": "same_hands_lower", "upper": "same_hands_upper", "y": "same_hands"}
        steps.append(ends.select("x", **adjusted, group=pl.lit(labels["same_hands"])))
    raw = bins.select(x="centre", y="raw", group=pl.lit(labels["as_observed"]))
    x = time_axis(report, max(ends["x"]), "since_repair")
    y = Axis(report.say("axis.psi"))
    points = shapes.layer("point", raw, "x", "y")
    chart = shapes.curves(pl.concat(steps), x, y, styles, under=[shapes.rule(y=1)], over=[points])
    chart = subtitled(chart, report.say("axis.steps_and_dots"))
    last = max(bins["right"])
    return noted(chart, report.say("left_out.last_bin", time=last) if max(ends["x"]) < 0.99 * last else "")


def _baseline(report: Report) -> Chart | None:
    labels, styles = series_styles(report, ["baseline", "nelson_aalen"])
    hazards = report.fitted(AFTER_REPAIR_BASELINE)
    rows = pl.concat(hazards.select(x="time", y=name, group=pl.lit(label)) for name, label in labels.items())
    rows, tails = cut_like(report, rows, report.fitted.first_life)
    x = time_axis(report, max(rows["x"], default=0), "device_age")
    y = Axis(report.say("axis.cumulative_hazard"))
    return noted(shapes.curves(shapes.as_steps(rows, start=0), x, y, styles), tails)
