"""Settings of the whole process, made before the heavy libraries load."""

import gc
import os


def tune_process() -> None:
    # Our matrices are narrow: a second thread for them only takes a core from polars and the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing the libraries makes a million objects that live to the end, and collecting among them is wasted.
    gc.set_threshold(200_000, 20, 20)


def keep_freed_memory() -> None:
    """glibc gives each large array back to the system when it is freed, and pays for every page again on the next."""
    import ctypes

    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None) if os.name == "posix" else None:
        trim_threshold = -1
        mmap_threshold = -3
        mallopt(trim_threshold, 256 << 20)
        mallopt(mmap_threshold, 32 << 20)
