"""Survival curves, as several sections draw them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import polars as pl

from tablets.analyses.curves.tables import KM_CURVE, KM_SUMMARY, LIFE_TABLE
from tablets.analyses.turnbull import TURNBULL_CURVE
from tablets.pipeline.schema.columns import ALL
from tablets.records.units import round_step
from tablets.report import shapes
from tablets.report.age_axes import age_axis
from tablets.report.charts.spec import GREY, Axis, Chart, Layer, Styles, noted
from tablets.report.report import Report
from tablets.report.risk_table import with_risk_table
from tablets.report.shared_phrases import TAILS_ARE_CUT
from tablets.report.styles import level_styles
from tablets.study.follow_up import least_at_risk

_GROUP = ["life", "variable", "level"]
# A curve that stays above this would be a flat line on an axis from zero. The share that has failed is drawn instead.
_NEARLY_ALL = 0.8
_STEPS = 5


def as_curve(rows: pl.DataFrame, value: str = "survival") -> pl.DataFrame:
    """Rename `time` to x and the column `value` to y, as the charts take them."""
    return rows.rename({"time": "x", value: "y"})


def with_origins(report: Report, rows: pl.DataFrame) -> pl.DataFrame:
    """Add to each row of a group's curve its `origin`: the age before which none of its lives is observed."""
    if not report.fleet.late_entry:
        return rows.with_columns(origin=0.0)
    origins = report.fitted(KM_SUMMARY).select(*_GROUP, origin="observed_from")
    return rows.join(origins, on=_GROUP, how="left", maintain_order="left").with_columns(pl.col("origin").fill_null(0))


def _first_age_observed(report: Report) -> float:
    if not report.fleet.late_entry or report.fleet.interval_censored:
        return 0
    return min(report.fitted(KM_SUMMARY, life=report.fitted.first_life, variable=ALL)["observed_from"], default=0)


def without_tails(curves: pl.DataFrame) -> pl.DataFrame:
    """Cut each curve where too few are at risk."""
    keys = [name for name in (*_GROUP, "within") if name in curves.columns]
    return pl.concat([curves.clear(), *map(_without_tail, curves.partition_by(keys))])


def _without_tail(curve: pl.DataFrame) -> pl.DataFrame:
    has_enough = pl.col("at_risk") >= least_at_risk(curve.select(pl.max("at_risk")).item() or 0)
    return curve.filter(pl.col("time") <= pl.col("time").filter(has_enough).max())


def overall_curve(report: Report, life: int) -> pl.DataFrame:
    """Return the curve of all the devices in that life, without its tail."""
    return _without_tail(report.fitted(KM_CURVE, life=life, variable=ALL))


@lru_cache(maxsize=4)
def end_of_curve(report: Report, life: int) -> pl.DataFrame:
    """Return the last row of `overall_curve`, if it has any. Most figures ask for it."""
    return overall_curve(report, life).filter(pl.col("time") == pl.max("time"))


def cut_at_curve_end(report: Report, rows: pl.DataFrame, life: int, variable: str = ALL) -> tuple[pl.DataFrame, str]:
    """Cut rows with an x where the Kaplan-Meier curve of their `level`, or else of all, is cut.

    It also returns the note that says so, which is empty if no row was cut.
    """
    whole = end_of_curve(report, life)["time"]
    end = pl.lit(whole[-1] if len(whole) else float("inf"))
    if variable != ALL:
        curves = without_tails(report.fitted(KM_CURVE, life=life, variable=variable))
        ends = dict(curves.group_by("level").agg(pl.max("time")).rows())
        end = pl.col("level").replace_strict(ends, default=end, return_dtype=pl.Float64) if ends else end
    kept = rows.filter(pl.col("x") <= end)
    return kept, report.say(TAILS_ARE_CUT) if kept.height < rows.height else ""


def failures_are_rare(report: Report) -> bool:
    """Tell whether so few fail that the figures draw the share that has failed, in place of survival."""
    survival = end_of_curve(report, report.fitted.first_life)["survival"]
    if report.fleet.interval_censored:
        survival = report.fitted(TURNBULL_CURVE, life=report.fitted.first_life, variable=ALL)["survival"]
    return len(survival) > 0 and _NEARLY_ALL < survival[-1] < 1


def how_to_read(report: Report, *, with_risk_table: bool = False) -> str:
    """Word the line on how to read a survival chart, whichever way up it is drawn."""
    if with_risk_table:
        return report.say(
            "the lower the curve, the longer they last; shading is the 95% interval. Below are the counts at each mark "
            "of the axis."
            if failures_are_rare(report)
            else "the higher the curve, the longer they last, and it crosses 50% at the median; shading is the 95% "
            "interval. Below are the counts at each mark of the axis."
        )
    return report.say(
        "the lower the curve, the longer they last; shading is the 95% interval."
        if failures_are_rare(report)
        else "the higher the curve, the longer they last; shading is the 95% interval."
    )


def survival_chart(
    report: Report, rows: pl.DataFrame, x: Axis, styles: Styles | None = None, *, under: Sequence[Layer] = ()
) -> Chart | None:
    """Draw survival, or the share that has failed if failures are rare.

    `rows` has the survival as y. The axis starts at zero.
    """
    if rows.is_empty():
        return None
    if not failures_are_rare(report):
        ticks = [(quarter / 4, report.say.percent(quarter / 4, 0)) for quarter in range(5)]
        return shapes.curves(rows, x, Axis(report.say("Devices not yet failed"), ticks, (0, 1.02)), styles, under=under)
    failed = rows.with_columns(y=1 - pl.col("y"))
    if "lower" in rows.columns:
        failed = failed.with_columns(lower=1 - pl.col("upper"), upper=1 - pl.col("lower"))
    highest = max(failed["y"].drop_nulls()) or 1
    step = round_step(min(1.1 * highest, 1), _STEPS)
    shares = [step * number for number in range(int(highest / step - 1e-9) + 2)]
    decimals = 0 if step >= 0.01 else len(f"{100 * step:.1g}") - 2
    ticks = [(share, report.say.percent(share, decimals)) for share in shares]
    return shapes.curves(failed, x, Axis(report.say("Devices that have failed"), ticks, (0, 1.02 * shares[-1])), styles)


def by_level(report: Report, rows: pl.DataFrame, variable: str, by: str = "level") -> tuple[pl.DataFrame, Styles]:
    """Give the rows their `group`, and each group its style.

    Levels that share a group are each a `path`, and come first, to be drawn beneath.
    """
    labels, styles = level_styles(report, variable, rows[by].cast(pl.String).unique())
    rows = shapes.labelled(rows, by, labels)
    if grey := [label for label, (colour, _) in styles.items() if colour == GREY]:
        path = pl.format("{} {}", (~pl.col("group").is_in(grey)).cast(pl.Int8), by)
        rows = rows.with_columns(path=path).sort("path", maintain_order=True)
    return rows, styles


def note_levels_cut(report: Report, chart: Chart | None, rows: pl.DataFrame, drawn: pl.DataFrame) -> Chart | None:
    """Note under a chart how many of the levels in `rows` are not among those `drawn`."""
    return report.note_if_cut(chart, drawn["level"].n_unique(), rows["level"].n_unique())


def survival_by_level(report: Report, rows: pl.DataFrame, variable: str) -> Chart | None:
    """Draw the first life's curve of each level, from a table that is already on a grid of times."""
    if rows.is_empty():
        return None
    whole, styles = by_level(report, rows.filter(pl.col("time") >= _first_age_observed(report)), variable)
    if "at_risk" in rows.columns and not rows["at_risk"].has_nulls():
        curves = as_curve(without_tails(whole))
    else:
        curves, _ = cut_at_curve_end(report, as_curve(whole), report.fitted.first_life, variable)
    tails = report.say(TAILS_ARE_CUT) if curves.height < whole.height else ""
    x = age_axis(report, max(curves["x"], default=0), narrow="panel" in curves.columns)
    return noted(note_levels_cut(report, survival_chart(report, curves, x, styles), rows, curves), tails)


def kaplan_meier_chart(
    report: Report, variable: str, by: str, *conditions: pl.Expr, with_totals: bool = False
) -> Chart | None:
    """Draw a curve for each value of the column `by`, which holds levels of `variable`, over their numbers at risk."""
    whole = with_origins(report, report.fitted(KM_CURVE, *conditions))
    if whole.is_empty():
        return None
    labelled, styles = by_level(report, whole, variable, by)
    if variable == "life" and len(report.fitted.lives) == 1:
        # The only life needs no name beside its numbers at risk.
        labelled = labelled.with_columns(group=pl.lit(" "))
        (style,) = styles.values()
        styles = {" ": style}
    curves = without_tails(labelled)
    steps = shapes.as_steps(as_curve(curves), start=1)
    longest = max(steps["x"])
    x = age_axis(report, longest, set(whole["life"].unique()))
    if x.ticks is None:
        ages = report.fitted(LIFE_TABLE, pl.col("time") <= longest, *conditions)["time"].unique().sort()
        x = replace(x, ticks=[(age, report.say.number(age)) for age in ages])
    median_line = [shapes.rule(y=0.5)] if (steps["y"] <= 0.5).any() else []
    chart = survival_chart(report, steps, x, styles, under=median_line)
    chart = with_risk_table(report, chart, labelled, with_totals=with_totals)
    chart = noted(chart, report.say(TAILS_ARE_CUT) if curves.height < labelled.height else "")
    return note_levels_cut(report, chart, whole, labelled)
