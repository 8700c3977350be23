"""Time at risk and events by fixed factors and time scales, as R's `survival::pyears`.

Every estimator that takes the hazard as constant within cells gets its cells here:

    exposure            the table of time at risk and events
    exposure_by_band    the same, one band of time after another, for a table too large to hold
    split               the pieces behind it, for each life
    expected_events     the other way round: each life's events at given rates by cell

For failures by model, age and calendar month, with `entry`, `exit` and `delivered` in days since 1970:

    by = [FixedFactor(model, 3), TimeScale(age_cuts, origin=delivered), TimeScale(month_cuts)]
    table = exposure(Lives(entry, exit, event), by)
    rate = table.events / table.time

Along one time scale a life is visited only where it enters and where it leaves, and in between it is part of a running
count. So the cost does not grow with the bands that it crosses. With several scales, that is done for the one with the
most cuts, and the lives are split at the cuts of the others, as by R's `survSplit`, a few thousand at a time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from tablets.stats.arrays import Flags, Floats, Integers, slices

# A running count that has returned to zero may keep this share of all that was added to it.
_ROUNDING = 1e-13
_LIVES_AT_A_TIME = 20_000
_STEPS_OF_THE_LOOKUP = 8192


@dataclass(frozen=True)
class FixedFactor:
    """A factor that does not change during a life.

    Attributes
    ----------
    code : int array, shape (n_lives,)
        Each life's level, from 0 to `levels` - 1.
    levels : int
    """

    code: Integers
    levels: int


@dataclass(frozen=True)
class TimeScale:
    """A time that runs on during a life and is cut into bands, as R's `tcut`.

    Attributes
    ----------
    cuts : array, shape (n_bands + 1,)
        Increasing limits of the bands. The first and last may be infinite. What falls outside them is left out.
    origin : array, shape (n_lives,), optional
        When this scale reads zero, on the clock of the lives' `entry` and `exit`: a delivery for age, or a repair for
        the time since it. Without it the scale is that clock itself.
    right : bool
        An event at a cut belongs to the band that ends there, as in `pyears`; or, if False, to the one that begins.
    """

    cuts: Floats
    origin: Floats | None = None
    right: bool = True

    @property
    def levels(self) -> int:
        """Count the bands."""
        return len(self.cuts) - 1

    def band(self, time: Floats) -> Integers:
        """Find the band of each finite time on this scale: -1 before the first, and `levels` after the last."""
        limits, start, step, guesses = self._lookup
        passed = guesses.take(np.clip((time - start) / step, 0, len(guesses) - 1).astype(np.intp))
        is_short = time > limits.take(passed)
        passed[is_short] = np.searchsorted(limits, time[is_short])
        return passed - 1

    @cached_property
    def _lookup(self) -> tuple[Floats, float, float, Integers]:
        """Count the cuts passed at even steps of time. Looking that up is several times as fast as a search.

        Each count is taken a step early, so that rounding never makes it too high.
        """
        cuts = np.asarray(self.cuts, dtype=float)
        limits = np.append(cuts if self.right else np.nextafter(cuts, -np.inf), np.inf)
        finite = cuts[np.isfinite(cuts)]
        start, stop = (finite[0], finite[-1]) if len(finite) else (0.0, 0.0)
        step = (stop - start or 1.0) / _STEPS_OF_THE_LOOKUP
        return limits, start, step, np.searchsorted(limits, start + step * np.arange(-1, _STEPS_OF_THE_LOOKUP + 2))


@dataclass(frozen=True)
class Lives:
    """Lives that are at risk on (entry, exit], as R's `Surv(entry, exit, event)`.

    Attributes
    ----------
    entry, exit : array, shape (n_lives,)
        Finite, with entry ≤ exit. A life of no length adds no time, but its event counts.
    event : bool array, shape (n_lives,), optional
        True if the life ends in an event. Without it none does.
    weight : array, shape (n_lives,), optional
        The lives that each row stands for. It multiplies both time and events.
    risk : array, shape (n_lives,), optional
        Multiplies time alone: a relative risk, such as a holder's frailty, or the share of the life spent in use.
        It may be negative, as a derivative of one is.
    cause : FixedFactor, optional
        The cause of each event. Its code is ignored where there is none.
    """

    entry: Floats
    exit: Floats
    event: Flags | None = None
    weight: Floats | None = None
    risk: Floats | None = None
    cause: FixedFactor | None = None


@dataclass(frozen=True)
class Exposure:
    """Tables with one axis for each factor and time scale, in the order given.

    Attributes
    ----------
    time : array
        Σ weight · risk · time at risk in the cell: the `pyears` of R, with `scale = 1`.
    events : array
        Σ weight over the events in the cell. It has a last axis of causes if the lives have a `cause`.
    """

    time: Floats
    events: Floats


Axis = FixedFactor | TimeScale


def exposure(lives: Lives, by: Sequence[Axis]) -> Exposure:
    """Tabulate time at risk and events by any mix of fixed factors and time scales, as R's `survival::pyears`.

    A life adds to each cell the length of (entry, exit] that it spends there, and its event to the cell in which it
    ends (Breslow and Day, 1987). The hazard that is constant within a cell is then estimated by events / time.

    The tables are dense. A factor with as many levels as there are holders is better left out of `by`: give its
    effect as `risk`, and sum `expected_events` over its levels.
    """
    grid = _Grid(by)
    # Each has a row for each cell of the other axes, and a column for each slot of the running scale.
    change, time = np.zeros((2, grid.cells, grid.slots))
    events = np.zeros((grid.cells, grid.slots, lives.cause.levels if lives.cause else 1))
    total_weight = np.zeros(grid.cells)
    for pieces in grid.pieces(lives):
        weight = _time_weight(lives, pieces.life)
        row_start = pieces.cell * grid.slots
        first, into_first = grid.locate(pieces.life, pieces.entry)
        last, into_last = grid.locate(pieces.life, pieces.exit)
        np.add.at(total_weight, pieces.cell, np.abs(weight))
        np.add.at(change.ravel(), row_start + first, weight)
        np.add.at(change.ravel(), row_start + last, -weight)
        np.add.at(time.ravel(), row_start + first, -weight * into_first)
        np.add.at(time.ravel(), row_start + last, weight * into_last)
        if lives.event is not None:
            dying = np.flatnonzero(lives.event[pieces.life] & pieces.is_last)
            _add_events(events, (row_start + last)[dying], lives, pieces.life[dying])

    # Whoever is still at risk at the end of a band is credited with all of it. `time` corrects that at their ends.
    whole_bands = np.cumsum(change, axis=1, out=change)
    whole_bands *= grid.widths
    time += whole_bands
    time[np.abs(time) < grid.rounding(total_weight)[:, None]] = 0
    return Exposure(grid.as_table(time), grid.as_table(events if lives.cause else events[..., 0]))


def exposure_by_band(lives: Lives, scale: TimeScale, factor: FixedFactor) -> Iterator[Exposure]:
    """Yield the rows of `exposure(lives, [scale, factor])` in turn, holding only one in memory.

    It serves for the months of a calendar by a million devices.
    """
    grid = _Grid([scale, factor])
    in_service = np.zeros(factor.levels)
    rounding = grid.rounding(np.bincount(factor.code, np.abs(_time_weight(lives, slice(None))), factor.levels))
    ends = zip(grid.lives_by_slot(lives.entry), grid.lives_by_slot(lives.exit), strict=True)
    for slot, (entering, leaving) in enumerate(ends):
        time = np.zeros(factor.levels)
        for rows, moment, sign in ((entering, lives.entry, 1), (leaving, lives.exit, -1)):
            level = factor.code[rows].astype(np.intp)
            change = sign * _time_weight(lives, rows)
            np.add.at(in_service, level, change)
            np.add.at(time, level, change * (grid.starts[slot] - grid.on_scale(rows, moment[rows])))
        if 0 < slot <= scale.levels:
            time += in_service * grid.widths[slot]
            time *= np.abs(time) >= rounding
            events = np.zeros((factor.levels, lives.cause.levels if lives.cause else 1))
            if lives.event is not None:
                dead = leaving[lives.event[leaving]]
                _add_events(events, factor.code[dead].astype(np.intp), lives, dead)
            yield Exposure(time, events if lives.cause else events[:, 0])


def split(lives: Lives, scale: TimeScale) -> tuple[Integers, Integers, Floats, Flags]:
    """Split each life at the scale's cuts, as R's `survSplit`, for a model that needs each life's own cells.

    Returns
    -------
    life, band, time, is_last : arrays, shape (n_pieces,)
        Each piece's life, band and length, and whether the life ends in it.
    """
    life = np.arange(len(lives.exit))
    pieces = _split(_Pieces(life, lives.entry, lives.exit, np.ones(len(life), bool), np.zeros_like(life)), scale)
    return pieces.life, pieces.cell, pieces.exit - pieces.entry, pieces.is_last


def expected_events(lives: Lives, by: Sequence[Axis], rate: Floats) -> Floats:
    """Compute each life's expected events, weight · risk · ∫ rate dt over (entry, exit].

    They add up to Σ rate · time over the cells of `exposure(lives, by)`. The rate is zero outside the cuts.

    Parameters
    ----------
    rate : array, with the shape of `exposure(lives, by).time`
        Events for each unit of time: finite, and not negative.

    Returns
    -------
    array, shape (n_lives,)
    """
    grid = _Grid(by)
    rate = grid.as_rows(rate)
    in_bands = rate * grid.widths
    on_reaching = np.cumsum(in_bands, axis=1) - in_bands

    def cumulative(pieces: _Pieces, moment: Floats) -> Floats:
        slot, into = grid.locate(pieces.life, moment)
        place = pieces.cell * grid.slots + slot
        return on_reaching.take(place) + rate.take(place) * into

    expected = np.zeros(len(lives.exit))
    for pieces in grid.pieces(lives):
        hazard = np.maximum(cumulative(pieces, pieces.exit) - cumulative(pieces, pieces.entry), 0)
        np.add.at(expected, pieces.life, hazard * _time_weight(lives, pieces.life))
    return expected


@dataclass(frozen=True)
class _Pieces:
    """Stretches of lives, each within one cell of all the axes but the running scale."""

    life: Integers
    entry: Floats
    exit: Floats
    is_last: Flags  # it ends as its life does
    cell: Integers


class _Grid:
    """The axes of a table, as the scale along which counts run and the cells of all the others.

    The slots of the running scale are its bands, with one more on each side for the time that is left out.
    """

    def __init__(self, by: Sequence[Axis]) -> None:
        self._shape = tuple(axis.levels for axis in by)
        self._others = list(by)
        scales = {place: axis for place, axis in enumerate(by) if isinstance(axis, TimeScale)}
        if scales:
            self._place = max(scales, key=lambda place: scales[place].levels)
            self._scale = scales[self._place]
            del self._others[self._place]
        else:
            self._place = len(by)
            self._scale = TimeScale(np.array([-np.inf, np.inf]))
        self.cells = prod(axis.levels for axis in self._others)
        self.slots = self._scale.levels + 2
        # Time in a slot is counted from its start. In one that has none, any finite point does as well.
        finite = self._scale.cuts[np.isfinite(self._scale.cuts)]
        self.starts = np.clip(np.append(-np.inf, self._scale.cuts), finite.min(initial=0), finite.max(initial=0))
        self.widths = np.diff(self.starts, append=self.starts[-1])

    def pieces(self, lives: Lives) -> Iterator[_Pieces]:
        """Yield the pieces of a few thousand lives at a time."""
        for rows in slices(len(lives.exit), _LIVES_AT_A_TIME):
            life = np.arange(*rows.indices(len(lives.exit)))
            pieces = _Pieces(life, lives.entry[rows], lives.exit[rows], np.ones(len(life), bool), np.zeros_like(life))
            for axis in self._others:
                if isinstance(axis, TimeScale):
                    pieces = _split(pieces, axis)
                else:
                    pieces.cell[:] = pieces.cell * axis.levels + _codes(axis, pieces.life)
            yield pieces

    def on_scale(self, life: Integers | slice, moment: Floats) -> Floats:
        """Convert moments of those lives to times on the running scale."""
        return moment if self._scale.origin is None else moment - self._scale.origin[life]

    def locate(self, life: Integers, moment: Floats) -> tuple[Integers, Floats]:
        """Find the slot of a moment of each of those lives, and the time since that slot's start."""
        time = self.on_scale(life, moment)
        slot = self._scale.band(time) + 1
        return slot, time - self.starts.take(slot)

    def lives_by_slot(self, moment: Floats) -> Iterator[Integers]:
        """Yield, for each slot, the lives whose `moment` falls in it."""
        slot = np.empty(len(moment), np.min_scalar_type(self.slots))
        for rows in slices(len(moment), _LIVES_AT_A_TIME):
            slot[rows] = self._scale.band(self.on_scale(rows, moment[rows])) + 1
        in_order = np.argsort(slot, kind="stable").astype(np.int32)
        groups = np.split(in_order, np.cumsum(np.bincount(slot, minlength=self.slots))[:-1])
        return (rows.astype(np.intp) for rows in groups)

    def rounding(self, total_weight: Floats) -> Floats:
        """Bound the time that rounding may leave in a band where none of a cell's lives is at risk."""
        return _ROUNDING * total_weight * self.widths[1:].max()

    def as_table(self, rows: Floats) -> Floats:
        """Turn cells by slots, and any further axes, into a table with the axes in the order given."""
        table = rows[:, 1:-1].reshape(*(axis.levels for axis in self._others), self._scale.levels, *rows.shape[2:])
        return np.moveaxis(table, len(self._others), self._place).reshape(self._shape + rows.shape[2:])

    def as_rows(self, table: Floats) -> Floats:
        """Undo `as_table`, with zero in the two outer slots."""
        table = np.broadcast_to(table, self._shape)
        if self._place < table.ndim:
            table = np.moveaxis(table, self._place, -1)
        rows = np.zeros((self.cells, self.slots))
        rows[:, 1:-1] = table.reshape(self.cells, -1)
        return rows


def _split(pieces: _Pieces, scale: TimeScale) -> _Pieces:
    """Split at the scale's cuts, as R's `survSplit`, and drop what lies outside them."""
    origin = np.zeros(len(pieces.life)) if scale.origin is None else scale.origin[pieces.life]
    first = np.maximum(scale.band(pieces.entry - origin), 0)
    last = scale.band(pieces.exit - origin)
    count = np.maximum(np.minimum(last, scale.levels - 1) - first + 1, 0)
    parent = np.repeat(np.arange(len(count)), count)
    band = np.arange(len(parent)) + (first - np.cumsum(count) + count)[parent]
    origin = origin[parent]
    is_last = band == last[parent]
    return _Pieces(
        life=pieces.life[parent],
        entry=np.maximum(pieces.entry[parent], origin + scale.cuts[band]),
        exit=np.where(is_last, pieces.exit[parent], origin + scale.cuts[band + 1]),
        is_last=pieces.is_last[parent] & is_last,
        cell=pieces.cell[parent] * scale.levels + band,
    )


def _codes(factor: FixedFactor, rows: Integers) -> Integers:
    code = factor.code[rows]
    if code.min(initial=0) < 0 or code.max(initial=0) >= factor.levels:
        raise ValueError("A code is not among its factor's levels.")  # it would be counted in another cell
    return code


def _time_weight(lives: Lives, rows: Integers | slice) -> Floats:
    weight = np.ones(len(lives.exit[rows])) if lives.weight is None else lives.weight[rows].astype(float, copy=False)
    return weight if lives.risk is None else weight * lives.risk[rows]


def _add_events(events: Floats, cell: Integers, lives: Lives, dead: Integers) -> None:
    if lives.cause:
        cell = cell * lives.cause.levels + _codes(lives.cause, dead)
    np.add.at(events.ravel(), cell, 1.0 if lives.weight is None else lives.weight[dead].astype(float))
