"""The cost per year, against sums worked out by hand."""

import numpy as np
import pytest

from tablets.stats.costs import Tariff, YearlyCost
from tablets.stats.forecast.life_cycle import MONTH, LifeCycle
from tests.support import close

SCHOOLS = 50


def cycle_of(yearly_rates, seen, holders=5_000, seed=0):
    """One part, at each year's rate. The records are of that many holders, who are followed for `seen` months."""
    repairs = np.repeat(yearly_rates, 12)[None] / 12
    at_risk = np.full((SCHOOLS, seen), holders / SCHOOLS)
    counts = np.random.default_rng(seed).poisson(at_risk * repairs[:, :seen])
    school, month = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), seen)
    return LifeCycle(repairs, seen, at_risk, (school, 0 * school, month), np.ones(len(school)))


def tariff(device=100, repair=45, warranty_months=0, devices_in_a_repair=0):
    return Tariff(
        device, np.array([repair]), np.array([devices_in_a_repair]), np.array([True]), warranty_months * MONTH
    )


def test_a_constant_rate_with_a_discount_and_a_warranty():
    cost = YearlyCost(cycle_of([0.5] * 4, 48), tariff(warranty_months=12), 0.05, 48)

    def annuity(years):
        return (1 - 1.05**-years) / np.log(1.05)

    close([cost.purchase], [100 / annuity(4)], rtol=1e-5)
    close([cost.estimate], [(100 + 45 * 0.5 * (annuity(4) - annuity(1))) / annuity(4)], rtol=1e-5)
    assert not cost.is_extrapolated


def test_the_band_runs_from_four_fifths_of_the_last_year_to_its_doubling():
    cost = YearlyCost(cycle_of([0.2, 0.5, 0.5, 0.5], 24), tariff(), 0, 48)
    low, high = (end.value for end in cost.ends)
    close([low], [(100 + 45 * (0.7 + 2 * 0.8 * 0.5)) / 4])
    # The last year's rate is that of its middle, and ∫ 2^t dt from ½ to 2½ is 3√2 / log 2.
    close([high], [(100 + 45 * (0.7 + 0.5 * 3 * np.sqrt(2) / np.log(2))) / 4], rtol=1e-3)
    assert cost.is_extrapolated and cost.band[0] < low < cost.estimate < high < cost.band[1]


def test_the_margin_is_that_of_a_poisson_count_and_widens_when_schools_differ():
    cycle = cycle_of([0.5] * 4, 48)
    std_err = 45 * np.sqrt(2 * 5_000) / 5_000 / 4
    assert YearlyCost(cycle, tariff(), 0, 48).ends[0].margin == pytest.approx(2 * std_err, rel=0.2)
    school, part, month = cycle.failed
    in_half_the_schools = LifeCycle(cycle.repairs, 48, cycle.at_risk, (school // 2, part, month), cycle.weight)
    assert YearlyCost(in_half_the_schools, tariff(), 0, 48).ends[0].margin > 10 * std_err


def test_a_model_is_dearer_only_if_it_is_at_both_ends():
    known = YearlyCost(cycle_of([0.5] * 4, 48), tariff(device=120), 0, 48)
    young = cycle_of([0.5] * 4, 24, seed=1)
    assert not known.is_clearly_dearer(YearlyCost(young, tariff(device=100), 0, 48))
    assert YearlyCost(young, tariff(device=150), 0, 48).is_clearly_dearer(known)
    # Two offers of one model share its errors, so the least difference in price settles it.
    assert YearlyCost(young, tariff(device=101), 0, 48).is_clearly_dearer(YearlyCost(young, tariff(), 0, 48))


def test_the_tie_price_buys_the_substitutes_too():
    cycle = cycle_of([0.1] * 4, 48)
    price = YearlyCost(cycle, tariff(200, 200, devices_in_a_repair=1), 0.05, 48).price_for(40)
    close([YearlyCost(cycle, tariff(price, price, devices_in_a_repair=1), 0.05, 48).estimate], [40])


@pytest.mark.parametrize(
    ("rates", "seen", "best"),
    [
        ([0.5, 0.5, 0.5, 2, 3], 60, 36),
        ([0.5, 0.5, 0.5, 2, 3], 36, None),
        ([0.5] * 5, 60, None),
        ([0.5, 0.5, 0.5, 1.25], 48, None),
    ],
)
def test_an_age_of_exchange_is_named_only_if_the_crossing_was_seen(rates, seen, best):
    """C(3) is (100 + 67.5) / 3, which a year of 1.24 repairs equals."""
    cost = YearlyCost(cycle_of(rates, seen), tariff(), 0, 48)
    assert cost.best_age() == best
    if seen == 36:
        close([cost.tipping_rate()], [167.5 / 3 / 45])


def test_a_season_of_many_repairs_is_no_crossing():
    cycle = cycle_of([0.6] * 5, 51)
    cycle.repairs[0] = np.tile([0.2] * 3 + [0] * 9, 5)
    cost = YearlyCost(cycle, tariff(), 0, 48)
    assert cost.by_age[50] > cost.by_age[47] and cost.best_age() is None
