"""One batch of replicates of a life and a fleet size, under every plan of inspections."""

import zlib

import numpy as np

from tablets.stats.arrays import Floats
from tablets.stats.turnbull import IntervalLives
from tablets.tools.simulate.inspections.plans import QUANTILES, Plan
from tablets.tools.simulate.inspections.scenarios import Scenario

BATCH = 50
MEASURES = (
    "left_censored", "interval_censored", "right_censored", "most_over", "most_over_at", "most_under", "most_under_at",
    *(f"{name} {quantile}" for name in ("error", "covered", "half_width") for quantile in QUANTILES),
)  # fmt: skip


def run_batch(
    scenario: Scenario,
    plans: tuple[Plan, ...],
    *,
    batch: int,
    replicates: int,
    bootstrap: int,
    seed: int,
) -> Floats:
    """Simulate a batch of fleets, and measure the error of Turnbull's estimator under each plan.

    The result has shape (replicates, plans, measures). It depends on the arguments alone, not on who runs the batch or
    when.
    """
    life = scenario.life
    devices = scenario.devices
    entropy = [seed, zlib.crc32(repr((scenario.family, scenario.parameters, devices)).encode()), batch]
    rng, resampling = map(np.random.default_rng, np.random.SeedSequence(entropy).spawn(2))
    truth = 1 - np.array(QUANTILES)
    window = 1 - np.arange(1, 96) / 100
    at = life.time_at(truth)
    across = life.time_at(window)
    results = np.full((replicates, len(plans), len(MEASURES)), np.nan)
    for replicate in results:
        # Every plan inspects the same lives from the same first day, so that their differences are not noise.
        every_life = life.time_at(rng.uniform(1e-16, 1, devices))
        every_first = rng.uniform(0, scenario.oldest, devices)
        for row, (parts, count, inspected) in zip(replicate, plans, strict=True):
            lives = every_life[:inspected]
            first = every_first[:inspected]
            gap = (at[3] - at[1]) / parts
            passed = np.clip(np.ceil((lives - first) / gap), 0, count)
            lower = np.where(passed > 0, first + (passed - 1) * gap, 0)
            upper = np.where(passed < count, first + passed * gap, np.inf)
            seen = IntervalLives(lower, upper)
            fit = seen.fit(tolerance=1e-7)
            errors = fit.at(across) - window
            left = np.mean(passed == 0)
            right = np.mean(passed == count)
            row[:7] = (
                left,
                np.mean((passed > 0) & (passed < count)),
                right,
                errors.max(),
                across[errors.argmax()],
                errors.min(),
                across[errors.argmin()],
            )
            row[7:11] = fit.at(at) - truth
            # Bands are reported only for the plans that inspect every device.
            if bootstrap and inspected == devices:
                low, high = seen.bootstrap(at, bootstrap, resampling)
                row[11:] = *((low <= truth) & (truth <= high)), *((high - low) / 2)
    return results
