"""What was found of a system, and what can be read from it."""

from dataclasses import dataclass
from math import sqrt
from pathlib import Path
from typing import Any

import polars as pl
from scipy.stats import binomtest

from tablets.tools.system.description import System

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Solved:
    """A system with its tables of results."""

    system: System
    stem: str  # of its file
    folder: Path
    runs: int
    seed: int
    synthetic: bool
    has_repairs: bool
    misfit: float | None  # of the worst parametric life taken from data/fit, if any fits poorly
    curves: pl.DataFrame
    summary: pl.DataFrame
    importance: pl.DataFrame

    @property
    def is_static(self) -> bool:
        """Tell whether every component has a fixed chance of failing, so that time plays no part."""
        return all(part.failure_probability is not None for part in self.system.components.values())

    @property
    def is_exact(self) -> bool:
        """Tell whether the availability was solved exactly."""
        return self.measure("availability")["exact"] is not None

    @property
    def resolution(self) -> float:
        """Return the upper end of the 95% interval of a chance whose event came in no run: 1 − 0.025^(1/runs)."""
        return 1 - 0.025 ** (1 / self.runs)

    def measure(self, name: str) -> dict[str, Any]:
        """Return one measure's row of the summary."""
        return self.summary.filter(measure=name).row(0, named=True)

    def interval(self, name: str) -> tuple[float, float]:
        """Compute clopper and Pearson's 95% interval of a share of the runs, which holds also when none of them
        fails.
        """
        successes = round(self.measure(name)["monte_carlo"] * self.runs)
        lowest, highest = binomtest(successes, self.runs).proportion_ci()
        return float(lowest), float(highest)

    def most_worth_improving(self) -> list[str]:
        """List the component that gains most by never failing, and any that cannot be told from it.

        None, if none gains. By Monte Carlo each gain g is a share of the runs, so two of them differ with a variance of
        at most (g1 + g2) / runs. They are told apart by two such errors.
        """
        gains = dict(
            self.importance.sort("gain", descending=True, maintain_order=True).select("component", "gain").rows()
        )
        largest = max(gains.values())

        def margin(gain: float) -> float:
            return _ROUNDING if self.is_exact else 2 * sqrt((largest + gain) / self.runs)

        if largest <= margin(0):
            return []
        return [name for name, gain in gains.items() if largest - gain <= margin(gain)]
