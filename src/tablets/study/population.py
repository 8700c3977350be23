"""The lives that an analysis is about: those of the study, or those of the whole fleet."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from tablets.pipeline.problems import Doubt
from tablets.pipeline.schema.columns import ALL, OTHER_CAUSE
from tablets.pipeline.tables import Fleet
from tablets.records.profiles import UNKNOWN_CAUSE, Profile
from tablets.records.spelling import natural_key
from tablets.records.units import DAYS_PER_UNIT
from tablets.stats.arrays import Flags, Integers
from tablets.stats.incidence import CENSORED
from tablets.stats.threads import side_by_side
from tablets.study.by_life import ByLife
from tablets.study.covariates import Covariates, NamedCovariates
from tablets.study.factors import Factor, compacted
from tablets.study.sample import ENTRY, Sample

MAX_CAUSES = 12
IS_FIRST = pl.col("device").ne_missing(pl.col("device").shift())  # of its device's rows


def all_and_each_level(lives: pl.DataFrame, variables: Iterable[str]) -> Iterator[tuple[str, str, Flags]]:
    """Yield each group's variable, level and rows: first all the lives, then each level of each of the variables."""
    yield ALL, ALL, np.ones(lives.height, dtype=bool)
    for variable in variables:
        for level, rows in Factor.comparable(lives[variable]).masks():
            yield variable, level, rows


@dataclass(frozen=True)
class Population:
    """Lives in order of device and life, with the roles of their columns. It holds no setting and no result.

    `lives` has the columns of `episodes`, with a `device` number in place of the serial, and the `count` of the
    devices that each row stands for.
    """

    lives: pl.DataFrame
    kind: Fleet
    covariates: Covariates
    # These are stored beside the episodes, where the records allow.
    later_substitutes: pl.LazyFrame | None = None
    waits: pl.LazyFrame | None = None
    holdings: pl.LazyFrame | None = None
    fleet_spells: pl.LazyFrame | None = None
    parts_used: pl.LazyFrame | None = None
    store: pl.LazyFrame | None = None
    measures: pl.LazyFrame | None = None
    register: pl.LazyFrame | None = None
    doubts: frozenset[Doubt] = frozenset()  # what the problems in the records put in doubt

    @classmethod
    def from_episodes(cls, episodes: pl.LazyFrame, kind: Fleet, named: NamedCovariates) -> Self:
        """Load the lives. Memory is what limits the size of a fleet, so text becomes codes."""
        stored = episodes.collect_schema()
        count = pl.col("count").cast(pl.Int64) if "count" in stored else pl.lit(1, pl.Int32)
        small = [name for name in (*kind.profile.tallies, "holder") if stored.get(name) == pl.Int64]
        episodes = episodes.with_columns(
            pl.col(*dict.fromkeys([*kind.factors, "cause"])).cast(pl.String).cast(pl.Categorical),
            pl.col([name for name in small if name not in kind.factors]).cast(pl.Int32),
            device=pl.col("serial").rle_id(),
            count=count,
        )
        if kind.late_entry:
            episodes = episodes.rename({"entry": ENTRY})
        unused = [name for name in ("serial", "entry") if name not in (*kind.factors, *kind.numeric)]
        episodes = episodes.drop(unused, strict=False).with_row_index("episode_row")
        columns = episodes.collect(engine="streaming").get_columns()
        for number, column in enumerate(side_by_side(compacted, columns, rows=len(columns[0]))):
            columns[number] = column
        lives = pl.DataFrame(columns)
        return cls(lives, kind, Covariates.from_lives(lives, kind, named))

    @cached_property
    def whole_fleet(self) -> "Population":
        """Give the other population, whose lives are the fleet's spells. Most ready-made lives are their own fleet."""
        if self.fleet_spells is None:
            return self
        spells = self.spells_with_known_causes()
        stored = spells.collect_schema()
        kind = replace(
            self.kind,
            factors=[name for name in self.kind.factors if name in stored],
            numeric=[name for name in self.kind.numeric if name in stored],
            late_entry=self.kind.late_entry if self.parts_used is None else self.kind.records_from is not None,
            min_days=0,
        )
        fleet = Population.from_episodes(spells, kind, self.covariates.named)
        return replace(self, lives=fleet.lives, kind=kind, covariates=fleet.covariates, fleet_spells=None)

    def spells_with_known_causes(self) -> pl.LazyFrame:
        """Return the fleet's spells, in which a repair of unknown part has no cause and counts only in the totals."""
        assert self.fleet_spells is not None
        if self.parts_used is None or self.kind.own_causes == []:
            return self.fleet_spells
        return self.fleet_spells.with_columns(cause=pl.when(pl.col("cause") != UNKNOWN_CAUSE).then("cause"))

    @property
    def profile(self) -> Profile:
        """Give what is particular to this kind of fleet, such as its usual groups and causes."""
        return self.kind.profile

    @property
    def days_per_unit(self) -> float:
        """Give the days in one unit of duration, or NaN for a unit that is no time, such as cycles."""
        return DAYS_PER_UNIT.get(self.kind.unit, np.nan)

    @cached_property
    def longest(self) -> float:
        """Give the longest duration of any life."""
        return float(self.lives["duration"].to_numpy().max())

    @cached_property
    def has_counts(self) -> bool:
        """Tell whether some row stands for several devices, which cannot then be followed one by one."""
        return bool((self.lives["count"] > 1).any())

    @cached_property
    def by_life(self) -> ByLife:
        """Map each life's number to its rows, in order of duration."""
        return ByLife(self.lives)

    @property
    def first_life(self) -> int:
        """Give the least number of a life, which is 1 unless ready-made lives begin later."""
        return next(iter(self.by_life))

    @cached_property
    def first_lives(self) -> pl.DataFrame:
        """Give the rows of the first life, in order of duration."""
        return self.by_life[self.first_life]

    def lives_numbered(self, life: int, *columns: str) -> pl.DataFrame:
        """Return the lives of that number, with those columns and the ones that `Sample.from_lives` reads."""
        wanted = dict.fromkeys([*Sample.columns_in(self.lives), *columns])
        return self.first_lives.select(list(wanted)) if life == self.first_life else self.by_life.select(life, wanted)

    def sample(self, life: int) -> Sample:
        """Return the lives of that number as arrays."""
        return Sample.from_lives(self.lives_numbered(life))

    @cached_property
    def causes(self) -> list[str]:
        """List the causes of failure. Of ready-made lives, all but the commonest few are one cause, "other"."""
        counts = self.lives["cause"].value_counts(name="deaths").drop_nulls().cast({"cause": pl.String})
        names = counts.sort("deaths", "cause", descending=[True, False])["cause"].to_list()
        if len(names) > MAX_CAUSES and self.profile.causes is None:
            return [*sorted(set(names[: MAX_CAUSES - 1]) - {OTHER_CAUSE}, key=natural_key), OTHER_CAUSE]
        return sorted(names, key=natural_key)

    def cause_codes(self, lives: pl.DataFrame) -> Integers:
        """Return each life's index in `causes`, or -1 if it is censored. Without causes, every failure is 0."""
        event = lives["event"].to_numpy()
        if not self.causes:
            return np.where(event, 0, CENSORED)
        found = Factor.from_column(lives["cause"])
        numbers = {name: number for number, name in enumerate(self.causes)}
        last = len(numbers) - 1
        code = np.array([*(numbers.get(name, last) for name in found.levels), last])[found.code]
        return np.where(event, code, CENSORED)
