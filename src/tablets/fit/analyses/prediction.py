"""Can a first death be told from what is known at delivery? Only the models' performance is stored, never a score."""

from importlib.util import find_spec

import numpy as np

from tablets.fit.design import build_design
from tablets.fit.formulas import Model
from tablets.fit.results import Results
from tablets.fit.study import Study

_MOST_DEVICES = 1_000_000


def analyse(study: Study) -> Results:
    results = Results()
    settings = study.config.fit.prediction
    if not (settings.enabled or "prediction" in study.asked):
        return results.skip("prediction_off", "set enabled = true under [fit.prediction], or use --only prediction")
    if find_spec("sklearn") is None:
        return results.skip("no_scikit_learn", "it needs scikit-learn: install the extra called predict")
    from tablets.stats.prediction import compare_predictors

    if study.fleet.source == "tables":
        variables = [
            *study.known_at_start,
            *(name for name in ("model", "cohort", "grade") if name in study.fleet.factors),
        ]
    else:
        variables = [*study.known_at_start, *(name for name in study.fleet.numeric if name != "first_visit")]
    if not variables:
        return results.skip("no_covariates", "it needs covariates")
    data = build_design(study, Model.additive("prediction", list(dict.fromkeys(variables))), study.first_lives).data
    assert data.weight is not None
    rows = np.repeat(np.arange(len(data.stop)), data.weight.astype(np.intp))
    if len(rows) > _MOST_DEVICES:
        rows = study.rng().choice(rows, _MOST_DEVICES, replace=False)
    time = data.stop[rows]
    horizon = settings.horizon or (365.0 if study.fleet.source == "tables" else float(np.median(time)))
    performances = compare_predictors(
        time, data.event[rows], data.patterns, data.pattern[rows], horizon=horizon, seed=study.config.fit.seed
    )
    for performance in performances:
        results.add(
            "prediction",
            **vars(performance),
            horizon=horizon,
            n=len(rows),
            predictors=" + ".join(dict.fromkeys(variables)),
        )
    best = max(performances, key=lambda performance: performance.auc)
    beats = any(performance.beats_guessing for performance in performances)
    results.summary.append(
        ("Prediction", f"best AUC {best.auc:.3f} ({best.model})" if beats else "no model beats guessing")
    )
    return results
