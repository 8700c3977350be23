"""Which lives, levels and causes have enough devices to be shown."""

import re
from collections.abc import Mapping
from enum import IntEnum

import polars as pl

from tablets.schema.columns import ALL
from tablets.spelling import natural_key

_FUNCTION_OF_TIME = re.compile(r"t|log\(t\)|after\(.*\)")


class Standing(IntEnum):
    """Of a level, from the most guarded to the least."""

    SMALL = 0  # neither it nor its name may be shown
    COMPANION = 1  # hidden only to cover a small one, so it may be named
    UNCOUNTED = 2  # of a factor that `outcomes` lacks, so it is shown only on a count in its own row
    SHOWN = 3


def is_companion(size: pl.Expr, is_hidden: pl.Expr, min_cell: int) -> pl.Expr:
    """Among the levels of one factor, the one that is hidden along with the small ones, if any must be.

    The total less the shown levels is the hidden ones together. So if they are one level, or still too few devices,
    the smallest of the others joins them.
    """
    is_lone = is_hidden.sum() == 1
    are_too_few = size.filter(is_hidden).sum().is_between(1, min_cell - 1)
    is_smallest_other = pl.when(~is_hidden).then(size).rank("ordinal") == 1
    return ((is_lone | are_too_few) & is_smallest_other).fill_null(False)


class Groups:
    """The standing of each group, from the counts of `outcomes`. What is not counted there is not taken as large."""

    def __init__(self, outcomes: pl.DataFrame, min_cell: int, counted_as: Mapping[str, str]) -> None:
        """`counted_as` maps a term of a model to the factor that has the same levels."""
        self.min_cell = min_cell
        self._counted_as = counted_as

        size = pl.col("n")
        is_small = size < min_cell
        standing = (
            pl.when(is_small).then(int(Standing.SMALL))
            .when(is_companion(size, is_small, min_cell).over("life", "variable")).then(int(Standing.COMPANION))
            .otherwise(int(Standing.SHOWN))
        )  # fmt: skip
        sizes = outcomes.group_by("life", "variable", "level", "is_group", maintain_order=True).agg(size.sum())
        self._sizes = sizes.with_columns(standing=standing)
        self._shown = self._sizes.filter(standing=int(Standing.SHOWN))
        self._counted = set(sizes["variable"])
        self._standings = {
            (life, variable, level): Standing(number)
            for life, variable, level, number in self._sizes.select("life", "variable", "level", "standing").rows()
        }

        deaths = outcomes.filter(variable=ALL).drop_nulls("cause").group_by("life", "cause").agg(size.sum())
        self._causes: set[tuple[int, str]] = set(deaths.filter(~is_small).select("life", "cause").rows())

        self.lives: list[int] = self._shown.filter(variable=ALL)["life"].sort().to_list()
        self.first_life: int = sizes["life"].sort()[0]

    def standing(self, life: int | None, variable: str, level: str) -> Standing:
        """Without a life it is a comparison between lives, and the level is one of them."""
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
        """That of its most guarded part. A level may itself hold a colon, so every way of splitting them is tried."""
        first, _, others = variables.partition(":")
        if _FUNCTION_OF_TIME.fullmatch(others):  # which adds nothing to the level
            return self.standing(life, first, levels)
        colons = [index for index, letter in enumerate(levels) if letter == ":"]
        readings = (
            min(self.standing(life, first, levels[:colon]), self.standing(life, others, levels[colon + 1 :]))
            for colon in colons
        )
        return max(readings, default=Standing.SMALL)

    def causes(self, life: int | None = None) -> set[str]:
        """Those with enough deaths in that life, or else in some life."""
        return {cause for of_life, cause in self._causes if life in (of_life, None)}

    def levels(self, variable: str, most: int | None = None) -> list[str]:
        """Those shown in some life, in natural order; with `most`, only that many, the largest."""
        sizes = self._shown.filter(variable=variable).group_by("level").agg(pl.col("n").sum())
        largest_first = sizes.sort("n", "level", descending=[True, False])["level"]
        return sorted(largest_first[:most], key=natural_key)

    def size(self, variable: str, level: str) -> int | None:
        """Of a shown level, in the first life."""
        sizes = self._shown.filter(life=self.first_life, variable=variable, level=level)["n"]
        return sizes[0] if len(sizes) else None

    @property
    def compared(self) -> list[str]:
        """The factors by which lives are compared, if at least two of their levels are shown."""
        shown = self._shown.filter("is_group", life=self.first_life)
        return shown.filter(pl.len().over("variable") > 1)["variable"].unique(maintain_order=True).to_list()

    @property
    def shared_texts(self) -> set[str]:
        """The levels and causes that enough devices have."""
        return {*self._sizes.filter(pl.col("n") >= self.min_cell)["level"], *self.causes()}

    @property
    def small_count(self) -> int:
        is_of_interest = pl.col("is_group") | (pl.col("variable") == ALL)
        return self._sizes.filter(is_of_interest, standing=int(Standing.SMALL)).height

    def companions(self, life: int) -> dict[str, str]:
        """By variable, the level whose absence would puzzle a reader: it could have been compared with another."""
        large = self._sizes.filter(pl.col("n") >= self.min_cell, life=life).filter(pl.len().over("variable") > 1)
        return dict(large.filter(standing=int(Standing.COMPANION)).select("variable", "level").rows())
