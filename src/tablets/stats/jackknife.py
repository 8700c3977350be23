"""The delete-d jackknife for Kaplan-Meier and exp(-Nelson-Aalen), exactly and without enumeration.

The estimate is a product over blocks of lives, from the latest to the earliest, and a block's factor depends only on
how many were deleted from it and after it. So each block is a small matrix from "deleted so far" to "deleted now",
and the moments over all subsets are products of those matrices. They carry the estimate's relative departure from its
full-sample value, and the square of that, so that nothing large has to cancel however many lives there are.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import comb

from tablets.language import _
from tablets.stats.arrays import Flags, Floats, ratio
from tablets.stats.curves import RiskTable
from tablets.stats.errors import CannotFit

Estimator = Literal["km", "na"]
Scaling = Literal["standard", "paper"]
_SLICE = 4096


@dataclass(frozen=True)
class Jackknife:
    """A survival estimate with its delete-d standard errors.

    Attributes
    ----------
    estimate : array, shape (...)
        One for each sample.
    std_errs : array, shape (..., delete)
    """

    estimate: Floats
    std_errs: Floats  # the last axis is d = 1, 2, ...

    def std_err(self, delete: int, scaling: Scaling = "standard") -> Floats:
        """Return the standard error for d = `delete`.

        The "paper" scaling leaves out the 1/d, as the interval lengths published with the method suggest.
        """
        standard = self.std_errs[..., delete - 1]
        return standard * np.sqrt(delete) if scaling == "paper" else standard


def jackknife_at(table: RiskTable, time: float, estimator: Estimator, delete: int) -> Jackknife:
    """Estimate survival at `time`, with (n - d)/d times its variance over the subsets of n - d lives.

    That is the delete-d jackknife of Shao and Wu (1989), for each d up to `delete`.
    """
    dying = (table.events > 0) & (table.time <= time)
    at_risk = table.at_risk[dying][::-1]
    deaths = table.events[dying][::-1]
    # From the latest to the earliest: those who leave otherwise, then the deaths at a time, and so on.
    sizes = np.diff(np.concatenate([[0], np.column_stack([at_risk - deaths, at_risk]).ravel(), table.at_risk[:1]]))
    return jackknife_blocks(sizes, np.arange(len(sizes)) % 2 == 1, estimator, delete)


def jackknife_blocks(sizes: Floats, is_death: Flags, estimator: Estimator, delete: int) -> Jackknife:
    """Compute the delete-d jackknife (Shao and Wu, 1989) of many samples at once.

    The variance is (n - d)/d times that of the estimate over all subsets of n - d lives.

    Parameters
    ----------
    sizes, is_death : array, shape (..., n_blocks)
        The last axis lists blocks of lives from the latest to the earliest. Any earlier axes are separate samples.
    """
    size = float(sizes.sum(axis=-1).min())
    if delete >= size:
        message = _(
            "deleting {delete} needs more than {delete} lives, and there are {size:.0f}.", delete=delete, size=size
        )
        raise CannotFit("delete_too_many", message, delete=delete, n=int(size))
    later = np.cumsum(sizes, axis=-1) - sizes
    full_sample = _factor(sizes * is_death, later + sizes, estimator)
    reference = np.where(full_sample > 0, full_sample, 1)
    blocks = np.stack([sizes, is_death, later, reference])
    starts = range(0, sizes.shape[-1], _SLICE)
    parts = [_multiply(_matrices(blocks[..., start : start + _SLICE], estimator, delete, size)) for start in starts]
    subsets, first, second = _multiply(np.concatenate(parts, axis=-3))[..., 0, 0, 1:]
    variance = np.maximum(second / subsets - (first / subsets) ** 2, 0) * np.prod(reference, axis=-1)[..., None] ** 2
    deleted = np.arange(1, delete + 1)
    return Jackknife(np.prod(full_sample, axis=-1), np.sqrt((size - deleted) / deleted * variance))


def _factor(deaths: Floats, at_risk: Floats, estimator: Estimator) -> Floats:
    hazard = np.clip(ratio(deaths, at_risk), 0, 1)
    return 1 - hazard if estimator == "km" else np.exp(-hazard)


def _matrices(blocks: Floats, estimator: Estimator, delete: int, size: float) -> Floats:
    """Three for each block: the number of ways (over n to the number deleted), times the departure to the 0, 1, 2."""
    before, after = np.indices((delete + 1, delete + 1))
    ways = comb(blocks[0, ..., None], np.arange(delete + 1)) / size ** np.arange(delete + 1.0)
    ways = np.triu(ways[..., np.abs(after - before)])
    sizes, is_death, later, reference = blocks[..., None, None]
    departure = _factor((sizes - (after - before)) * is_death, later + sizes - after, estimator) / reference - 1
    return np.stack([ways, ways * departure, ways * departure**2])


def _multiply(matrices: Floats) -> Floats:
    """Neighbours pairwise, down to one. Departures x and y combine into x + y + xy."""
    while (count := matrices.shape[-3]) > 1:
        ways_x, x, x_squared = matrices[..., 0 : count - 1 : 2, :, :]
        ways_y, y, y_squared = matrices[..., 1::2, :, :]
        ways = ways_x @ ways_y
        departure = x @ (ways_y + y) + ways_x @ y
        squared = x_squared @ (ways_y + 2 * y + y_squared) + 2 * x @ (y + y_squared) + ways_x @ y_squared
        odd_one_out = matrices[..., count - count % 2 :, :, :]
        matrices = np.concatenate([np.stack([ways, departure, squared]), odd_one_out], axis=-3)
    return matrices
