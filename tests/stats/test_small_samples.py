"""The jackknife and Turnbull's estimator."""

from itertools import combinations

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression

from tablets.stats.curves import kaplan_meier, risk_table
from tablets.stats.errors import CannotFit
from tablets.stats.jackknife import jackknife_at
from tablets.stats.turnbull import IntervalLives
from tests.support import close, public_file, reference_times

TWELVE = risk_table(
    np.array([3, 5, 5, 8, 10, 12, 12, 15, 18, 22, 25, 30.0]), np.array([1, 1, 0, 1, 0, 1, 1, 0, 1, 0, 1, 0], bool)
)


@pytest.mark.parametrize(
    ("estimator", "estimate", "errors"),
    [
        ("km", 0.5291005291, [0.1675760971, 0.1678133090, 0.1681163458, 0.1685181185]),
        ("na", 0.5649218810, [0.1445099786, 0.1443303835, 0.1440864193, 0.1437412327]),
    ],
)
def test_jackknife_of_twelve_lives(estimator, estimate, errors):
    found = jackknife_at(TWELVE, 12, estimator, 4)
    close([found.estimate, *found.std_errs], [estimate, *errors], rtol=1e-9)
    close(found.std_err(4, "paper"), 2 * errors[3])


@given(
    st.lists(st.tuples(st.integers(1, 5), st.booleans()), min_size=5, max_size=9),
    st.integers(1, 4),
    st.integers(0, 6),
    st.sampled_from(["km", "na"]),
)
def test_jackknife_equals_enumeration(lives, delete, at, estimator):
    def estimate(subset):
        hazards = [
            subset.count((time, True)) / max(sum(own >= time for own, _ in subset), 1) for time in range(1, at + 1)
        ]
        return np.prod(1 - np.array(hazards)) if estimator == "km" else np.exp(-sum(hazards))

    variance = np.var([estimate(subset) for subset in combinations(lives, len(lives) - delete)])
    times, events = zip(*lives, strict=True)
    found = jackknife_at(risk_table(np.array(times, float), np.array(events)), at, estimator, delete)
    close([found.estimate, found.std_err(delete) ** 2], [estimate(lives), (len(lives) - delete) / delete * variance])


def test_jackknife_keeps_its_digits_in_a_whole_fleet():
    # Without censoring the estimate is a proportion, whose jackknife variance is p (1 - p)/(n - 1) for every d.
    size = 80_500
    found = jackknife_at(risk_table(np.arange(1.0, size + 1), np.ones(size, bool)), size // 4, "km", 4)
    close(found.std_errs, [np.sqrt(0.25 * 0.75 / (size - 1))] * 4, rtol=1e-8)


def test_deleting_every_life_is_refused():
    with pytest.raises(CannotFit, match="deleting 3 needs more than 3"):
        jackknife_at(risk_table(np.arange(1.0, 4), np.ones(3, bool)), 2, "km", 3)


def test_turnbull_gives_the_published_masses():
    rows = pl.read_csv(public_file("bcos.csv"), schema_overrides={"left": pl.Float64, "right": pl.Float64}).filter(
        treatment="Rad"
    )
    fit = IntervalLives(rows["left"].to_numpy(), rows["right"].to_numpy()).fit()
    assert list(zip(fit.left, fit.right, strict=True)) == [
        (4, 5),
        (6, 7),
        (7, 8),
        (11, 12),
        (24, 25),
        (33, 34),
        (38, 40),
        (46, 48),
    ]
    assert fit.mass == pytest.approx([0.0463, 0.0334, 0.0887, 0.0708, 0.0926, 0.0818, 0.1209, 0.4656], abs=5e-5)


def test_turnbull_is_near_r():
    time, event = reference_times("time")
    gap = 60 + 30 * (np.arange(len(time)) % 3)
    last_seen = np.floor(time / gap) * gap
    fit = IntervalLives(last_seen, np.where(event, last_seen + gap, np.inf)).fit()
    # survfit(Surv(lower, upper, type = "interval2") ~ 1), whose iteration stops with about three decimals right.
    assert fit.at(np.array([180.0, 360, 720])) == pytest.approx([0.77572, 0.52874, 0.29372], abs=5e-4)


def test_turnbull_by_hand_where_a_self_consistent_estimate_is_not_the_maximum():
    # With masses a, b, c on (0, 1], (1, 2], (2, 3], the likelihood is a c (a + b)² (b + c)². It is symmetric, so
    # a = c and L = a² (1 - a)⁴, which is greatest at a = 1/3. Masses of 1/2, 0, 1/2 are self-consistent too.
    fit = IntervalLives(np.array([0.0, 0, 0, 1, 1, 2]), np.array([1.0, 2, 2, 3, 3, 3])).fit()
    close(fit.mass, [1 / 3] * 3)


@pytest.mark.parametrize("scale", ["time", "week"])
def test_turnbull_is_kaplan_meier_on_right_censored_lives(scale):
    time, event = reference_times(scale)
    fit, curve = IntervalLives(time, np.where(event, time, np.inf)).fit(), kaplan_meier(risk_table(time, event))
    close(fit.survival[:-1], curve.survival[curve.table.events > 0])


def test_one_inspection_with_counts_is_isotonic_regression():
    hours, cracked, sound = np.arange(1.0, 7), np.array([0, 4, 2, 7, 5, 9]), np.array([9, 6, 8, 3, 6, 2])
    fit = IntervalLives(np.append(0 * hours, hours), np.append(hours, hours * np.inf), np.append(cracked, sound)).fit()
    close(1 - fit.at(hours), isotonic_regression(cracked / (cracked + sound), weights=cracked + sound).x)


def test_overlapping_intervals_are_one_mass():
    fit = IntervalLives(np.array([0.0, 1, 2]), np.array([5.0, 3, np.inf])).fit()
    assert (list(fit.left), list(fit.right), list(fit.mass), fit.median()) == ([2], [3], [1], pytest.approx(2.5))


@given(
    st.lists(
        st.tuples(st.integers(0, 12), st.sampled_from([0, 1, 2, 5, np.inf]), st.integers(1, 50)),
        min_size=1,
        max_size=30,
    )
)
def test_no_point_could_take_more_mass(rows):
    lower, width, count = np.array(rows, float).T
    upper = lower + width
    fit = IntervalLives(lower, upper, count).fit()

    def covers(points):
        return ((lower[:, None] < points) | (width[:, None] == 0) & (lower[:, None] == points)) & (
            points <= upper[:, None]
        )

    chances = covers(np.minimum(fit.right, 99)) @ fit.mass
    assert np.max(count / chances @ covers(np.arange(0, 100, 0.5))) <= count.sum() * (1 + 1e-8)


def test_turnbull_recovers_a_known_curve_within_its_band():
    rng, at = np.random.default_rng(0), np.linspace(0.2, 1.6, 8)
    life, first = rng.weibull(2, 3_000), rng.uniform(0, 0.3, 3_000)
    lower = first + np.floor((life - first) / 0.3) * 0.3
    lives = IntervalLives(np.maximum(lower, 0), lower + 0.3)
    low, high = lives.bootstrap(at, 100, rng)
    assert lives.fit().at(at) == pytest.approx(np.exp(-(at**2)), abs=0.035)
    assert np.sum((low < np.exp(-(at**2))) & (np.exp(-(at**2)) < high)) >= 6
    assert np.all(high - low < 0.1)
