"""Which factors subdivide others, as schools do departments and lots do models."""

from functools import cache
from itertools import permutations

import polars as pl

from tablets.analyses.descriptive.tables import NESTED_LEVELS
from tablets.fleet.service import devices_and_holders
from tablets.pipeline.results import Results
from tablets.study.factors import Factor
from tablets.study.population import Population

_NESTED = 0.9  # of the lives


def add_nested_levels(results: Results, study: Population) -> None:
    """Store the cross-table of each pair of factors of which one subdivides the other.

    It does so if nearly all the lives of each of its levels share an outer level, and that is not always the same one.
    A few mistyped cells then do not hide it.
    """
    names = study.covariates.factors
    if len(names) < 2:
        return
    cells = study.lives.group_by(names).agg(pl.col("count").sum().alias("nesting:lives"))

    @cache
    def holders_of(name: str) -> dict[str, int]:
        factor = Factor.from_column(study.lives[name])
        return dict(zip(factor.levels, map(int, devices_and_holders(study, factor)[1]), strict=True))

    for inner, outer in permutations(names, 2):
        if outer in study.covariates.many_levelled:
            continue
        crossed = (
            cells.select(level=inner, outer_level=outer, lives="nesting:lives")
            .drop_nulls()
            .group_by(pl.col("level", "outer_level").cast(pl.String))
            .agg(pl.col("lives").cast(pl.Int64).sum())
            .sort("level", "lives", "outer_level", descending=[False, True, False])
        )
        largest = crossed.unique("level", keep="first")
        is_nested = int(largest["lives"].sum()) >= _NESTED * int(crossed["lives"].sum())
        if is_nested and largest["outer_level"].n_unique() > 1:
            holders = crossed["level"].replace_strict(holders_of(inner), return_dtype=pl.Int64)
            results.add(NESTED_LEVELS, variable=inner, outer_variable=outer, holders=holders, **crossed.to_dict())
