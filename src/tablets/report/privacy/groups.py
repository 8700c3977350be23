"""Which lives, levels and causes have enough devices to be shown."""

import re
from collections import defaultdict
from collections.abc import Mapping, Set
from enum import IntEnum
from typing import NamedTuple

import polars as pl

from tablets.analyses.descriptive.tables import NESTED_LEVELS
from tablets.pipeline.schema.columns import ALL
from tablets.records.spelling import natural_key
from tablets.report.privacy.covers import Interest, choose_covers

FUNCTION_OF_TIME = re.compile(r"t|log\(t\)|after\((.+)\)")


class Standing(IntEnum):
    """How much of a level may be shown, from the most guarded to the least."""

    SMALL = 0  # neither it nor its name may be shown
    COMPANION = 1  # it covers a small one, so it may be named and compared, but not counted alone
    UNCOUNTED = 2  # of a factor that `outcomes` lacks, so it is shown only on a count in its own row
    SHOWN = 3


class _Cell(NamedTuple):
    """The lives that a level has in one level of a factor that it subdivides. A level's largest cell comes first."""

    level: str
    outer_level: str
    lives: int


class Groups:
    """The standing of each group, from the counts of `outcomes`. What is not counted there is not taken as large."""

    def __init__(
        self,
        outcomes: pl.DataFrame,
        min_cell: int,
        counted_as: Mapping[str, str],
        interests: Mapping[tuple[str, str], Interest] | None = None,
        nested_levels: pl.DataFrame | None = None,
    ) -> None:
        """`counted_as` maps a term of a model to the factor that has the same levels."""
        self.min_cell = min_cell
        self._counted_as = counted_as
        self._interests = interests or {}
        self._nested = NESTED_LEVELS.schema.to_frame() if nested_levels is None else nested_levels
        # By variable, and then by the variable that it subdivides.
        self._cells: dict[str, dict[str, list[_Cell]]] = defaultdict(lambda: defaultdict(list))
        for variable, outer, *cell in self._nested.select("variable", "outer_variable", *_Cell._fields).rows():
            self._cells[variable][outer].append(_Cell(*cell))

        size = pl.col("n")
        is_small = size < min_cell
        sizes = outcomes.group_by("life", "variable", "level", "is_group", maintain_order=True).agg(size.sum())
        self.first_life: int = sizes["life"].sort()[0]
        self._counted = set(sizes["variable"])
        self._standings: dict[tuple[int, str, str], Standing] = {}
        self._judge_every_factor(sizes)
        standings = [int(self._standings[group]) for group in sizes.select("life", "variable", "level").rows()]
        self._sizes = sizes.with_columns(standing=pl.Series(standings))
        self._shown = self._sizes.filter(standing=int(Standing.SHOWN))

        deaths = outcomes.filter(variable=ALL).drop_nulls("cause").group_by("life", "cause").agg(size.sum())
        self._causes: set[tuple[int, str]] = set(deaths.filter(~is_small).select("life", "cause").rows())

        self.lives: list[int] = self._shown.filter(variable=ALL)["life"].sort().to_list()

    def _judge_every_factor(self, sizes: pl.DataFrame) -> None:
        """Set every level's standing.

        Factors with fewer levels come first, since a factor's covers depend on the factors that it subdivides.
        """
        factors: dict[tuple[int, str], dict[str, int]] = defaultdict(dict)
        for life, variable, level, n in sizes.select("life", "variable", "level", "n").rows():
            factors[life, variable][level] = n
            self._standings[life, variable, level] = Standing.SMALL if n < self.min_cell else Standing.SHOWN
        # Schools may be too many for `outcomes`, and their own tables hide them by their holders.
        for variable, level, holders in self._nested.select("variable", "level", "holders").rows():
            if variable not in self._counted or (self.first_life, variable, level) in self._standings:
                levels = factors[self.first_life, variable]
                levels[level] = min(holders, levels.get(level, holders))

        for (life, variable), levels in sorted(factors.items(), key=lambda factor: len(factor[1])):
            small = {level for level, n in levels.items() if n < self.min_cell}
            for level in self.covers(life, variable, levels, small):
                self._standings[life, variable, level] = Standing.COMPANION
        for (life, variable), levels in factors.items():
            for outer, cells in self._cells[variable].items():
                self._cover_strays(life, variable, levels, outer, cells)

    def _cover_strays(self, life: int, variable: str, sizes: Mapping[str, int], outer: str, cells: list[_Cell]) -> None:
        """Cover a device whose outer level is small although its own is not, such as a mistyped model in a sound lot.

        It is its true model's lots less that model, and also the hidden models less their lots. One hidden lot in each
        of the two sums prevents that.
        """
        blocks = self._outer_levels(life, outer, cells)
        largest = _largest_of_each_level(cells)
        misplaced = [cell for cell in cells if cell is not largest[cell.level]]
        with_strays = {
            blocks[level] for level, other, _ in misplaced if self.standing(life, outer, other) is Standing.SMALL
        }
        for block in sorted(filter(None, with_strays)):
            if sum(n for level, other, n in misplaced if block in (blocks[level], other)) >= self.min_cell:
                continue  # the difference is of enough devices
            for side in (block, None):
                levels = [level for level in sizes if level in blocks and blocks[level] == side]
                if any(self._is_hidden(life, variable, level, sizes[level]) for level in levels):
                    continue
                costs = [
                    (self._interests.get((variable, level), Interest.NONE), sizes[level], level) for level in levels
                ]
                if costs and min(costs)[0] <= Interest.STANDS_OUT:
                    self._standings[life, variable, min(costs)[-1]] = Standing.COMPANION

    def _is_hidden(self, life: int, variable: str, level: str, size: int) -> bool:
        return size < self.min_cell or self.standing(life, variable, level) is Standing.COMPANION

    def _outer_levels(self, life: int, outer: str, cells: list[_Cell]) -> dict[str, str | None]:
        """Map each level to the outer level that has most of its lives, or to None if that is hidden."""
        return {
            level: outer_level if self.standing(life, outer, outer_level) is Standing.SHOWN else None
            for level, outer_level, _lives in _largest_of_each_level(cells).values()
        }

    def covers(self, life: int, variable: str, sizes: Mapping[str, int], hidden: Set[str]) -> set[str]:
        """Choose the levels that must be hidden along with the `hidden` ones, given the devices of each."""
        if not hidden:
            return set()
        outer = [self._outer_levels(life, name, cells) for name, cells in self._cells[variable].items()]
        interest = {level: self._interests.get((variable, level), Interest.NONE) for level in sizes}
        return choose_covers(sizes, hidden, interest, self.min_cell, outer)

    def levels_within(self, variable: str, outer: str, outer_level: str) -> list[str]:
        """List the levels of a factor that lie in one level of another, if it subdivides that one."""
        cells = _largest_of_each_level(self._cells[variable].get(outer, []))
        return [level for level, cell in cells.items() if cell.outer_level == outer_level]

    def pools(self, life: int) -> dict[str, str]:
        """Give, by variable, the one large level that covers all its small ones, where one is enough."""
        covers = self._sizes.filter(life=life, standing=int(Standing.COMPANION))
        return dict(covers.filter(pl.len().over("variable") == 1).select("variable", "level").rows())

    def standing(self, life: int | None, variable: str, level: str) -> Standing:
        """Tell how much of a level may be shown.

        Without a life it is a comparison between lives, and the level is one of them.
        """
        if life is None:
            return Standing.SHOWN if level in map(str, self.lives) else Standing.SMALL
        variable = self._counted_as.get(variable, variable)
        if (life, variable, level) in self._standings:
            return self._standings[life, variable, level]
        if level in (ALL, ""):  # a whole term, or a number
            return Standing.SHOWN
        if variable in self._counted:
            return Standing.SMALL
        if ":" in variable:
            return self._of_interaction(life, variable, level)
        return Standing.UNCOUNTED

    def _of_interaction(self, life: int, variables: str, levels: str) -> Standing:
        """Return the standing of an interaction's most guarded part.

        A level may itself hold a colon, so every way of splitting them is tried.
        """
        first, _, others = variables.partition(":")
        if others not in self._counted and FUNCTION_OF_TIME.fullmatch(others):  # which adds nothing to the level
            return self.standing(life, first, levels)
        colons = [index for index, letter in enumerate(levels) if letter == ":"]
        readings = (
            min(self.standing(life, first, levels[:colon]), self.standing(life, others, levels[colon + 1 :]))
            for colon in colons
        )
        return max(readings, default=Standing.SMALL)

    def causes(self, life: int | None = None) -> set[str]:
        """Return the causes with enough deaths in that life, or else in some life."""
        return {cause for life_suffix, cause in self._causes if life in (life_suffix, None)}

    def levels(self, variable: str, most: int | None = None) -> list[str]:
        """List the levels that are shown in some life, in natural order; with `most`, only that many, the largest."""
        sizes = self._shown.filter(variable=variable).group_by("level").agg(pl.col("n").sum())
        largest_first = sizes.sort("n", "level", descending=[True, False])["level"]
        return sorted(largest_first[:most], key=natural_key)

    def large_levels(self, variable: str) -> list[str]:
        """List the levels that may be named, the covers among them."""
        return sorted(
            set(self._sizes.filter(pl.col("n") >= self.min_cell, variable=variable)["level"]), key=natural_key
        )

    def size(self, variable: str, level: str) -> int | None:
        """Count the first lives of a level, or return None if it is not shown."""
        sizes = self._shown.filter(life=self.first_life, variable=variable, level=level)["n"]
        return sizes[0] if len(sizes) else None

    @property
    def compared(self) -> list[str]:
        """List the factors by which lives are compared, if at least two of their levels are shown."""
        shown = self._shown.filter("is_group", life=self.first_life)
        return shown.filter(pl.len().over("variable") > 1)["variable"].unique(maintain_order=True).to_list()

    @property
    def shared_texts(self) -> set[str]:
        """Return the levels and causes that enough devices have."""
        return {*self._sizes.filter(pl.col("n") >= self.min_cell)["level"], *self.causes()}

    @property
    def small_count(self) -> int:
        """Count the lives and the compared groups that are too small to show."""
        is_of_interest = pl.col("is_group") | (pl.col("variable") == ALL)
        return self._sizes.filter(is_of_interest, standing=int(Standing.SMALL)).height

    def companions(self, life: int) -> list[tuple[str, str]]:
        """List the variable and level of each cover whose absence would puzzle a reader, as it could be compared."""
        large = self._sizes.filter(pl.col("n") >= self.min_cell, life=life).filter(pl.len().over("variable") > 1)
        return large.filter(standing=int(Standing.COMPANION)).select("variable", "level").rows()


def _largest_of_each_level(cells: list[_Cell]) -> dict[str, _Cell]:
    largest: dict[str, _Cell] = {}
    for cell in cells:
        largest.setdefault(cell.level, cell)
    return largest
