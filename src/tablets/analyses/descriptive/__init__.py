"""Counts, histograms and densities: all that the descriptive figures need, already binned."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from tablets.analyses.descriptive import tables
from tablets.analyses.descriptive.nesting import add_nested_levels
from tablets.analyses.descriptive.tables import TABLES
from tablets.pipeline.problems import Doubt
from tablets.pipeline.results import Results
from tablets.pipeline.schema.columns import ALL, OTHER_CAUSE
from tablets.records.units import SECONDS_PER_DAY, round_step
from tablets.stats.arrays import Floats
from tablets.stats.summaries import freedman_diaconis, kernel_density, quantiles
from tablets.study.analysis import Analysis, Inputs
from tablets.study.factors import Factor
from tablets.study.findings import Finding, StoredTables, finding
from tablets.study.population import Population, all_and_each_level
from tablets.study.sample import Sample
from tablets.study.timeline import TIMELINE

_MOST_BINS = 300
_BINS_WITHOUT_SPREAD = 20  # where all the durations are equal
_MOST_START_BINS = 600
_DENSITY_POINTS = 200
_AGE_BANDS = 6


def analyse(inputs: Inputs) -> Results:
    """Count the outcomes of every group, and bin the durations, dates and ages at failure."""
    study = inputs.population
    results = Results()
    _add_outcomes(results, study)
    add_nested_levels(results, study.whole_fleet)
    if study.kind.interval_censored or Doubt.LIVES in study.doubts:
        return results
    # One width for all the durations, so that their histograms can be compared.
    first = Sample.from_lives(study.first_lives)
    width = freedman_diaconis(first.time, first.weight, most_bins=_MOST_BINS) or first.time[-1] / _BINS_WITHOUT_SPREAD
    width = max(width, study.longest / _MOST_BINS)
    _add_tallies(results, study)
    for life in list(study.by_life)[:2]:
        _add_durations(results, study, life, width)
        if life == study.first_life:
            _add_dates(results, study)
    dead = study.first_lives.filter("event").with_columns(_stored_cause(study))
    if dead.height:
        _add_cause_ages(results, dead)
        _add_densities(results, study, dead)
        _add_death_ages(results, study)
        _add_transitions(results, study, inputs.shared(TIMELINE))
    return results


def _stored_cause(study: Population) -> pl.Expr:
    is_kept = pl.col("cause").is_in(study.causes) | pl.col("cause").is_null()
    return pl.when(is_kept).then("cause").otherwise(pl.lit(OTHER_CAUSE)).alias("cause")


def _add_outcomes(results: Results, study: Population) -> None:
    """Count by every factor that a result can name: the report learns here which groups are too small to show."""
    variables = [ALL, *(name for name in study.covariates.factors if name not in study.covariates.many_levelled)]
    populations = {tables.OUTCOMES: study.lives.lazy().with_columns(_stored_cause(study))}
    if study.fleet_spells is not None:
        spells = study.spells_with_known_causes()
        if "count" not in spells.collect_schema():
            spells = spells.with_columns(count=1)
        # Ready-made lives may have any number of causes, of which the rare ones are one.
        populations[tables.FLEET_OUTCOMES] = (
            spells if study.profile.causes else spells.with_columns(_stored_cause(study))
        )
    for table, lives in populations.items():
        lives = lives.with_columns(pl.lit(ALL).alias(ALL))
        for variable in [name for name in variables if name in lives.collect_schema()]:
            rows = (
                lives.group_by("life", "event", "cause", level=pl.col(variable)).agg(n=pl.col("count").sum()).collect()
            )
            rows = (
                rows.drop_nulls("level")
                .cast({"level": pl.String, "cause": pl.String})
                .sort("life", "level", "event", "cause")
            )
            results.add(table, is_group=variable in study.covariates.few_levelled, variable=variable, **rows.to_dict())


def _histogram(values: Floats, weight: Floats, width: float) -> dict[str, Floats]:
    index = np.floor(values / width).astype(np.int64)
    counts = np.bincount(index - index.min(), weight).astype(np.int64)
    left = (index.min() + np.arange(len(counts))) * width
    return {"left": left, "right": left + width, "n": counts}


def _add_durations(results: Results, study: Population, life: int, width: float) -> None:
    cohorts = [
        name
        for name in study.covariates.factors
        if name == study.profile.cohort and name not in study.covariates.many_levelled
    ]
    lives = study.lives_numbered(life, *cohorts)
    sample = Sample.from_lives(lives)
    for _, level, in_cohort in all_and_each_level(lives, cohorts):
        outcomes = {ALL: in_cohort, "death": in_cohort & sample.event, "censored": in_cohort & ~sample.event}
        for outcome, rows in outcomes.items():
            if not rows.any():
                continue
            group = sample[rows]
            keys = {"of": "duration", "life": life, "cohort": level, "outcome": outcome}
            results.add(tables.HISTOGRAMS, **keys, **_histogram(group.time, group.weight, width))


def _add_dates(results: Results, study: Population) -> None:
    """Store the histograms of the first lives' starts and ends, in bins of whole days since 1970."""
    lives = study.first_lives
    if lives["start"].has_nulls():
        return
    sample = Sample.from_lives(lives)
    keys = {"life": study.first_life, "cohort": ALL}

    start = lives["start"].dt.epoch("s").to_numpy() / SECONDS_PER_DAY
    width = np.ceil((np.ptp(start) + 1) / _MOST_START_BINS)
    starts = _histogram(start, sample.weight, width)
    # The summary reads the years of delivery from the two ends.
    starts["left"][0] = np.floor(start.min())
    starts["right"][-1] = np.floor(start.max()) + 1
    results.add(tables.HISTOGRAMS, **keys, of="start", outcome=ALL, **starts)

    end = lives["end"].dt.epoch("s").to_numpy() / SECONDS_PER_DAY
    width = max(np.round(freedman_diaconis(end, sample.weight, most_bins=_MOST_BINS)), 1)
    for outcome, rows in (("death", sample.event), ("censored", ~sample.event)):
        if rows.any():
            ends = _histogram(end[rows], sample.weight[rows], width)
            results.add(tables.HISTOGRAMS, **keys, of="end", outcome=outcome, **ends)


def _tallies(study: Population, lives: pl.DataFrame) -> dict[str, Factor]:
    return {
        name: Factor(list(tables.TALLY_LEVELS), np.clip(lives[name].to_numpy(), 0, len(tables.TALLY_LEVELS) - 1))
        for name in study.profile.tallies
        if name in study.covariates.numeric
    }


def _add_tallies(results: Results, study: Population) -> None:
    sample = Sample.from_lives(study.first_lives)
    for variable, factor in _tallies(study, study.first_lives).items():
        for tally, rows in factor.masks():
            n, events = (int(sample.weight @ counted) for counted in (rows, rows & sample.event))
            if n:
                results.add(tables.TALLIES, variable=variable, tally=tally, n=n, events=events)
        if variable == "visits" and factor.code.any():  # or else the records may not tell of visits at all
            unvisited = sample.weight * (factor.code == 0)
            deaths = sample.weight @ sample.event
            results.add(
                tables.VISIT_SHARES,
                n=int(sample.weight.sum()),
                events=int(deaths),
                never_seen=unvisited @ ~sample.event / sample.weight.sum(),
                without_a_visit=unvisited @ sample.event / deaths if deaths else None,
            )


def _add_cause_ages(results: Results, dead: pl.DataFrame) -> None:
    sample = Sample.from_lives(dead)
    for cause, rows in Factor.comparable(dead["cause"]).masks():
        deaths = sample[rows]
        results.add(
            tables.CAUSE_AGES,
            cause=cause,
            n=int(deaths.weight.sum()),
            mean=np.average(deaths.time, weights=deaths.weight),
            median=quantiles(deaths.time, deaths.weight, [0.5])[0],
        )


def _add_densities(results: Results, study: Population, dead: pl.DataFrame) -> None:
    sample = Sample.from_lives(dead)
    factors = {name: Factor.comparable(dead[name]) for name in study.covariates.known_at_start} | _tallies(study, dead)
    for variable, factor in factors.items():
        for level, rows in factor.masks():
            deaths = sample[rows]
            n = int(deaths.weight.sum())
            if n < 2:
                continue
            time, density = kernel_density(deaths.time, deaths.weight, limit=sample.time[-1], points=_DENSITY_POINTS)
            results.add(tables.DENSITIES, variable=variable, level=level, n=n, time=time, density=density)


def _add_death_ages(results: Results, study: Population) -> None:
    if study.profile.age_bands:
        left = np.array(study.profile.age_bands)
    else:
        left = np.arange(0, study.longest, round_step(study.longest, _AGE_BANDS))
    for life in study.by_life:
        sample = study.sample(life)
        band = np.searchsorted(left, sample.time) - 1
        deaths = np.bincount(band, sample.weight * sample.event, len(left)).astype(np.int64)
        results.add(tables.DEATH_AGES, life=life, left=left, right=np.append(left[1:], np.nan), n=deaths)


def _add_transitions(results: Results, study: Population, timeline: pl.DataFrame | None) -> None:
    if not study.causes or timeline is None:
        return
    # A second life stands right after its device's first.
    pairs = timeline.select(first=_stored_cause(study).shift(), second=_stored_cause(study))
    pairs = pairs.filter(timeline["life"] == 2).drop_nulls()
    counts = (
        pairs.group_by("first", "second")
        .len("n")
        .cast({"first": pl.String, "second": pl.String})
        .sort("first", "second")
    )
    results.add(tables.CAUSE_TRANSITIONS, **counts.to_dict())


def findings(stored: StoredTables) -> Iterator[Finding]:
    """Give the shares of the devices that were never brought in, and of the failures that no visit came before."""
    for row in stored.read(tables.VISIT_SHARES).to_dicts():
        for measure, among in (("never_seen", "n"), ("without_a_visit", "events")):
            if row[measure] is not None:
                yield finding("visits", measure, tables.VISIT_SHARES, row, measure) | {"n": row[among]}


ANALYSIS = Analysis(
    analyse,
    tables=TABLES,
    findings=findings,
    shares=(TIMELINE,),
    needs=(),  # the report needs the sizes of the groups in any case
    takes_intervals=True,
    takes_late_entry=True,
)
