"""The risk sets of Fine and Gray's (1999) model, with Geskus's (2011) weights, as R's survival::finegray.

A life that ended at T by another cause stays in the risk set of each later time t, with the weight K(t) / K(T), where
K(t) is the chance of being under observation just before t. R writes a row for each such weight. Here the weight is
kept as its two factors, one for the time and one for the life, so every sum over a risk set is still a running sum.
"""

from dataclasses import dataclass

import numpy as np

from tablets.language import _
from tablets.stats.arrays import Flags, Floats, Integers, distinct_times, ratio, sum_before
from tablets.stats.cox.data import CoxData, RiskSets
from tablets.stats.errors import CannotFit


@dataclass(frozen=True)
class Lingering:
    """The lives of one censoring group that ended by another cause.

    Attributes
    ----------
    rows, enter, leave, weight : array, shape (n_lingering,)
        Each stays for the death times numbered from `enter` up to, but without, `leave`. Its weight is 1 / K(T).
    fading : array, shape (n_death_times,)
        K(t).
    """

    rows: Integers
    enter: Integers
    leave: Integers
    weight: Floats
    fading: Floats


def lingering_lives(data: CoxData, sets: RiskSets) -> list[Lingering]:
    """Weigh the lives that ended by another cause. K is estimated within each stratum and censoring group."""
    if data.competing is None:
        return []
    size = len(data.stop)
    entry = np.zeros(size) if data.start is None else data.start
    times, time_index = distinct_times(np.concatenate([data.stop, entry]))
    stop, start = times[time_index[:size]], times[time_index[size:]]
    stratum = np.zeros(size, dtype=np.intp) if data.strata is None else data.strata
    group = np.zeros(size, dtype=np.intp) if data.censoring_group is None else data.censoring_group
    is_censored = ~(data.event | data.competing)

    found = []
    for in_group in _rows_of_each(group, np.arange(size)):
        at_own_end = np.ones(size)
        fading = np.zeros(len(sets.time))
        for rows in _rows_of_each(stratum, in_group):
            own_times = slice(*np.searchsorted(sets.stratum, stratum[rows[0]] + np.arange(2)))
            at = np.concatenate([stop[rows], sets.time[own_times]])
            observed = _chance_of_being_observed(start[rows], stop[rows], is_censored[rows], sets.weight[rows], at)
            at_own_end[rows], fading[own_times] = np.split(observed, [len(rows)])
        rows = in_group[data.competing[in_group]]
        if not at_own_end[rows].all():
            raise CannotFit("ages_unobserved", _("at some ages no life is observed. Set `from_age` under [study]."))
        end_of_stratum = np.searchsorted(sets.stratum, stratum[rows], side="right")
        found.append(Lingering(rows, sets.leave[rows], end_of_stratum, 1 / at_own_end[rows], fading))
    return found


def _rows_of_each(code: Integers, rows: Integers) -> list[Integers]:
    in_order = rows[np.argsort(code[rows], kind="stable")]
    return np.split(in_order, np.flatnonzero(np.diff(code[in_order])) + 1)


def _chance_of_being_observed(start: Floats, stop: Floats, is_censored: Flags, weight: Floats, at: Floats) -> Floats:
    """Compute K(t) = G(t-) H(t-): the product-limit chances of not yet being censored, and of having entered.

    Of things that happen at one time, failures come first, then censorings, and then entries.
    """
    times, time_index = np.unique(np.concatenate([start, stop]), return_inverse=True)
    entering = np.bincount(time_index[: len(start)], weight, len(times))
    leaving = np.bincount(time_index[len(start) :], weight, len(times))
    censored = np.bincount(time_index[len(start) :], weight * is_censored, len(times))
    observed_after = sum_before(entering - leaving)[1:]
    uncensored = np.cumprod(1 - ratio(censored, observed_after - entering + censored))
    entered = np.cumprod((1 - ratio(entering, observed_after))[::-1])[::-1]
    earlier = np.searchsorted(times, at)
    return np.append(1, uncensored)[earlier] * np.append(entered, 1)[earlier]
