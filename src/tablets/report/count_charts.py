"""Counts of lives as mosaics and histograms."""

from dataclasses import replace

import polars as pl

from tablets.analyses.descriptive.tables import OUTCOMES
from tablets.language import phrase
from tablets.report import row_charts, shapes
from tablets.report.age_axes import age_axis
from tablets.report.charts.spec import Axis, Chart, noted, subtitled
from tablets.report.report import Report
from tablets.report.styles import MOST_LEVELS_DRAWN, cause_styles, outcome_styles

_MOST_UNEQUAL = 8  # on one scale with panels so much taller, the others would be flat


def counts_by(report: Report, life: int, variables: list[str]) -> pl.DataFrame:
    """Return outcomes with `block` and `name` for the rows of a figure, of as many of the variables as fit in it."""
    outcomes = report.fitted(OUTCOMES, life=life)
    blocks = [outcomes.clear()]
    for variable in variables:
        levels = report.groups.levels(variable, MOST_LEVELS_DRAWN)
        rows_so_far = sum(block["level"].n_unique() for block in blocks)
        if rows_so_far + len(levels) <= row_charts.MOST_ROWS:
            block = outcomes.filter(pl.col("level").is_in(levels), variable=variable)
            blocks.append(block.sort(pl.col("level").cast(pl.Enum(levels)), maintain_order=True))
    return report.under_headings(pl.concat(blocks))


def note_groups_cut(report: Report, chart: Chart | None, counts: pl.DataFrame, variables: list[str]) -> Chart | None:
    """Note under a chart of `counts` how many levels of these variables it leaves out."""
    levels = sum(len(report.groups.levels(variable)) for variable in variables)
    return report.note_if_cut(
        chart, counts.select("variable", "level").n_unique(), levels, phrase("{shown} of {n} groups are drawn.")
    )


def _cells(report: Report, counts: pl.DataFrame) -> pl.DataFrame:
    cells = counts.group_by("block", "heading", "name", "group", maintain_order=True).agg(pl.col("n").sum())
    return report.fitted.large_cells(cells.with_columns(total=pl.col("n").sum().over("block", "name")))


def _small_cells(report: Report, cells: pl.DataFrame) -> str:
    """The reason why a bar falls short of 100%, if any does."""
    is_short = pl.col("n").sum().over("block", "name") < pl.col("total")
    return (
        report.say("Counts under {min_cell} are left out, so some bars fall short of 100%.")
        if cells.filter(is_short).height
        else ""
    )


def outcome_mosaic(report: Report, counts: pl.DataFrame) -> Chart | None:
    """Draw the shares of lives that failed and that were censored, in a bar for each level."""
    labels, styles = outcome_styles(report)
    outcome = pl.when("event").then(pl.lit(labels["death"])).otherwise(pl.lit(labels["censored"]))
    cells = _cells(report, counts.with_columns(group=outcome))
    chart = row_charts.mosaic(cells, report.say("Share of lives"), styles, report.say)
    return noted(
        chart,
        report.say(
            "These are crude shares: a group observed for less time has fewer failures even if it is no better."
        ),
        _small_cells(report, cells),
    )


def cause_mosaic(report: Report, counts: pl.DataFrame, *, by_size: bool = True) -> Chart | None:
    """Draw each cause's share of the failures, in a bar for each level."""
    labels, _ = cause_styles(report, report.fitted.causes)
    cells = _cells(report, shapes.labelled(counts, "cause", labels))
    _, styles = cause_styles(report, (cause for cause, label in labels.items() if label in cells["group"]))
    chart = row_charts.mosaic(cells, report.say("Share of failures"), styles, report.say, by_size=by_size)
    return noted(chart, _small_cells(report, cells))


def duration_histograms(report: Report, bins: pl.DataFrame, part: pl.Expr) -> Chart | None:
    """Draw histograms of the lives' lengths, in a panel for each `part` and outcome."""
    if bins.is_empty():
        return None
    labels, styles = outcome_styles(report)
    widths = (bins["right"] - bins["left"]).round_sig_figs(6).unique()
    panels = []
    for panel in bins.with_columns(part=part).partition_by("part", "outcome"):
        first_bin = panel.row(0, named=True)
        outcome = labels.get(first_bin["outcome"], "")
        short_outcome = outcome.split(" (")[0]
        title = " · ".join(filter(None, [first_bin["part"], short_outcome]))
        panels.append(panel.with_columns(panel=pl.lit(title), group=pl.lit(outcome)))
    rows = pl.concat(panels)
    x = age_axis(report, max(rows["right"]), set(rows["life"]), narrow=len(panels) > 1)
    y = Axis(report.say("Devices"))
    if len(panels) == 1 and not rows["panel"][0]:
        rows = rows.drop("panel")
    if (rows["group"] == "").all():
        chart = shapes.histogram(rows.drop("group"), x, y)
    else:
        chart = shapes.histogram(rows, x, y, styles)
    heights = rows.group_by("group").agg(pl.max("n"))["n"].sort()
    if chart and heights[-1] > _MOST_UNEQUAL * heights[0]:
        chart = subtitled(replace(chart, free_y=True), report.say("Each panel has its own scale."))
    return subtitled(chart, report.say("Each bar spans {width} {unit}.", width=widths[0]) if len(widths) == 1 else "")
