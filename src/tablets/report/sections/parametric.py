"""Parametric lives, and the life that remains."""

from math import log

import polars as pl

from tablets.analyses.curves.tables import KM_CURVE
from tablets.analyses.parametric import (
    B_LIVES,
    KAPLAN_MEIER,
    PARAMETRIC_CURVES,
    PARAMETRIC_MODELS,
    PARAMETRIC_TERMS,
    REMAINING_LIFE,
)
from tablets.analyses.turnbull import TURNBULL_CURVE
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report import shapes
from tablets.report.age_axes import age_axis
from tablets.report.charts.spec import Axis, Chart, Styles, noted
from tablets.report.content import Format, Method
from tablets.report.report import Report
from tablets.report.shared_phrases import ESTIMATORS, FAMILIES, WHY_NOT
from tablets.report.styles import series_styles
from tablets.report.survival_charts import as_curve, cut_at_curve_end, survival_chart, with_origins

TITLE = phrase("Parametric families and remaining life")

_MODEL_COLUMNS: dict[str, Format] = {
    "life": 0, "family": "text", "parameters": "text", "aic": 1, "largest_gap": 3, "median": "time",
}  # fmt: skip
_B_COLUMNS: dict[str, Format] = {
    "life": 0, "b_life": "text", "family": "text", "time": "auto", "lower": "auto", "upper": "auto", "why_not": "text",
}  # fmt: skip
_REMAINING_COLUMNS: dict[str, Format] = {
    "life": 0, "age": "auto", "at_risk": 0, "remaining": "time", "remaining_se": "time", "fitted": "time",
    "unlimited": "time",
}  # fmt: skip
_PAPER_SHARES = (0.001, 0.003, 0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 0.95)
_PARAMETERS = {"scale": phrase("scale"), "shape": phrase("shape"), "cured": phrase("share that never fails")}


def write(report: Report) -> None:
    """Add the fitted families against the observed curve, their B10 and B50, and the remaining life."""
    fitted = report.fitted
    models = fitted(PARAMETRIC_MODELS)
    if models.is_empty():
        return
    report.add_figure(
        "parametric",
        _chart(report),
        report.say("Parametric families against the observed curve{life}", life=report.life_suffix(fitted.first_life)),
        report.say(
            "a family is of use only if its dashed line stays close to the black one, which is what was observed."
        ),
    )
    report.add_figure(
        "probability_plot",
        _probability_plot(report),
        report.say("Weibull probability plot{life}", life=report.life_suffix(fitted.first_life)),
        report.say(
            "on these scales a Weibull life is a straight line; where the black line, which is what was observed, "
            "bends, that family is of no use."
        ),
    )
    models = models.join(_parameters(report), on=["life", "family"], how="left", maintain_order="left")
    best_of_each_life = models.sort("life", "fits_poorly", "rank").unique("life", keep="first", maintain_order=True)
    for best in best_of_each_life.filter("fits_poorly").iter_rows(named=True):
        points = report.say.number(100 * best["largest_gap"], 1)
        report.add_caution(
            "No family fits well{life}: that of lowest AIC, {family}, is up to {gap} percentage points from the "
            "observed curve. Nothing is thus extrapolated with it.",
            life=report.life_suffix(best["life"]),
            family=report.say(FAMILIES[best["family"]]),
            gap=points,
        )
    _b_lives(report, best_of_each_life)
    models = models.with_columns(family=report.say.column(FAMILIES, models["family"]))
    report.add_table(
        "parametric_models",
        models,
        _MODEL_COLUMNS,
        report.say("Parametric families, from best AIC to worst"),
        dash=report.say("A median is a dash where the table of B10 and B50 gives none."),
        folded=True,
    )
    remaining = fitted(REMAINING_LIFE).with_columns(remaining="observed", remaining_se="observed_se")
    # What is not to be extrapolated is not printed.
    is_sound = pl.col("life").is_in(best_of_each_life.filter(~pl.col("fits_poorly"))["life"].implode())
    remaining = remaining.with_columns(unlimited=pl.when(is_sound).then("unlimited"))
    columns = {
        name: form for name, form in _REMAINING_COLUMNS.items() if name != "unlimited" or remaining[name].count()
    }
    report.add_table(
        "remaining_life",
        remaining,
        columns,
        report.say("Expected remaining life at each age, in {unit}"),
        note=report.say("Unless it is extrapolated, an estimate counts only to the end of follow-up."),
        dash=report.say("A dash is a value that the data does not allow."),
    )


def method(report: Report) -> Method:
    """Describe this section's method, for the appendix."""
    return Method(
        report.say("Parametric families"), report.say("They are fitted by maximum likelihood and ranked by AIC.")
    )


def _b_lives(report: Report, best: pl.DataFrame) -> None:
    """Add B10 and B50 by the observed curve and the best family; then, folded, by every family."""
    say = report.say
    rows = report.fitted(B_LIVES).sort("life", "share", maintain_order=True)
    chosen = [
        (life, family)
        for life, best_family in best.select("life", "family").rows()
        for family in (KAPLAN_MEIER, best_family)
    ]
    rows = rows.with_columns(
        is_chosen=pl.Series([pair in chosen for pair in rows.select("life", "family").rows()], dtype=pl.Boolean),
        b_life=pl.format("B{}", (100 * pl.col("share")).round().cast(pl.Int64)),
        family=say.column(ESTIMATORS | FAMILIES, rows["family"]),
        why_not=pl.Series([say(WHY_NOT[why]) if why else "" for why in rows["why_not"]], dtype=pl.String),
    )
    of_the_best = rows.filter("is_chosen")
    report.add_table(
        "b_lives",
        of_the_best,
        _b_columns(of_the_best),
        say("Ages by which 10% (B10) and 50% (B50) have failed"),
        note=say("A family's interval takes that family as true."),
    )
    report.add_table("b_lives_by_family", rows, _b_columns(rows), say("B10 and B50 by every family"), folded=True)


def _b_columns(rows: pl.DataFrame) -> dict[str, Format]:
    return {name: form for name, form in _B_COLUMNS.items() if name != "why_not" or rows["time"].has_nulls()}


def _curves(report: Report) -> tuple[pl.DataFrame, Styles, str]:
    """The observed one and each family's, their styles, and the note on where they are cut."""
    life = report.fitted.first_life
    families = {family: FAMILIES[family] for family in PARAMETRIC_MODELS.columns["family"].choices}
    labels, family_styles = series_styles(report, families)
    curves = shapes.labelled(as_curve(report.fitted(PARAMETRIC_CURVES, life=life)), "family", labels)
    if report.fleet.interval_censored:
        name = report.say("Turnbull")
        observed = as_curve(report.fitted(TURNBULL_CURVE, life=life, variable=ALL)).with_columns(group=pl.lit(name))
    else:
        name = report.say("Kaplan-Meier")
        steps = with_origins(report, report.fitted(KM_CURVE, life=life, variable=ALL))
        observed = shapes.as_steps(steps.select("origin", x="time", y="survival", group=pl.lit(name)), start=1)

    styles = {name: ("#000000", "solid")}
    styles |= {label: (colour, "dashed") for label, (colour, _) in family_styles.items() if label in curves["group"]}
    rows, tails = cut_at_curve_end(
        report, pl.concat([curves, observed], how="diagonal_relaxed").select("x", "y", "group"), life
    )
    return rows, styles, tails


def _chart(report: Report) -> Chart | None:
    rows, styles, tails = _curves(report)
    return noted(survival_chart(report, rows, age_axis(report, max(rows["x"], default=0)), styles), tails)


def _probability_plot(report: Report) -> Chart | None:
    """Draw the observed curve and the Weibull fit on the scales on which a Weibull life is a straight line."""
    say = report.say
    rows, styles, tails = _curves(report)
    styles = {label: style for label, style in styles.items() if label in (next(iter(styles)), say("Weibull"))}
    rows = rows.filter(pl.col("group").is_in(list(styles)), pl.col("x") > 0, pl.col("y").is_between(0.001, 0.9999))
    if len(styles) < 2 or rows["group"].n_unique() < 2:
        return None
    rows = rows.with_columns(y=(-pl.col("y").log()).log())
    low, high = min(rows["y"]), max(rows["y"])
    ticks = [(log(-log(1 - share)), say.percent(share, 0 if share >= 0.01 else 1)) for share in _PAPER_SHARES]
    y = Axis(
        say("Devices that have failed (Weibull scale)"),
        [(height, label) for height, label in ticks if low <= height <= high] or None,
    )
    x = Axis(say("{title} ({unit}, log scale)", title=say("Age")), scale="log")
    return noted(shapes.curves(rows, x, y, styles), tails) if y.ticks else None


def _parameters(report: Report) -> pl.DataFrame:
    """Write out each family's parameters in one cell."""
    say = report.say
    # A spline's coefficients and knots mean nothing one by one; data/fit has them.
    terms = report.fitted(PARAMETRIC_TERMS, pl.col("family") != "spline")
    written = [
        f"{say.get(_PARAMETERS, name, name)} = {say.number(estimate)}"
        for name, estimate in terms.select("parameter", "estimate").rows()
    ]
    terms = terms.with_columns(parameters=pl.Series(written))
    return terms.group_by("life", "family").agg(pl.col("parameters").str.join("; "))


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "age": phrase("Age"),
    "family": phrase("Family"),
    "parameters": phrase("Parameters"),
    "largest_gap": phrase("Largest gap from the observed curve"),
    "remaining": phrase("By Kaplan-Meier"),
    "remaining_se": phrase("Standard error"),
    "fitted": phrase("By the best family"),
    "unlimited": phrase("Extrapolated"),
    "b_life": phrase("B life"),
    "why_not": phrase("Why not given"),
}
GLOSSARY = {phrase("B10 and B50"): phrase("The ages by which 10% and 50% have failed.")}
NOTE_LABELS = {"parametric": phrase("Parametric fit")}
NOTE_SUBJECTS = FAMILIES
NOTES = {"poor_fit": phrase("no family fits life {life} well.")}
