"""The alarm on the whole fleet against its own past, for each cause and for all together."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from tablets.stats.alarms.usual import LEAST_FAILURES, FleetCells, Usual, fit_usual
from tablets.stats.arrays import Flags, Floats, ratio, sum_by
from tablets.stats.calendar_lives import MONTHS_IN_A_YEAR
from tablets.stats.inference import SIGNIFICANCE

FALSE_ALARMS_A_YEAR = 0.1  # of all the causes together
_WINDOWS = (1, 3)  # months
_BASELINE = 36  # months
_LEAST_REPEATS = 6  # months of the baseline that repeat a month of the year, from which the noise is learnt
_MOST_CAUSES = 20
_STILL_HIGH = 1.5  # times the usual rate

State = Literal["current", "ended", "lasting"]


@dataclass(frozen=True)
class Rise:
    """One alarm. `series` is 0 for all failures, or 1 + the cause. O and E have shape (n_months,)."""

    series: int
    since: int
    raised: int
    until: int
    closed: int  # the month that showed its end, or the last in which it was followed
    state: State
    observed: Floats
    expected: Floats

    @property
    def months(self) -> slice:
        """Select the months of the rise."""
        return slice(self.since, self.until + 1)


def watch_fleet(cells: FleetCells, months: int) -> tuple[list[Rise], list[int]]:
    """Test each month on what was known at its end. Return the rises, and the months that could be tested.

    A window of 1 or 3 months raises an alarm if its `Usual.score` passes Student's t at the upper tail
    0.1 / (12 · 2). Where there are causes, half of that chance goes to all failures, and the causes share the rest.
    In the month in which all failures raise one, what is left is to name the cause, and the causes share 5%.
    """
    failures = np.column_stack([sum_by((cells.month,), (months,), column) for column in cells.failures.T])
    days = sum_by((cells.month,), (months,), cells.days)
    known_share = ratio(failures[:, 1:].sum(axis=1), failures[:, 0], 1.0)
    rises: list[Rise] = []
    tested = set()
    for now in range(months):
        is_past = np.zeros(months, dtype=bool)
        is_past[: now + 1] = (days[: now + 1] > 0) & ~_gaps(failures[: now + 1, 0], days[: now + 1])
        is_past[max(now + 1 - max(_WINDOWS), 0) :] = False
        baseline = np.flatnonzero(is_past)[-_BASELINE:]
        past = failures[baseline].sum(axis=0)
        if len(baseline) - len(set(baseline % MONTHS_IN_A_YEAR)) < _LEAST_REPEATS or past[0] < LEAST_FAILURES:
            continue
        causes = np.flatnonzero((past >= LEAST_FAILURES) & (past < past[0]))
        causes = causes[np.argsort(-past[causes], kind="stable")[:_MOST_CAUSES]]
        # An order that is still open may be of any part, so a recent lack of causes must not lower what is expected.
        of_a_cause = np.where(is_past, known_share, np.maximum(known_share, past[1:].sum() / past[0]))

        for series in [0, *causes]:
            own = [rise for rise in rises if rise.series == series]
            if own and now <= own[-1].closed:
                tested.add(now)
                continue
            is_usual = is_past.copy()
            for rise in own:
                is_usual[rise.months] &= rise.state != "ended"
            is_usual[np.flatnonzero(is_usual)[:-_BASELINE]] = False
            predict = partial(fit_usual, cells, series, of_a_cause if series else np.ones(months), is_usual)
            usual = predict(now)
            if usual.expected[now - 2 : now + 1].any():
                tested.add(now)
            share = 1 / 2 / len(causes) if series else 1 / 2 if len(causes) else 1
            chance = share * FALSE_ALARMS_A_YEAR / MONTHS_IN_A_YEAR / len(_WINDOWS)
            if any(rise.series == 0 and rise.raised == now for rise in rises):
                chance = SIGNIFICANCE / len(causes)
            starts = [max(now + 1 - window, own[-1].until + 1 if own else 0) for window in _WINDOWS]
            if max(usual.score(start, now) for start in starts) > -stdtrit(usual.degrees_of_freedom, chance):
                since = max(range(min(starts), now + 1), key=lambda start: usual.score(start, now))
                rises.append(_followed(predict(now + MONTHS_IN_A_YEAR), int(series), since, now))
    return rises, sorted(tested)


def _gaps(failures: Floats, days: Floats) -> Flags:
    """Mark the months whose records seem incomplete. All three have shape (n_months,).

    Such a month has clearly under ⅔ of the median rate of the six months on either side, and the same month of no
    other year is nearly as low, as it would be in the holidays.
    """
    rate = ratio(failures, days)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(rate, 6, mode="symmetric"), 13)
    expected = days * np.median(around, axis=1)
    level = ratio(failures, expected, 1.0)
    is_low = (level < 2 / 3) & (expected - failures > 3 * np.sqrt(expected))
    season = np.arange(len(days)) % MONTHS_IN_A_YEAR
    as_low = (season[:, None] == season) & (level < level[:, None] + 0.3)
    return is_low & (as_low.sum(axis=1) == 1)


def _followed(usual: Usual, series: int, since: int, raised: int) -> Rise:
    """Follow a rise for up to a year, against the usual rates as they were known when it was raised.

    A month is high if O / E is over 1.5, or over the root of the ratio that raised the alarm. The rise has ended after
    two or more months that are not, with the E of a month and a half between them: holidays alone end none.
    """
    observed, expected = usual.observed, usual.expected
    first_ratio = observed[since : raised + 1].sum() / expected[since : raised + 1].sum()
    is_high = observed > min(np.sqrt(first_ratio), _STILL_HIGH) * expected
    in_a_month = expected[raised + 1 - MONTHS_IN_A_YEAR : raised + 1].mean()
    last = min(raised + MONTHS_IN_A_YEAR, len(observed) - 1)
    last_high = raised
    for month in range(raised + 1, last + 1):
        if is_high[month]:
            last_high = month
        elif month - last_high >= 2 and expected[last_high + 1 : month + 1].sum() >= 1.5 * in_a_month:
            return Rise(series, since, raised, last_high, month, "ended", observed, expected)
    state: State = "current" if last == len(observed) - 1 else "lasting"
    return Rise(series, since, raised, last, last, state, observed, expected)


def leading(rises: list[Rise]) -> list[bool]:
    """Mark the rises to be told, so that none is told twice.

    A cause explains a rise of all failures if the other causes have risen by under half as much as the whole.
    Failing one, the rise of all stands for those of its causes.
    """
    is_told = [True] * len(rises)
    for place, whole in enumerate(rises):
        if whole.series:
            continue
        parts = [
            number
            for number, part in enumerate(rises)
            if part.series and part.since <= whole.until and whole.since <= part.until
        ]
        if any(_explains(rises[number], whole) for number in parts):
            is_told[place] = False
        else:
            for number in parts:
                is_told[number] &= rises[number].state != whole.state
    return is_told


def _explains(part: Rise, whole: Rise) -> bool:
    """It may do so up to the alarm alone, since the latest orders often have no part yet."""

    def within(months: slice) -> bool:
        excess, own_excess = ((rise.observed - rise.expected)[months].sum() for rise in (whole, part))
        own_share = part.expected[months].sum() / whole.expected[months].sum()
        return bool(excess - own_excess < excess * (1 - own_share) / 2)

    has_ended_first = whole.state == "current" and part.state != "current"
    return not has_ended_first and (within(whole.months) or within(slice(whole.since, whole.raised + 1)))
