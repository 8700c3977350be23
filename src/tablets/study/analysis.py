"""What an analysis declares, and what it is given in return.

An analysis names the settings and the shared results that it reads, and is given no others. The stage relies on those
names: it runs an analysis again only when one of its settings has changed, and frees a shared result after its last
reader.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar, cast

import polars as pl

from tablets.config import Config
from tablets.pipeline.problems import Doubt
from tablets.pipeline.results import Results
from tablets.pipeline.schema.spec import TableSpec
from tablets.study.findings import Finding, StoredTables
from tablets.study.population import Population

Value = TypeVar("Value")


class UndeclaredError(Exception):
    """An analysis read or wrote what it does not declare. It is a bug, never the user's mistake."""


@dataclass(frozen=True, eq=False)
class Shared(Generic[Value]):
    """A result that several analyses use. It is computed once for each population, when it is first read."""

    compute: Callable[["Inputs"], Value]
    settings: tuple[str, ...] = ()
    shares: tuple["Shared[Any]", ...] = ()


@dataclass(frozen=True)
class Analysis:
    """One question. Each module of `tablets.analyses` declares one, under the name `ANALYSIS`."""

    analyse: Callable[["Inputs"], Results]
    tables: tuple[TableSpec, ...]
    findings: Callable[[StoredTables], Iterable[Finding]] | None = None
    settings: tuple[str, ...] = ()  # such as "prices", "fit.ties" or "fit.spare_parts"
    shares: tuple[Shared[Any], ...] = ()
    reads: tuple[TableSpec, ...] = ()  # of analyses that run before it, whose settings it must have among its own
    of_the_fleet: bool = False  # it takes every device in service, and not the study's sample
    needs: tuple[Doubt, ...] = (Doubt.LIVES,)  # it is withheld if a problem in the records puts any of these in doubt
    takes_intervals: bool = False  # it can use lives that are known only to an interval
    takes_late_entry: bool = False  # it allows for lives that are observed only from some age
    on_request: bool = False  # it is off by default, so the report does not say when it is withheld


def all_shares(reader: Analysis | Shared[Any]) -> set[Shared[Any]]:
    """Return the shared results that `reader` depends on, directly or through others."""
    return {shared for direct in reader.shares for shared in (direct, *all_shares(direct))}


def all_settings(reader: Analysis) -> set[str]:
    """Return the settings that an analysis depends on, directly or through its shared results."""
    return {*reader.settings, *(setting for shared in all_shares(reader) for setting in shared.settings)}


def no_rows(table: TableSpec) -> pl.DataFrame:
    """Stand in for the stored tables, where an analysis is run alone."""
    return table.schema.to_frame()


@dataclass(frozen=True)
class Inputs:
    """What one analysis, or one shared result, may read."""

    population: Population
    _reader: Analysis | Shared[Any]
    _config: Config
    _computed: dict[Shared[Any], Any] = field(default_factory=dict)  # of this population
    is_asked_for: bool = False  # whether the command line names the analysis
    _read: Callable[[TableSpec], pl.DataFrame] = no_rows

    @property
    def config(self) -> Config:
        """Give the config, in which a setting that is not declared raises UndeclaredError."""
        return cast(Config, _DeclaredSettings(self._config, self._reader.settings))

    def stored(self, table: TableSpec) -> pl.DataFrame:
        """Give a declared table of an earlier analysis. It has no rows if that did not write it."""
        if not isinstance(self._reader, Analysis) or table not in self._reader.reads:
            raise UndeclaredError(f"An analysis reads {table.name}, which is not among its `reads`.")
        return self._read(table)

    def shared(self, result: Shared[Value]) -> Value:
        """Give a declared shared result, and compute it if no earlier analysis has."""
        if result not in self._reader.shares:
            raise UndeclaredError("An analysis reads a shared result that is not among its `shares`.")
        if result not in self._computed:
            self._computed[result] = result.compute(Inputs(self.population, result, self._config, self._computed))
        return self._computed[result]


class _DeclaredSettings:
    """A section of the config, which gives only the declared settings and the sections that lead to them."""

    def __init__(self, section: Any, declared: tuple[str, ...], prefix: str = "") -> None:
        self._section = section
        self._declared = declared
        self._prefix = prefix

    def __getattr__(self, key: str) -> Any:
        name = self._prefix + key
        if name in self._declared:
            return getattr(self._section, key)
        if any(setting.startswith(f"{name}.") for setting in self._declared):
            return _DeclaredSettings(getattr(self._section, key), self._declared, f"{name}.")
        raise UndeclaredError(f'An analysis reads "{name}", which is not among its `settings`.')
