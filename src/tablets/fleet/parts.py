"""Which parts the fleet's repairs take, and what a repair of each cause costs with them."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from tablets.config.decisions import Prices
from tablets.config.study import MINOR
from tablets.fleet.prices import costs_by_cause, price_of
from tablets.fleet.service import day_of, last_day_of
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.records import SUBSTITUTE
from tablets.records.spelling import natural_key
from tablets.records.units import DAYS_PER_YEAR
from tablets.stats.arrays import Floats, Integers, ratio, sum_by
from tablets.study.factors import Factor
from tablets.study.population import Population

# Multiples of it, less their whole part, fill the interval from 0 to 1 more evenly than random numbers do.
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True)
class Usage:
    """The parts that a repair of each cause takes, on average."""

    parts: list[str]  # the substitutes come last
    in_the_repair: Floats  # causes by parts
    beside_it: Floats  # likewise: the work on devices that nobody held, shared among the repairs that stop a device
    seen: Integers  # of each part, the devices that have taken it, which is what privacy asks about

    @property
    def taken(self) -> Floats:
        """Give all the parts that a repair of each cause takes, of shape (n_causes, n_parts)."""
        return (self.in_the_repair + self.beside_it).round(9)


def usage_of(fleet: Population) -> Usage:
    """Measure the parts that each cause takes on the orders, or else take one part for each cause."""
    if fleet.parts_used is None or not fleet.causes or fleet.kind.own_causes == []:
        return _one_part_a_cause(fleet)
    used = fleet.parts_used.filter(pl.col("part") != MINOR).collect()
    parts = sorted(used["part"].unique(), key=lambda part: (part == SUBSTITUTE, natural_key(part)))
    unheld = len(fleet.causes)
    cause = used["cause"].replace_strict(fleet.causes, range(unheld), default=unheld).to_numpy()
    part = used["part"].replace_strict(parts, range(len(parts)), return_dtype=pl.Int64).to_numpy()
    recent = used["quantity"].to_numpy() * _recency(fleet, used["day"].to_physical().to_numpy())
    quantities = sum_by((cause, part), (unheld + 1, len(parts)), recent)

    known = fleet.lives.select("end", "event", "cause").drop_nulls("cause")
    repairs = np.bincount(fleet.cause_codes(known), _recency(fleet, day_of(known["end"])), unheld)
    stops = np.array([cause not in fleet.kind.minor_parts for cause in fleet.causes])
    devices = dict(used.group_by("part").agg(pl.col("serial").n_unique()).rows())
    return Usage(
        parts,
        in_the_repair=ratio(quantities[:unheld], repairs[:, None]),
        beside_it=np.outer(stops, ratio(quantities[unheld], repairs @ stops)),
        seen=np.array([devices[part] for part in parts]),
    )


def _recency(fleet: Population, day: Integers) -> Floats:
    """Weigh each day, so that a repair counts for half as much with each year that passes."""
    return 0.5 ** ((last_day_of(fleet) - day) / DAYS_PER_YEAR)


def _one_part_a_cause(fleet: Population) -> Usage:
    profile = fleet.profile
    of_causes = [
        (SUBSTITUTE,) if cause in profile.replacing_causes else profile.parts_of.get(cause, (cause,))
        for cause in fleet.causes or [ALL]
    ]
    parts = sorted(dict.fromkeys(part for own in of_causes for part in own), key=lambda part: part == SUBSTITUTE)
    taken = np.array([[part in own for part in parts] for own in of_causes], dtype=float)
    # Within one life every death is another device's.
    dead = fleet.lives.select("life", "event", "cause", "count").filter("event")
    life = dead["life"].cast(pl.Int64).to_numpy()
    deaths = sum_by((life, fleet.cause_codes(dead)), (life.max(initial=0) + 1, len(taken)), dead["count"].to_numpy())
    return Usage(parts, taken, np.zeros_like(taken), seen=(deaths @ taken).max(axis=0).astype(np.intp))


def repair_costs(fleet: Population, usage: Usage, prices: Prices) -> Floats:
    """Return the mean cost of a repair of each cause: its own price and labour, and the other parts that it takes.

    A minor part that has no price adds nothing, and a repair that takes only such parts has no labour either.
    """
    price = np.nan_to_num([price_of(fleet, prices, part) for part in usage.parts])
    costs = costs_by_cause(fleet, prices)
    if fleet.parts_used is None or fleet.kind.own_causes == []:
        return costs
    for number, cause in enumerate(fleet.causes):
        taken = usage.in_the_repair[number]
        if cause in fleet.profile.replacing_causes:
            costs[number] += (taken * price) @ (np.array(usage.parts) != SUBSTITUTE)
        elif cause in fleet.profile.priced_with:
            costs[number] += (taken * price) @ ~np.isin(usage.parts, fleet.profile.priced_with[cause])
        else:
            is_priced = cause not in fleet.kind.minor_parts or not np.isnan(price_of(fleet, prices, cause))
            costs[number] = taken @ price + prices.labour * (1 if is_priced else min(taken @ (price > 0), 1))
    return costs + usage.beside_it @ price


def shared_causes(fleet: Population) -> Integers:
    """Return each spell's cause as `cause_codes` does, with the repairs of unknown part shared out.

    They are dealt, in order of time, in the shares of their model's other repairs, of which the recent count most.
    """
    lives = fleet.lives
    code = fleet.cause_codes(lives)
    is_unknown = (lives["event"] & lives["cause"].is_null()).to_numpy()
    is_a_part = np.array([cause not in fleet.profile.replacing_causes for cause in fleet.causes], dtype=bool)
    if not is_unknown.any() or not is_a_part.any():
        return code
    name = fleet.covariates.model_column
    model = Factor.from_column(fleet.lives[name]).code + 1 if name else np.zeros(lives.height, dtype=np.intp)
    day = day_of(lives["end"])
    known = np.flatnonzero(lives["cause"].is_not_null())
    shape = (model.max() + 1, len(is_a_part))
    repairs = sum_by((model[known], code[known]), shape, _recency(fleet, day[known])) * is_a_part
    for own in np.unique(model[is_unknown]):
        rows = np.flatnonzero(is_unknown & (model == own))
        rows = rows[np.argsort(day[rows], kind="stable")]
        shares = repairs[own] if repairs[own].any() else repairs.sum(axis=0)
        places = (1 / 2 + np.arange(len(rows)) * _GOLDEN_RATIO) % 1
        code[rows] = np.searchsorted(shares.cumsum(), places * shares.sum(), side="right")
    return code
