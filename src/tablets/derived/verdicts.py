"""What one table alone allows one to say. The report only puts it into words."""

import numpy as np
import polars as pl

from tablets.stats.inference import SIGNIFICANCE, equal_counts_p, equal_estimates_p, holm

# Below this area under the ROC curve a model, though better than chance, is wrong about too many single devices.
_USEFUL_AUC = 0.7
_FEW_DEATHS = 10  # with fewer, a coefficient is far from normal


def _only_in_row(rows: pl.DataFrame, row: int, word: str) -> pl.Series:
    return pl.Series([word if number == row else None for number in range(rows.height)], dtype=pl.String)


def on_leading_cause(causes: pl.DataFrame) -> pl.DataFrame:
    ranked = causes.sort("n", "cause", descending=[True, False])
    runner_up = ranked["n"][1] if ranked.height > 1 else 0
    p = equal_counts_p(ranked["n"][0], runner_up)
    return causes.with_columns(p=pl.when(pl.col("cause") == ranked["cause"][0]).then(p))


def on_tests(tests: pl.DataFrame) -> pl.DataFrame:
    return tests.with_columns(rejected=pl.col("p") < SIGNIFICANCE)


def on_aic(models: pl.DataFrame) -> pl.DataFrame:
    return models.with_columns(delta_aic=pl.col("aic") - pl.col("aic").min())


def on_cause_ratios(terms: pl.DataFrame) -> pl.DataFrame:
    """The likelihood is a product over the causes, so their coefficients are independent."""
    usable = terms.filter(pl.col("std_err") > 0, pl.col("events") >= _FEW_DEATHS).drop_nulls("coef")
    tests = usable.group_by("variable", "level", maintain_order=True).agg("coef", "std_err")
    p = np.array([equal_estimates_p(np.array(coef), np.array(std_err)) for _, _, coef, std_err in tests.rows()], float)
    tests = tests.select("variable", "level").with_columns(causes_differ_p=pl.Series(holm(p)))
    tests = tests.fill_nan(None).with_columns(causes_differ=pl.col("causes_differ_p") < SIGNIFICANCE)
    return terms.drop("causes_differ_p", "causes_differ", strict=False).join(
        tests, ["variable", "level"], "left", maintain_order="left"
    )


def on_periods(ratios: pl.DataFrame) -> pl.DataFrame:
    whole = pl.col("hazard_ratio").filter(pl.col("kind") == "whole").first().over("variable", "level")
    is_opposite = pl.when(whole > 1).then(pl.col("upper") < 1).otherwise(pl.col("lower") > 1)
    return ratios.with_columns(reverses=((pl.col("kind") == "period") & is_opposite).fill_null(False))


def on_repair(policies: pl.DataFrame) -> pl.DataFrame:
    priced = policies.with_row_index().filter(pl.col("replace_at").ne_missing(1))
    priced = priced.drop_nulls(["cost_per_year", "saving_lower"])
    if priced.is_empty():
        return policies.with_columns(verdict=None, is_last_tried=None)
    cheapest = priced.sort("cost_per_year").row(0, named=True)
    if cheapest["saving_lower"] > 0:
        verdict = "saves"
    elif cheapest["saving_upper"] < 0:
        verdict = "costs"
    else:
        verdict = "even"
    is_last = pl.col("replace_at").eq_missing(pl.col("replace_at").max())
    policies = policies.with_columns(verdict=_only_in_row(policies, cheapest["index"], verdict))
    return policies.with_columns(is_last_tried=pl.when(pl.col("verdict").is_not_null()).then(is_last))


def on_backtest(months: pl.DataFrame) -> pl.DataFrame:
    actual = pl.col("actual")
    return months.with_columns(
        inside=actual.is_between("lower", "upper"),
        beats_naive=(pl.col("expected") - actual).abs() < (pl.col("naive") - actual).abs(),
    )


def on_repairs_by_cause(causes: pl.DataFrame) -> pl.DataFrame:
    cost = pl.col("cost_share")
    verdict = (
        pl.when(cost < pl.col("break_even_lower")).then(pl.lit("pays"))
        .when(cost > pl.col("break_even_upper")).then(pl.lit("does_not_pay"))
        .when(cost.is_not_null() & pl.col("break_even").is_not_null()).then(pl.lit("even"))
        .otherwise("despite_bias")
    )  # fmt: skip
    return causes.with_columns(verdict=verdict)


def on_prediction(models: pl.DataFrame) -> pl.DataFrame:
    best = models.with_row_index().sort("beats_guessing", "auc", maintain_order=True).row(-1, named=True)
    if not best["beats_guessing"]:
        verdict = "none"
    elif best["auc"] < _USEFUL_AUC:
        verdict = "weak"
    else:
        verdict = "good"
    return models.with_columns(verdict=_only_in_row(models, best["index"], verdict))
