"""The figures of the opening that are read off a curve, with intervals that allow for the schools.

The plain intervals are right as a description of these very schools. They are too narrow as a statement about the
device, which other schools would use differently.
"""

from typing import Any

import numpy as np
import polars as pl

from tablets.language import _
from tablets.pipeline.problems import Note
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import OwnCount, TableSpec
from tablets.stats.arrays import Floats, Integers
from tablets.stats.curves import Interval, kaplan_meier, median, survival_interval
from tablets.stats.inference import wald_interval
from tablets.study.analysis import Analysis, Inputs
from tablets.study.clusters import ClusteredLives, clusters_of, columns_of_clusters
from tablets.study.covariates import LEAST_SCHOOLS
from tablets.study.findings import Finding, StoredTables
from tablets.study.follow_up import landmark, last_well_observed
from tablets.study.grids import life_table_step
from tablets.study.late_entry import notes_withholding_the_median
from tablets.study.population import Population
from tablets.study.sample import Sample
from tablets.study.timeline import TIMELINE, mean_failures, stretches_of

CLUSTERED_INTERVALS = TableSpec(
    "clustered_intervals",
    "The figures of the opening that are read off a curve, with intervals clustered by school.",
    columns={
        "measure": col.word("What is estimated", "median", "share_failed", "incidence", "deaths_per_device"),
        "life": col.LIFE,
        "cause": col.cause("For an incidence, the cause"),
        "time": col.time("The age that it is taken at"),
        "n": col.count("The devices"),
        "estimate": col.number("Its value"),
        "lower": col.LOWER,
        "upper": col.UPPER,
        "p": col.share("For the commonest cause, the p-value of its being no commoner than the next"),
        "clusters": col.count("The number of schools"),
    },
    keys=("measure", "life", "cause"),
    min_cell=OwnCount("n"),
)


def analyse(inputs: Inputs) -> Results:
    """Widen the intervals of the median, the share failed, the leading cause and the failures per device."""
    study = inputs.population
    results = Results()
    if study.covariates.school is None:
        if study.covariates.school_column:
            message = _(
                "Under {least} schools, or half the devices in one: the findings are of these alone.",
                least=LEAST_SCHOOLS,
            )
            results.notes.append(Note("few_schools", message, {"n": LEAST_SCHOOLS}, kind="warning"))
        return results
    interval = inputs.config.fit.interval
    step = life_table_step(study.longest, study.kind, inputs.config.fit.life_table_step)
    schools = study.lives[study.covariates.school].unique().count()

    def add(measure: str, life: int, n: float, **columns: Any) -> None:
        columns = {"cause": None, "time": None, "p": None} | columns
        results.add(CLUSTERED_INTERVALS, measure=measure, life=life, n=int(n), clusters=schools, **columns)

    for life in list(study.by_life)[:2]:
        rows = study.lives_numbered(life, "cause", *columns_of_clusters(study.covariates))
        lives = ClusteredLives(Sample.from_lives(rows), clusters_of(study.covariates, rows))
        n = lives.sample.weight.sum()
        is_withheld = life == study.first_life and bool(notes_withholding_the_median(study))
        if not is_withheld and (columns := _median(lives, interval)):
            add("median", life, n, **columns)
        if life != study.first_life or not lives.sample.event.any():
            continue
        ages = np.arange(lives.sample.time[-1] // step + 1) * step
        if not is_withheld:
            add("share_failed", life, n, **_share_failed(lives, ages, interval))
        age = landmark(study.kind.unit, ages.tolist())
        if study.causes:
            add("incidence", life, n, **_commonest_cause(study.causes, lives, study.cause_codes(rows), age))
        del lives, rows  # which are as large as the timeline's
        if not study.kind.late_entry and (timeline := inputs.shared(TIMELINE)) is not None:
            add("deaths_per_device", life, n, **_deaths_per_device(study, timeline, age))
    return results


def _median(lives: ClusteredLives, interval: Interval) -> dict[str, float]:
    """Find where the curve's band crosses one half, once it is widened by as much as it must be at the median."""
    curve = kaplan_meier(lives.sample.risk_table())
    time = curve.table.time
    middle = median(time, curve.survival)
    plain = float(curve.at(np.array(middle), "std_err"))
    if np.isnan(middle) or np.isnan(plain):
        return {}
    widening = max(lives.error(lives.influences.on_survival(middle)[1]).as_normal / plain, 1)
    lower, upper = survival_interval(curve.survival, widening * curve.std_err, interval)
    return {"estimate": middle, "lower": median(time, lower), "upper": median(time, upper)}


def _share_failed(lives: ClusteredLives, ages: Floats, interval: Interval) -> dict[str, float]:
    age = last_well_observed(ages.tolist(), lives.sample.risk_table().at_risk_of_next_end(ages).tolist())
    estimate, lower, upper = lives.share_failed(age, interval)
    return {"time": age, "estimate": estimate, "lower": lower, "upper": upper}


def _commonest_cause(causes: list[str], lives: ClusteredLives, cause: Integers, age: float) -> dict[str, Any]:
    weight = lives.sample.weight
    deaths = np.bincount(cause[cause >= 0], weight[cause >= 0], len(causes) + 1)
    first, second = np.argsort(-deaths, kind="stable")[:2]
    lead = weight * ((cause == first).astype(float) - (cause == second))
    p = lives.error(lead - weight * lead.sum() / weight.sum()).p(lead.sum())
    incidence, influence = lives.influences.on_incidence(cause == first, age)
    lower, upper = wald_interval(incidence, lives.error(influence).as_normal, least=0, most=1)
    return {"cause": causes[first], "time": age, "estimate": incidence, "lower": lower, "upper": upper, "p": p}


def _deaths_per_device(study: Population, timeline: pl.DataFrame, age: float) -> dict[str, float]:
    stretches = stretches_of(timeline, until=age)
    school = clusters_of(study.covariates, study.lives)[stretches["episode_row"].to_numpy()]
    (mean,), (lower,), (upper,) = mean_failures(stretches, school, np.array([age]))
    return {"time": age, "estimate": mean, "lower": lower, "upper": upper}


def clustered_by_school(plain: Finding, stored: StoredTables, life: int) -> Finding:
    """Give a finding the clustered interval and p-value of the same measure, if they were stored."""
    for row in stored.read(CLUSTERED_INTERVALS).filter(measure=plain["measure"], life=life).to_dicts():
        return plain | {"lower": row["lower"], "upper": row["upper"], "p": row["p"], "source": CLUSTERED_INTERVALS.name}
    return plain


ANALYSIS = Analysis(
    analyse,
    tables=(CLUSTERED_INTERVALS,),
    settings=("fit.interval", "fit.life_table_step"),
    shares=(TIMELINE,),
    takes_late_entry=True,
)
