"""When the devices break: the hazard by age."""

from dataclasses import replace

import polars as pl

from tablets.analyses.curves.tables import KM_CURVE
from tablets.analyses.hazard import HAZARD, HAZARD_SHAPE, PIECEWISE_HAZARD
from tablets.pipeline.schema.columns import ALL
from tablets.report import shapes
from tablets.report.age_axes import age_axis
from tablets.report.charts.spec import GREY, PALETTE, Axis, Chart, noted
from tablets.report.report import Report
from tablets.report.survival_charts import as_curve

_PER = 1000  # units of time, since 2 reads better than 0.002
# A hazard is far noisier than a survival curve, and is cut sooner.
_LEAST_SHARE_AT_RISK = 0.02
_HEADROOM = 1.3


def hazard_rows(report: Report, life: int, **equal: object) -> tuple[pl.DataFrame, list[str]]:
    """The hazard at the ages at which its estimate means something, and the notes on the ages left out."""
    whole = report.fitted(HAZARD, life=life, **equal)
    whole = as_curve(whole.with_columns(pl.col("hazard", "lower", "upper") * _PER), "hazard")
    has_many_at_risk = pl.col("at_risk") >= _LEAST_SHARE_AT_RISK * pl.col("at_risk").max()
    steady = report.fitted(KM_CURVE, life=life, variable=ALL).filter(has_many_at_risk, pl.col("events") > 0)
    rows = whole.filter(pl.col("x") <= max(steady["time"], default=0))
    if rows.is_empty() or rows["x"].n_unique() < 2:
        return whole, []
    notes = [report.say("left_out.tails")] if rows.height < whole.height else []
    # No life is shorter than `min_days`, so the estimate dips wherever its window reaches back to those ages.
    window = rows["bandwidth"][0]
    if report.fleet.min_days and 0 < window < rows["x"][-1] / 10:
        rows = rows.filter(pl.col("x") >= window)
        notes.append(report.say("left_out.first_ages", time=window))
    return rows, notes


def hazard_axis(report: Report, rows: pl.DataFrame) -> Axis:
    highest = max(rows["y"].drop_nulls(), default=0)
    return Axis(report.say("axis.hazard"), limits=(0, _HEADROOM * highest) if highest else None)


def write(report: Report) -> None:
    for finding in report.fitted.findings("peak"):
        if finding["why_not"]:
            report.finding("hazard_or_seasons")
            continue
        shape = report.fitted(HAZARD_SHAPE).row(0, named=True)
        report.finding(
            f"hazard_{shape['shape']}",
            time=float(f"{finding['time']:.2g}"),
            hazard=_PER * finding["estimate"],
            until=float(f"{shape['until']:.2g}"),
        )
        if finding["verdict"] == "stated" and report.model and len(report.groups.levels(report.model)) > 1:
            report.extend_finding("mix_of_models")
    for life in report.fitted.lives[:2]:
        for kernel in report.fitted(HAZARD, life=life)["kernel"].head(1):  # the configured one
            rows, notes = hazard_rows(report, life, kernel=kernel)
            report.figure(
                "hazard", noted(_chart(report, life, rows), *notes), "hazard", f"life {life}", life=report.of_life(life)
            )


def _chart(report: Report, life: int, rows: pl.DataFrame) -> Chart | None:
    say = report.say
    width = rows.filter(method="global")["bandwidth"][0]
    panels = {"global": say("axis.global_window", width=width), "local": say("series.local")}
    styles = {say("series.smoothed"): (PALETTE[0], "solid"), say("series.piecewise"): (GREY, "solid")}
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
        label = say("axis.peak", time=float(f"{peak['time']:.2g}"))
        align = "left" if peak["time"] < last / 2 else "right"
        marks = {"x": [peak["time"]], "y": [_HEADROOM**0.6 * max(rows["y"].drop_nulls())], "align": [align]}
        over = [shapes.rule(x=peak["time"]), ("text", marks | {"label": [f" {label} "], "panel": [panels["global"]]})]
    x = age_axis(report, last, [life])
    chart = shapes.curves(lines, x, hazard_axis(report, rows), styles, under=under, over=over, across=1)
    return chart and replace(chart, height=3.9)
