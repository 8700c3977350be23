"""The posterior mode of the fleet model, from the months on record before any origin."""

from collections.abc import Callable
from dataclasses import astuple
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.optimize import minimize

from tablets.stats.arrays import Flags, Floats
from tablets.stats.cox.data import distinct_combinations
from tablets.stats.errors import CannotFit
from tablets.stats.exposure import Lives, TimeScale, split
from tablets.stats.fleet_model.frailty import BlocksOfHolders, Frailty, Holdings, Integrated, Posterior
from tablets.stats.fleet_model.history import YEAR, Calendar, History
from tablets.stats.fleet_model.terms import SIMPLIFIABLE, Cells, Sizes, Terms, band_of, coarse_lag
from tablets.stats.regression import poisson_mode

# With fewer failures of the sort that tells of it, a part of the frailty is left out.
_LEAST_REPEATS = 20
_LEAST_HOLDERS = 30
# Of σ, κ, φ and u. The priors are weak, and only settle what the records leave open.
_START = np.array([0.5, 0.2, 0.05, 0.02])
_PRIOR_MEAN = np.array([0.0, 0.2, 0.0, 0.0])
PRIOR_SD = np.array([2.0, 0.3, 1.0, 0.2])
_LEAST = np.array([0.01, -0.2, 1e-4, 1e-4])
_MOST = np.array([2.5, 0.8, 5.0, 0.9])
_ROUGH_ERRORS = np.array([1.5, 6.0, 1.5, 0.3])  # times 1 / √failures; they only set the optimiser's scale
_MOST_ITERATIONS = 300
# Before any month comes round again, a season cannot be told from an accident, nor from wear.
LEAST_MONTHS = YEAR + 3


class Likelihood:
    """Some lives, split into calendar months.

    Attributes
    ----------
    cells : Cells, each of shape (n_cells,)
    days : sparse array, shape (n_lives, n_cells)
        The days for which each life is at risk in each cell, times its weight.
    is_free : bool array, shape (4,)
        Which of σ, κ, φ and u the records can tell of. None can be told without repeated failures. Without holders,
        all the frailty is the device's; and if holders have hardly a second device, it is all the holder's.
    """

    def __init__(self, history: History, calendar: Calendar, sizes: Sizes, *, has_holders: bool) -> None:
        self.history = history
        self.calendar = calendar
        self.terms = Terms(sizes, has_repairs=bool(np.any(history.start > history.born)))
        life, month, days, is_last = split(Lives(history.entry, history.exit), TimeScale(calendar.edges))
        start_month = calendar.month_of(history.start)
        born_month = calendar.month_of(history.born)
        lag = coarse_lag(start_month - born_month)
        codes = [history.model, history.unit, history.kind, history.repaired_for]
        _example, alike = distinct_combinations([*codes, lag, start_month])
        band = band_of(month - born_month[life])
        example, cell = distinct_combinations([alike[life], band, month])
        of_cell = life[example]
        age = month[example] - start_month[of_cell]
        model, unit, kind, repaired_for = (code[of_cell].astype(np.intp) for code in codes)
        self.cells = Cells(model, unit, kind, repaired_for, age, lag[of_cell], band[example], month[example])
        self.design = self.terms.design(self.cells)
        shape = (len(history.event), len(example))
        self.days = sparse.csr_array((days * history.weight[life], (life, cell)), shape)
        self.last_cell = cell[is_last]

        self.holding = np.cumsum(history.begins_a_holding) - 1
        self.holder = history.holder[history.begins_a_holding]
        self.of_holder = sparse.csr_array((np.ones(len(self.holder)), (self.holder, np.arange(len(self.holder)))))
        self.blocks = BlocksOfHolders(self.of_holder)
        holdings = np.bincount(self.holder)
        self.has_holders = has_holders and len(holdings) >= _LEAST_HOLDERS
        repeats = np.count_nonzero(history.event & ~history.begins_a_holding)
        can_tell = repeats >= _LEAST_REPEATS and len(holdings) >= _LEAST_HOLDERS and history.weight.max() == 1
        of_later_devices = np.count_nonzero(history.event & (holdings[history.holder] > 1) & (history.kind == 0))
        tells_apart = not self.has_holders or of_later_devices >= 2 * _LEAST_REPEATS
        self.is_free = can_tell & np.array([self.has_holders, self.has_holders, tells_apart, True])
        self.has_holders = bool(self.is_free[0])


class FleetModel:
    """The model at some parameters, given the months that `is_seen` marks.

    `parameters` is the coefficients of the terms, and then σ, κ, φ and u. `precision` is that of the terms' prior.
    """

    def __init__(self, likelihood: Likelihood, is_seen: Flags, parameters: Floats, precision: Floats) -> None:
        self.likelihood = likelihood
        self.is_seen = is_seen
        self.parameters = parameters
        self.precision = precision
        self.coef = parameters[:-4]
        self.frailty = Frailty(*parameters[-4:])
        self.failed = likelihood.history.event & is_seen[likelihood.cells.month[likelihood.last_cell]]
        self._log_hazard = likelihood.design @ self.coef
        self.hazard = np.exp(np.minimum(self._log_hazard, 10)) * is_seen[likelihood.cells.month]
        self.cumulative_hazard = likelihood.days @ self.hazard

    @cached_property
    def _holdings(self) -> Holdings:
        holding = self.likelihood.holding
        closed = np.bincount(holding, self.cumulative_hazard * self.failed)
        still_open = np.bincount(holding, self.cumulative_hazard * ~self.failed)
        failures = np.bincount(holding, self.failed).astype(np.intp)
        return Holdings(self.likelihood.holder, failures, closed, still_open)

    @cached_property
    def _integrated(self) -> Integrated:
        return self.likelihood.blocks.integrate(self.frailty, self._holdings, self.likelihood.has_holders)

    @cached_property
    def posterior(self) -> Posterior:
        """Give what each holder's record says of the frailties."""
        return Posterior(self.frailty, self._holdings, self.likelihood.of_holder, self.likelihood.has_holders)

    @cached_property
    def risk(self) -> Floats:
        """Give each life's expected multiplier of its hazard: shape (n_lives,)."""
        if not self.likelihood.is_free.any():
            return np.ones(len(self.failed))
        holding = self.likelihood.holding
        return np.where(self.failed, self._integrated.risk_closed[holding], self._integrated.risk_open[holding])

    @cached_property
    def observed(self) -> Floats:
        """Give the failures in each cell."""
        likelihood = self.likelihood
        return np.bincount(likelihood.last_cell, self.failed * likelihood.history.weight, len(self.hazard))

    @cached_property
    def days_at_risk(self) -> Floats:
        """Give the days in each cell, each life's times its `risk`."""
        return self.risk @ self.likelihood.days

    @cached_property
    def ratios(self) -> dict[str, Floats]:
        """Give exp(term) for each code of each term."""
        return self.likelihood.terms.ratios(self.coef)

    def log_posterior(self) -> tuple[float, Floats]:
        """Compute the log posterior, up to a constant, and its gradient."""
        likelihood = self.likelihood
        value = self.observed @ self._log_hazard
        in_frailty = np.zeros(4)
        if likelihood.is_free.any():
            value += self._integrated.loglik
            in_frailty = self._integrated.score
        else:
            value -= self.cumulative_hazard.sum()
        in_coef = (self.observed - self.days_at_risk * self.hazard) @ likelihood.design
        departure = self.parameters - np.append(np.zeros_like(self.coef), _PRIOR_MEAN)
        pull = np.append(self.precision @ self.coef, departure[-4:] / PRIOR_SD**2)
        return float(value - departure @ pull / 2), np.append(in_coef, in_frailty) - pull

    def moved_to(self, parameters: Floats) -> "FleetModel":
        """Return the model at other parameters, with the frailty's kept within their bounds."""
        frailty = np.clip(parameters[-4:], _LEAST, _MOST) * self.likelihood.is_free
        return FleetModel(self.likelihood, self.is_seen, np.append(parameters[:-4], frailty), self.precision)


def _likeliest_prior(precision_with: Callable[[list[str]], Floats], coef: Floats, information: Floats) -> Floats:
    """Choose, by marginal likelihood, between each term's prior and its simpler rival, one term after another.

    Otherwise chance would bend the oldest ages of a constant hazard, and the bend would be carried forward. Around the
    mode β under the precision P, with the information I, the log Bayes factor of P + D is, by Laplace's method,
    ½ [log |P + D| − log |P| + log |I| − log |I + D| − β′Dβ + (Dβ)′(I + D)⁻¹(Dβ)].
    """

    first = precision_with([])

    def evidence(precision: Floats) -> float:
        added = precision - first
        pull = added @ coef
        occam = np.linalg.slogdet(precision).logabsdet - np.linalg.slogdet(information + added).logabsdet
        return float(occam - coef @ pull + pull @ np.linalg.solve(information + added, pull))

    simpler: list[str] = []
    precision = first
    greatest = evidence(precision)
    for name in SIMPLIFIABLE:
        rival = precision_with([*simpler, name])
        if (of_rival := evidence(rival)) > greatest:
            simpler.append(name)
            precision = rival
            greatest = of_rival
    return precision


def fit_fleet(
    likelihood: Likelihood, is_seen: Flags, start: FleetModel | None = None, *, tolerance: float = 0.05
) -> FleetModel:
    """Find the posterior mode from the months that `is_seen` marks. Raise CannotFit if the search does not converge.

    The search is L-BFGS-B, on coefficients that are scaled by the information that they would have if the frailties
    were known. It starts from an earlier fit, or else from a plain Poisson regression. It ends when no scaled gradient
    is over `tolerance`, which is about that share of a standard error.
    """
    is_of_a_seen_month = is_seen[likelihood.cells.month]
    months = np.unique(likelihood.cells.month[is_of_a_seen_month])
    prior = partial(likelihood.terms.precision, months.max(initial=0) + 1, has_wear=len(months) >= LEAST_MONTHS)
    precision = prior([])
    first_guess = start.parameters if start else np.append(np.zeros(len(precision)), _START * likelihood.is_free)
    model = FleetModel(likelihood, is_seen, first_guess, precision)
    if not model.observed.any():
        raise CannotFit("no_deaths")
    days = (model.days_at_risk if start else likelihood.days.sum(axis=0))[is_of_a_seen_month]
    design = likelihood.design[is_of_a_seen_month]
    failures = model.observed[is_of_a_seen_month]
    coef, information = poisson_mode(design, failures, days, precision, start.coef if start else None)
    likeliest = _likeliest_prior(prior, coef, information)
    if not np.array_equal(likeliest, precision):
        precision = likeliest
        coef, information = poisson_mode(design, failures, days, precision, coef)
    model = FleetModel(likelihood, is_seen, np.append(coef, first_guess[-4:]), precision)
    if not likelihood.is_free.any():
        return model

    whitening = solve_triangular(np.linalg.cholesky(information), np.eye(len(coef)), lower=True)
    scale = _ROUGH_ERRORS / np.sqrt(model.observed.sum() + _LEAST_REPEATS) * likelihood.is_free

    def at(step: Floats) -> FleetModel:
        return model.moved_to(model.parameters + np.append(step[:-4] @ whitening, step[-4:] * scale))

    def loss(step: Floats) -> tuple[float, Floats]:
        value, gradient = at(step).log_posterior()
        return -value, -np.append(whitening @ gradient[:-4], gradient[-4:] * scale)

    bounds: list[tuple[float | None, float | None]] = [(None, None)] * len(coef)
    for now, least, most, size in zip(astuple(model.frailty), _LEAST, _MOST, scale, strict=True):
        bounds.append(((least - now) / size, (most - now) / size) if size else (0, 0))
    options = {"gtol": tolerance, "ftol": 0, "maxiter": _MOST_ITERATIONS, "maxcor": 30}
    found = minimize(loss, np.zeros(len(bounds)), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    if not found.success:
        raise CannotFit("no_convergence")
    return at(found.x)
