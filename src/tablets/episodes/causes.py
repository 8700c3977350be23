"""The cause of a death, from the classes of the fatal parts of its day."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from tablets.config.study import FATAL_PARTS
from tablets.records.profiles import CAUSES_OF_PARTS, CAUSES_WITHOUT_PARTS, UNKNOWN_CAUSE


@dataclass(frozen=True)
class Causes:
    """A set of classes is kept as a number, with one bit for each."""

    own: Sequence[str] | None  # in place of board and module; empty if the orders name no parts

    @property
    def classes(self) -> Sequence[str]:
        """Return the classes of the fatal parts: the user's own, or else the default ones."""
        return FATAL_PARTS if self.own is None else self.own

    @property
    def dtype(self) -> pl.Enum:
        """Return the enum of every cause that a death can have."""
        return pl.Enum([*(CAUSES_OF_PARTS if self.own is None else self.own), *CAUSES_WITHOUT_PARTS, UNKNOWN_CAUSE])

    def bits_of(self, classes: Sequence[str]) -> int:
        """Encode a set of classes as an integer, with one bit for each fatal class."""
        return sum(2**bit for bit, name in enumerate(self.classes) if name in classes)

    def classes_in(self, bits: int) -> list[str]:
        """Decode the fatal classes from their bits."""
        return [name for bit, name in enumerate(self.classes) if bits >> bit & 1]

    def of_day(self, bits: pl.Expr) -> pl.Expr:
        """Choose the cause of a death from the bits of its day's fatal parts.

        Of the user's own causes, it is the first listed. In Ceibal's, a screen or a touchscreen is part of the module.
        """

        def has(name: str) -> pl.Expr:
            return (bits & self.bits_of([name])) > 0

        if self.own is None:
            rules = {"module_board": has("board") & has("module"), "board": has("board"), "module": pl.lit(True)}
        else:
            rules = {**{name: has(name) for name in self.own}, UNKNOWN_CAUSE: pl.lit(True)}
        return pl.coalesce(pl.when(holds).then(pl.lit(cause, self.dtype)) for cause, holds in rules.items())
