"""What a warranty of each length would cover, for the fleet and for each model."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from tablets.fleet.claims import WARRANTIES, claims_of
from tablets.fleet.prices import CATALOGUE
from tablets.language import _
from tablets.pipeline.problems import Doubt
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.spec import OwnCount, TableSpec
from tablets.records.units import year_in
from tablets.stats.arrays import Floats, step_at
from tablets.stats.curves import kaplan_meier
from tablets.study.analysis import Analysis, Inputs
from tablets.study.findings import Finding, StoredTables, finding
from tablets.study.population import all_and_each_level
from tablets.study.sample import Sample
from tablets.study.timeline import deaths_per_device, followed_until, timeline_of

WARRANTY = TableSpec(
    "warranty",
    "What a warranty of 6, 12, 18, 24 or 36 months would cover, where enough devices were followed for so long.",
    columns={
        "variable": col.name("The model's factor, or `all`"),
        "level": col.level("The model"),
        "months": col.count("The warranty's length"),
        "time": col.time("The same, as an age"),
        "n": col.count("The devices"),
        "events": col.count("Their deaths up to that age"),
        "share_failed": col.share("The share that has a first death by then, by Kaplan-Meier"),
        "claims": col.number("The deaths of a device that stays in service; with repeats, where later lives are known"),
        "cost": col.number("Their cost for each device; null without prices", "currency"),
        **col.IN_MONEY,
    },
    keys=("variable", "level", "months"),
    min_cell=OwnCount("n"),
    of_the_fleet=True,
)


_MONTHS = np.array([6, 12, 18, 24, 36])
# A length is judged only if so many devices, and such a share of them, were followed for that long.
_LEAST_FOLLOWED = 20
_LEAST_SHARE_FOLLOWED = 0.05
# A count of twenty has a standard error of over a fifth of itself. With fewer, a warranty is not worth a finding.
_LEAST_CLAIMS = 20


def analyse(inputs: Inputs) -> Results:
    """Store, for each length, the share of devices with a covered failure, and the claims and cost of each device."""
    fleet = inputs.population
    results = Results()
    claimed = claims_of(fleet, inputs.shared(WARRANTIES))
    year = year_in(claimed.kind.unit)
    if year is None or claimed.first_life != 1:
        return results.skip("no_calendar_ages", _("it needs ages from delivery, in days, weeks, months or years"))
    ages = _MONTHS * year / 12
    # Records that end with a warranty of 365 days have followed their devices for a year.
    reached = np.floor(ages) if claimed.kind.unit == "days" else ages
    catalogue = inputs.shared(CATALOGUE)
    priced_by = claimed.lives.select("event", "cause", "count", *filter(None, [catalogue.models.column]))

    timeline = timeline_of(claimed)
    first_lives = claimed.lives_numbered(1, "episode_row", "cause", *filter(None, [claimed.covariates.device_model]))
    for variable, level, rows in all_and_each_level(first_lives, filter(None, [claimed.covariates.device_model])):
        sample = Sample.from_lives(first_lives)[rows]
        curve = kaplan_meier(sample.risk_table())
        failed = 1 - curve.at(ages)
        if timeline is None:
            lives = first_lives.filter(rows).with_columns(exit="duration")
            claims = failed
            # Once all have failed, the curve is known for ever.
            followed = np.where(failed == 1, sample.weight.sum(), curve.table.at_risk_at(reached))
        else:
            lives = timeline if variable == ALL else _of_devices(timeline, first_lives.filter(rows))
            claims, followed = _over_all_lives(lives, ages, reached)
        devices = int(sample.weight.sum())
        is_known = followed >= max(_LEAST_FOLLOWED, _LEAST_SHARE_FOLLOWED * devices)
        if not is_known.any():
            continue
        deaths = lives.select("exit", "episode_row", "event").filter("event")
        covered = [priced_by[deaths.filter(pl.col("exit") <= age)["episode_row"]] for age in ages]
        events = np.array([own["count"].sum() for own in covered], dtype=np.int64)
        no_claims = 0.0 if catalogue.currency else np.nan
        mean_cost = np.array([catalogue.mean_cost(fleet, own) if own.height else no_claims for own in covered])
        results.add(
            WARRANTY,
            variable=variable,
            level=level,
            months=_MONTHS[is_known],
            time=ages[is_known],
            n=devices,
            events=events[is_known],
            share_failed=failed[is_known],
            claims=claims[is_known],
            cost=(claims * mean_cost)[is_known],
            **catalogue.in_money,
        )
    if not results.pieces:
        return results.skip("too_few_followed", _("it needs twenty devices that were followed for six months"))
    return results


def _of_devices(timeline: pl.DataFrame, first_lives: pl.DataFrame) -> pl.DataFrame:
    """Return all the lives of the devices that have those first ones, numbered anew."""
    devices = timeline.join(first_lives, on="episode_row", how="semi")
    lives = timeline.join(devices, on="device", how="semi", maintain_order="left")
    return lives.with_columns(pl.col("device").rle_id())


def _over_all_lives(lives: pl.DataFrame, ages: Floats, reached: Floats) -> tuple[Floats, Floats]:
    """Return, at each age, the mean failures of a device, and the devices that were followed for so long."""
    until = followed_until(lives)
    followed = np.array([np.count_nonzero(until >= age) for age in reached])
    if not lives["event"].any():
        return np.zeros(len(ages)), followed
    curve = deaths_per_device(lives)
    return step_at(curve.time, curve.mean, ages, 0.0), followed


def findings(stored: StoredTables) -> Iterator[Finding]:
    """Give the claims and the cost of each device under a warranty of one year and of two."""
    for row in (
        stored.read(WARRANTY).filter(pl.col("months").is_in([12, 24]), pl.col("events") >= _LEAST_CLAIMS).to_dicts()
    ):
        keys = {name: row[name] for name in ("variable", "level", "n", "events", "time")}
        yield finding("warranty", "deaths_per_device", WARRANTY, row, "claims") | keys
        if row["cost"] is not None:
            yield finding("warranty", "cost", WARRANTY, row, "cost") | keys


ANALYSIS = Analysis(
    analyse,
    tables=(WARRANTY,),
    findings=findings,
    shares=(CATALOGUE, WARRANTIES),
    of_the_fleet=True,
    needs=(Doubt.REPAIRS, Doubt.PARTS),
)
