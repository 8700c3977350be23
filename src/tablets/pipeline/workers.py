"""Processes that work beside the main one, for what holds Python's lock: drawing figures, and lifelines' fits.

They start afresh, since a fork could inherit a lock held by one of polars' threads. They write no file and end with
their parent, so a killed run leaves nothing running.
"""

import ctypes
import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from tablets.tuning import keep_freed_memory, tune_process

# The modules that workers run.
FITTING = "tablets.stats.parametric"
DRAWING = "tablets.report.charts.plot"
_MOST_WORKERS = 8


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Without `parallel`, work is done on the spot.

    A function is named as "module:function", so that the main process need not import its libraries. Each module has
    workers of its own, since those libraries take a second or two to load.
    """

    def __init__(self, *, parallel: bool = False) -> None:
        self.parallel = parallel and usable_cores() > 1
        self._pools: dict[str, ProcessPoolExecutor] = {}
        self._processes: set[multiprocessing.process.BaseProcess] = set()

    def prepare(self, module: str, *, ready: int = _MOST_WORKERS, at_most: int = _MOST_WORKERS) -> None:
        """Start so many of its workers now, so that they have loaded it by the time that there is work."""
        if self.parallel and module not in self._pools:
            count = min(usable_cores(), at_most)
            self._open_pool(module, count)
            for _ in range(min(ready, count)):
                self._submit(module, _load, module)

    def submit(self, function: str, *arguments: Any) -> Future[Any]:
        if not self.parallel:
            done: Future[Any] = Future()
            done.set_result(_call(function, *arguments))
            return done
        module = function.partition(":")[0]
        if module not in self._pools:
            self._open_pool(module, min(usable_cores(), _MOST_WORKERS))
        return self._submit(module, _call, function, *arguments)

    def dismiss(self, module: str) -> None:
        """Its workers end, and free their memory, once they have done what they were given."""
        if pool := self._pools.pop(module, None):
            pool.shutdown(wait=False)

    def close(self) -> None:
        while self._processes:
            self._processes.pop().kill()
        while self._pools:
            self._pools.popitem()[1].shutdown(cancel_futures=True)

    def _open_pool(self, module: str, count: int) -> None:
        context = multiprocessing.get_context("spawn")
        self._pools[module] = ProcessPoolExecutor(count, context, initializer=end_with, initargs=(os.getpid(),))

    def _submit(self, module: str, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        # The pool starts its workers as work is submitted, and does not tell which they are.
        others = set(multiprocessing.active_children())
        with _holding_ctrl_c():
            future = self._pools[module].submit(function, *arguments)
            self._processes |= set(multiprocessing.active_children()) - others
        return future


@contextmanager
def _holding_ctrl_c() -> Iterator[None]:
    """It reaches the whole process group. A worker born with it blocked does not die of it while starting."""
    if sys.platform == "win32":
        # Without a handler, this sets a flag to ignore Ctrl-C, which a child process inherits.
        ignore_ctrl_c = ctypes.windll.kernel32.SetConsoleCtrlHandler
        ignore_ctrl_c(None, True)
        try:
            yield
        finally:
            ignore_ctrl_c(None, False)
    else:
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _load(module: str) -> None:
    import_module(module)
    gc.freeze()  # what has been imported lives to the end, and need not be searched for garbage


def _call(function: str, *arguments: Any) -> Any:
    module, _, name = function.partition(":")
    return getattr(import_module(module), name)(*arguments)


def end_with(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and end when it does, however it does."""

    def watch() -> None:
        # Windows keeps a dead parent's number, but there its handle tells.
        spawner = multiprocessing.parent_process() if os.name == "nt" else None
        while spawner.is_alive() if spawner else os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        os.nice(5)  # the main process has the work that everything else waits for
    tune_process()
    keep_freed_memory()
    threading.Thread(target=watch, daemon=True).start()
