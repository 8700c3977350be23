"""Harrell's concordance, with its infinitesimal-jackknife standard error."""

import numpy as np
from numpy.typing import NDArray

from tablets.stats.arrays import Integers, sum_before
from tablets.stats.cox.data import compact
from tablets.stats.cox.fit import CoxFit
from tablets.stats.curves import Estimate

# Two weights ride in one complex number, which halves the passes over the items.
Pairs = NDArray[np.complex128]


def concordance(fit: CoxFit, cluster: Integers | None = None) -> Estimate:
    """Among pairs of a death and a life that outlasts it, the share in which the death had the higher risk.

    Equal risks count half, and deaths at one time are not compared. NaN for a model with time terms.
    """
    model = fit.likelihood
    sets, event, weight = model.sets, model.data.event, model.sets.weight
    if model.data.time_terms:
        return Estimate(np.nan, np.nan)
    risks, rank = np.unique(fit.moments.risk, return_inverse=True)
    rank = rank[model.data.pattern]

    # Rows become items on a line of moments: 2k - 1 for the deaths at the k-th time, 2k for just after it. A late
    # entry is an item of negative weight, which cancels its row for every earlier death.
    late = np.flatnonzero(sets.enter)
    moment = np.concatenate([2 * sets.leave - event, 2 * sets.enter[late]])
    key = moment * len(risks) + np.concatenate([rank, rank[late]])
    item, items = compact(key, (2 * len(sets.time) + 1) * len(risks))
    keys = np.empty(items, dtype=np.intp)
    keys[item] = key
    item_moment, item_rank = np.divmod(keys, len(risks))
    living = np.bincount(item, np.concatenate([weight, -weight[late]])).astype(float)
    dying = living * (item_moment & 1)

    earlier, everyone = _signed_sums(item_rank, len(risks), living + 1j * dying)
    outlasting, outlasted = everyone.real - earlier.real, -earlier.imag
    living_before, dying_before = sum_before(living), sum_before(dying)
    bounds = np.concatenate([[0], np.cumsum(np.bincount(item_moment))])
    first, past = bounds[item_moment], bounds[item_moment + 1]
    # Items of one moment stand in order of rank, and were counted above as if one outlasted the other.
    outlasting += living_before[past] - living_before[1:]
    outlasted += dying_before[:-1] - dying_before[first]
    is_death = item_moment & 1
    net = outlasting * is_death + outlasted
    pairs = (living_before[-1] - living_before[past]) * is_death + dying_before[first]

    total = living @ pairs / 2
    if total < 0.5:
        return Estimate(np.nan, np.nan)
    somers = living @ net / 2 / total
    by_item = (net - somers * pairs) / total / 2
    influence = by_item[item[: len(event)]]
    influence[late] -= by_item[item[len(event) :]]
    variance = weight @ influence**2 if cluster is None else np.sum(np.bincount(cluster, weight * influence) ** 2)
    return Estimate(float((somers + 1) / 2), float(np.sqrt(variance)))


def _signed_sums(rank: Integers, ranks: int, amount: Pairs) -> tuple[Pairs, Pairs]:
    """For each item i: Σ amount_j sign(rank_i - rank_j) over the earlier items j, and over all.

    A slice of items is small enough for the processor's cache; what lies before it is counted from totals by rank.
    """
    size = max(1 << 14, 4 * ranks)
    sums, totals = np.empty_like(amount), np.zeros(ranks, dtype=complex)
    for part in (slice(start, start + size) for start in range(0, len(rank), size)):
        own = rank[part]
        sums[part] = _within_slice(own, ranks, amount[part]) + _below_less_above(totals)[own]
        totals += np.bincount(own, amount[part].real, ranks) + 1j * np.bincount(own, amount[part].imag, ranks)
    return sums, _below_less_above(totals)[rank]


def _below_less_above(totals: Pairs) -> Pairs:
    return 2 * np.cumsum(totals) - totals - totals.sum()


def _within_slice(rank: Integers, ranks: int, amount: Pairs) -> Pairs:
    """Two ranks are told apart by the highest bit in which they differ, so a pass for each bit meets each pair once."""
    earlier = np.cumsum(amount) - amount
    rank = rank.astype(np.min_scalar_type(ranks))
    below, place = np.zeros_like(amount), np.arange(len(rank))
    for bit in reversed(range((ranks - 1).bit_length())):
        # The items that agree in all higher bits stand together here, in their first order.
        high = (rank >> bit) & 1 == 1
        lows = _before_in_run(rank >> (bit + 1), amount * ~high)
        zeros, ones = np.flatnonzero(~high), np.flatnonzero(high)
        order = np.concatenate([zeros, ones])
        rank, amount, below, place = rank.take(order), amount.take(order), below.take(order), place.take(order)
        below[len(zeros) :] += lows.take(ones)
    signed = np.empty_like(amount)
    signed[place] = 2 * below + _before_in_run(rank, amount)
    return signed - earlier


def _before_in_run(label: Integers, amount: Pairs) -> Pairs:
    """The sum of the earlier amounts in each run of equal labels."""
    edges = np.concatenate([[0], np.flatnonzero(label[1:] != label[:-1]) + 1, [len(label)]])
    sums = np.zeros_like(amount)
    np.cumsum(amount[:-1], out=sums[1:])
    sums -= sums[edges[:-1]].repeat(edges[1:] - edges[:-1])
    return sums
