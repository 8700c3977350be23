"""What an analysis is given: the lives, and how to group them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import polars as pl

from tablets.config import Config
from tablets.pipeline.problems import Doubt
from tablets.pipeline.schema.columns import ALL, OTHER_CAUSE
from tablets.pipeline.tables import Fleet
from tablets.pipeline.workers import Workers
from tablets.records.profiles import UNKNOWN_CAUSE, Profile
from tablets.records.spelling import find_level, natural_key
from tablets.records.units import DAYS_PER_UNIT, round_step
from tablets.stats.arrays import Flags, Floats, Integers
from tablets.stats.curves import RiskTable, risk_table
from tablets.stats.incidence import CENSORED
from tablets.stats.rank_tests import GroupTable, group_table
from tablets.stats.threads import side_by_side
from tablets.study.by_life import ByLife
from tablets.study.factors import MAX_LEVELS, Factor, compacted, levels_in

MAX_CAUSES = 12
# The column of `Study.lives` that only a fleet with late entry has. In any other, "entry" may be a covariate.
ENTRY = "late_entry:age"
IS_FIRST = pl.col("device").ne_missing(pl.col("device").shift())  # of its device's rows
# With fewer schools than this, or with half the devices in one, there is no telling how much schools differ.
LEAST_SCHOOLS = 5
# A life table in days goes by quarters if that gives it from 6 to 30 rows.
_QUARTER_DAYS = 90
_FEWEST_QUARTERS = 6
_MOST_QUARTERS = 30
_LIFE_TABLE_ROWS = 15
_MAX_LIFE_TABLE_ROWS = 2_000

Shared = TypeVar("Shared")
_NOT_KEPT: Any = object()


def all_and_each_level(lives: pl.DataFrame, variables: Iterable[str]) -> Iterator[tuple[str, str, Flags]]:
    """Each group's variable, level and rows: first all the lives, then each level of each of the variables."""
    yield ALL, ALL, np.ones(lives.height, dtype=bool)
    for variable in variables:
        for level, rows in Factor.of(lives[variable]).masks():
            yield variable, level, rows


@dataclass(frozen=True)
class Sample:
    """Some lives as arrays. Each stands for `weight` devices, which is 1 unless ready-made lives give a count."""

    time: Floats
    event: Flags
    weight: Floats
    entry: Floats | None = None  # a life is at risk on (entry, time]; None where all are observed from zero

    @classmethod
    def of(cls, lives: pl.DataFrame) -> Self:
        return cls(
            time=lives["duration"].to_numpy(),
            event=lives["event"].to_numpy(),
            weight=lives["count"].cast(pl.Float64).to_numpy(),
            entry=lives[ENTRY].to_numpy() if ENTRY in lives.columns else None,
        )

    @staticmethod
    def columns_in(lives: pl.DataFrame) -> list[str]:
        """Those that `of` reads."""
        return [name for name in ("duration", "event", "count", ENTRY) if name in lives.columns]

    def __getitem__(self, rows: Flags | Integers) -> "Sample":
        if rows.dtype == bool:
            rows = np.flatnonzero(rows)  # once, rather than for each column
        entry = None if self.entry is None else self.entry[rows]
        return Sample(self.time[rows], self.event[rows], self.weight[rows], entry)

    def risk_table(self) -> RiskTable:
        return risk_table(self.time, self.event, self.weight, self.entry)

    def group_table(self, code: Integers, groups: int) -> GroupTable:
        return group_table(self.time, self.event, code, groups, self.weight, self.entry)


@dataclass(frozen=True)
class Study:
    """`lives` is the episodes, in their order, with the factors as text and a `device` number for the serial."""

    lives: pl.DataFrame
    fleet: Fleet
    config: Config
    asked: tuple[str, ...] = ()  # the analyses named on the command line
    workers: Workers = field(default_factory=Workers)
    # As stored beside the episodes.
    later_substitutes: pl.DataFrame | None = None
    waits: pl.LazyFrame | None = None
    holdings: pl.LazyFrame | None = None
    fleet_spells: pl.LazyFrame | None = None
    parts_used: pl.LazyFrame | None = None
    doubts: frozenset[Doubt] = frozenset()  # what the problems in the records put in doubt
    shared: dict[str, Any] = field(default_factory=dict, init=False)  # see `once`

    @classmethod
    def of(cls, episodes: pl.LazyFrame, fleet: Fleet, config: Config) -> Self:
        stored = episodes.collect_schema()
        count = pl.col("count").cast(pl.Int64) if "count" in stored else pl.lit(1, pl.Int32)
        # Memory is what limits the size of a fleet, so text becomes codes, and small numbers take four bytes.
        small = [name for name in (*fleet.profile.tallies, "holder") if stored.get(name) == pl.Int64]
        lives = episodes.with_columns(
            pl.col(*dict.fromkeys([*fleet.factors, "cause"])).cast(pl.String).cast(pl.Categorical),
            pl.col([name for name in small if name not in fleet.factors]).cast(pl.Int32),
            device=pl.col("serial").rle_id(),
            count=count,
        )
        if fleet.late_entry:
            lives = lives.rename({"entry": ENTRY})
        unused = [name for name in ("serial", "entry") if name not in (*fleet.factors, *fleet.numeric)]
        lives = lives.drop(unused, strict=False).with_row_index("episode_row")
        columns = lives.collect(engine="streaming").get_columns()
        for number, column in enumerate(side_by_side(compacted, columns, rows=len(columns[0]))):
            columns[number] = column
        return cls(pl.DataFrame(columns), fleet, config)

    @property
    def whole_fleet(self) -> "Study":
        """The other population, with its spells in place of the lives. Most ready-made lives are their own fleet."""
        return self if self.fleet_spells is None else self.once("whole_fleet", self._whole_fleet)

    def _whole_fleet(self) -> "Study":
        spells = self.spells_with_known_causes()
        stored = spells.collect_schema()
        kind = replace(
            self.fleet,
            factors=[name for name in self.fleet.factors if name in stored],
            numeric=[name for name in self.fleet.numeric if name in stored],
            late_entry=self.fleet.late_entry if self.parts_used is None else self.fleet.records_from is not None,
            min_days=0,
        )
        return replace(self, lives=Study.of(spells, kind, self.config).lives, fleet=kind, fleet_spells=None)

    def spells_with_known_causes(self) -> pl.LazyFrame:
        """Where orders name their parts, a repair of unknown part has no cause of its own, and counts in the totals."""
        assert self.fleet_spells is not None
        if self.parts_used is None or self.fleet.own_causes == []:
            return self.fleet_spells
        return self.fleet_spells.with_columns(cause=pl.when(pl.col("cause") != UNKNOWN_CAUSE).then("cause"))

    @property
    def profile(self) -> Profile:
        return self.fleet.profile

    @cached_property
    def longest(self) -> float:
        """The longest duration of any life."""
        return float(self.lives["duration"].to_numpy().max())

    @property
    def life_table_step(self) -> float:
        if chosen := self.config.fit.life_table_step or self.profile.life_table_step:
            return max(chosen, self.longest / _MAX_LIFE_TABLE_ROWS)
        if self.fleet.unit == "days" and _FEWEST_QUARTERS <= self.longest / _QUARTER_DAYS <= _MOST_QUARTERS:
            return _QUARTER_DAYS
        return round_step(self.longest, _LIFE_TABLE_ROWS)

    def factor_called(self, names: Iterable[str]) -> str | None:
        """The first that has one of these names in lower case."""
        return next((name for name in self.fleet.factors if name.lower() in names), None)

    @cached_property
    def school(self) -> str | None:
        """The factor by which the findings' errors are clustered."""
        name = self.factor_called(self.profile.school)
        if name is None:
            return None
        sizes = self.first_lives.group_by(name).agg(pl.col("count").sum()).drop_nulls()["count"].to_numpy()
        return name if len(sizes) >= LEAST_SCHOOLS and 2 * sizes.max() < sizes.sum() else None

    @cached_property
    def device_model(self) -> str | None:
        """The factor that tells the models apart, if there are several."""
        name = self.factor_called(self.profile.model)
        if name is None or name in self.many_levelled or self.lives[name].n_unique() < 2:
            return None
        return name

    @cached_property
    def has_holders(self) -> bool:
        """Whether it is known who held most of the lives. Ready-made ones may have a covariate of that name."""
        if "holder" not in self.lives.columns or "holder" in (*self.fleet.factors, *self.fleet.numeric):
            return False
        return 2 * self.lives["holder"].count() > self.lives.height

    @cached_property
    def compared(self) -> list[str]:
        """The factors of the comparison of models and cohorts, whether or not they vary."""
        return self._chosen(self.config.fit.compare, (*self.profile.model, *self.profile.cohorts))

    @property
    def lots(self) -> list[str]:
        """The factors that have alarms, besides the model and the month of delivery."""
        return self._watched(self.config.fit.alarms.by, self.profile.lots)

    @property
    def units(self) -> list[str]:
        """The factors whose levels are scored, besides schools and departments."""
        return self._watched(self.config.fit.units.by, self.profile.workshops)

    def _watched(self, asked: list[str] | None, usual: tuple[str, ...]) -> list[str]:
        """The levels of a factor that is known only when a life has ended would differ for that reason alone."""
        return [name for name in self._chosen(asked, usual) if name not in self.fleet.known_at_end]

    def _chosen(self, asked: list[str] | None, usual: tuple[str, ...]) -> list[str]:
        """Those asked for, or else those that have one of the usual names in lower case."""
        if asked is None:
            return [name for name in self.fleet.factors if name.lower() in usual]
        return [name for name in self.fleet.factors if name in asked]

    @cached_property
    def has_counts(self) -> bool:
        """Whether some row stands for several devices, which cannot then be followed one by one."""
        return bool((self.lives["count"] > 1).any())

    @cached_property
    def by_life(self) -> ByLife:
        return ByLife(self.lives)

    def lives_numbered(self, life: int, *columns: str) -> pl.DataFrame:
        """The lives of that number, with what `Sample.of` reads and those columns."""
        wanted = dict.fromkeys([*Sample.columns_in(self.lives), *columns])
        return self.first_lives.select(list(wanted)) if life == self.first_life else self.by_life.select(life, wanted)

    def sample(self, life: int) -> Sample:
        return Sample.of(self.lives_numbered(life))

    @property
    def first_life(self) -> int:
        return next(iter(self.by_life))

    @cached_property
    def first_lives(self) -> pl.DataFrame:
        return self.by_life[self.first_life]

    @cached_property
    def groups(self) -> list[str]:
        """The factors by which lives are compared."""
        asked = self.config.fit.groups
        if asked is None:
            asked = list(self.profile.groups or self.fleet.factors)
        return [name for name in dict.fromkeys(asked) if name in self.fleet.factors]

    @cached_property
    def few_levelled(self) -> list[str]:
        """The groups that can be compared. The curves say why any other cannot."""
        return [name for name in self.groups if name not in self.many_levelled]

    @cached_property
    def many_levelled(self) -> list[str]:
        """The factors that can only be clusters or strata."""
        return [name for name in self.fleet.factors if len(levels_in(self.lives[name])) > MAX_LEVELS]

    @property
    def known_at_start(self) -> list[str]:
        """The groups that are known when the first life starts: not `serviced`, nor the workshop of a repair."""
        known_later = {*self.fleet.known_at_end, *self.fleet.of_repairs}
        return [name for name in self.few_levelled if name not in known_later]

    @property
    def numeric_at_start(self) -> list[str]:
        known_later = {
            *self.fleet.known_at_end,
            *self.fleet.of_repairs,
            *self.profile.known_at_end,
            self.profile.onset.age,
        }
        return [name for name in self.fleet.numeric if name not in known_later]

    @cached_property
    def causes(self) -> list[str]:
        """Of ready-made lives, past the commonest few, the rest are one cause, "other"."""
        counts = self.lives["cause"].value_counts(name="deaths").drop_nulls().cast({"cause": pl.String})
        names = counts.sort("deaths", "cause", descending=[True, False])["cause"].to_list()
        if len(names) > MAX_CAUSES and self.profile.causes is None:
            return [*sorted(set(names[: MAX_CAUSES - 1]) - {OTHER_CAUSE}, key=natural_key), OTHER_CAUSE]
        return sorted(names, key=natural_key)

    def cause_codes(self, lives: pl.DataFrame) -> Integers:
        """Each life's index in `causes`; -1 when censored. Without causes, every death is 0."""
        event = lives["event"].to_numpy()
        if not self.causes:
            return np.where(event, 0, CENSORED)
        found = Factor.of_any_size(lives["cause"])
        numbers = {name: number for number, name in enumerate(self.causes)}
        last = len(numbers) - 1
        code = np.array([*(numbers.get(name, last) for name in found.levels), last])[found.code]
        return np.where(event, code, CENSORED)

    def once(self, name: str, compute: Callable[[], Shared]) -> Shared:
        """What several analyses use is computed for the first of them. The stage lets go of it after the last."""
        # Read in one step, since another thread may let go of it at any moment.
        kept: Shared = self.shared.get(name, _NOT_KEPT)
        if kept is _NOT_KEPT:
            kept = self.shared[name] = compute()
        return kept

    @property
    def days_per_unit(self) -> float:
        """NaN for a unit that is no time, such as cycles."""
        return DAYS_PER_UNIT.get(self.fleet.unit, np.nan)

    def rng(self) -> np.random.Generator:
        """Fresh for each analysis, so that its numbers do not depend on which others ran."""
        return np.random.default_rng(self.config.fit.seed)

    def reference(self, variable: str, levels: list[str]) -> str:
        """The level against which the others are compared."""
        wanted = self.config.fit.reference.get(variable, self.profile.references.get(variable, ""))
        return find_level(str(wanted), levels) or levels[0]

    @property
    def known_factors(self) -> list[str]:
        """Including those that have no value in this study."""
        named = [name for source in self.config.sources for name in source.covariates]
        return list(dict.fromkeys([*self.fleet.factors, *self.profile.factors, *named]))

    @property
    def known_numbers(self) -> list[str]:
        named = [name for source in self.config.sources for name in source.numeric]
        return list(dict.fromkeys([*self.fleet.numeric, *self.profile.tallies, *named]))
