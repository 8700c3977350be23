"""Parametric lives, and the life that remains."""

import polars as pl

from tablets.report import shapes
from tablets.report.charts.spec import Chart
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.survival_charts import age_axis, as_curve, survival_axis
from tablets.schema.columns import ALL
from tablets.schema.curves import KM_CURVE
from tablets.schema.parametric import PARAMETRIC_CURVES, PARAMETRIC_MODELS, PARAMETRIC_TERMS, REMAINING_LIFE

_MODEL_COLUMNS: dict[str, Format] = {
    "life": 0, "family": "text", "parameters": "text", "aic": 1, "largest_gap": 3, "median": 1,
}  # fmt: skip
_REMAINING_COLUMNS: dict[str, Format] = {
    "life": 0, "age": "auto", "at_risk": 0, "remaining": 1, "remaining_se": 1, "fitted": 1, "unlimited": 1,
}  # fmt: skip


def write(report: Report) -> None:
    fitted = report.fitted
    models = fitted(PARAMETRIC_MODELS)
    if models.is_empty():
        return
    report.figure("parametric", _chart(report), "parametric", life=report.of_life(fitted.first_life))
    models = models.join(_parameters(report), on=["life", "family"], maintain_order="left")
    models = models.with_columns(family=report.phrases_for("series", models["family"]))
    for best in models.filter("fits_poorly", rank=1).iter_rows(named=True):
        points = report.say.number(100 * best["largest_gap"], 1)
        report.text("poor_fit", "caution", life=report.of_life(best["life"]), family=best["family"], gap=points)
    report.table("parametric_models", models, _MODEL_COLUMNS, folded=True)
    remaining = fitted(REMAINING_LIFE).with_columns(remaining="observed", remaining_se="observed_se")
    report.table("remaining_life", remaining, _REMAINING_COLUMNS)


def _chart(report: Report) -> Chart | None:
    life = report.fitted.first_life
    labels, family_styles = report.series_styles(PARAMETRIC_MODELS.columns["family"].choices)
    curves = shapes.labelled(as_curve(report.fitted(PARAMETRIC_CURVES, life=life)), "family", labels)
    kaplan_meier = report.say("series.km")
    observed = report.fitted(KM_CURVE, life=life, variable=ALL)
    steps = shapes.as_steps(observed.select(x="time", y="survival", group=pl.lit(kaplan_meier)), start=1)

    styles = {kaplan_meier: ("#000000", "solid")}
    styles |= {label: (colour, "dashed") for label, (colour, _) in family_styles.items() if label in curves["group"]}
    over = [shapes.layer("line", steps, "x", "y")]
    return shapes.curves(curves, age_axis(report), survival_axis(report), styles, over=over)


def _parameters(report: Report) -> pl.DataFrame:
    """Each family's, written out in one cell."""
    say = report.say
    terms = report.fitted(PARAMETRIC_TERMS)
    written = [
        f"{say.get(f'series.{name}', name)} = {say.number(estimate)}"
        for name, estimate in terms.select("parameter", "estimate").rows()
    ]
    terms = terms.with_columns(parameters=pl.Series(written))
    return terms.group_by("life", "family").agg(pl.col("parameters").str.join("; "))
