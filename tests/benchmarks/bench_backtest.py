"""The spare-parts backtest over many synthetic fleets of the default size."""

from datetime import datetime

import polars as pl

from tablets.config import Config
from tablets.fit.analyses import spare_parts
from tablets.fit.study import Study
from tablets.pipeline.tables import Fleet
from tablets.schema.decisions import SPARE_PARTS
from tablets.simulate.fleet.model import SyntheticFleet
from tests.benchmarks.harness import Ratio
from tests.benchmarks.lives import DEFAULT

SEEDS = 100


def backtest(seed):
    lives = SyntheticFleet(DEFAULT, seed).true_lives()
    fleet = Fleet("tables", "days", True, datetime(2017, 12, 31), ["cohort"], [])
    results = spare_parts.analyse(Study.of(lives.lazy(), fleet, Config()))
    return dict(results.tables())[SPARE_PARTS]


def measure():
    totals = pl.concat(map(backtest, range(SEEDS))).filter(kind="backtest", cause="all", month=0)
    ours, naive = ((totals[name] / totals["actual"] - 1).abs() for name in ("expected", "naive"))
    covered = totals["actual"].is_between(totals["lower"], totals["upper"]).sum()
    yield Ratio("mean error of the total", 100 * ours.mean(), "same as before", 100 * naive.mean(), unit="%")
    yield Ratio("totals within 10%", (ours <= 0.1).sum(), "all", SEEDS, unit="seeds")
    yield Ratio("totals inside the 90% interval", covered, "all", SEEDS, unit="seeds")
