"""The hazard by kernel smoothing (Müller and Wang, 1994), and piecewise constant for comparison."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma

from tablets.language import _
from tablets.stats.arrays import Z95, Floats, ratio, step_at
from tablets.stats.curves import RiskTable
from tablets.stats.errors import CannotFit
from tablets.stats.exposure import Exposure, Lives, TimeScale, exposure
from tablets.stats.kernels import Kernel, boundary, kernel_values, smooth, smooth_fixed

_LAST_AT_RISK = 10
_NODES = np.linspace(0, 1, 33)
_TRAPEZOID = np.concatenate([[0.5], np.ones(31), [0.5]]) / 32


@dataclass(frozen=True)
class Hazard:
    """A smoothed hazard with its pointwise 95% band. Every field has the shape (101,)."""

    time: Floats
    bandwidth: Floats
    hazard: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Bandwidths:
    """The bandwidths of least estimated error: `best` for the whole curve, and `local` at each of its 101 points."""

    best: float
    local: Floats  # at each point of the smoother's grid


@dataclass(frozen=True)
class Piecewise:
    """A hazard that is constant within bins of age.

    Attributes
    ----------
    cuts : array, shape (n_bins + 1,)
    events, exposure, hazard : array, shape (n_bins,)
        The hazard is NaN where nobody is observed.
    """

    cuts: Floats
    events: Floats
    exposure: Floats
    hazard: Floats


class HazardSmoother:
    """The kernel estimate of the hazard (Müller and Wang, 1994), as R's muhaz.

    h(x) = (1/b) Σ K((x - t)/b) ΔH(t), over the steps of Nelson-Aalen's H.

    It is estimated on 101 points, from 0 to the time at which ten lives remain at risk. With late entry it starts at
    the `origin` from which more than ten are at risk; within this class, times are counted from there.
    """

    def __init__(self, table: RiskTable, kernel: Kernel) -> None:
        has_enough = table.at_risk > _LAST_AT_RISK
        if not has_enough.any() or table.events.sum() < 2:
            raise _too_few()
        self.table = table
        self.kernel = kernel
        self.origin = _first_age_with_enough(table)
        last = np.flatnonzero(has_enough)[-1]
        dwindling = slice(last, None)
        falling = np.minimum.accumulate(table.at_risk[dwindling])
        until = np.interp(_LAST_AT_RISK, falling[::-1], table.time[dwindling][::-1])
        self.limit = float(until) - self.origin
        dying = np.flatnonzero((table.events > 0) & (table.time > self.origin))
        if table.events[dying].sum() < 2:
            raise _too_few()
        self.pilot = self.limit / (8 * table.events[dying].sum() ** 0.2)
        self.grid = np.linspace(0, self.limit, 101)
        self._time = table.time[dying] - self.origin
        self._deaths = table.events[dying]
        at_risk = table.at_risk[dying]
        # Tied deaths leave one by one: 1/n + 1/(n - 1) + ...
        self._mass = 1 / at_risk
        tied = self._deaths > 1
        self._mass[tied] = digamma(at_risk[tied] + 1) - digamma(at_risk[tied] - self._deaths[tied] + 1)

    def estimate(self, bandwidth: float | Floats) -> Hazard:
        """Estimate the hazard on the grid, with the band h ± z sqrt(h ∫K² / (b at risk)).

        Parameters
        ----------
        bandwidth : float, or array of shape (101,)
            One for the whole curve, or one for each point.
        """
        widths = np.broadcast_to(bandwidth, self.grid.shape).astype(float)
        if isinstance(bandwidth, np.ndarray):
            hazard = smooth(self.kernel, self._time, self._mass, self.grid, bandwidth=widths, limit=self.limit)
        else:
            hazard = smooth_fixed(self.kernel, self._time, self._mass, self.grid, bandwidth=bandwidth, limit=self.limit)
        hazard = np.maximum(hazard, 0)
        q = boundary(self.grid, widths, self.limit)[0][:, None]
        nodes, weights = np.polynomial.legendre.leggauss(7)
        roughness = (kernel_values(self.kernel, q, (nodes + 1) / 2 * (1 + q) - 1) ** 2 * (1 + q) / 2) @ weights
        at_risk = self._at_risk(self.grid)
        hazard = np.where(at_risk > 0, hazard, np.nan)
        margin = Z95 * np.sqrt(ratio(hazard * roughness, widths * at_risk))
        return Hazard(self.origin + self.grid, widths, hazard, np.maximum(hazard - margin, 0), hazard + margin)

    def _at_risk(self, x: Floats) -> Floats:
        # Those who enter at the origin count there, and rounding must not put the last point past the last life.
        ages = np.clip(self.origin + x, np.nextafter(self.origin, np.inf), self.table.time[-1])
        return self.table.at_risk_at(ages)

    def search(self, *, fine: bool = False) -> Bandwidths:
        """Choose the bandwidths of least estimated mean squared error.

        The candidates are 25 even steps from 0.2 to 20 times the pilot bandwidth, or with `fine` 100 geometric ones.
        """
        multiples = np.geomspace(0.2, 20, 100) if fine else np.linspace(0.2, 20, 25)
        candidates = self.pilot * multiples
        points = np.linspace(0, self.limit, 51)
        errors = self._squared_errors(points, candidates)
        # An error of zero only means that no death is within reach, which says nothing for that bandwidth.
        best = candidates[np.where(errors > 1e-12 * errors.max(axis=0), errors, np.inf).argmin(axis=0)]
        q, sign = boundary(self.grid[:, None], 5 * self.pilot, self.limit)
        weights = kernel_values(self.kernel, q, sign * (self.grid[:, None] - points) / (5 * self.pilot))
        # A boundary kernel has negative weights, which could average the choices to less than nothing.
        nearest = np.interp(self.grid, points, best)
        local = np.where(weights.sum(axis=1) > 0, ratio(weights @ best, weights.sum(axis=1)), nearest)
        return Bandwidths(float(candidates[errors.sum(axis=1).argmin()]), np.maximum(local, candidates[0]))

    def _pilot_at(self, x: Floats) -> Floats:
        hazard = smooth_fixed(self.kernel, self._time, self._mass, x, bandwidth=self.pilot, limit=self.limit)
        return np.maximum(hazard, 0)

    def _squared_errors(self, points: Floats, candidates: Floats) -> Floats:
        """Candidates by points: (∫ K p(x - bu) du - p(x))² + (1/nb) ∫ K² p(x - bu) / L(x - bu) du.

        L is the share of the n lives that has not died; with late entry, the share that is at risk.
        """
        size = self.table.size
        width = candidates[:, None, None]
        x = points[:, None]
        q, sign = boundary(x, width, self.limit)
        u = np.minimum(_NODES * (1 + q) - 1, q)
        kernel = kernel_values(self.kernel, q, u)
        near = x - sign * width * u
        pilot_at_points, pilot_near = np.split(self._pilot_at(np.append(points, near)), [len(points)])
        pilot = pilot_near.reshape(near.shape) * (1 + q)
        if self.table.has_late_entry:
            alive = (self._at_risk(near) + 1) / (size + 1)
        else:
            alive = 1 - step_at(self._time, np.cumsum(self._deaths), near, 0.0) / (size + 1)
        bias = (kernel * pilot) @ _TRAPEZOID - pilot_at_points
        return bias**2 + (kernel * kernel * pilot / alive) @ _TRAPEZOID / (size * candidates[:, None])


def _too_few() -> CannotFit:
    return CannotFit("too_few_for_hazard", _("a smooth hazard needs more than ten lives and two failures."))


def _first_age_with_enough(table: RiskTable) -> float:
    ages = np.append(0.0, table.entry_time)
    has_enough = table.at_risk_at(np.nextafter(ages, np.inf)) > _LAST_AT_RISK
    return float(ages[has_enough.argmax()])


def piecewise_hazard(table: RiskTable, width: float | None = None) -> Piecewise:
    """Estimate h = deaths / time at risk in bins [a, b) of one width, as pehaz in R's muhaz.

    The default width is (longest time) / (8 deaths^0.2).
    """
    longest = table.time[-1]
    width = width or longest / (8 * max(table.events.sum(), 1) ** 0.2)
    cuts = np.arange(np.ceil(longest / width - 1e-9) + 1) * width
    # The last bin is open, so that it holds the longest life.
    bins = [TimeScale(np.append(cuts[:-1], np.inf), right=False)]

    def from_zero(until: Floats, count: Floats) -> Exposure:
        return exposure(Lives(np.zeros(len(until)), until, np.ones(len(until), dtype=bool), count), bins)

    # A risk table does not pair each exit with its entry, so the time before the entries is taken away.
    dead = from_zero(table.time, table.events)
    lived = dead.time + from_zero(table.time, table.censored).time
    observed = lived - from_zero(table.entry_time, table.entering).time
    # What is left of a bin in which nobody is observed is rounding error.
    observed[observed < 1e-12 * lived.sum()] = 0
    return Piecewise(cuts, dead.events, observed, ratio(dead.events, observed, np.nan))
