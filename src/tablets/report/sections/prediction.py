"""Whether a failure can be told in advance."""

import polars as pl

from tablets.analyses.prediction import PREDICTION
from tablets.language import phrase
from tablets.report import row_charts
from tablets.report.charts.spec import Axis
from tablets.report.content import Format
from tablets.report.report import Report

TITLE = phrase("Can failure be predicted?")

_PERFORMANCE_COLUMNS: dict[str, Format] = {
    "model": "text", "sensitivity": "percent", "specificity": "percent", "accuracy": "percent",
    "majority_accuracy": "percent", "auc": 3, "auc_lower": 3, "auc_upper": 3,
}  # fmt: skip
_CONFUSION_COLUMNS: dict[str, Format] = {
    "model": "text", "true_positive": 0, "false_negative": 0, "false_positive": 0, "true_negative": 0,
}  # fmt: skip
_AUC_OF_CHANCE = 0.5
_MARGIN = 0.02
_FINDINGS = {
    "none": phrase(
        "No model beats guessing at which device will fail within {time} {unit} (best AUC {auc}; {interval})."
    ),
    "weak": phrase(
        "Predicting which device will fail within {time} {unit} beats chance only slightly (AUC {auc}; {interval}), "
        "too little to decide about one device: it is right {accuracy} of the time, against {majority_accuracy} for "
        "always guessing the commoner outcome."
    ),
    "good": phrase(
        "Which device will fail within {time} {unit} can partly be predicted (AUC {auc}; {interval}): the best model "
        "is right {accuracy} of the time, against {majority_accuracy} for always guessing the commoner outcome."
    ),
}
_MODELS = {"logistic": phrase("Logistic regression"), "cox": phrase("Cox")}


def write(report: Report) -> None:
    """Add each classifier's performance on the test set, and whether the best beats guessing."""
    say = report.say
    models = report.fitted(PREDICTION)
    if models.is_empty():
        return
    models = models.with_columns(model=pl.Series([_model_name(report, name) for name in models["model"]]))
    best = models.drop_nulls("verdict").row(0, named=True)
    predictors = [report.variable(name) for name in best["predictors"].split(" + ")]
    report.add_paragraph(
        "Seven models try to tell which devices fail within {time} {unit}, from only what is known at the start: "
        "{variables}. They learn from 60% of the devices and are judged on the other 40%. No individual score is "
        "stored.",
        time=best["horizon"],
        variables=say.listed(predictors),
    )
    drawn = models.select(block=pl.lit(""), name="model", x="auc", lower="auc_lower", upper="auc_upper")
    x = Axis(
        say("AUC: 0.5 is chance and 1 is always right"),
        limits=(min(_AUC_OF_CHANCE, *drawn["lower"].drop_nulls(), 1) - _MARGIN, 1),
    )
    report.add_figure(
        "prediction",
        row_charts.intervals(drawn, x, mark=_AUC_OF_CHANCE),
        say("How well each model tells the devices that fail"),
        say("0.5 is tossing a coin and 1 is always being right; the line is the 95% interval."),
    )
    report.add_table("predictors", models, _PERFORMANCE_COLUMNS, say("Performance on the held-out devices"))
    report.add_table(
        "confusion", models, _CONFUSION_COLUMNS, say("Confusion matrices, weighted for censoring"), folded=True
    )
    beats_guessing = bool(report.fitted.findings("prediction", verdict="stated"))
    report.add_finding(
        _FINDINGS[best["verdict"] if beats_guessing else "none"],
        time=best["horizon"],
        auc=say.number(best["auc"], 2),
        interval=report.number_interval(best["auc_lower"], best["auc_upper"], 2),
        accuracy=say.percent(best["accuracy"]),
        majority_accuracy=say.percent(best["majority_accuracy"]),
    )


def _model_name(report: Report, stored: str) -> str:
    kind, _, layers = stored.partition(" ")
    if layers:
        return report.say("Neural network {layers}", layers=layers)
    return report.say(_MODELS[kind])


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "sensitivity": phrase("Sensitivity"),
    "specificity": phrase("Specificity"),
    "accuracy": phrase("Accuracy"),
    "majority_accuracy": phrase("Accuracy of guessing the majority"),
    "auc": phrase("AUC"),
    "auc_lower": phrase("95% CI from"),
    "auc_upper": phrase("95% CI to"),
    "true_positive": phrase("Failure foreseen"),
    "false_negative": phrase("Failure missed"),
    "false_positive": phrase("False alarm"),
    "true_negative": phrase("No failure, no alarm"),
}
TOPICS = {"prediction": phrase("Prediction")}
NOTE_LABELS = {"prediction": phrase("Prediction")}
NOTES = {
    "prediction_off": phrase("not asked for in this study."),
    "no_scikit_learn": phrase("skipped; it needs scikit-learn."),
}
