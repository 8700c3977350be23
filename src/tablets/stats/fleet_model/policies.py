"""The fleet model's projection under each policy of repair or replacement.

One holder is kept supplied from the day of delivery, and *every failure is met at once*: none goes unreported, and none
waits for the workshop. A replacement is of the same unit, with a frailty of its own. The holders, units and times of
year are those of the fleet's own deliveries, and each month of the year has its mean effect.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, islice
from math import isqrt

import numpy as np

from tablets.stats.arrays import Floats, Integers, ratio, sum_by
from tablets.stats.fleet_model.fit import FleetModel
from tablets.stats.fleet_model.frailty import Frailty
from tablets.stats.fleet_model.history import KINDS, YEAR
from tablets.stats.fleet_model.projection import Devices, draw_frailties, follow, sample_systematically
from tablets.stats.fleet_model.terms import Cells

_DEVICES_FOR_THE_ESTIMATE = 2_048
_DEVICES_FOR_AN_ERROR = 128
_LIVES_WITH_OWN_NUMBERS = 32  # the later ones use those numbers again


@dataclass(frozen=True)
class Policy:
    """When a device is replaced, and what it is repaired for until then."""

    replace_at: int | None  # the failure; None is always to repair
    cause: int | None = None  # of every repair; None is the mix of the device's model


class PolicyProjection:
    """Some devices that stand for the fleet's deliveries, to be followed for `horizon` days.

    Every policy and every value of the parameters gets the same quasi-random numbers, so that the differences between
    them have little noise.
    """

    def __init__(self, model: FleetModel, horizon: float, devices: int, seed: int) -> None:
        likelihood = model.likelihood
        history = likelihood.history
        sizes = likelihood.terms.sizes
        self._terms = likelihood.terms
        self._calendar = likelihood.calendar
        numbers = _even_numbers(devices, 2 + 4 * _LIVES_WITH_OWN_NUMBERS, seed)
        self._for_first_device = numbers[:, 0]
        self._for_lives = numbers[:, 2:].reshape(devices, -1, 4)

        usual = model.days_at_risk * model.hazard / model.ratios["month"][likelihood.cells.month]
        self._weight_of_month = np.bincount(likelihood.cells.month, usual, sizes.months)
        repairs = sum_by((history.model, history.repaired_for), (sizes.models, sizes.causes + 1), history.weight)[:, 1:]
        repairs += repairs.sum(axis=0) / repairs.sum()  # for a model that has had none
        self._causes_so_far = np.cumsum(repairs, axis=1) / repairs.sum(axis=1, keepdims=True)

        rows, self._node, weight = _draw_deliveries(model, numbers[:, 1])
        day = _in_the_first_year(model, history.born[rows] - 0.5)
        new = np.zeros(devices, dtype=np.intp)
        self._devices = Devices(
            tag=new,
            weight=weight,
            model=history.model[rows],
            unit=history.unit[rows],
            kind=new,
            repaired_for=new,
            born=day,
            start=day,
            since=day,
            until=day + horizon,
            holder_risk=np.ones(devices),
            device_risk=np.ones(devices),
        )
        first, last = self._calendar.month_of(np.array([day.min(), day.max() + horizon]))
        self._months = np.arange(first, last + 1)

    def failures(self, policies: Sequence[Policy], parameters: Floats) -> list[Floats]:
        """Count each policy's expected failures for one holder, by the number of the life that they end.

        A policy that replaces at the k-th failure has k counts, and the last is of its replacements. One that always
        repairs has KINDS, and the last is of all the later lives.
        """
        frailty = Frailty(*parameters[-4:])
        size = len(self._devices)
        devices = replace(
            self._devices,
            holder_risk=frailty.nodes()[0][self._node],
            device_risk=draw_frailties(frailty.device_variance, self._for_first_device),
        )
        copies = np.tile(np.arange(size), len(policies))
        devices = replace(devices[copies], tag=np.repeat(np.arange(len(policies)), size))
        replace_at = np.array([policy.replace_at or np.inf for policy in policies])
        own_cause = np.array([-1 if policy.cause is None else policy.cause for policy in policies])
        failure_numbers = count(1)

        def next_lives(failed: Devices, day: Floats, drawn: Floats) -> Devices:
            is_replaced = (next(failure_numbers) % replace_at == 0)[failed.tag]
            drawn_cause = (self._causes_so_far[failed.model, :-1] < drawn[:, :1]).sum(axis=1)
            cause = np.where(own_cause[failed.tag] < 0, drawn_cause, own_cause[failed.tag])
            new_risk = draw_frailties(frailty.device_variance, drawn[:, 1])
            return replace(failed, repaired_for=cause + 1).restarted(day, is_replaced, new_risk)

        def uniforms(life: int) -> Floats:
            return self._for_lives[copies, life % _LIVES_WITH_OWN_NUMBERS]

        ratios = self._terms.ratios(parameters[:-4])
        hazard = partial(self._hazard, ratios, self._seasons(ratios["month"]))
        rounds = follow(devices, self._calendar, self._months, hazard, next_lives, uniforms)
        by_round = np.array([np.bincount(own.tag, ends.sum(axis=1), len(policies)) for own, _cells, ends in rounds])
        return [_by_life(own, policy.replace_at) for own, policy in zip(by_round.T, policies, strict=True)]

    def _hazard(self, ratios: dict[str, Floats], seasons: Floats, cells: Cells) -> Floats:
        return self._terms.hazard(ratios, cells) * seasons[cells.month % YEAR]

    def _seasons(self, of_month: Floats) -> Floats:
        """Average the months' ratios by the month of the year. One that was never seen gets the mean of all."""
        weight = self._weight_of_month
        of_year = np.arange(len(weight)) % YEAR
        overall = np.average(of_month, weights=weight)
        return ratio(np.bincount(of_year, weight * of_month, YEAR), np.bincount(of_year, weight, YEAR), overall)


def _even_numbers(points: int, dimensions: int, seed: int) -> Floats:
    """Fill the unit cube with Richtmyer's sequence, i·√prime modulo 1, shifted at random: shape (points, dimensions).

    It does nearly as well here as Sobol's, whose import takes longer than the projection.
    """
    primes = (number for number in count(2) if all(number % divisor for divisor in range(2, isqrt(number) + 1)))
    steps = np.sqrt(list(islice(primes, dimensions)))
    return (np.outer(np.arange(points), steps) + np.random.default_rng(seed).random(dimensions)) % 1


def _by_life(by_round: Floats, replace_at: int | None) -> Floats:
    """Sum a holder's first, second and later failures by the number of the device's life that each ends."""
    earlier = np.arange(len(by_round))
    life = earlier % replace_at if replace_at else np.minimum(earlier, KINDS - 1)
    return np.bincount(life, by_round, replace_at or KINDS)


def _draw_deliveries(model: FleetModel, uniform: Floats) -> tuple[Integers, Integers, Floats]:
    """Draw first lives that are no substitutes', each with a value of z. Return their rows, nodes and weights.

    A pair of a unit and a node is drawn in proportion to its share and to the root of its hazard, since the frail have
    the most failures to place. The weights undo that, and add up to 1.
    """
    history = model.likelihood.history
    delivered = np.flatnonzero(history.begins_a_holding & ~history.is_substitute)
    time_of_year = _in_the_first_year(model, history.born[delivered] - 0.5)
    delivered = delivered[np.lexsort((time_of_year, history.unit[delivered]))]
    in_unit = np.bincount(history.unit[delivered], minlength=model.likelihood.terms.sizes.units)
    days = np.bincount(history.unit, history.exit - history.entry, len(in_unit))
    hazard = ratio(np.bincount(history.unit, model.cumulative_hazard, len(in_unit)), days)

    z, chance = model.frailty.nodes()
    risk = np.outer(hazard + hazard.mean() / 100, z).ravel()
    share = np.outer(in_unit, chance).ravel()
    by_risk = np.argsort(risk)
    chosen, factor = sample_systematically((share * np.sqrt(risk))[by_risk], len(uniform))
    pair = by_risk[chosen]
    unit, node = np.divmod(pair, len(z))
    place = np.cumsum(in_unit)[unit] - 1 - (uniform * in_unit[unit]).astype(np.intp)
    weight = share[pair] * factor
    return delivered[place], node, weight / weight.sum()


def _in_the_first_year(model: FleetModel, day: Floats) -> Floats:
    """Move each moment to the same time of year within the calendar's first twelve months."""
    calendar = model.likelihood.calendar
    months = np.arange(len(calendar.edges))
    return np.interp(np.interp(day, calendar.edges, months) % YEAR, months, calendar.edges)


def projected_failures(
    model: FleetModel, errors: Floats, policies: Sequence[Policy], horizon: float, seed: int
) -> list[Floats]:
    """Project each policy at the fitted parameters, and then at each of their `errors`.

    The estimate follows many devices. An error only moves it, and so needs few.

    Parameters
    ----------
    errors : array, shape (n_draws, n_parameters)

    Returns
    -------
    for each policy, the counts of `PolicyProjection.failures`, of shape (1 + n_draws, n_lives)
    """
    estimates = PolicyProjection(model, horizon, _DEVICES_FOR_THE_ESTIMATE, seed).failures(policies, model.parameters)
    few = PolicyProjection(model, horizon, _DEVICES_FOR_AN_ERROR, seed)
    at_variants = [few.failures(policies, parameters) for parameters in _variants(model, errors)]
    by_policy = map(np.array, zip(*at_variants, strict=True))
    return [estimate * ratio(own, own[0], 1) for estimate, own in zip(estimates, by_policy, strict=True)]


def _variants(model: FleetModel, errors: Floats) -> Floats:
    """Return a centre, and the centre plus each error: shape (1 + n_draws, n_parameters).

    The centre is the estimate, with σ² and φ raised just enough that no error makes them negative. An error of σ is
    applied to σ², on which the results depend smoothly even near zero.
    """
    errors = np.vstack([np.zeros_like(model.parameters), errors])
    variants = model.parameters + errors
    sd = model.frailty.sd
    squared = sd**2 + 2 * sd * errors[:, -4]
    variants[:, -4] = np.sqrt(squared - min(squared.min(), 0))
    variants[:, -2] -= min(variants[:, -2].min(), 0)
    return variants
