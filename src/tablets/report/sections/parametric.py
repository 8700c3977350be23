"""Parametric lives, and the life that remains."""

import polars as pl

from tablets.report import shapes
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.survival_charts import age_axis, as_curve, survival_axis

_FAMILIES = ("exponential", "weibull", "lognormal", "log_logistic", "generalised_gamma")


def write(report: Report) -> None:
    fitted = report.fitted
    life = report.fitted.first_life
    models = fitted("parametric_models")
    if models.is_empty():
        return
    labels, styles = report.series_styles(_FAMILIES)
    curves = fitted("parametric_curves", life=life)
    observed = fitted("km_curve", life=life, variable="all")
    if curves.height and observed.height:
        rows = shapes.labelled(as_curve(curves), "family", labels)
        styles = {
            "Kaplan-Meier": ("#000000", "solid"),
            **{name: (style[0], "dashed") for name, style in styles.items() if name in rows["group"]},
        }
        steps = shapes.as_steps(observed.select(x="time", y="survival", group=pl.lit("Kaplan-Meier")), 1)
        chart = shapes.curves(
            rows, age_axis(report), survival_axis(report), styles, over=[shapes.layer("line", steps, "x", "y")]
        )
        report.figure("parametric", chart, "parametric", life=report.of_life(life))
    for row in models.filter("fits_poorly", rank=1).iter_rows(named=True):
        report.text(
            "poor_fit",
            "caution",
            life=report.of_life(row["life"]),
            family=labels[row["family"]],
            gap=report.say.number(100 * row["largest_gap"], 1),
        )

    terms = fitted("parametric_terms")
    written = [
        f"{report.say.get(f'series.{name}', name)} = {report.say.number(value)}"
        for name, value in terms.select("parameter", "estimate").rows()
    ]
    terms = (
        terms.with_columns(parameters=pl.Series(written))
        .group_by("life", "family")
        .agg(pl.col("parameters").str.join("; "))
    )
    family = pl.col("family").replace_strict(labels)
    models = models.join(terms, on=["life", "family"], maintain_order="left").with_columns(family)
    report.table(
        "parametric_models",
        models,
        {"life": 0, "family": "text", "parameters": "text", "aic": 1, "largest_gap": 3, "median": 1},
        folded=True,
    )
    columns: dict[str, Format] = {
        "life": 0,
        "age": "auto",
        "at_risk": 0,
        "remaining": 1,
        "remaining_se": 1,
        "fitted": 1,
        "unlimited": 1,
    }
    remaining = fitted("remaining_life", pl.col("at_risk") >= fitted.min_cell).with_columns(
        remaining="observed", remaining_se="observed_se"
    )
    report.table("remaining_life", remaining, columns)
