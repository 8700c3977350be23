"""How the risk of death depends on the time since the last repair."""

import numpy as np

from tablets.fit.results import Results
from tablets.fit.study import Study
from tablets.stats.gap_time import GapLives, fit_gap_risk

_STEPS_WITHOUT_DAYS = 1_500


def analyse(study: Study) -> Results:
    results = Results()
    lives = study.timeline
    settings = study.config.fit.after_repair
    if lives is None:
        return results.skip("no_later_lives", "it needs devices followed into a second life")
    # Ages are rounded up to whole days, which makes the risk sets a small table.
    longest = float(lives["exit"].to_numpy().max())
    step = 1.0 if study.fleet.unit == "days" and 100 < longest < 10_000 else longest / _STEPS_WITHOUT_DAYS
    start, stop = (np.ceil(lives[name].to_numpy() / step).astype(np.intp) for name in ("entry", "exit"))
    device = lives["device"].to_numpy()
    fold = study.rng().integers(settings.folds, size=device.max() + 1)[device]
    event = lives["event"].to_numpy()
    repaired = lives["life"].to_numpy() > 1
    risk = fit_gap_risk(
        GapLives(start, np.maximum(stop, start + 1), event, repaired, fold), bins=settings.bins, prior=settings.kernel
    )
    bins = {"left": risk.edges[:-1] * step, "right": risk.edges[1:] * step, "centre": risk.centre * step}
    psi = {"raw": risk.raw, "psi": risk.smooth, "lower": risk.lower, "upper": risk.upper}
    results.add("after_repair", **bins, events=risk.deaths.astype(np.int64), **psi)
    prior = {"kernel": settings.kernel, "amplitude": risk.amplitude, "length": risk.length * step}
    results.add("after_repair_model", **prior, chisq=risk.chisq, df=len(risk.raw), p=risk.p)
    results.add("after_repair_baseline", time=risk.age * step, baseline=risk.baseline, nelson_aalen=risk.nelson_aalen)
    return results
