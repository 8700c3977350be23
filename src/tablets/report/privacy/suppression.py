"""A declared table without its small groups. The roles of its columns, and its `min_cell`, say what goes."""

from collections.abc import Set

import polars as pl

from tablets.analyses.alarms.tables import ALARM_MONTHS, ALARMS
from tablets.analyses.changes import CHANGES
from tablets.analyses.comparison.tables import COMPARISON
from tablets.analyses.contrasts import CONTRASTS
from tablets.analyses.cox.tables import COX_TERMS
from tablets.pipeline.schema.columns import ALL, OTHER_CAUSE, Role
from tablets.pipeline.schema.findings import FINDINGS
from tablets.pipeline.schema.spec import Counted, OwnCount, SchemaError, TableSpec
from tablets.report.privacy import MASK
from tablets.report.privacy.groups import Groups, Standing

# A hazard ratio is no part of a total, so a cover keeps its row in these. Its counts are pooled with the small levels'.
_OF_RATIOS = (FINDINGS, CONTRASTS, COMPARISON, COX_TERMS)
_READ_OFF_ITS_CURVE = ("rmean", "rmean_lower", "rmean_upper", "survival", "drawn")
_READ_OFF_BOTH_CURVES = ("pair_span", "pair_rmean", "reference_rmean")
# These list only the levels that stand out, and so add up to no total.
_OF_A_FEW_LEVELS = (ALARMS, ALARM_MONTHS, CHANGES)
_TOPICS_OF_A_FEW_LEVELS = ("alarm", "contract", "unit", "workload", "downtime")


def suppressed(table: TableSpec, rows: pl.LazyFrame, groups: Groups) -> pl.LazyFrame:
    """Remove from a table its private columns, and all that its declaration hides of small groups."""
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
    if table in _OF_RATIOS:
        rows = _with_pooled_covers(table, rows, groups)
        has_hidden_level &= ~pl.col("_is_pooled")

    match table.min_cell:
        case OwnCount(then="drop") as count:
            return _drop_small(table, rows, count, has_hidden_level, groups).drop("_is_pooled", strict=False)
        case OwnCount(then="blank") as count:
            return _blank_small(table, rows.filter(~has_hidden_level), count, groups.min_cell)
        case OwnCount(then="pool") as count:
            return _pool_small(table, rows.filter(~has_hidden_level), count, groups.min_cell)
    return rows.filter(~has_hidden_level)


def _stands(table: TableSpec, rows: pl.LazyFrame, column: str, groups: Groups, among: Set[Standing]) -> pl.Expr:
    """Select the rows whose level in `column` has one of those standings. A table without a life is of the first."""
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


def _with_pooled_covers(table: TableSpec, rows: pl.LazyFrame, groups: Groups) -> pl.LazyFrame:
    """Add the counts of the small levels to those of their cover, whose row is marked `_is_pooled`.

    The sum is the total less the other levels, so it tells nothing new.
    """
    life = pl.col("life") if "life" in table.columns else pl.lit(groups.first_life)
    is_a_cover = pl.lit(False)
    for number in groups.lives:
        for variable, level in groups.pools(number).items():
            is_a_cover |= (life == number) & (pl.col("variable") == variable) & (pl.col("level") == level)
    is_a_ratio = pl.col("measure") == "hazard_ratio" if table is FINDINGS else pl.lit(True)
    # A ratio of 0 would say that the pool's failures are all those of the small levels.
    is_pooled = (is_a_cover & is_a_ratio & (pl.col("events") > 0)).fill_null(False)
    rows = rows.with_columns(_is_pooled=is_pooled, _is_small=_stands(table, rows, "level", groups, {Standing.SMALL}))

    siblings = [key for key in table.keys if key != "level"]
    counts = ["n", "events", "left_out"] if table is COMPARISON else ["n", "events"]
    of_the_small = {name: pl.col(name).filter("_is_small").sum().over(siblings) for name in counts}
    rows = rows.with_columns(
        pl.col(name) + pl.when("_is_pooled").then(of_the_small[name]).otherwise(0) for name in counts
    )
    if table is COMPARISON:
        rows = rows.with_columns(pl.when(~pl.col("_is_pooled")).then(name).alias(name) for name in _READ_OFF_ITS_CURVE)
        has_a_cover = pl.col("_is_pooled") | _stands(table, rows, "reference", groups, {Standing.COMPANION})
        rows = rows.with_columns(pl.when(~has_a_cover).then(name).alias(name) for name in _READ_OFF_BOTH_CURVES)
    return rows.drop("_is_small")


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
    """Select the rows whose cause has enough deaths in the row's life; in a table without one, in any life."""
    cause = pl.col(column)
    is_common = cause.is_null() | (cause == ALL)
    lives = table.with_role(Role.LIFE)
    if not lives:
        return is_common | cause.is_in(list(groups.causes()))
    for life in groups.lives:
        is_common |= (pl.col(lives[0]) == life) & cause.is_in(list(groups.causes(life)))
    return is_common


def _drop_small(
    table: TableSpec, rows: pl.LazyFrame, count: OwnCount, has_hidden_level: pl.Expr, groups: Groups
) -> pl.LazyFrame:
    counted_keys = [key for key in table.keys if key not in count.over]
    size = pl.col(count.column).sum().over(counted_keys) if count.over else pl.col(count.column)
    rows = rows.with_columns(_size=size.fill_null(0), _has_hidden_level=has_hidden_level)
    rows = rows.with_columns(_is_hidden=pl.col("_has_hidden_level") | (pl.col("_size") < groups.min_cell))

    levels = [level for level in table.with_role(Role.LEVEL) if level in table.keys]
    can_be_subtracted = table.columns[count.column].role is not Role.PRIVATE and table not in _OF_A_FEW_LEVELS
    if levels and can_be_subtracted:
        covers = _covers_in_this_table(table, rows, counted_keys, levels, groups)
        rows = rows.join(covers.lazy(), on=counted_keys, how="anti", nulls_equal=True, maintain_order="left")
    return rows.filter(~pl.col("_is_hidden")).drop("_size", "_has_hidden_level", "_is_hidden")


def _covers_in_this_table(
    table: TableSpec, rows: pl.LazyFrame, keys: list[str], levels: list[str], groups: Groups
) -> pl.DataFrame:
    """Find the rows that must cover a level that is small in this table alone, as among the lives that a model uses."""
    level = levels[0]
    siblings = [key for key in keys if key not in levels]
    rows = rows.filter(pl.col("_size") > 0, pl.col(level) != ALL).unique(keys, maintain_order=True)
    if table is FINDINGS:
        rows = rows.filter(~pl.col("topic").is_in(_TOPICS_OF_A_FEW_LEVELS))
    is_small_here = pl.col("_is_hidden") & ~pl.col("_has_hidden_level")
    exposed = rows.filter(is_small_here.any().over(siblings or pl.lit(0))).collect()

    covers = [exposed.clear()]
    for among in exposed.partition_by(siblings) if siblings else [exposed] if exposed.height else []:
        first = among.row(0, named=True)
        life = next((first[name] for name in table.with_role(Role.LIFE)), None) or groups.first_life
        variable = table.all_columns[level].of or first["variable"]
        sizes = dict(among.group_by(level).agg(pl.col("_size").min()).rows())
        chosen = groups.covers(life, variable, sizes, set(among.filter("_is_hidden")[level]))
        covers.append(among.filter(pl.col(level).is_in(list(chosen))))
    return pl.concat(covers).select(keys)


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
