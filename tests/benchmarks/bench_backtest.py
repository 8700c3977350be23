"""The forecast against what then happened: on other people's fleets, simulated programmes and the default fleet.

Each forecast is made from records that stop at its origin. TABLETS_FLEETS sets the number of fleets in each world; the
harder ones get a quarter as many.
"""

import os
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from scipy.stats import poisson

from tablets.stats.forecast import scores
from tablets.tools.simulate.programme.model import Programme
from tablets.tools.simulate.programme.world import World
from tests.benchmarks.harness import Ratio, best_of, pool, print_table
from tests.benchmarks.lives import DEFAULT, TENFOLD, lifelines_seconds
from tests.forecasts import beside_actual, by_cause, forecast_at, forecast_of_programme, known_at, month_ends, plans_of
from tests.real_fleets import DESIGNED_ON, HELD_OUT, SCORES_OF_RELEASE
from tests.support import fitted, synthetic_study
from tests.worlds import plain_world, study_of_programme, with_batteries

FLEETS = int(os.environ.get("TABLETS_FLEETS", "100"))
FIRST_SEED = 5_000
SEEDS = 100
ERROR_OF_RELEASE = 2.84  # per cent, of 16260d1 on those seeds

CALENDAR = {
    "end": date(2020, 12, 31),
    "cohorts": {"last_year": 2018, "month": 4},
    "exchanges": {"share": 0.7},
    "holidays": {"use": 0.5, "held_back": 0.9},
}
WEARING = {"pupils": {"variance": 0.5}, "models": [{"name": "Tablet A", "median_days": 500, "shape": 1.5}]}
DEFAULT_PROGRAMME = World(end=CALENDAR["end"], off=["measure"])
# Each is (world, the first of twelve monthly origins, months ahead). Deliveries begin in April 2014, and there is an
# exchange in every March from 2017.
SETTLED = date(2017, 6, 1)
WORLDS = {
    "holidays and exchanges": (plain_world(**CALENDAR), SETTLED, 6),
    "the same, with frail pupils and wear-out": (plain_world(**CALENDAR, **WEARING), SETTLED, 6),
    "the default programme": (DEFAULT_PROGRAMME, SETTLED, 6),
    "the default programme, two years later": (DEFAULT_PROGRAMME, date(2019, 6, 1), 6),
}
HARDER_WORLDS = {
    "the default programme, 12 months ahead": (DEFAULT_PROGRAMME, SETTLED, 12),
    "the default programme, 24 months ahead": (DEFAULT_PROGRAMME, SETTLED, 24),
    "holidays, and only 1 to 2 years of records": (plain_world(**CALENDAR), date(2015, 3, 1), 6),
}
AFTER_19_MONTHS = date(2015, 10, 31)


def percent(share):
    return f"{100 * share:.1f}%"


def scored(rows):
    """Coverage, error and interval score."""
    expected, lower, upper, actual = (rows[name].to_numpy() for name in ("expected", "lower", "upper", "actual"))
    return (
        scores.coverage(lower, upper, actual),
        scores.relative_error(expected, actual),
        scores.interval_score(lower, upper, actual),
    )


def months_and_totals(rows):
    return rows.filter(pl.col("month") > 0), rows.filter(month=0)


def from_each_origin(lives, origins):
    """Of the devices delivered by each, for the months on record. An origin with no forecast has no rows."""
    for origin in origins:
        delivered = lives.filter(pl.col("start").min().over("serial").dt.date() <= origin)
        if delivered.height and "spare_parts" in (tables := forecast_at(lives, origin, ["model"])):
            yield beside_actual(tables, delivered).filter(
                pl.col("month") > 0, pl.col("last_day") <= lives["end"].max().date()
            )


def real_fleets():
    """The naive forecast's interval is Poisson's."""
    table = []
    for source in DESIGNED_ON + HELD_OUT:
        for name, lives, origins in source():
            months = pl.concat(from_each_origin(lives, origins))
            coverage, error, score = scored(months)
            lower, upper = poisson.interval(0.9, months["naive"].to_numpy() + 1e-9)
            _, naive_error, naive = scored(months.with_columns(expected="naive", lower=lower, upper=upper))
            figures = (f"{figure:.2f}" for figure in (error, naive_error, score, naive, SCORES_OF_RELEASE[name]))
            table.append((name, f"{months['actual'].mean():.1f}", percent(coverage), *figures))
            if not name.startswith("its"):
                yield Ratio(f"{name}: months outside", 100 * (1 - coverage), "the bar", 20, 1, "%")
                yield Ratio(f"{name}: interval score", score, "naive", naive, 1, "")
                yield Ratio("the same", score, "the release", SCORES_OF_RELEASE[name], 1, "")
    header = ("fleet", "failures a month", "covered", "error", "naive error", "interval score", "naive", "release")
    print_table(header, table)


def one_programme(settings, number):
    world, first_origin, months = settings
    origin = month_ends(first_origin, 12)[number % 12]
    tables = forecast_of_programme(world, 10_000, FIRST_SEED + number, origin, months)
    return tables["spare_parts"].with_columns(origin=origin), tables["stock"].drop_nulls("actual"), tables["by_cause"]


def after_19_months(number):
    """With one model, since a plan cannot name one that has not yet been delivered."""
    world = World(end=CALENDAR["end"], off=["models", "measure"])
    return forecast_of_programme(world, 10_000, FIRST_SEED + number, AFTER_19_MONTHS)["spare_parts"]


def short_records():
    coverage, error, _ = scored(months_and_totals(pl.concat(pool().map(after_19_months, range(FLEETS))))[0])
    yield Ratio("19 months of records: monthly error", 100 * error, "the bar", 15, 1, "%")
    yield Ratio("the same: months outside", 100 * (1 - coverage), "the bar", 15, 1, "%")


def four_months_into_a_fault(number):
    """Each part's expected demand in the next three months, beside its mean in the fleet that follows."""
    origin = month_ends(SETTLED, 12)[number % 12]
    fault_from = (origin - timedelta(days=105)).replace(day=1)
    programme = Programme(DEFAULT_PROGRAMME, 10_000, FIRST_SEED + number)
    lives = with_batteries(programme.recorded_lives(), number, fault_from=fault_from)
    settings = {"months": 3, **plans_of(programme, origin, origin + timedelta(days=93))}
    study = study_of_programme(programme, origin, lives=known_at(lives, origin), fit={"spare_parts": settings})
    return by_cause(fitted("spare_parts", study), lives).filter(month=0)


def battery_fault():
    rows = pl.concat(pool().map(four_months_into_a_fault, range(FLEETS)))
    table = []
    for (cause,), own in rows.group_by("cause", maintain_order=True):
        off = own["expected"] / own["actual"] - 1
        bias = own["expected"].sum() / own["actual"].sum() - 1
        table.append((cause, f"{own['actual'].mean():.0f}", percent(bias), percent((off.abs() <= 0.15).mean())))
        yield Ratio(f"four months into a battery fault: bias of {cause}", 100 * abs(bias), "the bar", 15, 1, "%")
    print_table(("part", "demand", "bias", "fleets within 15% of what followed"), table)


def programmes():
    table = []
    for name, settings in (WORLDS | HARDER_WORLDS).items():
        fleets = FLEETS if name in WORLDS else FLEETS // 4
        rows, stock, parts = map(
            pl.concat, zip(*pool().map(one_programme, [settings] * fleets, range(fleets)), strict=True)
        )
        months, totals = months_and_totals(rows)
        coverage, error, _ = scored(months)
        of_totals = scored(totals)[0]
        worst = max(scored(own)[1] for own in months.partition_by("origin"))
        naive = scores.relative_error(months["naive"].to_numpy(), months["actual"].to_numpy())
        runs_out = stock.group_by("part").agg(share=(pl.col("actual") > pl.col("stock")).mean())["share"].max()
        of_parts = [scored(own)[0] for own in months_and_totals(parts)[0].partition_by("cause")]
        figures = (error, worst, naive, coverage, of_totals, min(of_parts), max(of_parts), runs_out)
        table.append((name, *map(percent, figures)))
        if name in WORLDS:
            yield Ratio(f"{name}: error from the worst origin", 100 * worst, "the bar", 12, 1, "%")
            for what, share in (("months", coverage), ("totals", of_totals), ("parts", np.mean(of_parts))):
                yield Ratio(f"{name}: coverage of {what}, off 90%", abs(100 * share - 90), "the bar", 5, 1, "points")
            yield Ratio(f"{name}: a stock runs out", 100 * runs_out, "the bar", 7, 1, "%")
    header = ("world", "error", "from the worst origin", "naive error", "months covered", "totals covered")
    print_table((*header, "a part's months, least", "most", "the worst part runs out"), table)


def last_backtest(seed):
    """The simulator's records stop when 31 December begins, so the 30th is their last whole day."""
    study = synthetic_study(DEFAULT, seed, end=datetime(2017, 12, 30))
    rows = fitted("spare_parts", study)["spare_parts"]
    return rows.filter(kind="backtest", cause="all", month=0)


def default_fleet():
    totals = pl.concat(pool().map(last_backtest, range(SEEDS)))
    ours, naive = ((totals[name] / totals["actual"] - 1).abs() for name in ("expected", "naive"))
    covered = totals["actual"].is_between(totals["lower"], totals["upper"]).sum()
    yield Ratio("default fleet: mean error of the total", 100 * ours.mean(), "the release", ERROR_OF_RELEASE, 1, "%")
    yield Ratio("the same", 100 * ours.mean(), "the last three months", 100 * naive.mean(), unit="%")
    yield Ratio("its totals within 10%", (ours <= 0.1).sum(), "all", SEEDS, unit="seeds")
    yield Ratio("its totals inside the 90% interval", covered, "all", SEEDS, unit="seeds")


def speed():
    def seconds(devices):
        study = synthetic_study(devices)
        return best_of(lambda: fitted("spare_parts", study))

    default = seconds(DEFAULT)
    yield Ratio("forecast and backtests, default fleet", default, "lifelines Cox fit", lifelines_seconds(), 1 / 2)
    yield Ratio("the same, ten times the devices", seconds(TENFOLD), "the default fleet", default, 10)


def measure():
    yield from speed()
    try:
        yield from real_fleets()
    except pytest.skip.Exception as absent:
        print(absent.msg)
    yield from programmes()
    yield from short_records()
    yield from battery_fault()
    yield from default_fleet()
