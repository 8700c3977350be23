"""Schools, departments and workshops: their failures against those expected, and where the work is."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import compress

import numpy as np
import polars as pl

from tablets.analyses.units.tables import FUNNEL_LIMITS, TABLES, UNIT_RATIOS, UNIT_SPREAD, WORKLOAD
from tablets.analyses.units.workload import add_workload
from tablets.fleet.service import SERVICE, devices_and_holders, first_life_with, has_dates, round_counts
from tablets.language import _
from tablets.pipeline.problems import Doubt, Note
from tablets.pipeline.results import Results
from tablets.stats import units
from tablets.stats.arrays import Floats, Integers
from tablets.stats.cox.data import distinct_combinations
from tablets.stats.errors import CannotFit
from tablets.stats.inference import SIGNIFICANCE
from tablets.stats.threads import side_by_side
from tablets.study.analysis import Analysis, Inputs
from tablets.study.factors import Factor
from tablets.study.findings import Finding, StoredTables, findings_from
from tablets.study.population import IS_FIRST, Population
from tablets.study.sample import Sample

# The chance that any ordinary unit is flagged. The opening's other claims are allowed 5%, and this comes on top.
_FALSE_FLAGS = 0.01
_LEAST_DEATHS = 10
_LATEST_LIFE = 4  # the lives after it are taken to be like it
_CLASSES_OF_A_NUMBER = 5
_ITS_OWN = 0.5  # of the expected failures of a covariate's level
_BUSIEST = 3  # the places whose workload is a finding

_ExpectedByAge = Callable[[str | None, bool], tuple[Floats, Integers]]


def analyse(inputs: Inputs) -> Results:
    """Store each unit's ratio of observed to expected failures, shrunken, with the limits of its funnel plot."""
    fleet = inputs.population
    results = Results()
    school = fleet.covariates.school_column
    department = fleet.covariates.factor_called(fleet.profile.department)
    variables = list(dict.fromkeys(filter(None, [school, department, *fleet.covariates.units])))
    if not variables:
        return results.skip("no_units", _("it needs schools or departments, or a column under `by` in [fit.units]"))
    by_age = cache(partial(_expected_by_age, fleet))  # schools and departments have the same
    for variable in variables:
        with results.attempt(variable):
            _add_ratios(results, fleet, variable, variables, by_age)
    places = [
        name for name in (department, *fleet.covariates.units) if name and name not in fleet.covariates.of_repairs
    ]
    if places and has_dates(fleet):
        add_workload(results, fleet, inputs.shared(SERVICE), places[0])
    return results


def _add_ratios(
    results: Results, fleet: Population, variable: str, variables: list[str], by_age: _ExpectedByAge
) -> None:
    factor = Factor.from_column(fleet.lives[variable])
    # A slice copies nothing.
    rows = slice(None) if factor.code.min() >= 0 else np.flatnonzero(factor.code >= 0)
    weight = fleet.lives["count"].to_numpy()[rows]
    deaths = np.multiply(weight, fleet.lives["event"].to_numpy()[rows], dtype=float)
    if deaths.sum() < _LEAST_DEATHS:
        raise CannotFit("too_few_deaths")
    unit = factor.code[rows]
    of_lives, factors = _expected(fleet, variable, variables, rows, unit, deaths, by_age)
    observed, expected = (factor.sums(values, rows) for values in (deaths, of_lives))
    cluster = _clusters(fleet, variable)[rows]
    clusters = pooled = units.Clusters.from_lives(cluster, unit, deaths, of_lives, weight)
    if fleet.covariates.school not in (None, variable):
        # A department may have too few schools to show how much they differ, so all the fleet's are taken together.
        pooled = units.Clusters.from_lives(cluster, np.zeros(len(unit), np.int8), deaths, of_lives, weight)
    design_effect = clusters.design_effects(pooled.variance_between())
    of_expected = units.variance_of_adjustment(unit, deaths, of_lives, list(factors.values()))
    del cluster, clusters, pooled, deaths, of_lives  # each is as long as the lives

    devices, holders = devices_and_holders(fleet, factor)
    # A unit of one pupil would be a score of that pupil.
    scored = np.flatnonzero((holders > 1) & (expected > 0))
    if len(scored) < 2:
        raise CannotFit("too_few_units", _("it needs two units or more, each with more than one holder and device."))
    if left_out := len(factor.levels) - len(scored):
        message = _(
            "{variable}: {left_out} with one holder or device, or no failure to expect, are not scored.",
            variable=variable,
            left_out=left_out,
        )
        results.notes.append(Note("units_not_scored", message, {"n": left_out}, subject=variable))
    evidence = (observed / design_effect)[scored], (expected / design_effect)[scored]
    shrunken = units.shrunken(*evidence, of_expected[scored])
    # By Bonferroni's rule, over all the kinds of unit.
    chance = _FALSE_FLAGS / (len(variables) * len(scored))
    funnel = units.funnel(*evidence, chance)
    side = funnel.sides(*evidence, chance)

    results.add(
        UNIT_RATIOS,
        life=first_life_with(fleet, variable),
        variable=variable,
        level=[factor.levels[level] for level in scored],
        devices=round_counts(devices[scored]),
        holders=round_counts(holders[scored]),
        observed=round_counts(observed[scored]),
        expected=expected[scored],
        ratio=observed[scored] / expected[scored],
        shrunken=shrunken.ratio,
        lower=shrunken.lower,
        upper=shrunken.upper,
        flag=pl.Series(["low", None, "high"]).gather(side + 1),
        effective=evidence[1],
    )
    results.add(
        UNIT_SPREAD,
        variable=variable,
        devices=int(devices[scored].sum()),
        units=len(scored),
        variance=shrunken.variance,
        centre=funnel.centre,
        flagged=np.count_nonzero(side),
        adjusted_for=" + ".join(factors),
    )
    for kind, outside in (("inner", SIGNIFICANCE), ("outer", chance)):
        lower, upper = funnel.limits(outside)
        results.add(FUNNEL_LIMITS, variable=variable, kind=kind, effective=funnel.expected, lower=lower, upper=upper)


def _expected(
    fleet: Population,
    variable: str,
    variables: list[str],
    rows: Integers | slice,
    unit: Integers,
    deaths: Floats,
    by_age: _ExpectedByAge,
) -> tuple[Floats, dict[str, Integers]]:
    """Return each life's expected failures, and the factors that are held equal."""
    lives = fleet.lives
    model = fleet.covariates.device_model if fleet.covariates.device_model != variable else None
    is_workshop = variable in fleet.covariates.of_repairs
    expected, stratum = (column[rows] for column in by_age(model, is_workshop))

    groups = [name for name in fleet.covariates.known_at_start if name not in (*variables, model)]
    covariates: dict[str, np.ndarray] = {name: _small(Factor.comparable(lives[name])) for name in groups}
    covariates |= {name: _classes(lives[name]) for name in fleet.covariates.numeric_at_start}
    if is_workshop:
        covariates["cause"] = np.roll(fleet.cause_codes(lives), 1) + 1  # of the death that was repaired
    covariates = {name: code[rows] for name, code in covariates.items()}

    def is_held_equal(code: Integers) -> bool:
        return bool(np.ptp(code)) and not _is_a_units_own(code, unit, expected)

    covariates = dict(compress(covariates.items(), side_by_side(is_held_equal, covariates.values(), rows=len(unit))))
    expected = units.adjust_expected(deaths, expected, [stratum, *covariates.values()])
    return expected, ({model: _small(Factor.from_column(fleet.lives[model]))[rows]} if model else {}) | covariates


def _small(factor: Factor) -> Integers:
    """Return the codes of a factor with few levels, in one byte each, with 0 for the lives that have none."""
    return factor.code.astype(np.int8) + 1


def _expected_by_age(fleet: Population, model: str | None, is_workshop: bool) -> tuple[Floats, Integers]:
    """Return each life's expected failures by its age alone, and its stratum.

    Age is the device's, through all its lives. A rough school has more later lives, and to hold the number of the life
    equal would hide part of its effect. A workshop is judged from the repair on, among devices as often repaired.
    """
    lives = fleet.lives
    sample = Sample.from_lives(lives)
    stratum = _small(Factor.from_column(fleet.lives[model])) if model else np.zeros(lives.height, dtype=np.int8)
    if is_workshop:
        _, stratum = distinct_combinations([stratum, np.minimum(lives["life"].to_numpy(), _LATEST_LIFE)])
        earlier = np.zeros(lives.height)
    else:
        lived = pl.col("duration").cum_sum().shift(fill_value=0)
        earlier = lives.select(lived - pl.when(IS_FIRST).then(lived).forward_fill()).to_series().to_numpy()
    entry = earlier if sample.entry is None else earlier + sample.entry
    return units.expected_by_age(stratum, entry, earlier + sample.time, sample.event, sample.weight), stratum


def _classes(numbers: pl.Series) -> Integers:
    """Cut a number into classes of equal size, with 0 for a missing one."""
    share = (numbers.rank("min") - 1) / numbers.count()
    return (share * _CLASSES_OF_A_NUMBER + 1).floor().fill_null(0).cast(pl.Int64).to_numpy()


def _is_a_units_own(covariate: Integers, unit: Integers, expected: Floats) -> bool:
    """Tell whether a level is much the same lives as one unit. With its area held equal, Montevideo would be 1."""
    example, pair = distinct_combinations([covariate, unit])
    of_both = np.bincount(pair, expected)
    of_level = np.bincount(covariate, expected)[covariate[example]]
    of_unit = np.bincount(unit, expected)[unit[example]]
    return bool(np.any(of_both > _ITS_OWN * np.maximum(of_level, of_unit)))


def _clusters(fleet: Population, variable: str) -> Integers:
    """Number the lives that have something in common within a unit: a school, or else a holder or device."""
    lives = fleet.lives
    code = lives["device"].cast(pl.Int64).to_numpy()
    wider = [lives["holder"].fill_null(-1).to_numpy()] if fleet.covariates.has_holders else []
    if fleet.covariates.school and fleet.covariates.school != variable:
        wider.append(Factor.from_column(fleet.lives[fleet.covariates.school]).code)
    for known in wider:
        code = np.where(known < 0, known.max() + 1 + code, known)
    return code


def findings(stored: StoredTables) -> Iterator[Finding]:
    """Give the units that are flagged, under an error rate of their own, and the busiest places."""
    spread = stored.read(UNIT_SPREAD)
    yield from findings_from("unit", "levels", UNIT_SPREAD, spread, "variable", estimate="flagged", n="devices")
    flagged = stored.read(UNIT_RATIOS).drop_nulls("flag")
    counts = {"estimate": "ratio", "n": "holders", "events": "observed"}
    yield from findings_from("unit", "observed_over_expected", UNIT_RATIOS, flagged, "variable", "level", **counts)
    busiest = stored.read(WORKLOAD).head(_BUSIEST)
    yield from findings_from(
        "workload", "deaths", WORKLOAD, busiest, "variable", "level", estimate="failures", n="devices"
    )


ANALYSIS = Analysis(
    analyse,
    tables=TABLES,
    findings=findings,
    shares=(SERVICE,),
    of_the_fleet=True,
    needs=(Doubt.REPAIRS, Doubt.MONTHS),
    takes_late_entry=True,
)
