"""The working share, the corrected comparison of quintiles, and the measures, against known truths."""

from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from tablets.tools.simulate.programme.field import survey_day
from tablets.tools.simulate.programme.model import Programme
from tablets.tools.simulate.programme.world import World
from tablets.tools.simulate.raw_columns import SERIAL
from tests.benchmarks.fleets import FIRST_SEED, FLEETS
from tests.benchmarks.harness import Ratio, fleet, pool, print_table, stages_of_a_run
from tests.children import Children, Setting, analysed
from tests.support import build, stored, write_study

PROGRAMME = World.model_validate(
    {
        "end": date(2018, 11, 30),
        "unreported": {"share": 0.05, "rural": 0, "poorest": 0.25},
        "survey": {"days_before_the_end": 0},
    }
)
USELESS = ("random", "worst", "worst at each wave", "most repairs", "poorest")


def of_the_share(tables, truth, of_the_poorest):
    working = tables["working"]
    survey, contacts = (
        working.filter(source=source, variable="all").row(0, named=True) for source in ("survey", "contacts")
    )
    poorest = working.filter(source="survey", variable="context", level="q1").row(0, named=True)
    return {
        "survey of 60 by 10: bias, points": survey["share"] - truth,
        "its half-width, points": (survey["upper"] - survey["lower"]) / 2,
        "its interval covers": survey["lower"] <= truth <= survey["upper"],
        "that of quintile 1 covers": poorest["lower"] <= of_the_poorest <= poorest["upper"],
        "the bounds for no answer cover": survey["least"] <= truth <= survey["most"],
        "the contacts' bounds cover": contacts["lower"] <= truth <= contacts["upper"],
    }


def of_the_quintiles(folder, survey):
    findings = analysed(folder, "curves", "contrasts")["findings"].filter(topic="group", variable="context")
    poorest = findings.filter(level="q1").row(0, named=True)
    return {
        f"{survey}: mean ratio of quintile 1": poorest["estimate"],
        f"{survey}: 1.4 is covered": poorest["lower"] <= 1.4 <= poorest["upper"],
        f"{survey}: found to fail more": poorest["verdict"] == "higher",
        f"{survey}: a poorer one is said to fail less": "lower" in findings["verdict"],
    }


def of_the_measure(folder):
    row = analysed(folder, "interventions")["interventions"].filter(cause="module").row(0, named=True)
    return {
        "a ratio of 0.7: its mean estimate": row["ratio"],
        "it is found": row["verdict"] == "lower",
        "it is covered": row["lower"] <= 0.7 <= row["upper"],
    }


def of_children(setting, seed, folder):
    children = Children(setting, seed)
    children.write(folder)
    if setting.given_to != "random":
        return of_the_measure(folder)
    figures = {}
    if setting.broken_answer == 1:
        figures |= of_the_measure(folder)
        for way in USELESS:
            rows = analysed(folder, "interventions", measures=children.useless_measure(way))["interventions"]
            figures[f"a useless one is claimed: {way}"] = bool(rows["verdict"].is_in(["lower", "higher"]).any())
        figures |= of_the_quintiles(folder, "no survey")
    children.survey(folder, 60, 10)
    figures |= of_the_share(analysed(folder, "working"), children.true_share(), children.true_share(1))
    children.survey(folder, 100, 20)
    return figures | of_the_quintiles(folder, "survey of 2,000")


def of_a_programme(world, seed, folder):
    programme = Programme(world, 10_000, seed)

    def write(**survey):
        programme.world = world.model_copy(update={"survey": world.survey.model_copy(update=survey)})
        tables = {name: rows.collect() for name, rows in programme.raw_tables()}
        build(write_study(folder, f"[study]\nend = {world.end}", **tables), "episodes")

    write(schools=0)
    if world.unreported == World().unreported:
        return of_the_measure(folder)
    figures = of_the_quintiles(folder, "no survey")
    write()
    held = programme.truly_working(survey_day(world))
    figures |= of_the_share(
        analysed(folder, "working"), held["works"].mean(), held.filter(context="q1")["works"].mean()
    )
    write(schools=100, pupils=20)
    return figures | of_the_quintiles(folder, "survey of 2,000")


WORLDS = {
    "the default programme": (of_a_programme, World()),
    "the programme, 5 to 30% unreported": (of_a_programme, PROGRAMME),
    "another simulator": (of_children, Setting()),
    "the same, worst schools first": (of_children, Setting(given_to="worst")),
    "the same, and the broken answer 30% less": (of_children, Setting(broken_answer=0.7)),
}


def one_fleet(world, seed):
    figures_of, setting = WORLDS[world]
    with TemporaryDirectory() as folder:
        return figures_of(setting, seed, Path(folder))


def written(name, mean):
    if mean is None:
        return ""
    return f"{100 * mean:.1f}" if "points" in name else f"{mean:.2f}" if "mean" in name else f"{mean:.1%}"


def long_log(rows=50_000_000, devices=500_000, part=2_000_000):
    """Every contact of a year, in no order."""
    rng = np.random.default_rng(0)
    with fleet(2_000) as folder:
        with (folder / "data/raw/contactos.csv").open("wb") as file:
            for start in range(0, rows, part):
                log = pl.DataFrame(
                    {"device": rng.integers(devices, size=part), "second": rng.integers(365 * 86_400, size=part)}
                )
                log = log.select(Serie=SERIAL, Fecha=pl.datetime(2017, 1, 1) + pl.duration(seconds="second"))
                log.write_csv(file, include_header=not start, datetime_format="%d/%m/%Y %H:%M:%S")
        peak, seconds = stages_of_a_run(folder, "ingest")
        assert stored(folder, "ingested/contacts").height == devices
    yield Ratio(f"peak memory for {rows:,} contacts, in {seconds['ingest']:.0f} s", peak, "the limit", 2, 1, "GB")


def measure():
    seeds = range(FIRST_SEED, FIRST_SEED + FLEETS)
    means = {world: pl.DataFrame(pool().map(one_fleet, [world] * FLEETS, seeds)).mean() for world in WORLDS}
    table = pl.concat(means.values(), how="diagonal")
    print(f"{FLEETS} fleets in each world.")
    print_table(("", *WORLDS), [(column.name, *(written(column.name, mean) for mean in column)) for column in table])
    yield from long_log()
