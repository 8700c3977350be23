"""How often the opening is wrong, over many simulated programmes whose truth is known.

TABLETS_FLEETS sets the number of fleets in each world.
"""

import os
from datetime import date, timedelta

import numpy as np
import polars as pl

from tablets.tools.simulate.programme.model import Programme
from tablets.tools.simulate.programme.world import World
from tests.benchmarks import watching
from tests.benchmarks.fleets import FLEETS, at_most, over_fleets, percent
from tests.benchmarks.harness import Ratio, pool, print_table
from tests.worlds import claims, concluded, plain_world, study_of_programme

HUGE = 500_000  # pupils, whose estimates stand for the true curves
END = date(2017, 12, 31)
FORECAST_END = date(2018, 7, 1)
# One price for every cause, so that the true saving follows from the true break-even point.
PRICES = {"device": 100, "parts": dict.fromkeys(("board", "module", "module_board", "substitution"), 50)}

FRAIL = {"variance": 0.5}
BAD_REPAIRS = {"once": 1.5, "twice": 1.5}
HOLIDAYS = {"use": 0.4, "held_back": 0.92}
WEAR_OUT = [{"name": "Tablet A", "median_days": 367, "shape": 1.5}]
FALLING = [{"name": "Tablet A", "median_days": 367, "shape": 0.6}]
UNREPORTED = {"share": 0.05, "rural": 0.2, "poorest": 0.2}
SCHOOLS = "schools differ, SD 0.3"
BY_SCHOOL = "the same, each school in one cohort"

# Each is (world, pupils). In these nothing that the opening tests has any effect.
WITHOUT_EFFECTS = {
    "nothing differs": (plain_world(), 5_000),
    SCHOOLS: (plain_world(schools={"sd": 0.3}, end=FORECAST_END), 5_000),
    BY_SCHOOL: (plain_world(schools={"sd": 0.3}, cohorts={"by_school": True}, end=FORECAST_END), 5_000),
    "the same, only 20 schools": (plain_world(schools={"sd": 0.3, "pupils": 100}, cohorts={"by_school": True}), 2_000),
    "pupils differ, variance 0.5": (plain_world(pupils=FRAIL), 5_000),
}
MISLEADING = {
    "holidays": (plain_world(holidays=HOLIDAYS), 5_000),
    "frail pupils make more minor visits": (plain_world(pupils=FRAIL, visits={"by_frailty": True}), 5_000),
    "5% to 45% of failures unreported, by area and quintile": (plain_world(unreported=UNREPORTED), 5_000),
}
WITH_AN_EFFECT = {
    "schools alike": (plain_world(groups={"poorest": 1.4}), 5_000),
    "schools differ, SD 0.15": (plain_world(groups={"poorest": 1.4}, schools={"sd": 0.15}), 5_000),
    "schools differ, SD 0.3": (plain_world(groups={"poorest": 1.4}, schools={"sd": 0.3}), 5_000),
}
REPAIRS = {
    "pupils differ, variance 0.5": (plain_world(pupils=FRAIL), 10_000),
    "a repair multiplies the hazard by 1.5": (plain_world(repairs=BAD_REPAIRS), 10_000),
    "both": (plain_world(pupils=FRAIL, repairs=BAD_REPAIRS), 10_000),
}
MIXED_REPAIRS = {
    "the default programme": (World(off=["measure"]), 10_000),
    "the frailty is the device's, variance 0.5": (plain_world(devices=FRAIL), 10_000),
}
HARDER_REPAIRS = {
    "pupils differ, variance 1, and no substitutes": (
        plain_world(pupils={"variance": 1}, substitutions={"share": 0}),
        10_000,
    ),
    "pupils differ, and devices wear out": (plain_world(pupils=FRAIL, models=WEAR_OUT), 10_000),
    "pupils differ, with holidays": (plain_world(pupils=FRAIL, holidays=HOLIDAYS), 10_000),
    "lognormal frailty of variance 1, with wear-out": (
        plain_world(pupils={"variance": 1, "law": "lognormal"}, models=WEAR_OUT),
        10_000,
    ),
    "frail pupils get more of the substitutes": (plain_world(pupils=FRAIL, substitutions={"by_frailty": True}), 10_000),
    "pupils differ, and the hazard falls with age": (plain_world(pupils=FRAIL, models=FALLING), 10_000),
    "5% to 45% of failures unreported": (plain_world(unreported=UNREPORTED), 10_000),
}


def opening(world, pupils, seed):
    """Its findings at END. Where the world goes on, the forecast's row has the deaths that followed as `truth`."""
    programme = Programme(world, pupils, seed)
    findings = concluded(study_of_programme(programme, END, prices=PRICES))["findings"]
    if world.end == FORECAST_END:
        return pl.concat([findings, forecast(programme)], how="diagonal").with_columns(seed=seed)
    return findings.with_columns(seed=seed)


def forecast(programme):
    # The simulator's records stop when a day begins, and a forecast starts after the last whole day.
    known = programme.recorded_lives(END + timedelta(days=1))
    findings = concluded(study_of_programme(programme, END, lives=known), ["spare_parts"])["findings"]
    later_deaths = programme.recorded_lives().filter("event", pl.col("end").dt.date() > END).height
    return findings.filter(topic="forecast").with_columns(truth=float(later_deaths))


def first_repair(world, pupils, seed):
    own = ["Lote"] if world.lots.bad != 1 else []
    tables = concluded(study_of_programme(Programme(world, pupils, seed), own=own), ["frailty", "repair"])
    policies = tables["repair_policies"]
    # From the counts, so that its error is known also where the figure is withheld.
    estimate = (policies["replacements"][0] - pl.col("replacements")) / pl.col("repairs")
    return policies.filter(replace_at=2).with_columns(estimate=estimate)


def false_claims(openings):
    rows = []
    for name, findings in openings.items():
        made = claims(findings)
        commonest = made.unique(["seed", "topic"])["topic"].mode().sort().head(1).str.join().item()
        named = pl.concat([made, findings.filter(measure="observed_over_expected")])
        rows.append((name, *(f"{percent(own['seed'].n_unique()):.1f}%" for own in (made, named)), commonest))
        if name in WITHOUT_EFFECTS:
            yield at_most(f"any claim: {name}", made["seed"].n_unique(), 0.05)
    print_table(
        ("no effect is there, and", "openings with a claim", "or with an alarm or a flag", "commonest topic"), rows
    )


def power():
    rows = []
    for number, (name, fleet) in enumerate(WITH_AN_EFFECT.items()):
        found = over_fleets(opening, *fleet).filter(topic="group", level="q1", verdict="higher").height
        rows.append((name, f"{percent(found):.1f}%"))
        if not number:
            yield Ratio(f"a ratio of 1.4 is missed: {name}", percent(FLEETS - found), "the bar", 10, 1, "%")
    print_table(("quintile 1 has 1.4 times the hazard of quintile 5, and", "found"), rows)


def break_even():
    rows = []
    for name, (world, pupils) in (MIXED_REPAIRS | REPAIRS | HARDER_REPAIRS).items():
        truth = Programme(world, HUGE, 0).true_break_even(holdings=4_000_000)
        fits = over_fleets(first_repair, world, pupils)
        given = fits.drop_nulls("break_even")
        covered = given.filter(pl.lit(truth).is_between("break_even_lower", "break_even_upper")).height
        error = 100 * (fits["estimate"] - truth).abs().mean()
        withheld = FLEETS - given.height
        coverage = f"{covered / given.height:.1%}" if given.height else ""
        rows.append(
            (
                name,
                f"{truth:.1%}",
                f"{100 * (fits['estimate'].mean() - truth):+.1f}",
                f"{error:.1f}",
                f"{percent(withheld):.1f}%",
                coverage,
            )
        )
        if name not in HARDER_REPAIRS:
            yield Ratio(f"break-even, mean error: {name}", error, "the bar", 2 if name in REPAIRS else 1.5, 1, "points")
            yield Ratio(f"break-even not covered: {name}", percent(given.height - covered), "the bar", 10, 1, "%")
            yield at_most(f"break-even withheld: {name}", withheld, 0.01)
    print_table(("world", "truth", "bias, points", "mean error, points", "withheld", "covered, if given"), rows)


def with_truth(findings, world):
    """A ratio is 1, and so is every break-even point. The curves' figures are those of one huge fleet."""
    keys = ["topic", "measure", "variable"]
    huge = Programme(world, HUGE, 0)
    of_curves = concluded(study_of_programme(huge, END), ["descriptive", "curves", "causes", "recurrence"])["findings"]
    deaths_a_year = np.log(2) / world.models[0].median_days * 365.25 * np.exp(world.schools.sd**2 / 2)
    truth = (
        pl.when(pl.col("measure").is_in(["hazard_ratio", "rate_ratio", "break_even"])).then(1.0)
        .when(measure="rate").then(deaths_a_year)
        .when(measure="saving").then(50 * deaths_a_year)
        .otherwise(pl.coalesce("truth", "of_curves"))
    )  # fmt: skip
    joined = findings.join(of_curves.select(*keys, of_curves="estimate"), on=keys, how="left")
    return joined.with_columns(truth=truth).drop_nulls("lower")


def coverage(openings):
    keys = ["topic", "measure", "variable"]
    is_covered = pl.col("truth").is_between("lower", "upper")
    shares = [
        with_truth(openings[name], WITHOUT_EFFECTS[name][0])
        # Few fleets have enough substitutes of one later year to say anything of them.
        .filter((pl.col("variable") != "cohort") | pl.col("level").is_in(["2014", "2015"]))
        .group_by(keys, maintain_order=True)
        .agg(is_covered.mean().alias(name))
        for name in (SCHOOLS, BY_SCHOOL)
    ]
    rows = shares[0].join(shares[1], on=keys, maintain_order="left").rows()
    print_table((*keys, SCHOOLS, BY_SCHOOL), [(*row[:3], *(f"{share:.1%}" for share in row[3:])) for row in rows])
    for *key, mixed, by_school in rows:
        yield Ratio(f"not covered: {', '.join(key)}", 100 * (1 - min(mixed, by_school)), "the bar", 10, 1, "%")


def measure():
    speeds = list(watching.speed())
    os.environ["POLARS_MAX_THREADS"] = "1"  # in the workers, of which there is one for each core
    print(f"{FLEETS} fleets in each world.")
    openings = {name: over_fleets(opening, *fleet) for name, fleet in (WITHOUT_EFFECTS | MISLEADING).items()}
    ratios = [*false_claims(openings), *coverage(openings), *power(), *break_even(), *watching.measure(), *speeds]
    pool().shutdown()
    return ratios
