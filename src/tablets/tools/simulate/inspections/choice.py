"""The rules that recommend a plan."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.stats import t

from tablets.stats.arrays import Flags, Floats

# The least relative efficiency, one plan's MSE over the next one's, that justifies a further inspection (Díaz, 2011).
WORTHWHILE = 1.10


@dataclass(frozen=True)
class Choice:
    """The position of the recommended plan among the candidates, and its ties."""

    best: int
    tied: Flags  # the other plans that the simulation cannot tell from it


def choose(squared_errors: Floats, inspections: Sequence[int], eligible: Flags, *, at_equal_cost: bool) -> Choice:
    """Choose the eligible plan of lowest score.

    `squared_errors` is replicates by plans, each a mean over the quantiles. At equal cost the score is the MSE.
    Otherwise it is MSE × 1.10^(k − 1) for k inspections, so that each further one has to raise the efficiency by a
    tenth. Of equal scores, the one with fewer inspections wins.

    All plans see the same lives, so their scores are compared in pairs. A plan is tied with the best unless the 95% t
    interval of their mean difference lies above zero.
    """
    counts = np.array(inspections)
    handicap = 1 if at_equal_cost else WORTHWHILE ** (counts - 1)
    scores = squared_errors * handicap
    best = int(np.lexsort((counts, scores.mean(axis=0), ~eligible))[0])

    replicates = len(scores)
    excess = scores - scores[:, [best]]
    margin = t.ppf(0.975, replicates - 1) * excess.std(axis=0, ddof=1) / np.sqrt(replicates)
    tied = eligible & (excess.mean(axis=0) <= margin)
    tied[best] = False
    return Choice(best, tied)


def as_ladders(rows: pl.DataFrame) -> pl.DataFrame:
    """Repeat the row of the single inspection, which is stored once, at the start of every gap's series."""
    gaps = rows.select("life", "n", "spacing", "gap").unique(maintain_order=True)
    single = rows.filter(inspections=1).drop("spacing", "gap").join(gaps, on=["life", "n"], maintain_order="left_right")
    repeated = rows.filter(pl.col("inspections") > 1)
    return pl.concat([single.select(rows.columns), repeated]).sort("inspections", maintain_order=True)


def with_efficiency(rows: pl.DataFrame, *within: str) -> pl.DataFrame:
    """Add `are`: the MSE with one inspection fewer over the row's own. It is null for a single inspection."""
    keys = ["life", "n", "gap", "inspections", *within]
    one_fewer = as_ladders(rows).with_columns(pl.col("inspections") + 1).select(*keys, before="mse")
    joined = rows.join(one_fewer, on=keys, how="left", maintain_order="left")
    return joined.with_columns(are=pl.col("before") / pl.col("mse")).drop("before")


def recommend(errors: pl.DataFrame) -> pl.DataFrame:
    """Apply the source's rule for each gap: the inspections past which one more gains under 10%.

    It is applied at each quantile, and (quantile null) over all four.
    """
    plan = ("life", "n", "spacing", "gap")
    ladders = as_ladders(errors).select(*plan, "inspections", "quantile", "mse")
    overall = ladders.group_by(*plan, "inspections", maintain_order=True).agg(pl.col("mse").mean())
    enough = (pl.col("mse") < WORTHWHILE * pl.col("mse").shift(-1)).fill_null(True)
    return (
        pl.concat([overall, ladders], how="diagonal")
        .group_by(*plan, "quantile", maintain_order=True)
        .agg(pl.col("inspections", "mse").filter(enough).first())
        .sort("life", "n", "spacing", "gap", "quantile")
    )
