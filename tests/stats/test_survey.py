from datetime import date

import numpy as np
import polars as pl
import pytest

from tablets.config.watching import WorkingSettings
from tablets.pipeline.tables import Fleet
from tablets.stats.survey import Survey, draw_by_size, schools_needed
from tablets.stats.unreported import CorrectedFit, early_failures
from tablets.study.silence import is_silent
from tablets.tools.lists.sample import draw
from tests.support import DATA, close

ANSWERS = pl.read_csv(DATA / "survey/answers.csv")
WORKS = ANSWERS["works"].to_numpy() == 1
EVERYONE = np.ones(ANSWERS.height, dtype=bool)


def design(cell, sizes):
    return Survey(*(ANSWERS[name].to_numpy() for name in ("stratum", "school", cell)), np.array(sizes, dtype=float))


@pytest.mark.parametrize(
    ("domain", "expected"),
    [
        (EVERYONE, (0.78871053027, 0.0255085823266)),
        (ANSWERS["is_old"].to_numpy() == 1, (0.812094379262, 0.0427427568482)),
        (ANSWERS["stratum"].to_numpy() == 2, (0.846153846154, 0.0537979550776)),
    ],
)
def test_a_share_and_its_error_equal_those_of_r(domain, expected):
    """With survey 4.1:

    design <- svydesign(ids = ~school, strata = ~stratum, weights = ~1, data = answers)
    design <- postStratify(design, ~cell, data.frame(cell = 0:5, Freq = c(900, 700, 2100, 1000, 1500, 300)))
    svymean(~works, subset(design, domain))
    """
    share = design("cell", [900, 700, 2100, 1000, 1500, 300]).share(WORKS, domain)
    close((share.estimate, share.std_err), expected, rtol=1e-9)


def test_the_interval_equals_that_of_r():
    """Post-stratified by the strata alone: confint(svyciprop(~works, design, method = "beta"))"""
    share = design("stratum", [1600, 3100, 1800]).share(WORKS, EVERYONE)
    close((share.lower, share.upper), (0.694863202184, 0.836150641107), rtol=1e-9)


def test_a_group_in_which_all_say_yes_is_not_certain():
    share = design("stratum", [1600, 3100, 1800]).share(EVERYONE, EVERYONE)
    assert (share.estimate, share.std_err, share.upper) == (1, 0, 1)
    assert 0.97 < share.lower < 0.025 ** (1 / 181)


def test_the_schools_needed_by_hand():
    """D = 1 + 9 · 0.05, so ±4 points take t² · 0.16 · 1.45 / 10 / 0.04² = 14.5 t² schools: 58.3 with t(54)."""
    assert schools_needed(0.04, 0.8, 10, 0.05, strata=5) == 59


def test_a_unit_is_drawn_as_often_as_its_size_asks():
    rng = np.random.default_rng(0)
    draws = np.array([draw_by_size(rng, np.array([1.0, 2, 12, 5]), 4) for _ in range(2000)])
    assert set(draws[:, 2]) == {2, 3}
    close(draws.mean(axis=0), [0.2, 0.4, 2.4, 1], atol=0.03)


def test_children_of_tiny_and_of_huge_schools_have_the_same_chance():
    school = np.repeat(np.arange(61), [3] * 40 + [40] * 20 + [600])
    register = pl.DataFrame({"school": school.astype(str), "size": np.bincount(school)[school]})
    register = register.with_columns(serial=pl.int_range(pl.len()), context=pl.lit("q1"), department=pl.lit("Salto"))
    drawn = pl.concat(draw(register, 15, 10, seed) for seed in range(150))
    chances = [drawn.filter(size=size).height / 150 / register.filter(size=size).height for size in (3, 40, 600)]
    close(chances, 150 / register.height, rtol=0.06)


@pytest.mark.parametrize("variance", [0, 0.5])
def test_a_corrected_ratio_by_hand(variance):
    """Of 100 devices a side, 20 and 24 have a recorded failure; those stand for 20 and 36."""
    group = np.repeat([0, 1], 100)
    has_failed = np.arange(200) % 100 < np.where(group, 24, 20)
    zeros = np.zeros(200, dtype=int)
    fit = CorrectedFit.of(zeros, group, np.arange(200), np.ones(200), has_failed, np.array([1, 1.5]), variance)
    hazards = [(survival**-variance - 1) if variance else -np.log(survival) for survival in (0.8, 0.64)]
    close(np.exp(fit.log_ratio), [hazards[1] / hazards[0]], rtol=1e-3)
    if not variance:
        # By the delta method, d log H = dF / (S H).
        close(fit.slope[:, 0], [-0.2 / 0.8 / hazards[0], 0.24 / 0.64 / hazards[1]], rtol=2e-2)
        errors = [0.2 * 0.8 / 100 / (0.8 * hazards[0]) ** 2, 1.5**2 * 0.24 * 0.76 / 100 / (0.64 * hazards[1]) ** 2]
        close((fit.influence**2).sum(), sum(errors), rtol=2e-2)


def test_a_stratum_is_followed_until_a_third_have_failed():
    failed_at = np.array([10, 20, 30, 40, np.inf, np.inf, 50, np.inf, np.inf, np.inf])
    age, has_failed = early_failures(np.repeat([0, 1], [6, 4]), np.full(10, 100.0), failed_at)
    assert (age.tolist(), has_failed.sum()) == ([30] * 6 + [100] * 4, 4)


@pytest.mark.parametrize(
    ("day", "settings", "first"),
    [
        (date(2025, 11, 30), {}, date(2025, 11, 1)),
        (date(2026, 2, 15), {}, date(2025, 11, 20)),
        (date(2026, 3, 10), {}, date(2025, 11, 30)),
        (date(2026, 3, 10), {"holidays": [], "silent_days": 10}, date(2026, 3, 1)),
        (date(2026, 7, 20), {"holidays": [{"first": date(2020, 7, 1), "last": date(2020, 7, 15)}]}, date(2026, 6, 6)),
    ],
)
def test_silence_is_counted_in_days_of_school(day, settings, first):
    days = pl.date_range(date(2025, 1, 1), day, eager=True).alias("last_sign").to_frame()
    kind = Fleet("tables", "days", True, None, [], [])
    assert days.filter(~is_silent(day, WorkingSettings.model_validate(settings), kind))["last_sign"][0] == first
