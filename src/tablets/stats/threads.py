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
# Two whole tasks keep the cores busier than two pieces of one, and take more memory: 4.1 GB for 3 million rows.
_MOST_ROWS_OF_TWO_TASKS = 3_500_000

_is_one_of_two = ContextVar("is_one_of_two", default=False)


def _is_worth_threads(rows: int) -> bool:
    return _LEAST_ROWS <= rows <= _MOST_ROWS and not _is_one_of_two.get()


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
    threads = ThreadPoolExecutor(_THREADS, initializer=_is_one_of_two.set, initargs=(True,))
    try:
        for ended in as_completed([threads.submit(run, task) for task in tasks]):
            ended.result()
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
