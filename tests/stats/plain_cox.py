"""The Cox engine's specification: each quantity as its definition reads, one death or one pair at a time."""

import numpy as np


def covariates_at(data, time):
    """Rows by coefficients, with each x g(t) at this time."""
    timed = [term.x * term.g(np.array([time])) for term in data.time_terms]
    return np.column_stack([data.patterns, *timed])[data.pattern]


def columns_of(data):
    """Each row's entry time, stratum and weight."""
    rows = len(data.stop)
    start = np.zeros(rows) if data.start is None else data.start
    stratum = np.zeros(rows) if data.strata is None else data.strata
    weight = np.ones(rows) if data.weight is None else data.weight
    return start, stratum, weight


def partial_likelihood(data, coef, ties):
    """The log partial likelihood, its score and its information."""
    start, stratum, weight = columns_of(data)
    loglik = 0.0
    score = np.zeros(len(coef))
    information = np.zeros((len(coef), len(coef)))
    for own_stratum, time in set(zip(stratum[data.event], data.stop[data.event], strict=True)):
        x = covariates_at(data, time)
        at_risk = (stratum == own_stratum) & (start < time) & (time <= data.stop)
        dying = at_risk & data.event & (data.stop == time)
        deaths = int(weight[dying].sum())
        loglik += weight[dying] @ x[dying] @ coef
        score += weight[dying] @ x[dying]
        for earlier_deaths in range(deaths):
            # Efron: by the j-th of d tied deaths, each of the dying has already left with chance j/d.
            gone = earlier_deaths / deaths if ties == "efron" else 0
            risk = weight * np.exp(x @ coef) * at_risk * (1 - gone * dying)
            mean = risk @ x / risk.sum()
            loglik -= np.log(risk.sum())
            score -= mean
            information += (x - mean).T @ ((x - mean) * risk[:, None]) / risk.sum()
    return loglik, score, information


def concordance(data, risk, weight):
    """Among pairs of a death and a life at risk that outlasts it, the share in which the death had the higher risk."""
    start, stratum, _ = columns_of(data)
    concordant = 0.0
    pairs = 0.0
    for dead in np.flatnonzero(data.event):
        time = data.stop[dead]
        for other in np.flatnonzero((stratum == stratum[dead]) & (start < time)):
            outlasts = data.stop[other] > time or (data.stop[other] == time and not data.event[other])
            if not outlasts:
                continue
            pair = weight[dead] * weight[other]
            pairs += pair
            if risk[dead] > risk[other]:
                concordant += pair
            elif risk[dead] == risk[other]:
                concordant += pair / 2
    return concordant / pairs


def concordance_with_error(data, risk, cluster=None):
    """The infinitesimal jackknife: each row's influence is the derivative of the concordance by its weight."""
    weight = columns_of(data)[2]
    nudge = 1e-20  # along the imaginary axis, which gives a derivative with no rounding error
    influence = np.array([concordance(data, risk, weight + 1j * nudge * row).imag for row in np.eye(len(weight))])
    influence /= nudge
    if cluster is None:
        variance = weight @ influence**2
    else:
        variance = np.sum(np.bincount(cluster, weight * influence) ** 2)
    return concordance(data, risk, weight), np.sqrt(variance)
