"""Whether more than a given share of a lot has failed within so many days of delivery, or is going to."""

from dataclasses import replace

import numpy as np
from scipy.special import betaincinv

from tablets.stats.arrays import Flags, Floats, Integers, ratio, sum_by
from tablets.stats.forecast.demand import Band
from tablets.stats.forecast.rolling import Rolling
from tablets.stats.inference import SIGNIFICANCE

_WELL_OBSERVED = 30  # devices that have reached an age, or else a tenth of all
_DEVICES_FOLLOWED = 20_000
_DRAWS = 1_000


class ContractTerm:
    """The chance of a covered failure before a contract's term ends, for the devices that have had none.

    Parameters
    ----------
    is_running : bool array, shape (n_devices,)
        The devices that are in service, within their term and without such a failure.
    is_covered : bool array, shape (n_models, n_parts)
    days
        The term, from a device's delivery.
    """

    def __init__(self, rolling: Rolling, is_running: Flags, is_covered: Flags, days: float, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        origin = rolling.now
        model = origin.model
        sample = model.likelihood.history
        self._sampled = sample.device
        self._observed = sample.weight * (model.failed & is_covered[sample.model, sample.cause])
        by_model = sum_by((sample.model,), (model.likelihood.terms.sizes.models,), self._observed)
        covered_share = ratio(
            by_model + 1 / 2, np.bincount(sample.model, sample.weight * model.failed, len(by_model)) + 1 / 2
        )
        self._expected = model.risk * model.cumulative_hazard * covered_share[sample.model]

        self.knows_the_seasons = rolling.knows_the_seasons
        ages = np.sort((sample.exit - sample.born)[sample.is_last])
        self.is_extrapolated = bool(days > ages[-max(min(_WELL_OBSERVED, len(ages) // 10), 1)] + 1)
        rows = np.flatnonzero(sample.running_at(0) & is_running[sample.device])
        self._running = sample.weight * np.isin(np.arange(len(sample.weight)), rows)
        self._to_come = np.zeros(len(sample.weight))
        self._common_error = np.ones(_DRAWS)
        if not len(rows):
            return

        months = origin.month + np.arange(min(int(days // 28) + 1, len(origin.calendar.edges) - origin.month - 1))
        devices = origin.in_service(rows, _DEVICES_FOLLOWED, self._rng)
        devices = replace(devices, until=devices.born + days)
        failures = origin.first_failures(devices, months, is_covered)
        self._to_come = np.bincount(devices.tag, failures.sum(axis=1), len(sample.weight)) / origin.scale
        # The level, the seasons and the months' own noise are as uncertain as in the forecast of the whole fleet.
        forecast = rolling.forecast(len(months))
        means = rolling.draw_means(forecast, len(months), self._rng, _DRAWS).sum(axis=2)
        by_month = failures.sum(axis=0)
        self._common_error = ratio(means, forecast.expected.deaths, 1.0) @ ratio(by_month, by_month.sum())

    def further_failures(self, lot: Integers, running: Floats) -> Band:
        """Project the failures of each lot's `running` devices. `lot` numbers each device's from zero, or is -1.

        A lot's hazard is ρ times the model's, and ρ is gamma(O + 1, E + 1) given its covered failures so far. If the
        model gives its devices the mean chance p, each then fails with the chance 1 − (1 − p)^ρ.
        """

        def by_lot(values: Floats) -> Floats:
            return np.bincount(lot[self._sampled] + 1, values, len(running) + 1)[1:]

        of_the_fleet = float(ratio(self._to_come.sum(), self._running.sum()))
        chance = np.minimum(ratio(by_lot(self._to_come), by_lot(self._running), of_the_fleet), 1)
        lots_ratio = self._rng.gamma(
            by_lot(self._observed) + 1, 1 / (by_lot(self._expected) + 1), (_DRAWS, len(running))
        )
        chances = 1 - (1 - chance) ** (lots_ratio * self._common_error[:, None])
        return Band.from_draws(
            running * chances.mean(axis=0), self._rng.binomial(np.rint(running).astype(np.intp), chances)
        )


def lower_limits_of_shares(failed: Floats, devices: Floats) -> Floats:
    """Return each lot's lower limit of the chance that a device fails: the α quantile of beta(O, n - O + 1).

    It is Clopper and Pearson's, with α = 0.05 / lots, so that the limits hold for all the lots together.

    Parameters
    ----------
    failed, devices : array, shape (n_lots,)
    """
    tail = SIGNIFICANCE / max(len(failed), 1)
    return np.where(failed > 0, betaincinv(np.maximum(failed, 1), devices - failed + 1, tail), 0.0)
