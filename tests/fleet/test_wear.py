"""A hazard that is rising at the oldest age seen goes on rising in the forecast, and no other does."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

from tests.support import fitted, study_of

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


@pytest.mark.parametrize(("shape", "scale"), [(2.5, 1000), (1, 1500), (0.7, 1500)])
def test_the_next_year_is_near_the_weibulls_own(shape, scale):
    """Holding the hazard level at eighteen months gives about two thirds of the first world's failures."""
    ratios = []
    for seed in range(4):
        study = weibull_fleet(shape, scale, seed, months=12)
        tables = fitted("spare_parts", study)
        age = study.lives.filter(~pl.col("event"))["duration"].to_numpy()
        truth = np.sum(1 - np.exp((age / scale) ** shape - ((age + 365) / scale) ** shape))
        total = tables["spare_parts"].filter(kind="forecast", cause="all", month=0).row(0, named=True)
        assert total["lower"] < truth < total["upper"]
        assert tables["forecast_basis"]["beyond_ages_seen"].item() > 0.8
        ratios.append(total["expected"] / truth)
    assert np.mean(ratios) == pytest.approx(1, abs=0.12)
