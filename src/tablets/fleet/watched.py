"""A study's alarms, which the comparison of cohorts uses too."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from tablets.fleet.service import (
    day_of,
    delivery_months,
    factor_of,
    has_dates,
    last_whole_month,
    service_of,
)
from tablets.language import _
from tablets.stats.alarms.cells import Counts, WatchedLives
from tablets.stats.alarms.watch import Watched, watch
from tablets.stats.arrays import Flags, Integers
from tablets.stats.errors import CannotFit
from tablets.stats.service import Service, first_day_of
from tablets.study.factors import Factor
from tablets.study.holders import substitutes_of
from tablets.study.study import Study

DELIVERY_MONTH = "delivery_month"  # a variable, whose levels are written 2014-09


@dataclass(frozen=True)
class Watch:
    """Of some variables, which its alarms number in this order."""

    variables: dict[str, Factor]
    watched: Watched


def variables_of_devices(study: Study) -> dict[str, Factor]:
    """The user's own first: where a lot and a month are the same devices, it is the lot that can be sent back."""
    variables = {name: factor_of(study, name) for name in study.lots if name not in study.fleet.of_repairs}
    model = study.factor_called(study.profile.model)
    variables.pop(model or "", None)
    variables.setdefault(DELIVERY_MONTH, delivery_months(study))
    if model:
        variables[model] = factor_of(study, model)
    return variables


def watches_of(study: Study) -> list[Watch]:
    """One of the devices' own columns, by their age; and one of each column of the orders, by the time since repair."""
    return study.once("watches", lambda: _watch_all(study))


def in_alarmed_lots(study: Study, apart_from: str) -> Flags:
    """The lives of the lots and months of delivery that have an alarm."""
    is_alarmed = np.zeros(study.lives.height, dtype=bool)
    try:
        watches = watches_of(study) if has_dates(study) else []
    except CannotFit:  # the analysis `alarms` says why
        return is_alarmed
    for of_devices in watches[:1]:
        for alarm in of_devices.watched.alarms:
            name, factor = list(of_devices.variables.items())[alarm.variable]
            if name not in (apart_from, study.factor_called(study.profile.model)):
                is_alarmed |= factor.code == alarm.level
    return is_alarmed


def of_substitutes(study: Study) -> Flags:
    """Mark the lives of the devices that were delivered in place of a broken one."""
    return study.lives["device"].is_in(substitutes_of(study)["device"].implode()).to_numpy()


def _watch_all(study: Study) -> list[Watch]:
    """Nothing here may turn on the final counts, such as whether a model is rare, or an old alarm could move."""
    lives = study.lives
    service = _in_whole_days(service_of(study), study.fleet.min_days)
    last_month = last_whole_month(study)
    is_judged = service.event & (service.last_day < first_day_of(last_month + 1))
    if not is_judged.any():
        raise CannotFit("no_whole_month", _("no whole month has a failure."))

    def codes(name: str | None) -> Integers:
        return factor_of(study, name).code if name else np.full(lives.height, -1, dtype=np.int8)

    model = study.factor_called(study.profile.model)
    # Substitutes go to those who have just broken a device, and some months have no other deliveries.
    is_substitute = of_substitutes(study).astype(np.int8)
    of_model = (2 * (codes(model) + 1) + is_substitute).astype(np.int32)
    cause = codes("cause")
    school = codes(study.factor_called(study.profile.school))
    of_repairs = [name for name in study.lots if name in study.fleet.of_repairs]
    false_alarms = study.config.fit.alarms.false_alarms / (1 + len(of_repairs))

    variables = variables_of_devices(study)
    strata = [is_substitute if name == model else of_model for name in variables]
    counts = Counts(WatchedLives(service, [own.code for own in variables.values()], strata, cause, school), last_month)
    watches = [Watch(variables, watch(counts, list(variables).index(model) if model else None, false_alarms))]

    repaired = np.flatnonzero(lives["life"].to_numpy() > 1)
    for name in of_repairs if is_judged[repaired].any() else []:
        since_repair = replace(service, born=day_of(lives["start"]))[repaired]
        factor = factor_of(study, name)
        own = WatchedLives(
            since_repair, [factor.code[repaired]], [of_model[repaired]], cause[repaired], school[repaired]
        )
        watches.append(Watch({name: factor}, watch(Counts(own, last_month), None, false_alarms)))
    return watches


def _in_whole_days(service: Service, min_days: float) -> Service:
    """A life counts up to the end of its last day, and from the day on which it is sure to pass `min_days`.

    So a month's days in service are the same in a study that ends with that month as in any later one.
    """
    exit = service.last_day + 1.0
    entry = np.floor(service.entry) + 1 + ceil(min_days)
    return replace(service, entry=np.minimum(entry, exit - service.event), exit=exit)
