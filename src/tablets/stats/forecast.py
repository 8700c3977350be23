"""Deaths to come among the devices in service.

A device alternates between lives and waits for repair, until it leaves service: an alternating renewal process (Cox,
1962). The rest of the model is our own. Four things are learnt from the past:

- h_k(a), the hazard of death at age a of a first, a second or a later life;
- w(u), the hazard of coming back u days after a death;
- r(A), the hazard of leaving service at the device's total age A;
- the causes' shares, by stratum, in first lives and in the others.

The devices that are left are not quite like all that went before, so every h_k is multiplied by a level drawn from
Gamma(O + 5, E + 5), O and E being the observed and the expected deaths of the last 90 days. With * for convolution
over days, f_k the masses of a new life of kind k, and g those of a wait, the expected deaths of each day are

    D_1 = P_1        D_2 = P_2 + (D_1 * g + B_1) * f_2        D_3 = (P_3 + (D_2 * g + B_2 + B_3) * f_3) * R

where P_k are the deaths of the lives now running, B_k the comebacks of the devices now waiting, and
R = 1 + c + c * c + ..., with c = g * f_3, adds the repeats of later lives. Each is then multiplied by the chance of
still being in service. Counts are Poisson around each posterior draw of these, times a gamma of mean one, since repeat
failures come in clusters.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz

from tablets.stats.arrays import Flags, Floats, Integers
from tablets.stats.errors import CannotFit
from tablets.stats.piecewise import CumulativeHazard, PiecewiseHazard

KINDS = 3  # of life: first, second, later
_DRAWS = 80
_COUNTS_PER_DRAW = 50
_AGE_STEP = 10.0
_RECENT_DAYS = 90.0
_PRIOR_DEATHS = 5.0
_CELL_DAYS = 15.0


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
    entry: Floats | None = None  # the age from which each life is observed; None where that is zero for all

    def known_at(self, day: float) -> "History":
        """What had been recorded by an earlier day, with that day as zero."""
        begun = self.observed_from < day
        return History(
            device=self.device[begun],
            kind=self.kind[begun],
            start=self.start[begun] - day,
            end=np.minimum(self.end[begun], day) - day,
            event=(self.event & (self.end <= day))[begun],
            cause=self.cause[begun],
            stratum=self.stratum[begun],
            entry=None if self.entry is None else self.entry[begun],
        )

    @property
    def observed_from(self) -> Floats:
        return self.start if self.entry is None else self.start + self.entry

    @property
    def is_last(self) -> Flags:
        return np.diff(self.device, append=-1) != 0

    @property
    def is_running(self) -> Flags:
        return self.is_last & ~self.event & (self.end >= 0)

    @property
    def delivered(self) -> Floats:
        """For each life, when its device's first one began."""
        is_first = np.diff(self.device, prepend=-1) != 0
        return self.start[is_first][np.cumsum(is_first) - 1]


@dataclass(frozen=True)
class Forecast:
    """Periods by causes. The last period is all of them together, and likewise the last cause."""

    in_service: int
    expected: Floats
    lower: Floats
    upper: Floats


def forecast_deaths(history: History, edges: Integers, causes: int, rng: np.random.Generator) -> Forecast:
    """The mean, and the 5% and 95% quantiles, of the deaths under the model at the top of this module.

    The periods lie between the days in `edges`, the first of which is 0.
    """
    if not history.event.any():
        raise CannotFit("no_deaths")
    in_service = int(history.is_running.sum())
    if not in_service:
        raise CannotFit("none_in_service", "no device is still in service.")
    rates = _Rates(history, causes)
    devices = _Devices(history, rates.longest_wait)
    draws = [_expected_deaths(devices, rates.draw(rng), edges[-1]) for _ in range(_DRAWS)]
    daily, excess_variance = zip(*draws, strict=True)

    period_of_day = np.searchsorted(edges, np.arange(edges[-1]), side="right") - 1
    days_by_periods = np.eye(len(edges) - 1)[period_of_day]
    means = np.maximum(days_by_periods.T @ np.array(daily), 0)
    # A Poisson count of mean m times a gamma of variance v has the variance m + v m².
    mean_total = max(means.sum() / _DRAWS, 1e-6)
    gamma_variance = max(np.mean(excess_variance) / mean_total**2, 1e-12)
    multipliers = rng.gamma(1 / gamma_variance, gamma_variance, (_COUNTS_PER_DRAW, _DRAWS, 1, 1))
    counts = rng.poisson(means * multipliers).reshape(-1, *means.shape[1:])
    lower, upper = np.quantile(_with_totals(counts), [0.05, 0.95], axis=0, method="inverted_cdf")
    return Forecast(in_service, _with_totals(means).mean(axis=0), lower.astype(float), upper.astype(float))


def count_deaths(history: History, rows: Flags, edges: Integers, causes: int) -> Floats:
    """The deaths among `rows`, laid out like a forecast."""
    periods = len(edges) - 1
    period = np.searchsorted(edges, history.end, side="left") - 1
    counted = rows & history.event & (period >= 0) & (period < periods)
    cells = np.bincount(period[counted] * causes + history.cause[counted], minlength=periods * causes)
    return _with_totals(cells.reshape(1, periods, causes))[0]


def _with_totals(draws: np.ndarray) -> Floats:
    draws = np.concatenate([draws, draws.sum(axis=1, keepdims=True)], axis=1)
    return np.concatenate([draws, draws.sum(axis=2, keepdims=True)], axis=2).astype(float)


@dataclass(frozen=True)
class _Draw:
    deaths: list[CumulativeHazard]  # h_k, times the level
    comebacks: CumulativeHazard  # w
    leaving: CumulativeHazard  # r
    shares: Floats  # strata by first life or not by causes


class _Rates:
    """The posterior of what is learnt from the past."""

    def __init__(self, past: History, causes: int) -> None:
        length = past.end - past.start
        is_recent = past.end > -_RECENT_DAYS
        age_when_recent = np.maximum(-_RECENT_DAYS, past.observed_from) - past.start
        self._recent_deaths = np.sum(past.event & is_recent)
        self._deaths = []
        self._recent_exposure = []
        for kind in range(KINDS):
            of_kind = past.kind == kind
            # A kind of life without deaths yet is taken to be like the others.
            learnt_from = of_kind if past.event[of_kind].any() else np.ones_like(of_kind)
            entry = None if past.entry is None else past.entry[learnt_from]
            hazard = PiecewiseHazard(length[learnt_from], past.event[learnt_from], _CELL_DAYS, since=entry)
            recent = of_kind & is_recent
            self._deaths.append(hazard)
            self._recent_exposure.append(hazard.exposure(length[recent]) - hazard.exposure(age_when_recent[recent]))

        is_last = past.is_last
        delivered = past.delivered
        has_left = is_last & ~past.event & (past.end < 0)
        self._leaving = PiecewiseHazard(
            past.end - delivered, has_left, _CELL_DAYS, since=past.observed_from - delivered
        )

        waited = np.where(is_last, 0, np.roll(past.start, -1)) - past.end
        # A device that has waited longer than any that came back is taken to be gone.
        self.longest_wait = float(np.max(waited[past.event & ~is_last], initial=-1)) + 1
        waits = np.maximum(np.clip(waited[past.event], 0, self.longest_wait), 0.01)
        self._comebacks = PiecewiseHazard(waits, ~is_last[past.event], cell_width=1.0)

        # Dirichlet counts. The prior is one death, shared out as in the whole fleet.
        strata = int(past.stratum.max()) + 1
        cell = (past.stratum * 2 + (past.kind > 0)) * causes + past.cause
        counts = np.bincount(cell[past.event], minlength=strata * 2 * causes).reshape(strata, 2, causes)
        self._cause_counts = counts + counts.sum(axis=(0, 1)) / counts.sum()

    def draw(self, rng: np.random.Generator) -> _Draw:
        rates = [hazard.draw(rng) for hazard in self._deaths]
        expected = sum(rate @ exposure for rate, exposure in zip(rates, self._recent_exposure, strict=True))
        level = rng.gamma(self._recent_deaths + _PRIOR_DEATHS) / (expected + _PRIOR_DEATHS)
        deaths = [hazard.cumulative(level * rate) for hazard, rate in zip(self._deaths, rates, strict=True)]
        comebacks = self._comebacks.cumulative(self._comebacks.draw(rng), until=self.longest_wait)
        leaving = self._leaving.cumulative(self._leaving.draw(rng))
        gammas = rng.gamma(self._cause_counts) + 1e-300
        return _Draw(deaths, comebacks, leaving, shares=gammas / gammas.sum(axis=2, keepdims=True))


@dataclass(frozen=True)
class _InState:
    """The devices in one state at day zero, by how long they have been in it."""

    ages: Floats
    counts: Floats  # groups by ages

    def ending(self, hazard: CumulativeHazard, days: Floats) -> Floats:
        """How many are expected to leave it: groups by days."""
        return self.counts @ hazard.ending(self.ages, days)


class _Devices:
    """The devices at day zero, in groups of one stratum and about one total age."""

    def __init__(self, past: History, longest_wait: float) -> None:
        is_running = past.is_running
        is_waiting = past.is_last & past.event & (-past.end < longest_wait)
        present = np.flatnonzero(is_running | is_waiting)

        strata = int(past.stratum.max()) + 1
        self.total_ages, age_bin = _binned(-past.delivered[present], _AGE_STEP)
        groups, group = np.unique(age_bin * strata + past.stratum[present], return_inverse=True)
        self.age_bin, self.stratum = np.divmod(groups, strata)
        self.sizes = np.bincount(group)

        def in_state(rows: Flags, since: Floats, step: float) -> _InState:
            chosen = rows[present]
            ages, bin_of_device = _binned(-since[present[chosen]], step)
            counts = np.bincount(group[chosen] * len(ages) + bin_of_device, minlength=len(groups) * len(ages))
            return _InState(ages, counts.reshape(len(groups), len(ages)).astype(float))

        self.running = [in_state(is_running & (past.kind == kind), past.start, _AGE_STEP) for kind in range(KINDS)]
        self.waiting = [in_state(is_waiting & (past.kind == kind), past.end, 1.0) for kind in range(KINDS)]


def _binned(ages: Floats, step: float) -> tuple[Floats, Integers]:
    """The mean age in each bin, and each age's bin."""
    bin_of_age = np.unique((ages / step).astype(np.intp), return_inverse=True)[1]
    return np.bincount(bin_of_age, ages) / np.bincount(bin_of_age), bin_of_age


def _expected_deaths(devices: _Devices, draw: _Draw, horizon: int) -> tuple[Floats, float]:
    """For one draw: days by causes; and by how much the variance of the total exceeds a Poisson count's."""
    days = np.arange(horizon + 1.0)

    def convolution_with_new(hazard: CumulativeHazard) -> Floats:
        # A delay of about k days moves a count k days on.
        return _convolution(hazard.ending(np.zeros(1), np.maximum(days - 0.5, 0))[0])

    g = convolution_with_new(draw.comebacks)
    f2 = convolution_with_new(draw.deaths[1])
    f3 = convolution_with_new(draw.deaths[2])
    repeats = _convolution(_renewals(g[0] @ f3))
    p1, p2, p3 = (state.ending(hazard, days) for state, hazard in zip(devices.running, draw.deaths, strict=True))
    b1, b2, b3 = (state.ending(draw.comebacks, days) for state in devices.waiting)
    d1 = p1
    d2 = p2 + (d1 @ g + b1) @ f2
    d3 = (p3 + (d2 @ g + b2 + b3) @ f3) @ repeats

    staying = draw.leaving.lasting(devices.total_ages, days)
    in_service = ((staying[:, 1:] + staying[:, :-1]) / 2)[devices.age_bin]
    first = d1 * in_service
    later = (d2 + d3) * in_service
    shares = draw.shares[devices.stratum]
    by_cause = first.T @ shares[:, 0] + later.T @ shares[:, 1]

    # Var N - E N = E N(N - 1) - (E N)² for each device: a death makes another likelier, by starting a young life.
    pairs = 2 * np.sum((d1 + d2 + d3) @ (repeats - np.eye(horizon)) * in_service)
    excess_variance = pairs - np.sum((first + later).sum(axis=1) ** 2 / devices.sizes)
    return by_cause, max(float(excess_variance), 0.0)


def _convolution(masses: Floats) -> Floats:
    """The matrix that convolves a row of daily counts with `masses`."""
    return np.triu(toeplitz(masses))


def _renewals(cycle: Floats) -> Floats:
    """One death on day zero and all that follow from it: 1 + c + c² + ... = (1 + c)(1 + c²)(1 + c⁴)..."""
    days = len(cycle)
    total = np.eye(1, days)[0]
    while cycle.sum() > 1e-9:
        total = total + np.convolve(total, cycle)[:days]
        cycle = np.convolve(cycle, cycle)[:days]
    return total
