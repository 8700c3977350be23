"""The tables of data/fit as the report may show them: without any group of fewer than `min_cell` devices."""

from functools import cached_property
from pathlib import Path

import polars as pl

from tablets.pipeline.tables import Fleet, has_table, scan_table
from tablets.vocabulary import natural_key


class Fitted:
    def __init__(self, folder: Path, min_cell: int) -> None:
        self.folder, self.min_cell = folder, min_cell
        self.fleet = Fleet.read(folder)
        self._sizes = (
            scan_table(folder, "outcomes")
            .group_by("life", "variable", "level", "is_group", maintain_order=True)
            .agg(pl.col("n").sum())
            .collect()
        )
        self._shown = self._sizes.filter(pl.col("n") >= min_cell)
        self.lives: list[int] = self._shown.filter(variable="all")["life"].sort().to_list()
        self.first_life: int = self._sizes["life"].sort()[0]

    def __call__(self, name: str, *conditions: pl.Expr | str, **equal: object) -> pl.DataFrame:
        """The rows that meet the conditions and may be shown; an empty frame if the table was not fitted."""
        if not has_table(self.folder, name):
            return pl.DataFrame()
        rows = scan_table(self.folder, name).filter(
            True, *conditions, *(pl.col(key) == value for key, value in equal.items())
        )
        columns = rows.collect_schema().names()
        if "life" in columns:
            rows = rows.filter(pl.col("life").is_in(self.lives) | pl.col("life").is_null())
        elif not self.lives and name not in ("funnel", "missing", "part_names", "notes", "provenance"):
            rows = rows.head(0)
        if name in ("cox_terms", "cause_cox_terms", "densities"):
            rows = rows.filter(pl.col("n") >= self.min_cell)
        for level in (level for level in ("level", "reference") if {"variable", level} <= set(columns)):
            rows = self._without_small_groups(rows, level, "life" in columns, name)
        return rows.collect()

    def _without_small_groups(self, rows: pl.LazyFrame, level: str, by_life: bool, name: str) -> pl.LazyFrame:
        small = self._sizes.filter(pl.col("n") < self.min_cell).select("life", "variable", pl.col("level").alias(level))
        lives = small.filter(variable="all").select(
            pl.lit(None, pl.Int64).alias("life"), variable=pl.lit("life"), **{level: pl.col("life").cast(pl.String)}
        )
        if not by_life:
            small = small.filter(life=self.first_life)
        elif not lives.is_empty():
            small = pl.concat([small, lives], how="vertical_relaxed")
        if small.is_empty():
            return rows
        keys = ["life", "variable", level] if by_life else ["variable", level]
        if level == "reference" and name != "rank_pairs":
            # The ratios against a small level stand, but it is not named.
            marked = small.select(*keys, hidden=True).lazy()
            rows = rows.join(marked, on=keys, how="left", maintain_order="left")
            return rows.with_columns(
                pl.when(pl.col("hidden").is_null()).then(level).otherwise(pl.lit("…")).alias(level)
            ).drop("hidden")
        return rows.join(small.lazy(), on=keys, how="anti", nulls_equal=True, maintain_order="left")

    @cached_property
    def groups(self) -> list[str]:
        """Those with something to compare."""
        shown = self._shown.filter("is_group", life=self.first_life)
        return [
            name for name in shown["variable"].unique(maintain_order=True) if shown.filter(variable=name).height > 1
        ]

    @property
    def hidden_groups(self) -> int:
        small = self._sizes.filter(pl.col("n") < self.min_cell)
        return small.filter(pl.col("is_group") | (pl.col("variable") == "all")).height

    def levels(self, variable: str, most: int | None = None) -> list[str]:
        """In natural order; with `most`, only that many, the largest."""
        sizes = self._shown.filter(variable=variable).group_by("level").agg(pl.col("n").sum())
        return sorted(sizes.sort("n", "level", descending=[True, False])["level"][:most], key=natural_key)

    @cached_property
    def causes(self) -> list[str]:
        return sorted(self("outcomes", variable="all")["cause"].drop_nulls().unique(), key=natural_key)

    def size(self, variable: str, level: str) -> int | None:
        """Of a level, in the first life."""
        found = self._shown.filter(life=self.first_life, variable=variable, level=level)["n"]
        return found[0] if len(found) else None
