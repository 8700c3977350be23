"""How the risk of death depends on the time since the last repair."""

import numpy as np

from tablets.fit.results import Results
from tablets.fit.study import Study
from tablets.schema.decisions import AFTER_REPAIR, AFTER_REPAIR_BASELINE, AFTER_REPAIR_MODEL
from tablets.stats.gap_time import GapLives, fit_gap_risk

# Ages are rounded up to whole steps, which makes the risk sets a small table.
_WHOLE_DAYS_BETWEEN = (100, 10_000)
_STEPS_OTHERWISE = 1_500


def analyse(study: Study) -> Results:
    results = Results()
    lives = study.timeline
    settings = study.config.fit.after_repair
    if lives is None:
        return results.skip("no_later_lives", "it needs devices followed into a second life")

    step = _step(float(lives["exit"].to_numpy().max()), study.fleet.unit)
    start = np.ceil(lives["entry"].to_numpy() / step).astype(np.intp)
    stop = np.ceil(lives["exit"].to_numpy() / step).astype(np.intp)
    device = lives["device"].to_numpy()
    fold_of_device = study.rng().integers(settings.folds, size=device.max() + 1)
    gap_lives = GapLives(
        start=start,
        stop=np.maximum(stop, start + 1),
        event=lives["event"].to_numpy(),
        repaired=lives["life"].to_numpy() > 1,
        fold=fold_of_device[device],
    )
    risk = fit_gap_risk(gap_lives, bins=settings.bins, prior=settings.kernel)

    results.add(
        AFTER_REPAIR,
        left=risk.edges[:-1] * step,
        right=risk.edges[1:] * step,
        centre=risk.centre * step,
        events=risk.deaths.astype(np.int64),
        raw=risk.raw,
        psi=risk.smooth,
        lower=risk.lower,
        upper=risk.upper,
    )
    results.add(
        AFTER_REPAIR_MODEL,
        kernel=settings.kernel,
        amplitude=risk.amplitude,
        length=risk.length * step,
        chisq=risk.chisq,
        df=len(risk.raw),
        p=risk.p,
    )
    results.add(AFTER_REPAIR_BASELINE, time=risk.age * step, baseline=risk.baseline, nelson_aalen=risk.nelson_aalen)
    return results


def _step(longest: float, unit: str) -> float:
    fewest, most = _WHOLE_DAYS_BETWEEN
    if unit == "days" and fewest < longest < most:
        return 1.0
    return longest / _STEPS_OTHERWISE
