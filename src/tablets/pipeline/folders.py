"""A folder appears whole or not at all, and files that we did not write stay as they are."""

import ctypes
import errno
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tablets.errors import UserError

_FULL = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))


def _beside(folder: Path, suffix: str) -> Path:
    return folder.with_name(f".{folder.name}.{suffix}")


def recover(folder: Path) -> None:
    """Clear away what a killed run left. Call it with the lock held."""
    folder = folder.resolve()
    if _beside(folder, "old").exists() and not folder.exists():
        _beside(folder, "old").rename(folder)
    for suffix in ("old", "new"):
        shutil.rmtree(_beside(folder, suffix), ignore_errors=True)


@contextmanager
def replacing(folder: Path, is_ours: Callable[[str, Path], bool]) -> Iterator[Path]:
    """Yield an empty folder, which takes the place of `folder` if the block succeeds.

    `is_ours` says, from its relative name and the new folder, whether a file now in `folder` may be discarded.
    """
    folder = folder.resolve()
    fresh = _beside(folder, "new")
    try:
        with explaining_disk_errors(folder):
            recover(folder)
            fresh.mkdir(parents=True)
            yield fresh
            if folder.exists():
                _carry_over(folder, fresh, is_ours)
                _swap(fresh, folder)
            else:
                fresh.rename(folder)
    finally:
        recover(folder)


def write_new_file(path: Path, text: str) -> None:
    """The file appears whole or not at all. The caller holds the lock, and has seen that it does not exist."""
    partial = _beside(path, "new")
    with explaining_disk_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_text(text, encoding="utf-8")
            partial.rename(path)
        finally:
            partial.unlink(missing_ok=True)


def _carry_over(folder: Path, fresh: Path, is_ours: Callable[[str, Path], bool]) -> None:
    shutil.copymode(folder, fresh)
    for path in folder.rglob("*"):
        name = path.relative_to(folder).as_posix()
        if path.is_dir() and not path.is_symlink():
            if not any(path.iterdir()):
                (fresh / name).mkdir(parents=True, exist_ok=True)
        elif not is_ours(name, fresh):
            if (fresh / name).exists():
                raise UserError(f"{path} was not written by tablets, and would be overwritten. Move or rename it.")
            (fresh / name).parent.mkdir(parents=True, exist_ok=True)
            _link_or_copy(path, fresh / name)


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, target, follow_symlinks=False)


def _swap(fresh: Path, folder: Path) -> None:
    if not _exchange(fresh, folder):
        # A kill between these two leaves the old results beside their place, where `recover` finds them.
        folder.rename(_beside(folder, "old"))
        fresh.rename(folder)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    renameat2 = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    at_cwd, exchange = -100, 2
    return renameat2 is not None and renameat2(at_cwd, bytes(first), at_cwd, bytes(second), exchange) == 0


@contextmanager
def explaining_disk_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise UserError(
            f"{error.filename or folder}: permission denied. Close any program that has it open, check that you may "
            "write there, and run again. The earlier results are as they were."
        ) from None
    except Exception as error:
        # polars and xlsxwriter wrap the system's error in their own, keeping only its words or number.
        words = [phrase for code in _FULL for phrase in (os.strerror(code), f"(os error {code})")]
        if isinstance(error, UserError) or not any(phrase in str(error) for phrase in words):
            raise
        raise UserError(
            f"{folder} could not be written: the disk is full, or a file reached the size allowed. Free some space "
            "and run again. The earlier results are as they were."
        ) from None
