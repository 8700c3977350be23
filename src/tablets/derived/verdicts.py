"""What the results allow one to say. The report only puts it into words."""

import polars as pl

from tablets.stats.inference import SIGNIFICANCE, bonferroni, equal_counts_p

# With fewer clusters, or fewer deaths in a level, the errors are too optimistic to draw a finding from.
_LEAST_CLUSTERS = 30
_LEAST_DEATHS = 5
# Below this area under the ROC curve a model, though better than chance, is wrong about too many single devices.
_USEFUL_AUC = 0.7


def _direction(is_clear: pl.Expr, is_higher: pl.Expr) -> pl.Expr:
    return (
        pl.when(is_clear & is_higher).then(pl.lit("higher"))
        .when(is_clear).then(pl.lit("lower"))
        .otherwise(pl.lit("unclear"))
    )  # fmt: skip


def _only_in_row(rows: pl.DataFrame, row: int, word: str) -> pl.Series:
    return pl.Series([word if number == row else None for number in range(rows.height)], dtype=pl.String)


def on_two_groups(groups: pl.DataFrame, tests: pl.DataFrame) -> pl.DataFrame:
    keys = ["life", "variable", "test"]
    tested = groups.join(tests.select(*keys, "p"), on=keys, how="left", nulls_equal=True, maintain_order="left")
    verdict = _direction(pl.col("p") < SIGNIFICANCE, pl.col("observed") > pl.col("expected"))
    return tested.with_columns(verdict=pl.when(pl.len().over(keys) == 2).then(verdict)).drop("p")


def on_leading_cause(causes: pl.DataFrame) -> pl.DataFrame:
    """A cause leads only if its count is clearly above the next one's."""
    ranked = causes.sort("n", "cause", descending=[True, False])
    runner_up = ranked["n"][1] if ranked.height > 1 else 0
    p = equal_counts_p(ranked["n"][0], runner_up)
    is_commonest = pl.col("cause") == ranked["cause"][0]
    return causes.with_columns(p=pl.when(is_commonest).then(p), leads=is_commonest & (p < SIGNIFICANCE))


def on_coefficients(terms: pl.DataFrame) -> pl.DataFrame:
    """A term's clearest level is picked from among all of them, so each must pass Bonferroni's bar."""
    term = ["model", "variable"]
    has_interval = pl.col("lower").is_not_null() & pl.col("upper").is_not_null()
    p = pl.when(has_interval).then("p")
    adjusted = p.map_batches(lambda values: pl.Series(bonferroni(values.to_numpy())), pl.Float64).over(term)
    terms = terms.with_columns(p_adjusted=adjusted.fill_nan(None))

    is_clear = (pl.col("p_adjusted") < SIGNIFICANCE) & (pl.col("events") >= _LEAST_DEATHS)
    verdict = pl.when(pl.col("p_adjusted").is_not_null()).then(_direction(is_clear, pl.col("coef") > 0))
    return terms.with_columns(verdict=verdict, clear_levels=is_clear.sum().over(term))


def on_model_for_findings(models: pl.DataFrame, terms: pl.DataFrame) -> pl.DataFrame:
    """The first life's soundest without interactions: with clustered errors, or time-varying, or else the main one."""
    with_interactions = terms.filter(pl.col("variable").str.contains(":"))["model"]
    first_life = pl.col("life").filter("is_main").first().fill_null(1)
    is_of_the_first_life = (pl.col("life") == first_life).fill_null(True)
    candidates = models.filter(is_of_the_first_life, ~pl.col("model").is_in(with_interactions.implode()))
    if candidates.height > 1:
        candidates = candidates.filter(~pl.col("clusters").is_between(1, _LEAST_CLUSTERS - 1))
    has_enough_clusters = pl.col("clusters") >= _LEAST_CLUSTERS
    soundest = candidates.sort(has_enough_clusters, "time_varying", "is_main", "df", maintain_order=True).tail(1)
    return models.with_columns(for_findings=pl.col("model").is_in(soundest["model"].implode()))


def on_proportional_hazards(tests: pl.DataFrame) -> pl.DataFrame:
    return tests.with_columns(rejected=pl.col("p") < SIGNIFICANCE)


def on_comparison(levels: pl.DataFrame) -> pl.DataFrame:
    return pl.concat(map(_ranked, levels.partition_by("variable")))


def _ranked(levels: pl.DataFrame) -> pl.DataFrame:
    """By the ends of their intervals, so that a level with three devices is named neither best nor worst."""
    no_standing = pl.lit(None, pl.String)
    if levels["logrank_p"][0] >= SIGNIFICANCE:
        return levels.with_columns(verdict=pl.lit("same"), standing=no_standing)
    candidates = levels.filter(pl.col("events") >= _LEAST_DEATHS).drop_nulls("rmean")
    best = candidates.sort("rmean_lower").tail(1)
    worst = candidates.sort("rmean_upper").head(1)
    if candidates.height < 2 or best["rmean_lower"][0] <= worst["rmean_upper"][0]:
        return levels.with_columns(verdict=pl.lit("unranked"), standing=no_standing)
    standings = {best["level"][0]: "best", worst["level"][0]: "worst"}
    return levels.with_columns(
        verdict=pl.lit("ranked"), standing=pl.col("level").replace_strict(standings, default=None)
    )


def on_repair(policies: pl.DataFrame) -> pl.DataFrame:
    priced = policies.with_row_index().filter(pl.col("replace_at") > 1).drop_nulls(["cost_per_year", "saving_lower"])
    if priced.is_empty():
        return policies.with_columns(verdict=None)
    cheapest = priced.sort("cost_per_year").row(0, named=True)
    if cheapest["saving_lower"] > 0:
        verdict = "saves"
    elif cheapest["saving_upper"] < 0:
        verdict = "costs"
    else:
        verdict = "even"
    return policies.with_columns(verdict=_only_in_row(policies, cheapest["index"], verdict))


def on_backtest(months: pl.DataFrame) -> pl.DataFrame:
    actual = pl.col("actual")
    return months.with_columns(
        inside=actual.is_between("lower", "upper"),
        beats_naive=(pl.col("expected") - actual).abs() < (pl.col("naive") - actual).abs(),
    )


def on_risk_after_repair(model: pl.DataFrame, bins: pl.DataFrame) -> pl.DataFrame:
    if model["amplitude"][0] == 0 or model["p"][0] >= SIGNIFICANCE:
        verdict = "none"
    elif bins["lower"][0] > 1:
        verdict = "higher"
    elif bins["upper"][0] < 1:
        verdict = "lower"
    else:
        verdict = "later"
    return model.with_columns(verdict=pl.lit(verdict))


def on_prediction(models: pl.DataFrame) -> pl.DataFrame:
    best = models.with_row_index().sort("beats_guessing", "auc", maintain_order=True).row(-1, named=True)
    if not best["beats_guessing"]:
        verdict = "none"
    elif best["auc"] < _USEFUL_AUC:
        verdict = "weak"
    else:
        verdict = "good"
    return models.with_columns(verdict=_only_in_row(models, best["index"], verdict))
