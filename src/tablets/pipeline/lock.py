"""One run at a time in a study folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from tablets.errors import UserError
from tablets.language import _
from tablets.pipeline.disk import explaining_disk_errors


@contextmanager
def locked(folder: Path, work: str = "pipeline") -> Iterator[None]:
    """The system frees the lock when its process dies, so a killed run never blocks the next.

    Each kind of `work` has its own, so that a simulation of hours does not hold up the pipeline.
    """
    lock = FileLock(folder / "data" / f".{work}.lock", timeout=0)
    try:
        with explaining_disk_errors(folder):
            (folder / "data").mkdir(parents=True, exist_ok=True)
            lock.acquire()
    except Timeout:
        raise UserError(
            _("Another tablets run is working in {folder}. Wait for it, then run again.", folder=folder.resolve())
        ) from None
    try:
        yield
    finally:
        lock.release()
