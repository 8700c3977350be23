"""What depends on age: ratios by period and on average, the hazard's shape, and what a warranty covers."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from tablets.stats.cox.average import average_ratios
from tablets.stats.cox.data import CoxData, distinct_rows
from tablets.stats.hazard_shape import classify_shape
from tablets.stats.inference import equal_estimates_p
from tests.support import close, fitted, reference_lives, reference_times, study_of

SIZE = 6000
HALF = np.arange(SIZE) % 2


def observed(life, until=np.inf, **columns):
    return pl.DataFrame({"duration": np.minimum(life, until), "event": life < until, **columns})


@pytest.mark.parametrize(
    ("strata", "cluster", "coef", "std_err"),
    [
        (None, None, [0.1629395850, -0.9588321120], [0.0578217020, 0.0962100544]),
        (None, "school", [0.1629395850, -0.9588321120], [0.0599213802, 0.0962111017]),
        ("area", None, [0.150873499, -0.958614780], [0.0577057014, 0.0955735336]),
    ],
)
def test_the_average_ratio_equals_r(strata, cluster, coef, std_err):
    """S <- survfit(Surv(week, event) ~ 1, d); G <- survfit(Surv(week, 1 - event) ~ 1, d)
    before <- function(f, t) c(1, f$surv)[findInterval(t, f$time, left.open = TRUE) + 1]
    s <- survSplit(Surv(week, event) ~ ., d, cut = unique(d$week[d$event == 1]))
    coxph(Surv(tstart, week, event) ~ male + serviced, s, weights = before(S, week) / before(G, week),
          cluster = id, ties = "breslow")
    """
    lives = reference_lives()

    def codes(name):
        return name and np.unique(lives[name], return_inverse=True)[1]

    matrix = lives.select(pl.col("sex") == "male", "serviced").cast(pl.Float64).to_numpy()
    data = CoxData(*reference_times("week"), *distinct_rows(matrix), strata=codes(strata))
    fit = average_ratios(data, np.zeros(2), codes(cluster))
    close(fit.coef, coef)
    close(np.linalg.norm(fit.influence, axis=0), std_err)


def test_counts_give_the_same_ratios_as_rows():
    rows = reference_lives().select("sex", duration=pl.col("week") * 1.0, event=pl.col("event") == 1)
    counted = rows.group_by(pl.all(), maintain_order=True).len("count")
    one, other = (fitted("periods", study_of(lives, ["sex"]))["ratios_by_period"] for lives in (rows, counted))
    assert one["kind"].to_list() == ["whole", "average", "period", "period", "period"]
    close(one.select("right", "hazard_ratio", "lower"), other.select("right", "hazard_ratio", "lower"))


def crossing(rng):
    """Group 1 has three times the hazard up to day 100, and half of it after."""
    total = rng.exponential(300, SIZE)
    return np.where(HALF, np.where(total < 300, total / 3, 100 + 2 * (total - 300)), total)


def test_ratios_that_cross_are_seen_and_their_average_does_not_follow_the_censoring():
    rng = np.random.default_rng(0)
    life = crossing(rng)
    odds = (life[1::2, None] < life[None, ::2]).mean() / (life[1::2, None] > life[None, ::2]).mean()
    found = []
    for until in (np.inf, rng.exponential(400, SIZE)):
        ratios = fitted("periods", study_of(observed(life, until, rack=HALF), ["rack"]))["ratios_by_period"]
        first, *_, last = ratios.filter(kind="period").to_dicts()
        assert first["lower"] < 3 < first["upper"] and last["upper"] < 1 and last["reverses"]
        found.append(dict(ratios.select("kind", "hazard_ratio").head(2).rows()))
    assert found[1]["whole"] > 1.2 * found[0]["whole"]
    assert [own["average"] for own in found] == pytest.approx([odds, odds], rel=0.08)


def test_a_ratio_that_holds_is_covered_in_every_period_even_with_late_entry():
    rng = np.random.default_rng(1)
    covered = []
    for _ in range(25):
        entry = rng.uniform(0, 100, 600)
        lives = observed(entry + rng.exponential(300, 600) / 2.0 ** HALF[:600], 700, rack=HALF[:600], entry=entry)
        ratios = fitted("periods", study_of(lives, ["rack"]))["ratios_by_period"]
        assert not ratios["reverses"].any() and "average" not in ratios["kind"]
        covered += ratios.select((pl.col("lower") < 2) & (pl.col("upper") > 2)).to_series().to_list()
    assert len(covered) == 100 and sum(covered) >= 89


@pytest.mark.parametrize(
    ("deaths", "shape"),
    [
        # Of two bins, each interval is one of 99.5%: 100 deaths give at most 131.5, and 206 at least 168.
        ([100, 206], "rises"),
        ([100, 196], "unclear"),
        ([300, 100], "falls"),
        ([100, 300, 100], "peak"),
        ([300, 100, 400], "bathtub"),
        ([300, 100, 300, 100], "waves"),
        ([0, 3, 0], "unclear"),
        ([100_000, 115_000, 100_000], "unclear"),
    ],
)
def test_the_shape_by_hand(deaths, shape):
    assert classify_shape(np.array(deaths, float), np.ones(len(deaths))).kind == shape


def shape_found(life, until=np.inf):
    return fitted("hazard", study_of(observed(life, until)))["hazard_shape"].row(0, named=True)


def test_a_planted_peak_is_found_and_a_constant_hazard_has_none():
    rng = np.random.default_rng(2)
    surge = np.where(rng.random(SIZE) < 0.4, rng.normal(350, 30, SIZE), np.inf)
    peak = shape_found(np.minimum(rng.exponential(900, SIZE), surge), 1000)
    assert peak["shape"] == "peak" and peak["time"] == pytest.approx(355, abs=20)
    assert shape_found(500 * rng.weibull(2, SIZE))["shape"] == "rises"
    assert {shape_found(rng.exponential(300, size))["shape"] for size in (40, 100, 400, 3000) * 3} == {"unclear"}


def test_a_mix_of_constant_hazards_falls_although_no_device_improves():
    assert shape_found(np.random.default_rng(3).exponential(900, SIZE) / 10.0**HALF)["shape"] == "falls"


def repaired_at_once(means, until):
    """Each device fails at its own constant rate, and is observed up to its own age."""
    rng = np.random.default_rng(4)
    ends = np.cumsum(rng.exponential(1, (len(means), 20)) * means[:, None], axis=1)
    starts = np.column_stack([np.zeros(len(means)), ends[:, :-1]])
    serial, life = np.nonzero(starts < until[:, None])
    event = ends[serial, life] < until[serial]
    duration = np.minimum(ends[serial, life], until[serial]) - starts[serial, life]
    cause = pl.Series(np.where(serial % 4 < 2, "disk", "fan")).set(pl.Series(~event), None)
    return {
        "serial": serial,
        "life": life + 1,
        "duration": duration,
        "event": event,
        "cause": cause,
        "model": serial % 2,
    }


def test_a_warranty_covers_the_failures_of_a_poisson_process():
    """In a year of 365.25 days they number 365.25 / mean, and cost 20 on average."""
    lives = repaired_at_once(np.tile([800.0, 200.0], 15_000), np.random.default_rng(5).uniform(200, 800, 30_000))
    prices = {"device": 100, "parts": {"disk": 25, "fan": 5}, "labour": 5}
    rows = fitted("warranty", study_of(lives, ["model"], prices=prices))["warranty"]
    year = rows.filter(months=12)
    claims = 365.25 * np.array([(1 / 200 + 1 / 800) / 2, 1 / 800, 1 / 200])
    close(year["claims"], claims, rtol=0.05)
    close(year["cost"], 20 * claims, rtol=0.05)
    close(year["share_failed"][1:], 1 - np.exp(-claims[1:]), rtol=0.05)
    assert rows["months"].max() == 24  # none was followed for three years


def test_a_device_that_fails_twice_at_one_age_is_followed_once():
    """Of 40 devices, 10 fail twice at 100 days: 20 / 40, and not 20 / 50."""
    twice = {"serial": np.repeat(np.arange(10), 3), "life": [1, 2, 3] * 10, "duration": [100.0, 0.0, 300.0] * 10}
    never = {"serial": np.arange(10, 40), "life": [1] * 30, "duration": [400.0] * 30}
    lives = pl.concat(map(pl.DataFrame, (twice, never))).with_columns(event=pl.col("duration") < 150)
    close(fitted("warranty", study_of(lives))["warranty"]["claims"], [0.5, 0.5])


def test_a_warrantys_interval_by_hand():
    """Of 400 devices that are all followed, 100 fail twice within a year and the rest never.

    The mean is 0.5, and its standard error that of a mean of 400 counts: √(0.75 / 400), times 400 / 399.
    """
    twice = {"serial": np.repeat(np.arange(100), 3), "life": [1, 2, 3] * 100, "duration": [90.0, 110.0, 200.0] * 100}
    never = {"serial": np.arange(100, 400), "life": [1] * 300, "duration": [400.0] * 300}
    lives = pl.concat(map(pl.DataFrame, (twice, never))).with_columns(event=pl.col("duration") < 150)
    year = fitted("warranty", study_of(lives))["warranty"].filter(months=12)
    spread = np.exp(stats.t.ppf(0.975, 399) * np.sqrt(0.75 / 400) * 400 / 399 / 0.5)
    close(year.select("claims", "lower", "upper").row(0), [0.5, 0.5 / spread, 0.5 * spread])


@pytest.mark.parametrize("most_lives", [1, 8])
def test_a_warrantys_interval_covers_when_schools_differ(most_lives):
    """Each of 40 schools has a gamma rate of mean 1 a year, and of variance 1/4. So 1 − (4/5)⁴ fail within one."""
    rng = np.random.default_rng(8)
    truth = 1 - 0.8**4 if most_lives == 1 else 1.0
    covered = []
    for _fleet in range(80):
        school = np.arange(1200) % 40
        gaps = rng.exponential(365.25, (1200, most_lives)) / rng.gamma(4, 1 / 4, 40)[school, None]
        starts = gaps.cumsum(axis=1) - gaps
        serial, life = np.nonzero(starts < 400)
        lives = observed(gaps[serial, life], 400 - starts[serial, life], serial=serial, school=school[serial])
        lives = lives.with_columns(life=life + 1)
        year = fitted("warranty", study_of(lives, ["school"]))["warranty"].filter(months=12).row(0, named=True)
        covered.append(year["lower"] < truth < year["upper"])
    assert 0.87 <= np.mean(covered) < 1


def test_a_warranty_is_undervalued_if_the_frail_leave_first():
    """Its assumption is that leaving says nothing of failing."""
    lives = repaired_at_once(np.where(HALF, 200.0, 800.0), np.where(HALF, 100.0, 800.0))
    claims = fitted("warranty", study_of(lives))["warranty"].filter(months=12)["claims"][0]
    assert claims == pytest.approx(100 * (1 / 200 + 1 / 800) / 2 + 265.25 / 800, rel=0.06)


def test_cochrans_test_by_hand():
    """Two estimates that differ by 1.96 standard errors of their difference."""
    close(equal_estimates_p(np.array([0, 1.959964 * 0.5]), np.array([0.3, 0.4])), 0.05)


@pytest.mark.parametrize(("of_the_fan", "differs"), [(2, False), (0.5, True)])
def test_whether_a_ratio_depends_on_the_cause(of_the_fan, differs):
    rng = np.random.default_rng(6)
    disk, fan = rng.exponential(300, (2, SIZE)) / [2.0**HALF, of_the_fan**HALF]
    lives = observed(np.minimum(disk, fan), rack=HALF, cause=np.where(disk < fan, "disk", "fan"))
    assert fitted("causes", study_of(lives, ["rack"]))["cause_cox_terms"]["causes_differ"].to_list() == [differs] * 2


def test_a_level_that_is_also_a_level_of_another_factor_is_marked():
    """The capital is both an area and a department, so its ratio is against one other department alone."""
    department = np.array(["a", "b", "c", "capital"])[np.arange(SIZE) % 4]
    area = np.where(department == "capital", "capital", "a country")
    life = np.random.default_rng(7).exponential(300, SIZE)
    lives = observed(life, area=area, department=department, sex=np.arange(SIZE) // 4 % 2, cause="disk")
    terms = fitted("causes", study_of(lives, ["area", "department", "sex"]))["cause_cox_terms"]
    assert terms.filter("confounded").select("variable", "level").rows() == [("area", "capital")]


def test_all_the_interactions_are_tested_together():
    """Of two factors with two levels there is one, so its test is the square of its z."""
    study = study_of(
        reference_lives().with_columns(duration="time", event=pl.col("event") == 1),
        ["sex", "serviced"],
        fit={"models": {"both": "sex * serviced", "cells": "sex:serviced"}},
    )
    tables = fitted("cox", study)
    test = tables["cox_tests"].filter(variable="INTERACTIONS")
    assert test.select("model", "df").rows() == [("both", 1)]
    close(test["chisq"], tables["cox_terms"].filter(model="both", variable="sex:serviced")["z"] ** 2)


def test_residuals_are_drawn_one_by_one_and_a_sample_keeps_the_extremes(monkeypatch):
    study = study_of(reference_lives().with_columns(duration="time", event=pl.col("event") == 1), ["sex"])
    tables = fitted("cox", study)
    each = tables["cox_residuals"].sort("episode_row")["deviance"]
    close(tables["residual_points"].filter(kind="deviance")["y"], each)
    monkeypatch.setattr("tablets.analyses.cox.diagnostics._MOST_POINTS", 100)
    sample = fitted("cox", study)["residual_points"].filter(kind="deviance")
    assert sample.height <= 100 and (sample["y"].min(), sample["y"].max()) == (each.min(), each.max())


def test_the_shares_without_a_visit_by_hand():
    lives = {"duration": [5.0] * 8, "event": [True] * 4 + [False] * 4, "visits": [0, 0, 0, 2, 0, 0, 1, 7]}
    tables = fitted("descriptive", study_of(lives, [], ["visits"], "tables"))
    assert tables["visit_shares"].select("never_seen", "without_a_visit").row(0) == (2 / 8, 3 / 4)
    assert tables["tallies"].select("tally", "n").rows() == [("0", 5), ("1", 1), ("2", 1), ("3+", 1)]
