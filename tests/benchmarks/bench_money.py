"""The order list, the costs and the plans, against the continuation of programmes that our simulators did not make."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import polars as pl

from tests.benchmarks.harness import Ratio, best_of, clear, command, fleet, pool, print_table
from tests.futures import MODELS, WEARING, Programme, Setting, true_costs
from tests.support import configure, results_of

FLEETS = 34  # of each world
CHILDREN = 8_000
RENEW = {"intake": {"devices": 1_600, "like": "Aurora", "month": 3}, "leave_after_years": 6, "exchange_at_years": 4}
WORLDS = {
    "constant rates": Setting(),
    "wear, and thefts": Setting(WEARING, stolen=0.02),
    "wear, to August of the fourth year": Setting(WEARING, range(2022, 2026), date(2025, 8, 31)),
    "a young model whose failures triple at an age not seen": Setting(
        MODELS | {"Sirio": replace(MODELS["Sirio"], years=range(2023, 2100), knee_at=3, knee=3)}
    ),
}


@cache
def truth(world, name):
    return true_costs(WORLDS[world], name, 5)


def one_fleet(world, seed):
    programme = Programme(WORLDS[world], CHILDREN, seed)
    study = programme.study(plan={"scenarios": {"renew": RENEW}}, fit={"spare_parts": {"lead_days": 180}})
    results = results_of(["spare_parts", "model_costs", "plans"], study).values()
    tables = {table.name: rows for own in results for table, rows in own.tables()}

    demand = programme.demand(180)
    lines = tables["order_list"]
    true = np.array([demand[line] for line in lines.select("model", "part").rows()])
    lines = lines.with_columns(true=true, actual=programme.rng.poisson(true))
    costs = tables["model_costs"]
    costs = costs.with_columns(true=pl.Series([truth(world, name)[47] for name in costs["model"]]))
    seen = tables["exchange_ages"]
    at_the_age_seen = [truth(world, name)[round(12 * age) - 1] for name, age in seen.select("model", "age_seen").rows()]
    futures = {"base": programme.future(5), "renew": programme.future(5, **RENEW)}
    future = pl.concat(own.with_columns(scenario=pl.lit(name)) for name, own in futures.items())
    plans = tables["plans"].join(future, on=["scenario", "year"], suffix="_true")
    found = (lines, costs, seen.with_columns(true=pl.Series(at_the_age_seen)), plans)
    return [rows.with_columns(world=pl.lit(world), seed=seed) for rows in found]


def error(estimate, true="true"):
    return (pl.col(estimate) / pl.col(true) - 1).abs()


def share(rows, holds):
    return f"{rows.select(holds.mean()).item():.1%} of {rows.height}" if rows.height else "—"


def figures(lines, costs, seen, plans):
    large = lines.filter(pl.col("true") > 100)
    is_inside = pl.col("true").is_between("lower", "upper")
    at_ages_seen = pl.concat([seen, costs.filter(~pl.col("is_extrapolated"))], how="diagonal_relaxed")
    best = pl.col("true").get(pl.col("cost_per_year").arg_min())
    ranked = costs.group_by("world", "seed").agg(
        is_named=(pl.col("verdict") == "cheapest").any(),
        is_wrong=((pl.col("verdict") == "dearer") & (pl.col("true") < best)).any(),
    )
    next_year = plans.filter(year=2026)
    later = plans.filter(pl.col("year") > 2026)
    is_covered = pl.col("total_true").is_between("lower", "upper")
    return {
        "demand over 100 parts, within 10% of its true mean": share(large, error("expected") <= 0.1),
        "a line's stock runs out": share(lines, pl.col("actual") > pl.col("stock")),
        "cost at ages seen, within 3%": share(at_ages_seen, error("cost_per_year") <= 0.03),
        "its interval covers": share(at_ages_seen, is_inside),
        "the band of an extrapolated cost covers": share(costs.filter("is_extrapolated"), is_inside),
        "a cheapest model is named": share(ranked, pl.col("is_named")),
        "a cheaper model is called dearer": share(ranked, pl.col("is_wrong")),
        "next year's repairs within 6%, base": share(
            next_year.filter(scenario="base"), error("repairs", "repairs_true") <= 0.06
        ),
        "the same, with intake and exchanges": share(
            next_year.filter(scenario="renew"), error("repairs", "repairs_true") <= 0.06
        ),
        "a year's purchases are exact": share(
            plans.filter(scenario="renew"), pl.col("purchases") == pl.col("purchases_true")
        ),
        "later years not marked: the interval covers": share(later.filter(~pl.col("is_extrapolated")), is_covered),
        "later years marked: it covers": share(later.filter("is_extrapolated"), is_covered),
    }


def print_figures(fleets):
    tables = [pl.concat(own, how="diagonal_relaxed") for own in zip(*fleets, strict=True)]
    worlds = tables[0]["world"].unique(maintain_order=True)
    columns = [figures(*(rows.filter(world=world) for rows in tables)) for world in worlds] + [figures(*tables)]
    print_table(("", *worlds, "all"), [(name, *(own[name] for own in columns)) for name in columns[0]])


def measure():
    jobs = [(world, seed) for world in WORLDS for seed in range(FLEETS)]
    print_figures(list(pool().map(one_fleet, *zip(*jobs, strict=True))))
    with fleet(80_500) as folder:
        without = best_of(lambda: command("run", "-C", folder), before=lambda: clear(folder))
        for years in (3, 4, 5):
            rules = f"intake = {{ devices = 40000 }}\nleave_after_years = 6\nexchange_at_years = {years}"
            configure(folder, f"[plan.scenarios.at_{years}]\n{rules}")
        with_plans = best_of(lambda: command("run", "-C", folder), before=lambda: clear(folder))
    yield Ratio("a run with three scenarios of five years", with_plans, "one without", without, 1.1)
