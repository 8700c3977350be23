"""Kaplan-Meier and Nelson-Aalen curves, and the tests that compare them, for every life and group."""

from typing import Any

import numpy as np
import polars as pl

from tablets.analyses.curves.findings import findings_on_lives
from tablets.analyses.curves.rank_tests import add_rank_tests
from tablets.analyses.curves.tables import (
    BETWEEN_FAILURES,
    KM_CURVE,
    KM_SUMMARY,
    LIFE_TABLE,
    LOG_LOG,
    RMEAN_DIFFERENCES,
    TABLES,
)
from tablets.config.fit import FitSettings
from tablets.language import _, ngettext
from tablets.pipeline.problems import Note
from tablets.pipeline.results import Results
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.tables import once_each
from tablets.records.units import written_time, year_in
from tablets.stats.arrays import sum_before
from tablets.stats.curves import Curve, kaplan_meier, median, nelson_aalen, quantile, restricted_mean
from tablets.stats.inference import wald_interval
from tablets.study.analysis import Analysis, Inputs
from tablets.study.factors import Factor
from tablets.study.follow_up import rests_on_few
from tablets.study.grids import life_table_step, stored_rows_around
from tablets.study.late_entry import note_thin_ages, notes_withholding_the_median, start_together
from tablets.study.population import Population
from tablets.study.sample import Sample

_LOG_LOG_POINTS = 150
_LIVES_COMPARED = 4
_MOST_QUARTERS = 200


def analyse(inputs: Inputs) -> Results:
    """Store what `survfit` and `survdiff` give for each life, whole and by each group."""
    study = inputs.population
    results = Results()
    for variable in study.covariates.groups:
        if variable in study.covariates.many_levelled:
            with results.attempt(variable):
                Factor.comparable(study.lives[variable])  # which says why it cannot be compared
    # These take the most memory, so they are worked out before the curves fill it.
    of_all_lives = Results()
    _compare_lives(of_all_lives, study)
    _add_between_failures(of_all_lives, study)
    for life in study.by_life:
        _add_life(results, study, life, inputs.config.fit)
    results.extend(of_all_lives)
    results.notes = once_each(results.notes)
    return results


def _add_life(results: Results, study: Population, life: int, settings: FitSettings) -> None:
    lives = study.lives_numbered(life, *study.covariates.few_levelled)
    sample = Sample.from_lives(lives)
    doubts = notes_withholding_the_median(study) if life == study.first_life else []
    results.notes += doubts
    is_withheld = bool(doubts)

    def add(results: Results, variable: str) -> None:
        if variable == ALL:
            keys = {"life": life, "variable": ALL, "level": ALL}
            _add_curve(results, study, settings, sample, sample.time[-1], keys, is_withheld=is_withheld)
        else:
            _add_variable(
                results,
                study,
                settings,
                life,
                sample,
                Factor.comparable(lives[variable]),
                variable,
                is_withheld=is_withheld,
            )

    results.add_each(add, [ALL, *study.covariates.few_levelled], rows=lives.height)


def _add_variable(
    results: Results,
    study: Population,
    settings: FitSettings,
    life: int,
    sample: Sample,
    factor: Factor,
    variable: str,
    *,
    is_withheld: bool,
) -> None:
    is_first = life == study.first_life
    limit = sample.time[-1]
    curves = {}
    for level, rows in factor.masks():
        keys = {"life": life, "variable": variable, "level": level}
        curves[level] = _add_curve(results, study, settings, sample[rows], limit, keys, is_withheld=is_withheld)
    missing = int(sample.weight[factor.code < 0].sum())
    if is_first and missing and variable not in study.covariates.of_repairs:
        message = ngettext(
            "{n} life has no {variable}, and is left out of its groups.",
            "{n} lives have no {variable}, and are left out of its groups.",
            missing,
            variable=variable,
        )
        results.notes.append(Note("missing_level", message, {"variable": variable, "n": missing}))
    if len(curves) < 2:
        return
    reference = study.covariates.reference(variable, factor.levels)
    for level, curve in curves.items():
        if level != reference:
            keys = {"life": life, "variable": variable, "level": level, "reference": reference}
            _add_difference(results, curve, curves[reference], limit, keys)
    with results.attempt(variable, warn=is_first):
        add_rank_tests(results, sample, factor, life=life, variable=variable)


def _add_curve(
    results: Results,
    study: Population,
    settings: FitSettings,
    group: Sample,
    limit: float,
    keys: dict[str, Any],
    *,
    is_withheld: bool,
) -> Curve:
    life, variable = keys["life"], keys["variable"]
    curve = kaplan_meier(group.risk_table(), settings.interval)
    if life == study.first_life and variable != ALL:
        results.notes += note_thin_ages(curve.table, variable)
        _add_log_log(results, curve, keys)
    _add_steps(
        results, curve, life_table_step(study.longest, study.kind, settings.life_table_step), study.kind.unit, keys
    )
    if variable == ALL and life <= 2 and not is_withheld:
        _add_median_to_summary(results, curve, life, study.kind.unit)
    _add_summary(results, curve, min(limit, curve.known_to), keys, is_withheld=is_withheld)
    return curve


def _add_steps(results: Results, curve: Curve, step: float, unit: str, keys: dict[str, Any]) -> None:
    table = curve.table
    times = np.arange(table.time[-1] // step + 1) * step
    # The figures give the numbers at risk at the life table's ages, or at quarters of a year.
    quarters = np.arange(_MOST_QUARTERS) * (year_in(unit) or 0) / 4
    deaths_before = sum_before(table.events).astype(np.int64)
    censored_before = sum_before(table.censored).astype(np.int64)
    hazard, hazard_std_err = nelson_aalen(table)
    at = stored_rows_around(table.time, np.append(times, quarters))
    results.add(
        KM_CURVE,
        **keys,
        time=table.time[at],
        at_risk=table.at_risk[at].astype(np.int64),
        events=np.diff(deaths_before[at + 1], prepend=0),
        censored=np.diff(censored_before[at + 1], prepend=0),
        survival=curve.survival[at],
        std_err=curve.std_err[at],
        lower=curve.lower[at],
        upper=curve.upper[at],
        cumulative_hazard=hazard[at],
        cumulative_hazard_se=hazard_std_err[at],
    )

    rows_so_far = np.searchsorted(table.time, times, side="right")
    results.add(
        LIFE_TABLE,
        **keys,
        time=times,
        at_risk=table.at_risk_of_next_end(times).astype(np.int64),
        events=np.diff(deaths_before[rows_so_far], prepend=0),
        censored=np.diff(censored_before[rows_so_far], prepend=0),
        survival=curve.at(times),
        std_err=curve.at(times, "std_err"),
        lower=curve.at(times, "lower"),
        upper=curve.at(times, "upper"),
    )


def _add_log_log(results: Results, curve: Curve, keys: dict[str, Any]) -> None:
    time = curve.table.time
    at = np.unique(np.searchsorted(time, np.geomspace(time[0], time[-1], _LOG_LOG_POINTS), side="right") - 1)
    at = at[(curve.survival[at] > 0) & (curve.survival[at] < 1)]
    if len(at):
        results.add(LOG_LOG, **keys, time=time[at], log_log=np.log(-np.log(curve.survival[at])))


def _add_summary(results: Results, curve: Curve, limit: float, keys: dict[str, Any], *, is_withheld: bool) -> None:
    table = curve.table
    mean = restricted_mean(curve, limit)
    of_the_median = {
        "median": median(table.time, curve.survival),
        "median_lower": median(table.time, curve.lower),
        "median_upper": median(table.time, curve.upper),
        "at_risk_at_median": _at_risk_at_median(curve),
    }
    results.add(
        KM_SUMMARY,
        **keys,
        n=int(table.size),
        events=int(table.events.sum()),
        **(dict.fromkeys(of_the_median) if is_withheld else of_the_median),
        rmean=mean.value,
        rmean_se=mean.std_err,
        rmean_limit=limit,
        observed_from=table.origin,
        is_withheld=is_withheld,
    )


def _at_risk_at_median(curve: Curve) -> int | None:
    reached = np.flatnonzero(curve.table.time <= median(curve.table.time, curve.survival))
    return int(curve.table.at_risk[reached[-1]]) if len(reached) else None


def _add_median_to_summary(results: Results, curve: Curve, life: int, unit: str) -> None:
    middle = median(curve.table.time, curve.survival)
    label = _("Median of life {life}", life=life)
    if np.isnan(middle):
        results.summary.append((label, _("not reached")))
        message = _("Life {life} has no median: its curve never falls to one half.", life=life)
        results.notes.append(Note("median_not_reached", message, {"life": life}))
    elif rests_on_few(at_risk := _at_risk_at_median(curve), curve.table.size):
        unreliable = _("{median}, unreliable: only {n} are then at risk", median=written_time(middle, unit), n=at_risk)
        results.summary.append((label, unreliable))
    else:
        results.summary.append((label, written_time(middle, unit)))


def _add_difference(results: Results, curve: Curve, reference: Curve, longest: float, keys: dict[str, Any]) -> None:
    """Store the difference of two restricted means, both taken up to the last age at which both curves are known."""
    limit = min(longest, curve.known_to, reference.known_to)
    if not start_together(curve.table.origin, reference.table.origin, limit):
        return
    mean = restricted_mean(curve, limit)
    reference_mean = restricted_mean(reference, limit)
    difference = mean.value - reference_mean.value
    std_err = np.hypot(mean.std_err, reference_mean.std_err)
    lower, upper = wald_interval(difference, std_err)
    results.add(
        RMEAN_DIFFERENCES, **keys, limit=limit, difference=difference, std_err=std_err, lower=lower, upper=upper
    )


def _compare_lives(results: Results, study: Population) -> None:
    """Test the first life against the second, as the thesis does, and each pair among the first few."""
    numbers = list(study.by_life)[:_LIVES_COMPARED]
    if len(numbers) < 2:
        return
    lives = pl.concat(study.lives_numbered(life, "life") for life in numbers)
    factor = Factor(list(map(str, numbers)), np.searchsorted(numbers, lives["life"].to_numpy()))
    with results.attempt("life"):
        add_rank_tests(results, Sample.from_lives(lives), factor, life=None, variable="life", of_first_two=True)


def _add_between_failures(results: Results, study: Population) -> None:
    """Store the quartiles of all the later lives, without intervals, since one device's are not independent."""
    lives = study.lives.select("device", "life", *Sample.columns_in(study.lives)).filter(pl.col("life") > 1)
    if not lives["event"].any():
        return
    sample = Sample.from_lives(lives)
    curve = kaplan_meier(sample.risk_table())
    observed = sample.time if sample.entry is None else sample.time - sample.entry
    deaths = curve.table.events.sum()
    first_quartile, middle, third_quartile = (quantile(curve.table.time, curve.survival, p) for p in (0.25, 0.5, 0.75))
    results.add(
        BETWEEN_FAILURES,
        n=int(lives.filter(pl.col("device").is_first_distinct())["count"].sum()),
        lives=int(curve.table.size),
        events=int(deaths),
        first_quartile=first_quartile,
        median=middle,
        third_quartile=third_quartile,
        mean=sample.weight @ observed / deaths,
    )
    if not np.isnan(middle) and study.lives["life"].n_unique() > 2:
        results.summary.append((_("Median between failures"), written_time(middle, study.kind.unit)))


ANALYSIS = Analysis(
    analyse,
    tables=TABLES,
    findings=findings_on_lives,
    settings=("fit.interval", "fit.life_table_step"),
    takes_late_entry=True,
)
