"""Kaplan-Meier and Nelson-Aalen curves, and the tests that compare them, for every life and group."""

from itertools import combinations

import numpy as np
import polars as pl

from tablets.fit.grids import round_step, stored_places
from tablets.fit.results import Results
from tablets.fit.study import Factor, Sample, Study
from tablets.pipeline.tables import Note
from tablets.stats.arrays import Z95, ratio, sum_before
from tablets.stats.curves import Curve, Estimate, kaplan_meier, median, nelson_aalen, restricted_mean
from tablets.stats.errors import CannotFit
from tablets.stats.inference import holm
from tablets.stats.rank_tests import GroupTable, group_table, rank_test

WORKER_SECONDS = 1
_TESTS = {"logrank": 0, "peto": 1}
_THESIS_STEP_DAYS = 90
_MAX_LEVELS_IN_PAIRS = 30
_MAX_LIFE_TABLE_ROWS = 2_000


def analyse(study: Study) -> Results:
    results = Results()
    longest = float(study.lives["duration"].to_numpy().max())
    thesis_step = study.fleet.unit == "days" and (study.fleet.source == "tables" or 540 <= longest <= 2_700)
    step = study.config.fit.life_table_step or (_THESIS_STEP_DAYS if thesis_step else round_step(longest, 15))
    step = max(step, longest / _MAX_LIFE_TABLE_ROWS)
    for variable in (name for name in study.groups if name not in study.few_levelled):
        with results.attempt(variable):
            Factor.of(study.lives[variable])
    for life, lives in study.by_life.items():
        _add_life(results, study, life, lives, step)
    _compare_lives(results, study)
    if "rank_pairs" in results.pieces:
        _correct_pairs(results, study)
    return results


def _correct_pairs(results: Results, study: Study) -> None:
    """In a worker, since loading statsmodels takes as long as all the curves."""
    pairs = results.table("rank_pairs")
    del results.pieces["rank_pairs"]
    corrected = (
        pl.col("p").map_batches(lambda p: pl.Series(holm(p.to_numpy())), pl.Float64).over("life", "variable", "test")
    )
    results.add_frame("rank_pairs", pairs.with_columns(p_holm=corrected))


def _add_life(results: Results, study: Study, life: int, lives: pl.DataFrame, step: float) -> None:
    sample = Sample.of(lives)
    is_first = life == study.first_life

    def add_curve(variable: str, level: str, own: Sample) -> Estimate:
        curve = kaplan_meier(own.risk_table(), study.config.fit.interval)
        keys: dict[str, str | int] = {"life": life, "variable": variable, "level": level}
        _add_steps(results, curve, step, **keys)
        if is_first and variable != "all":
            _add_log_log(results, curve, **keys)
        return _add_summary(results, curve, sample.time[-1], **keys)

    add_curve("all", "all", sample)
    for variable in study.few_levelled:
        factor = Factor.of(lives[variable])
        means = {level: add_curve(variable, level, sample[rows]) for level, rows in factor.masks()}
        if is_first and (missing := int(sample.weight[factor.code < 0].sum())):
            message = f"{missing:,} lives have no {variable}, and are left out of its groups."
            results.notes.append(Note("missing_level", message, {"variable": variable, "n": missing}))
        if len(means) < 2:
            continue
        reference = study.reference(variable, factor.levels)
        others = [level for level in means if level != reference]
        difference = np.array([means[level].value for level in others]) - means[reference].value
        std_err = np.hypot([means[level].std_err for level in others], means[reference].std_err)
        interval = {"lower": difference - Z95 * std_err, "upper": difference + Z95 * std_err}
        keys = {"life": life, "variable": variable, "level": others, "reference": reference, "limit": sample.time[-1]}
        results.add("rmean_differences", **keys, difference=difference, std_err=std_err, **interval)
        with results.attempt(variable, tell=is_first):
            _add_tests(results, sample, factor, life, variable)


def _add_steps(results: Results, curve: Curve, step: float, **keys: str | int) -> None:
    table = curve.table
    deaths = sum_before(table.events).astype(np.int64)
    censored = sum_before(table.censored).astype(np.int64)
    bands = ("survival", "std_err", "lower", "upper")
    at = stored_places(len(table.time))
    hazard, hazard_std_err = nelson_aalen(table)
    results.add(
        "km_curve",
        **keys,
        time=table.time[at],
        at_risk=table.at_risk[at].astype(np.int64),
        events=np.diff(deaths[at + 1], prepend=0),
        censored=np.diff(censored[at + 1], prepend=0),
        **{name: getattr(curve, name)[at] for name in bands},
        cumulative_hazard=hazard[at],
        cumulative_hazard_se=hazard_std_err[at],
    )
    times = np.arange(table.time[-1] // step + 1) * step
    past = np.searchsorted(table.time, times, side="right")
    results.add(
        "life_table",
        **keys,
        time=times,
        at_risk=table.at_risk_at(times).astype(np.int64),
        events=np.diff(deaths[past], prepend=0),
        censored=np.diff(censored[past], prepend=0),
        **{name: curve.at(times, name) for name in bands},
    )


def _add_log_log(results: Results, curve: Curve, **keys: str | int) -> None:
    time = curve.table.time
    at = np.unique(np.searchsorted(time, np.geomspace(time[0], time[-1], 150), side="right") - 1)
    at = at[(curve.survival[at] > 0) & (curve.survival[at] < 1)]
    if len(at):
        results.add("log_log", **keys, time=time[at], log_log=np.log(-np.log(curve.survival[at])))


def _add_summary(results: Results, curve: Curve, limit: float, **keys: str | int) -> Estimate:
    table = curve.table
    mean = restricted_mean(curve, limit)
    middle, lower, upper = (median(table.time, values) for values in (curve.survival, curve.lower, curve.upper))
    counts = {"n": int(table.at_risk[0]), "events": int(table.events.sum())}
    medians = {"median": middle, "median_lower": lower, "median_upper": upper}
    results.add("km_summary", **keys, **counts, **medians, rmean=mean.value, rmean_se=mean.std_err, rmean_limit=limit)
    if keys["variable"] == "all" and keys["life"] in (1, 2):
        value = "not reached" if np.isnan(middle) else f"{middle:,.1f}"
        results.summary.append((f"Median of life {keys['life']}", value))
        if np.isnan(middle):
            message = f"Life {keys['life']} has no median: its curve never falls to one half."
            results.notes.append(Note("median_not_reached", message, {"life": keys["life"]}))
    return mean


def _add_tests(
    results: Results, sample: Sample, factor: Factor, life: int | None, variable: str, first_two: bool = False
) -> None:
    """The test is of all levels, or of the first two; the pairs are of all."""
    known = factor.code >= 0
    sample = sample[known]
    code = factor.code[known]
    table = group_table(sample.time, sample.event, code, len(factor.levels), sample.weight)
    tested = table.pair(0, 1) if first_two else table
    sizes = np.bincount(code, sample.weight).astype(np.int64)
    for name, rho in _TESTS.items():
        test = rank_test(tested, rho)
        keys = {"life": life, "variable": variable, "test": name}
        results.add("rank_tests", **keys, chisq=test.chisq, df=test.df, p=test.p)
        squared = (test.observed - test.expected) ** 2
        count = len(test.observed)
        results.add(
            "rank_groups",
            **keys,
            level=factor.levels[:count],
            n=sizes[:count],
            observed=test.observed,
            expected=test.expected,
            squared_over_expected=ratio(squared, test.expected, np.nan),
            squared_over_variance=ratio(squared, test.variance, np.nan),
        )
    # Of very many levels, the pairs are those of the largest.
    compared = sorted(np.argsort(-sizes, kind="stable")[:_MAX_LEVELS_IN_PAIRS])
    _add_pairs(results, table, {int(code): factor.levels[code] for code in compared}, life=life, variable=variable)


def _add_pairs(results: Results, table: GroupTable, levels: dict[int, str], **keys: str | int | None) -> None:
    rows = []
    for first, second in combinations(levels, 2):
        pair = table.pair(first, second)
        for name, rho in _TESTS.items():
            try:
                test = rank_test(pair, rho)
                rows.append((name, levels[second], levels[first], test.chisq, test.p))
            except CannotFit:
                rows.append((name, levels[second], levels[first], np.nan, np.nan))
    tests, level, reference, chisq, p = map(np.array, zip(*rows, strict=True))
    results.add("rank_pairs", **keys, test=tests, level=level, reference=reference, chisq=chisq, p=p)


def _compare_lives(results: Results, study: Study) -> None:
    """The first life against the second, as in the thesis, and pairs among the first four. `life` is null here."""
    numbers = list(study.by_life)[:4]
    if len(numbers) > 1:
        lives = pl.concat(study.by_life[life].select("duration", "event", "count", "life") for life in numbers)
        with results.attempt("life"):
            factor = Factor(list(map(str, numbers)), np.searchsorted(numbers, lives["life"].to_numpy()))
            _add_tests(results, Sample.of(lives), factor, None, "life", first_two=True)
