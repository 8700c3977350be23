"""Deaths to come among the devices in service.

Four things are learnt from the past: the hazard of death by age within the first, the second and any later life; how
soon a dead device comes back, if it does; the hazard of leaving service by the device's total age; and the causes'
shares. The hazards of death are scaled to the deaths of the last 90 days, since the devices that are left are not quite
like all that went before. Each posterior draw of them gives the expected deaths day by day, repeat failures included,
and counts scatter around those a little more than Poisson counts would, as repeat failures come in clusters.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz

from tablets.stats.arrays import Flags, Floats, Integers, sum_before
from tablets.stats.errors import CannotFit

KINDS = 3  # of life: first, second, later
_DRAWS = 80
_COUNTS_PER_DRAW = 50
_AGE_STEP = 10.0
_RECENT_DAYS = 90.0
_PRIOR_DEATHS = 5.0
_PIECE_DAYS = 15.0
_EVENTS_PER_PIECE = 20


@dataclass(frozen=True)
class History:
    """One row a life, sorted by device and time. Times are days, and the forecast starts at zero."""

    device: Integers
    kind: Integers
    start: Floats
    end: Floats
    event: Flags
    cause: Integers  # from zero; ignored where there is no death
    stratum: Integers  # from zero: devices that share their causes' shares

    def known_at(self, day: float) -> "History":
        """What had been recorded by an earlier day, with that day as zero."""
        begun = self.start < day
        end = np.minimum(self.end, day) - day
        event = self.event & (self.end <= day)
        columns: tuple[np.ndarray, ...] = (
            self.device,
            self.kind,
            self.start - day,
            end,
            event,
            self.cause,
            self.stratum,
        )
        return History(*(column[begun] for column in columns))


@dataclass(frozen=True)
class Forecast:
    """Periods by causes. The last period is all of them together, and likewise the last cause."""

    in_service: int
    expected: Floats
    lower: Floats
    upper: Floats


class _Piecewise:
    """A hazard that is constant on pieces with enough events to estimate it; the last piece goes on for ever."""

    def __init__(self, age: Floats, event: Flags, piece: float, since: Floats | None = None) -> None:
        """Each row is at risk from `since`, or from zero, up to `age`."""
        self._piece = piece
        self._count = int(np.max(age, initial=0) / piece) + 1
        events = np.bincount(self._index(age), event, self._count)
        self._starts = [0]
        left = events.sum()
        held = 0.0
        for number, count in enumerate(events[:-1]):
            held = held + count
            left = left - count
            if min(held, left) >= _EVENTS_PER_PIECE:
                self._starts = [*self._starts, number + 1]
                held = 0.0
        self._edges = np.append(np.array(self._starts) * piece, 1e6)
        self._events = np.add.reduceat(events, self._starts)
        self._exposure = self.exposure(age)
        if since is not None:
            self._exposure -= self.exposure(since)

    def _index(self, age: Floats) -> Integers:
        return (np.maximum(age - 1e-9, 0) / self._piece).astype(np.intp)

    def exposure(self, age: Floats) -> Floats:
        """The time that lives of these lengths spend in each piece."""
        index = self._index(age)
        past = len(age) - np.cumsum(np.bincount(index, minlength=self._count))
        return np.add.reduceat(
            np.bincount(index, age - index * self._piece, self._count) + self._piece * past, self._starts
        )

    def draw(self, rng: np.random.Generator) -> Floats:
        """One posterior draw of the rates."""
        return rng.gamma(self._events) / np.maximum(self._exposure, 1e-9)

    def cumulative(self, rates: Floats, until: float = np.inf) -> tuple[Floats, Floats]:
        """The cumulative hazard at its corners. It stops rising at `until`."""
        edges = np.minimum(self._edges, until)
        return edges, sum_before(rates * np.diff(edges))


def forecast_deaths(history: History, edges: Integers, causes: int, rng: np.random.Generator) -> Forecast:
    """With a 90% interval, for the periods between the days in `edges`, the first of which is 0."""
    fleet = _Fleet(history, causes)
    period = np.searchsorted(edges, np.arange(edges[-1]), side="right") - 1
    by_period = np.eye(len(edges) - 1)[period]
    daily, excess = zip(*(fleet.expected(rng, edges[-1]) for _ in range(_DRAWS)), strict=True)
    means = np.maximum(by_period.T @ np.array(daily), 0)
    spread = max(np.mean(excess) / max(means.sum() / _DRAWS, 1e-6) ** 2, 1e-12)
    surges = rng.gamma(1 / spread, spread, (_COUNTS_PER_DRAW, _DRAWS, 1, 1))
    counts = rng.poisson(means * surges).reshape(-1, *means.shape[1:])
    lower, upper = np.quantile(_with_totals(counts), [0.05, 0.95], axis=0, method="inverted_cdf")
    return Forecast(fleet.in_service, _with_totals(means).mean(axis=0), lower.astype(float), upper.astype(float))


def count_deaths(history: History, rows: Flags, edges: Integers, causes: int) -> Floats:
    """The deaths among `rows`, laid out like a forecast."""
    period = np.searchsorted(edges, history.end, side="left") - 1
    counted = rows & history.event & (period >= 0) & (period < len(edges) - 1)
    cells = np.bincount(period[counted] * causes + history.cause[counted], minlength=(len(edges) - 1) * causes)
    return _with_totals(cells.reshape(1, -1, causes))[0]


def _with_totals(draws: np.ndarray) -> Floats:
    draws = np.concatenate([draws, draws.sum(axis=1, keepdims=True)], axis=1)
    return np.concatenate([draws, draws.sum(axis=2, keepdims=True)], axis=2).astype(float)


def _binned(ages: Floats, step: float) -> tuple[Floats, Integers]:
    """The mean age in each bin, and each age's bin."""
    _, place = np.unique((ages / step).astype(np.intp), return_inverse=True)
    return np.bincount(place, ages) / np.bincount(place), place


class _Fleet:
    """The devices at day zero, counted by stratum, total age, and the state and age of their present life."""

    def __init__(self, past: History, causes: int) -> None:
        if not past.event.any():
            raise CannotFit("no_deaths")
        is_first = np.diff(past.device, prepend=-1) != 0
        is_last = np.diff(past.device, append=-1) != 0
        born = past.start[is_first]
        last = np.flatnonzero(is_last)
        serving = ~past.event[last] & (past.end[last] >= 0)
        self.in_service = int(serving.sum())
        if not self.in_service:
            raise CannotFit("none_in_service", "no device is still in service.")

        # A kind of life without deaths yet is taken to be like the others.
        own = [
            past.kind == kind if np.any(past.event & (past.kind == kind)) else past.kind >= 0 for kind in range(KINDS)
        ]
        self._deaths = [_Piecewise((past.end - past.start)[rows], past.event[rows], _PIECE_DAYS) for rows in own]
        length = past.end - past.start
        earlier = np.maximum(-_RECENT_DAYS - past.start, 0)
        recent = [(past.end > -_RECENT_DAYS) & (past.kind == kind) for kind in range(KINDS)]
        self._recent_exposure = [
            hazard.exposure(length[rows]) - hazard.exposure(earlier[rows])
            for hazard, rows in zip(self._deaths, recent, strict=True)
        ]
        self._recent_deaths = np.sum(past.event & (past.end > -_RECENT_DAYS))
        birth = born[np.cumsum(is_first) - 1]
        returned = is_last & ~past.event & (past.end < 0)
        self._returns = _Piecewise(past.end - birth, returned, _PIECE_DAYS, since=past.start - birth)
        waited = np.where(is_last, 0, np.roll(past.start, -1)) - past.end
        # A device that has waited longer than any that came back is taken to be gone.
        self._longest_wait = float(np.max(waited[past.event & ~is_last], initial=-1)) + 1
        waits = np.clip(waited[past.event], 0, self._longest_wait)
        self._comebacks = _Piecewise(np.maximum(waits, 0.01), ~is_last[past.event], 1.0)

        strata = int(past.stratum.max()) + 1
        cell = (past.stratum * 2 + (past.kind > 0)) * causes + past.cause
        self._shares = (
            np.bincount(cell[past.event], minlength=strata * 2 * causes).reshape(strata, 2, causes).astype(float)
        )
        self._shares += self._shares.sum(axis=(0, 1)) / self._shares.sum()

        present = serving | (past.event[last] & (-past.end[last] < self._longest_wait))
        rows = last[present]
        serving = serving[present]
        self._total_ages, age_bin = _binned(-born[present], _AGE_STEP)
        groups, group = np.unique(age_bin * strata + past.stratum[rows], return_inverse=True)
        self._age_bin, self._stratum = np.divmod(groups, strata)
        # For each kind of life: those living it, by its age; and those dead of it and not yet back, by their wait.
        self._sizes = np.bincount(group)
        self._states = []
        for kind in range(KINDS):
            for chosen, since, step in ((serving, past.start, _AGE_STEP), (~serving, past.end, 1.0)):
                here = chosen & (past.kind[rows] == kind)
                ages, place = _binned(-since[rows[here]], step)
                counts = np.bincount(group[here] * len(ages) + place, minlength=len(groups) * len(ages))
                self._states.append((ages, counts.reshape(len(groups), len(ages)).astype(float)))

    def expected(self, rng: np.random.Generator, horizon: int) -> tuple[Floats, float]:
        """One posterior draw: days by causes; and by how much the total's variance exceeds a Poisson count's."""
        days = np.arange(horizon + 1.0)
        # A delay of about k days moves a count k days on.
        delays = np.maximum(days - 0.5, 0)
        rates = [hazard.draw(rng) for hazard in self._deaths]
        expected = sum(own @ exposure for own, exposure in zip(rates, self._recent_exposure, strict=True))
        level = rng.gamma(self._recent_deaths + _PRIOR_DEATHS) / (expected + _PRIOR_DEATHS)
        deaths = [hazard.cumulative(level * own) for hazard, own in zip(self._deaths, rates, strict=True)]
        waits = self._comebacks.cumulative(self._comebacks.draw(rng), self._longest_wait)
        wait = _shift(_ending(waits, np.zeros(1), delays)[0])
        by_kind = []
        returning = np.zeros((len(self._age_bin), horizon))
        for kind in range(KINDS):
            (ages, living), (waited, waiting) = self._states[2 * kind : 2 * kind + 2]
            life = _shift(_ending(deaths[kind], np.zeros(1), delays)[0])
            back = waiting @ _ending(waits, waited, days)
            dying = living @ _ending(deaths[kind], ages, days) + (returning + back * (kind == KINDS - 1)) @ life
            if kind == KINDS - 1:
                repeats = _shift(_renewals(wait[0] @ life))
                dying = dying @ repeats
            returning = dying @ wait + back
            by_kind.append(dying)
        staying = _lasting(self._returns.cumulative(self._returns.draw(rng)), self._total_ages, days)
        staying = ((staying[:, 1:] + staying[:, :-1]) / 2)[self._age_bin]
        shares = rng.gamma(self._shares) + 1e-300
        shares = (shares / shares.sum(axis=2, keepdims=True))[self._stratum]
        first = by_kind[0] * staying
        later = sum(by_kind[1:]) * staying
        # Var N - E N = E N(N - 1) - (E N)² for each device: a death makes another likelier, by starting a young life.
        pairs = 2 * np.sum(sum(by_kind) @ (repeats - np.eye(horizon)) * staying)
        excess = pairs - np.sum((first + later).sum(axis=1) ** 2 / self._sizes)
        return first.T @ shares[:, 0] + later.T @ shares[:, 1], max(float(excess), 0.0)


def _lasting(hazard: tuple[Floats, Floats], ages: Floats, days: Floats) -> Floats:
    """The chance of lasting `days` more: ages by days."""
    cumulative = np.interp(ages[:, None] + days, *hazard)
    return np.exp(cumulative[:, :1] - cumulative)


def _ending(hazard: tuple[Floats, Floats], ages: Floats, days: Floats) -> Floats:
    return -np.diff(_lasting(hazard, ages, days), axis=1)


def _shift(masses: Floats) -> Floats:
    """The matrix that convolves a row of daily counts with `masses`."""
    return np.triu(toeplitz(masses))


def _renewals(cycle: Floats) -> Floats:
    """One death on day zero and all that follow from it: 1 + c + c² + ... = (1 + c)(1 + c²)(1 + c⁴)..."""
    total = np.eye(1, len(cycle))[0]
    while cycle.sum() > 1e-9:
        total = total + np.convolve(total, cycle)[: len(cycle)]
        cycle = np.convolve(cycle, cycle)[: len(cycle)]
    return total
