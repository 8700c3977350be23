"""A study's alarms, which the comparison of cohorts uses too."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
import polars as pl

from tablets.fleet.service import SERVICE, day_of, delivery_months, last_whole_month
from tablets.language import _
from tablets.stats.alarms.cells import Counts, WatchedLives
from tablets.stats.alarms.watch import Watched, watch
from tablets.stats.arrays import Flags, Integers
from tablets.stats.calendar_lives import CalendarLives, first_day_of
from tablets.stats.errors import CannotFit
from tablets.study.analysis import Inputs, Shared
from tablets.study.factors import Factor
from tablets.study.holders import SUBSTITUTES
from tablets.study.population import Population

DELIVERY_MONTH = "delivery_month"  # a variable, whose levels are written 2014-09


@dataclass(frozen=True)
class Watch:
    """The alarms on some variables, which they number in this order."""

    variables: dict[str, Factor]
    watched: Watched


def variables_of_devices(population: Population, service: CalendarLives) -> dict[str, Factor]:
    """Return the columns to watch, the user's first: of a lot and a month alike, it is the lot that goes back."""
    variables = {
        name: Factor.from_column(population.lives[name])
        for name in population.covariates.lots
        if name not in population.covariates.of_repairs
    }
    model = population.covariates.model_column
    variables.pop(model or "", None)
    variables.setdefault(DELIVERY_MONTH, delivery_months(population.lives, service.born))
    if model:
        variables[model] = Factor.from_column(population.lives[model])
    return variables


def in_alarmed_lots(of_devices: Watch, apart_from: Collection[str | None]) -> Flags:
    """Mark the lives of the lots and months of delivery that have an alarm, by any variable but those."""
    variables = list(of_devices.variables.items())
    is_alarmed = np.zeros(len(variables[0][1].code), dtype=bool)
    for alarm in of_devices.watched.alarms:
        name, factor = variables[alarm.variable]
        if name not in apart_from:
            is_alarmed |= factor.code == alarm.level
    return is_alarmed


def watch_all(
    population: Population, service: CalendarLives, substitutes: pl.Series, false_alarms: float
) -> list[Watch]:
    """Watch the devices' own columns by their age, and then each column of the orders by the time since repair.

    `substitutes` are the devices that were delivered in place of a broken one. Nothing here may turn on the final
    counts, such as whether a model is rare, or an old alarm could move.
    """
    lives = population.lives
    service = in_whole_days(service, population.kind.min_days)
    last_month = last_whole_month(population)
    is_judged = service.event & (service.last_day < first_day_of(last_month + 1))
    if not is_judged.any():
        raise CannotFit("no_whole_month", _("no whole month has a failure."))

    def codes(name: str | None) -> Integers:
        return Factor.from_column(lives[name]).code.astype(np.int32) if name else np.full(lives.height, -1, np.int8)

    model = population.covariates.model_column
    # Substitutes go to those who have just broken a device, and some months have no other deliveries.
    is_substitute = lives["device"].is_in(substitutes.implode()).to_numpy().astype(np.int8)
    of_model = (2 * (codes(model) + 1) + is_substitute).astype(np.int32)
    cause = codes("cause")
    school = codes(population.covariates.school_column)
    of_repairs = [name for name in population.covariates.lots if name in population.covariates.of_repairs]
    false_alarms /= 1 + len(of_repairs)

    variables = variables_of_devices(population, service)
    strata = [is_substitute if name == model else of_model for name in variables]
    counts = Counts(WatchedLives(service, [own.code for own in variables.values()], strata, cause, school), last_month)
    watches = [Watch(variables, watch(counts, list(variables).index(model) if model else None, false_alarms))]

    repaired = np.flatnonzero(lives["life"].to_numpy() > 1)
    for name in of_repairs if is_judged[repaired].any() else []:
        since_repair = replace(service, born=day_of(lives["start"]))[repaired]
        factor = Factor.from_column(population.lives[name])
        own = WatchedLives(
            since_repair, [factor.code[repaired]], [of_model[repaired]], cause[repaired], school[repaired]
        )
        watches.append(Watch({name: factor}, watch(Counts(own, last_month), None, false_alarms)))
    return watches


def in_whole_days(service: CalendarLives, min_days: float) -> CalendarLives:
    """Count a life to the end of its last day, and from the day on which it is sure to pass `min_days`.

    So a month's days in service are the same in a study that ends with that month as in any later one.
    """
    exit = service.last_day + 1.0
    entry = np.floor(service.entry) + 1 + ceil(min_days)
    return replace(service, entry=np.minimum(entry, exit - service.event), exit=exit)


def _watches(inputs: Inputs) -> list[Watch]:
    substitutes = inputs.shared(SUBSTITUTES)["device"]
    return watch_all(inputs.population, inputs.shared(SERVICE), substitutes, inputs.config.fit.alarms.false_alarms)


WATCHES = Shared(_watches, settings=("fit.alarms",), shares=(SERVICE, SUBSTITUTES))
