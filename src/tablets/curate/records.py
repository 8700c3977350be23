"""A table from which rows leave only with a reason."""

from functools import cached_property

import polars as pl

from tablets.pipeline.losses import CHOSEN, is_lost
from tablets.pipeline.schema.records import REJECTED

PLACE = ("file", "row")
# Two rows that differ only in these are the same record.
NOT_CONTENT = (*PLACE, "type_written")


class Records:
    """A table's remaining `rows`, and the reason for each row that has left it."""

    def __init__(self, table: str, rows: pl.DataFrame, unreadable: pl.DataFrame | None = None) -> None:
        """`unreadable` is the rows that ingest lost, with what could be read of them."""
        self.table = table
        self.rows = rows
        self.unreadable = REJECTED.schema.to_frame() if unreadable is None else unreadable
        self.added = 0  # rows made for the further devices that a cell names
        self._rejected = [REJECTED.schema.to_frame()]
        self._lost: list[pl.DataFrame] = []

    def has(self, column: str) -> bool:
        """Say whether the table has that column."""
        return column in self.rows.columns

    def first_of(self, *columns: str) -> pl.Expr:
        """Select the first of these columns that the table has and that has a value, or else null."""
        return pl.coalesce(*filter(self.has, columns), pl.lit(None))

    @cached_property
    def has_several_files(self) -> bool:
        """Say whether the rows came from more than one file."""
        files = self.rows["file"]
        return bool(len(files) and (files != files[0]).any())

    def set_aside(self, **reasons: pl.Expr | pl.Series) -> pl.DataFrame:
        """Remove each row for the first of the reasons that holds of it, and return those with their `reason`."""
        index = pl.coalesce(
            pl.when(holds).then(pl.lit(number, pl.UInt8)) for number, holds in enumerate(reasons.values())
        )
        found = self.rows.with_columns(_reason=index)["_reason"]
        if found.null_count() == len(found):
            return self._none_with_a_reason()
        named = found.drop_nulls().replace_strict(dict(enumerate(reasons)), return_dtype=pl.String)
        leaving = self.rows.filter(found.is_not_null()).with_columns(reason=named)
        self._rejected.append(leaving.select(*PLACE, "reason", table=pl.lit(self.table)))
        if not CHOSEN.issuperset(reasons):
            self._lost.append(leaving.filter(is_lost()))
        self.rows = self.rows.filter(found.is_null())
        return leaving

    def lost(self) -> pl.DataFrame:
        """Return the rows that have left here for a reason that nobody chose, as they were then."""
        return pl.concat(self._lost, how="diagonal") if self._lost else self._none_with_a_reason()

    @property
    def chosen_count(self) -> int:
        """Count the rows that have left by a rule or a setting, and so are not lost."""
        return sum(rows.height for rows in self._rejected) - sum(rows.height for rows in self._lost)

    def _none_with_a_reason(self) -> pl.DataFrame:
        return self.rows.clear().with_columns(reason=pl.lit(None, pl.String))

    def repeats(self, among: pl.Expr | None = None) -> pl.Series:
        """Mark the rows that are identical to an earlier one.

        `among` marks every row that can be, to spare the others.
        """
        content = pl.struct(pl.exclude(NOT_CONTENT))
        suspects = self.rows.select(among if among is not None else content.hash().is_duplicated()).to_series()
        repeated = self.rows.filter(suspects).select(~content.is_first_distinct()).to_series()
        return spread(suspects, repeated)

    def rejected(self) -> pl.DataFrame:
        """List the file, row and reason of every row that has left, in the files' order."""
        return pl.concat(self._rejected, how="diagonal").sort(PLACE)


def spread(marked: pl.Series, verdicts: pl.Series) -> pl.Series:
    """Expand the verdicts, one for each marked row, into a mask over all the rows."""
    return pl.repeat(False, len(marked), eager=True).scatter(marked.arg_true().filter(verdicts), True)


def like_a_neighbour(*keys: pl.Expr) -> pl.Expr:
    """Mark the sorted rows that have the same keys as the row before or after."""
    same = pl.all_horizontal(key == key.shift() for key in keys).fill_null(False)
    return same | same.shift(-1, fill_value=False)
