"""The alarm on the whole fleet against its own past."""

import re
from datetime import date, datetime

import numpy as np
import polars as pl
import pytest

from tablets.config.report import ReportSettings
from tablets.report.fitted import Fitted
from tablets.report.report import Report
from tablets.report.summary import alerts
from tablets.stats.alarms.fleet import leading, watch_fleet
from tablets.stats.alarms.usual import FleetCells, Usual, fit_usual
from tablets.tools.simulate.programme.model import Programme
from tablets.tools.simulate.programme.world import World
from tests.report.test_findings import store
from tests.report.test_summary import answers
from tests.support import close, fitted, study_of
from tests.worlds import study_of_programme, with_batteries

MONTHS = 42
SEASONS = np.resize([0.1, 0.1, 2.5, 1, 1, 1, 1, 1, 1, 1, 1, 0.6], MONTHS)
PRICES = {"device": 100, "parts": {"battery": 10, "screen": 30}}


def cells_of(*causes, unknown=0):
    """One cohort of one age, with the same days in service in every month."""
    one = np.zeros(MONTHS, dtype=int)
    return FleetCells(one, one, np.arange(MONTHS), one + 1.0, np.column_stack([sum(causes) + unknown, *causes]))


def times(factor, start, stop=None):
    factors = np.ones(MONTHS)
    factors[start:stop] = factor
    return factors


def told(*causes, **more):
    rises = watch_fleet(cells_of(*causes, **more), MONTHS)[0]
    rises = [rise for rise, is_told in zip(rises, leading(rises), strict=True) if is_told]
    return [(rise.series, rise.since, rise.raised, rise.until, rise.state) for rise in rises]


def test_the_score_by_hand():
    observed, expected = np.array([90.0, 100, 150, 460]), np.array([100.0, 100, 100, 300])
    usual = Usual(observed, expected, expected[:, None], np.array([[0.002]]), np.full(4, 2.0), 0.01, 20)
    # The shares are ¼ and ¾, and 10 of the failures are a backlog.
    variance = 1 / 400 + 0.002 + 0.01 * (1 + 10 / 16) / 2 * (1 + 1 / 2)
    close(usual.score(2, 3), np.log(600.5 / 400.5) / np.sqrt(variance))


def test_the_fit_by_hand():
    """With two years, E is the month's mean, Var(log E) is 1 / ΣO, and 12 degrees of freedom are left."""
    failures = 1e4 * SEASONS * times(0.8, 0, 12) * times(1.2, 12, 24)
    usual = fit_usual(cells_of(failures), 0, np.ones(MONTHS), np.arange(MONTHS) < 24, MONTHS)
    close(usual.expected, 1e4 * SEASONS, rtol=2e-3)
    close(usual.years, 2)
    close(usual.degrees_of_freedom, 12, rtol=1e-3)
    gradient = usual.gradient[30] / usual.expected[30]
    close(gradient @ usual.covariance @ gradient, 1 / 2e4, rtol=1e-3)
    close(usual.noise, np.log(0.8) ** 2 + np.log(1.2) ** 2 - np.mean(1 / (1e4 * SEASONS[:12])), rtol=5e-3)


def test_simulated_faults_are_found_and_noise_is_not():
    rng = np.random.default_rng(0)
    raised = []
    for _ in range(20):
        usual = 100 * SEASONS * rng.lognormal(0, 0.1, MONTHS)
        raised.append(told(rng.poisson(usual * times(3, 39)), rng.poisson(4 * usual)))
    assert sum(any(rise[0] == 1 and rise[2] >= 39 for rise in own) for own in raised) >= 18
    # At 0.1 a year, under 4 are expected in these 20 times 19 months.
    assert sum(rise[2] < 39 for own in raised for rise in own) <= 4


@pytest.mark.parametrize(
    ("battery", "screen", "expected"),
    [
        (times(3, 39), 1, [(1, 39, 39, 41, "current")]),
        (1, times(2, 39), [(2, 39, 39, 41, "current")]),
        (times(2, 39), times(2, 39), [(0, 39, 39, 41, "current")]),
        (times(3, 28, 31), 1, [(1, 28, 28, 30, "ended")]),
        (times(3, 28, 31) * times(3, 40), 1, [(1, 28, 28, 30, "ended"), (1, 40, 40, 41, "current")]),
        (times(3, 27), 1, [(1, 27, 27, 39, "lasting")]),
        (times(3, 33) * times(1 / 3, 36, 38), 1, [(1, 33, 33, 41, "current")]),  # a lull in the holidays
    ],
)
def test_a_rise_is_told_once_and_for_as_long_as_it_lasts(battery, screen, expected):
    assert told(100 * SEASONS * battery, 400 * SEASONS * screen) == expected


@pytest.mark.parametrize("recorded", [times(0, 8, 9), times(0.4, 8, 9), times(0, 30, 31) * times(2, 31, 32)])
def test_a_missing_month_neither_raises_nor_hides_an_alarm(recorded):
    usual = 100 * SEASONS * recorded
    assert told(usual * times(3, 40), 4 * usual) == [(1, 40, 40, 41, "current")]


@pytest.mark.parametrize("known", [times(0.3, 40), times(0.4, 0, 36)])
def test_repairs_of_unknown_part_raise_none(known):
    usual = 100 * SEASONS
    assert told(usual * known, 4 * usual * known, unknown=5 * usual * (1 - known)) == []


def test_an_old_alarm_never_moves():
    programme = Programme(World(), 3000, 1)
    lives = with_batteries(programme.recorded_lives(), 1, per_year=0.3, fault_from=date(2017, 8, 1))
    cut = datetime(2017, 10, 31)
    is_over = pl.col("end").dt.date() <= cut.date()
    then = lives.filter(pl.col("start") <= cut).with_columns(
        event=pl.col("event") & is_over,
        cause=pl.when(is_over).then("cause"),
        end=pl.when(is_over).then("end").otherwise(cut),
    )
    studies = study_of_programme(programme, cut.date(), lives=then), study_of_programme(programme, lives=lives)
    early, late = (fitted("alarms", study)["alarms"].filter(variable="all", cause="battery") for study in studies)
    assert (
        early.select("raised", "since", "observed_then").rows()
        == late.select("raised", "since", "observed_then").rows()
    )
    close(early["expected_then"], late["expected_then"])
    assert early["since"].item() == date(2017, 8, 1)


def counted_fleet(batteries, **config):
    """One delivery of 100,000 devices as counts, seen from its 100th day, with 400 screens failing in each month."""
    days = pl.datetime_range(datetime(2015, 5, 15), datetime(2020, 1, 1), "1mo", eager=True)[: len(batteries)].to_list()
    end = pl.Series(days).dt.month_end()[-1]
    lives = pl.DataFrame(
        {
            "end": [*days, *days, end],
            "cause": ["battery"] * len(days) + ["screen"] * len(days) + [None],
            "count": [*map(int, batteries), *[400] * len(days), 100_000],
        }
    )
    start = datetime(2015, 1, 21)
    duration = (pl.col("end") - start).dt.total_days().cast(pl.Float64)
    lives = lives.with_columns(start=start, duration=duration, entry=100.0, event=pl.col("cause").is_not_null())
    return study_of(lives.filter(pl.col("count") > 0), end=end, **config)


@pytest.mark.parametrize(
    ("batteries", "words"),
    [
        (
            100 * times(3, 39),
            r"^\*Across the fleet, failures of “battery” are at 3\.?\d? times .* August 2018 .*USD\s6,",
        ),
        (
            100 * times(3, 33, 36),
            r"^A rise of failures of “battery” across the fleet, from February to April 2018, has",
        ),
        (np.full(MONTHS, 100), "no clear rise"),
        (np.full(15, 100), "^A rise across the whole fleet cannot be seen yet"),
    ],
)
def test_the_summary(tmp_path, batteries, words):
    answer = answers(tmp_path, ["alarms"], counted_fleet(batteries, prices=PRICES))["Are there alarms?"]
    assert re.search(words, answer), answer
    assert answer.count("fleet") == 1


def test_a_part_of_too_few_devices_is_not_named(tmp_path):
    store(tmp_path, ["alarms"], counted_fleet(100 * times(3, 39)))
    report = Report(Fitted(tmp_path, 5000), ReportSettings(lang="en"))
    assert alerts.alarms(report) == ["Parts that have risen across the fleet and are not named here: 1."]
    assert alerts.fleet_alarms(report).filter(cause="battery").is_empty()
