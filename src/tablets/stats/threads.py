"""Independent pieces of a large computation, two at a time.

numpy lets go of Python's lock while it works on a long array, so a second thread nearly halves the time. The results
come in the order of the pieces, and so are the same to the last digit with or without it.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Piece = TypeVar("Piece")
Result = TypeVar("Result")

# Each piece in progress has arrays of its own, so more threads would take more memory.
_THREADS = 2
# On fewer rows the threads would mostly wait for the lock.
_LEAST_ROWS = 50_000
# On more, two pieces at once, and what each thread keeps of its freed arrays, would fill the memory of a laptop.
_MOST_ROWS = 1_500_000


def side_by_side(work: Callable[[Piece], Result], pieces: Iterable[Piece], *, rows: int) -> Iterator[Result]:
    """Yield `map(work, pieces)`, on two threads if each piece has so many `rows` that it pays.

    The work must change nothing that another piece reads.
    """
    if not _LEAST_ROWS <= rows <= _MOST_ROWS:
        yield from map(work, pieces)
        return
    with ThreadPoolExecutor(_THREADS) as threads:
        yield from threads.map(work, pieces)
