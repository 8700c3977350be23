"""Lives known only to an interval: given so, or because a failure is reported some days after it happens."""

from typing import Any

import numpy as np

from tablets.fit.grids import even_times
from tablets.fit.observed import observed_lives
from tablets.fit.results import Results
from tablets.fit.study import Study, all_and_each_level
from tablets.language import _
from tablets.schema.columns import ALL
from tablets.schema.small_samples import REPORTING_DELAY, TURNBULL, TURNBULL_CURVE, TURNBULL_SUMMARY
from tablets.stats.curves import kaplan_meier, median
from tablets.stats.observed_lives import ObservedLives
from tablets.stats.summaries import quantiles
from tablets.stats.truncated_turnbull import interval_lives
from tablets.stats.turnbull import Turnbull
from tablets.units import written_time

TAKES_INTERVALS = True
TAKES_LATE_ENTRY = True
_SHARE_WELL_OBSERVED = 0.1
_MOST_DISTINCT_TIMES = 3_000
_STEPS_WITHOUT_DAYS = 1_000
_POINTS_COMPARED = 1_001


def analyse(study: Study) -> Results:
    results = Results()
    delay = study.config.fit.turnbull.reporting_delay
    if study.fleet.interval_censored:
        for life in study.by_life:
            _add_inspected(results, study, life)
    elif study.fleet.late_entry:
        results.skip("needs_whole_lives", _("it cannot take lives that enter late"))
    elif delay:
        for life in list(study.by_life)[:2]:
            with results.attempt(f"life {life}"):
                _add_delayed(results, study, life, delay)
    else:
        results.skip("no_delay", _("set reporting_delay under [fit.turnbull]"))
    return results


def _add_inspected(results: Results, study: Study, life: int) -> None:
    lives = study.by_life[life]
    for variable, level, rows in all_and_each_level(lives, study.few_levelled):
        with results.attempt(f"life {life}"):
            bounds = observed_lives(study, lives.filter(rows))
            _add(results, study, bounds, {"life": life, "variable": variable, "level": level})


def _add(results: Results, study: Study, bounds: ObservedLives, keys: dict[str, Any]) -> Turnbull:
    lives = interval_lives(bounds.lower, bounds.upper, bounds.weight, bounds.entry)
    fit = lives.fit()
    results.add(TURNBULL, **keys, left=fit.left, right=fit.right, mass=fit.mass, survival=fit.survival)

    origin = float(bounds.entry.min())
    times = even_times(bounds.longest, origin=origin)
    lower = upper = None
    if replicates := study.config.fit.turnbull.bootstrap:
        lower, upper = lives.bootstrap(times, replicates, study.rng())
    results.add(TURNBULL_CURVE, **keys, time=times, survival=fit.at(times), lower=lower, upper=upper)

    middle = fit.median()
    last_age = quantiles(bounds.lower, bounds.weight, [1 - _SHARE_WELL_OBSERVED])[0]
    results.add(
        TURNBULL_SUMMARY,
        **keys,
        n=int(bounds.weight.sum()),
        events=int(bounds.deaths),
        median=middle,
        last_age=last_age,
        share_failed=1 - fit.at(np.array([last_age]))[0],
        observed_from=origin,
    )
    if keys["variable"] == ALL:
        value = _("not reached") if np.isnan(middle) else written_time(middle, study.fleet.unit)
        results.summary.append((_("Turnbull's median of life {life}", life=keys["life"]), value))
    return fit


def _add_delayed(results: Results, study: Study, life: int, delay: float) -> None:
    """Each death happened in the `delay` before it was recorded."""
    sample = study.sample(life)
    recorded = kaplan_meier(sample.risk_table())
    longest = sample.time[-1]
    if len(recorded.table.time) > _MOST_DISTINCT_TIMES:
        # Whole days for a delay in days: finer times would add thousands of intervals and no information.
        if study.fleet.unit == "days":
            step = delay / np.ceil(delay)
        else:
            step = delay / np.ceil(delay / longest * _STEPS_WITHOUT_DAYS)
        steps = np.maximum(np.rint(sample.time / step), 1)
        earliest = np.maximum(steps - np.rint(delay / step), 0) * step
        latest = steps * step
    else:
        earliest = np.maximum(sample.time - delay, 0)
        latest = sample.time
    bounds = ObservedLives(
        lower=np.where(sample.event, earliest, latest),
        upper=np.where(sample.event, latest, np.inf),
        entry=np.zeros(len(latest)),
        weight=sample.weight,
    )
    delayed = _add(results, study, bounds, {"life": life, "variable": ALL, "level": ALL})

    times = even_times(longest, _POINTS_COMPARED)
    shift = delayed.at(times) - recorded.at(times)
    largest = np.abs(shift).argmax()
    results.add(
        REPORTING_DELAY,
        life=life,
        delay=delay,
        median_recorded=median(recorded.table.time, recorded.survival),
        median_delayed=delayed.median(),
        largest_shift=shift[largest],
        at=times[largest],
    )
