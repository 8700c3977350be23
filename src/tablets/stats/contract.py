"""Whether more than a given share of a lot has failed within so many days of delivery, or is going to."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, gammaincinv, ndtri

from tablets.stats.arrays import Flags, Floats, Integers, ratio
from tablets.stats.exposure import Exposure, FixedFactor, Lives, TimeScale, expected_events, exposure
from tablets.stats.inference import SIGNIFICANCE

_BANDS = 12
_ROUNDS = 20
_WELL_OBSERVED = 30  # devices through a whole band, or else a tenth of all
_QUANTILES = (np.arange(40) + 0.5) / 40  # of a lot's hazard ratio, over which its failures are averaged
_Z90 = float(ndtri(0.95))


@dataclass(frozen=True)
class LotProjections:
    """Each lot's failures so far, and those that it will have had by the end of the term.

    Every field has the shape (n_lots,). `expected`, `lower` and `upper` include those that have `failed` already.
    """

    devices: Floats
    failed: Floats
    running: Floats  # still working, and still within the term
    is_extrapolated: Flags  # the fleet has hardly been seen at some of the ages that they have yet to pass
    expected: Floats
    lower: Floats  # of a 90% interval
    upper: Floats


def project_lots(
    lot: Integers, age: Floats, event: Flags, in_service: Flags, weight: Floats, term: float
) -> LotProjections:
    """Project each lot's failures to the end of the term, from first lives and a piecewise-constant hazard H.

    A lot's hazard is ρ times the fleet's, and ρ is gamma(O + ½, E) given its failures so far (Jeffreys' prior). A
    device still running at age a then fails within the term with the chance 1 - exp(-ρ (H(term) - H(a))). The interval
    is normal, with the variance over ρ and over those chances. One that left service early counts as not failed.

    Parameters
    ----------
    lot : int array, shape (n_lives,)
        Numbered from zero. A life of the lot -1 tells only of the fleet's hazard.
    age : array, shape (n_lives,)
        The age at which each life ends, or has now.
    event : bool array, shape (n_lives,)
        True for a failure, False if censored.
    in_service : bool array, shape (n_lives,)
        True if the life is still running.
    weight : array, shape (n_lives,)
        The lives that each row stands for.
    """
    lots = int(lot.max()) + 1
    failed = event & (age <= term)
    age = np.minimum(age, term)
    band_ends = np.linspace(0, term, _BANDS + 1)[1:]
    # The first band is open, so that it holds the failures at age zero.
    bands = TimeScale(np.append(-np.inf, band_ends))
    lived = Lives(np.zeros(len(lot)), age, failed, weight)
    fleet = exposure(lived, [FixedFactor(lot + 1, lots + 1), bands])
    is_observed = fleet.time.sum(axis=0) >= min(_WELL_OBSERVED, weight.sum() / 10) * term / _BANDS
    hazard = _common_hazard(fleet, is_observed)

    def by_lot(values: Floats, rows: Integers | slice = slice(None)) -> Floats:
        return np.bincount(lot[rows] + 1, weight[rows] * values, lots + 1)[1:]

    observed = by_lot(failed)
    so_far = fleet.time[1:] @ hazard
    running = np.flatnonzero(in_service & (age < term) & (lot >= 0))
    to_come = expected_events(Lives(age[running], np.full(len(running), term)), [bands], hazard)
    means = []
    variances = []
    for quantile in _QUANTILES:
        # With nothing expected so far there is no telling, and the lot is taken to be like the fleet.
        lots_ratio = ratio(gammaincinv(observed + 0.5, quantile), so_far, 1.0)
        chance = -np.expm1(-lots_ratio[lot[running]] * to_come)
        means.append(by_lot(chance, running))
        variances.append(by_lot(chance * (1 - chance), running))
    further = np.mean(means, axis=0)
    margin = _Z90 * np.sqrt(np.var(means, axis=0) + np.mean(variances, axis=0))
    still_running = by_lot(np.ones(len(running)), running)
    unseen_until = band_ends[~is_observed].max(initial=0)
    return LotProjections(
        devices=by_lot(np.ones(len(lot))),
        failed=observed,
        running=still_running,
        is_extrapolated=by_lot(age[running] < unseen_until, running) > 0,
        expected=observed + further,
        lower=observed + np.maximum(further - margin, 0),
        upper=observed + np.minimum(further + margin, still_running),
    )


def lower_limits_of_shares(failed: Floats, devices: Floats) -> Floats:
    """Return each lot's lower limit of the chance that a device fails: the α quantile of beta(O, n - O + 1).

    It is Clopper and Pearson's, with α = 0.05 / lots, so that the limits hold for all the lots together.

    Parameters
    ----------
    failed, devices : array, shape (n_lots,)
    """
    tail = SIGNIFICANCE / max(len(failed), 1)
    return np.where(failed > 0, betaincinv(np.maximum(failed, 1), devices - failed + 1, tail), 0.0)


def _common_hazard(lots: Exposure, is_observed: Flags) -> Floats:
    """Fit the hazard by band in turn with the lots' ratios, lest a bad young lot pass for infant mortality.

    A band that has hardly been observed gets the mean of all. Half a death keeps that above zero.
    """
    deaths = lots.events.sum(axis=0)
    lots_ratio = np.ones(len(lots.events))
    for _ in range(_ROUNDS):
        time = lots_ratio @ lots.time
        hazard = np.where(is_observed & deaths.any(), ratio(deaths, time), (deaths.sum() + 0.5) / time.sum())
        lots_ratio = (lots.events.sum(axis=1) + 0.5) / (lots.time @ hazard + 0.5)
    return hazard
