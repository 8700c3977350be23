"""A column of levels as whole numbers, which is how the estimators take it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self, cast

import numpy as np
import polars as pl

from tablets.language import _
from tablets.records.spelling import natural_key
from tablets.stats.arrays import Flags, Floats, Integers, slices
from tablets.stats.cox.data import distinct_combinations
from tablets.stats.errors import CannotFit

MAX_LEVELS = 100


@dataclass(frozen=True)
class Factor:
    """A column as R's `factor`: its levels, and each row's index among them, of shape (n_lives,)."""

    levels: list[str]  # in natural order: 2 comes before 10
    code: Integers  # -1 where it is missing

    @classmethod
    def comparable(cls, column: pl.Series) -> Self:
        """Code a column whose levels are to be compared. Raise CannotFit if they are too many."""
        factor = cls.from_column(column)
        if len(factor.levels) > MAX_LEVELS:
            size = len(factor.levels)
            message = _(
                "{name} has {levels} levels, and the limit is {limit}. Group them.",
                name=column.name,
                levels=size,
                limit=MAX_LEVELS,
            )
            raise CannotFit("too_many_levels", message, variable=column.name, n=size, limit=MAX_LEVELS)
        return factor

    @classmethod
    def from_column(cls, column: pl.Series) -> Self:
        """Code a column with any number of levels."""
        levels = sorted(levels_in(column), key=natural_key)
        return cls(levels, places_among(column, pl.Series(levels, dtype=pl.String)))

    def masks(self) -> Iterator[tuple[str, Flags]]:
        """Yield each level with its rows."""
        return ((level, self.code == number) for number, level in enumerate(self.levels))

    def sums(self, values: Floats | Flags, rows: Integers | slice = slice(None)) -> Floats:
        """Sum `values`, which are those of `rows`, within each level."""
        return np.bincount(self.code[rows] + 1, values, len(self.levels) + 1)[1:]

    def distinct(self, of: Integers, weight: Floats) -> Floats:
        """Count each level's devices, holders or schools, given each life's number of one from zero."""
        # A device's lives stand together, and most are like the one before.
        rows = np.flatnonzero(np.append(True, (of[1:] != of[:-1]) | (self.code[1:] != self.code[:-1])))
        example, _pair = distinct_combinations([of[rows], self.code[rows] + 1])
        return self.sums(weight[rows[example]], rows[example])


def levels_in(column: pl.Series) -> pl.Series:
    """Return a column's distinct values as text, in no order."""
    if not isinstance(column.dtype, pl.Categorical):
        return column.unique().drop_nulls().cast(pl.String)
    # One row of each, which is several times as fast as polars' own way.
    number, missing = _numbers_of(column)
    example = np.full(missing + 1, -1)
    for rows in slices(len(number)):
        example[number[rows].astype(np.intp)] = np.arange(rows.start, min(rows.stop, len(number)))
        if example[:-1].min() >= 0:
            break
    return column.gather(example[:-1][example[:-1] >= 0]).cast(pl.String)


def _numbers_of(categories: pl.Series) -> tuple[Integers, int]:
    """Return polars' own codes, and the number after the greatest of them, which the missing values get."""
    numbers = categories.to_physical()
    missing = cast(int, numbers.max() or 0) + 1
    return numbers.fill_null(missing).to_numpy(), missing


def compacted(column: pl.Series) -> pl.Series:
    """Return the column in one stretch of memory, which numpy reads without a copy, and in one byte if it can be."""
    column = column.rechunk()
    if not isinstance(column.dtype, pl.Categorical) or len(levels := levels_in(column)) > MAX_LEVELS:
        return column
    # polars would look up the text of each row.
    small = levels.extend_constant(None, 1).cast(pl.Categorical(pl.Categories.random(physical=pl.UInt8)))
    return small.gather(places_among(column, levels))


def codes_of(column: pl.Series) -> Integers:
    """Number each value from zero in the order of the levels' names, with -1 for a missing one."""
    return places_among(column, levels_in(column).sort())


def places_among(column: pl.Series, levels: pl.Series) -> Integers:
    """Return each value's index among `levels`, which are all the column's, with -1 for a missing one."""
    # It is held, since polars forgets the numbers of the categories that nothing has.
    categories = column if isinstance(column.dtype, pl.Categorical) else column.cast(pl.String).cast(pl.Categorical)
    number, missing = _numbers_of(categories)
    place = np.full(missing + 1, -1)
    place[levels.cast(categories.dtype).to_physical().to_numpy()] = np.arange(len(levels))
    places = np.empty(len(number), dtype=np.intp)
    for rows in slices(len(number)):
        place.take(number[rows].astype(np.intp), out=places[rows], mode="clip")
    return places
