"""The study of intervals, and that of inspections."""

import os
import shutil
import signal

import numpy as np
import polars as pl
import pytest
from scipy.optimize import isotonic_regression
from scipy.stats import binom, binomtest, sem, ttest_ind

from tablets.schema.parametric import PLAIN_FAMILIES
from tablets.simulate.inspections import replicates
from tablets.simulate.inspections.replicates import MEASURES, PLANS, run_batch
from tablets.simulate.inspections.running import SimulationSettings, run_all
from tablets.simulate.inspections.scenarios import grid, one_scenario
from tablets.simulate.inspections.study import recommend
from tablets.simulate.intervals import simulate
from tests.support import Heard, close, interrupted, snapshot, stored, tablets


def test_without_censoring_the_error_rates_are_binomial():
    cells = pl.DataFrame(simulate(2.5, 25, 0, 4000, np.random.default_rng(0))).filter(
        estimator="km", transform="plain", survival=0.75
    )
    share = np.arange(26) / 25
    for delete, scaling, divisor in ((0, "standard", 25), (3, "standard", 24), (2, "paper", 12)):
        misses = np.abs(share - 0.75) > 1.96 * np.sqrt(share * (1 - share) / divisor)
        found = cells.filter(delete=delete, scaling=scaling).row(0, named=True)
        assert found["error_rate"] == pytest.approx(binom.pmf(np.arange(26), 25, 0.75) @ misses, abs=0.012)
        margin = 1.96 * np.sqrt(share * (1 - share) / divisor)
        lengths = np.minimum(share + margin, 1) - np.maximum(share - margin, 0)
        assert found["mean_length"] == pytest.approx(binom.pmf(np.arange(26), 25, 0.75) @ lengths, abs=0.003)
    # By the same enumeration Greenwood's interval has length 0.328 and covers 89.3%, so its index is 0.836 × 0.940.
    assert cells.filter(delete=0)["index"].item() == pytest.approx(0.786, abs=0.012)


def test_the_study_of_intervals(tmp_path):
    assert "Greenwood" in tablets("simulate", "intervals", "-C", tmp_path, "--replicates", 200).stdout
    cells = stored(tmp_path, "intervals/intervals")
    assert cells.select("shape", "n", "censoring").n_unique() == 18
    assert (cells["observed_censoring"] - cells["censoring"]).abs().max() < 0.04
    assert {"error_rate.png", "index.svg", "summary.csv"} <= set(snapshot(tmp_path / "data/intervals"))


@pytest.fixture
def replicates_of(monkeypatch):
    """Each measure's value in each replicate, of Weibull lives under one plan alone."""

    def run(shape, devices, plan, count, bootstrap=0):
        monkeypatch.setattr(replicates, "PLANS", (plan,))
        parameters = (("shape", shape), ("scale", 1.0))
        values = run_batch("weibull", parameters, devices, batch=0, replicates=count, bootstrap=bootstrap, seed=1)
        return dict(zip(MEASURES, values[:, 0].T, strict=True))

    return run


def test_the_papers_censoring_shares(replicates_of):
    once = replicates_of(0.5, 400, (5, 1), 60)
    assert [once[f"{side}_censored"].mean() for side in ("left", "right")] == pytest.approx([0.822, 0.178], abs=0.01)
    thrice = replicates_of(1.5, 400, (10, 3), 60)
    shares = [thrice[f"{side}_censored"].mean() for side in ("left", "right", "interval")]
    assert shares == pytest.approx([0.575, 0.352, 0.072], abs=0.01)


def test_the_errors_of_one_inspection_are_those_of_isotonic_regression(replicates_of):
    """A second simulation that shares no code with ours. The two may differ only by their Monte Carlo errors."""
    rng = np.random.default_rng(0)
    median = np.sqrt(np.log(2))
    errors = []
    for _ in range(3000):
        inspected = np.sort(rng.uniform(0, np.sqrt(-np.log(0.05)), 50))
        has_failed = rng.weibull(2, 50) <= inspected
        errors.append(0.5 - np.interp(median, inspected, isotonic_regression(has_failed).x))
    ours = replicates_of(2.0, 50, (5, 1), 3000)["error 0.5"]
    for power in (1, 2):
        assert abs(ttest_ind(ours**power, np.array(errors) ** power).statistic) < 3


def test_the_papers_mean_squared_errors(replicates_of):
    squares = replicates_of(2.0, 100, (5, 3), 1000)["error 0.1"] ** 2
    # The paper's figure is of 1,000 replicates too, so it has as much Monte Carlo error as ours.
    assert abs(squares.mean() - 4860e-6) < 2 * np.sqrt(2) * sem(squares)
    # With 400 devices ours is higher than the paper's by more than that, as docs/inspections.md says.
    squares = replicates_of(2.0, 400, (5, 3), 1000)["error 0.1"] ** 2
    assert 1 < squares.mean() / 1255e-6 < 1.25


def test_the_bootstrap_bands_coverage_and_width(replicates_of):
    """At the median of five inspections, where the estimate is nearly normal and the band should be about right."""
    found = replicates_of(2.0, 200, (5, 5), 60, bootstrap=60)
    assert binomtest(int(found["covered 0.5"].sum()), 60, 0.95).pvalue > 0.01
    # The spread of 60 replicates is itself known to 9%.
    assert found["half_width 0.5"].mean() == pytest.approx(1.96 * found["error 0.5"].std(), rel=2 * 0.09)


def test_the_grid_is_the_papers():
    assert len(grid(planned_too=False)) * len(PLANS) == 1974
    assert len({scenario.name for scenario in grid(planned_too=True)}) == 78


def test_the_recommendation_stops_where_one_more_gains_under_a_tenth():
    errors = pl.DataFrame(
        {
            "life": "a",
            "n": 9,
            "spacing": 5,
            "gap": 1.0,
            "inspections": [1, 2, 3, 4],
            "quantile": 0.5,
            "mse": [100.0, 60, 55, 20],
        }
    )
    assert recommend(errors).filter(spacing=5)["inspections"].to_list() == [2, 2]


QUICK = ("simulate", "inspections", "--family", "lognormal", "--devices", "40", "--replicates", "110")  # three batches


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_the_same_numbers_for_any_workers_after_a_kill_and_on_dask(tmp_path):
    pytest.importorskip("distributed")
    tablets(*QUICK, "-C", tmp_path / "one", "--workers", 1)
    interrupted(tmp_path / "killed", "data/.inspections.batches/*.npy", signal.SIGKILL, *QUICK, "--workers", "1")
    tablets(*QUICK, "-C", tmp_path / "dask", "--dask", "local", "--workers", 2)
    shutil.copytree(tmp_path / "killed", tmp_path / "scaled")
    resumed = tablets(*QUICK, "-C", tmp_path / "killed", "--workers", 2)
    assert "Recommended" in resumed.stdout
    assert snapshot(tmp_path / "one") == snapshot(tmp_path / "killed") == snapshot(tmp_path / "dask")

    tablets(*QUICK, "-C", tmp_path / "scaled", "--param", "mu=5")
    before, after = (stored(tmp_path / name, "inspections/errors") for name in ("one", "scaled"))
    close(after["mse"], before["mse"])
    close(after["time"], before["time"] * np.e)


def test_batches_that_were_done_are_not_done_again(tmp_path):
    scenario, heard = one_scenario(tmp_path, "bathtub", {}, 20), Heard()
    _, files = run_all([scenario], SimulationSettings(60, 0, 1, workers=1), tmp_path, heard)
    np.save(files[0], np.zeros_like(np.load(files[0])))
    files[1].write_bytes(files[1].read_bytes()[:300])
    results, _ = run_all([scenario], SimulationSettings(60, 0, 1, workers=1), tmp_path, heard)
    assert heard.warnings == ["Resuming: 1 of 2 batches were done before."]
    assert not results[scenario][:50].any() and results[scenario][50:, :, 0].all()


def test_the_fleets_fitted_life(demo):
    best = stored(demo, "fit/parametric_models").filter(pl.col("family").is_in(PLAIN_FAMILIES), life=1)
    best = best.sort("rank").head(1)
    close(one_scenario(demo, "fitted", {}, 100).time_of(0.5), best["median"].item())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--shape", -1), "shape cannot be -1"),
        (("--family", "weibul"), 'Did you mean "weibull"'),
        (("--family", "fitted"), "tablets fit"),
        (("--param", "nu"), "NAME=VALUE"),
    ],
)
def test_impossible_scenarios(tmp_path, options, message):
    assert message in tablets("simulate", "inspections", "-C", tmp_path, *options, expect=2).stderr
