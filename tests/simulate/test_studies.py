"""The study of intervals, and that of inspections."""

import os
import signal
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.optimize import isotonic_regression
from scipy.stats import binom, binomtest, sem, ttest_ind

from tablets.analyses.parametric import PLAIN_FAMILIES
from tablets.cli.root import app
from tablets.errors import UserError
from tablets.report.words import plain
from tablets.tools.simulate import intervals_page
from tablets.tools.simulate.inspections.choice import recommend
from tablets.tools.simulate.inspections.plans import Costs, Design, Plan
from tablets.tools.simulate.inspections.question import build_question
from tablets.tools.simulate.inspections.replicates import MEASURES, run_batch
from tablets.tools.simulate.inspections.running import SimulationSettings, run_all
from tablets.tools.simulate.inspections.scenarios import Scenario, grid, one_scenario
from tablets.tools.simulate.intervals import simulate
from tablets.tools.words import ToolWords
from tests.support import Heard, close, interrupted, snapshot, stored, tablets, tablets_here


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
    printed = tablets_here("simulate", "intervals", "-C", tmp_path, "--replicates", 200, "--lang", "en").stdout
    assert "use the log-log interval" in printed
    assert "Nelson-Aalen, Aalen's" in printed and "Nelson-Aalen, Greenwood" not in printed
    assert str(tmp_path / "data" / "intervals" / "index.html") in printed
    cells = stored(tmp_path, "intervals/intervals")
    assert cells.select("shape", "n", "censoring").n_unique() == 18
    assert (cells["observed_censoring"] - cells["censoring"]).abs().max() < 0.04
    files = snapshot(tmp_path / "data/intervals")
    assert {"error_rate.png", "index.svg", "summary.csv"} <= set(files)
    assert "use <strong>the log-log interval</strong>" in files["index.html"].decode()

    # The answer follows the results: here the plain interval is made to miss least, and as often as it should.
    is_plain = pl.col("transform") == "plain"
    means = stored(tmp_path, "intervals/summary").with_columns(error_rate=pl.when(is_plain).then(0.05).otherwise(0.08))
    page = intervals_page.page_of(means, 1000, 0, ToolWords("en"))
    assert "use the plain interval" in plain(page.answer[0])
    assert "do not trust" not in page.answer[1] and not page.cautions
    # Two errors of the difference are at most 2 √(0.13 / 18 R), which is the lead of 0.03 at R = 32.1.
    assert intervals_page.page_of(means, 32, 0, ToolWords("en")).cautions
    assert not intervals_page.page_of(means, 33, 0, ToolWords("en")).cautions


def replicates_of(shape, devices, plan, count, bootstrap=0):
    """Each measure's value in each replicate, of Weibull lives under one plan alone."""
    scenario = Scenario("weibull", (("shape", shape), ("scale", 1.0)), devices)
    values = run_batch(scenario, (Plan(*plan, devices),), batch=0, replicates=count, bootstrap=bootstrap, seed=1)
    return dict(zip(MEASURES, values[:, 0].T, strict=True))


def test_the_papers_censoring_shares():
    once = replicates_of(0.5, 400, (5, 1), 60)
    assert [once[f"{side}_censored"].mean() for side in ("left", "right")] == pytest.approx([0.822, 0.178], abs=0.01)
    thrice = replicates_of(1.5, 400, (10, 3), 60)
    shares = [thrice[f"{side}_censored"].mean() for side in ("left", "right", "interval")]
    assert shares == pytest.approx([0.575, 0.352, 0.072], abs=0.01)


def test_the_errors_of_one_inspection_are_those_of_isotonic_regression():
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


@pytest.mark.long
def test_the_papers_mean_squared_errors():
    squares = replicates_of(2.0, 100, (5, 3), 1000)["error 0.1"] ** 2
    # The paper's figure is of 1,000 replicates too, so it has as much Monte Carlo error as ours.
    assert abs(squares.mean() - 4860e-6) < 2 * np.sqrt(2) * sem(squares)
    # With 400 devices ours is higher than the paper's by more than that, as docs/validation.md says.
    squares = replicates_of(2.0, 400, (5, 3), 1000)["error 0.1"] ** 2
    assert 1 < squares.mean() / 1255e-6 < 1.25


@pytest.mark.long
def test_the_bootstrap_bands_coverage_and_width():
    """At the median of five inspections, where the estimate is nearly normal and the band should be about right."""
    found = replicates_of(2.0, 200, (5, 5), 60, bootstrap=60)
    assert binomtest(int(found["covered 0.5"].sum()), 60, 0.95).pvalue > 0.01
    # The spread of 60 replicates is itself known to 9%.
    assert found["half_width 0.5"].mean() == pytest.approx(1.96 * found["error 0.5"].std(), rel=2 * 0.09)


def test_the_grid_is_the_papers():
    assert sum(len(Design().plans(scenario)) for scenario in grid(planned_too=False)) == 1974
    assert len({scenario.name for scenario in grid(planned_too=True)}) == 78


def test_the_sources_rule_stops_where_one_more_gains_under_a_tenth():
    mse = [100.0, 60, 55, 20, 80, 70, 60]
    errors = pl.DataFrame({"spacing": [5] * 4 + [10] * 3, "inspections": [1, 2, 3, 4, 2, 3, 4], "mse": mse})
    errors = errors.with_columns(life=pl.lit("a"), n=9, gap=10 / pl.col("spacing"), quantile=0.5)
    assert recommend(errors).select("spacing", "inspections").rows() == [(5, 2), (5, 2), (10, 4), (10, 4)]


QUICK = (
    *("simulate", "inspections", "--family", "lognormal", "--devices", "40"),
    *("--gap", "12", "--max-inspections", "3", "--inspection-cost", "1", "--device-cost", "5"),
    *("--replicates", "240"),  # five batches, of which one worker stores four at a time
)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.long
def test_the_same_numbers_for_any_workers_and_after_a_kill(tmp_path):
    tablets_here(*QUICK, "-C", tmp_path / "one", "--workers", 1)
    interrupted(tmp_path / "killed", "data/.inspections.batches/*.npy", signal.SIGKILL, *QUICK, "--workers", "1")
    resumed = tablets(*QUICK, "-C", tmp_path / "killed", "--workers", 2)
    assert snapshot(tmp_path / "one") == snapshot(tmp_path / "killed")

    best = stored(tmp_path / "one", "inspections/choice").filter("recommended").row(0, named=True)
    assert (
        f"Recommended: {best['inspections']} inspections, one every 12 months, of {best['devices']}" in resumed.stdout
    )
    page = (tmp_path / "one/data/inspections/index.html").read_text(encoding="utf-8")
    assert f"<strong>{best['inspections']} inspecciones, una cada 12 meses</strong>" in page


@pytest.mark.long
def test_the_same_numbers_on_dask(tmp_path):
    pytest.importorskip("distributed")
    tablets(*QUICK, "-C", tmp_path / "one", "--workers", 1)
    tablets(*QUICK, "-C", tmp_path / "dask", "--dask", "local", "--workers", 2)
    assert snapshot(tmp_path / "one") == snapshot(tmp_path / "dask")


def test_batches_that_were_done_are_not_done_again(tmp_path):
    scenario, heard = one_scenario(tmp_path, "bathtub", {}, 20), Heard()
    plans = {scenario: (Plan(5, 2, 20),)}
    _, files = run_all(plans, SimulationSettings(60, 0, 1, workers=1), tmp_path, heard)
    np.save(files[0], np.zeros_like(np.load(files[0])))
    files[1].write_bytes(files[1].read_bytes()[:300])
    results, _ = run_all(plans, SimulationSettings(60, 0, 1, workers=1), tmp_path, heard)
    assert heard.warnings == ["Resuming: 1 of 2 batches were done before."]
    assert not results[scenario][:50].any() and results[scenario][50:, :, 0].all()


def test_batches_of_other_settings_are_not_taken(tmp_path):
    scenario, heard = one_scenario(tmp_path, "weibull", {}, 20), Heard()
    design = Design((3.0,), 2, Costs(1, 5, "USD"))
    others = [
        (scenario, replace(design, gaps=(4.0,))),
        (scenario, replace(design, most_inspections=3)),
        (scenario, replace(design, costs=Costs(5, 1, "USD"))),
        (replace(scenario, oldest_quantile=0.9), replace(design, costs=None)),
        (scenario, replace(design, costs=None)),
        # The same life but for its scale, in which a gap of 3 is another plan.
        (scenario.stretched(2), design),
    ]
    for life, asked in [(scenario, design), *others, (scenario, design)]:
        assert not heard.warnings
        run_all({life.unscaled(): asked.simulated(life)}, SimulationSettings(2, 0, 1, workers=1), tmp_path, heard)
    assert heard.warnings == ["Resuming: 1 of 1 batches were done before."]


def test_the_fleets_fitted_life(demo):
    best = stored(demo, "fit/parametric_models").filter(pl.col("family").is_in(PLAIN_FAMILIES), life=1)
    best = best.sort("rank").row(0, named=True)
    in_days = build_question(demo, "fitted", {}, 100, Design())
    close(in_days.scenarios[0].time_of(0.5), best["median"])
    assert (in_days.unit, in_days.synthetic) == ("days", True)
    assert best["fits_poorly"] and in_days.misfit == best["largest_gap"]
    close(
        build_question(demo, "fitted", {}, 100, Design(), unit="Semanas").scenarios[0].time_of(0.5), best["median"] / 7
    )
    with pytest.raises(UserError, match='Did you mean "months"'):
        build_question(demo, "fitted", {}, 100, Design(), unit="monts")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--shape -1", "shape cannot be -1"),
        ("--family weibul", 'Did you mean "weibull"'),
        ("--family fitted", "tablets fit"),
        ("--param nu", "NAME=VALUE"),
        ("--gap 0", "--gap cannot be 0"),
        ("--gap nan", "--gap cannot be nan"),
        ("--gap 365", "out of scale.*by age 104"),
        ("--gap 1 --gap 2 --gap 3 --gap 4 --gap 5", "at most 4"),
        ("--oldest -3", "--oldest cannot be -3"),
        ("--oldest 1000", "out of scale"),
        ("--oldest 3 --gap 1", "No plan would see a device as old as 62.2"),
        ("--unit=", "--unit is empty"),
        ("--inspection-cost 4", "go together"),
        ("--inspection-cost -4 --device-cost 1", "--inspection-cost cannot be -4"),
        ("--inspection-cost 4 --device-cost inf", "--device-cost cannot be inf"),
        ("--inspection-cost 1.200 --device-cost 4,5", "--inspection-cost 1.200 is ambiguous"),
        ("--inspection-cost 0,0 --device-cost 0", "both 0"),
        ("--inspection-cost 4 --device-cost 0 --devices 6", "Give more --devices"),
        ("--grid paper --gap 3", "--grid sets"),
    ],
)
def test_impossible_studies(tmp_path, options, message):
    with pytest.raises(UserError, match=message):
        app(["simulate", "inspections", "-C", str(tmp_path), *options.split()], standalone_mode=False)
