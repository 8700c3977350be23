"""Whether hazard ratios stay the same over time, on the time scale g = 1 - S(t-) of the pooled Kaplan-Meier curve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tablets.language import _
from tablets.stats.arrays import Floats, ratio, slices, step_at, weighted_square
from tablets.stats.cox.data import RiskSets
from tablets.stats.cox.fit import CoxFit, independent_columns, inverse
from tablets.stats.cox.residuals import Schoenfeld
from tablets.stats.errors import CannotFit
from tablets.stats.inference import chi_squared_p, wald_interval


@dataclass(frozen=True)
class Test:
    """A χ² test of proportional hazards. `rho` is the correlation with time, where the test has one."""

    chisq: float
    df: int
    rho: float = np.nan

    @property
    def p(self) -> float:
        """Compute the p-value, which is NaN without degrees of freedom."""
        return chi_squared_p(self.chisq, self.df) if self.df else np.nan


@dataclass(frozen=True)
class Trend:
    """The coefficients as smooth functions of time, with their 95% bands.

    Attributes
    ----------
    scale, time : array, shape (n_points,)
        Each point's g, and its age.
    coef, lower, upper : array, shape (n_points, n_coefficients)
    """

    scale: Floats
    time: Floats
    coef: Floats
    lower: Floats
    upper: Floats


def has_several_death_times(fit: CoxFit) -> bool:
    """Say whether deaths occur at more than one time, as every test and trend here needs."""
    time = fit.likelihood.sets.time
    return bool(time.min() < time.max())


def time_scale(fit: CoxFit) -> Floats:
    """Compute g = 1 - S(t-) at each death time: the `transform = "km"` of R's cox.zph."""
    data = fit.likelihood.data
    sets = fit.likelihood.sets if data.strata is None else RiskSets.from_data(replace(data, strata=None))
    scale = sets.share_dead_before
    if len(scale) < 2:
        raise CannotFit("one_death_time", _("proportional hazards cannot be tested with failures at one time only."))
    return scale if data.strata is None else step_at(sets.time, scale, fit.likelihood.sets.time, 0.0)


def score_tests(fit: CoxFit, groups: Sequence[Sequence[int]]) -> list[Test]:
    """Compute for each group of coefficients the score test of adding x g(t), as cox.zph in R's survival 3.

    χ² = U' (I_gg - I_g I⁻¹ I_g)⁻¹ U, where U and I_g weigh each death by the centred g, and I_gg by its square.
    """
    model = fit.likelihood
    scale = time_scale(fit)
    scale = scale - np.average(scale, weights=model.sets.deaths)
    score = model.score(fit.moments, scale)
    cross, _ = model.information(fit.moments, scale)
    square, size = model.information(fit.moments, scale**2)
    information = square - cross @ fit.variance @ cross
    tests = []
    for group in groups:
        chosen = np.array([column for column in group if fit.estimable[column]], dtype=np.intp)
        chosen = chosen[independent_columns(information[np.ix_(chosen, chosen)], size[chosen])]
        chisq = score[chosen] @ inverse(information[np.ix_(chosen, chosen)]) @ score[chosen] if len(chosen) else np.nan
        tests.append(Test(float(chisq), len(chosen)))
    return tests


def correlation_tests(fit: CoxFit, residuals: Schoenfeld) -> tuple[list[Test], Test]:
    """Compute the approximate tests of Grambsch and Therneau (1994), for each coefficient and for all.

    With d deaths, g centred, and u = Σ g r over the Schoenfeld residuals r: χ² = d u' V u / Σ g² for all, and
    d (V u)_j² / (V_jj Σ g²) for one. ρ is the correlation of g with the scaled residuals.
    """
    weight = residuals.weight
    deaths = residuals.weight.sum()
    scale = time_scale(fit)[residuals.time_index]
    scale = scale - np.average(scale, weights=weight)
    spread = weight @ scale**2
    score = (weight * scale) @ residuals.residuals
    slope = deaths * fit.variance @ score
    chisq = ratio(slope**2, np.diag(fit.variance) * deaths * spread, np.nan)
    total = weight @ residuals.residuals
    products = weighted_square(residuals.residuals, weight) - np.outer(total, total) / deaths
    squares = np.diag(residuals.scaling @ products @ residuals.scaling)
    rho = ratio(slope, np.sqrt(spread * np.maximum(squares, 0)), np.nan)
    each = [Test(float(chisq[column]), int(fit.estimable[column]), float(rho[column])) for column in range(len(chisq))]
    return each, Test(float(score @ slope / spread), int(fit.estimable.sum()))


def smooth_coefficients(fit: CoxFit, residuals: Schoenfeld, points: int = 60) -> Trend:
    """Estimate β(t), by least squares of the scaled residuals on a natural cubic spline of g with 4 df.

    For the basis B, the variance at a point b is b' (B'B)⁻¹ b d V, as in the plot of R's cox.zph.
    """
    scale = time_scale(fit)
    knots = np.unique(np.quantile(scale[residuals.time_index], np.linspace(0, 1, 4)))
    products = np.zeros((len(knots), len(knots)))
    with_residuals = np.zeros((len(knots), len(fit.coef)))
    for deaths in slices(len(residuals.weight)):
        basis = _natural_spline(scale[residuals.time_index[deaths]], knots)
        weighted = basis.T * residuals.weight[deaths]
        products += weighted @ basis
        with_residuals += weighted @ residuals.scaled[deaths]
    precision = np.linalg.pinv(products, hermitian=True)
    grid = np.linspace(scale.min(), scale.max(), points)
    at = _natural_spline(grid, knots)
    coef = at @ precision @ with_residuals
    leverage = np.sum(at @ precision * at, axis=1)
    variance = np.outer(leverage, np.diag(fit.variance) * residuals.weight.sum())
    lower, upper = wald_interval(coef, np.sqrt(variance))
    order = np.argsort(scale, kind="stable")
    time = np.interp(grid, scale[order], fit.likelihood.sets.time[order])
    return Trend(scale=grid, time=time, coef=coef, lower=lower, upper=upper)


def _natural_spline(x: Floats, knots: Floats) -> Floats:
    def past(knot: float) -> Floats:
        """`x` never passes the last knot, so the usual term for that is left out."""
        beyond = np.maximum(x - knot, 0)
        return beyond * beyond * beyond / (knots[-1] - knot)

    return np.column_stack([np.ones(len(x)), x, *(past(knot) - past(knots[-2]) for knot in knots[:-2])])
