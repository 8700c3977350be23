"""Risk after a repair."""

import polars as pl

from tablets.report import shapes
from tablets.report.charts.spec import Axis, Chart
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.schema.decisions import AFTER_REPAIR, AFTER_REPAIR_BASELINE, AFTER_REPAIR_MODEL

_COLUMNS: dict[str, Format] = {"left": "auto", "right": "auto", "events": 0, "raw": 2, "psi": 2, "lower": 2, "upper": 2}


def write(report: Report) -> None:
    bins = report.fitted(AFTER_REPAIR)
    if bins.is_empty() or 2 not in report.fitted.lives:
        return
    model = report.fitted(AFTER_REPAIR_MODEL).row(0, named=True)
    report.text("after_repair")
    report.figure("after_repair", _relative_risk(report, bins), "psi")
    report.figure("after_repair_baseline", _baseline(report), "baseline")
    prior = {"kernel": model["kernel"].upper(), "amplitude": model["amplitude"], "length": model["length"]}
    report.table("psi", bins, _COLUMNS, folded=True, **prior)

    first_bin = bins.row(0, named=True)
    report.finding(
        f"after_repair_{model['verdict']}",
        p=report.say.p_is(model["p"]),
        time=first_bin["right"],
        ratio=report.ratio(first_bin["psi"]),
        interval=report.ratio_interval(first_bin["lower"], first_bin["upper"]),
    )


def _relative_risk(report: Report, bins: pl.DataFrame) -> Chart | None:
    labels, styles = report.series_styles(["smoothed", "raw"])
    smoothed = bins.select("lower", "upper", x="centre", y="psi", group=pl.lit(labels["smoothed"]))
    raw = bins.select(x="centre", y="raw", group=pl.lit(labels["raw"]))
    x = Axis(report.say("axis.since_repair"))
    y = Axis(report.say("axis.psi"))
    return shapes.curves(smoothed, x, y, styles, under=[shapes.rule(y=1)], over=[shapes.layer("point", raw, "x", "y")])


def _baseline(report: Report) -> Chart | None:
    labels, styles = report.series_styles(["baseline", "nelson_aalen"])
    hazards = report.fitted(AFTER_REPAIR_BASELINE)
    rows = pl.concat(hazards.select(x="time", y=name, group=pl.lit(label)) for name, label in labels.items())
    x = Axis(report.say("axis.device_age"))
    y = Axis(report.say("axis.cumulative_hazard"))
    return shapes.curves(shapes.as_steps(rows, start=0), x, y, styles)
