"""The Cox models: each group's hazard ratio with the others held equal."""

from typing import Any

import polars as pl

from tablets.report import shapes
from tablets.report.charts.spec import Axis, Chart
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.survival_charts import curves_by_level, survival_axis

TERM_COLUMNS: dict[str, Format] = {
    "variable": "text", "level": "text", "reference": "text", "coef": "auto", "std_err": "auto", "hazard_ratio": 3,
    "lower": 3, "upper": 3, "z": 2, "p": "p",
}  # fmt: skip
_MODEL_COLUMNS: dict[str, Format] = {
    "model": "text", "formula": "text", "n": 0, "events": 0, "left_out": 0, "df": 0, "lr": 1, "wald": 1, "score": 1,
    "lr_p": "p", "concordance": 3, "concordance_se": 4,
}  # fmt: skip
_MOST_ROWS_DRAWN = 70
_MOST_CONTRASTS_TOLD = 3
# With fewer clusters, or fewer deaths in a level, the errors are too optimistic to draw a finding from.
_LEAST_CLUSTERS = 30
_LEAST_DEATHS = 5


def write(report: Report) -> None:
    models = report.fitted("cox_models")
    terms = report.fitted("cox_terms")
    if terms.is_empty():
        return
    main = main_model(report)
    if main:
        own = terms.filter(model=main)
        report.figure(
            "forest", forest(report, own), "forest", model=main, life=report.of_life(report.fitted.first_life)
        )
        report.caution_known_at_end("as_published", own["variable"])
        _adjusted_curves(report, own)
        _without_proportional_hazards(report, main)
    report.table("cox_models", models, _MODEL_COLUMNS)
    report.table(
        "aic", report.fitted("cox_comparison"), {"model": "text", "n": 0, "df": 0, "loglik": 1, "aic": 1}, folded=True
    )
    for model, formula in models.select("model", "formula").rows():
        own = terms.filter(model=model)
        robust: dict[str, Format] = (
            {"robust_std_err": "auto"} if (own["robust_std_err"] != own["std_err"]).any() else {}
        )
        report.table("cox", own, {**TERM_COLUMNS, **robust}, model, folded=True, model=model, formula=formula)
    _findings(report, models, terms)


def main_model(report: Report) -> str | None:
    models = report.fitted("cox_models", "is_main")
    return models["model"][0] if models.height else None


def ratio_label(report: Report, row: dict[str, Any]) -> str:
    return "{} ({}–{})".format(*(report.ratio(row[name]) for name in ("hazard_ratio", "lower", "upper")))


def forest(report: Report, terms: pl.DataFrame) -> Chart | None:
    rows = []
    for (variable,), own in (
        terms.drop_nulls(["lower", "upper"]).head(_MOST_ROWS_DRAWN).group_by("variable", maintain_order=True)
    ):
        if (size := own["reference_n"][0] or 0) >= report.fitted.min_cell:
            label = f"{report.say('axis.reference')} · n = {report.say.number(size)}"
            rows.append(
                {
                    "block": variable,
                    "name": report.term(variable, own["reference"][0]),
                    "x": 1.0,
                    "lower": None,
                    "upper": None,
                    "label": label,
                }
            )
        for row in own.iter_rows(named=True):
            place = {"x": row["hazard_ratio"], "lower": row["lower"], "upper": row["upper"]}
            label = f"{ratio_label(report, row)} · n = {report.say.number(row['n'])}"
            rows.append({"block": variable, "name": report.term(variable, row["level"]), **place, "label": label})
    return shapes.intervals(pl.DataFrame(rows), Axis(report.say("axis.hazard_ratio"), scale="log"), mark=1)


def _adjusted_curves(report: Report, terms: pl.DataFrame) -> None:
    """Drawn for the factor that matters most; data/fit has them for all."""
    factors = terms.filter(pl.col("variable").is_in(report.fitted.groups), _known_at_start(report)).drop_nulls("z")
    if factors.height:
        variable = factors.sort(pl.col("z").abs())["variable"][-1]
        chart = curves_by_level(
            report, report.fitted("adjusted_curves", variable=variable), variable, survival_axis(report)
        )
        report.figure("adjusted_survival", chart, "adjusted", variable=report.variable(variable))


def _without_proportional_hazards(report: Report, main: str) -> None:
    tests = report.fitted("ph_tests", pl.col("variable") != "GLOBAL", model=main, method="score", level="all")
    if tests.is_empty():
        return
    failing = tests.filter(pl.col("p") < 0.05)["variable"].to_list()
    if not failing:
        report.text("ph_holds")
        return
    report.text("ph_fails", variables=report.say.listed(list(map(report.variable, failing))))
    report.caution_known_at_end("serviced_difference", failing)
    differences = report.fitted("rmean_differences", pl.col("variable").is_in(failing), life=report.fitted.first_life)
    columns: dict[str, Format] = {
        "variable": "text",
        "level": "text",
        "reference": "text",
        "difference": 1,
        "lower": 1,
        "upper": 1,
    }
    if differences.height:
        report.table(
            "rmean_differences", differences, columns, folded=differences.height > 12, time=differences["limit"][0]
        )


def _known_at_start(report: Report) -> pl.Expr:
    return ~pl.col("variable").is_in([*report.fleet.known_at_end, "serviced_yet"])


def _findings(report: Report, models: pl.DataFrame, terms: pl.DataFrame) -> None:
    """From the soundest additive model: one with clustered errors, or else with servicing as it came to be known."""
    additive = models.filter(
        ~pl.col("model").is_in(terms.filter(pl.col("variable").str.contains(":"))["model"].implode())
    )
    additive = additive.filter(~pl.col("clusters").is_between(1, _LEAST_CLUSTERS - 1) | (pl.len() == 1))
    if additive.is_empty():
        return
    model = additive.sort(pl.col("clusters") >= _LEAST_CLUSTERS, "time_varying", "is_main", "df", maintain_order=True)[
        "model"
    ][-1]
    own = terms.filter(_known_at_start(report), model=model).drop_nulls(["p", "lower", "upper"])
    # A variable's clearest level is picked from among all of them, so it must pass Bonferroni's bar.
    enough = pl.col("events") >= _LEAST_DEATHS
    clearest = own.with_columns(
        p=pl.when(enough).then(pl.col("p") * pl.len().over("variable")).otherwise(1), z=pl.col("z") * enough
    ).sort(pl.col("z").abs(), descending=True)
    clearest = clearest.unique("variable", keep="first", maintain_order=True)
    contrasts = []
    for row in clearest.filter(pl.col("p") < 0.05).head(_MOST_CONTRASTS_TOLD).iter_rows(named=True):
        names = {name: report.level(row["variable"], row[name]) for name in ("level", "reference")}
        key = ("higher" if row["coef"] > 0 else "lower") + ("" if row["level"] else "_per_unit")
        interval = report.interval(report.ratio(row["lower"]), report.ratio(row["upper"]))
        values = {
            "variable": report.variable(row["variable"]),
            "ratio": report.ratio(row["hazard_ratio"]),
            "interval": interval,
        }
        contrasts.append(report.say(f"finding.{key}", **names, **values))
    unclear = [report.variable(name) for name in clearest.filter(pl.col("p") >= 0.05)["variable"]]
    if contrasts:
        report.finding("contrasts" if own["variable"].n_unique() > 1 else "contrast", contrasts="; ".join(contrasts))
    if unclear:
        report.finding("no_contrast", variables=report.say.listed(unclear))
    if contrasts or unclear:
        report.text("conclusions_from", model=model)
