"""Which lives and failures a Cox model is of, in words. Each function takes its row of `cox_models`."""

from collections import defaultdict
from typing import Any

import polars as pl

from tablets.analyses.cox.tables import COX_MODELS
from tablets.pipeline.schema.columns import OTHER_CAUSE
from tablets.report.report import Report

_Model = dict[str, Any]


def model_row(report: Report, name: str) -> _Model | None:
    """Return a model's row, if it was fitted and may be shown."""
    return next(iter(report.fitted(COX_MODELS, model=name).to_dicts()), None)


def models_of_a_part(report: Report) -> list[str]:
    """List the models of a subset or of a cause, which say nothing of the study as a whole."""
    return [model["model"] for model in report.fitted(COX_MODELS).to_dicts() if model["subset"] or model["causes"]]


def heading_of(report: Report, model: str) -> str:
    """Name a model at the head of a column or a row."""
    name = report.cox_model(model)
    return name[0].upper() + name[1:] if report.is_our_model(model) else name


def subset_of(report: Report, model: _Model) -> str:
    """Word the levels that its `where` keeps."""
    levels = defaultdict(list)
    for chosen in model["subset"] or []:
        levels[chosen["variable"]].append(report.level(chosen["variable"], chosen["level"]))
    return report.chosen(levels)


def causes_of(report: Report, model: _Model) -> str:
    """Word the causes that it counts."""
    common = report.groups.causes(model["life"])
    return " + ".join(
        dict.fromkeys(report.cause(own if own in common else OTHER_CAUSE) for own in model["causes"] or [])
    )


def ratio_of(report: Report, model: _Model) -> str:
    """Name the kind of ratio that it gives."""
    if model["kind"] == "fine_gray":
        return report.say("Subdistribution hazard ratio")
    return report.say("Cause-specific hazard ratio" if model["causes"] else "Hazard ratio")


def scope_of(report: Report, model: _Model) -> str:
    """Say in sentences whatever sets it apart from a model of all the lives and failures."""
    say = report.say
    sentences = []
    if model["life"] != report.fitted.first_life and not report.is_our_model(model["model"]):
        sentences.append(f"{report.life(model['life'])}.")
    if model["subset"]:
        sentences.append(say("Its subset is {levels}.", levels=subset_of(report, model)))
        sentences += report.known_at_end("subset", [chosen["variable"] for chosen in model["subset"]])
    if model["kind"] == "fine_gray":
        sentences.append(
            say("It is Fine and Gray's model of the incidence of {causes}.", causes=causes_of(report, model))
        )
    elif model["causes"]:
        sentences.append(
            say("It counts only the failures of {causes}; the others censor.", causes=causes_of(report, model))
        )
    if model["censoring_by"]:
        sentences.append(say("Its weights are by {factors}.", factors=report.formula(model["censoring_by"])))
    return " ".join([*sentences, *biases_of(report, model)])


def biases_of(report: Report, model: _Model) -> list[str]:
    """Point from a model of Fine and Gray's to the same one with weights for each group, if there is one."""
    if model["kind"] != "fine_gray" or model["censoring_by"]:
        return []
    twins = report.fitted(COX_MODELS, pl.col("censoring_by") != "").to_dicts()
    return [
        report.say(
            "Model {model} takes all groups to be followed for the same time, and is biased if they are not. Go by "
            "{twin}.",
            model=report.cox_model(model["model"]),
            twin=report.cox_model(twin["model"]),
        )
        for twin in twins
        if all(twin[key] == model[key] for key in ("formula", "causes", "subset", "life"))
    ][:1]
