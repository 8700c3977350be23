"""The residuals of a Cox model."""

from dataclasses import replace

import numpy as np
import polars as pl

from tablets.analyses.cox import tables
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report import row_charts, shapes
from tablets.report.charts.spec import PALETTE, Axis, Chart
from tablets.report.labels import short_labels
from tablets.report.report import Report

_MOST_PANELS = 8
_TERM = ["variable", "level"]
_AGES_MARKED = (0.15, 0.5, 0.85)  # as shares of the axis
_ROOM_OF_A_TICK = 0.2
_LEAST_PROPORTIONAL_ARE_DRAWN = phrase("Of {n} coefficients, the {shown} furthest from proportional hazards are drawn.")


def _cloud(report: Report, points: pl.DataFrame, y_title: str) -> Chart | None:
    if points.is_empty():
        return None
    chart = shapes.cloud(points, Axis(report.say("Device's place in order")), Axis(y_title))
    drawn = points.group_by(_TERM).len()["len"].sort()[0]
    return report.note_if_cut(
        chart, drawn, points["lives"][0], phrase("{shown} of {n} lives are drawn: an even sample, and the extremes.")
    )


def deviance(report: Report, model: str) -> Chart | None:
    """Draw each life's deviance residual."""
    return _cloud(
        report, report.fitted(tables.RESIDUAL_POINTS, model=model, kind="deviance"), report.say("Deviance residual")
    )


def dfbetas(report: Report, model: str) -> Chart | None:
    """Draw each life's influence on the coefficients, in a panel for each."""
    panels, among = _panels(report, model)
    points = panels.join(
        report.fitted(tables.RESIDUAL_POINTS, model=model, kind="dfbetas"), on=_TERM, maintain_order="left_right"
    )
    return report.note_if_cut(
        _cloud(report, points, report.say("Change in the coefficient, in standard errors")),
        panels.height,
        among,
        _LEAST_PROPORTIONAL_ARE_DRAWN,
    )


def martingale(report: Report, model: str) -> Chart | None:
    """Draw box plots of the martingale residuals by level."""
    boxes = report.fitted(tables.MARTINGALE_BOXES, model=model)
    drawn = report.under_headings(boxes.head(row_charts.MOST_ROWS))
    chart = row_charts.boxes(drawn, Axis(report.say("Martingale residual")))
    return report.note_if_cut(chart, drawn.height, boxes.height, phrase("The first {shown} of {n} are drawn."))


def schoenfeld(report: Report, model: str) -> Chart | None:
    """Draw the scaled Schoenfeld residuals with their smooth β(t), as R plots a `cox.zph`."""
    say = report.say
    panels, among = _panels(report, model)
    titles = [f"{panel}\n{say.p_is(p)}" for panel, p in panels.select("panel", "p").rows()]
    panels = panels.with_columns(panel=pl.Series(titles, dtype=pl.String))
    trends = panels.drop("coef").join(report.fitted(tables.BETA_T, model=model), on=_TERM, maintain_order="left_right")
    if trends.is_empty():
        return None
    # The axis is 1 - Kaplan-Meier. Its ticks are at the round ages nearest to even places along it.
    scale, time = trends.filter(panel=trends["panel"][0]).select("scale", "time").to_numpy().T
    ages = sorted({float(f"{time[round(share * (len(time) - 1))]:.1g}") for share in _AGES_MARKED})
    ticks: list[tuple[float, str]] = []
    for age in filter(lambda age: time[0] <= age <= time[-1], ages):
        place = float(np.interp(age, time, scale))
        if not ticks or place - ticks[-1][0] > _ROOM_OF_A_TICK * np.ptp(scale):
            ticks.append((place, say.number(age)))
    x = Axis(say("Age ({unit}), on the Kaplan-Meier scale"), ticks or [(float(scale[0]), say.number(time[0]))])

    points = report.fitted(tables.RESIDUAL_POINTS, model=model, kind="schoenfeld")
    under = [
        shapes.layer("point", panels.join(points, on=_TERM, maintain_order="left_right"), "x", "y"),
        shapes.layer("rule", panels.with_columns(y="coef"), "y"),
    ]
    lines = trends.with_columns(x="scale", y="coef", group=pl.lit("trend"))
    chart = shapes.curves(lines, x, Axis("β(t)"), {"trend": (PALETTE[1], "solid")}, under=under, free_y=True)
    return report.note_if_cut(
        chart and replace(chart, legend=False), panels.height, among, _LEAST_PROPORTIONAL_ARE_DRAWN
    )


def _panels(report: Report, model: str) -> tuple[pl.DataFrame, int]:
    """The coefficients to draw, which are those furthest from proportional hazards, and how many there are in all."""
    tests = (
        report.fitted(tables.PH_TESTS, pl.col("level") != ALL, model=model, method="score")
        .drop_nulls("p")
        .with_row_index()
    )
    tests = tests.join(report.fitted(tables.COX_TERMS, model=model).select(*_TERM, "coef"), on=_TERM)
    shown = tests.sort("p", "index").head(_MOST_PANELS).sort("index")
    titles = pl.Series(short_labels(report.terms(shown)), dtype=pl.String)
    return shown.select(*_TERM, "p", "coef", panel=titles), tests.height
