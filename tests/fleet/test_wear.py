"""A forecast that would hold a rising hazard level is withheld."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

from tablets.analyses.spare_parts.lives import coded_lives
from tablets.stats.forecast.wear import Wear, fit_wear
from tablets.study.holders import substitutes_of
from tests.support import close, fitted, study_of

END = datetime(2022, 6, 30)


def weibull_fleet(shape, scale, seed=0, devices=3000, **settings):
    """Delivered within two months, and observed for eighteen."""
    rng = np.random.default_rng(seed)
    followed = rng.integers(490, 550, devices)
    life = np.ceil(scale * rng.weibull(shape, devices))
    lives = pl.DataFrame({"duration": np.minimum(life, followed), "event": life < followed, "followed": followed})
    start = END - pl.col("followed") * timedelta(days=1)
    lives = lives.with_columns(start=start, end=start + pl.col("duration").cast(pl.Int64) * timedelta(days=1))
    return study_of(lives, end=END, prices={"device": 100, "parts": {"all": 40}}, fit={"spare_parts": settings})


def wear_of(study):
    return fit_wear(coded_lives(study, substitutes_of(study), END.date()).history)


def test_the_shortfall_by_hand():
    """With the shape 2, a device at the oldest age has 2² − 1 = 3 failures by twice that age, and is given 2."""
    close(Wear(2, 100, age=np.array([1.0]), weight=np.array([1.0])).shortfall(100), 1 / 3)
    close(Wear(2, 100, age=np.array([0.5]), weight=np.array([1.0])).shortfall(50), 0)


def test_the_shape_is_recovered():
    close(wear_of(weibull_fleet(2.5, 1000, devices=30_000)).shape, 2.5, rtol=0.05)


@pytest.mark.parametrize("shape", [0.7, 1])
def test_a_hazard_that_does_not_rise_has_no_wear(shape):
    assert [wear_of(weibull_fleet(shape, 1500, seed)).shape for seed in range(20)] == [1] * 20


def test_a_hazard_that_has_levelled_off_has_no_wear():
    """It breaks the power law: nothing fails for four months, and then the hazard is constant."""
    study = weibull_fleet(1, 900)
    spared = study.lives.filter(pl.col("duration") > 120).with_columns(pl.col("device").rle_id())
    assert wear_of(replace(study, lives=spared)).shape == 1


def test_the_year_is_withheld_and_the_next_month_is_not():
    tables = fitted("spare_parts", weibull_fleet(2.5, 1000, months=1, lead_days=30))
    assert [(note.subject, note.code) for note in tables["notes"] if note.kind == "withheld"] == [
        ("budget", "wear_beyond_ages_seen")
    ]
    assert "budget" not in tables
    assert tables["stock"]["stock"].item() > 0
