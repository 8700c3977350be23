"""The fleet carried forward from an origin, one step after another, in expected numbers of devices."""

from dataclasses import dataclass

import numpy as np

from tablets.stats.arrays import Floats, Integers, sum_by
from tablets.stats.forecast.counts import Batches, stage_of
from tablets.stats.forecast.hazard import Hazard
from tablets.stats.forecast.history import KINDS, STEPS, YEAR, Calendar

_MOST_LIKELY = 0.99  # no death is certain within a step, or the repeats would never end
_NEXT_KIND = np.eye(KINDS)[np.minimum(np.arange(KINDS) + 1, KINDS - 1)]


@dataclass(frozen=True)
class FleetAtOrigin:
    """The fleet when the month `origin` begins, and what is planned for it. Steps count from the calendar's first."""

    origin: int
    stratum: Integers  # of each group
    unit: Integers
    model: Integers
    joined: Integers  # the step in which each group did
    running: Batches
    waiting: Batches
    delivered: Floats  # groups by coming steps
    exchanged: Floats  # the same: the chance of being called in


@dataclass(frozen=True)
class TransitionRates:
    """The rates at which devices die, leave service, come back from repair and are substituted."""

    deaths: Hazard
    leaving: Hazard
    comebacks: Floats  # w(u)
    substitutes: float  # per death


def project(calendar: Calendar, fleet: FleetAtOrigin, rates: TransitionRates) -> Floats:
    """Compute the expected deaths: shape (n_groups, KINDS, n_steps)."""
    groups, steps = fleet.delivered.shape
    step = STEPS * fleet.origin + np.arange(steps)
    days = calendar.step_days[step]
    seasonal_days = days * rates.deaths.seasons.ratio[step // STEPS % YEAR]

    def dying(group: Integers, kind: Integers, start: Integers, age: Integers, days: Floats) -> Floats:
        stage = stage_of(start - fleet.joined[group]) * (kind > 0)
        return np.minimum(rates.deaths.daily(fleet.unit[group], kind, stage, age) * days, _MOST_LIKELY)

    running = fleet.running
    since = running.since[:, None]
    chance = dying(running.group[:, None], running.kind[:, None], since, step - since, seasonal_days)
    deaths = _by_group(running, chance, groups)
    waiting = fleet.waiting
    waited = np.minimum(step - waiting.since[:, None], len(rates.comebacks))
    coming_back = _by_group(waiting, np.append(rates.comebacks, 0)[waited], groups)

    waits = _masses(np.pad(rates.comebacks, (0, steps))[None, :steps])[0]
    # What a death leads to in its own step: kinds that die by kinds that start.
    at_once = waits[0] * _NEXT_KIND + rates.substitutes * np.eye(KINDS)[0]
    each_group = np.arange(groups)[:, None, None]
    each_kind = np.arange(KINDS)[:, None]
    for now in range(steps):
        lived = seasonal_days[now:].copy()
        lived[0] /= 2
        new_life = _masses(dying(each_group, each_kind, step[now], np.arange(steps - now), lived))
        starting = coming_back[:, :, now] @ _NEXT_KIND + deaths[:, :, now] @ at_once
        starting[:, 0] += fleet.delivered[:, now]
        # Some of those die in this very step, and start again: 1 + R + R² + ... = (1 - R)⁻¹.
        repeats = np.linalg.inv(np.eye(KINDS) - new_life[:, :, :1] * at_once / max(1, at_once[0].sum()))
        starting = np.einsum("gk,gkj->gj", starting, repeats)
        deaths[:, :, now:] += starting[:, :, None] * new_life
        coming_back[:, :, now + 1 :] += deaths[:, :, now, None] * waits[1 : steps - now]
    return deaths * _in_service(fleet, rates.leaving, step, days)[:, None, :]


def _masses(chance: Floats) -> Floats:
    """Along the last axis: the chance of ending in each step, from the chances given that it is reached."""
    return -np.diff(np.cumprod(1 - chance, axis=-1), prepend=1, axis=-1)


def _by_group(batches: Batches, chance: Floats, groups: int) -> Floats:
    """Groups by kinds by steps: how many of the batches' devices end their state."""
    steps = chance.shape[1]
    cell = (batches.group * KINDS + batches.kind)[:, None] * steps + np.arange(steps)
    ending = batches.size[:, None] * _masses(chance)
    return sum_by((cell.ravel(),), (groups * KINDS * steps,), ending.ravel()).reshape(groups, KINDS, steps)


def _in_service(fleet: FleetAtOrigin, leaving: Hazard, step: Integers, days: Floats) -> Floats:
    """Groups by steps: the chance of not having left by the middle of the step."""
    age = step - fleet.joined[:, None]
    alike = np.zeros(1, dtype=np.intp)
    ordinary = np.minimum(leaving.daily(fleet.model[:, None], alike, alike, age) * days, 1) * (age >= 0)
    staying = (1 - ordinary) * (1 - fleet.exchanged)
    by_its_end = np.cumprod(staying, axis=1)
    by_its_start = np.column_stack([np.ones(len(staying)), by_its_end[:, :-1]])
    return (by_its_start + by_its_end) / 2
