"""The failures of the devices that a schedule keeps in service."""

from dataclasses import dataclass, replace

import numpy as np

from tablets.stats.arrays import GOLDEN_RATIO, Floats, Integers, ratio
from tablets.stats.fleet_model.history import History
from tablets.stats.fleet_model.projection import Devices
from tablets.stats.fleet_model.terms import BANDS
from tablets.stats.forecast.origin import Origin
from tablets.stats.forecast.plans import Batches, Schedule

_DRAWS_OF_A_DEVICE = 5  # at most, on average; more would add nothing beside chance itself
_LEAST_DRAWS = 500
_DRAWS_OF_A_PRODUCT = 2_000  # of its new devices
_LEAST_BATCHES = 48  # into which those are split, so as to have each unit in its share


@dataclass(frozen=True)
class Projected:
    """The expected failures. The second axis of every array is of the months."""

    failures: Floats  # shape (n_products, n_months, n_parts)
    within_warranty: Floats  # those of them that come before a device's warranty ends
    # The rest have the shape (n_products, n_months).
    unseen: Floats  # the failures of devices that are older than their model has been
    reach: Floats  # the same, each times the distance beyond in log age

    def continued_by(self, longer: "Projected") -> "Projected":
        """Add the later months of a longer projection."""
        months = self.failures.shape[1]
        pairs = zip(vars(self).values(), vars(longer).values(), strict=True)
        return Projected(*(np.concatenate([own, later[:, months:]], axis=1) for own, later in pairs))


def project(
    origin: Origin,
    schedule: Schedule,
    group: Integers,
    bought: Batches | None,
    draws: int,
    seed: int,
) -> Projected:
    """Follow the devices in service and in the workshop, and those that are bought.

    Parameters
    ----------
    group : int array, shape (n_lives,)
        The row of the schedule that each life of the origin's model has.
    """
    rng = np.random.default_rng(seed)
    fleets = [_present(origin, schedule, group, draws, rng)]
    if bought is not None:
        for product in np.unique(bought.product):
            fleets.append(_new(origin, bought[bought.product == product], schedule.products.model[product], rng))
    batches = Batches.together([own for _devices, own in fleets])
    devices = Devices.together([own for own, _batches in fleets])
    devices = replace(devices, tag=np.arange(len(devices)), until=schedule.until(batches.joined, batches.enrolled))

    products = schedule.products
    months = schedule.months
    staying = schedule.staying[batches.group]
    cover_ends = batches.joined + products.warranty_days[batches.product]
    since = np.maximum(schedule.edges[:-1], batches.joined[:, None])
    is_covered = np.clip(ratio(cover_ends[:, None] - since, schedule.edges[1:] - since), 0, 1)
    shape = (len(products.model), BANDS, len(months))
    totals = np.zeros((4, *shape))
    for lives, cells, expected in origin.follow(devices, months, rng):
        cell = ((batches.product[lives.tag, None] * BANDS + cells.band) * len(months) + np.arange(len(months))).ravel()
        expected = expected * staying[lives.tag]
        beyond = origin.beyond[cells.model, origin.model.likelihood.terms.device_age(cells)]
        for total, share in zip(totals, (1, is_covered[lives.tag], beyond > 0, beyond), strict=True):
            total += np.bincount(cell, (expected * share).ravel(), total.size).reshape(shape)
    failures, covered = (origin.by_part(total, products.model, months) for total in totals[:2])
    return Projected(failures, covered, *totals[2:].sum(axis=2))


def _present(
    origin: Origin, schedule: Schedule, group: Integers, draws: int, rng: np.random.Generator
) -> tuple[Devices, Batches]:
    """Draw the devices of today, each with its batch."""
    sample = origin.model.likelihood.history
    is_not_back = sample.is_last | (np.roll(sample.start, -1) > origin.day)
    rows = np.flatnonzero(sample.running_at(origin.day) | (origin.model.failed & is_not_back))
    rows = rows[np.lexsort((sample.start[rows], sample.kind[rows], sample.unit[rows]))]
    enough = max(round(_DRAWS_OF_A_DEVICE * origin.scale * sample.weight[rows].sum()), _LEAST_DRAWS)
    devices = origin.in_service(rows, min(draws, enough), rng)
    life = devices.tag
    enrolled = sample.enrolled if schedule.plans.has_rules else sample.joined
    return devices, Batches(devices.model, devices.weight, sample.joined[life] - 0.5, enrolled[life] - 0.5, group[life])


def _new(origin: Origin, bought: Batches, model: int, rng: np.random.Generator) -> tuple[Devices, Batches]:
    """Draw the new devices of one product, each with its batch. They are like all that its model has had."""
    splits = -(-_LEAST_BATCHES // len(bought.devices))
    bought = bought[np.repeat(np.arange(len(bought.devices)), splits)]
    earlier = _deliveries(origin.model.likelihood.history, model)
    # At even steps through the units, but not in order of time.
    like = earlier[(np.arange(len(bought.devices)) * GOLDEN_RATIO % 1 * len(earlier)).astype(np.intp)]
    devices = origin.delivered(like, bought.joined, bought.devices / splits, _DRAWS_OF_A_PRODUCT, rng)
    return devices, bought[devices.tag]


def _deliveries(sample: History, model: int) -> Integers:
    """Return the first lives of a model's devices in order of unit, or of any model's if none was sampled."""
    rows = np.flatnonzero(((sample.model == model) | ~np.any(sample.model == model)) & sample.is_first)
    return rows[np.argsort(sample.unit[rows], kind="stable")]
