"""A folder appears whole or not at all, and what the user wrote in it stays."""

import ctypes
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import Enum, auto
from itertools import count
from pathlib import Path

from tablets.errors import UserError
from tablets.language import _
from tablets.pipeline import disk
from tablets.pipeline.listener import Listener


class Author(Enum):
    """Who wrote a file in a folder that is being replaced."""

    TABLETS = auto()  # it is discarded
    USER = auto()  # it is carried over
    BOTH = auto()  # ours, edited since: it is carried over under another name


# From a file's relative name, and the folder that is to take the place of its own.
AuthorOf = Callable[[str, Path], Author]


def _beside(folder: Path, suffix: str) -> Path:
    return folder.with_name(f".{folder.name}.{suffix}")


def _unused_scratch(folder: Path) -> Path:
    """Numbered only when an earlier one could not be deleted."""
    names = (_beside(folder, f"new{number or ''}") for number in count())
    return next(path for path in names if not path.exists())


def recover(folder: Path) -> None:
    """Clear away what a killed run left. Call it with the lock held."""
    folder = folder.resolve()
    old = _beside(folder, "old")
    if old.exists():
        # Under its own name a half-deleted folder could later be taken for the last results.
        _move(old, _unused_scratch(folder) if folder.exists() else folder)
    for scratch in folder.parent.glob(f".{folder.name}.new*"):
        disk.remove_tree(scratch)


def check_replaceable(folder: Path) -> None:
    """Find out before the work, rather than after it, that a file is open in Excel. Call it with the lock held."""
    folder = folder.resolve()
    if folder.exists() and sys.platform == "win32":
        _move(folder, _beside(folder, "old"))
        _move(_beside(folder, "old"), folder)


@contextmanager
def replacing(folder: Path, author_of: AuthorOf, listener: Listener | None = None) -> Iterator[Path]:
    """Yield an empty folder, which takes the place of `folder` if the block succeeds."""
    folder = folder.resolve()
    kept_aside: dict[str, str] = {}
    with disk.explaining_disk_errors(folder):
        recover(folder)
        fresh = _unused_scratch(folder)
        try:
            fresh.mkdir(parents=True)
            yield fresh
            if folder.exists():
                kept_aside = _carry_over(folder, fresh, author_of)
                _swap(fresh, folder)
            else:
                _move(fresh, folder)
        finally:
            recover(folder)
    for name, new_name in kept_aside.items():
        (listener or Listener()).warn(
            _("{path} had been edited. Your version is kept as {new_name}.", path=folder / name, new_name=new_name)
        )


def write_new_file(path: Path, content: str | bytes) -> None:
    """The file appears whole or not at all. The caller holds the lock, and has seen that it does not exist."""
    partial = _beside(path, "new")
    with disk.explaining_disk_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            if isinstance(content, str):
                partial.write_text(content, encoding="utf-8")
            else:
                partial.write_bytes(content)
            disk.rename(partial, path)
        finally:
            partial.unlink(missing_ok=True)


def _move(source: Path, target: Path) -> None:
    try:
        disk.rename(source, target)
    except PermissionError:
        raise disk.in_use(source) from None


def _carry_over(folder: Path, fresh: Path, author_of: AuthorOf) -> dict[str, str]:
    """Put the user's files in the fresh folder, and give the new name of each edited one."""
    kept_aside = {}
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder).as_posix()
        if path.is_dir() and not path.is_symlink():
            if not any(path.iterdir()):
                (fresh / name).mkdir(parents=True, exist_ok=True)
            continue
        author = author_of(name, fresh)
        if author is Author.TABLETS:
            continue
        if author is Author.BOTH:
            kept_aside[name] = _edited_name(name, folder)
        target = fresh / kept_aside.get(name, name)
        if target.exists():
            raise UserError(
                _("{path} was not written by tablets, and would be overwritten. Move or rename it.", path=path)
            )
        target.parent.mkdir(parents=True, exist_ok=True)
        _link_or_copy(path, target)
    shutil.copymode(folder, fresh)
    return kept_aside


def _edited_name(name: str, folder: Path) -> str:
    """tables.edited.xlsx, or tables.edited2.xlsx if that is taken."""
    path = Path(name)
    marks = ("edited" if number == 1 else f"edited{number}" for number in count(1))
    names = (path.with_suffix(f".{mark}{path.suffix}") for mark in marks)
    return next(new.as_posix() for new in names if not (folder / new).exists())


def _link_or_copy(source: Path, target: Path) -> None:
    # Two links share one read-only mark, and deleting the old one would have to clear it.
    if not disk.is_read_only(source):
        try:
            os.link(source, target, follow_symlinks=False)
            return
        except (OSError, NotImplementedError):
            pass
    shutil.copy2(source, target, follow_symlinks=False)


def _swap(fresh: Path, folder: Path) -> None:
    if not _exchange(fresh, folder):
        # A kill between these two leaves the old results beside their place, where `recover` finds them.
        _move(folder, _beside(folder, "old"))
        _move(fresh, folder)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    renameat2 = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    at_cwd = -100
    exchange = 2
    return renameat2 is not None and renameat2(at_cwd, bytes(first), at_cwd, bytes(second), exchange) == 0
