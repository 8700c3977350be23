"""Stretches of the calendar with far fewer orders than the days beside them lead one to expect.

Orders come in batches, so activity is counted in days that have any. If n such days beside a stretch lead one to expect
E in it, their number there is negative binomial, with the size n and the mean E. A few stray orders make a stretch
less silent, but do not hide it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import nbdtr

from tablets.stats.calendar_lives import DAYS_PER_YEAR

Counts = NDArray[np.int64]

_SILENT = 0.1  # of the orders expected
_DAYS_COMPARED = 90
_LEAST_ACTIVE_DAYS = 20
_SHORTEST_END = 10  # days
_CHANCE_AT_THE_END = 1e-3
_CHANCE_OF_A_STRAY = 0.01
_LEAST_WEEKS = 8
_SHORTEST_GAP = 14
_CHANCE_OF_ANY_GAP = 2e-3
# New devices take time to break, so a silent start must be longer and less likely, against the very first orders.
_SHORTEST_START = 30
_CHANCE_AT_THE_START = 1e-6
_ACTIVE_DAYS_AT_THE_START = 10
_MOST_STRAYS = 0.02  # of the orders, at either end
_MOST_STRAYS_IN_A_SMALL_FLEET = 3
_MOST_STRAY_DAYS_IN_A_GAP = 2
_LONG_WEEKEND = 4
_DAYS_PER_MONTH = 30


@dataclass(frozen=True)
class Activity:
    """The orders and the devices in service on each day of the records. Every field has the shape (n_days,)."""

    orders: Counts
    held: Counts  # the devices in service
    is_holiday: NDArray[np.bool_]  # which is heeded only where no other year shows the season

    def backwards(self) -> "Activity":
        """Reverse the order of the days."""
        return Activity(self.orders[::-1], self.held[::-1], self.is_holiday[::-1])

    def chance_of_silence(
        self, stretch: range, beside: range, covered: range, *, trend: float = 1, by_week: bool = False
    ) -> float:
        """Return the chance of so few orders in `stretch`, at the rate of the days `beside` it; 1 if they are not few.

        `covered` holds the days whose orders are known to be on record, and `trend` multiplies that rate.
        `by_week` credits a busy fleet with more than one batch a day, if its weekly totals are that regular.
        """
        batches = int(np.count_nonzero(_of(self.orders, beside)))
        if by_week:
            batches = max(batches, _independent_batches(_of(self.orders, beside)))
        held_beside = _of(self.held, beside).mean()
        if not held_beside:
            return 1.0
        # New devices may fail less than old ones, so more devices are not counted on to bring more orders.
        in_service = min(_of(self.held, stretch).mean() / held_beside, 1)
        season = self._season(stretch, beside, covered)
        expected = batches * len(stretch) / len(beside) * in_service * season * trend
        observed = _of(self.orders, stretch).sum() * batches / _of(self.orders, beside).sum()
        if observed >= _SILENT * expected:
            return 1.0
        return float(nbdtr(int(observed), batches, batches / (batches + expected)))

    def fall_towards(self, beside: range, days: int) -> float:
        """Return the rate of `beside` over that of so many days before it, if it is lower; or else 1."""
        before = range(max(beside.start - days, 0), beside.start)
        expected = _of(self.orders, before).sum() * _of(self.held, beside).sum()
        return min(_of(self.orders, beside).sum() * _of(self.held, before).sum() / expected, 1) if expected else 1.0

    def _season(self, stretch: range, beside: range, covered: range) -> float:
        """Return the rate that the stretch's dates have in other years, over that of the dates beside; at most 1."""
        own = self._rate_in_other_years(stretch, stretch, covered)
        if own is None:
            return float(1 - _of(self.is_holiday, stretch).mean())
        usual = self._rate_in_other_years(beside, stretch, covered)
        return min(own / (usual or _of(self.orders, beside).sum() / _of(self.held, beside).sum()), 1)

    def _rate_in_other_years(self, dates: range, silent: range, covered: range) -> float | None:
        """Return the orders for each device-day; None unless the other years have most of those dates."""
        if len(dates) > DAYS_PER_YEAR:
            return None
        years = np.arange(1, len(covered) // DAYS_PER_YEAR + 2)
        shifts = np.round(np.concatenate([years, -years]) * DAYS_PER_YEAR).astype(np.intp)
        days = np.arange(dates.start, dates.stop) + shifts[:, None]
        is_known = (days >= covered.start) & (days < covered.stop) & ((days < silent.start) | (days >= silent.stop))
        held = self.held[days[is_known]].sum()
        if is_known.any(axis=0).mean() < 1 - _SILENT or not held:
            return None
        return float(self.orders[days[is_known]].sum() / held)


def _of(values: NDArray[np.generic], days: range) -> NDArray[np.int64]:
    return values[days.start : days.stop].astype(np.int64)


def _independent_batches(orders: Counts) -> int:
    """Return the orders over the dispersion of their weekly totals, variance / mean, which is taken as 1 at least."""
    weeks = orders[len(orders) % 7 :].reshape(-1, 7).sum(axis=1)
    if len(weeks) < _LEAST_WEEKS or not weeks.any():
        return 0
    return int(orders.sum() / max(weeks.var(ddof=1) / weeks.mean(), 1))


def silent_end(activity: Activity) -> int:
    """Return how many days at the end are silent, but for stray orders."""
    stop = len(activity.orders)
    for cut, beside, covered in _cuts(activity, _DAYS_COMPARED, _LEAST_ACTIVE_DAYS):
        # Once the end is known to be silent, less is needed to take one more order for a stray.
        is_first_cut = stop == len(activity.orders)
        shortest, chance = (
            (_SHORTEST_END, _CHANCE_AT_THE_END) if is_first_cut else (_LONG_WEEKEND + 1, _CHANCE_OF_A_STRAY)
        )
        stretch = range(cut, stop)
        if len(stretch) >= shortest and activity.chance_of_silence(stretch, beside, covered, by_week=True) < chance:
            stop = cut
    return len(activity.orders) - stop


def silent_start(activity: Activity) -> int:
    """Return how many days at the start are silent, but for stray orders."""
    activity = activity.backwards()
    stop = len(activity.orders)
    for cut, beside, covered in _cuts(activity, 0, _ACTIVE_DAYS_AT_THE_START):
        stretch = range(cut, stop)
        if len(stretch) >= _SHORTEST_START:
            # A fleet that wears out has ever fewer orders towards its start.
            trend = activity.fall_towards(beside, len(stretch))
            if activity.chance_of_silence(stretch, beside, covered, trend=trend) < _CHANCE_AT_THE_START:
                stop = cut
    return len(activity.orders) - stop


def _cuts(activity: Activity, days_compared: int, least_active: int) -> Iterator[tuple[int, range, range]]:
    """Go back through the days with orders, as far as the later ones could all be strays.

    Yield the day after each, the days to compare with before it, and all the days before it.
    """
    active = np.flatnonzero(activity.orders).tolist()
    most_strays = max(_MOST_STRAYS * activity.orders.sum(), _MOST_STRAYS_IN_A_SMALL_FLEET)
    strays = 0
    while len(active) >= _ACTIVE_DAYS_AT_THE_START and strays <= most_strays:
        cut = active[-1] + 1
        first_compared = min(active[-least_active:][0], max(cut - days_compared, active[0]))
        yield cut, range(first_compared, cut), range(active[0], cut)
        strays += activity.orders[active.pop()]


def silent_gaps(activity: Activity) -> list[range]:
    """Return the silent stretches that have orders on both sides. Each is judged by its quieter side."""
    active = np.flatnonzero(activity.orders)
    if not len(active) or not activity.held.any():
        return []
    covered = range(active[0], active[-1] + 1)
    usual = activity.held * activity.orders.sum() / activity.held.sum()
    busy = np.flatnonzero(activity.orders > _SILENT * usual)
    # Any month could have been the one.
    chance = _CHANCE_OF_ANY_GAP * _DAYS_PER_MONTH / max(len(covered), _DAYS_PER_MONTH)

    is_silent = np.zeros(len(activity.orders), dtype=bool)
    for stray_days in range(_MOST_STRAY_DAYS_IN_A_GAP + 1):
        before, after = busy[: -1 - stray_days], busy[1 + stray_days :]
        for place in np.flatnonzero(after - before > _SHORTEST_GAP):
            pauses = np.diff(busy[place : place + stray_days + 2])
            # A busy day just inside the stretch is no stray, but the start of the days beside it.
            if min(pauses[0], pauses[-1]) <= _LONG_WEEKEND:
                continue
            stretch = range(before[place] + 1, after[place])
            sides = _sides(active, stretch)
            if sides and all(activity.chance_of_silence(stretch, side, covered) < chance for side in sides):
                is_silent[stretch.start : stretch.stop] = True
    starts, stops = np.flatnonzero(np.diff(is_silent, prepend=False, append=False)).reshape(-1, 2).T
    return [range(start, stop) for start, stop in zip(starts, stops, strict=True)]


def _sides(active: NDArray[np.intp], stretch: range) -> list[range]:
    """Return the days to compare with: those before the stretch, and those after it if they tell enough.

    Among a fleet's very first orders there are none, since new devices may hardly fail.
    """
    earlier = active[active < stretch.start]
    later = active[active >= stretch.stop]
    if len(earlier) < _LEAST_ACTIVE_DAYS:
        return []
    first = min(earlier[-_LEAST_ACTIVE_DAYS], max(stretch.start - _DAYS_COMPARED, earlier[0]))
    sides = [range(first, stretch.start)]
    # Few orders over a long time after it show a fleet that is winding down.
    if len(later) >= _LEAST_ACTIVE_DAYS or later[-1] - stretch.stop >= _DAYS_COMPARED:
        last = max(later[:_LEAST_ACTIVE_DAYS][-1], min(stretch.stop + _DAYS_COMPARED, later[-1]))
        sides.append(range(stretch.stop, last + 1))
    return sides
