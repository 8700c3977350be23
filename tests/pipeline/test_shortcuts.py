"""What saves time or memory changes no result: running only some analyses again, threads, and tables in parts."""

import shutil
import threading
import time
from collections import defaultdict

import pytest
from polars.testing import assert_frame_equal

from tablets.analyses import NAMES
from tablets.fit import running
from tablets.pipeline.listener import Listener
from tablets.stats.threads import run_through, side_by_side
from tablets.study.study import Study
from tablets.tools.simulate.files import write_fleet
from tablets.tools.simulate.programme.world import read_world
from tests.support import build, configure, edit, made_once, snapshot, stored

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
    run = running._run
    monkeypatch.setattr(running, "_run", lambda name, *rest: names.append(name) or run(name, *rest))
    return names


def test_after_new_prices_and_plans_a_rerun_equals_a_cold_one(folder, ran):
    before = snapshot(folder / "data/fit")
    configure(folder, PLAN)
    build(folder, "fit")
    assert sorted(ran) == ["alarms", "spare_parts", "warranty"]
    edit(folder / "config/study.toml", "labour = 12", "labour = 20")
    configure(folder, "[fit.repair]\nhorizon_years = 2")
    build(folder, "fit")
    assert sorted(ran[3:]) == ["alarms", "repair", "spare_parts", "warranty"]
    rerun = snapshot(folder / "data/fit")
    assert rerun["warranty.parquet"] != before["warranty.parquet"]

    build(folder, "fit", forced=("fit",))
    assert sorted(ran[7:]) == NAMES
    assert snapshot(folder / "data/fit") == rerun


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


def test_a_bug_in_one_of_two_tasks_is_raised_and_stops_the_other():
    steps = []
    has_failed = threading.Event()

    def failing():
        yield
        has_failed.set()
        raise ZeroDivisionError

    def lengthy():
        has_failed.wait()
        for step in range(1000):
            steps.append(step)
            time.sleep(0.01)
            yield

    with pytest.raises(ZeroDivisionError):
        run_through([failing(), lengthy()], rows=100_000)
    assert len(steps) < 1000


def test_a_task_takes_a_second_thread_only_once_it_is_the_last():
    may_end = threading.Event()
    uses_threads = []

    def other():
        may_end.wait()
        yield

    def last():
        own = threading.get_ident()
        for _ in range(1000):
            uses_threads.append(list(side_by_side(lambda _: threading.get_ident(), [0], rows=100_000)) != [own])
            may_end.set()
            if uses_threads[-1]:
                return
            time.sleep(0.01)
            yield

    run_through([other(), last()], rows=100_000)
    assert not uses_threads[0] and uses_threads[-1]


def test_every_analysis_that_uses_a_shared_result_is_listed_for_it(folder, ran, monkeypatch):
    """One that is not listed finds the result freed, and computes it again."""
    users = defaultdict(set)
    once = Study.once

    def traced(study, name, compute):
        population = "fleet" if study.fleet_spells is None else "study"
        users[population, name].add(ran[-1])
        return once(study, name, compute)

    monkeypatch.setattr(Study, "once", traced)
    build(folder, "fit", forced=("fit",))
    assert users["study", "holder_model"] >= {"frailty", "repair"}
    for (_, name), analyses in users.items():
        # A factor's codes are quick to compute and take much memory, so they are kept for no other analysis.
        if len(analyses) > 1 and not name.startswith("levels of"):
            assert analyses <= set(running._SHARED_BY[name]), name


def test_a_new_order_of_the_models_is_fitted_anew(folder):
    first, second = 'one = "model"\n', 'two = "sex"\n'
    configure(folder, f"[fit.models]\n{first}{second}")
    build(folder, "fit")
    edit(folder / "config/study.toml", first + second, second + first)
    build(folder, "fit")
    assert stored(folder, "fit/cox_models")["model"].to_list() == ["two", "one"]
