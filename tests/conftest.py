import gc
import io
import os
import shutil
from unittest import mock

# As the command does; the tests also run several at a time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# On tables this small, polars's threads spend more on waking one another than they save. `tablets` gives them back.
os.environ.setdefault("POLARS_MAX_THREADS", "1")
# The tests match the English messages, whatever the language of the machine.
os.environ["TABLETS_LANG"] = "en"

import pytest
from hypothesis import settings
from PIL import Image

from tests.report.figures import build_noting_faults
from tests.support import DATA, build, configure, made_once, tablets, tablets_here

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_collection_finish():
    # What is loaded by now stays to the end, so the collector need not go through it again and again.
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def example(tmp_path):
    """A study folder of 17 invented devices, one rule each."""
    return shutil.copytree(DATA / "example", tmp_path / "example [año 1]")


@pytest.fixture
def finished(tmp_path, tmp_path_factory):
    """A copy of the example after a whole run."""
    done = made_once(
        tmp_path_factory, "done", lambda folder: tablets("run", "-C", shutil.copytree(DATA / "example", folder))
    )
    return shutil.copytree(done, tmp_path / "finished")


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """A small synthetic fleet after a whole run with every analysis on. Read it, and do not change it."""

    def make(folder):
        tablets_here("simulate", "fleet", "-C", folder, "--devices", 4000)
        configure(
            folder,
            "[fit.jackknife]\n[fit.prediction]\nenabled = true\n[fit.turnbull]\nreporting_delay = 14\nbootstrap = 20",
        )
        # Its ages are pooled for the parametric families, as those of a fleet of the usual size are.
        with mock.patch("tablets.stats.observed_lives._EXACT_UP_TO", 500):
            tablets_here("fit", "-C", folder, "--cross-check")
        build_noting_faults(folder)

    return made_once(tmp_path_factory, "demo", make)


@pytest.fixture
def undrawn(monkeypatch):
    """For a report built in this process: each figure's files hold its chart as text, which is far quicker."""
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    pixel = io.BytesIO()
    Image.new("1", (1, 1)).save(pixel, "png")  # which Word's library reads

    def render(chart, formats):
        return {name: pixel.getvalue() * (name == "png") + repr(chart).encode() for name in formats}

    monkeypatch.setattr("tablets.report.charts.plot.render", render)


@pytest.fixture
def two_families(monkeypatch):
    """For a fit in this process whose parametric lives do not matter. On a few lives the others take seconds."""
    monkeypatch.setattr("tablets.stats.parametric.FITTED_FAMILIES", ("exponential", "weibull"))


@pytest.fixture
def rough(two_families, monkeypatch):
    """Likewise, where the last digits of the projections do not matter either. They take as long for any fleet."""
    fewer = {
        "stats.forecast.rolling._MOST_BACKTESTS": 7,
        "stats.forecast.rolling._DEVICES_FOLLOWED": 1_000,
        "stats.forecast.rolling._DEVICES_IN_A_BACKTEST": 500,
        "stats.forecast.rolling._DEVICES_FOLLOWED_FOR_YEARS": 500,
        "stats.forecast.life_cycle._DRAWS": (500, 500),
        "stats.forecast.contract._DEVICES_FOLLOWED": 2_000,
        "stats.fleet_model.policies._DEVICES_FOR_THE_ESTIMATE": 256,
        "analyses.repair.policy_lives._DRAWS": 6,
    }
    for name, value in fewer.items():
        monkeypatch.setattr(f"tablets.{name}", value)


@pytest.fixture(scope="session")
def programme(tmp_path_factory):
    """A small programme, through its files, with the analyses that watch it."""

    def make(folder):
        tablets_here("simulate", "fleet", "-C", folder, "--world", "programme", "--devices", 3000)
        build(folder, "fit", only=("descriptive", "rates", "alarms", "units", "downtime"))

    return made_once(tmp_path_factory, "programme", make)
