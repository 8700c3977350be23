"""A fleet's usual failures, from its own past: log rate = μ[cohort] + (β + β[cohort]) log age + α[age] + σ[season]."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from tablets.stats.arrays import Flags, Floats, Integers, ratio, weighted_square
from tablets.stats.calendar_lives import MONTHS_IN_A_YEAR, CalendarLives, first_day_of, month_of
from tablets.stats.exposure import FixedFactor, Lives, TimeScale, exposure
from tablets.stats.regression import posterior_mode

LEAST_FAILURES = 10  # in the past, for a cohort or a cause to have a usual rate
_MOST_COHORTS = 30
# In months: by month at first, then by quarter, and ever wider from three years.
_AGE_CUTS = np.concatenate([[0, 1, 2], np.arange(3, 36, 3), 36 * 1.1 ** np.arange(45)]).round()
_LOG_AGE = np.log((_AGE_CUTS[:-1] + _AGE_CUTS[1:]) / 2 / MONTHS_IN_A_YEAR)
# The standard deviations of the Gaussian priors. They set the uncertainty at ages that a cohort has not reached.
_LEVEL_SD = 2.0  # of μ and β
_SLOPE_SD = 0.3  # of β[cohort]
_STEP_SD = 0.1  # of the step in α from one band to the next
_LEAST_SEASON_SD = 0.1
_LEAST_NOISE = 0.05  # of s


@dataclass(frozen=True)
class FleetCells:
    """The days in service by cohort, band of age and month, where there are any. The first four have shape (n_cells,).

    A cohort is one model's deliveries of one year. Months are counted from the first of the record.
    """

    cohort: Integers
    band: Integers
    month: Integers
    days: Floats
    failures: Floats  # shape (n_cells, 1 + n_causes): all of them, and then those of each cause

    @classmethod
    def count(cls, lives: CalendarLives, model: Integers, cause: FixedFactor, months: range) -> "FleetCells":
        """Tabulate lives of whole days. A model or a cause that is unknown has the code -1.

        Age is in calendar months since the delivery, as some records date all of a month's failures to one day.
        """
        born = month_of(lives.born)
        _, first, delivery = np.unique(born * (int(model.max()) + 2) + model, return_index=True, return_inverse=True)
        calendar = TimeScale(first_day_of(np.arange(months.start, months.stop + 1)).astype(float))
        of_failure = FixedFactor(cause.code.astype(np.intp) + 1, 1 + cause.levels)
        at_risk = Lives(lives.entry, lives.exit, lives.event, lives.weight, cause=of_failure)
        table = exposure(at_risk, [FixedFactor(delivery, len(first)), calendar])

        delivery, month = np.nonzero(table.time)
        cohort = np.unique([model[first], born[first] // MONTHS_IN_A_YEAR], axis=1, return_inverse=True)[1].ravel()
        band = np.searchsorted(_AGE_CUTS, months.start + month - born[first][delivery], side="right") - 1
        keys, cell = np.unique([cohort[delivery], band, month], axis=1, return_inverse=True)
        totals = np.zeros((keys.shape[1], 2 + cause.levels))
        np.add.at(totals, cell.ravel(), np.column_stack([table.time[delivery, month], table.events[delivery, month]]))
        days, failures = totals[:, 0], totals[:, 1:]
        failures[:, 0] = failures.sum(axis=1)
        return cls(keys[0], keys[1], keys[2], days, failures)


@dataclass(frozen=True)
class Usual:
    """Each month's failures O beside those expected E, among the cohorts and seasons that the baseline has seen.

    The arrays have a row for each month.
    """

    observed: Floats
    expected: Floats
    gradient: Floats  # of E in the parameters, shape (n_months, n_parameters)
    covariance: Floats  # of the parameters, under Poisson noise
    years: Floats  # k, the times that the baseline has seen this month of the year, as 1 / Σ (share of its E)²
    noise: float  # s², the variance of a month's log(O / E) beyond Poisson's
    degrees_of_freedom: float  # of s²

    def score(self, first: int, last: int) -> float:
        """Compute log((O + ½) / (E + ½)) / √V over those months, whose shares of E are w.

            V = 1 / E + Var(log E) + s² (1 + Σ w²) / 2 · (1 + Σ w / k)

        The noise of neighbouring months is taken to have a correlation of ½. What the two months before fell short of
        their own E is taken off O, since a backlog is no rise.
        """
        window, before = slice(first, last + 1), slice(first - 2, first)
        expected = self.expected[window].sum()
        if not expected:
            return 0.0
        backlog = max(self.expected[before].sum() - self.observed[before].sum(), 0)
        observed = max(self.observed[window].sum() - backlog, 0)
        share = self.expected[window] / expected
        gradient = self.gradient[window].sum(axis=0) / expected
        noise = self.noise * (1 + share @ share) / 2 * (1 + ratio(share, self.years[window]).sum())
        variance = 1 / expected + gradient @ self.covariance @ gradient + noise
        return float(np.log((observed + 0.5) / (expected + 0.5)) / np.sqrt(variance))


def fit_usual(cells: FleetCells, series: int, known_share: Floats, in_baseline: Flags, last: int) -> Usual:
    """Fit the Poisson regression to the baseline months of one column of the failures, and predict up to `last`.

    With r = log((O + ½) / (E + ½)) and v = 1 / E + s² over the baseline, s² solves the likelihood equation

        Σ r² / v² = (1 - mean leverage) Σ 1 / v

    It rests on the months with most failures, so a rare part's empty months are not taken for noise.

    Parameters
    ----------
    known_share : array, shape (n_months,)
        Multiplies the days in service: the share of the failures that could have been counted in this column.
    in_baseline : bool array, shape (n_months,)
    """
    months = len(in_baseline)
    season = np.arange(months) % MONTHS_IN_A_YEAR
    past_failures = np.bincount(cells.cohort, cells.failures[:, 0] * in_baseline[cells.month])
    cohorts = np.argsort(-past_failures, kind="stable")[:_MOST_COHORTS]
    cohorts = cohorts[past_failures[cohorts] >= LEAST_FAILURES]
    is_compared = np.bincount(season, in_baseline)[season] > 0
    is_compared[: in_baseline.argmax()] = is_compared[last + 1 :] = False
    of_cohort = cells.cohort[:, None] == cohorts
    rows = np.flatnonzero(of_cohort.any(axis=1) & is_compared[cells.month])
    month, failures = cells.month[rows], cells.failures[rows, series]
    days = cells.days[rows] * known_share[month]
    is_past = in_baseline[month]
    at_crude_rate = days * ratio(failures[is_past].sum(), days[is_past].sum())

    crude_seasons, season_sd = _crude_seasons(season[month], failures * is_past, at_crude_rate * is_past)
    design, precision = _design(of_cohort[rows], cells.band[rows], season[month], season_sd)
    past = design[is_past]

    def derivatives(parameters: Floats) -> tuple[Floats, Floats]:
        fitted = at_crude_rate[is_past] * np.exp(past @ parameters)
        return (failures[is_past] - fitted) @ past, weighted_square(past, fitted)

    start = np.append(np.zeros(len(precision) - MONTHS_IN_A_YEAR), crude_seasons)
    parameters = posterior_mode(derivatives, precision, start)
    covariance = np.linalg.inv(derivatives(parameters)[1] + precision)
    fitted = at_crude_rate * np.exp(design @ parameters)
    of_month = np.arange(months)[:, None] == month
    observed, expected, gradient = of_month @ failures, of_month @ fitted, (of_month * fitted) @ design

    seen = in_baseline & (expected > 0)
    leverage = np.sum(gradient[seen] @ covariance * gradient[seen], axis=1) / expected[seen]
    freedom = max(seen.sum() - leverage.sum(), 1)
    squares = np.log((observed[seen] + 0.5) / (expected[seen] + 0.5)) ** 2

    def unexplained(noise: float) -> float:
        variance = 1 / expected[seen] + noise
        return float(np.sum(squares / variance**2) - freedom * ratio(np.sum(1 / variance), len(variance)))

    least = _LEAST_NOISE**2
    noise = brentq(unexplained, least, squares.max() * len(squares)) if unexplained(least) > 0 else least
    years = ratio(np.bincount(season, expected * seen) ** 2, np.bincount(season, expected**2 * seen))[season]
    return Usual(observed, expected, gradient, covariance, years, noise, freedom)


def _crude_seasons(season: Integers, failures: Floats, expected: Floats) -> tuple[Floats, float]:
    """Return each season's crude log(O / E), and the SD of σ's prior: their spread about 0 beyond Poisson's."""
    observed, expected = (np.bincount(season, count, MONTHS_IN_A_YEAR) + 0.5 for count in (failures, expected))
    log_ratio = np.log(observed / expected)
    is_seen = expected > 0.5
    variance = ratio((log_ratio**2 - 1 / expected) @ is_seen, is_seen.sum())
    return log_ratio, np.sqrt(max(float(variance), _LEAST_SEASON_SD**2))


def _design(of_cohort: Flags, band: Integers, season: Integers, season_sd: float) -> tuple[Floats, Floats]:
    """Return the design, shape (n_cells, n_parameters), and the prior's precision. α is a sum of steps."""
    log_age = _LOG_AGE[band, None]
    terms = [
        (np.hstack([np.ones_like(log_age), log_age, of_cohort]), _LEVEL_SD),
        (of_cohort * log_age, _SLOPE_SD),
        (band[:, None] > np.arange(band.max(initial=0)), _STEP_SD),
        (season[:, None] == np.arange(MONTHS_IN_A_YEAR), season_sd),
    ]
    design = np.hstack([columns for columns, _ in terms])
    return design, np.diag(np.concatenate([np.full(columns.shape[1], sd**-2) for columns, sd in terms]))
