"""Can a first death be told from what is known at delivery? Only the models' performance is stored, never a score."""

from importlib.util import find_spec

import numpy as np

from tablets.fit.clusters import clusters_of
from tablets.fit.design import build_design
from tablets.fit.formulas import Model
from tablets.fit.results import Results
from tablets.fit.study import Study
from tablets.language import _
from tablets.schema.decisions import PREDICTION

_MOST_DEVICES = 1_000_000


def analyse(study: Study) -> Results:
    results = Results()
    settings = study.config.fit.prediction
    if not (settings.enabled or "prediction" in study.asked):
        return results.skip("prediction_off", _("set enabled = true under [fit.prediction], or use --only prediction"))
    if find_spec("sklearn") is None:
        return results.skip("no_scikit_learn", _("it needs scikit-learn: install the extra called predict"))
    from tablets.stats.prediction import compare_predictors

    of_the_profile = [name for name in study.profile.predictors if name in study.fleet.factors]
    variables = list(dict.fromkeys([*study.known_at_start, *of_the_profile, *study.numeric_at_start]))
    if not variables:
        return results.skip("no_covariates", _("it needs covariates"))
    design = build_design(study, Model.additive("prediction", variables), study.first_lives)
    data = design.data
    assert data.weight is not None
    row_of_device = np.repeat(np.arange(len(data.stop)), data.weight.astype(np.intp))
    if len(row_of_device) > _MOST_DEVICES:
        row_of_device = study.rng().choice(row_of_device, _MOST_DEVICES, replace=False)
    time = data.stop[row_of_device]
    event = data.event[row_of_device]
    pattern = data.pattern[row_of_device]
    horizon = settings.horizon or study.profile.usual_horizon or float(np.median(time))

    school = clusters_of(study, study.lives[design.lives["episode_row"]])[row_of_device] if study.school else None
    performances = compare_predictors(
        time, event, data.patterns, pattern, horizon=horizon, seed=study.config.fit.seed, cluster=school
    )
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
