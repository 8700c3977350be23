"""What saves time or memory changes no result: running only some analyses again, threads, and tables in parts."""

import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tablets.analyses import ANALYSES, parametric
from tablets.fit import running, stage
from tablets.pipeline.listener import Listener
from tablets.pipeline.schema.quality import NOTES
from tablets.tools.simulate.files import write_fleet
from tablets.tools.simulate.programme.world import read_world
from tests.support import build, configure, edit, made_once, snapshot, stored, tablets

pytestmark = pytest.mark.usefixtures("two_families")

PLAN = '[fit.spare_parts]\ndeliveries = [{ date = 2019-04-01, devices = 500, like = "Tablet B" }]'


@pytest.fixture
def folder(tmp_path, tmp_path_factory, two_families):
    def make(folder):
        write_fleet(folder, 800, 1, Listener(), read_world("programme"))
        build(folder, "fit")

    return shutil.copytree(made_once(tmp_path_factory, "fitted", make), tmp_path / "fitted")


@pytest.fixture
def ran(monkeypatch):
    names = []
    run = stage.run_analyses
    monkeypatch.setattr(stage, "run_analyses", lambda chosen, *rest: names.extend(chosen) or run(chosen, *rest))
    return names


def test_after_new_prices_and_plans_a_rerun_equals_a_cold_one(folder, ran, rough):
    before = snapshot(folder / "data/fit")
    configure(folder, PLAN)
    build(folder, "fit")
    of_prices = ["alarms", "changes", "model_costs", "plans", "spare_parts", "warranty"]
    assert sorted(ran) == of_prices
    edit(folder / "config/study.toml", "labour = 12", "labour = 20")
    configure(folder, "[fit.repair]\nhorizon_years = 2")
    build(folder, "fit")
    assert sorted(ran[6:]) == sorted([*of_prices, "fleet_months", "interventions", "repair"])
    rerun = snapshot(folder / "data/fit")
    assert rerun["warranty.parquet"] != before["warranty.parquet"]

    build(folder, "fit", forced=("fit",))
    assert sorted(ran[15:]) == sorted(ANALYSES)
    assert snapshot(folder / "data/fit") == rerun


@pytest.mark.long
def test_a_plan_that_was_only_tried_is_not_kept_once_it_is_taken_back(folder):
    before = snapshot(folder / "data/fit")
    configure(folder, PLAN)
    build(folder, "fit", only=("spare_parts",))
    assert snapshot(folder / "data/fit")["spare_parts.parquet"] != before["spare_parts.parquet"]
    edit(folder / "config/study.toml", PLAN, "")
    build(folder, "fit")
    assert snapshot(folder / "data/fit") == before


def test_the_ways_of_a_large_fleet_give_the_same_tables(folder, monkeypatch):
    names = [f"fit/{path.stem}" for path in (folder / "data/fit").glob("*.parquet")]
    before = {name: stored(folder, name) for name in names}
    monkeypatch.setattr("tablets.stats.threads._LEAST_ROWS", 0)
    monkeypatch.setattr("tablets.stats.arrays._FITS_IN_THE_CACHE", 0)
    monkeypatch.setattr("tablets.pipeline.results._MOST_ROWS_IN_ONE", 5_000)
    monkeypatch.setattr("tablets.pipeline.results._ROWS_IN_A_PART", 5_000)
    assert before["fit/km_curve"].height > 10_000
    build(folder, "fit", forced=("fit",))
    for name in names:
        assert_frame_equal(stored(folder, name), before[name], check_exact=True)


def test_workers_give_the_same_tables(folder, monkeypatch):
    before = snapshot(folder / "data/fit")
    monkeypatch.setattr("tablets.fit.stage._LEAST_LIVES_FOR_WORKERS", 0)
    monkeypatch.setattr("tablets.pipeline.workers.worker_count", lambda: 2)
    monkeypatch.setattr("tablets.fit.running._run", refusing_the_fleet(running._run))
    build(folder, "fit", forced=("fit",))
    after = snapshot(folder / "data/fit")
    # A worker fits every parametric family, where this process has been told to fit two.
    differing = {name for name in before | after if before.get(name) != after.get(name)}
    assert "parametric_models.parquet" in differing
    assert differing <= {f"{table.name}.parquet" for table in (*parametric.ANALYSIS.tables, NOTES)} | {"manifest.json"}


def refusing_the_fleet(run):
    def only_the_study(name, analysis, inputs):
        assert not analysis.of_the_fleet
        return run(name, analysis, inputs)

    return only_the_study


@pytest.mark.long
def test_the_real_commands_threads_give_the_same_tables(folder):
    """Here polars has one thread. With more, rows that nothing sorts come in any order."""
    before = {f"{path.parent.name}/{path.stem}": pl.read_parquet(path) for path in folder.glob("data/*/*.parquet")}
    # Here the parametric lives have only two families.
    analyses = set(before["fit/analyses"]["analysis"]) - {"parametric", "findings"}
    for name in ("ingested", "curated", "episodes", "fit"):
        shutil.rmtree(folder / "data" / name)
    tablets("fit", "-C", folder, *(f"--only={name}" for name in sorted(analyses)))
    names = {f"{path.parent.name}/{path.stem}" for path in folder.glob("data/*/*.parquet")}
    assert len(names) > 70
    for name in sorted(names - {"fit/analyses", "fit/findings", "fit/notes"}):  # which tell of every analysis
        assert_frame_equal(stored(folder, name), before[name], check_exact=True)


@pytest.mark.long
def test_a_setting_runs_only_the_analyses_that_declare_it(folder, ran):
    configure(folder, '[fit.hazard]\nkernel = "rectangle"')
    build(folder, "fit")
    assert ran == ["hazard"]
    # The check against substitutes reads the ties, and passes that on to the two analyses that share it.
    configure(folder, '[fit]\nties = "breslow"')
    build(folder, "fit")
    assert {"cox", "frailty", "repair"} <= set(ran[1:]) and "curves" not in ran
    rerun = snapshot(folder / "data/fit")
    build(folder, "fit", forced=("fit",))
    assert snapshot(folder / "data/fit") == rerun


def test_a_new_order_of_the_models_is_fitted_anew(folder, rough):
    first, second = 'one = "model"\n', 'two = "sex"\n'
    configure(folder, f"[fit.models]\n{first}{second}")
    build(folder, "fit")
    edit(folder / "config/study.toml", first + second, second + first)
    build(folder, "fit")
    assert stored(folder, "fit/cox_models")["model"].to_list() == ["two", "one"]
