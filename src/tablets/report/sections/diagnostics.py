"""The statistician's appendix: how far the models' assumptions hold, and what could not be fitted."""

from math import asinh

import polars as pl

from tablets.report import shapes
from tablets.report.charts.spec import PALETTE, Axis
from tablets.report.content import Format
from tablets.report.report import Report, short_labels
from tablets.report.sections.cox import main_model
from tablets.report.sections.hazard import hazard_axis, hazard_rows
from tablets.report.sections.quality import write_notes
from tablets.report.survival_charts import age_axis, curves_by_level

_MOST_PANELS = 8
_MOST_BOXES = 70
_KNEE = 0.3
_KERNELS = ("epanechnikov", "rectangle", "biquadratic", "triquadratic")


def write(report: Report) -> None:
    fitted = report.fitted
    say = report.say
    if model := main_model(report):
        _proportional_hazards(report, model)
        _residuals(report, model)
    for variable in (name for name in fitted.groups if name not in report.fleet.known_at_end):
        rows = fitted("log_log", life=fitted.first_life, variable=variable)
        chart = curves_by_level(
            report, rows, variable, Axis("log(−log S)"), "log_log", Axis(say("axis.age"), scale="log")
        )
        report.figure("log_log", chart, "log_log", variable, variable=report.variable(variable))
    rows = hazard_rows(report, life=fitted.first_life, method="global")
    if rows.height:
        labels, styles = report.series_styles(_KERNELS)
        y = hazard_axis(report, rows, fitted.first_life)
        chart = shapes.curves(
            shapes.labelled(rows.drop("lower", "upper"), "kernel", labels), age_axis(report), y, styles
        )
        report.figure("kernels", chart, "kernels", life=report.of_life(fitted.first_life))
    checks = fitted("cross_check")
    if checks.height:
        checks = checks.with_columns(quantity=pl.Series([say(f"quantity.{name}") for name in checks["quantity"]]))
        report.table(
            "cross_check", checks, {"library": "text", "quantity": "text", "n": 0, "largest_difference": "auto"}
        )

    # Another fleet's report does not list the analyses that do not apply to it.
    kinds = ["note", "warning", "failed", *(["skipped"] if report.is_ceibal else [])]
    notes = (
        pl.col("kind").is_in(kinds),
        ~pl.col("origin").is_in(["ingest", "curate", "episodes"]),
        pl.col("code") != "poor_fit",
    )
    if fitted("notes", *notes).height:
        report.text("notes", "heading")
        write_notes(report, *notes)


def _proportional_hazards(report: Report, model: str) -> None:
    tests = report.fitted("ph_tests", model=model)
    if tests.is_empty():
        return
    columns: dict[str, Format] = {"chisq": 2, "df": 0, "p": "p"}
    report.table("ph_score", tests.filter(method="score", level="all"), {"variable": "text", **columns}, model=model)
    by_level = tests.filter(method="correlation").drop_nulls("p")
    report.table(
        "ph_correlation",
        by_level,
        {"variable": "text", "level": "text", "rho": 3, **columns},
        folded=by_level.height > 15,
        model=model,
    )
    each = by_level.filter(pl.col("variable") != "GLOBAL")
    report.text("ph_count", failing=each.filter(pl.col("p") < 0.05).height, n=each.height)


def _residuals(report: Report, model: str) -> None:
    fitted = report.fitted
    say = report.say
    bins = fitted("residual_bins", model=model)
    if bins.is_empty():
        return
    position = Axis(say("axis.position"))
    report.figure(
        "deviance",
        shapes.cloud(bins.filter(kind="deviance"), position, Axis(say("axis.deviance")), []),
        "residuals",
        model=model,
    )
    boxes = fitted("martingale_boxes", model=model).head(_MOST_BOXES)
    if boxes.height:
        chart = shapes.boxes(
            boxes.with_columns(block="variable", name=report.terms(boxes)), Axis(say("axis.martingale"))
        )
        report.figure("martingale", chart, "boxes", model=model)

    # Of many coefficients, those furthest from proportional hazards.
    terms = (
        fitted("ph_tests", pl.col("variable") != "GLOBAL", model=model, method="correlation")
        .drop_nulls("p")
        .with_row_index()
    )
    terms = terms.join(fitted("cox_terms", model=model), on=["variable", "level"], how="semi")
    shown = terms.sort("p", "index").head(_MOST_PANELS).sort("index")
    panels = shown.select("variable", "level", panel=pl.Series(short_labels(report.terms(shown), 40), dtype=pl.String))

    def by_panel(rows: pl.DataFrame) -> pl.DataFrame:
        return panels.join(rows, on=["variable", "level"], maintain_order="left_right")

    if terms.height > _MOST_PANELS:
        report.text("some_panels", shown=_MOST_PANELS, n=terms.height)
    report.figure(
        "dfbetas",
        shapes.cloud(by_panel(bins.filter(kind="dfbetas")), position, Axis("dfbetas"), []),
        "dfbetas",
        model=model,
    )
    trend = by_panel(fitted("beta_t", model=model)).with_columns(x="scale", y="coef", group=pl.lit("trend"))
    if trend.height:
        marks = trend.head(trend.height // shown.height)
        marks = marks.gather_every(marks.height // 4 - 1, 1)
        x = Axis(
            say("axis.age_transformed"), [(place, say.number(time)) for place, time in marks.select("x", "time").rows()]
        )
        # Residuals reach tens where the trend moves by tenths, so the axis is linear near zero and logarithmic beyond.
        widest = bins.filter(kind="schoenfeld").select(pl.col("y").abs().max()).item()
        ticks = (1, 10, 100) if widest < 500 else (100, 1e5) if widest < 1e7 else ()
        y = Axis(
            "β(t)",
            [(asinh(value / _KNEE), say.number(value)) for value in sorted([0, *ticks, *(-tick for tick in ticks)])],
        )
        trend = trend.with_columns((pl.col("y", "lower", "upper") / _KNEE).arcsinh())
        points = by_panel(bins.filter(kind="schoenfeld")).with_columns((pl.col("y") / _KNEE).arcsinh())
        over = [shapes.layer("band", trend, "x", "lower", "upper"), shapes.layer("line", trend, "x", "y")]
        chart = shapes.cloud(points, x, y, over, {"trend": (PALETTE[1], "solid")})
        report.figure("schoenfeld", chart, "schoenfeld", model=model)
