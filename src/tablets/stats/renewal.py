"""How many repairs and replacements a policy needs within a horizon.

Under "replace at the k-th death" a device goes through lives 1 to k, and a new one then starts again at life 1.
"""

import numpy as np

from tablets.stats.arrays import Flags, Floats, Integers, ratio

STEPS = 200
_MOST_BLOCKS = 1000


def death_masses(
    duration: Floats,
    event: Flags,
    life: Integers,
    device: Integers,
    *,
    horizon: float,
    replicates: int,
    rng: np.random.Generator,
) -> Floats:
    """Each life's chance of ending at each of STEPS + 1 ages: (1 + replicates) by lives by ages.

    It is the fall of the actuarial curve S = Π (1 - d / (n - c/2)), with d deaths and c censored among the n that
    reach a step (Cutler and Ederer, 1958). The first is the estimate; the rest are bootstrap replicates over devices.
    A large fleet is first dealt at random into 1,000 blocks of devices, and those are resampled: the spread is the
    same, and the cost no longer grows.
    """
    devices = int(device.max()) + 1
    lives = int(life.max()) + 1
    blocks = min(devices, _MOST_BLOCKS)
    block = (rng.permutation(devices) % blocks)[device]
    age = np.minimum(np.rint(duration / horizon * STEPS), STEPS + 1).astype(np.intp)
    cell = ((block * 2 + event) * lives + life) * (STEPS + 2) + age
    counts = np.bincount(cell, minlength=blocks * 2 * lives * (STEPS + 2)).reshape(blocks, -1)
    draws = np.vstack([np.ones(blocks), rng.multinomial(blocks, np.full(blocks, 1 / blocks), replicates)])
    censored, deaths = np.moveaxis((draws @ counts).reshape(-1, 2, lives, STEPS + 2), 1, 0)
    at_risk = np.cumsum((censored + deaths)[..., ::-1], axis=-1)[..., ::-1] - censored / 2
    survival = np.cumprod(1 - ratio(deaths, at_risk), axis=-1)[..., :-1]
    return -np.diff(survival, axis=-1, prepend=1)


def expected_deaths(masses: Floats) -> Floats:
    """With k lives in `masses`: how often each is expected to end within the horizon. The k-th is a replacement.

    Life j of a new device ends at an age with the masses f_1 * ... * f_j, and a cycle with c = f_1 * ... * f_k. New
    devices start at the rate that solves the renewal equation u(t) = [t = 0] + Σ u(t - s) c(s) (Feller, 1968), so
    life j ends Σ (u * f_1 * ... * f_j)(t) times.
    """
    ends = [masses[:, 0]]
    for life in range(1, masses.shape[1]):
        ends.append(_convolve(ends[-1], masses[:, life]))
    cycle = ends[-1]
    starts = np.zeros_like(cycle)
    for step in range(cycle.shape[1]):
        earlier = np.einsum("ij,ij->i", starts[:, :step], cycle[:, step:0:-1])
        starts[:, step] = ratio((step == 0) + earlier, 1 - cycle[:, 0], np.nan)
    # Half of the last step lies past the horizon.
    within = np.append(np.ones(cycle.shape[1] - 1), 0.5)
    return np.column_stack([_convolve(starts, end) @ within for end in ends])


def _convolve(first: Floats, second: Floats) -> Floats:
    size = 1 << (2 * first.shape[1]).bit_length()
    return np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size), size)[:, : first.shape[1]]


def percentile_interval(replicates: Floats) -> tuple[float, float]:
    """The 2.5% and 97.5% quantiles of the bootstrap replicates that have a value (Efron, 1979)."""
    finite = replicates[np.isfinite(replicates)]
    if not len(finite):
        return np.nan, np.nan
    lower, upper = np.quantile(finite, [0.025, 0.975])
    return lower, upper
