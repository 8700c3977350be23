"""Settings of the whole process, made before the heavy libraries load."""

import gc
import os
from typing import Any

_MEMORY_OF_POLARS = "_RJEM_MALLOC_CONF"
_FREED_AT_ONCE = "dirty_decay_ms:100,muzzy_decay_ms:0"
_FREED_LATER = "dirty_decay_ms:5000,muzzy_decay_ms:0"
_KEPT_DURING_WORK = 1 << 30  # bytes
_KEPT_BETWEEN_WORK = 128 << 20


def tune_process() -> None:
    # Our matrices are narrow: a second thread for them only takes a core from polars and the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # On Linux and macOS polars would hold what it has freed for a second and a half, which numpy cannot then use.
    os.environ.setdefault(_MEMORY_OF_POLARS, _FREED_AT_ONCE)
    # Importing the libraries makes a million objects that live to the end, and collecting among them is wasted.
    gc.set_threshold(200_000, 20, 20)


def tune_for_a_small_study() -> None:
    """With memory to spare, polars need not ask the system for each page again. It must precede polars' import."""
    if os.environ.get(_MEMORY_OF_POLARS) == _FREED_AT_ONCE:
        os.environ[_MEMORY_OF_POLARS] = _FREED_LATER


def keep_freed_memory() -> None:
    """glibc gives each large array back to the system when it is freed, and pays for every page again on the next."""
    if mallopt := _of_glibc("mallopt"):
        trim_threshold = -1
        most_mapped_arrays = -4
        most_arenas = -8
        mallopt(trim_threshold, _KEPT_DURING_WORK)
        mallopt(most_mapped_arrays, 0)
        mallopt(most_arenas, 1)  # or each thread would keep its own


def release_freed_memory() -> None:
    """Between two pieces of work, so that polars can use what numpy has freed."""
    if malloc_trim := _of_glibc("malloc_trim"):
        malloc_trim(_KEPT_BETWEEN_WORK)


def _of_glibc(function: str) -> Any:
    """None on a system without it."""
    import ctypes

    return getattr(ctypes.CDLL(None), function, None) if os.name == "posix" else None
