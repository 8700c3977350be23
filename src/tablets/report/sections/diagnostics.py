"""The statistician's appendix: how far the models' assumptions hold, and what could not be fitted."""

from math import asinh

import polars as pl

from tablets.report import row_charts, shapes
from tablets.report.charts.spec import PALETTE, Axis, Chart
from tablets.report.content import Format
from tablets.report.notes import STAGES_OF_RECORDS, write_notes
from tablets.report.report import Report, short_labels
from tablets.report.sections.cox import main_model
from tablets.report.sections.hazard import hazard_axis, hazard_rows
from tablets.report.survival_charts import age_axis, curves_by_level
from tablets.schema import cox as tables
from tablets.schema.columns import ALL
from tablets.schema.curves import HAZARD, LOG_LOG
from tablets.schema.quality import NOTES
from tablets.schema.small_samples import CROSS_CHECK

_MOST_PANELS = 8
_LONGEST_PANEL_TITLE = 40
_MOST_TESTS_UNFOLDED = 15
_AGES_MARKED = 4
# Schoenfeld residuals reach tens where their trend moves by tenths, so their axis is asinh(y / knee): linear near
# zero, and logarithmic beyond.
_KNEE = 0.3
# The ticks on each side of zero, by the size that the residuals stay below.
_TICKS_BELOW = {500: (1, 10, 100), 1e7: (100, 1e5)}
_TERM = ["variable", "level"]


def write(report: Report) -> None:
    if model := main_model(report):
        _proportional_hazards(report, model)
        _residuals(report, model)
    _log_log(report)
    _kernels(report)
    _cross_check(report)
    _notes(report)


def _proportional_hazards(report: Report, model: str) -> None:
    tests = report.fitted(tables.PH_TESTS, model=model)
    if tests.is_empty():
        return
    of_a_test: dict[str, Format] = {"chisq": 2, "df": 0, "p": "p"}
    report.table("ph_score", tests.filter(method="score", level=ALL), {"variable": "text", **of_a_test}, model=model)
    by_level = tests.filter(method="correlation").drop_nulls("p")
    columns: dict[str, Format] = {"variable": "text", "level": "text", "rho": 3, **of_a_test}
    report.table("ph_correlation", by_level, columns, folded=by_level.height > _MOST_TESTS_UNFOLDED, model=model)
    coefficients = by_level.filter(pl.col("variable") != tables.WHOLE_MODEL)
    report.text("ph_count", failing=coefficients["rejected"].sum(), n=coefficients.height)


def _residuals(report: Report, model: str) -> None:
    say = report.say
    bins = report.fitted(tables.RESIDUAL_BINS, model=model)
    if bins.is_empty():
        return
    position = Axis(say("axis.position"))
    deviance = shapes.cloud(bins.filter(kind="deviance"), position, Axis(say("axis.deviance")))
    report.figure("deviance", deviance, "residuals", model=model)

    boxes = report.fitted(tables.MARTINGALE_BOXES, model=model).head(row_charts.MOST_ROWS)
    boxes = boxes.with_columns(block="variable", name=report.terms(boxes))
    report.figure("martingale", row_charts.boxes(boxes, Axis(say("axis.martingale"))), "boxes", model=model)

    panels = _panels(report, model)
    bins = panels.join(bins, on=_TERM, maintain_order="left_right")
    dfbetas = shapes.cloud(bins.filter(kind="dfbetas"), position, Axis("dfbetas"))
    report.figure("dfbetas", dfbetas, "dfbetas", model=model)
    trends = panels.join(report.fitted(tables.BETA_T, model=model), on=_TERM, maintain_order="left_right")
    report.figure("schoenfeld", _schoenfeld(report, bins.filter(kind="schoenfeld"), trends), "schoenfeld", model=model)


def _panels(report: Report, model: str) -> pl.DataFrame:
    """Of many coefficients, those furthest from proportional hazards."""
    tests = report.fitted(tables.PH_TESTS, model=model, method="correlation").drop_nulls("p").with_row_index()
    tests = tests.join(report.fitted(tables.COX_TERMS, model=model), on=_TERM, how="semi")
    if tests.height > _MOST_PANELS:
        report.text("some_panels", shown=_MOST_PANELS, n=tests.height)
    shown = tests.sort("p", "index").head(_MOST_PANELS).sort("index")
    titles = short_labels(report.terms(shown), _LONGEST_PANEL_TITLE)
    return shown.select(*_TERM, panel=pl.Series(titles, dtype=pl.String))


def _schoenfeld(report: Report, points: pl.DataFrame, trends: pl.DataFrame) -> Chart | None:
    if trends.is_empty():
        return None
    say = report.say
    one_trend = trends.filter(panel=trends["panel"][0])
    marks = one_trend.gather_every(one_trend.height // _AGES_MARKED - 1, offset=1).select("scale", "time")
    x = Axis(say("axis.age_transformed"), [(scale, say.number(time)) for scale, time in marks.rows()])

    widest = max(points["y"].abs())
    ticks = next((ticks for size, ticks in _TICKS_BELOW.items() if widest < size), ())
    values = sorted([0, *ticks, *(-tick for tick in ticks)])
    y = Axis("β(t)", [(asinh(value / _KNEE), say.number(value)) for value in values])

    points = points.with_columns((pl.col("y") / _KNEE).arcsinh())
    trends = trends.with_columns(x="scale", y="coef", group=pl.lit("trend"))
    trends = trends.with_columns((pl.col("y", "lower", "upper") / _KNEE).arcsinh())
    over = [shapes.layer("band", trends, "x", "lower", "upper"), shapes.layer("line", trends, "x", "y")]
    return shapes.cloud(points, x, y, over=over, styles={"trend": (PALETTE[1], "solid")})


def _log_log(report: Report) -> None:
    x = Axis(report.say("axis.age"), scale="log")
    for variable in report.groups.compared:
        if variable not in report.fleet.known_at_end:
            rows = report.fitted(LOG_LOG, life=report.fitted.first_life, variable=variable)
            chart = curves_by_level(report, rows, variable, Axis("log(−log S)"), value="log_log", x=x)
            report.figure("log_log", chart, "log_log", variable, variable=report.variable(variable))


def _kernels(report: Report) -> None:
    life = report.fitted.first_life
    rows = hazard_rows(report, life=life, method="global")
    if rows.is_empty():
        return
    labels, styles = report.series_styles(HAZARD.columns["kernel"].choices)
    lines = shapes.labelled(rows.drop("lower", "upper"), "kernel", labels)
    chart = shapes.curves(lines, age_axis(report), hazard_axis(report, rows, life), styles)
    report.figure("kernels", chart, "kernels", life=report.of_life(life))


def _cross_check(report: Report) -> None:
    checks = report.fitted(CROSS_CHECK)
    checks = checks.with_columns(quantity=report.phrases_for("quantity", checks["quantity"]))
    report.table("cross_check", checks, {"library": "text", "quantity": "text", "n": 0, "largest_difference": "auto"})


def _notes(report: Report) -> None:
    kinds = ["note", "warning", "failed"]
    if report.fleet.profile.lists_skipped:
        kinds.append("skipped")
    is_told_elsewhere = pl.col("origin").is_in(STAGES_OF_RECORDS) | (pl.col("code") == "poor_fit")
    belongs_here = (pl.col("kind").is_in(kinds) | (pl.col("code") == "needs_whole_lives")) & ~is_told_elsewhere
    if report.fitted(NOTES, belongs_here).height:
        report.text("notes", "heading")
        write_notes(report, belongs_here)
