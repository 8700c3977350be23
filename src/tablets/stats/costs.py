"""The cost of keeping a holder equipped for a year, by model, and the age at which keeping a device stops paying.

For a device that is bought at the price P and exchanged after T months,

    C(T) = [P + Σ v(a) c(a) h(a)] / [Σ v(a) / 12],   over the months of age a < T.

h is the month's repairs, c what their owner pays for one, and v the discount factor. Both h and c are by part.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tablets.stats.arrays import Flags, Floats, ratio
from tablets.stats.clustered import ClusteredError
from tablets.stats.fleet_model.history import YEAR
from tablets.stats.forecast.life_cycle import MONTH, LifeCycle

# Beyond the ages seen, the repairs are taken to lie between this share of their last year's, and that doubling yearly.
_LEAST_CONTINUATION = 0.8
_MOST_GROWTH = 2.0


@dataclass(frozen=True)
class Tariff:
    """What a product costs its owner. The arrays are by part."""

    device: float
    repair: Floats
    devices_in_a_repair: Floats  # how many times its cost holds the price of a device
    is_covered: Flags
    warranty_days: float

    @classmethod
    def of_counting(cls, parts: int) -> "Tariff":
        """Return the tariff under which the cost is the number of repairs."""
        return cls(0.0, np.ones(parts), np.zeros(parts), np.zeros(parts, dtype=bool), 0)


@dataclass(frozen=True)
class Sum:
    """A constant plus Σ weights · repairs over the ages that a model has been seen at."""

    cycle: LifeCycle
    constant: float
    weights: Floats  # shape (n_parts, seen)

    @property
    def value(self) -> float:
        """Give the estimate."""
        return self.constant + float(np.vdot(self.weights, self.cycle.repairs[:, : self.cycle.seen]))

    @property
    def margin(self) -> float:
        """Give half the width of its 95% interval."""
        independent = np.sqrt(self.cycle.poisson_variance(self.weights))
        size = self.cycle.at_risk.sum(axis=1)
        return ClusteredError.from_influence(self.cycle.influence(self.weights), size, at_least=independent).margin

    def is_clearly_over(self, other: "Sum") -> bool:
        """Tell whether the 95% interval of the difference is above zero. The two may share devices, or schools."""
        if self.cycle is other.cycle:
            difference = Sum(self.cycle, self.constant - other.constant, self.weights - other.weights)
            return difference.value > difference.margin
        influence = self.cycle.influence(self.weights) - other.cycle.influence(other.weights)
        independent = np.sqrt(sum(own.cycle.poisson_variance(own.weights) for own in (self, other)))
        size = sum(own.cycle.at_risk.sum(axis=1) / own.cycle.at_risk.sum() for own in (self, other))
        error = ClusteredError.from_influence(influence, np.asarray(size), at_least=independent)
        return self.value - other.value > error.margin


class YearlyCost:
    """C(T) of one product, for a horizon of so many `months`, at a yearly `discount` rate."""

    def __init__(self, cycle: LifeCycle, tariff: Tariff, discount: float, months: int) -> None:
        self.cycle = cycle
        self.tariff = tariff
        self.months = months
        age = np.arange(cycle.repairs.shape[1])
        discounted = (1 + discount) ** -((age + 1 / 2) / YEAR)
        self._years = np.cumsum(discounted) / YEAR
        under_warranty = np.outer(tariff.is_covered, np.clip(tariff.warranty_days / MONTH - age, 0, 1))
        self._owners = discounted * (1 - under_warranty)
        self._weights = self._owners * tariff.repair[:, None]
        self.by_age = (tariff.device + np.cumsum((self._weights * cycle.repairs).sum(axis=0))) / self._years

    @property
    def is_extrapolated(self) -> bool:
        """Tell whether the horizon goes beyond the ages seen."""
        return self.months > self.cycle.seen

    @property
    def purchase(self) -> float:
        """Give the part of the cost that is the device's price."""
        return self.tariff.device / self._years[self.months - 1]

    @cached_property
    def estimate(self) -> float:
        """Give C at the horizon. Beyond the ages seen it is the fleet model's, kept between the two `ends`."""
        low, high = (end.value for end in self.ends)
        return float(np.clip(self.by_age[self.months - 1], low, high))

    @cached_property
    def ends(self) -> tuple[Sum, Sum]:
        """Give C at the horizon under the least and the greatest continuation. At ages seen they are the same."""
        seen = self.cycle.seen
        if not self.is_extrapolated:
            return self.up_to(self.months), self.up_to(self.months)
        years_after_the_last = (np.arange(seen, self.months) + 1 / 2 - (seen - YEAR / 2)) / YEAR
        low = self._continued(np.full(self.months - seen, _LEAST_CONTINUATION))
        return low, self._continued(_MOST_GROWTH**years_after_the_last)

    @property
    def band(self) -> tuple[float, float]:
        """Give the two ends, each widened by its sampling error."""
        low, high = self.ends
        return max(low.value - low.margin, self.purchase), high.value + high.margin

    def up_to(self, months: int) -> Sum:
        """Return C at an age that has been seen."""
        weights = self._weights[:, : self.cycle.seen] * (np.arange(self.cycle.seen) < months)
        years = self._years[months - 1]
        return Sum(self.cycle, self.tariff.device / years, weights / years)

    def _continued(self, times_the_last_year: Floats) -> Sum:
        seen = self.cycle.seen
        weights = self._weights[:, :seen].copy()
        weights[:, -YEAR:] += (self._weights[:, seen : self.months] @ times_the_last_year)[:, None] / YEAR
        years = self._years[self.months - 1]
        return Sum(self.cycle, self.tariff.device / years, weights / years)

    def is_clearly_dearer(self, other: "YearlyCost") -> bool:
        """Tell whether it costs more, beyond sampling error, under both continuations."""
        return all(own.is_clearly_over(theirs) for own, theirs in zip(self.ends, other.ends, strict=True))

    def price_for(self, cost: float) -> float:
        """Find the price at which C would be `cost`. The substitutes that the owner pays for are bought at it too."""
        substitutes = self.tariff.devices_in_a_repair @ (self._owners * self.cycle.repairs)[:, : self.months].sum(
            axis=1
        )
        return self.tariff.device + (cost - self.estimate) * self._years[self.months - 1] / (1 + substitutes)

    def best_age(self) -> int | None:
        """Find the months at which C is least, if it has clearly risen since.

        The rise is judged over whole years, so that a season of many repairs does not pass for one.
        """
        seen = self.cycle.seen
        costs = self.by_age[:seen]
        earlier = np.arange(seen - YEAR, 0, -YEAR)
        if len(earlier) and self.up_to(seen).is_clearly_over(self.up_to(earlier[costs[earlier - 1].argmin()])):
            return int(costs.argmin()) + 1
        return None

    def tipping_rate(self) -> float:
        """Compute the repairs a year above which one more year costs more than C, at the oldest age seen.

        They are taken in the last year's mix of parts, and without a warranty.
        """
        last_year = self.cycle.last_year
        mean_cost = ratio(last_year @ self.tariff.repair, last_year.sum())
        return float(ratio(self.up_to(self.cycle.seen).value, mean_cost, np.nan))
