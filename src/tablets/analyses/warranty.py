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
from tablets.stats.arrays import Floats
from tablets.stats.curves import Interval, kaplan_meier
from tablets.study.analysis import Analysis, Inputs
from tablets.study.clusters import ClusteredLives, clusters_of
from tablets.study.findings import Finding, StoredTables, finding
from tablets.study.population import IS_FIRST, all_and_each_level
from tablets.study.sample import Sample
from tablets.study.timeline import followed_until, mean_failures, stretches_of, timeline_of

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
        "lower": col.number("The lower end of their 95% interval, clustered by school; null without deaths"),
        "upper": col.UPPER,
        "cost": col.number("Their cost for each device; null without prices", "currency"),
        **col.IN_MONEY,
    },
    keys=("variable", "level", "months"),
    min_cell=OwnCount("n"),
    of_the_fleet=True,
)


_INTERVAL: Interval = "log-log"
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

    covariates = claimed.covariates
    by_model = list(filter(None, [covariates.device_model]))
    cluster = clusters_of(covariates, claimed.lives)
    first_lives = claimed.lives_numbered(1, "episode_row", *by_model)
    timeline = timeline_of(claimed)
    if timeline is not None:
        timeline = timeline.select("episode_row", "device", "exit", "event")
    del claimed  # which is as large as the fleet

    for variable, level, rows in all_and_each_level(first_lives, by_model):
        lives = first_lives if variable == ALL else first_lives.filter(rows)
        devices = int(lives["count"].sum())
        failed, lower, upper, followed = _of_first_lives(lives, ages, reached)
        claims = failed
        if timeline is not None:
            lives = timeline if variable == ALL else _of_devices(timeline, lives)
            followed = _devices_followed(lives, reached)
            lives = stretches_of(lives, until=ages[-1])
            claims, lower, upper = mean_failures(lives, cluster[lives["episode_row"].to_numpy()], ages)
        else:
            lives = lives.with_columns(exit="duration")
            if covariates.school:
                in_schools = ClusteredLives(Sample.from_lives(lives), cluster[lives["episode_row"].to_numpy()])
                _failed, lower, upper = np.transpose([in_schools.share_failed(age, _INTERVAL) for age in ages])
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
            lower=np.where(events > 0, lower, np.nan)[is_known],
            upper=np.where(events > 0, upper, np.nan)[is_known],
            cost=(claims * mean_cost)[is_known],
            **catalogue.in_money,
        )
    if not results.pieces:
        return results.skip("too_few_followed", _("it needs twenty devices that were followed for six months"))
    return results


def _of_first_lives(lives: pl.DataFrame, ages: Floats, reached: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return, at each age, the share that has failed with its plain interval, and the devices followed so long."""
    curve = kaplan_meier(Sample.from_lives(lives).risk_table(), _INTERVAL)
    failed = 1 - curve.at(ages)
    # Once all have failed, the curve is known for ever.
    followed = np.where(failed == 1, curve.table.size, curve.table.at_risk_at(reached))
    return failed, 1 - curve.at(ages, "upper"), 1 - curve.at(ages, "lower"), followed


def _of_devices(timeline: pl.DataFrame, first_lives: pl.DataFrame) -> pl.DataFrame:
    """Return all the lives of the devices that have those first ones."""
    is_chosen = pl.col("episode_row").is_in(first_lives["episode_row"].implode())
    return timeline.filter(pl.when(IS_FIRST).then(is_chosen).forward_fill())


def _devices_followed(timeline: pl.DataFrame, ages: Floats) -> Floats:
    until = followed_until(timeline)
    return np.array([np.count_nonzero(until >= age) for age in ages])


def findings(stored: StoredTables) -> Iterator[Finding]:
    """Give the claims and the cost of each device under a warranty of one year and of two."""
    for row in (
        stored.read(WARRANTY).filter(pl.col("months").is_in([12, 24]), pl.col("events") >= _LEAST_CLAIMS).to_dicts()
    ):
        keys = {name: row[name] for name in ("variable", "level", "n", "events", "time")}
        yield finding("warranty", "deaths_per_device", WARRANTY, row, "claims") | keys
        if row["cost"] is not None:
            yield finding("warranty", "cost", WARRANTY, row, "cost") | keys | {"lower": None, "upper": None}


ANALYSIS = Analysis(
    analyse,
    tables=(WARRANTY,),
    findings=findings,
    shares=(CATALOGUE, WARRANTIES),
    of_the_fleet=True,
    needs=(Doubt.REPAIRS, Doubt.PARTS),
)
