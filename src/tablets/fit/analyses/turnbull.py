"""Lives known only to an interval: given so, or because a failure is reported some days after it happens."""

import numpy as np

from tablets.fit.grids import even_times
from tablets.fit.results import Results
from tablets.fit.study import Factor, Sample, Study
from tablets.stats.arrays import Floats
from tablets.stats.curves import kaplan_meier, median
from tablets.stats.turnbull import IntervalLives, Turnbull

TAKES_INTERVALS = True
_MOST_DISTINCT_TIMES = 3_000


def analyse(study: Study) -> Results:
    results = Results()
    delay = study.config.fit.turnbull.reporting_delay
    if study.fleet.interval_censored:
        for life, lives in study.by_life.items():
            lower, upper, weight = (lives[name].to_numpy().astype(float) for name in ("lower", "upper", "count"))
            groups = [("all", "all", weight > 0)]
            groups += [(name, *masked) for name in study.few_levelled for masked in Factor.of(lives[name]).masks()]
            for variable, level, rows in groups:
                with results.attempt(f"life {life}"):
                    _add(
                        results,
                        study,
                        lower[rows],
                        upper[rows],
                        weight[rows],
                        life=life,
                        variable=variable,
                        level=level,
                    )
    elif delay:
        for life in list(study.by_life)[:2]:
            with results.attempt(f"life {life}"):
                _add_delayed(results, study, life, delay)
    else:
        results.skip("no_delay", "set reporting_delay under [fit.turnbull]")
    return results


def _add(results: Results, study: Study, lower: Floats, upper: Floats, weight: Floats, **keys: str | int) -> Turnbull:
    lives = IntervalLives(lower, upper, weight)
    fit = lives.fit()
    results.add("turnbull", **keys, left=fit.left, right=fit.right, mass=fit.mass, survival=fit.survival)
    times = even_times(max(lower.max(), np.max(upper, where=np.isfinite(upper), initial=0)))
    replicates = study.config.fit.turnbull.bootstrap
    low, high = lives.bootstrap(times, replicates, study.rng()) if replicates else (np.nan, np.nan)
    results.add("turnbull_curve", **keys, time=times, survival=fit.at(times), lower=low, upper=high)
    counts = {"n": int(weight.sum()), "events": int(weight @ np.isfinite(upper))}
    results.add("turnbull_summary", **keys, **counts, median=fit.median())
    if keys["variable"] == "all":
        value = "not reached" if np.isnan(fit.median()) else f"{fit.median():,.1f}"
        results.summary.append((f"Turnbull's median of life {keys['life']}", value))
    return fit


def _add_delayed(results: Results, study: Study, life: int, delay: float) -> None:
    """Each death happened in the `delay` before it was recorded."""
    sample = Sample.of(study.by_life[life])
    curve = kaplan_meier(sample.risk_table())
    time = sample.time
    if len(curve.table.time) > _MOST_DISTINCT_TIMES:
        # Whole days for a delay in days: finer times would add thousands of intervals and no information.
        step = delay / np.ceil(delay) if study.fleet.unit == "days" else delay / np.ceil(delay / time[-1] * 1_000)
        time = np.maximum(np.rint(time / step), 1)
        lower = np.maximum(time - np.rint(delay / step), 0) * step
        upper = time * step
    else:
        lower = np.maximum(time - delay, 0)
        upper = time
    lower = np.where(sample.event, lower, upper)
    upper = np.where(sample.event, upper, np.inf)
    fit = _add(results, study, lower, upper, sample.weight, life=life, variable="all", level="all")
    times = even_times(sample.time[-1], 1001)
    shift = fit.at(times) - curve.at(times)
    largest = np.abs(shift).argmax()
    medians = {"median_recorded": median(curve.table.time, curve.survival), "median_delayed": fit.median()}
    results.add("reporting_delay", life=life, delay=delay, **medians, largest_shift=shift[largest], at=times[largest])
