"""What an analysis is given: the lives, and how to group them."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Self

import polars as pl

from tablets.config import CONFIG_FILE, Config
from tablets.errors import UserError, did_you_mean
from tablets.pipeline.tables import Fleet, scan_table

THESIS_GROUPS = ("sex", "area", "context", "serviced")
THESIS_REFERENCE = {"sex": "female", "area": "interior_urban", "context": "q5", "serviced": "false"}


@dataclass(frozen=True)
class Study:
    """`lives` is the episodes table with its factors as text and an integer `device` in place of the serial.

    Each row stands for `count` devices; that is 1 unless ready-made lives give a count.
    """

    lives: pl.DataFrame
    fleet: Fleet
    config: Config
    results: dict[str, pl.DataFrame] = field(default_factory=dict)  # the tables of the analyses run so far

    @classmethod
    def read(cls, folder: Path, config: Config) -> Self:
        return cls.of(scan_table(folder, "episodes"), Fleet.read(folder), config)

    @classmethod
    def of(cls, episodes: pl.LazyFrame, fleet: Fleet, config: Config) -> Self:
        """`episodes` is sorted by serial and life."""
        has_count = "count" in episodes.collect_schema()
        lives = episodes.with_columns(
            pl.col(fleet.factors).cast(pl.String),
            device=pl.col("serial").rle_id(),
            count=(pl.col("count") if has_count else pl.lit(1)).cast(pl.Int64),
        )
        return cls(lives.drop("serial").collect(), fleet, config)

    @cached_property
    def by_life(self) -> dict[int, pl.DataFrame]:
        parts = self.lives.partition_by("life", as_dict=True)
        return {life: parts[life,] for (life,) in sorted(parts)}

    @property
    def first_lives(self) -> pl.DataFrame:
        return next(iter(self.by_life.values()))

    @cached_property
    def groups(self) -> list[str]:
        """The factors by which lives are compared."""
        asked = self.config.fit.groups
        if asked is None:
            asked = list(THESIS_GROUPS) if self.fleet.source == "tables" else self.fleet.factors
        return [name for name in dict.fromkeys(asked) if name in self.fleet.factors]

    def levels(self, variable: str, lives: pl.DataFrame | None = None) -> list[str]:
        """A factor's levels in natural order: 2 comes before 10."""
        values = (self.lives if lives is None else lives)[variable].drop_nulls().unique()
        return sorted(values, key=natural_key)

    def reference(self, variable: str, lives: pl.DataFrame | None = None) -> str:
        """The level against which the others are compared."""
        levels = self.levels(variable, lives)
        asked = self.config.fit.reference.get(variable)
        if asked is not None:
            wanted = str(asked).lower() if isinstance(asked, bool) else str(asked)
        else:
            wanted = THESIS_REFERENCE.get(variable, "") if self.fleet.source == "tables" else ""
        return wanted if wanted in levels else levels[0]

    def check_settings(self) -> None:
        """Refuse a group or a reference that is a slip of the pen. A known column without values is only skipped."""
        known = [*self.fleet.factors]
        if self.fleet.source == "tables":
            known += [*THESIS_GROUPS, "cohort", "model", "grade", "department", "school"]
        for key, names in (("groups", self.config.fit.groups or []), ("reference", self.config.fit.reference)):
            for name in names:
                if name not in known:
                    raise UserError(
                        f'{CONFIG_FILE}: fit.{key}: there is no factor "{name}". {did_you_mean(name, known)}'
                    )
        for name, level in self.config.fit.reference.items():
            if name in self.fleet.factors and self.reference(name).lower() != str(level).lower():
                hint = did_you_mean(str(level), self.levels(name))
                raise UserError(f'{CONFIG_FILE}: fit.reference: {name} has no level "{level}". {hint}')


def natural_key(level: str) -> tuple[float, list[str | int], str]:
    number = float(level) if re.fullmatch(r"-?\d+(\.\d+)?", level) else float("inf")
    runs = re.split(r"(\d+)", level.casefold())
    return number, [int(run) if index % 2 else run for index, run in enumerate(runs)], level
