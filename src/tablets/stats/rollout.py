"""The effect of a measure that some schools got, conditional on each school's past.

Schools are often chosen because they did badly, and would have done better the next year anyway. Comparing each with
its own past then credits the measure with that. So they are compared with the other schools that had a like past.

The repairs of a school, a kind of device and a month after the rollout begins are Poisson, with the mean

    time at risk · exp(α(kind, month) + β treated + γ'x).

x has log((O + 2) / (E + 2)) for each of the two years before the rollout, of the cause and of all repairs, and the same
for the school's department. With many schools it also has these with 20 in place of 2, and the last one's square. The
fit can then trust a small school's past less than a large one's, and follow the worst schools' return to the mean.

Quintiles drift apart as their unreported failures mount, so schools are compared only within one: it is part of `kind`.

A rollout in several waves is a trial for each, among the schools that are still without the measure, with the past as
it then stood. Those that get it later stay among the controls, with their repairs divided by exp(β) from then on, as in
a structural nested model (Robins, 1994). To drop them would leave only the schools that went on doing well.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tablets.language import _
from tablets.stats.arrays import Flags, Floats, Integers, ratio, sum_by
from tablets.stats.calendar_lives import MONTHS_IN_A_YEAR as YEAR
from tablets.stats.clustered import ClusteredError, Ratio
from tablets.stats.errors import CannotFit

LEAST_MONTHS_BEFORE = 6
LEAST_SCHOOLS = 5  # with the measure, and without it
LEAST_REPAIRS = 10  # expected on each side
_PRIOR_COUNT = 2
_LARGE_PRIOR_COUNT = 20
_MANY_SCHOOLS = 100
_MONTHS_OF_A_WAVE = 3
_MOST_WAVES = 6
_LEAST_UNTREATED = 1 / 3  # of a wave's controls; its trial ends when fewer are left
_RIDGE = 1e-6  # a term of the past may be the same in all schools, or repeat another
_MOST_STEPS = 50
_CONVERGED = 1e-6
_CANNOT_BE_JUDGED = _("the measure cannot be judged.")  # its table has the code of the reason


@dataclass(frozen=True)
class SchoolMonths:
    """The time at risk and the repairs of each school and kind of device, by month.

    Attributes
    ----------
    school, kind : int array, shape (n_rows,)
    time, repairs, all_repairs : array, shape (n_rows, n_months)
        `repairs` are those of the cause that is studied.
    department, quintile : int array, shape (n_schools,)
    """

    school: Integers
    kind: Integers
    time: Floats
    repairs: Floats
    all_repairs: Floats
    department: Integers
    quintile: Integers


@dataclass(frozen=True)
class Trial:
    """One wave against the schools that were still without the measure, over the months from `first` up to `stop`.

    `given` is when each school gets the measure, in months and their fraction, and is infinite if it never does.
    """

    first: int
    stop: int
    given: Floats
    is_chosen: Flags
    is_control: Flags


def trials_of(given: Floats, counts: SchoolMonths) -> list[Trial]:
    """Cut a rollout into waves, and keep those that can be judged. CannotFit says why none can."""
    months = counts.time.shape[1]
    starts = np.unique(np.floor(given[given <= months - 1]))
    if not len(starts):
        raise CannotFit("no_period_after", _CANNOT_BE_JUDGED)
    length = max(_MONTHS_OF_A_WAVE, (starts[-1] + 1 - starts[0]) / _MOST_WAVES)
    time_of_schools = _by_school(counts.school, counts.time, len(given))
    trials = []
    reason = "no_period_before"
    while len(starts):
        first = int(starts[0])
        starts = starts[starts >= first + length]
        is_followed = time_of_schools[:, max(first, 0) :].any(axis=1) & (given >= first)
        is_chosen = is_followed & (given < first + length)
        is_control = is_followed & ~is_chosen
        if not _has_a_past(time_of_schools[is_chosen], first):
            continue
        if not is_control.any():
            reason = "no_other_school"
            continue
        is_compared = np.isin(counts.quintile, np.intersect1d(counts.quintile[is_chosen], counts.quintile[is_control]))
        if not is_compared.any():
            reason = "whole_quintiles"
            continue
        is_chosen &= is_compared
        is_control &= is_compared
        stop = min(np.quantile(given[is_control], 1 - _LEAST_UNTREATED, method="higher"), months)
        trials.append(Trial(first, int(stop), given, is_chosen, is_control))
    if not trials:
        raise CannotFit(reason, _CANNOT_BE_JUDGED)
    if _schools_of_the_smaller_side(trials) < LEAST_SCHOOLS:
        raise CannotFit("few_schools", _CANNOT_BE_JUDGED)
    return trials


def a_year_earlier(trials: list[Trial], counts: SchoolMonths) -> list[Trial]:
    """Give the placebo's trials: the same schools, as if they had had the measure in the year before their wave."""
    time_of_schools = _by_school(counts.school, counts.time, len(trials[0].given))
    earlier = []
    for trial in trials:
        first = trial.first - YEAR
        if _has_a_past(time_of_schools[trial.is_chosen], first):
            given = np.where(trial.is_chosen, first, np.inf)
            earlier.append(Trial(first, trial.first, given, trial.is_chosen, trial.is_control))
    if not earlier:
        raise CannotFit("no_period_before", _CANNOT_BE_JUDGED)
    return earlier


def _has_a_past(time_of_schools: Floats, first: int) -> bool:
    return bool(np.count_nonzero(time_of_schools[:, : max(first, 0)].any(axis=0)) >= LEAST_MONTHS_BEFORE)


def _schools_of_the_smaller_side(trials: list[Trial]) -> int:
    chosen = np.any([trial.is_chosen for trial in trials], axis=0)
    controls = np.any([trial.is_control for trial in trials], axis=0)
    return int(min(np.count_nonzero(chosen), np.count_nonzero(controls)))


def _by_school(school: Integers, table: Floats, schools: int) -> Floats:
    totals = np.zeros((schools, table.shape[1]))
    np.add.at(totals, school, table)
    return totals


def past_of(counts: SchoolMonths, trial: Trial) -> Floats:
    """Compute each school's x, of shape (n_schools, n_terms). E is at the rates of the trial's schools."""
    schools = len(trial.given)
    is_in_the_trial = (trial.is_chosen | trial.is_control)[counts.school]
    school = counts.school[is_in_the_trial]
    kind = counts.kind[is_in_the_trial]

    def observed_and_expected(repairs: Floats, years_back: int, years: int = 1) -> tuple[Floats, Floats]:
        stop = max(trial.first - YEAR * years_back, 0)
        months = slice(max(stop - YEAR * years, 0), stop)
        observed = repairs[is_in_the_trial, months]
        time = counts.time[is_in_the_trial, months]
        rate = ratio(_by_school(kind, observed, kind.max() + 1), _by_school(kind, time, kind.max() + 1))
        expected = time * rate[kind]
        return np.bincount(school, observed.sum(axis=1), schools), np.bincount(school, expected.sum(axis=1), schools)

    def log_ratio(observed: Floats, expected: Floats, prior_count: float = _PRIOR_COUNT) -> Floats:
        return np.log((observed + prior_count) / (expected + prior_count))

    terms = []
    for repairs in (
        [counts.all_repairs] if counts.repairs is counts.all_repairs else [counts.repairs, counts.all_repairs]
    ):
        years = [observed_and_expected(repairs, years_back) for years_back in (0, 1)]
        terms += [log_ratio(*year) for year in years]
        if schools >= _MANY_SCHOOLS:
            last, before = (log_ratio(*year, _LARGE_PRIOR_COUNT) for year in years)
            terms += [last, before, last**2]
    observed, expected = observed_and_expected(counts.repairs, 0, years=2)
    of_departments = log_ratio(np.bincount(counts.department, observed), np.bincount(counts.department, expected))
    return np.column_stack([*terms, of_departments[counts.department]])


@dataclass(frozen=True)
class _Cells:
    """One row for each trial, school, kind and month. The first column of the design marks the wave's treated."""

    school: Integers
    stratum: Integers
    time: Floats
    repairs: Floats
    design: Floats
    is_treated_later: Flags


def _cells_of_each(counts: SchoolMonths, trials: list[Trial]) -> Iterator[tuple[np.ndarray, ...]]:
    shape = (len(trials), counts.kind.max() + 1, counts.time.shape[1])
    for number, trial in enumerate(trials):
        given = trial.given[counts.school, None]
        months = np.arange(trial.first, trial.stop)
        is_half_treated = (months < given) & (given < months + 1)
        is_in_the_trial = (trial.is_chosen | trial.is_control)[counts.school, None]
        row, month = np.nonzero((counts.time[:, months] > 0) & is_in_the_trial & ~is_half_treated)
        month += trial.first
        school = counts.school[row]
        is_treated = trial.given[school] <= month
        yield (
            school,
            np.ravel_multi_index((number, counts.kind[row], month), shape),
            counts.time[row, month],
            counts.repairs[row, month],
            np.column_stack([is_treated & trial.is_chosen[school], past_of(counts, trial)[school]]),
            is_treated & trial.is_control[school],
        )


@dataclass(frozen=True)
class _Fit:
    """The estimating equations at some coefficients, with each α at its own maximum.

    Attributes
    ----------
    centred : array, shape (n_cells, n_terms)
        The design less its weighted mean in the stratum.
    slope : array, shape (n_cells, n_terms)
        The derivatives of the residuals, with their sign changed.
    share : array, shape (n_cells,)
        Each cell's part of its stratum's mean.
    """

    residual: Floats
    centred: Floats
    slope: Floats
    share: Floats

    @property
    def information(self) -> Floats:
        return self.centred.T @ self.slope + _RIDGE * np.eye(self.centred.shape[1])


def _fit_at(cells: _Cells, coef: Floats) -> _Fit:
    as_if_untreated = cells.repairs * np.exp(-coef[0] * cells.is_treated_later)
    risk = cells.time * np.exp(cells.design @ coef)
    share = risk / np.bincount(cells.stratum, risk)[cells.stratum]
    mean = share * np.bincount(cells.stratum, as_if_untreated)[cells.stratum]
    centres = np.column_stack([np.bincount(cells.stratum, share * term) for term in cells.design.T])
    centred = cells.design - centres[cells.stratum]
    slope = mean[:, None] * centred
    slope[:, 0] += cells.is_treated_later * as_if_untreated
    return _Fit(as_if_untreated - mean, centred, slope, share)


def conditional_ratio(counts: SchoolMonths, trials: list[Trial]) -> Ratio:
    """Estimate exp(β), with the interval of a jackknife that leaves out one school at a time.

    Its t has one degree of freedom fewer than the smaller side has schools.
    """
    cells = _Cells(*map(np.concatenate, zip(*_cells_of_each(counts, trials), strict=True)))
    coef = np.zeros(cells.design.shape[1])
    fit = _fit_at(cells, coef)
    # For two groups this is the product of their expected repairs over their sum.
    if fit.information[0, 0] < LEAST_REPAIRS / 2:
        raise CannotFit("few_repairs", _CANNOT_BE_JUDGED)
    for _step in range(_MOST_STEPS):
        step = np.linalg.solve(fit.information, fit.centred.T @ fit.residual - _RIDGE * coef)
        largest_change = np.abs(cells.design @ step).max()  # in any cell's log mean
        coef += step / max(1, largest_change)
        fit = _fit_at(cells, coef)
        if largest_change < _CONVERGED:
            break
    else:
        raise CannotFit("few_repairs", _CANNOT_BE_JUDGED)
    changes = _without_each_school(cells, fit)
    variance = (len(changes) - 1) * changes.var()
    # Schools seem more alike than Poisson counts only by chance.
    poisson_variance = np.linalg.inv(fit.information)[0, 0] if len(trials) == 1 else 0
    std_err = float(np.sqrt(max(variance, poisson_variance)))
    return Ratio.from_log(coef[0], ClusteredError(std_err, _schools_of_the_smaller_side(trials) - 1))


def _without_each_school(cells: _Cells, fit: _Fit) -> Floats:
    """Return the change in β without each school, by one Newton step from the whole fit.

    A cell with the share h of its stratum takes away 1 / (1 - h) times its score and information, as α moves too.
    """
    school = np.unique(cells.school, return_inverse=True)[1]
    shape = (school.max() + 1,)
    leaving = fit.centred * ratio(1, 1 - fit.share)[:, None]
    score = np.array([sum_by((school,), shape, term * fit.residual) for term in leaving.T]).T
    information = np.array([[sum_by((school,), shape, term * slope) for term in leaving.T] for slope in fit.slope.T]).T
    return -np.linalg.solve(fit.information - information, score[:, :, None])[:, 0, 0]
