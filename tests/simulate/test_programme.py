"""The programme's records are read back exactly, and each part of its world does what its settings say."""

import json
import re
import tomllib
from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.integrate import quad
from scipy.stats import gamma

from tablets.errors import UserError
from tablets.pipeline.listener import Listener
from tablets.tools.simulate.files import write_fleet
from tablets.tools.simulate.programme.model import Programme
from tablets.tools.simulate.programme.world import World, read_world
from tests.support import ROOT, Heard, assert_reconciled, build, snapshot, stored, tablets_here
from tests.worlds import plain_world

PUPILS = 20_000


def lives_in(**parts):
    return Programme(plain_world(**parts), PUPILS, 1).recorded_lives()


def rate(lives, *conditions, **equal):
    rows = lives.filter(True, *conditions, **equal)
    return rows["event"].sum() / rows["duration"].sum()


@pytest.mark.parametrize(("pupils", "seed"), [(5, 1), (60, 2), (20_000, 3)])
def test_the_pipeline_recovers_the_recorded_lives_exactly(tmp_path, pupils, seed):
    write_fleet(tmp_path, pupils, seed, Listener(), World())
    warnings = build(tmp_path, "episodes")
    episodes = stored(tmp_path, "episodes/episodes")
    expected = Programme(World(), pupils, seed).recorded_lives()
    renumbered = pl.int_range(pl.len()).min().over("holder").alias("holder")
    assert_frame_equal(episodes.select(expected.columns).with_columns(renumbered), expected.with_columns(renumbered))
    assert_reconciled(tmp_path)
    assert stored(tmp_path, "episodes/fleet")["synthetic"][0]
    assert pupils < 1000 or "months" not in warnings


def test_with_everything_off_lives_are_exponential_and_alike():
    lives = lives_in()
    for life in (1, 2, 3):
        assert np.log(2) / rate(lives, life=life) == pytest.approx(367, rel=0.03)
    assert lives["model"].n_unique() == 1


def test_models_laptops_and_exchanges():
    world = World(off=["holidays", "groups", "pupils", "schools", "repairs", "workshops", "lots", "unreported"])
    programme = Programme(world, PUPILS, 1)
    lives = programme.recorded_lives()
    for model, median in {"Tablet A": 400, "Tablet B": 640, "Laptop C": 1100}.items():
        assert np.log(2) / rate(lives, model=model) == pytest.approx(median, rel=0.05)
    delivered = programme.histories.lives.filter(life=1, is_substitute=False)
    laptops = delivered.filter(model=2).select(pl.from_epoch("delivered").dt.strftime("%Y-%m")).to_series()
    assert sorted(laptops.unique()) == ["2017-03", "2018-03"]
    assert len(laptops) == pytest.approx(0.7 * PUPILS * 2 / 5, rel=0.04)


@pytest.mark.parametrize(
    ("parts", "riskier", "safer", "ratio"),
    [
        ({"groups": {"male": 1.5}}, {"sex": "male"}, {"sex": "female"}, 1.5),
        ({"groups": {"poorest": 1.4}}, {"context": "q1"}, {"context": "q5"}, 1.4),
        ({"groups": {"rural": 2}}, {"area": "interior_rural"}, {"area": "montevideo"}, 2),
        ({"repairs": {"once": 1.2, "twice": 2}}, {"life": 2}, {"life": 1}, 1.2),
        ({"repairs": {"once": 1.2, "twice": 2}}, {"life": 4}, {"life": 1}, 2),
        ({"workshops": {"worst": 1.5}}, {"Taller": "Taller 1"}, {"Taller": "Taller 3"}, 1.5),
        ({"lots": {"bad": 3}}, {"Lote": "Tablet A 2015-1"}, {"Lote": "Tablet A 2015-2"}, 3),
    ],
)
def test_each_ratio_is_as_set(parts, riskier, safer, ratio):
    lives = lives_in(**parts)
    assert rate(lives, **riskier) / rate(lives, **safer) == pytest.approx(ratio, rel=0.05)


def test_frailty_has_its_variance():
    """With a gamma frailty of variance v, S(t) = (1 + v λ t)^(-1/v)."""
    first = lives_in(pupils={"variance": 1}, substitutions={"share": 0}).filter(life=1)
    assert (first["duration"] > 800).mean() == pytest.approx(1 / (1 + 800 * np.log(2) / 367), abs=0.01)
    by_school = lives_in(schools={"sd": 0.3, "pupils": 200}).group_by("school").agg(pl.col("event", "duration").sum())
    large = by_school.filter(pl.col("event") > 200)
    assert (large["event"] / large["duration"]).log().std() == pytest.approx(0.3, abs=0.06)


def test_the_holidays_empty_january_and_fill_march():
    def by_month(**holidays):
        deaths = lives_in(holidays=holidays).filter("event", pl.col("end").dt.year() == 2017)
        return dict(deaths["end"].dt.month().value_counts().rows())

    used_less = by_month(use=0.5)
    assert used_less[1] / used_less[5] == pytest.approx(0.5, abs=0.06)
    held_back = by_month(held_back=0.9)
    assert held_back[1] < 0.15 * held_back[5] and held_back[3] > 2.5 * held_back[5]


def test_an_unreported_failure_looks_like_a_survivor():
    first = Programme(plain_world(unreported={"share": 0.2}), PUPILS, 1).histories.lives.filter(life=1)
    broken = first.filter(pl.col("broke") <= pl.col("end"))
    assert (broken["cause"] == -1).mean() == pytest.approx(0.2, abs=0.01)


def test_the_true_break_even_is_the_closed_form():
    """With rates a and b in turn, first lives end a (b T + a (1 - e^(-(a+b)T)) / (a+b)) / (a+b) times by T."""

    def over_frailty(count):
        return quad(lambda z: count(z * np.log(2) / 367) * gamma.pdf(z, 2, scale=0.5), 0, 30)[0]

    horizon = 3 * 365.25

    def repairs(a):
        total = 2.5 * a
        return a * (1.5 * a * horizon + a * (1 - np.exp(-total * horizon)) / total) / total

    def replacements(a):
        return repairs(a) - a * (1 - np.exp(-2.5 * a * horizon)) / (2.5 * a)

    expected = (over_frailty(lambda a: a * horizon) - over_frailty(replacements)) / over_frailty(repairs)
    world = plain_world(pupils={"variance": 0.5}, repairs={"once": 1.5})
    assert Programme(world, PUPILS, 1).true_break_even() == pytest.approx(expected, abs=0.008)


def test_lives_on_an_earlier_day_know_nothing_of_later_ones():
    lives = Programme(World(), 2000, 1).recorded_lives(date(2016, 6, 30))
    assert lives["end"].max().date() == date(2016, 6, 30)
    assert not lives.filter(pl.col("end") == pl.col("end").max())["event"].any()


def test_the_command_takes_a_file_and_stores_the_truth(tmp_path):
    (tmp_path / "world.toml").write_text('off = ["lots", "pupils"]\n[repairs]\nonce = 2\n', encoding="utf-8")
    shown = tablets_here(
        "simulate", "fleet", "-C", tmp_path, "--devices", 300, "--world", tmp_path / "world.toml"
    ).stdout
    truth = json.loads((tmp_path / "data/raw/SYNTHETIC.json").read_text(encoding="utf-8"))
    assert (truth["world"]["pupils"]["variance"], truth["world"]["repairs"]["once"], truth["bad_lot"]) == (0, 2, None)
    assert f"{truth['break_even']:.0%}" in shown


def test_the_config_of_another_world_is_kept_with_a_warning(tmp_path):
    write_fleet(tmp_path, 100, 1, Listener())
    config = snapshot(tmp_path / "config")
    for world, is_warned in ((None, False), (World(), True)):
        write_fleet(tmp_path, 100, 1, heard := Heard(), world)
        assert bool(heard.warnings) == is_warned
    assert snapshot(tmp_path / "config") == config


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[pupils]\nvarianze = 1", 'line 2: unknown key "pupils.varianze"'),
        ("[unreported]\nshare = 1.5", "line 2: unreported.share cannot be 1.5"),
        ('off = ["holiday"]', 'no part "holiday"'),
        ("end = 2010-01-01", "end is not after the first deliveries"),
        ('[[models]]\nname = "X"\nmedian_days = 300\nlast_year = 2015', "none is delivered in 2016"),
        ('[[models]]\nname = "Laptop C"\nmedian_days = 300', "two have one name"),
        ("[cohorts]\nfirst_year = 2020", "last_year is before"),
    ],
)
def test_a_world_that_cannot_be_is_refused(tmp_path, text, message):
    (tmp_path / "world.toml").write_text(text, encoding="utf-8")
    with pytest.raises(UserError, match=re.escape(message)):
        read_world(str(tmp_path / "world.toml"))


def test_an_unknown_world_is_refused():
    with pytest.raises(UserError, match="thesis, programme or the path"):
        read_world("program")


def test_the_example_of_a_world_gives_every_default():
    written = tomllib.loads((ROOT / "config/examples/world.toml").read_text(encoding="utf-8"))
    assert written == World().model_dump()
