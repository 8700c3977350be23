"""Turnbull's estimator, the frailty model, the two simulation studies, and the libraries that we chose not to use."""

import tempfile
import warnings

import numpy as np
from lifelines import KaplanMeierFitter

from tablets.config import Config
from tablets.fit.lives import study_in
from tablets.fit.running import run_analyses
from tablets.stats.curves import kaplan_meier, risk_table
from tablets.stats.turnbull import IntervalLives
from tests.benchmarks.harness import Ratio, best_of, command, fleet
from tests.benchmarks.lives import DEFAULT, lifelines_seconds, model_d

SAMPLED_REPLICATES = 50


def measure():
    rng = np.random.default_rng(0)
    life, first = rng.weibull(1.5, 1600), rng.uniform(0, 2.08, 1600)
    passed = np.clip(np.ceil((life - first) / 0.16), 0, 3)
    lower, upper = np.where(passed, first + (passed - 1) * 0.16, 0), np.where(passed < 3, first + passed * 0.16, np.inf)
    with warnings.catch_warnings(action="ignore"):
        theirs = best_of(lambda: KaplanMeierFitter().fit_interval_censoring(lower, upper), 1)
    yield Ratio(
        "Turnbull, 1,600 lives", best_of(lambda: IntervalLives(lower, upper).fit()), "lifelines", theirs, 1 / 20
    )

    time, event = model_d(DEFAULT)["duration"].to_numpy(), model_d(DEFAULT)["event"].to_numpy() == 1
    ours, theirs = (
        best_of(lambda: kaplan_meier(risk_table(time, event))),
        best_of(lambda: KaplanMeierFitter().fit(time, event)),
    )
    yield Ratio(f"one Kaplan-Meier curve, {DEFAULT:,} lives", ours, "lifelines", theirs)

    with fleet(DEFAULT) as folder:
        command("episodes", "-C", folder)
        episodes = folder / "data/episodes"
        study = study_in(episodes, Config())
    seconds = best_of(lambda: list(run_analyses(["frailty", "repair"], study, Config())))
    yield Ratio(
        "the frailty model and its policies, default fleet", seconds, "lifelines Cox fit", lifelines_seconds(), 1 / 2
    )

    with tempfile.TemporaryDirectory() as folder:
        seconds = best_of(lambda: command("simulate", "intervals", "-C", folder), 1)
        yield Ratio("the whole study of intervals", seconds, "the limit", 60, 1)
        grid = (
            "simulate",
            "inspections",
            "-C",
            folder,
            "--grid",
            "paper",
            "--workers",
            2,
            "--replicates",
            SAMPLED_REPLICATES,
        )
        hours = best_of(lambda: command(*grid), 1) * 1000 / SAMPLED_REPLICATES / 3600
        label = f"1,974 scenarios of inspections x 1,000, projected from {SAMPLED_REPLICATES} replicates of each"
        yield Ratio(label, hours, "the limit", 2, 1, "h")
