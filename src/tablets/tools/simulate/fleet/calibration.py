"""The figures that shape the synthetic fleet. Those marked "published" are from Costabel (2019); the rest are ours."""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

from tablets.records.units import SECONDS_PER_DAY

DAY = SECONDS_PER_DAY  # every moment here is a whole number of seconds since 1970


def moment(day: str) -> int:
    """Convert an ISO date to seconds since 1970."""
    return int(np.datetime64(day, "s").astype(np.int64))


END = moment("2017-12-31")

# Published: devices by level, and the coefficients of model D.
COHORT_DEVICES = {2014: 43_435, 2015: 37_065}
SEXES = {"female": (38_491, 0.0), "male": (42_009, 0.22)}
AREAS = {"interior_urban": (48_641, 0.0), "interior_rural": (4_035, -0.17), "montevideo": (27_824, -0.19)}
CONTEXTS = {"q1": (17_767, 0.18), "q2": (15_981, 0.18), "q3": (13_798, 0.20), "q4": (15_796, 0.09), "q5": (17_158, 0.0)}
SCHOOLS_PER_DEVICE = 1_873 / 80_500
# Published: the board's share of deaths, by (is a later life, cohort), and first-life deaths by the other causes.
BOARD_SHARE = np.array([[0.577, 0.721], [0.621, 0.703]])
OTHER_CAUSES = {"module": 9_194, "module_board": 6_427, "substitution": 3_219}
CAUSES = ("board", *OTHER_CAUSES)

# The first day, the busiest and the last of each cohort's deliveries.
DELIVERIES = {2014: ("2014-07-07", "2014-08-25", "2014-11-28"), 2015: ("2015-05-25", "2015-06-22", "2015-07-17")}
SCHOOL_SHARES = (0.47, 0.35, 0.18)  # by area: rural schools are many and small
SCHOOL_EFFECT_SD = 0.08
VISITS_PER_DAY = 0.035 / 410
NEVER_CLOSED = 0.02
OPENED_DURING_REPAIR = 0.004
REISSUED = 0.2

# Survival by age in days. The first life's is published every 90 days; days 315 and 405 put its hazard's peak near
# day 350. The later lives' meets the published median and restricted mean of the second life.
_FIRST_LIFE = {
    0: 1, 90: 0.898, 180: 0.762, 270: 0.650, 315: 0.584, 360: 0.508, 405: 0.448, 450: 0.408, 540: 0.362, 630: 0.332,
    720: 0.308, 810: 0.29, 900: 0.28, 990: 0.268, 1080: 0.258, 1170: 0.252, 1400: 0.235,
}  # fmt: skip
_LATER_LIFE = {0: 1, 30: 0.9, 100: 0.715, 240: 0.497, 360: 0.375, 540: 0.295, 720: 0.255, 1046: 0.22, 1400: 0.19}
# The share not yet exchanged, by days since first delivery: the published numbers at risk over survival. Deliveries
# are so concentrated that exchanges by age peak in mid 2016 and in 2017, as they did.
_NOT_EXCHANGED = {
    2: 1, 90: 0.9955, 180: 0.989, 270: 0.973, 360: 0.93, 450: 0.904, 540: 0.885, 585: 0.8, 630: 0.639, 675: 0.48,
    720: 0.361, 810: 0.17, 900: 0.115, 990: 0.08, 1080: 0.02, 1181: 0,
}  # fmt: skip
_AGES = np.arange(0.0, 1401.0)


def shares(levels: dict[str, tuple[int, float]]) -> NDArray[np.float64]:
    """Return each level's published share of the devices."""
    counts = np.array([count for count, _ in levels.values()], dtype=float)
    return counts / counts.sum()


def effects(levels: dict[str, tuple[int, float]]) -> NDArray[np.float64]:
    """Return each level's published log hazard ratio."""
    return np.array([effect for _, effect in levels.values()])


@cache
def _baseline(*, later: bool) -> NDArray[np.float64]:
    """The cumulative hazard at each of _AGES for which the mix of pupils has the survival above."""
    target = _LATER_LIFE if later else _FIRST_LIFE
    marginal = PchipInterpolator(list(target), -np.log(list(target.values())))(_AGES)
    weights = np.einsum("i,j,k->ijk", shares(SEXES), shares(AREAS), shares(CONTEXTS)).ravel()
    risks = np.exp(np.add.outer(np.add.outer(effects(SEXES), effects(AREAS)), effects(CONTEXTS))).ravel()
    trial = np.linspace(0, 3, 3001)
    return np.interp(marginal, -np.log(np.exp(-np.outer(trial, risks)) @ weights), trial)


def draw_lives(rng: np.random.Generator, risk: NDArray[np.float64], *, later: bool) -> NDArray[np.int64]:
    """Draw the length in seconds of a first or a later life, for each hazard ratio in `risk`."""
    days = np.interp(rng.exponential(size=len(risk)) / risk, _baseline(later=later), _AGES)
    return (days * DAY).astype(np.int64) + 1


def draw_exchange_ages(rng: np.random.Generator, size: int) -> NDArray[np.int64]:
    """Draw the ages, in seconds, at which devices are exchanged."""
    ages = np.linspace(min(_NOT_EXCHANGED), max(_NOT_EXCHANGED), 1180)
    exchanged = 1 - PchipInterpolator(list(_NOT_EXCHANGED), list(_NOT_EXCHANGED.values()))(ages)
    return (np.interp(rng.random(size), exchanged, ages) * DAY).astype(np.int64)


def draw_deliveries(rng: np.random.Generator, size: int) -> NDArray[np.int64]:
    """Draw moments of delivery, on working days and in school hours."""
    is_later = rng.random(size) < COHORT_DEVICES[2015] / sum(COHORT_DEVICES.values())
    first, busiest, last = np.array([[moment(day) for day in days] for days in DELIVERIES.values()])[is_later * 1].T
    days = (rng.triangular(first, busiest, last) // DAY).astype("datetime64[D]")
    days = np.where(np.is_busday(days), days, np.busday_offset(days, rng.integers(0, 5, size), roll="forward"))
    return days.astype(np.int64) * DAY + rng.integers(8 * 3600, 17 * 3600, size)
