"""A declared table without its small groups. The roles of its columns, and its `min_cell`, say what goes."""

from collections.abc import Set

import polars as pl

from tablets.report.privacy import MASK
from tablets.report.privacy.groups import Groups, Standing, is_companion
from tablets.schema.columns import ALL, OTHER_CAUSE, Role
from tablets.schema.spec import Counted, OwnCount, SchemaError, TableSpec


def suppressed(table: TableSpec, rows: pl.LazyFrame, groups: Groups) -> pl.LazyFrame:
    if table.min_cell is Counted.NEVER_SHOWN:
        raise SchemaError(f"{table.name} is declared as never shown, so the report cannot read it.")
    return _without_small_groups(table, rows, groups).drop(table.with_role(Role.PRIVATE))


def _without_small_groups(table: TableSpec, rows: pl.LazyFrame, groups: Groups) -> pl.LazyFrame:
    if table.min_cell is Counted.BY_GROUP and not table.with_role(Role.LIFE) and groups.first_life not in groups.lives:
        return rows.clear()
    for life in table.with_role(Role.LIFE):
        rows = rows.filter(pl.col(life).is_in(groups.lives) | pl.col(life).is_null())
    rows = _without_hidden_references(table, rows, groups)
    rows = _without_rare_causes(table, rows, groups)

    hidden = {Standing.SMALL, Standing.COMPANION}
    if not isinstance(table.min_cell, OwnCount):
        hidden.add(Standing.UNCOUNTED)
    has_hidden_level = pl.lit(False)
    for level in table.with_role(Role.LEVEL):
        has_hidden_level |= _stands(table, rows, level, groups, hidden)

    match table.min_cell:
        case OwnCount(then="drop") as count:
            return _drop_small(table, rows, count, has_hidden_level, groups.min_cell)
        case OwnCount(then="blank") as count:
            return _blank_small(table, rows.filter(~has_hidden_level), count, groups.min_cell)
        case OwnCount(then="pool") as count:
            return _pool_small(table, rows.filter(~has_hidden_level), count, groups.min_cell)
    return rows.filter(~has_hidden_level)


def _stands(table: TableSpec, rows: pl.LazyFrame, column: str, groups: Groups, among: Set[Standing]) -> pl.Expr:
    """Whether the level in `column` has one of those standings. A table without a life is about the first."""
    lives = table.with_role(Role.LIFE)
    factor = table.all_columns[column].of
    group = pl.struct(
        life=pl.col(lives[0]) if lives else pl.lit(groups.first_life),
        variable=pl.lit(factor) if factor else pl.col("variable"),
        level=pl.col(column),
    )
    present = rows.drop_nulls(column).select(group.unique().alias("group")).collect().to_series()
    matching = present.filter(pl.Series([groups.standing(**each) in among for each in present], dtype=pl.Boolean))
    return group.is_in(matching.implode()) if len(matching) else pl.lit(False)


def _without_hidden_references(table: TableSpec, rows: pl.LazyFrame, groups: Groups) -> pl.LazyFrame:
    for reference in table.with_role(Role.REFERENCE):
        is_hidden = _stands(table, rows, reference, groups, {Standing.SMALL, Standing.COMPANION})
        is_unnamed = _stands(table, rows, reference, groups, {Standing.SMALL})
        is_uncounted = _stands(table, rows, reference, groups, {Standing.UNCOUNTED})
        is_large = pl.lit(False)
        for size in table.with_role(Role.REFERENCE_SIZE):
            is_large = (pl.col(size) >= groups.min_cell).fill_null(False)
            rows = rows.with_columns(pl.when(is_large & ~is_hidden).then(size).alias(size))
        is_unnamed |= is_uncounted & ~is_large
        rows = rows.with_columns(pl.when(is_unnamed).then(pl.lit(MASK)).otherwise(reference).alias(reference))
    return rows


def _without_rare_causes(table: TableSpec, rows: pl.LazyFrame, groups: Groups) -> pl.LazyFrame:
    for cause in table.with_role(Role.CAUSE):
        rows = rows.filter(_is_common(table, cause, groups))
    for cause in table.with_role(Role.POOLED_CAUSE):
        pooled = pl.when(_is_common(table, cause, groups)).then(cause).otherwise(pl.lit(OTHER_CAUSE))
        rows = rows.with_columns(pooled.alias(cause))
    return rows


def _is_common(table: TableSpec, column: str, groups: Groups) -> pl.Expr:
    """In the row's life; in a table without one, in any life."""
    cause = pl.col(column)
    is_common = cause.is_null() | (cause == ALL)
    lives = table.with_role(Role.LIFE)
    if not lives:
        return is_common | cause.is_in(list(groups.causes()))
    for life in groups.lives:
        is_common |= (pl.col(lives[0]) == life) & cause.is_in(list(groups.causes(life)))
    return is_common


def _drop_small(
    table: TableSpec, rows: pl.LazyFrame, count: OwnCount, has_hidden_level: pl.Expr, min_cell: int
) -> pl.LazyFrame:
    counted_keys = [key for key in table.keys if key not in count.over]
    size = pl.col(count.column).sum().over(counted_keys) if count.over else pl.col(count.column)
    rows = rows.with_columns(_size=size.fill_null(0), _has_hidden_level=has_hidden_level)
    size = pl.col("_size")
    is_hidden = pl.col("_has_hidden_level") | (size < min_cell)

    levels = [level for level in table.with_role(Role.LEVEL) if level in table.keys]
    can_be_subtracted = table.columns[count.column].role is not Role.PRIVATE
    if levels and can_be_subtracted:
        # A level may be small in this table alone, as among the lives that a model could use.
        siblings = [pl.col(key) for key in counted_keys if key not in levels] or [pl.lit(0)]
        candidates = rows.filter(size > 0, pl.col(levels[0]) != ALL).unique(counted_keys, maintain_order=True)
        is_small_here = (size < min_cell) & ~pl.col("_has_hidden_level")
        companions = candidates.filter((is_small_here.any() & is_companion(size, is_hidden, min_cell)).over(siblings))
        rows = rows.join(companions, on=counted_keys, how="anti", nulls_equal=True, maintain_order="left")
    return rows.filter(~is_hidden).drop("_size", "_has_hidden_level")


def _blank_small(table: TableSpec, rows: pl.LazyFrame, count: OwnCount, min_cell: int) -> pl.LazyFrame:
    values = [name for name in rows.collect_schema() if name not in table.keys]
    return rows.with_columns(pl.when(pl.col(count.column) >= min_cell).then(name).alias(name) for name in values)


def _pool_small(table: TableSpec, rows: pl.LazyFrame, count: OwnCount, min_cell: int) -> pl.LazyFrame:
    """The pooled rows come last. Their counts are summed, and all else that told them apart is null."""
    is_large = (pl.col(count.column) >= min_cell).fill_null(False)
    kept_keys = [key for key in table.keys if key not in count.over]
    counts = [name for name, dtype in rows.collect_schema().items() if dtype.is_integer() and name not in table.keys]
    small = rows.filter(~is_large).with_columns(_pool=0)  # something to group by, where no key is kept
    pooled = small.group_by("_pool", *kept_keys, maintain_order=True).agg(pl.col(counts).sum())
    return pl.concat([rows.filter(is_large), pooled.drop("_pool")], how="diagonal")
