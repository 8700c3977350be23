"""The forecast as a whole, on fleets whose future is known."""

from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from scipy import stats

from tablets.errors import UserError
from tablets.tools.simulate.programme.model import Programme
from tablets.tools.simulate.programme.world import World
from tests.forecasts import beside_actual, forecast_at, forecast_of_programme, known_at
from tests.support import build, close, fitted, public_study, results_of, stored, study_of, synthetic_study, write_study
from tests.worlds import study_of_programme

ORIGIN = date(2020, 12, 31)
EDGES = np.array([0, 31, 59, 90, 120, 151, 181])  # of the six months after it
MEAN_LIFE = 400
PRICES = {"device": 100, "labour": 10, "parts": {"screen": 30, "battery": 10}}


def as_moment(days):
    """Days after the end of the origin."""
    return np.datetime64(ORIGIN + timedelta(days=1), "us") + (days * 86_400e6).astype("timedelta64[us]")


def fleet(size, *, delivered=(-240, -120), life=MEAN_LIFE, leaves=np.inf, repaired=False, seed=0, **columns):
    """Exponential lives, or those that `life` gives for their starts. A repair is done at once."""
    rng = np.random.default_rng(seed)
    start = rng.uniform(*delivered, size)
    leaves = np.broadcast_to(np.minimum(leaves, 800), size)
    device = np.arange(size)
    rounds = []
    while len(device) and (repaired or not rounds):
        death = life(rng, start) if callable(life) else start + rng.exponential(life, len(start))
        event = death < leaves[device]
        end = np.minimum(death, leaves[device])
        own = {"serial": device, "life": len(rounds) + 1, "start": as_moment(start), "end": as_moment(end)}
        cause = np.where(rng.random(len(device)) < 0.75, "screen", "battery")
        rounds.append(pl.DataFrame({**own, "event": event, "cause": cause, **columns}))
        device, start = device[event], death[event]
    return pl.concat(rounds).filter(pl.col("end") > pl.col("start"))


def together(*fleets):
    return pl.concat(own.with_columns(pl.col("serial") + 10**6 * place) for place, own in enumerate(fleets))


def months_of(tables, cause="all"):
    return tables["spare_parts"].filter(pl.col("month") > 0, kind="forecast", cause=cause)


def total_of(tables):
    return tables["spare_parts"].filter(kind="forecast", cause="all", month=0)["expected"].item()


def codes(tables):
    return [note.code for note in tables["notes"]]


@pytest.mark.parametrize("repaired", [True, False])
def test_exponential_lives_in_closed_form(repaired):
    leaves = -120 + np.random.default_rng(1).exponential(500, 200_000)
    tables = forecast_at(fleet(200_000, delivered=(-121, -120), leaves=leaves, repaired=repaired), ORIGIN)
    in_service = months_of(tables)["in_service"][0]
    shrinking = 1 / 500 + (0 if repaired else 1 / MEAN_LIFE)
    deaths = in_service / MEAN_LIFE / shrinking * -np.diff(np.exp(-shrinking * EDGES))
    close(months_of(tables)["expected"], deaths, rtol=0.03)
    close(months_of(tables, "screen")["expected"], 0.75 * months_of(tables)["expected"], rtol=0.01)


def test_it_follows_a_recent_rise_that_age_does_not_explain():
    def doubles_of_late(rng, start):
        death = start + rng.exponential(3000, len(start))
        return np.where(death > -90, -90 + (death + 90) / 2, death)

    lives = fleet(200_000, delivered=(-1000, -90), life=doubles_of_late)
    total = beside_actual(forecast_at(lives, ORIGIN, months=2), lives).row(-1, named=True)
    assert total["expected"] == pytest.approx(total["actual"], rel=0.1)


def test_a_rise_that_begins_after_the_origin_is_missed_and_the_next_backtest_shows_it():
    def triples_later(rng, start):
        death = start + rng.exponential(3000, len(start))
        return np.where(death > 0, death / 3, death)

    lives = fleet(30_000, life=triples_later)
    before = beside_actual(forecast_at(lives, ORIGIN), lives)
    assert (before["actual"] > before["upper"]).all()
    # Nothing after its origin enters a backtest.
    after = forecast_at(lives, date(2021, 6, 30))["forecast_backtests"].filter(origin=ORIGIN)
    close(after["expected"], before["expected"][:6], rtol=0.005)
    close(after["actual"], before["actual"][:6])


@pytest.fixture(scope="module")
def two_models():
    return together(
        fleet(40_000, life=2000, repaired=True, model="Sólido", cohort="2019"),
        fleet(10_000, life=200, repaired=True, seed=1, model="Frágil", cohort="2020"),
    )


@pytest.mark.parametrize(
    ("plans", "device_days"),
    [
        ({}, (40_000 * 181, 10_000 * 181)),
        ({"deliveries": [{"date": date(2021, 4, 1), "devices": 20_000, "like": "fragil"}]}, (40_000 * 181, 3_630_000)),
        ({"deliveries": [{"month": 1, "days": 180, "devices": 80_000}]}, (40_000 * 181 + 80_000 * 91, 10_000 * 181)),
        ({"exchanges": [{"date": date(2021, 2, 1), "share": 0.8, "model": "Frágil"}]}, (40_000 * 181, 610_000)),
        ({"exchanges": [{"date": date(2021, 1, 1), "days": 60, "share": 1, "cohort": 2019}]}, (1_200_000, 1_810_000)),
    ],
)
def test_plans_add_and_take_away_days_of_service_at_each_models_rate(two_models, plans, device_days):
    tables = forecast_at(two_models, ORIGIN, ["model", "cohort"], **plans)
    assert total_of(tables) == pytest.approx(device_days[0] / 2000 + device_days[1] / 200, rel=0.03)


@pytest.mark.parametrize(
    ("plans", "words"),
    [
        ('deliveries = [{month = 1, devices = 5, like = "Solid"}]', r'deliveries\.like: .*"Solid".*Sólido'),
        ("deliveries = [{date = 2020-12-31, devices = 5}]", r"deliveries\.date: plan 1 is for 2020-12-31"),
        ('deliveries = [{date = "mañana", devices = 5}]', r"deliveries\.date cannot be 'mañana'"),
        ("exchanges = [{share = 1}]", r'"fit\.spare_parts\.exchanges\.date" is missing'),
        ("deliveries = [{devices = 5}]", r"line 12: fit\.spare_parts\.deliveries: give each delivery its `date`"),
        ('exchanges = [{date = 2021-03-01, share = 1, model = "X"}]', r'exchanges\.model: a plan names the model "X"'),
        ("exchanges = [{date = 2021-03-01, share = 1, cohort = 1999}]", r"exchanges\.cohort: .*1999"),
        ("exchanges = [{date = 2019-03-01, share = 1}]", r"exchanges\.date: plan 1 is for 2019-03-01"),
        (
            "[[fit.spare_parts.exchanges]]\ndate = 2021-03-01\nshare = 0.7\n"
            "[[fit.spare_parts.exchanges]]\ndate = 2021-04-01\nshare = 70",
            r"line 17: fit\.spare_parts\.exchanges\.share cannot be 70",
        ),
        ('warranty_days = 365\nwarranty_causes = ["scren"]', r'warranty_causes: .*"scren".*screen'),
        ("months = 25", r"fit\.spare_parts\.months cannot be 25"),
    ],
)
def test_a_plan_that_cannot_be_is_refused_by_its_key(tmp_path, plans, words):
    lives = known_at(fleet(200, model="Sólido"), ORIGIN)
    lives = lives.select("model", pl.col("start", "end").dt.date(), event=pl.col("event") * 1, cause="cause")
    config = """\
[study]
end = 2020-12-31
[[lifetimes]]
file = "lives.csv"
start = "start"
end = "end"
event = "event"
cause = "cause"
covariates = ["model"]

[fit.spare_parts]
"""
    with pytest.raises(UserError, match=words):
        build(write_study(tmp_path, config + plans, lives=lives), "fit", only=("spare_parts",))


def test_a_past_exchange_is_not_expected_of_the_next_cohort():
    is_called = np.random.default_rng(2).random(10_000) < 0.8
    older = fleet(10_000, delivered=(-700, -670), leaves=np.where(is_called, -290, np.inf), repaired=True)
    tables = forecast_at(together(older, fleet(10_000, delivered=(-340, -310), repaired=True, seed=1)), ORIGIN)
    assert tables["past_exchanges"].rows() == [(date(2020, 3, 1), date(2020, 3, 31), is_called.sum())]
    assert total_of(tables) == pytest.approx((20_000 - is_called.sum()) * 181 / MEAN_LIFE, rel=0.04)


def test_returns_at_one_age_of_devices_delivered_all_year_are_no_exchange():
    lives = fleet(20_000, delivered=(-1460, -600), repaired=True)
    age = pl.Series(np.random.default_rng(0).normal(730, 45, 20_000).astype(np.int64)).gather(lives["serial"])
    lives = lives.with_columns(last=pl.col("start").min().over("serial") + pl.duration(days=age))
    lives = lives.filter(pl.col("start") < pl.col("last")).with_columns(
        event=pl.col("event") & (pl.col("end") < pl.col("last")), end=pl.min_horizontal("end", "last")
    )
    tables = forecast_at(lives.drop("last"), ORIGIN)
    total = beside_actual(tables, lives).row(-1, named=True)
    assert "past_exchanges" not in tables and total["lower"] < total["actual"] < total["upper"]


def test_a_month_without_records_is_named_and_teaches_nothing():
    lives = fleet(30_000, delivered=(-400, -300), life=2000)
    is_lost = pl.col("end").dt.date().is_between(date(2020, 11, 1), date(2020, 11, 30))
    lives = lives.with_columns(pl.when(is_lost).then(datetime(2022, 1, 1)).otherwise("end").alias("end"))
    tables = forecast_at(lives, ORIGIN)
    (note,) = tables["notes"]
    assert "2020-11-01 to 2020-11-30" in note.message
    in_service = months_of(tables)["in_service"][0]
    assert total_of(tables) == pytest.approx(in_service * (1 - np.exp(-181 / 2000)), rel=0.07)


def test_a_short_history_is_said_to_be_untested():
    tables = forecast_at(fleet(2_000, delivered=(-70, -60)), ORIGIN)
    assert {"forecast_untested", "too_short_to_backtest"} <= set(codes(tables))
    assert tables["forecast_basis"].select("is_tested", "seasons").row(0) == (False, "too_short")
    assert "forecast_record" not in tables


@pytest.mark.parametrize(("delivered", "confounded"), [((-800, -790), True), ((-1100, -400), False)])
def test_one_campaign_leaves_age_and_season_confounded(delivered, confounded):
    basis = forecast_at(fleet(3_000, delivered=delivered, life=2000), ORIGIN)["forecast_basis"]
    assert basis["confounded"].item() is confounded


def test_stock_budget_and_warranty_by_hand():
    lives = known_at(fleet(50_000, delivered=(-200, -170), repaired=True), ORIGIN)
    settings = {"lead_days": 45, "service_level": 0.9, "warranty_days": 365, "warranty_causes": ["battery"]}
    study = study_of(lives, end=datetime(2020, 12, 31), prices=PRICES, fit={"spare_parts": settings})
    tables = fitted("spare_parts", study)
    a_day = 50_000 / MEAN_LIFE

    screens = tables["stock"].filter(part="screen").row(0, named=True)
    assert screens["expected"] == pytest.approx(45 * 0.75 * a_day, rel=0.03)
    assert stats.poisson.ppf(0.9, screens["expected"]) <= screens["stock"] < 1.1 * screens["expected"]
    assert screens["cost"] == 30 * screens["stock"]

    cost = dict(tables["budget"].filter(cause="all").select("payer", "cost").rows())
    assert cost["all"] == pytest.approx(365 * a_day * (0.75 * 40 + 0.25 * 20), rel=0.03)
    assert cost["vendor"] == pytest.approx((365 - 185) * a_day * 0.25 * 20, rel=0.05)
    assert cost["owner"] == pytest.approx(cost["all"] - cost["vendor"])
    assert tables["budget"].select(pl.col("cost").is_between("lower", "upper").all()).item()


def test_a_cause_without_a_price_costs_only_the_budget():
    prices = PRICES | {"parts": {"screen": 30}}
    tables = fitted("spare_parts", study_of(known_at(fleet(500), ORIGIN), end=datetime(2020, 12, 31), prices=prices))
    assert "no_price_of_part" in codes(tables) and "budget" not in tables
    assert dict(tables["stock"].select("part", pl.col("cost").is_null()).rows()) == {"screen": False, "battery": True}


def test_devices_that_are_never_repaired_die_only_once():
    rows = forecast_at(fleet(300, delivered=(-20, -10), life=30), ORIGIN)["spare_parts"]
    assert rows["upper"].max() == rows["in_service"][0]


def test_a_fleet_that_died_long_ago_has_no_forecast():
    assert codes(forecast_at(fleet(50, delivered=(-6000, -5000), life=10), ORIGIN))[0] == "none_in_service"


def test_a_programme_from_february_with_holidays_and_a_planned_exchange():
    tables = forecast_of_programme(World(off=["measure"]), 10_000, seed=1, origin=date(2018, 2, 28))
    months = months_of(tables)
    assert (months["expected"] - months["actual"]).abs().sum() < 0.12 * months["actual"].sum()
    assert tables["seasons"].sort("ratio")["month"].gather([0, 1, 11]).sort().to_list() == [1, 2, 3]
    record = dict(tables["forecast_record"].select("method", pl.col("own_error") / pl.col("error")).rows())
    assert record["naive"] < 1
    parts = tables["stock"].drop_nulls("actual")
    assert set(parts["part"]) == {"board", "module", "substitute"}
    close(parts["expected"], parts["actual"], rtol=0.15)


def test_the_compressors_give_minitabs_figures(tmp_path):
    folder = public_study(tmp_path, "compressors", "compressors.csv")
    build(folder, "fit", only=("spare_parts",))
    expected = stored(folder, "fit/spare_parts").filter(pl.col("month") > 0)["expected"].cum_sum()
    close(expected, [13.1073, 27.4930, 43.1798, 60.1892, 78.5416], rtol=0, atol=5e-5)


def test_a_fitted_exponential_life_by_hand():
    lives = {"duration": [100.0] * 10 + [900.0] * 10, "event": [True] * 10 + [False] * 10}
    settings = {"hazard": "exponential", "months": 1, "deliveries": [{"month": 1, "devices": 90}]}
    tables = fitted("spare_parts", study_of(lives, fit={"spare_parts": settings}))
    close([total_of(tables)], [100 * (1 - np.exp(-365.25 / 12 / 1000))], rtol=1e-4)


def test_a_fit_that_does_not_converge_says_so_and_the_other_analyses_run(monkeypatch):
    monkeypatch.setattr("tablets.stats.fleet_model.fit._MOST_ITERATIONS", 1)
    study = study_of_programme(Programme(World(), 1000, 0))
    results = results_of(["spare_parts", "rates"], study)
    assert [note.code for note in results["spare_parts"].notes] == ["no_convergence"]
    assert not list(results["spare_parts"].tables()) and list(results["rates"].tables())


def test_returns_that_bunch_at_one_age_are_foreseen():
    """In its last months the default fleet loses up to a quarter of its devices a month."""
    tables = fitted("spare_parts", synthetic_study(80_500, 0, end=datetime(2017, 12, 30)))
    total = tables["spare_parts"].filter(kind="backtest", cause="all", month=0).row(0, named=True)
    assert total["expected"] == pytest.approx(total["actual"], rel=0.07)
