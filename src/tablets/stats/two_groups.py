"""One group's risk against another's: when deaths are few, and when some may have gone unrecorded."""

import numpy as np
from scipy.special import betainc, betaincinv

from tablets.stats.arrays import Flags, Floats, Integers, ratio
from tablets.stats.clustered import Ratio, by_cluster
from tablets.stats.curves import RiskTable


def exact_ratio(deaths: Floats, expected: Floats, in_first: Flags, cluster: Integers | None = None) -> Ratio:
    """Estimate (O/E of the first group) / (O/E of the second), with an exact interval and test.

    Given all the deaths, the first group's are binomial with the chance E₁ / (E₁ + E₂) if the hazards are equal. The
    interval is Clopper and Pearson's (Breslow and Day, 1987), and so holds with no deaths at all. With clusters the
    counts are first divided by the design effect (Korn and Graubard, 1998).

    Parameters
    ----------
    deaths, expected : array, shape (n_lives,)
        Each life's deaths, and those expected at a common hazard.
    in_first : bool array, shape (n_lives,)
    cluster : int array, shape (n_rows,), optional
        Each row's cluster, numbered from zero.
    """
    chance = float(ratio(expected[in_first].sum(), expected.sum()))
    if not 0 < chance < 1:
        return Ratio.unknown()
    design_effect = 1.0
    if cluster is not None:
        scores = by_cluster((in_first - chance) * (deaths - expected), cluster)
        design_effect = max(1, scores @ scores / (deaths.sum() * chance * (1 - chance)))
    first = deaths[in_first].sum() / design_effect
    second = deaths[~in_first].sum() / design_effect

    least = betaincinv(first, second + 1, 0.025) if first else 0
    most = betaincinv(first + 1, second, 0.975) if second else 1
    shares = np.array([first / (first + second), least, most])
    estimate, lower, upper = ratio(shares, 1 - shares, np.nan) * (1 - chance) / chance
    as_many = betainc(first, second + 1, chance) if first else 1
    as_few = betainc(second, first + 1, 1 - chance) if second else 1
    return Ratio(estimate, lower, upper, min(1, 2 * as_many, 2 * as_few))


def unreported_share(hazard_ratio: float, riskier: RiskTable) -> float:
    """Compute the share u of the safer group's failures that, if unreported, would alone give this ratio (≥ 1).

    A broken device that is never brought in stays on the books as a survivor: S becomes u + (1 - u) S. The group's
    observed deaths over those expected at the riskier group's hazard are then (1 - u) / (1 - u + u m), where m is the
    mean of 1 / S(t-) over the riskier group's deaths. So u / (1 - u) = (ratio - 1) / m. With rare failures m is 1, and
    u is 1 - 1/ratio; where most devices fail, far less is enough.
    """
    survival_before = np.append(1, np.cumprod(1 - riskier.events / riskier.at_risk)[:-1])
    odds = (hazard_ratio - 1) / np.average(ratio(1, survival_before, 1), weights=riskier.events)
    return float(odds / (1 + odds))
