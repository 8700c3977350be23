"""The fleet model's frailties, its sampling error, and its projection under each policy."""

from dataclasses import astuple
from functools import cache

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import quad_vec
from scipy.stats import gamma, poisson

from tablets.fleet.holder_model import ONCE, fit_holder_model
from tablets.fleet.repair_effect import log_ratio_to_new
from tablets.stats.fleet_model.frailty import BlocksOfHolders, Frailty, Holdings, Posterior
from tablets.stats.fleet_model.policies import Policy, PolicyProjection
from tablets.tools.simulate.programme.model import Programme
from tests.support import close
from tests.worlds import plain_world, study_of_programme

FRAILTY = Frailty(sd=0.7, skew=0.2, device_variance=0.4, unreported=0.1)
HOLDINGS = Holdings(
    holder=np.array([0, 0, 1, 2]),
    failures=np.array([2, 1, 0, 4]),
    closed=np.array([1.1, 0.3, 0, 1.6]),
    open=np.array([0, 0.9, 1.4, 0.2]),
)


def posterior(frailty=FRAILTY, holdings=HOLDINGS):
    return Posterior(frailty, holdings, sparse.csr_array(1.0 * (np.arange(3)[:, None] == holdings.holder)), True)


def slopes(function, at, step=1e-5):
    return np.array([(function(at + own) - function(at - own)) / (2 * step) for own in step * np.eye(len(at))]).T


@cache
def small_model():
    world = plain_world(pupils={"variance": 0.5}, devices={"variance": 0.2}, unreported={"share": 0.1})
    return fit_holder_model(study_of_programme(Programme(world, 1500, 1)))


def test_the_likelihood_is_the_integral_over_both_frailties():
    z, chance = FRAILTY.nodes()
    u = FRAILTY.unreported
    law = gamma(1 / FRAILTY.device_variance, scale=FRAILTY.device_variance)
    _holder, failures, closed, still_open = (column[:, None] for column in astuple(HOLDINGS))

    def given(w):
        of_failures = (z * w * (1 - u)) ** failures * np.exp(-z * w * closed)
        return of_failures * (u + (1 - u) * np.exp(-z * w * still_open)) * law.pdf(w)

    of_holding = quad_vec(given, 0, 40)[0]
    joint = np.array([of_holding[HOLDINGS.holder == holder].prod(axis=0) * chance for holder in range(3)])
    close(posterior().loglik, np.log(joint.sum(axis=1)))
    close(posterior().holder_risk, (joint @ z / joint.sum(axis=1))[HOLDINGS.holder])


def test_the_derivatives_are_those_of_the_likelihood():
    def with_hazards(values):
        return posterior(holdings=Holdings(HOLDINGS.holder, HOLDINGS.failures, *np.split(values, 2)))

    at = np.array(astuple(FRAILTY))
    close(posterior().scores(), slopes(lambda own: posterior(Frailty(*own)).loglik, at), atol=1e-5)
    close(FRAILTY.slopes_of_holder_variance(), slopes(lambda own: Frailty(*own).holder_variance, at)[:2], atol=1e-4)
    hazards = np.append(HOLDINGS.closed, HOLDINGS.open)
    of_loglik = slopes(lambda own: with_hazards(own).loglik.sum(), hazards)
    close(np.append(posterior().risk_closed, posterior().risk_open), -of_loglik)
    of_risk = np.split(slopes(lambda own: np.log(with_hazards(own).holder_risk), hazards), 2, axis=1)
    close(posterior().slopes_of_holder_risk(), [np.diag(own) for own in of_risk])


def test_the_sandwich_is_made_of_the_holders_scores():
    model = small_model()
    fit = model.fit
    likelihood = fit.likelihood
    holder = model.history.holder

    def loglik(parameters):
        moved = fit.moved_to(parameters)
        at_failures = np.log(moved.hazard)[likelihood.last_cell] * moved.failed
        return moved.posterior.loglik + np.bincount(holder, at_failures)

    scores = slopes(loglik, fit.parameters)
    prior = np.linalg.inv(model.uncertainty.covariance) - scores.T @ scores
    # The prior's entries span nine orders of magnitude, so each is compared on the scale of its row and column.
    scale = np.sqrt(np.diag(fit.precision + (scores.T @ scores)[:-4, :-4]))
    close((prior[:-4, :-4] - fit.precision) / np.outer(scale, scale), np.zeros_like(fit.precision), atol=1e-6)
    cluster = model.cluster[np.unique(holder, return_index=True)[1]]
    sizes = model.uncertainty.cluster_sizes
    by_cluster = (np.arange(len(sizes))[:, None] == cluster) @ scores - np.outer(
        sizes / sizes.sum(), scores.sum(axis=0)
    )
    close(model.uncertainty.influence, by_cluster @ model.uncertainty.covariance, atol=1e-5)

    # The draws and the delta method agree.
    gradient = log_ratio_to_new(fit, ONCE)[1]
    errors = model.uncertainty.draw_errors(np.random.default_rng(0), 2000) @ gradient
    _lower, upper = model.uncertainty.interval(np.append(0, errors))
    assert upper == pytest.approx(model.uncertainty.delta_method_error(gradient).margin, rel=0.15)


def projected(policies, frailty, failures=2.0):
    """A constant hazard that a repair does not change, with so many failures expected in the horizon."""
    fit = small_model().fit
    coef = np.zeros_like(fit.coef)
    coef[0] = np.log(failures / 900)
    return PolicyProjection(fit, 900, 2048, 0).failures(policies, np.append(coef, astuple(frailty)))


def test_with_a_constant_hazard_the_failures_are_poisson():
    always, at_the_third, never = projected([Policy(1), Policy(3), Policy(None)], Frailty())
    reached = poisson.sf(np.arange(30), 2)
    close(always, [2], atol=0.01)
    close(at_the_third, [reached[life::3].sum() for life in range(3)], atol=0.01)
    close(never, [*reached[:2], reached[2:].sum()], atol=0.01)


def test_a_holders_frailty_outlives_a_replacement_and_a_devices_does_not():
    policies = [Policy(1), Policy(None)]
    always, never = projected(policies, Frailty(sd=0.7, skew=0.2, unreported=0.3))
    close([always.sum(), never.sum()], 2, atol=0.02)
    always, never = projected(policies, Frailty(device_variance=0.5))
    close(never.sum(), 2, atol=0.02)
    # Each new device lasts a Lomax time. This is the renewal equation, M(t) = F(t) + ∫ M(t − s) dF(s).
    failed = 1 - (1 + 0.5 * np.linspace(0, 2, 1001)) ** -2
    renewals = np.zeros(1001)
    for step in range(1, 1001):
        renewals[step] = failed[step] + np.diff(failed)[:step] @ renewals[step - 1 :: -1]
    close(always, renewals[-1:], atol=0.02)


def test_blocks_of_holders_give_what_they_all_do_together(monkeypatch):
    monkeypatch.setattr("tablets.stats.fleet_model.frailty._HOLDERS_IN_A_BLOCK", 7)
    rng = np.random.default_rng(0)
    holder = rng.permutation(np.arange(60) % 25)
    failures = rng.poisson(1, 60)
    holdings = Holdings(holder, failures, rng.gamma(failures), rng.exponential(1, 60))
    of_holder = sparse.csr_array(1.0 * (np.arange(25)[:, None] == holder))
    whole = Posterior(FRAILTY, holdings, of_holder, True)
    in_blocks = BlocksOfHolders(of_holder).integrate(FRAILTY, holdings, True)
    close([in_blocks.loglik, *in_blocks.score], [whole.loglik.sum(), *whole.scores().sum(axis=0)])
    close([in_blocks.risk_closed, in_blocks.risk_open], [whole.risk_closed, whole.risk_open])
