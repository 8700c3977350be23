"""Worker processes, for work that holds Python's lock, such as drawing. They are joblib's.

They start afresh and do not import the caller's script, which so needs no `__main__` guard.
"""

import multiprocessing
import os
import signal
import threading
import time
from typing import Any

import joblib


def in_processes(workers: int, **options: Any) -> joblib.Parallel:
    """Return a `joblib.Parallel` whose workers end with this process. With one worker, it works in this process."""
    return joblib.Parallel(workers, batch_size=1, initializer=_end_with, initargs=(os.getpid(),), **options)


def _end_with(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does. joblib's own workers would outlive one that is killed."""

    def watch() -> None:
        # Windows keeps a dead parent's number, but there its handle tells.
        spawner = multiprocessing.parent_process() if os.name == "nt" else None
        while spawner.is_alive() if spawner else os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
