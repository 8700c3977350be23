"""Runs the batches on several workers, and keeps each as it finishes so that an interrupted study can go on."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import joblib
import numpy as np

from tablets import __version__
from tablets.errors import UserError
from tablets.language import _
from tablets.pipeline.listener import Listener
from tablets.pipeline.workers import in_processes
from tablets.stats.arrays import Floats
from tablets.tools.simulate.inspections.plans import Plan
from tablets.tools.simulate.inspections.replicates import BATCH, run_batch
from tablets.tools.simulate.inspections.scenarios import Scenario


@dataclass(frozen=True)
class SimulationSettings:
    """How much to simulate, and on which processes."""

    replicates: int
    bootstrap: int
    seed: int
    workers: int | None = None
    dask: str | None = None  # a scheduler's address, or "local"


def run_all(
    plans: dict[Scenario, tuple[Plan, ...]], simulation: SimulationSettings, kept: Path, listener: Listener
) -> tuple[dict[Scenario, Floats], list[Path]]:
    """Return each scenario's replicates under its plans, and the files in `kept` that hold them.

    A file's name is a hash of all that its numbers depend on, so a batch of other settings is never taken for it.
    """
    files: dict[Scenario, list[Path]] = {}
    jobs = {}
    for scenario, of_scenario in plans.items():
        for batch, start in enumerate(range(0, simulation.replicates, BATCH)):
            size = min(BATCH, simulation.replicates - start)
            arguments = {
                "scenario": scenario,
                "plans": of_scenario,
                "batch": batch,
                "replicates": size,
                "bootstrap": simulation.bootstrap,
                "seed": simulation.seed,
            }
            fingerprint = hashlib.sha256(repr((__version__, tuple(arguments.values()))).encode())
            path = kept / f"{fingerprint.hexdigest()[:24]}.npy"
            files.setdefault(scenario, []).append(path)
            if not _is_whole(path):
                jobs[path] = arguments
    every = [path for paths in files.values() for path in paths]
    if len(jobs) < len(every):
        done = len(every) - len(jobs)
        listener.warn(_("Resuming: {done} of {total} batches were done before.", done=done, total=len(every)))
    kept.mkdir(parents=True, exist_ok=True)
    # A few rounds for each worker at a time: joblib's Dask backend cannot hand results back as they come.
    with _parallel(simulation) as parallel:
        paths = list(jobs)
        step = 4 * joblib.effective_n_jobs(parallel.n_jobs)
        for start in range(0, len(paths), step):
            listener.step(_("batches"), len(every) - len(paths) + start, len(every))
            chosen = paths[start : start + step]
            results = parallel(joblib.delayed(run_batch)(**jobs[path]) for path in chosen)
            for path, result in zip(chosen, results, strict=True):
                np.save(path, result)
    return {scenario: np.concatenate([np.load(path) for path in paths]) for scenario, paths in files.items()}, every


def _is_whole(path: Path) -> bool:
    """A batch that was being written when the run was killed is simply done again."""
    try:
        np.load(path)
    except (OSError, ValueError, EOFError):
        return False
    return True


@contextmanager
def _parallel(simulation: SimulationSettings) -> Iterator[joblib.Parallel]:
    workers = simulation.workers or joblib.cpu_count()
    if simulation.dask is None:
        with in_processes(workers) as parallel:
            yield parallel
        return
    if find_spec("distributed") is None:
        raise UserError(_("--dask needs Dask. Install the extra called dask, or leave the option out."))
    from distributed import Client

    local = {"n_workers": workers, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    try:
        client = Client(**local) if simulation.dask == "local" else Client(simulation.dask, timeout=10)
    except (OSError, ValueError) as error:
        raise UserError(
            _(
                "--dask: no scheduler answers at {address} ({reason}). Check the address.",
                address=simulation.dask,
                reason=str(error),
            )
        ) from None
    with client, joblib.parallel_config(backend="dask"), joblib.Parallel(-1, batch_size=1) as parallel:
        yield parallel
