"""A table from which rows leave only with a reason."""

import polars as pl

from tablets.pipeline.tables import REJECTED

PLACE = ("file", "row")


class Sieve:
    def __init__(self, table: str, rows: pl.DataFrame) -> None:
        self.table = table
        self.rows = rows
        self._rejected = [REJECTED.to_frame()]

    def has(self, column: str) -> bool:
        return column in self.rows.columns

    def set_aside(self, **reasons: pl.Expr | pl.Series) -> None:
        """Each row leaves for the first of the reasons that holds of it."""
        index = pl.coalesce(
            pl.when(holds).then(pl.lit(place, pl.UInt8)) for place, holds in enumerate(reasons.values())
        )
        found = self.rows.with_columns(_reason=index)["_reason"]
        if found.null_count() == len(found):
            return
        named = found.drop_nulls().replace_strict(dict(enumerate(reasons)), return_dtype=pl.String)
        leaving = self.rows.select(PLACE).filter(found.is_not_null())
        self._rejected.append(leaving.with_columns(table=pl.lit(self.table), reason=named))
        self.rows = self.rows.filter(found.is_null())

    def repeats(self, among: pl.Expr | None = None) -> pl.Series:
        """Which rows are identical to an earlier one. `among` marks every row that can be, to spare the others."""
        content = pl.struct(pl.exclude(PLACE))
        suspects = self.rows.select(among if among is not None else content.hash().is_duplicated()).to_series()
        repeated = self.rows.filter(suspects).select(~content.is_first_distinct()).to_series()
        return spread(suspects, repeated)

    def rejected(self) -> pl.DataFrame:
        return pl.concat(self._rejected, how="diagonal").sort(PLACE)


def spread(marked: pl.Series, verdicts: pl.Series) -> pl.Series:
    """One verdict for each marked row, as a mask over all the rows."""
    return pl.repeat(False, len(marked), eager=True).scatter(marked.arg_true().filter(verdicts), True)


def like_a_neighbour(*keys: pl.Expr) -> pl.Expr:
    """In sorted rows: whether the row before or after has the same keys."""
    same = pl.all_horizontal(key == key.shift() for key in keys).fill_null(False)
    return same | same.shift(-1, fill_value=False)
