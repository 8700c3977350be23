"""The tables of data/fit as the report may show them: without any group of fewer than `min_cell` devices."""

from functools import cached_property
from pathlib import Path

import polars as pl

from tablets.errors import UserError
from tablets.pipeline.tables import Fleet, has_table, read_table, scan_table
from tablets.spelling import natural_key

_OF_RECORDS = ("funnel", "missing", "part_names", "notes", "provenance")
_WITH_OWN_SIZE = ("cox_terms", "cause_cox_terms", "densities")
# Their rows say nothing of the reference level but its name, so they stay without that.
_RATIOS = ("cox_terms", "cause_cox_terms", "comparison")


class Fitted:
    def __init__(self, folder: Path, min_cell: int) -> None:
        if not has_table(folder, "outcomes"):
            raise UserError(f"{folder} holds only some analyses, and the report needs all. Run `tablets fit`.")
        self.folder = folder
        self.min_cell = min_cell
        self.fleet = Fleet.read(folder)
        groups = read_table(folder, "outcomes").group_by("life", "variable", "level", "is_group", maintain_order=True)
        sizes = groups.agg(pl.col("n").sum()).with_columns(pl.col("life").cast(pl.Int64))
        self._shown = sizes.filter(pl.col("n") >= min_cell)
        self._small = sizes.filter(pl.col("n") < min_cell)
        self.lives: list[int] = self._shown.filter(variable="all")["life"].sort().to_list()
        self.first_life: int = sizes["life"].sort()[0]

    def __call__(self, name: str, *conditions: pl.Expr | str, **equal: object) -> pl.DataFrame:
        """The rows that meet the conditions and may be shown; an empty frame if the table was not fitted."""
        if not has_table(self.folder, name) or not (self.lives or name in _OF_RECORDS):
            return pl.DataFrame()
        rows = scan_table(self.folder, name).filter(True, *conditions, **equal)
        columns = rows.collect_schema().names()
        if "life" in columns:
            rows = rows.filter(pl.col("life").is_in(self.lives) | pl.col("life").is_null())
        if name in _WITH_OWN_SIZE:
            rows = rows.filter(pl.col("n") >= self.min_cell)
        life = pl.col("life") if "life" in columns else pl.lit(self.first_life)
        if {"variable", "level"} <= set(columns):
            rows = rows.filter(~self._is_small(life, "level"))
        if name in _RATIOS:
            in_interaction = pl.col("variable").str.contains(":") & (self.hidden_groups > 0)
            hidden = self._is_small(life, "reference") | in_interaction
            rows = rows.with_columns(reference=pl.when(hidden).then(pl.lit("…")).otherwise("reference"))
        elif "reference" in columns:
            rows = rows.filter(~self._is_small(life, "reference"))
        return rows.collect()

    def _is_small(self, life: pl.Expr, level: str) -> pl.Expr:
        """In a comparison between lives, `life` is null and the levels are the lives."""
        small = self._small.filter(pl.col("life").is_in(self.lives))
        keys = [
            f"{own}\0{variable}\0{name}" for own, variable, name in small.select("life", "variable", "level").rows()
        ]
        is_small = pl.concat_str(life, "variable", level, separator="\0").is_in(keys) if keys else pl.lit(False)
        return pl.when(life.is_null()).then(~pl.col(level).is_in(list(map(str, self.lives)))).otherwise(is_small)

    @cached_property
    def groups(self) -> list[str]:
        """Those with something to compare."""
        shown = self._shown.filter("is_group", life=self.first_life)
        return [
            name for name in shown["variable"].unique(maintain_order=True) if shown.filter(variable=name).height > 1
        ]

    @property
    def hidden_groups(self) -> int:
        return self._small.filter(pl.col("is_group") | (pl.col("variable") == "all")).height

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
