"""The fast likelihood and concordance against their plain versions, on small awkward data sets."""

from dataclasses import replace

import numpy as np
import pytest

from tablets.stats.cox import concordance as fast
from tablets.stats.cox.data import CoxData, TimeTerm, distinct_rows
from tablets.stats.cox.fit import fit_cox
from tablets.stats.cox.likelihood import Likelihood
from tests.stats import plain_cox
from tests.support import close, r_results, reference_lives, reference_times


def awkward_lives(seed, rows=36):
    """Each bit of the seed switches on one of ties, late entry, strata, counts and few patterns."""
    rng = np.random.default_rng(seed)
    tied, late, stratified, counted, coarse = (bool(seed >> bit & 1) for bit in range(5))
    stop = rng.integers(1, 7, rows) * 1.0 if tied else rng.uniform(1, 7, rows)
    x = rng.integers(2, size=(rows, 2)) * 1.0 if coarse else rng.normal(size=(rows, 3))
    return CoxData(
        stop,
        rng.random(rows) < 0.7,
        *distinct_rows(x),
        weight=rng.integers(1, 4, rows) * 1.0 if counted else None,
        start=np.floor(stop * rng.random(rows)) if late else None,
        strata=rng.integers(2, size=rows) if stratified else None,
    )


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("timed", [False, True], ids=["fixed", "timed"])
def test_the_likelihood_equals_its_definition(ties, timed):
    for seed in range(32):
        data = awkward_lives(seed)
        if timed:
            data = replace(data, time_terms=(TimeTerm(data.patterns[:, 0], np.log),))
        likelihood = Likelihood(data, ties)
        coef = np.random.default_rng(seed).normal(0, 0.5, likelihood.size)
        at = likelihood.moments(likelihood.point(coef))
        loglik, score, information = plain_cox.partial_likelihood(data, coef, ties)
        close(at.loglik, loglik, rtol=1e-10)
        close(likelihood.score(at), score, rtol=1e-9, atol=1e-9)
        close(likelihood.information(at)[0], information, rtol=1e-9, atol=1e-9)


def test_the_concordance_equals_its_definition():
    for seed in range(32):
        data = awkward_lives(seed)
        fit = fit_cox(data)
        risk = (data.patterns @ fit.coef)[data.pattern]
        cluster = np.arange(len(risk)) // 3 if seed % 3 == 0 else None
        found = fast.concordance(fit, cluster)
        close([found.value, found.std_err], plain_cox.concordance_with_error(data, risk, cluster), rtol=1e-9)


def test_the_plain_likelihood_is_rs():
    lives = reference_lives()
    x = np.column_stack([lives["sex"] == "male", lives["x"]])
    strata = lives["area"].rank("dense").to_numpy().astype(int)
    data = CoxData(*reference_times("week"), *distinct_rows(x), strata=strata)
    expected = r_results()["week"]["cox_stratified"]
    _, score, information = plain_cox.partial_likelihood(data, np.array(expected["coef"]), "efron")
    close(score, [0, 0], atol=1e-4)
    close(np.sqrt(np.diag(np.linalg.inv(information))), expected["se"])
