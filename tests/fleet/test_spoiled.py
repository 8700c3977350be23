"""Spoiled records give the clean answers, withhold them, or stop. Clean ones get no outcome at all."""

import pytest

from tests import spoiled
from tests.support import build


@pytest.mark.parametrize(("seed", "spoiler"), list(enumerate(spoiled.SPOILERS)))
def test_no_headline_is_a_tenth_off(tmp_path, rough, seed, spoiler):
    # One clean fleet serves them all, which halves the time. The benchmark has one for each trial.
    ending, wrong = spoiled.trial(tmp_path, seed, spoiler, spoiled.clean_fleet(0, devices=1500, days=640))
    assert wrong == {}
    assert ending != "unanswered"


@pytest.mark.parametrize("seed", range(10))
def test_a_clean_fleet_gets_no_outcome(tmp_path, seed):
    build(spoiled.clean_fleet(seed, spoiled.KINDS[seed % 5]).write(tmp_path), "episodes")
    assert spoiled.outcomes(tmp_path, "episodes") == []
