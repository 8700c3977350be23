"""The true law of a life: H(t) = ratio · log 2 · (t / median)^shape, for t days of use since the life began."""

import numpy as np

from tablets.stats.arrays import Floats, Integers
from tablets.tools.simulate.programme.world import World

# The causes that are repaired, in about their published shares.
REPAIRED_CAUSES = {"board": 0.69, "module": 0.18, "module_board": 0.13}
BOARD = 0
MODULE = 1
WORST_WORKSHOP = 0
SLOWEST_WORKSHOP = 1


def draw_days_of_use(
    rng: np.random.Generator, world: World, model: Integers, ratio: Floats, survived: Floats | float = 0
) -> Floats:
    """Draw a Weibull life for each device, given its model's number, its hazard ratio and the days `survived`."""
    median = np.array([hardware.median_days for hardware in world.hardware])[model]
    shape = np.array([hardware.shape for hardware in world.hardware])[model]
    return median * ((survived / median) ** shape + rng.exponential(size=len(model)) / (ratio * np.log(2))) ** (
        1 / shape
    )


def draw_repaired_causes(rng: np.random.Generator, size: int) -> Integers:
    """Draw causes of failure, as positions in `REPAIRED_CAUSES`."""
    return rng.choice(len(REPAIRED_CAUSES), size, p=list(REPAIRED_CAUSES.values()))


def ratio_after_repair(world: World, repairs: Integers | int, cause: Integers, workshop: Integers) -> Floats:
    """Return the hazard ratio against a new device, after so many repairs.

    `cause` and `workshop` are those of the last repair.
    """
    of_count = np.where(np.equal(repairs, 1), world.repairs.once, world.repairs.twice)
    of_cause = np.where(cause == BOARD, world.repairs.board, 1)
    of_workshop = np.where(workshop == WORST_WORKSHOP, world.workshops.worst, 1)
    return of_count * of_cause * of_workshop
