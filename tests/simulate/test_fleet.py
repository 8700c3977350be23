import shutil
from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.stats import norm

from tablets.errors import UserError
from tablets.pipeline.listener import Listener
from tablets.tools.simulate.files import write_fleet
from tablets.tools.simulate.fleet.calibration import AREAS, CONTEXTS, SEXES
from tablets.tools.simulate.fleet.model import SyntheticFleet
from tests.support import (
    assert_reconciled,
    build,
    edit,
    fitted,
    long,
    snapshot,
    stored,
    synthetic_study,
    tablets,
    tablets_here,
)


@pytest.mark.parametrize(("devices", "seed"), [(3, 1), (500, 2), (30_000, 3), long(80_500, 2019)])
def test_the_pipeline_recovers_the_true_lives_exactly(tmp_path, devices, seed):
    write_fleet(tmp_path, devices, seed, Listener())
    build(tmp_path, "episodes")
    episodes = stored(tmp_path, "episodes/episodes")
    assert_frame_equal(
        episodes.drop("entry", "holder", "is_substitute"), SyntheticFleet(devices, seed).true_lives(), rel_tol=1e-12
    )
    assert episodes.filter(life=1).height == devices
    assert_reconciled(tmp_path)
    assert stored(tmp_path, "episodes/fleet")["synthetic"][0]


def test_the_records_have_the_dirt_that_the_thesis_met(demo):
    assert set(stored(demo, "episodes/funnel")["step"]) >= {
        "duplicate", "no_serial", "no_date", "same_day", "after_end", "not_a_repair", "unknown_serial", "other_model",
        "other_cohort", "not_a_pupil", "not_primary", "no_role", "short_life", "negative_life", "workshop",
    }  # fmt: skip
    episodes = stored(demo, "episodes/episodes")
    assert episodes["life"].max() > 3 and episodes["sex"].has_nulls() and "substitution" in episodes["cause"]


@pytest.fixture(scope="module")
def default():
    return synthetic_study(80_500)


def test_the_fleet_keeps_to_the_curves_that_it_was_tuned_to(default):
    """This guards the simulator's realism. It is no evidence that the thesis is reproduced."""
    tables = fitted("curves", default)
    first, second = tables["km_summary"].filter(variable="all").head(2).iter_rows(named=True)
    assert first["events"] / first["n"] == pytest.approx(53_035 / 80_500, abs=0.015)
    assert second["n"] == pytest.approx(48_652, rel=0.05)
    assert (first["median"], second["median"]) == (pytest.approx(366.0, abs=12), pytest.approx(239.8, abs=15))
    published = [0.90, 0.76, 0.65, 0.51, 0.41, 0.36, 0.33, 0.31, 0.29, 0.28, 0.27, 0.26, 0.25]
    assert tables["life_table"].filter(life=1, variable="all")["survival"][1:].to_list() == pytest.approx(
        published, abs=0.02
    )


def test_the_fleet_keeps_to_the_causes_that_it_was_tuned_to(default):
    deaths = default.lives.filter("event", pl.col("life") <= 2)
    shares = deaths.filter(life=1)["cause"].value_counts(normalize=True).sort("cause")["proportion"]
    assert shares.to_list() == pytest.approx(np.array([34_195, 9_194, 6_427, 3_219]) / 53_035, abs=0.02)
    boards = (
        deaths.group_by("life", pl.col("cohort").cast(pl.String))
        .agg((pl.col("cause") == "board").mean())
        .sort("life", "cohort")
    )
    assert boards["cause"].to_list() == pytest.approx([0.577, 0.721, 0.621, 0.703], abs=0.02)


def test_the_planted_effects_are_recovered_and_the_immortal_time_bias_shows(default):
    terms = fitted("cox", default)["cox_terms"]
    planted = {level: effect for level, (_, effect) in (SEXES | AREAS | CONTEXTS).items()}
    # Schools differ in this fleet, so only the clustered errors are right.
    by_school = terms.filter(model="by_school")
    z = (by_school["coef"] - by_school["level"].replace_strict(planted)) / by_school["std_err"]
    assert len(z) == 7
    assert z.abs().max() < norm.isf(0.025 / 7)
    # Visits do nothing in this fleet.
    assert terms.filter(model="D", variable="serviced")["upper"].item() < 0.6
    lower, upper = terms.filter(model="time_varying", variable="serviced_yet").select("lower", "upper").row(0)
    assert 0.9 < lower < 1 < upper < 1.1
    assert terms.filter(model="extended", variable="serviced:t")["z"].item() > 5


def test_the_six_month_backtest_is_within_a_tenth(default):
    total = (
        fitted("spare_parts", default)["spare_parts"].filter(kind="backtest", cause="all", month=0).row(0, named=True)
    )
    assert total["expected"] == pytest.approx(total["actual"], rel=0.1)
    died = default.lives.filter("event")["end"].dt.date()
    assert total["actual"] == (died > date(2017, 6, 30)).sum()
    assert total["naive"] == pytest.approx(2 * died.is_between(date(2017, 4, 1), date(2017, 6, 30)).sum())


def test_a_seed_fixes_the_files_and_a_config_is_never_replaced(tmp_path):
    write_fleet(tmp_path, 200, 1, Listener())
    edit(tmp_path / "config/study.toml", "device = 100", "device = 90")
    before = snapshot(tmp_path)
    write_fleet(tmp_path, 200, 2, Listener())
    assert snapshot(tmp_path) != before
    tablets("simulate", "fleet", "-C", tmp_path, "--devices", 200, "--seed", 1)
    assert snapshot(tmp_path) == before


def test_real_data_is_never_replaced(finished, tmp_path):
    before = snapshot(finished)
    assert "was not written by the simulation" in tablets_here("demo", "-C", finished, expect=2).stderr
    assert snapshot(finished) == before
    shutil.rmtree(finished / "data/raw")
    with pytest.raises(UserError, match="results of other data"):
        write_fleet(finished, 10, 1, Listener())
    write_fleet(tmp_path / "edited", 10, 1, Listener())
    edit(tmp_path / "edited/data/raw/personas.csv", "Sexo", "Género")
    with pytest.raises(UserError, match="edited since"):
        write_fleet(tmp_path / "edited", 10, 1, Listener())
