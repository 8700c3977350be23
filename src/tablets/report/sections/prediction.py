"""Whether a failure can be told in advance."""

import polars as pl

from tablets.analyses.prediction import PREDICTION
from tablets.report import row_charts
from tablets.report.charts.spec import Axis
from tablets.report.content import Format
from tablets.report.report import Report

_PERFORMANCE_COLUMNS: dict[str, Format] = {
    "model": "text", "sensitivity": "percent", "specificity": "percent", "accuracy": "percent",
    "majority_accuracy": "percent", "auc": 3, "auc_lower": 3, "auc_upper": 3,
}  # fmt: skip
_CONFUSION_COLUMNS: dict[str, Format] = {
    "model": "text", "true_positive": 0, "false_negative": 0, "false_positive": 0, "true_negative": 0,
}  # fmt: skip
_AUC_OF_CHANCE = 0.5
_MARGIN = 0.02


def write(report: Report) -> None:
    say = report.say
    models = report.fitted(PREDICTION)
    if models.is_empty():
        return
    models = models.with_columns(model=pl.Series([_model_name(report, name) for name in models["model"]]))
    best = models.drop_nulls("verdict").row(0, named=True)
    predictors = [report.variable(name) for name in best["predictors"].split(" + ")]
    report.text("prediction", time=best["horizon"], variables=say.listed(predictors))
    drawn = models.select(block=pl.lit(""), name="model", x="auc", lower="auc_lower", upper="auc_upper")
    x = Axis(say("axis.auc"), limits=(min(_AUC_OF_CHANCE, *drawn["lower"].drop_nulls(), 1) - _MARGIN, 1))
    report.figure("prediction", row_charts.intervals(drawn, x, mark=_AUC_OF_CHANCE), "auc")
    report.table("predictors", models, _PERFORMANCE_COLUMNS)
    report.table("confusion", models, _CONFUSION_COLUMNS, folded=True)
    beats_guessing = bool(report.fitted.findings("prediction", verdict="stated"))
    report.finding(
        f"prediction_{best['verdict'] if beats_guessing else 'none'}",
        time=best["horizon"],
        auc=say.number(best["auc"], 2),
        interval=report.number_interval(best["auc_lower"], best["auc_upper"], 2),
        accuracy=say.percent(best["accuracy"]),
        majority_accuracy=say.percent(best["majority_accuracy"]),
    )


def _model_name(report: Report, stored: str) -> str:
    kind, _, layers = stored.partition(" ")
    if layers:
        return report.say("series.network", layers=layers)
    return report.say(f"series.{kind}")
