import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tablets.stats.arrays import step_at
from tablets.stats.curves import kaplan_meier, median, nelson_aalen, nelson_aalen_at, restricted_mean, risk_table
from tablets.stats.errors import CannotFit
from tablets.stats.rank_tests import group_table, rank_test
from tests.support import close, r_results, reference_lives, reference_times

SCALES = pytest.mark.parametrize("scale", ["time", "week"])


def curve_of(times, events, interval="log", weight=None):
    return kaplan_meier(risk_table(np.array(times, float), np.array(events, bool), weight), interval)


@SCALES
@pytest.mark.parametrize("interval", ["log", "log-log", "plain"])
def test_curve_equals_r(scale, interval):
    expected = r_results()[scale]["km"][interval]
    table = risk_table(*reference_times(scale))
    curve, at = kaplan_meier(table, interval), np.array(expected["time"], float)
    close(table.at_risk_at(at), expected["at_risk"])
    for column in ("survival", "std_err", "lower", "upper"):
        close(curve.at(at, column), expected[column])
    close(nelson_aalen(table)[0][np.searchsorted(table.time, at, "right") - 1], expected["nelson_aalen"])
    summary, mean = expected["summary"], restricted_mean(curve, table.time[-1])
    close([table.at_risk[0], table.events.sum()], [summary["records"], summary["events"]])
    close([mean.value, mean.std_err], [summary["rmean"], summary["se(rmean)"]])
    medians = [median(table.time, values) for values in (curve.survival, curve.lower, curve.upper)]
    close(medians, [summary["median"], summary["0.95LCL"], summary["0.95UCL"]])


def test_curve_by_hand():
    # Unsorted, with a censoring tied to a death: 6 at risk at 1, 4 at 6 (two die), and 1 at 9.
    curve = curve_of([9, 1, 1, 6, 6, 8], [1, 1, 0, 1, 1, 0])
    close(curve.survival, [5 / 6, 5 / 12, 5 / 12, 0])
    close(curve.std_err[:2], [5 / 6 * np.sqrt(1 / 30), 5 / 12 * np.sqrt(1 / 30 + 2 / 8)])
    assert np.isnan(curve.std_err[-1]) and curve.upper[0] == 1
    close(restricted_mean(curve, 7).value, 1 + 5 * 5 / 6 + 5 / 12)
    close(nelson_aalen(curve.table)[1][1], np.sqrt(1 / 36 + 2 / 16))


def test_median_is_the_middle_of_a_step_at_one_half():
    curve = curve_of([1, 2, 4, 9], [1, 1, 1, 1])
    assert median(curve.table.time, curve.survival) == 3


def test_median_never_reached_and_no_deaths():
    curve = curve_of([3, 5], [0, 0])
    assert np.isnan(median(curve.table.time, curve.survival))
    assert list(curve.lower) == list(curve.upper) == [1, 1]


def test_float_noise_decides_no_tie():
    assert list(curve_of([0.1 + 0.2, 0.3, 1], [1, 0, 0]).table.at_risk) == [3, 1]


@pytest.mark.parametrize("at_risk", [60_000, 6_000_000, 90_000_000])
def test_bands_are_finite_with_many_at_risk(at_risk):
    curve = curve_of([1, 2], [1, 0], weight=np.array([at_risk // 2] * 2, dtype=np.int32))
    close(curve.std_err[0], np.sqrt(0.25 / at_risk))


@given(st.lists(st.tuples(st.integers(1, 8), st.booleans(), st.integers(1, 4)), min_size=1, max_size=15))
def test_counts_equal_repeated_rows(rows):
    times, events, counts = map(np.array, zip(*rows, strict=True))
    counted, repeated = curve_of(times, events, weight=counts), curve_of(times.repeat(counts), events.repeat(counts))
    close(counted.survival, repeated.survival)
    # A curve that has fallen to zero has no interval.
    is_alive = repeated.survival > 0
    assert np.array_equal(np.isfinite(counted.upper), is_alive)
    close(counted.upper, repeated.upper, equal_nan=True)


def test_intervals_cover_a_known_curve():
    rng = np.random.default_rng(1)
    covered = []
    for _ in range(600):
        life, censor = rng.exponential(1, 200), rng.uniform(0, 4, 200)
        curve = curve_of(np.minimum(life, censor), life < censor, "log-log")
        mean = restricted_mean(curve, 2)
        covered.append(
            [
                curve.at(1, "lower") < np.exp(-1) < curve.at(1, "upper"),
                abs(mean.value - (1 - np.exp(-2))) < 1.96 * mean.std_err,
            ]
        )
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.025)


@SCALES
@pytest.mark.parametrize(("name", "rho"), [("logrank_area", 0), ("peto_area", 1)])
def test_rank_tests_equal_r(scale, name, rho):
    expected = r_results()[scale][name]
    levels = {level.removeprefix("area="): number for number, level in enumerate(expected["level"])}
    group = reference_lives()["area"].replace_strict(levels).to_numpy()
    test = rank_test(group_table(*reference_times(scale), group, 3), rho)
    for column in ("observed", "expected", "variance", "chisq"):
        close(getattr(test, column), expected[column])
    assert test.df == 2


@pytest.mark.parametrize("rho", [0, 1])
def test_a_pair_is_tested_as_if_alone(rho):
    time, event = reference_times("week")
    group = np.arange(len(time)) % 3
    two = group < 2
    alone = rank_test(group_table(time[two], event[two], group[two], 2), rho)
    close(rank_test(group_table(time, event, group, 3).pair(0, 1), rho).chisq, alone.chisq)


def test_rank_test_keeps_its_level_and_finds_a_difference():
    rng = np.random.default_rng(2)
    group, event = np.arange(150) % 3, np.ones(150, bool)

    def rejections(scales):
        return np.mean(
            [rank_test(group_table(rng.exponential(scales[group]), event, group, 3)).p < 0.05 for _ in range(500)]
        )

    assert rejections(np.ones(3)) == pytest.approx(0.05, abs=0.025)
    assert rejections(np.array([1, 1, 3.0])) > 0.98


def test_rank_test_without_deaths_says_so():
    with pytest.raises(CannotFit, match="no failure"):
        rank_test(group_table(np.array([1.0, 2]), np.zeros(2, bool), np.array([0, 1]), 2))


@SCALES
def test_the_cumulative_hazard_at_a_few_times_is_that_of_the_whole_table(scale):
    time, event = reference_times(scale)
    time = time.astype(float)
    event = event.astype(bool)
    entry = np.floor(time * np.random.default_rng(0).random(len(time)))
    times = np.append(np.linspace(0, 1.1 * time.max(), 40), time[event][:10])
    table = risk_table(time, event, entry=entry)
    close(nelson_aalen_at(times, entry, time, event), step_at(table.time, nelson_aalen(table)[0], times, 0))
