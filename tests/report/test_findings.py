"""Every finding changes when the data says the opposite, or says nothing."""

from datetime import datetime

import numpy as np
import polars as pl
import pytest

from tablets.config.report import ReportSettings
from tablets.pipeline.tables import write_table
from tablets.report.fitted import Fitted
from tablets.report.report import Report
from tablets.report.stage import write_sections
from tests.support import fitted, study_of

SIZE = 3000


def findings(folder, section, analyses, lives, **study):
    study = study_of(lives, **study)
    study.fleet.write(folder)
    for name in ("descriptive", "curves", *analyses):
        for table, rows in fitted(name, study).items():
            if table != "notes":
                write_table(folder, table, rows)
    report = Report(Fitted(folder, 5), ReportSettings(lang="en"))
    return " ".join(next(own for own in write_sections(report) if own.name == section).findings)


def lives_of(risk=1.0, until=np.inf, seed=0, **columns):
    """Exponential lives of mean 300 days over their risk."""
    life = np.random.default_rng(seed).exponential(300, SIZE) / risk
    return pl.DataFrame({"duration": np.minimum(life, until), "event": life < until, **columns})


HALF = np.arange(SIZE) % 2


def two_lives(risk):
    return pl.concat(
        lives_of(own, seed=life, serial=np.arange(SIZE), life=life) for life, own in ((1, 1.0), (2, risk))
    ).with_columns(cause=pl.lit("all"))


@pytest.mark.parametrize(
    ("lives", "words"),
    [
        (lives_of(), "Half of the devices fail within 210 days (95% CI: 199 to 223)"),
        (lives_of(0.1), "fail within 2,100 days"),
        (lives_of(until=100), "Most devices outlast the period observed: by 100 days, 2"),
        (lives_of(until=1e-6), "No failure was seen among 3,000 devices"),
        (lives_of().head(4), "fewer than 5 devices"),
    ],
)
def test_how_long_they_live(tmp_path, lives, words):
    assert words in findings(tmp_path, "findings", [], lives)


@pytest.mark.parametrize(("risk", "words"), [(2, "is shorter"), (0.5, "is longer"), (1, "not clearly different")])
def test_the_second_life(tmp_path, risk, words):
    assert words in findings(tmp_path, "curves", [], two_lives(risk))


@pytest.mark.parametrize(
    ("share", "words"), [(0.7, "“disk”, with 70%"), (0.2, "“fan”, with 80%"), (0.5, "No one cause")]
)
def test_the_leading_cause(tmp_path, share, words):
    assert words in findings(
        tmp_path, "causes", ["causes"], lives_of(cause=np.where(np.arange(SIZE) < share * SIZE, "disk", "fan"))
    )


@pytest.mark.parametrize(
    ("ratio", "words"),
    [(2, "higher in “1” than in “0”"), (0.5, "lower in “1”"), (1, "no clear difference in risk by rack")],
)
def test_groups(tmp_path, ratio, words):
    assert words in findings(tmp_path, "cox", ["cox"], lives_of(ratio**HALF, rack=HALF), factors=["rack"])


@pytest.mark.parametrize(
    ("ratio", "words"),
    [(2, "is associated with a higher"), (0.5, "is associated with a lower"), (1, "not clearly associated")],
)
def test_servicing(tmp_path, ratio, words):
    visit = np.where(HALF, 100.0, np.inf)
    life = lives_of()["duration"].to_numpy()
    life = np.where(life > visit, 100 + (life - 100) / ratio, life)
    lives = pl.DataFrame(
        {"duration": life, "event": True, "serviced": life > visit, "first_visit": np.where(life > visit, 100, np.nan)}
    ).fill_nan(None)
    models = {"D": "serviced", "time_varying": "serviced_yet"}
    assert words in findings(tmp_path, "servicing", ["cox"], lives, factors=["serviced"], fit={"models": models})


@pytest.mark.parametrize(
    ("ratio", "words"), [(2, "days, “0” works"), (0.5, "days, “1” works"), (1, "no clear difference in life")]
)
def test_models(tmp_path, ratio, words):
    assert words in findings(
        tmp_path, "comparison", ["comparison"], lives_of(ratio**HALF, model=HALF), factors=["model"]
    )


@pytest.mark.parametrize(
    ("cost", "words"), [(20, "” saves"), (90, "always replacing is cheapest"), (56, "no policy is clearly cheaper")]
)
def test_repair(tmp_path, cost, words):
    found = findings(
        tmp_path, "repair", ["repair"], two_lives(2), prices={"device": 100, "parts": {"all": cost}, "invented": True}
    )
    # For these rates and three years the break-even point is 56.5%, in closed form.
    assert words in found and "(invented)" in found and "under 56%" in found


@pytest.mark.parametrize(("risk", "words"), [(3, "risk is higher"), (0.3, "risk is lower"), (1, "no clear evidence")])
def test_risk_after_a_repair(tmp_path, risk, words):
    assert words in findings(tmp_path, "after_repair", ["after_repair"], two_lives(risk))


def test_deaths_per_device(tmp_path):
    assert findings(tmp_path, "recurrence", ["recurrence"], two_lives(3)) != findings(
        tmp_path, "recurrence", ["recurrence"], two_lives(0.1)
    )


@pytest.mark.parametrize(
    ("ratio", "words"), [(9, "can partly be predicted"), (1.6, "only slightly"), (1, "No model beats guessing")]
)
def test_prediction(tmp_path, ratio, words):
    lives = lives_of(ratio**HALF, rack=HALF)
    assert words in findings(
        tmp_path, "prediction", ["prediction"], lives, factors=["rack"], fit={"prediction": {"enabled": True}}
    )


@pytest.mark.parametrize(("surge", "doubted"), [(1, False), (3, True)])
def test_a_forecast_whose_backtest_missed_says_so(tmp_path, surge, doubted):
    life = lives_of(0.2)["duration"].to_numpy()
    life = np.where(life > 546, 546 + (life - 546) / surge, life)
    lives = pl.DataFrame({"duration": np.minimum(life, 730), "event": life < 730, "start": datetime(2016, 1, 1)})
    lives = lives.with_columns(end=pl.col("start") + pl.duration(seconds=(pl.col("duration") * 86_400).cast(pl.Int64)))
    found = findings(tmp_path, "spare_parts", ["spare_parts"], lives, end=datetime(2017, 12, 31))
    assert "expected by 30 June 2018" in found and ("Take it with care" in found) == doubted


def test_no_break_even_point_when_nothing_fails_within_the_horizon(tmp_path):
    assert findings(tmp_path, "repair", ["repair"], two_lives(1).with_columns(pl.col("duration") + 2000)) == ""
