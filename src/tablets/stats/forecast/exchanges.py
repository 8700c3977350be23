"""Past exchanges: months in which far more of a cohort left than in the months around."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import pdtrc

from tablets.stats.arrays import Flags, Floats, ratio, sum_by
from tablets.stats.forecast.counts import Cells, Counts
from tablets.stats.forecast.history import STEPS

_MONTHS_AROUND = 6  # on each side
_TIMES_THE_USUAL = 5
_LEAST_SHARE = 0.02  # of the stratum, in the month
_LEAST_DEVICES = 10
_BY_CHANCE = 1e-4


@dataclass(frozen=True)
class PastExchanges:
    """The exchanges found in the records. Every field has the shape (n_strata, n_months)."""

    is_exchange: Flags
    devices: Floats  # that left in one
    chance: Floats  # of leaving in it, in each step of that month


def find_exchanges(counts: Counts) -> PastExchanges:
    """Find the months in which a stratum left at many times its median rate of the months around."""
    cells = counts.leaving
    shape = (len(counts.model_of_stratum), counts.calendar.now)
    left = sum_by((cells.unit, cells.month), shape, cells.events)
    month_days = np.diff(counts.calendar.edges)[: shape[1]]
    device_months = sum_by((cells.unit, cells.month), shape, cells.exposure) / month_days
    rate = ratio(left, device_months, np.nan)

    padded = np.pad(rate, ((0, 0), (_MONTHS_AROUND, _MONTHS_AROUND)), constant_values=np.nan)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of the months before a stratum began
        usual = np.nanmedian(sliding_window_view(padded, 2 * _MONTHS_AROUND + 1, axis=1), axis=2)
    stands_out = rate > np.maximum(_TIMES_THE_USUAL * usual, _LEAST_SHARE)
    is_clear = (
        stands_out & (left >= _LEAST_DEVICES) & (pdtrc(np.maximum(left - 1, 0), usual * device_months) < _BY_CHANCE)
    )
    # In the month of a clear exchange, a stratum too small to show one by itself took part too.
    is_exchange = stands_out & is_clear.any(axis=0)
    return PastExchanges(is_exchange, left * is_exchange, np.minimum(np.where(is_exchange, rate, 0) / STEPS, 1))


def ordinary_leaving(counts: Counts, exchanges: PastExchanges) -> Cells:
    """Return the cells of leaving by model, with nobody leaving in an exchange.

    Were their time dropped too, no age would be learnt.
    """
    cells = counts.leaving
    events = cells.events * ~exchanges.is_exchange[cells.unit, cells.month]
    return replace(cells, unit=counts.model_of_stratum[cells.unit], events=events).added_up()
