"""Risk after a repair."""

import polars as pl

from tablets.report import shapes
from tablets.report.charts.spec import Axis
from tablets.report.content import Format
from tablets.report.report import Report


def write(report: Report) -> None:
    say = report.say
    bins = report.fitted("after_repair")
    if bins.is_empty() or 2 not in report.fitted.lives:
        return
    model = report.fitted("after_repair_model").row(0, named=True)
    labels, styles = report.series_styles(["smoothed", "raw"])
    smooth = bins.select("lower", "upper", x="centre", y="psi", group=pl.lit(labels["smoothed"]))
    raw = bins.select(x="centre", y="raw", group=pl.lit(labels["raw"]))
    marks = {"under": [shapes.rule(y=1)], "over": [shapes.layer("point", raw, "x", "y")]}
    report.text("after_repair")
    report.figure(
        "after_repair",
        shapes.curves(smooth, Axis(say("axis.since_repair")), Axis(say("axis.psi")), styles, **marks),
        "psi",
    )

    labels, styles = report.series_styles(["baseline", "nelson_aalen"])
    hazards = report.fitted("after_repair_baseline")
    rows = pl.concat(hazards.select(x="time", y=name, group=pl.lit(label)) for name, label in labels.items())
    chart = shapes.curves(
        shapes.as_steps(rows, 0), Axis(say("axis.device_age")), Axis(say("axis.cumulative_hazard")), styles
    )
    report.figure("after_repair_baseline", chart, "baseline")
    columns: dict[str, Format] = {
        "left": "auto",
        "right": "auto",
        "events": 0,
        "raw": 2,
        "psi": 2,
        "lower": 2,
        "upper": 2,
    }
    prior = {"kernel": model["kernel"].upper(), "amplitude": model["amplitude"], "length": model["length"]}
    report.table("psi", bins, columns, folded=True, **prior)

    first = bins.row(0, named=True)
    if model["amplitude"] == 0 or model["p"] >= 0.05:
        report.finding("after_repair_none", p=say.p_is(model["p"]))
    else:
        verdict = "higher" if first["lower"] > 1 else "lower" if first["upper"] < 1 else "later"
        interval = report.interval(report.ratio(first["lower"]), report.ratio(first["upper"]))
        report.finding(
            f"after_repair_{verdict}",
            time=report.say.number(first["right"]),
            ratio=report.ratio(first["psi"]),
            interval=interval,
        )
