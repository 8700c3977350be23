"""Simulated programmes as studies, for the tests and the calibration."""

from datetime import date, datetime, time

import numpy as np
import polars as pl

from tablets.pipeline.tables import Fleet
from tablets.tools.simulate.programme.world import World
from tests.support import configured, findings_in, results_of

OF_THE_OPENING = (
    "descriptive", "curves", "causes", "recurrence", "clustered_intervals", "contrasts", "comparison", "frailty",
    "repair", "after_repair", "rates", "alarms", "units",
)  # fmt: skip
_PLAIN = {
    "end": date(2017, 12, 31),
    "models": [{"name": "Tablet A", "median_days": 367}],
    "cohorts": {"last_year": 2015, "month": 6},
    "exchanges": {"share": 0},
    "holidays": {"use": 1, "held_back": 0},
    "groups": {"male": 1, "poorest": 1, "rural": 1, "montevideo": 1},
    "pupils": {"variance": 0},
    "schools": {"sd": 0},
    "repairs": {"once": 1, "twice": 1},
    "workshops": {"worst": 1, "slowest": 1},
    "lots": {"bad": 1},
    "unreported": {"share": 0, "rural": 0, "poorest": 0},
    "measure": {"share": 0},
}


def plain_world(**parts):
    """Two cohorts of one model with exponential lives, in which nothing has an effect but what `parts` sets."""
    merged = {name: _PLAIN.get(name, {}) | part if isinstance(part, dict) else part for name, part in parts.items()}
    return World.model_validate(_PLAIN | merged)


def study_of_programme(programme, until=None, own=(), lives=None, **config):
    """As the pipeline would make it, without going through the files. `own` names the extra columns to use."""
    until = until or programme.world.end
    lives = programme.recorded_lives(until) if lives is None else lives
    fleet = Fleet(
        source="tables",
        unit="days",
        synthetic=True,
        end=datetime.combine(until, time()),
        factors=["cohort", "model", "sex", "area", "context", "department", "school", "serviced", *own],
        numeric=["visits", "parts"],
        known_at_end=["serviced", "visits", "parts"],
        own_covariates=list(own),
        of_repairs=[name for name in own if name == "Taller"],
        min_days=1,
    )
    return configured(lives, fleet, config)


def concluded(study, analyses=OF_THE_OPENING):
    """The tables of those analyses by name, with the findings that `tablets fit` would draw from them."""
    every = results_of(analyses, study).values()
    tables = {table: rows for results in every for table, rows in results.tables()}
    findings = findings_in(tables, study)
    return {table.name: rows for table, rows in tables.items()} | {"findings": findings}


def claims(findings):
    return findings.filter(pl.col("verdict").is_in(["higher", "lower"]))


def with_batteries(lives, seed, per_year=0.1, fault_from=None, ratio=3):
    """The lives as the whole fleet's spells, which also end at each change of a battery.

    Batteries fail at random whatever else happens, and `ratio` times as often from the day `fault_from`.
    """
    rng = np.random.default_rng(seed)
    lives = lives.with_row_index("of_life").with_columns(pl.col("cause").cast(pl.String))
    years = (lives["end"] - lives["start"]).dt.total_seconds().to_numpy() / 86_400 / 365.25
    changes = lives[np.repeat(np.arange(lives.height), rng.poisson(ratio * per_year * years))]
    moment = changes["start"] + (changes["end"] - changes["start"]) * pl.Series(rng.random(changes.height))
    is_faulty = (moment.dt.date() >= fault_from).to_numpy() if fault_from else False
    changes = changes.with_columns(end=moment, event=True, cause=pl.lit("battery"))
    changes = changes.filter(is_faulty | (rng.random(changes.height) < 1 / ratio))
    spells = pl.concat([changes, lives]).sort("of_life", "end")
    spells = spells.with_columns(start=pl.col("end").shift().over("of_life").fill_null(pl.col("start")))
    return spells.with_columns(
        life=pl.int_range(1, pl.len() + 1, dtype=pl.Int32).over("serial"),
        duration=(pl.col("end") - pl.col("start")).dt.total_microseconds() / 86_400e6,
    ).drop("of_life")
