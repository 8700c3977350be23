"""Which interval to trust with few devices: the jackknife's against Greenwood's, on lives whose truth is known."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any, get_args

import numpy as np
import polars as pl
from scipy.optimize import brentq

from tablets.language import _
from tablets.pipeline.listener import Listener
from tablets.pipeline.lock import locked
from tablets.stats.arrays import Flags, Floats, ratio
from tablets.stats.curves import Interval, survival_interval
from tablets.stats.distributions import weibull
from tablets.stats.jackknife import Estimator, Scaling, jackknife_blocks
from tablets.tools.publishing import publish
from tablets.tools.simulate.intervals_page import page_of
from tablets.tools.words import ToolWords

FOLDER = "data/intervals"
SIZES = (10, 25, 50)
CENSORING = (0.0, 0.15, 0.5)
DELETIONS = (1, 2, 3, 4)
# The scale of each Weibull shape. Each is censored by a Weibull of the other shape.
_SCALES = {0.5: 2.5, 2.5: 1.5}
# The paper does not say when it evaluates the curve; here it is where the truth has each of these values.
LEVELS = (0.75, 0.5, 0.25)
METHOD = ("estimator", "method", "delete", "scaling", "transform")


def run_study(folder: Path, replicates: int, seed: int, lang: str, listener: Listener) -> pl.DataFrame:
    """Simulate every cell, write the results to data/intervals, and return the means over shapes and levels."""
    rows: list[dict[str, Any]] = []
    scenarios = list(product(_SCALES, SIZES, CENSORING))
    with locked(folder, "intervals"):
        for number, (shape, size, censoring) in enumerate(scenarios):
            listener.step(_("{size} devices", size=size), number, len(scenarios))
            rows += simulate(shape, size, censoring, replicates, np.random.default_rng([seed, number]))
        cells = pl.DataFrame(rows)
        means = cells.group_by("censoring", "n", *METHOD, maintain_order=True).agg(
            pl.col("error_rate", "mean_length", "index").mean()
        )
        words = ToolWords(lang)
        settings = {"replicates": replicates, "seed": seed}
        tables = {"intervals": cells, "summary": means}
        publish(folder / FOLDER, settings, tables, page_of(means, replicates, seed, words), words)
    return means


def simulate(
    shape: float, size: int, censoring: float, replicates: int, rng: np.random.Generator
) -> Iterator[dict[str, Any]]:
    """Yield the coverage and length of every kind of interval, for one Weibull shape, size and share censored."""
    life = weibull(shape, _SCALES[shape])
    time = life.time_at(rng.uniform(1e-300, 1, (replicates, size)))
    limit = np.full_like(time, np.inf)
    if censoring:
        other = next(other for other in _SCALES if other != shape)
        lives = life.time_at((np.arange(20_000) + 0.5) / 20_000)
        scale = brentq(lambda scale: 1 - weibull(other, scale).survival(lives).mean() - censoring, 1e-3, 1e5)
        limit = scale * rng.weibull(other, time.shape)
    latest_first = np.argsort(-np.minimum(time, limit), axis=1)
    time, limit = (np.take_along_axis(values, latest_first, axis=1) for values in (time, limit))
    for level in LEVELS:
        for method, estimate, std_err in _methods((time <= limit) & (time <= life.time_at(np.array(level)))):
            for transform in get_args(Interval):
                # Where the curve has reached zero no transform has an interval but that point.
                lower, upper = np.nan_to_num(survival_interval(estimate, std_err, transform))
                coverage = np.mean((lower <= level) & (level <= upper))
                length = np.mean(upper - lower)
                scenario = {
                    "shape": shape,
                    "n": size,
                    "censoring": censoring,
                    "observed_censoring": np.mean(time > limit),
                    "survival": level,
                }
                merit = {"error_rate": 1 - coverage, "mean_length": length, "index": (2 - length) / 2 * coverage / 0.95}
                yield scenario | dict(zip(METHOD, (*method, transform), strict=True)) | merit


def _methods(dead: Flags) -> Iterator[tuple[tuple[str, str, int, str], Floats, Floats]]:
    """`dead` is replicates by lives, from the latest to the earliest."""
    at_risk = np.arange(1.0, dead.shape[1] + 1)
    for estimator in get_args(Estimator):
        found = jackknife_blocks(np.ones(dead.shape), dead, estimator, max(DELETIONS))
        terms = ratio(1, at_risk * (at_risk - 1)) if estimator == "km" else 1 / at_risk**2
        # The stored name is "greenwood" for both, though Nelson-Aalen's error is Aalen's.
        yield (estimator, "greenwood", 0, "standard"), found.estimate, found.estimate * np.sqrt(dead @ terms)
        for delete, scaling in product(DELETIONS, get_args(Scaling)):
            yield (estimator, "jackknife", delete, scaling), found.estimate, found.std_err(delete, scaling)
