"""Can a first death be told from what is known at delivery? Only the models' performance is stored, never a score."""

from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np
import polars as pl

from tablets.config.formulas import Model
from tablets.language import _
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import OwnCount, TableSpec
from tablets.stats.arrays import Z95
from tablets.stats.inference import normal_p
from tablets.study.analysis import Analysis, Inputs
from tablets.study.clusters import clusters_of
from tablets.study.design import build_design
from tablets.study.findings import Finding, StoredTables, finding

# Below this area under the ROC curve a model, though better than chance, is wrong about too many single devices.
_USEFUL_AUC = 0.7


def _with_verdict(models: pl.DataFrame) -> pl.DataFrame:
    best = models.with_row_index().sort("beats_guessing", "auc", maintain_order=True).row(-1, named=True)
    if not best["beats_guessing"]:
        verdict = "none"
    elif best["auc"] < _USEFUL_AUC:
        verdict = "weak"
    else:
        verdict = "good"
    return models.with_columns(verdict=pl.when(pl.int_range(pl.len()) == best["index"]).then(pl.lit(verdict)))


PREDICTION = TableSpec(
    "prediction",
    "How well each model tells, on held-out devices, which will die within the horizon.",
    columns={
        "model": col.code("A network with its layers, `logistic` or `cox`"),
        "true_positive": col.number("The deaths foreseen; all four counts are weighted for censoring"),
        "false_negative": col.number("The deaths missed"),
        "false_positive": col.number("The false alarms"),
        "true_negative": col.number("The survivors without an alarm"),
        "sensitivity": col.share("The share of deaths foreseen"),
        "specificity": col.share("The share of survivors without an alarm"),
        "accuracy": col.share("The share told rightly"),
        "majority_accuracy": col.share("The same for always guessing the commoner outcome"),
        "auc": col.share("The area under the ROC curve"),
        "auc_lower": col.LOWER,
        "auc_upper": col.UPPER,
        "beats_guessing": col.flag("Whether it is clearly above one half, allowing for the seven models tried"),
        "horizon": col.time("The horizon"),
        "n": col.N,
        "predictors": col.name("The covariates, joined by `+`"),
    },
    derived={
        "verdict": col.word(
            "For the best model: `good` if it beats guessing with an AUC of at least 0.7", "none", "weak", "good"
        ),
    },
    derive=_with_verdict,
    keys=("model",),
    min_cell=OwnCount("n"),
)


_MOST_DEVICES = 1_000_000


def analyse(inputs: Inputs) -> Results:
    """Compare networks, a logistic regression and a Cox model by their AUC on devices that were held out."""
    study = inputs.population
    results = Results()
    settings = inputs.config.fit.prediction
    seed = inputs.config.fit.seed
    if not (settings.enabled or inputs.is_asked_for):
        return results.skip("prediction_off", _("set enabled = true under [fit.prediction], or use --only prediction"))
    if find_spec("sklearn") is None:
        return results.skip("no_scikit_learn", _("it needs scikit-learn: install the extra called predict"))
    from tablets.stats.prediction import compare_predictors

    of_the_profile = [name for name in study.profile.predictors if name in study.covariates.factors]
    variables = list(
        dict.fromkeys([*study.covariates.known_at_start, *of_the_profile, *study.covariates.numeric_at_start])
    )
    if not variables:
        return results.skip("no_covariates", _("it needs covariates"))
    design = build_design(study.covariates, Model.additive("prediction", variables), study.first_lives)
    data = design.data
    assert data.weight is not None
    row_of_device = np.repeat(np.arange(len(data.stop)), data.weight.astype(np.intp))
    if len(row_of_device) > _MOST_DEVICES:
        row_of_device = np.random.default_rng(seed).choice(row_of_device, _MOST_DEVICES, replace=False)
    time = data.stop[row_of_device]
    event = data.event[row_of_device]
    pattern = data.pattern[row_of_device]
    horizon = settings.horizon or study.profile.usual_horizon or float(np.median(time))

    school = (
        clusters_of(study.covariates, study.lives[design.lives["episode_row"]])[row_of_device]
        if study.covariates.school
        else None
    )
    performances = compare_predictors(time, event, data.patterns, pattern, horizon=horizon, seed=seed, cluster=school)
    for performance in performances:
        results.add(PREDICTION, **vars(performance), horizon=horizon, n=len(time), predictors=" + ".join(variables))
    if any(performance.beats_guessing for performance in performances):
        best = max(performances, key=lambda performance: performance.auc)
        results.summary.append(
            (_("Prediction"), _("best AUC {auc:.3f} ({model})", auc=best.auc, model=_in_words(best.model)))
        )
    else:
        results.summary.append((_("Prediction"), _("no model beats guessing")))
    return results


def _in_words(model: str) -> str:
    kind, *layers = model.split()
    if kind == "network":
        return _("network {layers}", layers=layers[0])
    return _("logistic") if kind == "logistic" else model


def findings(stored: StoredTables) -> Iterator[Finding]:
    """Give the best model's area under the ROC curve."""
    models = stored.read(PREDICTION)
    for row in models.drop_nulls("verdict").to_dicts():
        auc = finding("prediction", "auc", PREDICTION, row, "auc", "auc_")
        yield auc | {"n": row["n"], "time": row["horizon"], "p": _p_of_the_best(row, models.height)}


def _p_of_the_best(model: dict[str, Any], tried: int) -> float:
    """Return the p-value of the AUC being one half, corrected by Bonferroni's rule for the models that were tried."""
    if not model["beats_guessing"]:
        return 1.0
    with np.errstate(divide="ignore"):
        z = Z95 * np.divide(model["auc"] - 0.5, model["auc"] - model["auc_lower"])
    return min(1.0, tried * float(normal_p(z)))


ANALYSIS = Analysis(
    analyse,
    tables=(PREDICTION,),
    findings=findings,
    settings=("fit.prediction", "fit.seed"),
    on_request=True,
)
