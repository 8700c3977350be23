"""Timing side by side. A benchmark is a module `bench_NAME.py` whose `measure()` yields `Ratio`s."""

import re
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from multiprocessing import get_context
from pathlib import Path

import psutil


@dataclass(frozen=True)
class Ratio:
    """Our figure over a peer's from the same run, and the most that the ratio should be."""

    label: str
    ours: float
    peer: str
    theirs: float
    at_most: float | None = None
    unit: str = "s"


def best_of(work, repeats=3, before=lambda: None):
    """The shortest of a few runs, in seconds: noise only ever adds time."""
    times = []
    for _ in range(repeats):
        before()
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


@cache
def pool():
    return ProcessPoolExecutor(mp_context=get_context("spawn"))


def python(*arguments):
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)


def command(*arguments):
    python("-m", "tablets", *arguments)


def stages_of_a_run(folder, up_to="run"):
    """The peak gigabytes of the command and its workers together, and the seconds that it gives for each stage."""
    peak = 0
    run = [sys.executable, "-m", "tablets", up_to, "-C", str(folder), "--lang", "en"]
    with psutil.Popen(run, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        while process.poll() is None:
            try:
                peak = max(peak, sum(own.memory_info().rss for own in (process, *process.children(recursive=True))))
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.1)
        told = re.findall(r"(\w+): wrote \S+ in ([\d,.]+) s", process.stdout.read())
    assert process.returncode == 0
    return peak / 1e9, {stage: float(seconds.replace(",", "")) for stage, seconds in told}


@contextmanager
def fleet(devices):
    with tempfile.TemporaryDirectory() as folder:
        command("simulate", "fleet", "-C", folder, "--devices", devices)
        yield Path(folder)


def clear(folder, *stages):
    for stage in stages or ("data/ingested", "data/curated", "data/episodes", "data/fit", "reports"):
        shutil.rmtree(folder / stage, ignore_errors=True)


def print_table(header, rows):
    print()
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |", flush=True)
