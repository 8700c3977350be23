"""The forecast against what then happened: on Backblaze's drives, simulated programmes and the default fleet.

Each forecast is made from records that stop at its origin. TABLETS_FLEETS sets the number of fleets in each world; the
harder ones get a quarter as many.
"""

import os
from datetime import date, datetime

import polars as pl
import pytest

from tablets.stats.forecast import scores
from tablets.tools.simulate.programme.world import World
from tests.benchmarks.harness import Ratio, best_of, pool, print_table
from tests.benchmarks.lives import DEFAULT, TENFOLD, lifelines_seconds
from tests.forecasts import beside_actual, forecast_at, forecast_of_programme, month_ends
from tests.support import fitted, public_file, synthetic_study
from tests.watching import read_drives
from tests.worlds import plain_world

FLEETS = int(os.environ.get("TABLETS_FLEETS", "240"))
FIRST_SEED = 5_000
SEEDS = 100
LARGE = 1_000  # drives of a model
ERROR_OF_RELEASE = 2.84  # per cent, of 16260d1 on those seeds

CALENDAR = {
    "end": date(2020, 12, 31),
    "cohorts": {"last_year": 2018, "month": 4},
    "exchanges": {"share": 0.7},
    "holidays": {"use": 0.5, "held_back": 0.9},
}
WEARING = {"pupils": {"variance": 0.5}, "models": [{"name": "Tablet A", "median_days": 500, "shape": 1.5}]}
DEFAULT_PROGRAMME = World(end=CALENDAR["end"])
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


def from_eight_origins(drives):
    """Of the drives in service at each. An origin with nothing to forecast from has no rows."""
    for origin in month_ends(date(2013, 12, 1), 8, step=3):
        delivered = drives.filter(pl.col("start").dt.date() <= origin)
        if delivered.height and "spare_parts" in (tables := forecast_at(drives, origin, ["model"])):
            yield beside_actual(tables, delivered)


def backblaze():
    drives = read_drives(public_file("backblaze_2013_2016.csv"))
    large = drives["model"].value_counts(sort=True).filter(pl.col("count") >= LARGE)["model"]
    fleets = {
        "all": drives,
        "every other serial": drives.gather_every(2),
        "the other half": drives.gather_every(2, offset=1),
        **{model: drives.filter(model=model) for model in large},
    }
    table = []
    for name, fleet in fleets.items():
        months, totals = months_and_totals(pl.concat(from_eight_origins(fleet)))
        coverage, error, score = scored(months)
        naive = scores.relative_error(months["naive"].to_numpy(), months["actual"].to_numpy())
        held = f"{round(scored(totals)[0] * totals.height)} of {totals.height}"
        failures = f"{months['actual'].mean():.1f}"
        table.append((name, failures, percent(coverage), held, f"{error:.2f}", f"{naive:.2f}", f"{score:.2f}"))
        if name == "all":
            yield Ratio("Backblaze: months outside", 100 * (1 - coverage), "the bar", 20, 1, "%")
            yield Ratio("Backblaze: error", error, "the bar", 0.4, 1, "")
            yield Ratio("Backblaze: interval score", score, "the bar", 1.7, 1, "")
    header = (
        "drives",
        "failures a month",
        "months covered",
        "totals covered",
        "error",
        "naive error",
        "interval score",
    )
    print_table(header, table)


def one_programme(settings, number):
    world, first_origin, months = settings
    origin = month_ends(first_origin, 12)[number % 12]
    tables = forecast_of_programme(world, 10_000, FIRST_SEED + number, origin, months)
    return tables["spare_parts"].with_columns(origin=origin), tables["stock"].drop_nulls("actual")


def programmes():
    table = []
    for name, settings in (WORLDS | HARDER_WORLDS).items():
        fleets = FLEETS if name in WORLDS else FLEETS // 4
        rows, stock = map(pl.concat, zip(*pool().map(one_programme, [settings] * fleets, range(fleets)), strict=True))
        months, totals = months_and_totals(rows)
        coverage, error, _ = scored(months)
        of_totals = scored(totals)[0]
        worst = max(scored(own)[1] for own in months.partition_by("origin"))
        naive = scores.relative_error(months["naive"].to_numpy(), months["actual"].to_numpy())
        runs_out = stock.group_by("part").agg(share=(pl.col("actual") > pl.col("stock")).mean())["share"].max()
        table.append((name, *map(percent, (error, worst, naive, coverage, of_totals, runs_out))))
        if name in WORLDS:
            yield Ratio(f"{name}: error from the worst origin", 100 * worst, "the bar", 12, 1, "%")
            for what, share in (("months", coverage), ("totals", of_totals)):
                yield Ratio(f"{name}: coverage of {what}, off 90%", abs(100 * share - 90), "the bar", 5, 1, "points")
            yield Ratio(f"{name}: a stock runs out", 100 * runs_out, "the bar", 8, 1, "%")
    header = ("world", "error", "from the worst origin", "naive error", "months covered", "totals covered")
    print_table((*header, "the worst part runs out"), table)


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
    yield Ratio("forecast and backtests, default fleet", default, "lifelines Cox fit", lifelines_seconds(), 1 / 4)
    yield Ratio("the same, ten times the devices", seconds(TENFOLD), "the default fleet", default, 10)


def measure():
    yield from speed()
    try:
        yield from backblaze()
    except pytest.skip.Exception as absent:
        print(absent.msg)
    yield from programmes()
    yield from default_fleet()
