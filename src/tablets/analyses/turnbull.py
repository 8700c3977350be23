"""Lives known only to an interval: given so, or because a failure is reported some days after it happens."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tablets.config.fit import FitSettings
from tablets.language import _
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.spec import Counted, OwnCount, TableSpec
from tablets.records.units import written_time
from tablets.stats.curves import kaplan_meier, median
from tablets.stats.observed_lives import ObservedLives
from tablets.stats.summaries import quantiles
from tablets.stats.truncated_turnbull import interval_lives
from tablets.stats.turnbull import Turnbull
from tablets.stats.turnbull_band import turnbull_band
from tablets.study.analysis import Analysis, Inputs
from tablets.study.findings import Finding, StoredTables, finding
from tablets.study.grids import even_times
from tablets.study.observed import observed_lives
from tablets.study.population import Population, all_and_each_level

TURNBULL = TableSpec(
    "turnbull",
    "The intervals that carry mass in Turnbull's estimate.",
    columns={
        **col.BY_GROUP,
        "left": col.time("Where the interval starts"),
        "right": col.time("Where it ends; infinite for those who outlive every inspection"),
        "mass": col.share("The chance of dying in it"),
        "survival": col.share("The share alive at its end"),
    },
    keys=("life", "variable", "level", "left", "right"),
    min_cell=Counted.BY_GROUP,
)

TURNBULL_CURVE = TableSpec(
    "turnbull_curve",
    "That estimate at even steps, with its 95% band.",
    columns={
        **col.BY_GROUP,
        "time": col.AGE,
        "survival": col.SURVIVAL,
        "lower": col.LOWER,
        "upper": col.UPPER,
    },
    keys=("life", "variable", "level", "time"),
    min_cell=Counted.BY_GROUP,
)

TURNBULL_SUMMARY = TableSpec(
    "turnbull_summary",
    "Its median.",
    columns={
        **col.BY_GROUP,
        "n": col.N,
        "events": col.EVENTS,
        "median": col.time("The median life"),
        "last_age": col.time("The greatest age at which a tenth of the lives were seen working"),
        "share_failed": col.number("The share that has failed by that age"),
        "observed_from": col.time(
            "The least age at which any of its lives is observed; it is of those that reach that"
        ),
    },
    keys=("life", "variable", "level"),
    min_cell=OwnCount("n"),
)

REPORTING_DELAY = TableSpec(
    "reporting_delay",
    "What changes if deaths are recorded late.",
    columns={
        "life": col.LIFE,
        "delay": col.time("The longest delay"),
        "median_recorded": col.time("The median as recorded"),
        "median_delayed": col.time("The median with the delay"),
        "largest_shift": col.number("The largest change in survival"),
        "at": col.time("The age at which it is"),
    },
    keys=("life",),
    min_cell=Counted.BY_GROUP,
)


_SHARE_WELL_OBSERVED = 0.1
_MOST_DISTINCT_TIMES = 3_000
_STEPS_WITHOUT_DAYS = 1_000
_POINTS_COMPARED = 1_001


def analyse(inputs: Inputs) -> Results:
    """Estimate Turnbull's curve of inspected lives, or of exact ones whose failures may have been reported late."""
    study = inputs.population
    results = Results()
    settings = inputs.config.fit
    delay = settings.turnbull.reporting_delay
    if study.kind.interval_censored:
        for life in study.by_life:
            _add_inspected(results, study, life, settings)
    elif study.kind.late_entry:
        results.skip("needs_whole_lives", _("it cannot take lives that enter late"))
    elif delay:
        for life in list(study.by_life)[:2]:
            with results.attempt(f"life {life}"):
                _add_delayed(results, study, life, delay, settings)
    else:
        results.skip("no_delay", _("set reporting_delay under [fit.turnbull]"))
    return results


def _add_inspected(results: Results, study: Population, life: int, settings: FitSettings) -> None:
    lives = study.by_life[life]
    for variable, level, rows in all_and_each_level(lives, study.covariates.few_levelled):
        with results.attempt(f"life {life}"):
            bounds = observed_lives(lives.filter(rows), study.kind)
            _add(results, bounds, study.kind.unit, settings, {"life": life, "variable": variable, "level": level})


def _add(results: Results, bounds: ObservedLives, unit: str, settings: FitSettings, keys: dict[str, Any]) -> Turnbull:
    fit = interval_lives(bounds.lower, bounds.upper, bounds.weight, bounds.entry).fit()
    results.add(TURNBULL, **keys, left=fit.left, right=fit.right, mass=fit.mass, survival=fit.survival)

    origin = float(bounds.entry.min())
    times = even_times(bounds.longest, origin=origin)
    lower = upper = None
    if replicates := settings.turnbull.bootstrap:
        lower, upper = turnbull_band(bounds, times, replicates, np.random.default_rng(settings.seed))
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
        value = _("not reached") if np.isnan(middle) else written_time(middle, unit)
        results.summary.append((_("Turnbull's median of life {life}", life=keys["life"]), value))
    return fit


def _add_delayed(results: Results, study: Population, life: int, delay: float, settings: FitSettings) -> None:
    """Take each failure to lie in the `delay` before it was recorded, and store how far that moves the curve."""
    sample = study.sample(life)
    recorded = kaplan_meier(sample.risk_table())
    longest = sample.time[-1]
    if len(recorded.table.time) > _MOST_DISTINCT_TIMES:
        # Whole days for a delay in days: finer times would add thousands of intervals and no information.
        if study.kind.unit == "days":
            step = delay / np.ceil(delay)
        else:
            step = delay / np.ceil(delay / longest * _STEPS_WITHOUT_DAYS)
        steps = np.maximum(np.rint(sample.time / step), 1)
        earliest = np.maximum(steps - np.rint(delay / step), 0) * step
        latest = steps * step
    else:
        earliest = np.maximum(sample.time - delay, 0)
        latest = sample.time
    bounds = ObservedLives.from_intervals(
        lower=np.where(sample.event, earliest, latest),
        upper=np.where(sample.event, latest, np.inf),
        weight=sample.weight,
    )
    delayed = _add(results, bounds, study.kind.unit, settings, {"life": life, "variable": ALL, "level": ALL})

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


def findings(stored: StoredTables) -> Iterator[Finding]:
    """Give the median of inspected lives, or else the median once the reporting delay is allowed for."""
    shifts = stored.read(REPORTING_DELAY)
    for row in stored.read(TURNBULL_SUMMARY).filter(variable=ALL).head(1).to_dicts():
        if shifts.is_empty():  # the lives were inspected
            how_long = finding("median", "median", TURNBULL_SUMMARY, row, "median")
            if row["median"] is None and row["share_failed"]:
                how_long = finding("median", "share_failed", TURNBULL_SUMMARY, row, "share_failed")
                how_long["time"] = row["last_age"]
            yield how_long | {"n": row["n"], "events": row["events"]}
        for shift in shifts.head(1).drop_nulls(["median_recorded", "median_delayed"]).to_dicts():
            yield finding("delay", "median", REPORTING_DELAY, shift, "median_delayed") | {"n": row["n"]}


ANALYSIS = Analysis(
    analyse,
    tables=(TURNBULL, TURNBULL_CURVE, TURNBULL_SUMMARY, REPORTING_DELAY),
    findings=findings,
    settings=("fit.turnbull", "fit.seed"),
    takes_intervals=True,
    takes_late_entry=True,
    on_request=True,
)
