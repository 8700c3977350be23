"""Harrell's concordance, with its infinitesimal-jackknife standard error.

Counting every pair takes n² steps, and this takes about n log n. tests/stats/plain_cox.py counts them one by one, and
is the specification of what is computed here.
"""

import numpy as np
from numpy.typing import NDArray

from tablets.stats.arrays import Floats, Integers, slices, sum_before
from tablets.stats.cox.data import compact
from tablets.stats.cox.fit import CoxFit
from tablets.stats.curves import Estimate

# The weight of the living is the real part and that of the dying the imaginary one, which halves the passes.
Pairs = NDArray[np.complex128]


def concordance(fit: CoxFit, cluster: Integers | None = None) -> Estimate:
    """Estimate Harrell's C = (1 + D) / 2, where D = (concordant - discordant) / pairs (Harrell et al., 1982).

    A pair is a death and a life that outlasts it, and is concordant if the death had the higher risk. Deaths at one
    time are not compared. The variance is Σ (∂C/∂w)² over the weights w of the lives or clusters, as in R's
    survival::concordance. NaN for a model with time terms, and for Fine and Gray's.

    Parameters
    ----------
    cluster : int array, shape (n_rows,), optional
        Each row's cluster, numbered from zero.
    """
    model = fit.likelihood
    sets = model.sets
    event = model.data.event
    weight = model.sets.weight
    if model.data.time_terms or model.lingering:
        return Estimate(np.nan, np.nan)
    risks, rank = np.unique(fit.moments.risk, return_inverse=True)
    rank = rank[model.data.pattern]

    # Rows become items on a line of moments: 2k - 1 for the deaths at the k-th time, 2k for just after it. A late
    # entry is an item of negative weight, which cancels its row for every earlier death.
    late = np.flatnonzero(sets.enter)
    key = np.concatenate([2 * sets.leave - event, 2 * sets.enter[late]]) * len(risks)
    key += np.concatenate([rank, rank[late]])
    item, items = compact(key, (2 * len(sets.time) + 1) * len(risks))
    keys = np.empty(items, dtype=np.intp)
    keys[item] = key
    del key, rank
    living = np.bincount(item, np.concatenate([weight, -weight[late]])).astype(float)
    net, pairs = _pairs_of_items(keys, len(risks), living)

    total = living @ pairs / 2
    if total < 0.5:
        return Estimate(np.nan, np.nan)
    somers = living @ net / 2 / total
    by_item = (net - somers * pairs) / total / 2
    influence = by_item[item[: len(event)]]
    influence[late] -= by_item[item[len(event) :]]
    variance = weight @ influence**2 if cluster is None else np.sum(np.bincount(cluster, weight * influence) ** 2)
    return Estimate(float((somers + 1) / 2), float(np.sqrt(variance)))


def _pairs_of_items(keys: Integers, ranks: int, living: Floats) -> tuple[Floats, Floats]:
    """Count, for one life of each item, its concordant less its discordant pairs, and all its pairs."""
    moment = keys // ranks
    is_death = (moment & 1).astype(bool)
    outlasting, outlasted = _net_of_others(keys, ranks, living + 1j * (living * is_death))
    bounds = np.append(0, np.cumsum(np.bincount(moment)))

    # Items of one moment stand in order of rank, and were counted as if one outlasted the other.
    living_before = sum_before(living)
    living_up_to_past = living_before[bounds[1:]][moment]
    net = (outlasting + living_up_to_past - living_before[1:]) * is_death
    pairs = (living_before[-1] - living_up_to_past) * is_death
    del outlasting, living_before, living_up_to_past
    dying_before = sum_before(living * is_death)
    dying_earlier = dying_before[bounds[:-1]][moment]
    net += outlasted + dying_before[:-1] - dying_earlier
    pairs += dying_earlier
    return net, pairs


def _net_of_others(keys: Integers, ranks: int, amount: Pairs) -> tuple[Floats, Floats]:
    """Sum for each item the later lives of lower rank less higher, and the earlier deaths of higher less lower."""
    earlier, everyone = _signed_sums(keys % ranks, ranks, amount)
    return everyone.real - earlier.real, -earlier.imag


def _signed_sums(rank: Integers, ranks: int, amount: Pairs) -> tuple[Pairs, Pairs]:
    """Sum amount_j sign(rank_i - rank_j) for each item i, over the earlier items j and over all.

    A slice of items is small enough for the processor's cache; what lies before it is counted from totals by rank.
    """
    size = max(1 << 14, 4 * ranks)
    sums = np.empty_like(amount)
    totals = np.zeros(ranks, dtype=complex)
    for part in slices(len(rank), size):
        ranks_of_part = rank[part]
        sums[part] = _within_slice(ranks_of_part, ranks, amount[part]) + _below_less_above(totals)[ranks_of_part]
        totals += np.bincount(ranks_of_part, amount[part].real, ranks) + 1j * np.bincount(
            ranks_of_part, amount[part].imag, ranks
        )
    return sums, _below_less_above(totals)[rank]


def _below_less_above(totals: Pairs) -> Pairs:
    return 2 * np.cumsum(totals) - totals - totals.sum()


def _within_slice(rank: Integers, ranks: int, amount: Pairs) -> Pairs:
    """Two ranks are told apart by the highest bit in which they differ, so a pass for each bit meets each pair once."""
    earlier = np.cumsum(amount) - amount
    rank = rank.astype(np.min_scalar_type(ranks))
    below = np.zeros_like(amount)
    position = np.arange(len(rank))
    for bit in reversed(range((ranks - 1).bit_length())):
        # The items that agree in all higher bits stand together here, in their first order.
        high = (rank >> bit) & 1 == 1
        zeros = np.flatnonzero(~high)
        ones = np.flatnonzero(high)
        order = np.concatenate([zeros, ones])
        starts = _run_starts(rank >> (bit + 1))
        rank = rank.take(order)
        amount = amount.take(order)
        below = below.take(order)
        position = position.take(order)
        # Each high item gains the low ones before it, less those before its run.
        lows = np.concatenate([[0], np.cumsum(amount[: len(zeros)])])
        highs_before = np.searchsorted(ones, starts)
        before_run = lows[starts[:-1] - highs_before[:-1]].repeat(highs_before[1:] - highs_before[:-1])
        below[len(zeros) :] += lows.take(ones - np.arange(len(ones))) - before_run
    signed = np.empty_like(amount)
    starts = _run_starts(rank)
    equal = np.cumsum(amount) - amount
    signed[position] = 2 * below + equal - equal[starts[:-1]].repeat(starts[1:] - starts[:-1])
    return signed - earlier


def _run_starts(label: Integers) -> Integers:
    """Find where each run of equal labels starts, and where the last one ends."""
    return np.concatenate([[0], np.flatnonzero(label[1:] != label[:-1]) + 1, [len(label)]])
