"""Draws of the deaths to come, and what they ask of a store."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tablets.stats.arrays import Floats, Integers, ratio
from tablets.stats.fleet_model.history import History

DRAWS = 4_000
_BOUNDS = (0.05, 0.95)
_RECENT_DAYS = 730
_DAYS_TO_COME_BACK = 90


@dataclass(frozen=True)
class Band:
    """A mean with its 90% interval."""

    expected: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def from_draws(cls, expected: Floats, draws: Floats) -> Self:
        """Take the 5% and 95% quantiles of the draws, along their first axis."""
        lower, upper = np.quantile(draws, _BOUNDS, axis=0, method="inverted_cdf")
        return cls(expected, lower.astype(float), upper.astype(float))


@dataclass(frozen=True)
class Period:
    """The failures between two days, by product and cause. A product is a model of the fleet, or an offer."""

    expected: Floats  # products by causes
    means: Floats  # draws by products by causes: what the counts are Poisson around
    within_warranty: Floats  # products by causes: the share that comes before a device's warranty ends
    most: float

    def draw(self, rng: np.random.Generator) -> Integers:
        """Draw the failures: shape (n_draws, n_products, n_causes)."""
        return draw_deaths(rng, self.means, self.most)


@dataclass(frozen=True)
class Demand:
    """The predictive distribution of the deaths, by product, month and cause."""

    by_product: Floats  # expected: products by months by causes
    within_warranty: Floats  # those of them that come before a device's warranty ends
    means: Floats  # of all the products, as draws by months by causes: what the counts are Poisson around
    edges: Floats  # of the months, in days from the origin
    most: float = np.inf  # the deaths that there can be in all

    @property
    def expected(self) -> Floats:
        """Sum the expected deaths by month and cause."""
        return self.by_product.sum(axis=0)

    def first(self, months: int) -> "Demand":
        """Keep the first so many months."""
        by_month = (own[:, :months] for own in (self.by_product, self.within_warranty, self.means))
        by_product, within_warranty, means = by_month
        return Demand(by_product, within_warranty, means, self.edges[: months + 1], self.most)

    def between(self, after_day: float, last_day: float) -> Period:
        """Pool the days after the first of those and up to the second."""
        share = shares_of_months(self.edges, after_day, last_day)
        expected = np.einsum("m,pmc->pc", share, self.by_product)
        of_products = share[:, None] * ratio(self.by_product, self.expected)
        means = np.einsum("dmc,pmc->dpc", self.means, of_products, optimize=True)
        within_warranty = ratio(np.einsum("m,pmc->pc", share, self.within_warranty), expected)
        return Period(expected, means, np.minimum(within_warranty, 1), self.most)

    def draw(self, rng: np.random.Generator) -> Integers:
        """Draw the deaths: shape (n_draws, n_months, n_causes)."""
        return draw_deaths(rng, self.means, self.most)

    def deaths(self, rng: np.random.Generator) -> Band:
        """Summarise the deaths by month and cause.

        The last month is all of them together, and likewise the last cause.
        """
        return Band.from_draws(with_totals(self.expected), with_totals(self.draw(rng)))


def shares_of_months(edges: Floats, after_day: float, last_day: float) -> Floats:
    """Compute the share of each month that lies after the first of those days and up to the second."""
    return np.diff(np.clip(edges, after_day, last_day)) / np.diff(edges)


def draw_deaths(rng: np.random.Generator, means: Floats, most: float) -> Integers:
    """Draw Poisson counts, which in each draw stop once they add up to `most`."""
    so_far = np.minimum(rng.poisson(means).reshape(len(means), -1).cumsum(axis=1), most)
    return np.diff(so_far, prepend=0).reshape(means.shape).astype(np.intp)


def draw_parts(rng: np.random.Generator, repairs: Integers, taken: Floats) -> Floats:
    """Draw the parts that repairs take, given their counts by cause and the mean `taken` by one: causes by parts.

    A repair takes the whole part of that mean for sure, and the rest as a Poisson count.
    """
    for_sure = np.floor(taken)
    return repairs @ for_sure + rng.poisson(repairs @ (taken - for_sure))


def share_out(rng: np.random.Generator, means: Floats, expected: Floats, known: Floats) -> Floats:
    """Share the draws of each month's mean among the causes.

    A cause's share is as uncertain as its `known` deaths leave it.
    """
    shares = ratio(expected, expected.sum(axis=1, keepdims=True))
    if expected.shape[1] > 1:
        shape = known + 1 / 2
        shares = shares * rng.gamma(shape, 1 / shape, (len(means), 1, len(known)))
        shares = ratio(shares, shares.sum(axis=2, keepdims=True))
    return means[:, :, None] * shares


def with_totals(counts: Floats | Integers) -> Floats:
    """Append the totals along each of the last two axes, as R's `addmargins`."""
    counts = np.concatenate([counts, counts.sum(axis=-2, keepdims=True)], axis=-2)
    return np.concatenate([counts, counts.sum(axis=-1, keepdims=True)], axis=-1).astype(float)


def least_stock(demand: Floats, service_level: float) -> Floats:
    """Find the least S with P(demand ≤ S) ≥ the service level, from draws along the first axis."""
    return np.quantile(demand, service_level, axis=0, method="inverted_cdf")


def days_under_repair(history: History, causes: int) -> Floats:
    """Estimate by cause the mean days from a death to the device's next life.

    One that never comes back counts for none.

    They are of the deaths from two years to three months ago, which have had time to come back; or else of all.
    """
    dead = np.flatnonzero(history.event)
    is_settled = (history.end[dead] > -_RECENT_DAYS) & (history.end[dead] <= -_DAYS_TO_COME_BACK)
    dead = dead[is_settled] if is_settled.any() else dead
    next_start = history.start[np.minimum(dead + 1, len(history.start) - 1)]
    out = np.where(history.is_last[dead], 0, np.maximum(next_start - history.end[dead], 0))
    cause = history.cause[dead]
    weight = history.weight[dead]
    of_all = float(np.average(out, weights=weight))
    return ratio(np.bincount(cause, out * weight, causes), np.bincount(cause, weight, causes), of_all)


def in_workshop(demand: Demand, days_per_death: Floats, within_days: float) -> tuple[float, Floats]:
    """Estimate the mean number under repair in the busiest month that begins within those days, with its draws.

    By Little's law it is the deaths a day times the days that each is out. Given that mean, the number on any one day
    is Poisson, whatever the law of the repair times (Palm's theorem).
    """
    days = np.diff(demand.edges)
    out = demand.expected @ days_per_death / days
    busiest = int(out[demand.edges[:-1] < within_days].argmax())
    return float(out[busiest]), demand.means[:, busiest] @ days_per_death / days[busiest]
