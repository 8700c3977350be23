"""How many repairs and replacements a policy needs within a horizon.

Under "replace at the k-th death" a device goes through lives 1 to k, and a new one then starts again at life 1.
Under "always repair" it is never replaced.
"""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from scipy.special import stdtrit

from tablets.stats.arrays import Z95, Flags, Floats, Integers, ratio

STEPS = 200
_MOST_BLOCKS = 1000
_WRAPPED = 1e-12  # what is left of a mass that wraps round
_NOISE = 1e-9  # of the transforms, in a count


def death_masses(
    duration: Floats,
    event: Flags,
    lives: Sequence[Flags],
    cluster: Integers,
    *,
    horizon: float,
    replicates: int,
    rng: np.random.Generator,
) -> Floats:
    """Estimate each life's chance of ending at each of STEPS + 1 ages up to the horizon, and bootstrap it.

    Each of the `lives` marks the rows of one, such as the second, and a row may be in several.

    It is the fall of the actuarial curve S = Π (1 - d / (n - c/2)), with d deaths and c censored among the n that
    reach a step (Cutler and Ederer, 1958). The first is the estimate; the rest are bootstrap replicates over clusters,
    which are schools or single devices. More than 1,000 are first dealt at random into that many blocks, and those are
    resampled: the spread is the same, and the cost no longer grows.

    Parameters
    ----------
    duration, event, cluster : array, shape (n_rows,)
    lives : bool arrays, shape (n_rows,)

    Returns
    -------
    array, shape (1 + replicates, len(lives), STEPS + 1)
    """
    clusters = int(cluster.max()) + 1
    blocks = min(clusters, _MOST_BLOCKS)
    cell = (rng.permutation(clusters) % blocks * 2)[cluster]
    cell += event
    cell *= STEPS + 2
    cell += np.minimum(np.rint(duration / horizon * STEPS), STEPS + 1).astype(np.int16)
    of_lives = [np.bincount(cell.compress(rows), minlength=blocks * 2 * (STEPS + 2)) for rows in lives]
    counts = np.stack([own.reshape(blocks, 2, STEPS + 2) for own in of_lives], axis=2).reshape(blocks, -1)
    draws = np.vstack([np.ones(blocks), rng.multinomial(blocks, np.full(blocks, 1 / blocks), replicates)])
    censored, deaths = np.moveaxis((draws @ counts).reshape(-1, 2, len(lives), STEPS + 2), 1, 0)
    at_risk = np.cumsum((censored + deaths)[..., ::-1], axis=-1)[..., ::-1] - censored / 2
    survival = np.cumprod(1 - ratio(deaths, at_risk), axis=-1)[..., :-1]
    return -np.diff(survival, axis=-1, prepend=1)


class Renewal:
    """The expected deaths within the horizon, from the masses of each life. Any leading axes are kept.

    Life j of a new device ends at an age with the masses f_1 * ... * f_j, and a cycle with c = f_1 * ... * f_k. New
    devices start at the rate u that solves the renewal equation u(t) = [t = 0] + Σ u(t - s) c(s) (Feller, 1968), so
    life j ends Σ (u * f_1 * ... * f_j)(t) times. In generating functions a convolution is a product, and U = 1/(1 - C).
    They are taken on a circle just inside the unit one, so that the FFT does not wrap late deaths round to the start.
    """

    def __init__(self, steps: int = STEPS) -> None:
        self._size = 1 << (2 * steps).bit_length()
        self._damping = _WRAPPED ** (np.arange(steps + 1) / self._size)
        # Half of the last step lies past the horizon.
        within = np.append(np.ones(steps), 0.5)
        # By Parseval's identity. Every frequency but the first and the last stands for its mirror image too.
        self._to_count = 2 * np.conj(np.fft.rfft(within / self._damping, self._size)) / self._size
        self._to_count[[0, -1]] /= 2

    def transform(self, masses: Floats) -> Floats:
        """Turn masses of shape (..., steps + 1) into their generating function, along the last axis."""
        return np.fft.rfft(masses * self._damping, self._size)

    def replacing(self, lives: Sequence[Floats]) -> Floats:
        """Count how often each of the k transformed `lives` ends: shape (..., k).

        The k-th end is a replacement.
        """
        ends = list(accumulate(lives, np.multiply))
        return np.stack([self._count(end, repeating=ends[-1]) for end in ends], axis=-1)

    def never_replacing(self, lives: Sequence[Floats]) -> Floats:
        """Count the same when every end is a repair, and the last of the `lives` stands for all later ones."""
        *earlier, last = accumulate(lives, np.multiply)
        counts = [*(self._count(end, repeating=0) for end in earlier), self._count(last, repeating=lives[-1])]
        return np.stack(counts, axis=-1)

    def _count(self, first_end: Floats, *, repeating: Floats | int) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):  # a cycle that takes no time has no count
            count = ((first_end / (1 - repeating)) @ self._to_count).real
        return np.where(np.abs(count) < _NOISE, 0, np.where(count < 1 / _NOISE, count, np.nan))


def percentile_interval(values: Floats, clusters: int) -> tuple[float, float]:
    """Compute the 95% percentile interval of the bootstrap (Efron, 1979).

    Resampling few clusters gives too narrow an interval, so it is stretched to Student's t (Hesterberg, 2015).

    Parameters
    ----------
    values : array, shape (1 + n_replicates,)
        The estimate, and then its replicates.
    """
    estimate, replicates = values[0], values[1:]
    finite = replicates[np.isfinite(replicates)]
    if not len(finite) or clusters < 2:
        return np.nan, np.nan
    stretch = stdtrit(clusters - 1, 0.975) / Z95 * np.sqrt(clusters / (clusters - 1))
    lower, upper = estimate + stretch * (np.quantile(finite, [0.025, 0.975]) - estimate)
    return lower, upper
