"""Timing side by side. A benchmark is a module `bench_NAME.py` whose `measure()` yields `Ratio`s."""

import subprocess
import sys
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Ratio:
    """Our figure over a peer's from the same run, and the most that the ratio should be."""

    label: str
    ours: float
    peer: str
    theirs: float
    at_most: float | None = None
    unit: str = "s"


def best_of(work, repeats=3):
    """The shortest of a few runs, in seconds: noise only ever adds time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def command(*arguments):
    subprocess.run([sys.executable, "-m", "tablets", *map(str, arguments)], check=True, capture_output=True)
