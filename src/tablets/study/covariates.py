"""The role of each column of the lives: which are compared, which cluster them, and which is the device's model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import polars as pl

from tablets.config import Config
from tablets.config.formulas import Nameable
from tablets.pipeline.tables import Fleet
from tablets.records.headings import is_headed
from tablets.records.profiles import Profile
from tablets.records.spelling import find_level
from tablets.study.factors import MAX_LEVELS, levels_in

# With fewer schools than this, or with half the devices in one, there is no telling how much schools differ.
LEAST_SCHOOLS = 5
# Every analysis sees these settings through its population's covariates.
COVARIATE_SETTINGS = ("fit.groups", "fit.compare", "fit.reference", "fit.alarms", "fit.units")


@dataclass(frozen=True)
class NamedCovariates:
    """The columns that the config names for each role. None leaves the choice to the fleet's profile."""

    groups: list[str] | None
    compared: list[str] | None
    lots: list[str] | None
    units: list[str] | None
    references: Mapping[str, str | int | bool]
    factors: list[str]
    numeric: list[str]

    @classmethod
    def from_config(cls, config: Config) -> Self:
        """Gather the names from [fit] and from the tables' `covariates` and `numeric`."""
        return cls(
            groups=config.fit.groups,
            compared=config.fit.compare,
            lots=config.fit.alarms.by,
            units=config.fit.units.by,
            references=config.fit.reference,
            factors=[name for source in config.sources for name in source.covariates],
            numeric=[name for source in config.sources for name in source.numeric],
        )


@dataclass(frozen=True)
class Covariates:
    """The columns of one population's lives, by role."""

    factors: list[str]
    numeric: list[str]
    known_at_end: list[str]  # only when a life has ended, as whether it was ever serviced
    of_repairs: list[str]  # these come from the orders, so no first life has them
    many_levelled: list[str]  # these can only be clusters or strata
    school: str | None  # the factor by which errors are clustered, if there are enough schools
    device_model: str | None  # the factor that tells the models apart, if there are several
    has_holders: bool  # whether it is known who held most of the lives
    columns: list[str]  # all that the lives have
    profile: Profile
    named: NamedCovariates

    @classmethod
    def from_lives(cls, lives: pl.DataFrame, kind: Fleet, named: NamedCovariates) -> Self:
        """Find the roles that depend on the values of the columns."""
        many_levelled = [name for name in kind.factors if len(levels_in(lives[name])) > MAX_LEVELS]
        school = _first_called(kind.factors, kind.profile.school)
        model = _first_called(kind.factors, kind.profile.model)
        has_several_models = model is not None and model not in many_levelled and lives[model].n_unique() > 1
        # Ready-made lives may have a covariate that is called "holder".
        names_holders = "holder" in lives.columns and "holder" not in (*kind.factors, *kind.numeric)
        return cls(
            factors=kind.factors,
            numeric=kind.numeric,
            known_at_end=kind.known_at_end,
            of_repairs=kind.of_repairs,
            many_levelled=many_levelled,
            school=school if school and _has_enough_schools(lives, school) else None,
            device_model=model if has_several_models else None,
            has_holders=names_holders and 2 * lives["holder"].count() > lives.height,
            columns=lives.columns,
            profile=kind.profile,
            named=named,
        )

    def factor_called(self, names: Iterable[str]) -> str | None:
        """Return the first factor that has one of these names in lower case."""
        return _first_called(self.factors, names)

    @property
    def school_column(self) -> str | None:
        """Name the factor of the schools, however few they are."""
        return self.factor_called(self.profile.school)

    @property
    def model_column(self) -> str | None:
        """Name the factor of the device's model, even if it has one level or hundreds."""
        return self.factor_called(self.profile.model)

    @property
    def groups(self) -> list[str]:
        """List the factors by which lives are to be compared."""
        asked = self.named.groups
        if asked is None:
            asked = list(self.profile.groups or self.factors)
        return [name for name in dict.fromkeys(asked) if name in self.factors]

    @property
    def few_levelled(self) -> list[str]:
        """List the groups that have few enough levels to be compared. The curves say why any other is not."""
        return [name for name in self.groups if name not in self.many_levelled]

    @property
    def known_at_start(self) -> list[str]:
        """List the groups that are known when the first life starts: not `serviced`, nor the workshop of a repair."""
        known_later = {*self.known_at_end, *self.of_repairs}
        return [name for name in self.few_levelled if name not in known_later]

    @property
    def numeric_at_start(self) -> list[str]:
        """List the numeric covariates that are known when the first life starts."""
        known_later = {*self.known_at_end, *self.of_repairs, *self.profile.known_at_end, self.profile.onset.age}
        return [name for name in self.numeric if name not in known_later]

    @property
    def compared(self) -> list[str]:
        """List the factors of the comparison of models and cohorts, whether or not they vary."""
        if self.named.compared is not None:
            return [name for name in self.factors if name in self.named.compared]
        return [name for name in self.factors if name.lower() in (*self.profile.model, *self.profile.cohorts)]

    @property
    def lots(self) -> list[str]:
        """List the factors that have alarms, besides the model and the month of delivery."""
        return self._watched(self.named.lots, self.profile.lots)

    @property
    def units(self) -> list[str]:
        """List the factors whose levels are scored, besides schools and departments."""
        return self._watched(self.named.units, self.profile.workshops)

    @property
    def known_factors(self) -> list[str]:
        """List the factors that a formula may name, with those that have no value in this study."""
        return list(dict.fromkeys([*self.factors, *self.profile.factors, *self.named.factors]))

    @property
    def known_numbers(self) -> list[str]:
        """List the numeric covariates that a formula may name."""
        return list(dict.fromkeys([*self.numeric, *self.profile.tallies, *self.named.numeric]))

    @property
    def nameable(self) -> Nameable:
        """Give all that a formula may name."""
        has_onset = self.profile.onset.age in self.columns
        return Nameable(self.known_factors, self.known_numbers, has_onset, has_holders="holder" in self.columns)

    def reference(self, variable: str, levels: list[str]) -> str:
        """Return the level against which the others are compared: the config's, the profile's, or the first."""
        wanted = self.named.references.get(variable, self.profile.references.get(variable, ""))
        return find_level(str(wanted), levels) or levels[0]

    def _watched(self, asked: list[str] | None, usual: tuple[str, ...]) -> list[str]:
        chosen = [name for name in self.factors if (is_headed(name, usual) if asked is None else name in asked)]
        # The levels of a factor that is known only when a life has ended would differ for that reason alone.
        return [name for name in chosen if name not in self.known_at_end]


def _first_called(factors: list[str], names: Iterable[str]) -> str | None:
    return next((name for name in factors if name.lower() in names), None)


def _has_enough_schools(lives: pl.DataFrame, school: str) -> bool:
    first_lives = lives.select("life", "count", school).filter(pl.col("life") == pl.col("life").min())
    sizes = first_lives.group_by(school).agg(pl.col("count").sum()).drop_nulls()["count"].to_numpy()
    return len(sizes) >= LEAST_SCHOOLS and 2 * sizes.max() < sizes.sum()
