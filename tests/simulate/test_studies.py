"""The study of intervals, and that of inspections."""

import os
import shutil
import signal

import numpy as np
import polars as pl
import pytest
from scipy.stats import binom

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
        close(found["index"], (2 - found["mean_length"]) / 2 * (1 - found["error_rate"]) / 0.95)


def test_the_study_of_intervals(tmp_path):
    assert "Greenwood" in tablets("simulate", "intervals", "-C", tmp_path, "--replicates", 200).stdout
    cells = stored(tmp_path, "intervals/intervals")
    assert cells.select("shape", "n", "censoring").n_unique() == 18
    assert (cells["observed_censoring"] - cells["censoring"]).abs().max() < 0.04
    assert {"error_rate.png", "index.svg", "summary.csv"} <= set(snapshot(tmp_path / "data/intervals"))


def means(shape, devices, replicates, plan, bootstrap=0):
    values = run_batch(
        "weibull",
        (("shape", shape), ("scale", 1.0)),
        devices,
        batch=0,
        replicates=replicates,
        bootstrap=bootstrap,
        seed=1,
    )[:, PLANS.index(plan)]
    return dict(zip(MEASURES, values.mean(axis=0), strict=True)) | {
        "mse": np.mean(values[:, MEASURES.index("error 0.1")] ** 2)
    }


def test_the_papers_censoring_shares():
    once, thrice = means(0.5, 400, 60, (5, 1)), means(1.5, 400, 60, (10, 3))
    assert [once["left_censored"], once["right_censored"]] == pytest.approx([0.822, 0.178], abs=0.01)
    assert [thrice[f"{side}_censored"] for side in ("left", "right", "interval")] == pytest.approx(
        [0.575, 0.352, 0.072], abs=0.01
    )


@pytest.mark.parametrize(("devices", "published"), [(100, 4860e-6), (400, 1255e-6)])
def test_the_papers_mean_squared_errors(devices, published):
    assert means(2.0, devices, 400, (5, 3))["mse"] == pytest.approx(published, rel=0.25)


def test_bootstrap_bands_are_measured_when_asked_for():
    found = means(2.0, 60, 8, (10, 10), bootstrap=20)
    assert found["covered 0.5"] > 0.6 and 0.05 < found["half_width 0.5"] < 0.3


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


QUICK = ("simulate", "inspections", "--family", "lognormal", "--devices", "40", "--replicates", "500")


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
    best = stored(demo, "fit/parametric_models").filter(life=1, rank=1)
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
