"""Time at risk and events: against R's pyears, a case worked by hand, and a look at every life in every cell."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from tablets.stats.exposure import FixedFactor, Lives, TimeScale, expected_events, exposure, exposure_by_band
from tests.support import close


def test_model_by_age_by_calendar_equals_pyears():
    entry = np.array([0.0, 0, 3, 10, 12, 5, 20, 7, 0, 15])
    exit = np.array([10.0, 25, 8, 30, 20, 40, 33, 20, 4, 45])
    event = np.array([1, 0, 1, 1, 1, 0, 1, 1, 0, 1]) == 1
    born = np.array([0.0, -5, 3, 0, 2, -10, 20, 5, 0, 10])
    model = np.array([0, 1, 0, 1, 0, 1, 0, 1, 0, 1])
    weight = np.array([1.0, 2, 1, 3, 1, 1, 2, 1, 4, 1])
    by = [FixedFactor(model, 2), TimeScale(np.array([0, 10, 20, 35]), born), TimeScale(np.array([0, 8, 20, 30, 42]))]
    table = exposure(Lives(entry, exit, event, weight), by)
    # In R, with survival 3.8.12:
    #   age <- tcut(entry - born, c(0, 10, 20, 35)); day <- tcut(entry, c(0, 8, 20, 30, 42))
    #   fit <- pyears(Surv(exit - entry, event) ~ factor(model) + age + day, weights = weight, scale = 1)
    #   c(aperm(fit$pyears)); c(aperm(fit$event))
    close(table.time.ravel(), [29, 2, 20, 0, 0, 8, 0, 6, 0, 0, 0, 0, 11, 12, 0, 0, 9, 51, 10, 0, 0, 20, 45, 12])
    close(table.events.ravel(), [1, 1, 0, 0, 0, 1, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 3, 0])


def test_three_lives_by_hand():
    # The first dies at the cut, the second stands for two devices, and the third enters late.
    lives = Lives(np.array([0.0, 5, 12]), np.array([10.0, 25, 30]), np.array([True, False, True]), np.array([1, 2, 1]))
    ages = TimeScale(np.array([0.0, 10, 30]))
    table = exposure(lives, [ages])
    close(table.time, [10 + 2 * 5, 2 * 15 + 18])
    close(table.events, [1, 1])
    close(expected_events(lives, [ages], np.array([0.1, 0.01])), [1, 2 * (0.5 + 0.15), 0.18])
    # Now the first death is of the second band, and the last is past the table.
    close(exposure(lives, [replace(ages, right=False)]).events, [0, 1])
    close(exposure(lives, []).time, 10 + 2 * 20 + 18)


def untidy_lives(rng, size=300):
    """Half of the times are whole, and so often at a cut. Some lives have no length, and some lie outside the cuts."""

    def times(low, high):
        drawn = rng.uniform(low, high, size)
        return np.where(np.arange(size) % 2, drawn, np.round(drawn / 5) * 5)

    entry = times(-10, 70)
    event = rng.random(size) < 0.6
    lives = Lives(
        entry=entry,
        exit=entry + times(0, 50) * (rng.random(size) < 0.9),
        event=event,
        weight=rng.integers(1, 5, size),
        risk=rng.normal(1, 1, size),
        cause=FixedFactor(np.where(event, rng.integers(0, 2, size), -1), 2),
    )
    axes = {
        "model": FixedFactor(rng.integers(0, 3, size).astype(np.int8), 4),
        "calendar": TimeScale(np.arange(0, 101, 10), right=False),
        "age": TimeScale(np.array([0, 5, 20, 45, np.inf]), origin=entry - times(0, 30)),
        "since_repair": TimeScale(np.array([-np.inf, 10, 30]), origin=entry),
    }
    return lives, axes


def plain_exposure(lives, by):
    """Each life's time in each cell, and the events by cause."""
    shape = tuple(axis.levels for axis in by)
    time = np.zeros((*shape, len(lives.exit)))
    events = np.zeros((*shape, lives.cause.levels))
    for cell in product(*map(range, shape)):
        start, stop = lives.entry, lives.exit
        has_levels, dies = True, lives.event
        for level, axis in zip(cell, by, strict=True):
            if isinstance(axis, FixedFactor):
                has_levels = has_levels & (axis.code == level)
                continue
            origin = 0 if axis.origin is None else axis.origin
            low, high = axis.cuts[level : level + 2]
            start, stop = np.maximum(start, origin + low), np.minimum(stop, origin + high)
            end = lives.exit - origin
            dies = dies & ((low < end) & (end <= high) if axis.right else (low <= end) & (end < high))
        time[cell] = np.maximum(stop - start, 0) * has_levels * lives.weight * lives.risk
        dies = dies & has_levels
        events[cell] = np.bincount(lives.cause.code[dies], lives.weight[dies], lives.cause.levels)
    return time, events


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "names", ["model", "age", "calendar model", "age model calendar", "since_repair calendar age model"]
)
def test_any_mix_of_factors_and_scales_equals_a_plain_count(seed, names, monkeypatch):
    monkeypatch.setattr("tablets.stats.exposure._LIVES_AT_A_TIME", 70)
    rng = np.random.default_rng(seed)
    lives, axes = untidy_lives(rng)
    by = [axes[name] for name in names.split()]
    time, events = plain_exposure(lives, by)
    table = exposure(lives, by)
    close(table.time, time.sum(axis=-1), rtol=1e-9)
    close(table.events, events)
    assert not table.time[~time.any(axis=-1)].any(), "A cell in which nobody is at risk has exactly no time."
    rate = rng.random(table.time.shape)
    close(expected_events(lives, by, rate), np.tensordot(rate, time, rate.ndim), rtol=1e-9)


@pytest.mark.parametrize("name", ["calendar", "age", "since_repair"])
def test_one_band_at_a_time_gives_the_same_table(name):
    lives, axes = untidy_lives(np.random.default_rng(0))
    time, events = plain_exposure(lives, [axes[name], axes["model"]])
    rows = list(exposure_by_band(lives, axes[name], axes["model"]))
    close([row.time for row in rows], time.sum(axis=-1), rtol=1e-9)
    close([row.events for row in rows], events)


@pytest.mark.parametrize("right", [True, False])
@pytest.mark.parametrize("cuts", [[-np.inf, np.inf], [-np.inf, 3, np.inf], [0, 1e-6, 0.1, 0.3, 1e6], np.arange(99) / 7])
def test_times_at_and_beside_the_cuts_fall_in_the_bands_that_a_search_finds(cuts, right):
    cuts = np.array(cuts)
    at = np.append(cuts[np.isfinite(cuts)], [-1e30, 1e30])
    time = np.concatenate([at, np.nextafter(at, np.inf), np.nextafter(at, -np.inf), np.linspace(-1, 15, 5000)])
    expected = np.searchsorted(cuts, time, "left" if right else "right") - 1
    np.testing.assert_array_equal(TimeScale(cuts, right=right).band(time), expected)


def test_no_lives_give_a_table_of_zeros():
    table = exposure(Lives(np.empty(0), np.empty(0)), [TimeScale(np.arange(4))])
    assert table.time.tolist() == table.events.tolist() == [0, 0, 0]


@pytest.mark.parametrize("code", [-1, 2])
def test_a_code_outside_its_levels_is_refused(code):
    with pytest.raises(ValueError, match="levels"):
        exposure(Lives(np.zeros(2), np.ones(2)), [FixedFactor(np.array([0, code]), 2)])
