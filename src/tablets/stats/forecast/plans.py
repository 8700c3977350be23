"""The devices that will be in service under some plans: those of today that stay, and those that are bought."""

from dataclasses import dataclass

import numpy as np

from tablets.stats.arrays import Flags, Floats, Integers
from tablets.stats.cox.data import distinct_combinations
from tablets.stats.exposure import FixedFactor, Lives, TimeScale, exposure
from tablets.stats.fleet_model.history import Calendar, History
from tablets.stats.forecast.leaving import Leaving

_NOON = 0.5  # of the first day to come


@dataclass(frozen=True)
class Products:
    """The fleet's models, each under its own code, and then the offers. Both arrays have the shape (n_products,)."""

    model: Integers  # that it fails like
    warranty_days: Floats


@dataclass(frozen=True)
class Delivery:
    """A planned delivery, spread evenly over `days` from `day` on."""

    day: float
    days: int
    devices: float
    product: int


@dataclass(frozen=True)
class Exchange:
    """A planned exchange of `share` of the devices, evenly over `days` from `day` on. None is any model or cohort."""

    day: int
    days: int
    share: float
    model: int | None = None
    cohort: int | None = None

    def calls(self, model: Integers, cohort: Integers) -> Flags:
        """Mark the models and cohorts that it calls in."""
        return ((model == self.model) | (self.model is None)) & ((cohort == self.cohort) | (self.cohort is None))

    def share_done(self, by_day: Floats) -> Floats:
        """Compute the share of it that is carried out by the end of each day."""
        return np.clip((by_day - self.day + 1) / self.days, 0, 1)


@dataclass(frozen=True)
class Plans:
    """What is planned for after the study's end. The two rules are in months."""

    deliveries: tuple[Delivery, ...] = ()
    exchanges: tuple[Exchange, ...] = ()
    leave_after: float = np.inf  # since the holder's first device
    exchange_at: float = np.inf  # since the delivery of the device, or of the one that it is a substitute for
    exchange_for: int | None = None  # a product; without one, another of the same

    @property
    def has_rules(self) -> bool:
        """Tell whether devices leave at some age."""
        return min(self.leave_after, self.exchange_at) < np.inf


@dataclass(frozen=True)
class Batches:
    """Devices that are alike in all that a plan looks at. Every field has the shape (n_batches,)."""

    product: Integers
    devices: Floats
    joined: Floats  # the moment of their delivery
    enrolled: Floats  # and that of their holders' first one
    group: Integers  # their row of `Schedule.staying`

    def __getitem__(self, rows: Integers | Flags | slice) -> "Batches":
        return Batches(*(column[rows] for column in vars(self).values()))

    @classmethod
    def together(cls, batches: list["Batches"]) -> "Batches":
        """Put several sets of batches one after another."""
        return cls(*map(np.concatenate, zip(*(vars(own).values() for own in batches), strict=True)))

    @classmethod
    def in_service(cls, history: History, group: Integers, day: int = 0) -> "Batches":
        """Gather the devices that are in service on that day, given each life's group."""
        rows = np.flatnonzero(history.running_at(day))
        joined = history.joined[rows]
        enrolled = history.enrolled[rows]
        example, batch = distinct_combinations([group[rows], -joined, -enrolled]) if len(rows) else (rows, rows)
        devices = np.bincount(batch, history.weight[rows])
        chosen = rows[example]
        return cls(history.model[chosen], devices, joined[example] - 0.5, enrolled[example] - 0.5, group[chosen])


class Schedule:
    """Who is in service in each of some months. Without plans, it is a backtest, and is told of the past exchanges.

    Attributes
    ----------
    staying : array, shape (n_groups, n_months)
        The chance of not having left, other than by the two rules, on average over each month. The groups are those of
        `leaving`, and then, if anything is bought, one for each model and coming month of delivery.
    """

    def __init__(
        self, calendar: Calendar, months: Integers, leaving: Leaving, products: Products, plans: Plans | None
    ) -> None:
        self.months = months
        self.products = products
        self.plans = plans or Plans()
        self.edges = calendar.edges[months[0] :][: len(months) + 1]
        self._calendar = calendar
        self._present_groups = len(leaving.model)

        stays = 1 - leaving.chances(months[0], leaving.model, leaving.joined, months)
        if plans is None:
            stays *= 1 - leaving.exchange_chance[:, months]
        self.staying = _by_mid_month(stays)
        within_months = np.linspace(self.edges[:-1], self.edges[1:], 21)[1::2]
        for exchange in self.plans.exchanges:
            done = exchange.share_done(within_months).mean(axis=0)
            self.staying[exchange.calls(leaving.model, leaving.cohort)] *= 1 - exchange.share * done
        if self.plans.deliveries or self.plans.exchange_at < np.inf:
            model, month = np.indices((products.model.max() + 1, len(months))).reshape(2, -1)
            of_new = _by_mid_month(1 - leaving.chances(months[0], model, months[month], months))
            self.staying = np.vstack([self.staying, of_new])

    def until(self, joined: Floats, enrolled: Floats) -> Floats:
        """Find the moment at which a device is exchanged for its age, or leaves with its holder."""
        return np.minimum(self._due(joined), self._calendar.after(enrolled, self.plans.leave_after))

    def purchases(self, present: Batches) -> Batches:
        """List the planned deliveries, and the devices that are given in exchange for those, and for the `present`."""
        bought = []
        for plan in self.plans.deliveries:
            day = plan.day - 1 + _NOON + np.arange(plan.days)
            bought.append(
                self._new(np.full(plan.days, plan.product), np.full(plan.days, plan.devices / plan.days), day, day)
            )
        latest = Batches.together([present, *bought])
        while len(latest.devices):
            latest = self._exchanged(latest)
            bought.append(latest)
        return Batches.together([present[:0], *bought])

    def device_days(self, batches: Batches) -> Floats:
        """Count the days in service of each month."""
        entry = np.maximum(batches.joined, self.edges[0])
        exit_ = np.clip(self.until(batches.joined, batches.enrolled), entry, self.edges[-1])
        by = (FixedFactor(batches.group, len(self.staying)), TimeScale(self.edges))
        return (exposure(Lives(entry, exit_, weight=batches.devices), by).time * self.staying).sum(axis=0)

    def _due(self, joined: Floats) -> Floats:
        """A device that is already past the age is exchanged at once."""
        return np.maximum(self._calendar.after(joined, self.plans.exchange_at), _NOON)

    def _exchanged(self, old: Batches) -> Batches:
        due = self._due(old.joined)
        # A holder who leaves on the very day gets none.
        is_exchanged = due + 1 < np.minimum(
            self._calendar.after(old.enrolled, self.plans.leave_after), self.edges[-1] + 1
        )
        old = old[is_exchanged]
        due = due[is_exchanged]
        still_held = self.staying[old.group, self._calendar.month_of(due) - self.months[0]]
        product = old.product if self.plans.exchange_for is None else np.full(len(due), self.plans.exchange_for)
        return self._new(product, old.devices * still_held, due, old.enrolled)

    def _new(self, product: Integers, devices: Floats, day: Floats, enrolled: Floats) -> Batches:
        month = self._calendar.month_of(day) - self.months[0]
        group = self._present_groups + self.products.model[product] * len(self.months) + month
        return Batches(product, devices, day, enrolled, group)[(month < len(self.months)) & (devices > 0)]


def _by_mid_month(stays: Floats) -> Floats:
    """Turn the chances of staying through each month into those of being there in its middle."""
    by_its_start = np.cumprod(np.column_stack([np.ones(len(stays)), stays[:, :-1]]), axis=1)
    return by_its_start * (1 + stays) / 2
