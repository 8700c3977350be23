"""The figures of the study of inspections."""

from dataclasses import replace

import polars as pl

from tablets.language import phrase
from tablets.report import shapes
from tablets.report.charts.spec import Axis, Chart, Layer, style_of
from tablets.tools.simulate.inspections.choice import as_ladders
from tablets.tools.words import ToolWords

_MOST_TICKS = 15
_HEADROOM = 1.1
_HEIGHT = 3.1
# Where the recommended plan's label goes, as shares of the axes: beside its rule, and under the curves if they leave
# room there.
_BESIDE = 0.01
_LOW_LABEL = 0.12
_HIGH_LABEL = 0.97
_ROOM_UNDER = 0.27
SPACINGS = {5: phrase("a fifth of the interquartile range"), 10: phrase("a tenth of the interquartile range")}


def so_many_inspections(count: int, say: ToolWords) -> str:
    """Word a number of inspections, in the singular for one."""
    return say("{n} inspection" if count == 1 else "{n} inspections", n=count)


def errors_by_plan(choice: pl.DataFrame, say: ToolWords) -> Chart:
    """Draw each candidate's typical error, with a rule at the recommended one."""
    rows = as_ladders(choice).with_columns(y=100 * pl.col("rmse"))
    rows = rows.with_columns(group=pl.Series([say.every(gap).capitalize() for gap in rows["gap"]]))
    best = rows.filter("recommended").row(0, named=True)
    top = max(rows["y"])
    x = best["inspections"]
    has_room_on_the_right = x <= 0.5 * max(rows["inspections"])
    label = {
        "x": [x + _BESIDE * max(rows["inspections"]) * (1 if has_room_on_the_right else -1)],
        "y": [top * (_LOW_LABEL if best["y"] > _ROOM_UNDER * top else _HIGH_LABEL)],
        "label": [
            say(
                "Recommended:\n{count}\n{every}",
                count=so_many_inspections(x, say),
                every=say.every(best["gap"]) if x > 1 else "",
            ).strip()
        ],
        "align": ["left" if has_room_on_the_right else "right"],
    }
    marks = [shapes.rule(x=x), ("text", label)]
    y = Axis(say("Typical error (percentage points)"), limits=(0, _HEADROOM * top))
    chart = _ladder_chart(rows, y, say("Error of the estimated survival under each inspection plan"), say, marks)
    return (
        chart
        if choice["eligible"].all()
        else replace(chart, notes=(say("A plan without a dot ends too soon to estimate the whole curve."),))
    )


def errors_by_age(errors: pl.DataFrame, gap: float, say: ToolWords) -> Chart:
    """Draw the typical error at each of the four quantiles, with one gap."""
    rows = as_ladders(errors).filter(gap=gap).with_columns(y=100 * pl.col("mse").sqrt())
    labels = [
        say("{age} ({share} have failed)", age=say.span(time), share=say.percent(quantile))
        for time, quantile in rows.select("time", "quantile").rows()
    ]
    y = Axis(say("Typical error (percentage points)"), limits=(0, _HEADROOM * max(rows["y"])))
    # Other colours than those that stand for gaps in the figure above it.
    return _ladder_chart(
        rows.with_columns(group=pl.Series(labels)),
        y,
        say("Error of the estimated survival at four ages"),
        say,
        [],
        first_colour=3,
    )


def errors_over_a_grid(choice: pl.DataFrame, say: ToolWords) -> Chart:
    """Draw each scenario's errors relative to its own single inspection, since they differ in size."""
    relative = pl.col("rmse") / pl.col("rmse").first().over("life", "n")
    rows = as_ladders(choice.with_columns(y=relative)).group_by("spacing", "inspections").agg(pl.col("y").mean())
    rows = rows.sort("spacing", "inspections")
    labels = [say(SPACINGS[parts]).capitalize() for parts in rows["spacing"]]
    y = Axis(say("Typical error (one inspection = 100%)"), limits=(0, _HEADROOM * max(rows["y"])), scale="percent")
    return _ladder_chart(
        rows.with_columns(group=pl.Series(labels)),
        y,
        say("Error by number of inspections and their gap: mean of all scenarios"),
        say,
        [],
    )


def _ladder_chart(
    rows: pl.DataFrame, y: Axis, title: str, say: ToolWords, over: list[Layer], first_colour: int = 0
) -> Chart:
    rows = rows.with_columns(x="inspections")
    most = max(rows["x"])
    counts = range(1, most + 1) if most <= _MOST_TICKS else [1, *range(5, most + 1, 5)]
    x = Axis(say("Inspections of each device, at most"), [(count, str(count)) for count in counts])
    groups = rows["group"].unique(maintain_order=True)
    styles = {group: style_of(first_colour + number) for number, group in enumerate(groups)}
    dots = rows.filter("eligible") if "eligible" in rows.columns else rows
    layers = [shapes.layer("line", rows, "x", "y"), shapes.layer("point", dots, "x", "y"), *over]
    return Chart(layers, x, y, height=_HEIGHT, styles=styles, title=title)
