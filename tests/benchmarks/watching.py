"""The part of the calibration that is about watching a fleet: alarms, contracts, units, and what they cost."""

from dataclasses import replace
from datetime import date, datetime

import numpy as np
import polars as pl
import pytest

from tablets.config import Config, load_config
from tablets.fit.lives import study_in
from tablets.fit.running import run_analyses
from tablets.tools.simulate.programme.model import Programme
from tablets.tools.simulate.programme.world import World
from tests.benchmarks.fleets import FLEETS, at_most, over_fleets, percent
from tests.benchmarks.harness import Ratio, best_of, command, fleet, print_table
from tests.benchmarks.lives import DEFAULT, TENFOLD, lifelines_seconds
from tests.forecasts import known_at
from tests.support import fitted, public_file, study_of
from tests.watching import BAD_LOT, BAD_MONTH, alarms_of, read_drives, true_ratios, world_of_lots
from tests.worlds import concluded, study_of_programme

PUPILS = 10_000
ANALYSES = ["rates", "alarms", "units", "downtime"]
SCHOOLS = {"schools": {"sd": 0.3}}
TOGETHER = SCHOOLS | {"deliveries": {"by_school": True}}
ALL_AT_ONCE = TOGETHER | {
    "pupils": {"variance": 0.5},
    "models": [{"name": "Tablet A", "median_days": 367, "shape": 1.5}],
    "holidays": {"use": 0.5, "held_back": 0.9},
    "groups": {"male": 1.2, "poorest": 1.4, "rural": 0.85, "montevideo": 0.85},
    "repairs": {"once": 1.2, "twice": 1.3},
}
WORLDS = {"schools alike": {}, "schools differ, SD 0.3": SCHOOLS}
HARDER_WORLDS = {
    "the same, each school with one lot and one day of delivery": TOGETHER,
    "the same, with frail pupils, wear-out, holidays, groups and bad repairs": ALL_AT_ONCE,
    "only 20 schools, SD 0.5, each with one lot and day": TOGETHER | {"schools": {"sd": 0.5, "pupils": 500}},
}
PLANTED = {
    "lot": ({"lot": 3}, BAD_LOT, date(2015, 6, 1)),
    "month": ({"month": 2}, BAD_MONTH.strftime("%Y-%m"), BAD_MONTH),
}


def shown(count):
    return f"{percent(count):.1f}%"


def alarms(world, pupils, seed):
    rows = alarms_of(fitted("alarms", study_of_programme(Programme(world, pupils, seed), own=["Lote"])))
    return rows.filter(pl.col("variable") != "all").select("level", "raised", seed=pl.lit(seed))


def planted_and_false_alarms():
    rows = []
    for name, parts in (WORLDS | HARDER_WORLDS).items():
        false = over_fleets(alarms, world_of_lots(**parts), PUPILS)["seed"].n_unique()
        row = [name, shown(false)]
        if name in WORLDS:
            yield at_most(f"any false alarm: {name}", false, 0.05)
        for what, (ratio, level, first_delivery) in PLANTED.items():
            raised = over_fleets(alarms, world_of_lots(**ratio, **parts), PUPILS)
            first = raised.filter(level=level).group_by("seed").agg(pl.col("raised").min())["raised"]
            delay = ((first - first_delivery).dt.total_days() + 1).median()
            others = raised.filter(pl.col("level") != level)["seed"].n_unique()
            row += [shown(len(first)), f"{delay:.0f}" if len(first) else "", shown(others)]
            if name in WORLDS:
                yield Ratio(f"a bad {what} is missed: {name}", percent(FLEETS - len(first)), "the bar", 5, 1, "%")
        rows.append(row)
    of_each = ("named", "median days from its first delivery", "another named")
    print_table(
        ("world", "nothing planted: any alarm", *(f"{what}: {cell}" for what in PLANTED for cell in of_each)), rows
    )


def unit_ratios(world, pupils, seed):
    programme = Programme(world, pupils, seed)
    rows = fitted("units", study_of_programme(programme, own=["Taller"]))["unit_ratios"]
    return rows.join(true_ratios(programme), on="level", how="left").with_columns(seed=seed)


def units():
    rows = []
    worlds = {name: world_of_lots(**parts) for name, parts in (WORLDS | HARDER_WORLDS).items()}
    worlds["schools differ, SD 0.1"] = world_of_lots(schools={"sd": 0.1})
    worlds["schools alike, frail pupils"] = world_of_lots(pupils={"variance": 0.5})
    worlds["schools differ, SD 0.3, and one workshop of six at 1.4"] = world_of_lots(
        workshops={"worst": 1.4}, **SCHOOLS
    )
    worlds["the default programme"] = World(off=["measure"])
    for name, world in worlds.items():
        ratios = over_fleets(unit_ratios, world, PUPILS)
        schools = ratios.filter(variable="school")
        raw, shrunken = (np.sqrt(((schools[own] - schools["truth"]) ** 2).mean()) for own in ("ratio", "shrunken"))
        covered = schools["truth"].is_between(schools["lower"], schools["upper"]).mean()
        flagged = ratios.drop_nulls("flag")
        is_the_bad_one = (pl.col("level") == "Taller 1") & (pl.col("flag") == "high") & (world.workshops.worst > 1)
        others = [flagged.filter(~is_the_bad_one, variable=own) for own in ("school", "department", "Taller")]
        found = shown(flagged.filter(is_the_bad_one).height) if world.workshops.worst > 1 else ""
        flags = [shown(own["seed"].n_unique()) for own in others]
        rows.append((name, f"{raw:.3f}", f"{shrunken:.3f}", f"{covered:.1%}", *flags, found))
        if name in WORLDS:
            yield Ratio(f"error of the shrunken ratios: {name}", shrunken, "the raw ones", raw, 1, "")
            yield Ratio(f"schools not covered: {name}", 100 * (1 - covered), "the bar", 10, 1, "%")
    flags = ("a school flagged", "a department", "a sound workshop", "the bad workshop")
    print_table(("world", "error of the raw ratios", "of the shrunken", "covered", *flags), rows)


def cohort_blamed(world, pupils, seed):
    study = study_of_programme(Programme(world, pupils, seed), own=["Lote"])
    findings = concluded(study, ["contrasts", "comparison"])["findings"].filter(variable="cohort")
    return findings.select("verdict", seed=pl.lit(seed))


def blame():
    worlds = {
        "a lot of 5% at three times the hazard": world_of_lots(lot=3),
        "a month's deliveries at twice": world_of_lots(month=2),
        "a whole cohort at 1.5 times": world_of_lots(lot=1.5, lots={"count": 1}),
    }
    rows = []
    for name, world in worlds.items():
        claims = over_fleets(cohort_blamed, world, PUPILS).filter(pl.col("verdict").is_in(["higher", "lower"]))
        rows.append((name, shown(claims["seed"].n_unique())))
    print_table(("planted", "the cohorts are said to differ"), rows)


def projected_lots(world, pupils, seed):
    """Six months after the second cohort's first delivery, beside how its lots stood in the end."""
    programme = Programme(world, pupils, seed)
    settings = {"alarms": {"contract": {"share": 0.6, "days": 365}}}
    then, at_last = (
        fitted("alarms", study_of_programme(programme, day, own=["Lote"], fit=settings))["contract"]
        for day in (date(2015, 12, 1), world.end)
    )
    lots = then.filter("is_lot", pl.col("level").str.contains("2015"))
    return lots.join(at_last.select("level", truth="share"), on="level")


def contracts():
    worlds = {name: world_of_lots(lot=3, substitutions={"share": 0}, **parts) for name, parts in WORLDS.items()}
    worlds["with frail pupils, wear-out and holidays"] = world_of_lots(lot=3, substitutions={"share": 0}, **ALL_AT_ONCE)
    rows = []
    for name, world in worlds.items():
        lots = over_fleets(projected_lots, world, PUPILS)
        error = (lots["projected"] - lots["truth"]).abs().mean()
        covered = lots["truth"].is_between(lots["lower"], lots["upper"]).mean()
        warned = lots.filter(verdict="on_course")
        rows.append((name, f"{100 * error:.1f}", f"{covered:.1%}", f"{(warned['truth'] > 0.6).mean():.1%}"))
    print_table(("world", "mean error, points", "within the 90% interval", "on course, and then past"), rows)


def backblaze():
    end = date(2013, 12, 31)
    lives = known_at(read_drives(public_file("backblaze_2013_2016.csv")), end)
    raised = fitted("alarms", study_of(lives, ["model"], end=datetime(2013, 12, 31)))["alarms"]
    cells = raised.select("variable", "level", "raised", "observed", pl.col("expected").round(1)).cast(pl.String)
    print_table(("Backblaze, by the end of 2013", "level", "raised", "failures", "expected"), cells.rows())


def speed():
    def seconds(study):
        return best_of(lambda: [list(own.tables()) for _name, own in run_analyses(ANALYSES, study, Config())])

    times = {}
    for devices in (DEFAULT, TENFOLD):
        with fleet(devices) as folder:
            command("episodes", "-C", folder)
            study = study_in(folder / "data/episodes", load_config(folder))
            times[devices] = seconds(study)
            if devices == DEFAULT:
                school = pl.col("school").cast(pl.String) + "/" + (pl.col("device") % 10).cast(pl.String)
                split = seconds(replace(study, lives=study.lives.with_columns(school.cast(pl.Categorical))))
    yield Ratio("rates, alarms, units and downtime", times[DEFAULT], "lifelines Cox fit", lifelines_seconds(), 1 / 4)
    yield Ratio("the same, ten times the devices and schools", times[TENFOLD], "the default fleet", times[DEFAULT], 10)
    yield Ratio("the same, ten times the schools alone", split, "the default fleet", times[DEFAULT], 10)


def measure():
    try:
        backblaze()
    except pytest.skip.Exception as absent:
        print(absent.msg)
    yield from planted_and_false_alarms()
    yield from units()
    blame()
    contracts()
