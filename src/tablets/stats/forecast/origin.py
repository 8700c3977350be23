"""The fleet model as it stood at one origin, with each part's season and level, and the fleet projected from there."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from tablets.stats.arrays import Flags, Floats, Integers, ratio, sum_by
from tablets.stats.fleet_model.fit import FleetModel
from tablets.stats.fleet_model.history import KINDS, YEAR
from tablets.stats.fleet_model.projection import Devices, draw_frailties, follow, sample_systematically
from tablets.stats.fleet_model.terms import Cells
from tablets.stats.forecast.part_rates import PartRates
from tablets.stats.forecast.turnover import Turnover

_LEAST_DAYS_AT_AN_AGE = 300  # or beyond it, for a model to have been seen there


class Origin:
    """All that is known when the month `month` begins.

    Parameters
    ----------
    scale
        The devices that each of the model's stands for, where it was fitted to a sample.
    observed : array, shape (n_parts, n_models, BANDS, n_months)
        The failures of the whole fleet.
    """

    def __init__(self, month: int, model: FleetModel, scale: int, observed: Floats) -> None:
        self.month = month
        self.model = model
        self.scale = scale
        likelihood = model.likelihood
        self.calendar = likelihood.calendar
        self.day = int(self.calendar.edges[month])
        self.turnover = Turnover.before(likelihood.history, self.day)

        cells = likelihood.cells
        usual = scale * model.days_at_risk * model.hazard / model.ratios["month"][cells.month]
        expected = sum_by((cells.model, cells.band, cells.month), observed.shape[1:], usual)
        self.rates = PartRates((observed * model.is_seen)[..., :month], expected[..., :month])
        self._factor = self.rates.factor

        sizes = likelihood.terms.sizes
        days = sum_by((cells.model, likelihood.terms.device_age(cells)), (sizes.models, sizes.ages), model.days_at_risk)
        ages_seen = (np.cumsum(days[:, ::-1], axis=1) >= _LEAST_DAYS_AT_AN_AGE).sum(axis=1, keepdims=True)
        # By model and device's age: how far it is beyond the oldest seen, in log age.
        self.beyond = np.maximum(np.log1p(np.arange(sizes.ages)) - np.log(np.maximum(ages_seen, 1)), 0)

    def in_the_long_run(self) -> "Origin":
        """Return the origin without the recent levels, and with a new device for each that does not come back."""
        usual = copy(self)
        usual._factor = self.rates.long_run_factor
        usual.turnover = replace(self.turnover, substituted=1 - self.turnover.back_by[-1])
        return usual

    def at_the_rates_of(self, earlier: "Origin") -> "Origin":
        """Return this origin's devices, with the hazards that were estimated at an earlier one."""
        mixed = copy(self)
        mixed.model = self.model.moved_to(earlier.model.parameters)
        mixed._factor = earlier._factor
        return mixed

    def hazard(self, cells: Cells) -> Floats:
        """Evaluate the daily hazard of all parts together, at a frailty of 1."""
        return self._hazard_with(self._factor.sum(axis=0), cells)

    def _hazard_with(self, factor: Floats, cells: Cells) -> Floats:
        usual = self.model.likelihood.terms.hazard(self.model.ratios, cells)
        return usual * factor[cells.model, cells.band, cells.month % YEAR]

    def by_part(self, failures: Floats, model: Integers, months: Integers) -> Floats:
        """Share the failures of groups of devices among the parts, given each group's model.

        Their shape is (n_groups, BANDS, n_months), and that of the result is (n_groups, n_months, n_parts).
        """
        shares = ratio(self._factor, self._factor.sum(axis=0))[:, model][..., months % YEAR]
        return np.einsum("pgyt,gyt->gtp", shares, failures)

    def in_service(self, rows: Integers, draws: int, rng: np.random.Generator) -> Devices:
        """Draw devices that stand for those lives of the model, with their frailties. Each one's tag is its life.

        A life that has ended is of a device in the workshop, which is given the day on which it comes back. Devices are
        drawn in proportion to their hazard, so that a small, bad lot has enough of them.
        """
        model = self.model
        history = model.likelihood.history
        posterior = model.posterior
        holding = model.likelihood.holding[rows]
        is_out = model.failed[rows]
        back_by = self.turnover.back_by
        back_by_now = back_by[np.clip(self.day - history.end[rows], 0, len(back_by) - 1)]
        comes_back = (1 - model.frailty.unreported) * ratio(back_by[-1] - back_by_now, 1 - back_by_now)
        is_at_risk = np.where(is_out[:, None], comes_back[:, None], posterior.reporting[holding])
        weight = (self.scale * history.weight[rows])[:, None] * posterior.chance[holding] * is_at_risk

        devices = self._devices_of(rows)
        return_day = history.end[rows] + self.turnover.wait(
            rng.uniform(np.minimum(back_by_now, back_by[-1]), back_by[-1])
        )
        devices = replace(
            devices,
            kind=np.minimum(devices.kind + is_out, KINDS - 1),
            start=np.where(is_out, return_day - 0.5, devices.start),
            since=np.where(is_out, return_day - 0.5, self.day),
        )
        scale_of_w = posterior.variance / posterior.of_all[holding]
        return self._drawn(devices, weight, posterior.shape[holding], scale_of_w, draws, rng)

    def delivered(self, like: Integers, day: Floats, number: Floats, draws: int, rng: np.random.Generator) -> Devices:
        """Draw devices for batches of new ones, each of the model and unit of a life. Their tag is the batch.

        Parameters
        ----------
        like, day, number : array, shape (n_batches,)
            That life, the moment of delivery, and how many are delivered.
        """
        new = np.zeros(len(day), dtype=np.intp)
        devices = replace(
            self._devices_of(like), tag=np.arange(len(day)), kind=new, repaired_for=new, born=day, start=day, since=day
        )
        variance = self.model.posterior.variance
        _z, chance = self.model.frailty.nodes(self.model.likelihood.has_holders)
        weight = np.outer(number, chance) * (1 - self.model.frailty.unreported)
        return self._drawn(devices, weight, np.full(len(day), 1 / variance), np.full_like(weight, variance), draws, rng)

    def _devices_of(self, rows: Integers) -> Devices:
        history = self.model.likelihood.history
        ones = np.ones(len(rows))
        return Devices(
            tag=rows,
            weight=ones,
            model=history.model[rows],
            unit=history.unit[rows],
            kind=history.kind[rows],
            repaired_for=history.repaired_for[rows],
            born=history.born[rows] - 0.5,
            start=history.start[rows] - 0.5,
            since=history.entry[rows],
            until=np.inf * ones,
            holder_risk=ones,
            device_risk=ones,
        )

    def _drawn(
        self, devices: Devices, weight: Floats, shape: Floats, scale: Floats, draws: int, rng: np.random.Generator
    ) -> Devices:
        """Draw from devices by values of z, given the `weight` of each pair and the gamma law of w in it."""
        z = self.model.posterior.z
        hazard = self.hazard(devices.cells(self.calendar, self.month + np.arange(0, YEAR, 4))).mean(axis=1)
        mean_w = shape[:, None] * scale
        size = weight * z * mean_w * hazard[:, None]
        if not size.any():
            return devices[:0]
        # In order of z first, or else rows of equal size would all be drawn at the same value of it.
        chosen, factor = sample_systematically(size.T.ravel(), draws)
        node, row = np.divmod(chosen, len(devices))
        # A device that is drawn in proportion to w has a gamma law of one more in shape.
        w = rng.gamma(shape[row] + 1, scale[row, node])
        return replace(
            devices[row], weight=weight[row, node] * factor * mean_w[row, node] / w, holder_risk=z[node], device_risk=w
        )

    def first_failures(self, devices: Devices, months: Integers, is_counted: Flags) -> Floats:
        """Return each device's expected first failure of the parts that count: shape (n_devices, n_months).

        `is_counted` has the shape (n_models, n_parts).
        """
        factor = np.einsum("mp,pmyt->myt", is_counted, self._factor)
        _devices, _cells, expected = next(follow(devices, self.calendar, months, partial(self._hazard_with, factor)))
        return expected

    def follow(
        self, devices: Devices, months: Integers, rng: np.random.Generator
    ) -> Iterator[tuple[Devices, Cells, Floats]]:
        """Follow devices through their repairs and substitutes, as the fleet has been run."""
        turnover = self.turnover
        repaired = turnover.back_by[-1]
        goes_on = turnover.goes_on

        def next_lives(failed: Devices, day: Floats, drawn: Floats) -> Devices:
            outcome = drawn[:, 0] * goes_on
            is_replaced = outcome > repaired
            wait = np.where(is_replaced, 0, turnover.wait(outcome))
            new_risk = draw_frailties(self.model.frailty.device_variance, drawn[:, 1])
            weight = failed.weight * min(goes_on, 1) * (1 - self.model.frailty.unreported)
            return replace(failed.restarted(day + wait, is_replaced, new_risk), weight=weight)

        def uniforms(_life: int) -> Floats:
            return rng.random((len(devices), 4))

        return follow(devices, self.calendar, months, self.hazard, next_lives if goes_on else None, uniforms)
