"""The figures of the study of intervals."""

from dataclasses import replace

import polars as pl

from tablets.language import phrase
from tablets.report import shapes
from tablets.report.charts.spec import PALETTE, Axis, Chart, Layer, Styles
from tablets.report.shared_phrases import ESTIMATORS
from tablets.tools.words import ToolWords

NOMINAL = 0.05
_HEADROOM = 1.06
# Methods often agree to the last digit, so each is drawn a little to one side of the next, in steps of the x axis.
_APART = 0.07
_BESIDE_THE_ENDS = 0.4
TRANSFORMS = {"plain": phrase("plain"), "log": phrase("log"), "log-log": phrase("log-log")}


def misses(means: pl.DataFrame, say: ToolWords) -> Chart:
    """Draw how often each interval misses, along the number of devices and in a colour for each transform."""
    rows = _compared(means, say)
    place = pl.col("size_number") + _APART * (2 * pl.col("transform_number") + pl.col("delete") - 2.5)
    rows = rows.with_columns(x=place, y="error_rate", colour="transform_number", name="transform_name")
    x = _named_axis(say("Devices in the sample"), rows["n"].cast(pl.String))
    chart = _both_errors(
        rows,
        x,
        _misses_axis(rows, say),
        [shapes.rule(y=NOMINAL)],
        say("How often a 95% interval misses the true survival"),
        say,
    )
    return replace(chart, subtitle=say("The grey line is the 5% promised."))


def quality(means: pl.DataFrame, say: ToolWords) -> Chart:
    """Draw the index of quality along the transforms.

    It differs so much more by size that lines along the size would be one tangle.
    """
    rows = _compared(means, say)
    rows = rows.with_columns(
        x=pl.col("transform_number") + _APART * (2 * pl.col("delete") - 1),
        y="index",
        colour=pl.col("size_number") + len(rows["transform"].unique()),
        name=pl.Series([say("{n} devices", n=size) for size in rows["n"]]),
    )
    # On one line, "log-log" would run into its neighbour at a phone's width.
    x = _named_axis(say("Kind of interval"), rows["transform_name"].str.replace("-", "-\n"))
    chart = _both_errors(
        rows, x, Axis(say("Quality index")), [], say("Quality of each interval, by its coverage and its length"), say
    )
    return replace(chart, subtitle=say("Higher is better. The axis does not start at zero."))


def _compared(means: pl.DataFrame, say: ToolWords) -> pl.DataFrame:
    """Keep each estimator's own error and the delete-one jackknife's, in a panel for each estimator and censoring."""
    rows = means.filter(pl.col("delete") <= 1, scaling="standard").sort(
        "estimator", "censoring", "delete", "n", "transform"
    )
    panels = [
        f"{say(ESTIMATORS[name])}\n{_censored(share, say)}" for name, share in rows["estimator", "censoring"].rows()
    ]
    return rows.with_columns(
        panel=pl.Series(panels),
        size_number=pl.col("n").rank("dense") - 1,
        transform_number=pl.col("transform").rank("dense") - 1,
        transform_name=pl.Series([say(TRANSFORMS[name]) for name in rows["transform"]]),
    )


def _named_axis(title: str, names: pl.Series) -> Axis:
    ticks = list(enumerate(names.unique(maintain_order=True)))
    return Axis(title, ticks, (-_BESIDE_THE_ENDS, len(ticks) - 1 + _BESIDE_THE_ENDS))


def _both_errors(rows: pl.DataFrame, x: Axis, y: Axis, under: list[Layer], title: str, say: ToolWords) -> Chart:
    """Draw each `name` in its `colour`: solid with the estimator's own error, and dashed with the jackknife's."""
    groups = [
        say("{name}, jackknife" if delete else "{name}, formula", name=name)
        for name, delete in rows["name", "delete"].rows()
    ]
    rows = rows.with_columns(group=pl.Series(groups))
    styles = {
        group: (PALETTE[colour], "dashed" if delete else "solid")
        for group, colour, delete in rows["group", "colour", "delete"].rows()
    }
    chart = _panels(rows, x, y, styles, under, title, height=4.2)
    return replace(
        chart,
        notes=(
            say(
                "The formula is Greenwood's for Kaplan-Meier and Aalen's for Nelson-Aalen. The jackknife deletes one "
                "device at a time. The dots are set apart so that none hides another."
            ),
        ),
    )


def by_deletions(means: pl.DataFrame, transform: str, say: ToolWords) -> Chart:
    """Draw kaplan-Meier's jackknife as more devices are deleted at a time, as a mean over the sizes."""
    rows = (
        means.filter(estimator="km", method="jackknife", transform=transform)
        .group_by("censoring", "scaling", "delete", maintain_order=True)
        .agg(pl.col("error_rate").mean())
    )
    labels = {"standard": say("Right variance"), "paper": say("Inflated variance (d times)")}
    marks = shapes.labelled(rows, "scaling", labels).with_columns(
        x=pl.col("delete") + pl.when(scaling="paper").then(_APART).otherwise(-_APART),
        y="error_rate",
        panel=pl.Series([_censored(share, say) for share in rows["censoring"]]),
    )
    deletions = rows["delete"].unique().sort()
    x = Axis(
        say("Devices deleted at a time (d)"), [(count, str(count)) for count in deletions], (0.7, max(deletions) + 0.3)
    )
    styles = {labels["standard"]: (PALETTE[6], "solid"), labels["paper"]: (PALETTE[3], "solid")}
    title = say("Does the jackknife gain by deleting more devices at a time?")
    chart = _panels(marks, x, _misses_axis(rows, say), styles, [shapes.rule(y=NOMINAL)], title, height=2.5)
    subtitle = say(
        "Kaplan-Meier's {transform} interval: mean of 10, 25 and 50 devices. The grey line is the 5% promised.",
        transform=say(TRANSFORMS[transform]),
    )
    return replace(
        chart,
        subtitle=subtitle,
        notes=(say("The inflated variance is not divided by d, which makes the interval wider."),),
    )


def _censored(share: float, say: ToolWords) -> str:
    return say("{share} censored", share=say.percent(share)) if share else say("No censoring")


def _misses_axis(rows: pl.DataFrame, say: ToolWords) -> Axis:
    return Axis(say("Intervals that miss"), limits=(0, _HEADROOM * max(NOMINAL, *rows["error_rate"])), scale="percent")


def _panels(
    marks: pl.DataFrame, x: Axis, y: Axis, styles: Styles, under: list[Layer], title: str, *, height: float
) -> Chart:
    layers = [*under, shapes.layer("line", marks, "x", "y"), shapes.layer("point", marks, "x", "y")]
    panels = marks["panel"].unique(maintain_order=True).to_list()
    return Chart(layers, x, y, height=height, styles=styles, panels=panels, across=3, title=title)
