"""Independent pieces of a large computation, two at a time.

numpy lets go of Python's lock while it works on a long array, so a second thread nearly halves the time. The results
come in the order of the pieces, and so are the same to the last digit with or without it.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextvars import ContextVar
from threading import Event
from typing import TypeVar

Piece = TypeVar("Piece")
Result = TypeVar("Result")

# Each piece in progress has arrays of its own, so more threads would take more memory.
_THREADS = 2
# On fewer rows the threads would mostly wait for the lock.
_LEAST_ROWS = 50_000
# On more, two pieces at once would not fit in the memory of a laptop.
_MOST_ROWS = 7_000_000
# Two whole tasks keep the cores busier than two pieces of one, and take more memory.
_MOST_ROWS_OF_TWO_TASKS = 3_500_000

# In a thread of `run_through`: set once its task is the only one left.
_is_alone: ContextVar[Event | None] = ContextVar("is_alone", default=None)


def _is_worth_threads(rows: int) -> bool:
    is_alone = _is_alone.get()
    return _LEAST_ROWS <= rows <= _MOST_ROWS and (is_alone is None or is_alone.is_set())


def run_through(tasks: list[Iterator[None]], *, rows: int) -> None:
    """Take each task through all its steps. After an error or a Ctrl-C, only the steps under way are waited for."""
    is_stopped = Event()

    def run(task: Iterator[None]) -> None:
        for _ in task:
            if is_stopped.is_set():
                return

    if len(tasks) < 2 or rows > _MOST_ROWS_OF_TWO_TASKS or not _is_worth_threads(rows):
        for task in tasks:
            run(task)
        return
    is_alone = Event()
    threads = ThreadPoolExecutor(_THREADS, initializer=_is_alone.set, initargs=(is_alone,))
    try:
        for count, ended in enumerate(as_completed([threads.submit(run, task) for task in tasks]), start=1):
            ended.result()
            if count == len(tasks) - 1:
                is_alone.set()
    finally:
        is_stopped.set()
        threads.shutdown(cancel_futures=True)


def side_by_side(work: Callable[[Piece], Result], pieces: Iterable[Piece], *, rows: int) -> Iterator[Result]:
    """`map(work, pieces)`, for work on so many rows. It must change nothing that another piece reads."""
    if not _is_worth_threads(rows):
        yield from map(work, pieces)
        return
    with ThreadPoolExecutor(_THREADS) as threads:
        started: deque[Future[Result]] = deque()
        for piece in pieces:
            started.append(threads.submit(work, piece))
            if len(started) > _THREADS:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
