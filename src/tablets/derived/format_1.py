"""The findings of results that were stored without any, from what their tables do hold.

Their intervals are not clustered unless a Cox model's were, and they do not allow for the holder. The report says so.
"""

import polars as pl

from tablets.analyses.after_repair import AFTER_REPAIR, AFTER_REPAIR_MODEL, AFTER_REPAIR_SUMMARY
from tablets.analyses.comparison import COMPARISON
from tablets.analyses.contrasts import CONTRASTS
from tablets.analyses.cox.tables import COX_MODELS, COX_TERMS
from tablets.analyses.curves.tables import RANK_GROUPS, RANK_TESTS
from tablets.derived.findings import findings_of
from tablets.derived.reading import Read
from tablets.pipeline.schema.spec import TableSpec
from tablets.records.profiles import SERVICING

# With fewer clusters the plain sandwich is too optimistic.
_LEAST_CLUSTERS = 30


def stored_findings(read: Read, unit: str, known_at_end: list[str]) -> pl.DataFrame:
    completed = {
        CONTRASTS: _contrasts(read, known_at_end),
        COMPARISON: _comparison(read(COMPARISON)),
        AFTER_REPAIR_SUMMARY: _after_repair(read),
    }

    def read_completed(table: TableSpec) -> pl.DataFrame:
        if table not in completed:
            return read(table)
        return pl.concat([table.schema.to_frame(), completed[table]], how="diagonal_relaxed")

    sources = {
        "group": COX_TERMS,
        "servicing": COX_TERMS,
        "second_life": RANK_GROUPS,
        "after_repair": AFTER_REPAIR,
    }
    true_source = pl.col("topic").replace_strict({topic: table.name for topic, table in sources.items()}, default=None)
    is_completed = pl.col("source").is_in([CONTRASTS.name, AFTER_REPAIR_SUMMARY.name])
    findings = findings_of(read_completed, unit)
    return findings.with_columns(source=pl.when(is_completed).then(true_source).otherwise("source"))


def _contrasts(read: Read, known_at_end: list[str]) -> pl.DataFrame:
    models = read(COX_MODELS)
    formulas = models.select(
        "model", "left_out", adjusted_for=pl.when(pl.col("formula").str.contains(r"\+")).then("formula")
    )
    terms = read(COX_TERMS).with_columns(per=1.0).join(formulas, on="model", maintain_order="left")
    is_known_at_start = ~pl.col("variable").is_in([*known_at_end, SERVICING.term])
    groups = terms.filter(pl.col("model").is_in(_soundest(models, terms).implode()), is_known_at_start)
    servicing = terms.filter(variable=SERVICING.term).head(1)

    between_lives = {"variable": "life", "test": "logrank"}
    lives = read(RANK_GROUPS).filter(**between_lives).join(read(RANK_TESTS), on=list(between_lives))
    relative = pl.col("observed") / pl.col("expected")
    second_life = lives.select(
        "variable",
        "level",
        "n",
        "p",
        reference=pl.col("level").shift(),
        reference_n=pl.col("n").shift(),
        hazard_ratio=relative / relative.shift(),
    ).slice(1, 1)
    topics = {"group": groups, "servicing": servicing, "second_life": second_life}
    return pl.concat([rows.with_columns(topic=pl.lit(name)) for name, rows in topics.items()], how="diagonal_relaxed")


def _soundest(models: pl.DataFrame, terms: pl.DataFrame) -> pl.Series:
    """The name of a model without interactions: with clustered errors, or time-varying, or else the main one."""
    with_interactions = terms.filter(pl.col("variable").str.contains(":"))["model"]
    candidates = models.filter(~pl.col("model").is_in(with_interactions.implode()))
    has_enough_clusters = pl.col("clusters") >= _LEAST_CLUSTERS
    has_no_cluster = pl.col("clusters") == 0
    order = (has_enough_clusters, has_no_cluster, "time_varying", "is_main", "df")
    return candidates.sort(*order, maintain_order=True)["model"].tail(1)


def _comparison(levels: pl.DataFrame) -> pl.DataFrame:
    """Cohorts were compared across models."""
    variable = levels["variable"].str.to_lowercase()
    is_across_models = variable.str.starts_with("cohort") & variable.str.starts_with("model").any()
    return levels.with_columns(why_not=pl.when(is_across_models).then(pl.lit("confounded")))


def _after_repair(read: Read) -> pl.DataFrame:
    """The first bin, with the test of them all."""
    first = read(AFTER_REPAIR).head(1).select("psi", "lower", "upper", until="right", n="events")
    return first.hstack(read(AFTER_REPAIR_MODEL).select("p"))
