"""Risk after a repair."""

from typing import Any

import polars as pl

from tablets.analyses.after_repair import AFTER_REPAIR, AFTER_REPAIR_BASELINE, AFTER_REPAIR_MODEL, AFTER_REPAIR_SUMMARY
from tablets.language import phrase
from tablets.report import shapes
from tablets.report.age_axes import time_axis
from tablets.report.charts.spec import Axis, Chart, noted, subtitled
from tablets.report.content import Format, Method
from tablets.report.ratios import ratio_and_interval
from tablets.report.report import Report
from tablets.report.styles import series_styles
from tablets.report.survival_charts import cut_at_curve_end

TITLE = phrase("What happens after a repair?")

_OBSERVED: dict[str, Format] = {"psi": 2, "lower": 2, "upper": 2}
_IN_THE_SAME_HANDS: dict[str, Format] = {"same_hands": 2, "same_hands_lower": 2, "same_hands_upper": 2}
_OF_A_BIN: dict[str, Format] = {"left": "auto", "right": "auto", "events": 0, "raw": 2}
_FINDINGS = {
    "higher": phrase(
        "After a repair{hands} the risk is higher {lasting}: **{ratio} times** that of a device of the same age never "
        "repaired ({interval})."
    ),
    "lower": phrase(
        "After a repair{hands} the risk is lower {lasting}: **{ratio} times** that of a device of the same age never "
        "repaired ({interval})."
    ),
    "unclear": phrase(
        "There is no clear evidence that the risk{hands} changes after a repair: it is {ratio} times that of a device "
        "of the same age never repaired ({interval})."
    ),
}


def write(report: Report) -> None:
    """Add the relative risk ψ by the time since a repair, and its finding."""
    bins = report.fitted(AFTER_REPAIR)
    if bins.is_empty() or 2 not in report.fitted.lives:
        return
    model = report.fitted(AFTER_REPAIR_MODEL).row(0, named=True)
    has_holders = bins["same_hands"].count() > 0
    columns = _OBSERVED | (_IN_THE_SAME_HANDS if has_holders else {})
    report.add_paragraph(
        "ψ compares the risk of a repaired device with that of one of the same age and model that never failed, by the "
        "time since the repair. Repaired devices are more often in the hands of those who break many. “In the same "
        "hands” takes that out, with the frailty model. It is not the ratio of the second life to the first, which "
        "compares with a new device and counts only the first repair."
        if has_holders
        else "ψ compares the risk of a repaired device with that of one of the same age that never failed, by the time "
        "since the repair. Repaired devices are a selected group, so ψ is not the effect of repairing."
    )
    report.add_figure(
        "after_repair",
        _relative_risk(report, bins, has_holders=has_holders),
        report.say("Relative risk by time since the repair"),
        report.say(
            "above 1, a repaired device fails more than one of the same age never repaired; each step is an average "
            "over its bin, with its 95% band, and the dots are before smoothing."
        ),
    )
    summary = report.fitted(AFTER_REPAIR_SUMMARY)
    for row in summary.iter_rows(named=True):
        span = (
            report.say("all the time after a repair")
            if row["to_the_end"]
            else report.say("the first {time} {unit} after a repair", time=row["until"])
        )
        pooled = {"pooled_psi" if name == "psi" else name: form for name, form in columns.items()}
        of_holders: dict[str, Format] = {"of_holders": 2} if has_holders else {}
        report.add_table(
            "psi_pooled",
            summary.with_columns(pooled_psi="psi"),
            pooled | of_holders | {"p": "p"},
            report.say("Relative risk ψ over {span}", span=span),
        )
    report.add_figure(
        "after_repair_baseline",
        _baseline(report),
        report.say("Cumulative hazard of the devices never repaired, and of all"),
        report.say("the gap between the curves is the risk associated with having been repaired."),
    )
    report.add_table(
        "psi", bins, _OF_A_BIN | columns, report.say("Relative risk ψ in each bin after the repair"), folded=True
    )
    report.add_note(
        "The curve is smoothed by a Gaussian process prior: {kernel} kernel, amplitude {amplitude} and a length scale "
        "of {length} {unit}.",
        kernel=model["kernel"].upper(),
        amplitude=model["amplitude"],
        length=model["length"],
    )
    for finding in report.fitted.findings("after_repair"):
        _finding(report, finding, next(summary.iter_rows(named=True), {}))


def method(report: Report) -> Method:
    """Describe this section's method, for the appendix."""
    return Method(
        report.say("After a repair"),
        report.say(
            "The relative risk is estimated in bins of the time since the repair, and smoothed by a Gaussian process "
            "prior (Rasmussen and Williams, 2006) that is chosen by cross-validation."
        ),
        ["Rasmussen, C. E., Williams, C. K. I. (2006). Gaussian Processes for Machine Learning. MIT Press."],
    )


def _finding(report: Report, finding: dict[str, Any], summary: dict[str, Any]) -> None:
    say = report.say
    if finding["time"] is None:
        lasting = say("on average, though for how long is not clear")
    else:
        lasting = say(
            "for more than {time} {unit}" if summary.get("to_the_end") else "for at least {time} {unit}",
            time=finding["time"],
        )
    has_holders = summary.get("same_hands") is not None
    hands = say(", in the same hands,") if has_holders else ""
    report.add_finding(
        _FINDINGS[finding["verdict"]], hands=hands, lasting=lasting, **ratio_and_interval(report, finding)
    )
    if has_holders:
        report.extend_finding(
            "As observed it is {observed} times; who holds the repaired devices would alone make it {of_holders} "
            "times.",
            observed=say.ratio(summary["psi"]),
            of_holders=say.ratio(summary["of_holders"]),
        )
    elif finding["verdict"] == "higher":
        report.extend_finding(
            "Some or all of that may be due to who holds the devices, which the records cannot separate."
        )


def _relative_risk(report: Report, bins: pl.DataFrame, *, has_holders: bool) -> Chart | None:
    """Draw ψ with each bin as a step, since nothing is known of it within a bin."""
    series = {"as_observed": phrase("As observed")}
    if has_holders:
        series["same_hands"] = phrase("In the same hands")
    labels, styles = series_styles(report, series)
    # The last bin runs to the longest life. It is drawn only as far past its mean death as that is past its start.
    is_last = pl.col("left") == pl.col("left").max()
    right = pl.when(is_last).then(pl.min_horizontal("right", 2 * pl.col("centre") - pl.col("left"))).otherwise("right")
    ends = pl.concat([bins.with_columns(x="left"), bins.with_columns(x=right * (1 - 1e-9))]).sort("x")
    steps = [ends.select("x", "lower", "upper", y="psi", group=pl.lit(labels["as_observed"]))]
    if has_holders:
        adjusted = {"lower": "same_hands_lower", "upper": "same_hands_upper", "y": "same_hands"}
        steps.append(ends.select("x", **adjusted, group=pl.lit(labels["same_hands"])))
    raw = bins.select(x="centre", y="raw", group=pl.lit(labels["as_observed"]))
    x = time_axis(report, max(ends["x"]), report.say("Time since the repair"))
    y = Axis(report.say("Relative risk ψ"))
    points = shapes.layer("point", raw, "x", "y")
    chart = shapes.curves(pl.concat(steps), x, y, styles, under=[shapes.rule(y=1)], over=[points])
    chart = subtitled(chart, report.say("The steps are smoothed; the dots are before smoothing."))
    last = max(bins["right"])
    return noted(
        chart,
        report.say("The last bin goes on to {time} {unit}; only its start is drawn.", time=last)
        if max(ends["x"]) < 0.99 * last
        else "",
    )


def _baseline(report: Report) -> Chart | None:
    labels, styles = series_styles(
        report, {"baseline": phrase("Never repaired"), "nelson_aalen": phrase("All devices")}
    )
    hazards = report.fitted(AFTER_REPAIR_BASELINE)
    rows = pl.concat(hazards.select(x="time", y=name, group=pl.lit(label)) for name, label in labels.items())
    rows, tails = cut_at_curve_end(report, rows, report.fitted.first_life)
    x = time_axis(report, max(rows["x"], default=0), report.say("Age since the first life began"))
    y = Axis(report.say("Cumulative hazard"))
    return noted(shapes.curves(shapes.as_steps(rows, start=0), x, y, styles), tails)


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "raw": phrase("Raw ψ"),
    "psi": phrase("Smoothed ψ"),
    "same_hands": phrase("In the same hands"),
    "same_hands_lower": phrase("95% CI from"),
    "same_hands_upper": phrase("95% CI to"),
    "of_holders": phrase("Due to the holders"),
    "pooled_psi": phrase("As observed"),
}
TOPICS = {"after_repair": phrase("After a repair")}
NOTE_LABELS = {"after_repair": phrase("Risk after a repair")}
