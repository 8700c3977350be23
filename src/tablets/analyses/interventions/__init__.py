"""Did a measure help? The repairs of the schools that got it, against those of other schools with a like past."""

from contextlib import suppress
from typing import Any

import numpy as np

from tablets.analyses.interventions.counts import FleetMonths
from tablets.analyses.interventions.tables import INTERVENTION_RATES, INTERVENTIONS, ONLY_DESCRIBED
from tablets.fleet.prices import CATALOGUE, Catalogue
from tablets.fleet.service import SERVICE, as_date, has_dates, skipped_without_dates
from tablets.language import _
from tablets.pipeline.problems import Doubt, Note
from tablets.pipeline.results import Results
from tablets.pipeline.schema.columns import ALL
from tablets.records.spelling import natural_key
from tablets.records.units import DAYS_PER_YEAR
from tablets.stats.arrays import Flags, Floats, ratio, sum_by
from tablets.stats.calendar_lives import MONTHS_IN_A_YEAR as YEAR
from tablets.stats.clustered import Ratio
from tablets.stats.errors import CannotFit
from tablets.stats.rollout import Trial, a_year_earlier, conditional_ratio, trials_of
from tablets.study.analysis import Analysis, Inputs

_QUARTER = 3  # months
_QUARTERS_BEFORE = 8


def analyse(inputs: Inputs) -> Results:
    """Judge each measure, on all the repairs and on those of each cause."""
    fleet = inputs.population
    results = Results()
    if Doubt.MEASURES in fleet.doubts:
        message = _("some measures, for the problem that a warning above names")
        results.notes.append(Note("withheld", message, kind="skipped", doubts=(Doubt.MEASURES,)))
    measures = None if fleet.measures is None else fleet.measures.collect()
    if measures is None or measures.is_empty():
        return results if results.notes else results.skip("no_measures", _("add the table medidas"))
    if not has_dates(fleet):
        return skipped_without_dates()

    catalogue = inputs.shared(CATALOGUE)
    months = FleetMonths.of(fleet, inputs.shared(SERVICE), catalogue)
    causes = [ALL, *fleet.causes] if len(fleet.causes) > 1 and Doubt.PARTS not in fleet.doubts else [ALL]
    for name in sorted(measures["measure"].unique(), key=natural_key):
        rows = measures.filter(measure=name)
        given = months.when_given(rows)
        _add_measure(results, months, catalogue, causes, given, name=name, first_day=rows["given"].min())
        _add_rates(results, months, causes, given, name)
    return results


def _add_measure(
    results: Results, months: FleetMonths, catalogue: Catalogue, causes: list[str], given: Floats, **named: Any
) -> None:
    trials: list[Trial] = []
    why_not = None
    try:
        trials = trials_of(given, months.of_cause(ALL))
    except CannotFit as reason:
        why_not = reason.code
        causes = causes if why_not in ONLY_DESCRIBED else [ALL]
    has_it = given[months.school] < months.time.shape[1]
    is_treated = given[months.school, None] <= np.arange(months.time.shape[1])

    effects = {cause: _effect(months, cause, trials, is_treated) for cause in causes}
    saved = _money_saved(months, catalogue, is_treated, {cause: own["avoided"] for cause, own in effects.items()})
    devices = _devices_by_month(months, has_it if has_it.any() else given[months.school] < np.inf).max()
    for cause, effect in effects.items():
        before, after = _rates_around(months, cause, given)
        results.add(
            INTERVENTIONS,
            **named,
            **effect,
            cause=cause,
            why_not=why_not or ("few_repairs" if np.isnan(effect["p"]) else None),
            saved=saved[cause],
            schools=int(np.count_nonzero(given[: len(months.schools)] < months.time.shape[1])),
            rate_before=before,
            rate_after=after,
            devices=round(devices),
            **catalogue.in_money,
        )


def _effect(months: FleetMonths, cause: str, trials: list[Trial], is_treated: Flags) -> dict[str, float]:
    """Estimate the ratio r and its placebo. Without the measure, the O repairs made with it would have been O / r."""
    effect = placebo = Ratio.unknown()
    if trials:
        counts = months.of_cause(cause)
        with suppress(CannotFit):  # for too few repairs, or for no year before
            effect = conditional_ratio(counts, trials)
            placebo = conditional_ratio(counts, a_year_earlier(trials, counts))
    return {
        "ratio": effect.estimate,
        "lower": effect.lower,
        "upper": effect.upper,
        "p": effect.p,
        "placebo_ratio": placebo.estimate,
        "placebo_lower": placebo.lower,
        "placebo_upper": placebo.upper,
        "avoided": months.repairs(cause)[is_treated].sum() * (1 / effect.estimate - 1),
    }


def _money_saved(
    months: FleetMonths, catalogue: Catalogue, is_treated: Flags, avoided: dict[str, float]
) -> dict[str, float]:
    """Price the avoided repairs as those that the treated schools did have, in their own mix of models."""
    by_row = (months.events * is_treated[:, :, None]).sum(axis=1)[:, : len(catalogue.causes)]
    repairs = np.column_stack([sum_by((months.model,), (len(catalogue.names),), column) for column in by_row.T])
    spent = (repairs * catalogue.costs_of(repairs)).sum(axis=0)
    if list(avoided) == [ALL]:
        return {ALL: avoided[ALL] * float(ratio(spent.sum(), repairs.sum(), np.nan))}
    mean_costs = np.where(spent > 0, ratio(spent, repairs.sum(axis=0)), np.nan)  # a minor part may have no price
    saved = {cause: avoided[cause] * float(cost) for cause, cost in zip(catalogue.causes, mean_costs, strict=True)}
    known = [amount for amount in saved.values() if not np.isnan(amount)]
    return saved | {ALL: sum(known) if known else np.nan}


def _devices_by_month(months: FleetMonths, is_on_one_side: Flags) -> Floats:
    """Count the mean devices in service on the smaller side, which the total less the larger would give away."""
    days = np.diff(months.month_starts)
    own, others = (months.time[rows].sum(axis=0) / days for rows in (is_on_one_side, ~is_on_one_side))
    return np.where((others > 0) & (others < own), others, own)


def _rate(months: FleetMonths, cause: str, rows: Flags, during: slice) -> float:
    repairs = months.repairs(cause)[rows, during].sum()
    return float(ratio(repairs * DAYS_PER_YEAR, months.time[rows, during].sum(), np.nan))


def _rates_around(months: FleetMonths, cause: str, given: Floats) -> tuple[float, float]:
    """Give its schools' rate in its first year, and before that the rate of the same months a year earlier."""
    last = months.time.shape[1]
    if not 0 <= given.min() <= last - 1:
        return np.nan, np.nan
    first = int(np.ceil(given.min()))
    stop = min(first + YEAR, last)
    rows = given[months.school] < stop
    # The month in which it began is neither before nor after.
    before = slice(first - YEAR, min(stop - YEAR, int(given.min())))
    return _rate(months, cause, rows, before) if first >= YEAR else np.nan, _rate(
        months, cause, rows, slice(first, stop)
    )


def _add_rates(results: Results, months: FleetMonths, causes: list[str], given: Floats, name: str) -> None:
    last = months.time.shape[1]
    if not 0 <= given.min() < last:
        return
    of_rows = given[months.school]
    has_a_school = (months.school < len(months.schools)) | (not months.schools)
    is_treated = of_rows < last
    if is_treated[has_a_school].all() and np.ptp(of_rows[has_a_school]) >= _QUARTER:
        is_treated = of_rows < max(np.median(of_rows[has_a_school]), given.min() + _QUARTER)
    devices = _devices_by_month(months, is_treated)
    for first in range(int(given.min()) - _QUARTER * _QUARTERS_BEFORE, last - _QUARTER + 1, _QUARTER):
        quarter = slice(max(first, 0), max(first + _QUARTER, 0))
        for side in (True, False) if first >= 0 else ():
            rows = has_a_school & (is_treated == side)
            if months.time[rows, quarter].any():
                results.add(
                    INTERVENTION_RATES,
                    name=name,
                    cause=causes,
                    period=as_date(int(months.month_starts[quarter.start])),
                    last_day=as_date(int(months.month_starts[quarter.stop]) - 1),
                    is_treated=side,
                    rate=[_rate(months, cause, rows, quarter) for cause in causes],
                    devices=round(devices[quarter].mean()),
                )


ANALYSIS = Analysis(
    analyse,
    tables=(INTERVENTIONS, INTERVENTION_RATES),
    shares=(SERVICE, CATALOGUE),
    of_the_fleet=True,
    needs=(Doubt.REPAIRS, Doubt.MONTHS),
    takes_late_entry=True,
)
