"""When the devices break: the hazard by age."""

from dataclasses import replace

import polars as pl

from tablets.analyses.curves.tables import KM_CURVE
from tablets.analyses.hazard import HAZARD, HAZARD_SHAPE, PIECEWISE_HAZARD
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report import shapes
from tablets.report.age_axes import age_axis
from tablets.report.charts.spec import GREY, PALETTE, Axis, Chart, noted
from tablets.report.content import Method
from tablets.report.report import Report
from tablets.report.shared_phrases import TAILS_ARE_CUT
from tablets.report.survival_charts import as_curve

TITLE = phrase("At what age do they fail?")

_PER = 1000  # units of time, since 2 reads better than 0.002
# A hazard is far noisier than a survival curve, and is cut sooner.
_LEAST_SHARE_AT_RISK = 0.02
_HEADROOM = 1.3
_FINDINGS = {
    "peak": phrase(
        "In the first life the hazard has a peak at about **{time} {unit}**, with {hazard} failures for every 1,000 "
        "{unit} in service. It is clearly lower before and after."
    ),
    "falls": phrase(
        "In the first life **the hazard falls after {time} {unit}**. At about that age there are {hazard} failures for "
        "every 1,000 {unit} in service; before it, the hazard is not clearly lower."
    ),
    "rises": phrase(
        "In the first life **the hazard rises at least up to {time} {unit}**. At about that age there are {hazard} "
        "failures for every 1,000 {unit} in service; it is not clear that it falls later."
    ),
    "bathtub": phrase(
        "In the first life **the hazard falls, and later rises again**. It is highest at about {time} {unit}, with "
        "{hazard} failures for every 1,000 {unit} in service."
    ),
    "waves": phrase(
        "In the first life **the hazard goes up and down several times**, and is highest at about {time} {unit}, with "
        "{hazard} failures for every 1,000 {unit} in service. If devices are delivered at one time of year, the waves "
        "may be the seasons."
    ),
    "unclear": phrase("In the first life, up to {until} {unit}, no age has a clearly higher hazard than another."),
}


def hazard_rows(report: Report, life: int, **equal: object) -> tuple[pl.DataFrame, list[str]]:
    """Return the hazard at the ages at which its estimate means something, and the notes on the ages left out."""
    whole = report.fitted(HAZARD, life=life, **equal)
    whole = as_curve(whole.with_columns(pl.col("hazard", "lower", "upper") * _PER), "hazard")
    has_many_at_risk = pl.col("at_risk") >= _LEAST_SHARE_AT_RISK * pl.col("at_risk").max()
    steady = report.fitted(KM_CURVE, life=life, variable=ALL).filter(has_many_at_risk, pl.col("events") > 0)
    rows = whole.filter(pl.col("x") <= max(steady["time"], default=0))
    if rows.is_empty() or rows["x"].n_unique() < 2:
        return whole, []
    notes = [report.say(TAILS_ARE_CUT)] if rows.height < whole.height else []
    # No life is shorter than `min_days`, so the estimate dips wherever its window reaches back to those ages.
    window = rows["bandwidth"][0]
    if report.fleet.min_days and 0 < window < rows["x"][-1] / 10:
        rows = rows.filter(pl.col("x") >= window)
        notes.append(
            report.say(
                "Up to {time} {unit} is left out: the estimate dips there, as the shortest lives are excluded.",
                time=window,
            )
        )
    return rows, notes


def hazard_axis(report: Report, rows: pl.DataFrame) -> Axis:
    """Make the axis of the hazard, from zero to a little over its highest estimate."""
    highest = max(rows["y"].drop_nulls(), default=0)
    return Axis(
        report.say("Failures per 1,000 {unit} in service"), limits=(0, _HEADROOM * highest) if highest else None
    )


def write(report: Report) -> None:
    """Add the shape of the hazard, and its smoothed curve in each of the first two lives."""
    for finding in report.fitted.findings("peak"):
        if finding["why_not"]:
            report.add_finding(
                "**The hazard by age cannot be told from the seasons**: the devices pass each age at much the same "
                "time of year, so no peak or trend is claimed."
            )
            continue
        shape = report.fitted(HAZARD_SHAPE).row(0, named=True)
        report.add_finding(
            _FINDINGS[shape["shape"]],
            time=float(f"{finding['time']:.2g}"),
            hazard=_PER * finding["estimate"],
            until=float(f"{shape['until']:.2g}"),
        )
        if finding["verdict"] == "stated" and report.model and len(report.groups.levels(report.model)) > 1:
            report.extend_finding("The curve mixes models, and may be that of none of them.")
    for life in report.fitted.lives[:2]:
        for kernel in report.fitted(HAZARD, life=life)["kernel"].head(1):  # the configured one
            rows, notes = hazard_rows(report, life, kernel=kernel)
            report.add_figure(
                "hazard",
                noted(_chart(report, life, rows), *notes),
                report.say("Hazard over time{life}", life=report.life_suffix(life)),
                report.say(
                    "the height is the rate of failure among the devices that get that far. The panels smooth it in "
                    "two ways, and the first has a 95% interval; the grey steps are not smoothed."
                ),
                of=f"life {life}",
            )


def method(report: Report) -> Method:
    """Describe this section's method, for the appendix."""
    return Method(
        report.say("Hazard"),
        report.say(
            "It is smoothed by kernels with boundary corrections (Müller and Wang, 1994). It is said to rise or fall "
            "only if two bins of age differ by over a quarter, by simultaneous 99% intervals."
        ),
        [
            "Müller, H.-G., Wang, J.-L. (1994). Hazard rate estimation under random censoring with varying kernels and "
            "bandwidths. Biometrics 50, 61–76."
        ],
    )


def _chart(report: Report, life: int, rows: pl.DataFrame) -> Chart | None:
    say = report.say
    width = rows.filter(method="global")["bandwidth"][0]
    panels = {"global": say("Global bandwidth, of {width} {unit}", width=width), "local": say("Local bandwidth")}
    styles = {say("Smoothed"): (PALETTE[0], "solid"), say("Piecewise constant"): (GREY, "solid")}
    smoothed, piecewise = styles
    lines = rows.with_columns(panel=pl.col("method").replace_strict(panels), group=pl.lit(smoothed))
    last = max(rows["x"])
    steps = report.fitted(PIECEWISE_HAZARD, pl.col("left") < last, life=life).select(
        x=pl.concat_list("left", pl.col("right").clip(upper_bound=last)),
        y=_PER * pl.col("hazard"),
        group=pl.lit(piecewise),
    )
    under = [shapes.layer("line", steps.explode("x"), "x", "y")]

    over = []
    peaks = report.fitted(HAZARD_SHAPE, pl.col("may_be_seasons").ne_missing(True), shape="peak")
    for peak in peaks.to_dicts() if life == report.fitted.first_life else []:
        label = say("Peak: about {time} {unit}", time=float(f"{peak['time']:.2g}"))
        align = "left" if peak["time"] < last / 2 else "right"
        marks = {"x": [peak["time"]], "y": [_HEADROOM**0.6 * max(rows["y"].drop_nulls())], "align": [align]}
        over = [shapes.rule(x=peak["time"]), ("text", marks | {"label": [f" {label} "], "panel": [panels["global"]]})]
    x = age_axis(report, last, [life])
    chart = shapes.curves(lines, x, hazard_axis(report, rows), styles, under=under, over=over, across=1)
    return chart and replace(chart, height=3.9)


# The words that the rest of the report looks up here. See `report/section_modules.py`.
TOPICS = {"peak": phrase("Age of highest risk")}
GLOSSARY = {phrase("Hazard"): phrase("The rate at which the devices that reach an age fail.")}
NOTE_LABELS = {"hazard": phrase("Hazard", context="label of a note")}
