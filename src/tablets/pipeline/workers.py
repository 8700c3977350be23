"""Worker processes, for work that holds Python's lock, such as drawing or fitting by lifelines. They are joblib's.

They start afresh and do not import the caller's script, which so needs no `__main__` guard.
"""

import gc
import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import joblib

Result = TypeVar("Result")
_MOST_WORKERS = 8  # each takes a second or two to load its libraries
_SECONDS_TO_PASS_ON = 0.2
# Python's default is to search for garbage after 700 new objects, and loading a library makes a million.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def worker_count() -> int:
    """Count the workers that the stages share. They stay between stages, with the libraries that they have loaded."""
    return min(joblib.cpu_count(), _MOST_WORKERS)


@contextmanager
def meanwhile(work: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]) -> Iterator[Iterator[Result]]:
    """Start `work(*own)` for each of the arguments, while the block does something else. It gets their results.

    With one core, each is done as its result is asked for. An error or an interruption stops the workers.
    """
    if not arguments or worker_count() == 1:
        yield (work(*own) for own in arguments)
        return
    tasks = [joblib.delayed(work)(*own) for own in arguments]
    with _ignoring_ctrl_c():
        results = in_processes(worker_count(), return_as="generator")(tasks)
    try:
        yield results
    except BaseException:
        # joblib prints a traceback of its own if it is stopped before it has passed on the tasks just given to it.
        time.sleep(_SECONDS_TO_PASS_ON)
        raise
    finally:
        with warnings.catch_warnings(action="ignore"):  # that results were left unread
            results.close()


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    """A worker that starts meanwhile inherits this, and so prints no traceback if Ctrl-C comes while it loads."""
    # Only the main thread may change it, and a handler that a host such as R has set could not be put back.
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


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

    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
