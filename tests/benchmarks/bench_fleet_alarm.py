"""The alarm on the whole fleet: how soon it finds a fault of the batteries, and how often it rings without one.

Each programme has batteries that fail 0.1 times a year, and in a fault three times as often. It runs in one process.
"""

from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
import polars as pl

from tablets.analyses.alarms.fleet import add_fleet_alarms
from tablets.analyses.alarms.tables import FLEET_RISES
from tablets.config.prices import Prices
from tablets.fleet.models import Models
from tablets.fleet.prices import Catalogue
from tablets.fleet.service import service_of
from tablets.pipeline.results import Results
from tablets.tools.simulate.programme.model import Programme
from tablets.tools.simulate.programme.world import World
from tests.benchmarks.fleets import FIRST_SEED, FLEETS
from tests.benchmarks.harness import Ratio, print_table
from tests.worlds import study_of_programme, with_batteries


@dataclass(frozen=True)
class Case:
    fault_from: date = date(2018, 8, 1)
    pupils: int = 10_000
    ratio: float = 3
    noise: float = 0  # the SD of the log of a factor that each month gives to all failures
    missing: date | None = None  # a month without failures on record
    world: World = field(default_factory=World)


WEARING = [
    {"name": "Tablet A", "median_days": 700, "shape": 2, "last_year": 2015},
    {"name": "Tablet B", "median_days": 350, "shape": 1.5, "first_year": 2016},
]
CASES = {
    "the default programme": Case(),
    "the fault starts in the holidays": Case(date(2018, 1, 1)),
    "the fault starts after 24 months of record": Case(date(2016, 4, 1)),
    "1,000 pupils": Case(pupils=1_000),
    "the fault is of 1.5 times": Case(ratio=1.5),
    "monthly noise, SD 0.1": Case(noise=0.1),
    "monthly noise, SD 0.2": Case(noise=0.2),
    "September 2015 is missing": Case(missing=date(2015, 9, 1)),
    "wear-out, and a worse new model": Case(world=World.model_validate({"models": WEARING})),
}


def fleet_alarms(study):
    results = Results()
    add_fleet_alarms(results, study, service_of(study), Catalogue.of(study, Models(), Prices()))
    return {table.name: rows for table, rows in results.tables()}


def as_recorded(lives, case, seed):
    """Leave each month's failures on record with a chance of its own."""
    rng = np.random.default_rng([seed, 1])
    month = lives["end"].dt.truncate("1mo").dt.date()
    chance = np.exp(case.noise * (rng.normal(size=month.n_unique()) - 2.5))[month.rank("dense").to_numpy() - 1]
    is_kept = pl.Series(rng.random(lives.height) < chance) & month.ne_missing(case.missing)
    return lives.with_columns(event=pl.col("event") & is_kept, cause=pl.when(is_kept).then("cause"))


def one_fleet(case, seed):
    """Followed for three months of the fault. No alarm uses a later month, so those before the fault are false."""
    until = pl.Series([case.fault_from]).dt.offset_by("3mo").item() - timedelta(days=1)
    programme = Programme(case.world, case.pupils, seed)
    lives = with_batteries(programme.recorded_lives(until), seed, fault_from=case.fault_from, ratio=case.ratio)
    tables = fleet_alarms(study_of_programme(programme, until, lives=as_recorded(lives, case, seed)))
    rises = tables.get("fleet_rises", FLEET_RISES.schema.to_frame())
    days = [(raised - case.fault_from).days for raised in rises.filter(cause="battery")["raised"]]
    return {
        "years": (case.fault_from - tables["fleet_watch"]["first_day"].item()).days / 365.25,
        "false": rises.filter(pl.col("raised") < case.fault_from)["raised"].n_unique(),
        "in_one": any(0 <= day < 31 for day in days),
        "in_three": any(day >= 0 for day in days),
    }


def figures(case, fleets=FLEETS):
    """The false alarms a year, and the percentages of faults found within one month and three."""
    rows = pl.DataFrame([one_fleet(case, seed) for seed in range(FIRST_SEED, FIRST_SEED + fleets)])
    return rows["false"].sum() / rows["years"].sum(), 100 * rows["in_one"].mean(), 100 * rows["in_three"].mean()


def measure():
    found = {name: figures(case) for name, case in CASES.items()}
    rows = [[name, f"{false:.3f}", f"{one:.0f}%", f"{three:.0f}%"] for name, (false, one, three) in found.items()]
    print_table(["world", "false alarms a year", "found in one month", "in three"], rows)
    yield Ratio(
        "battery faults missed for three months", 100 - found["the default programme"][2], "the bar", 10, 1, "%"
    )
    yield Ratio("false alarms a year, at most", max(false for false, *_ in found.values()), "the bar", 0.1, 1, "")
