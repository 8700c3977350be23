"""The fleet's time at risk and repairs by school, kind of device and month, which every measure is judged on."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from tablets.fleet.prices import Catalogue
from tablets.fleet.service import as_date, last_day_of
from tablets.pipeline.schema.columns import ALL
from tablets.stats.arrays import Floats, Integers, sum_by
from tablets.stats.calendar_lives import CalendarLives, first_day_of, month_of
from tablets.stats.exposure import FixedFactor, Lives, TimeScale, exposure
from tablets.stats.rollout import SchoolMonths
from tablets.study.factors import Factor
from tablets.study.population import Population

_DAYS_OF_A_LONG_MONTH = 31


@dataclass(frozen=True)
class FleetMonths:
    """A row is a school and a kind, which is a model, a year of delivery and a quintile.

    The last school stands for the devices without one.

    Attributes
    ----------
    month_starts : array, shape (n_months + 1,)
        In days since 1970. The last is the day after the records end.
    school, kind, model : int array, shape (n_rows,)
    department, quintile : int array, shape (n_schools + 1,)
    time : array, shape (n_rows, n_months)
    events : array, shape (n_rows, n_months, n_causes + 1)
        The last cause is of the repairs whose part is not known.
    """

    schools: list[str]
    causes: list[str]
    month_starts: Floats
    school: Integers
    kind: Integers
    model: Integers
    time: Floats
    events: Floats
    department: Integers
    quintile: Integers

    @classmethod
    def of(cls, fleet: Population, service: CalendarLives, catalogue: Catalogue) -> Self:
        """Tabulate the fleet's lives, each under the school of its holder at delivery."""
        lives = fleet.lives
        column = fleet.covariates.school_column
        schools = Factor.from_column(lives[column]) if column else Factor([], np.full(lives.height, -1))
        school = np.where(schools.code < 0, len(schools.levels), schools.code).astype(np.intp)
        model = catalogue.models.codes_in(lives)
        year = service.born.astype("datetime64[D]").astype("datetime64[Y]").astype(np.intp)
        department, quintile = (
            _usual_level(fleet, names, school, len(schools.levels) + 1)
            for names in (fleet.profile.department, ["context"])
        )
        kind = (model * (np.ptp(year) + 1) + year) * (quintile.max() + 1) + quintile[school]
        kind = np.unique(kind, return_inverse=True)[1]
        _, first_life, row = np.unique(school * (kind.max() + 1) + kind, return_index=True, return_inverse=True)

        months = np.arange(int(month_of(int(service.entry.min()))), int(month_of(last_day_of(fleet))) + 1)
        month_starts = np.append(first_day_of(months), last_day_of(fleet) + 1).astype(float)
        cause = np.where(lives["cause"].is_null(), len(fleet.causes), fleet.cause_codes(lives))
        at_risk = Lives(
            service.entry, service.exit, service.event, service.weight, cause=FixedFactor(cause, len(fleet.causes) + 1)
        )
        table = exposure(at_risk, [FixedFactor(row, len(first_life)), TimeScale(month_starts, right=False)])

        of_rows = school[first_life], kind[first_life], model[first_life]
        return cls(schools.levels, fleet.causes, month_starts, *of_rows, table.time, table.events, department, quintile)

    @cached_property
    def _all_repairs(self) -> Floats:
        return self.events.sum(axis=2)

    def repairs(self, cause: str) -> Floats:
        """Give the repairs of a cause, or of all, by row and month."""
        return self._all_repairs if cause == ALL else self.events[:, :, self.causes.index(cause)]

    @cached_property
    def time_in_schools(self) -> Floats:
        """Give the time at risk, without that of the devices whose school is not known, unless none is."""
        return self.time * (self.school < len(self.schools))[:, None] if self.schools else self.time

    def of_cause(self, cause: str) -> SchoolMonths:
        """Give the counts as the estimator takes them."""
        repairs = self.repairs(cause)
        return SchoolMonths(
            self.school, self.kind, self.time_in_schools, repairs, self._all_repairs, self.department, self.quintile
        )

    def when_given(self, rows: pl.DataFrame) -> Floats:
        """Give the month at which each school first gets a measure, with its fraction; infinite if it never does."""
        first = dict(rows.group_by("school").agg(pl.min("given")).rows())
        given = np.array([self._months_to(first.get(school)) for school in [*self.schools, None]])
        return np.minimum(given, self._months_to(first.get(None)))

    def _months_to(self, day: date | None) -> float:
        if day is None:
            return np.inf
        start = as_date(int(self.month_starts[0]))
        return 12 * (day.year - start.year) + day.month - start.month + (day.day - 1) / _DAYS_OF_A_LONG_MONTH


def _usual_level(fleet: Population, names: Iterable[str], school: Integers, schools: int) -> Integers:
    """Code each school's commonest level of the factor that has one of those names. Without it, all are alike."""
    name = fleet.covariates.factor_called(names)
    level = Factor.from_column(fleet.lives[name]).code.astype(np.intp) + 1 if name else np.zeros_like(school)
    return sum_by((school, level), (schools, level.max() + 1)).argmax(axis=1)
