"""Hashes of what a stage's results depend on: its input files and its code."""

import hashlib
import os
import signal
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import tablets
from tablets.pipeline.stages import STAGES, Stage

_PACKAGE = Path(tablets.__file__).parent
# No stage's result depends on these.
_BESIDE_THE_STAGES = {"cli", "locales", "init", "tools"}
_SYSTEM_FILES = {"desktop.ini", "thumbs.db", "__macosx", "__pycache__"}


def is_hidden(name: str) -> bool:
    """Also what Office, Windows and macOS leave beside the user's files."""
    return name.startswith((".", "~$")) or name.lower() in _SYSTEM_FILES


def files_in(folder: Path) -> list[str]:
    """Every file below `folder`, by relative name, but for hidden ones."""
    names = []
    for parent, folders, files in os.walk(folder, followlinks=True):
        folders[:] = [name for name in folders if not is_hidden(name)]
        below = Path(parent).relative_to(folder)
        names += [(below / name).as_posix() for name in files if not is_hidden(name)]
    return sorted(names)


def hash_files(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """The SHA-256 of each of the files that exists."""
    present = [name for name in names if (folder / name).is_file()]
    if len(present) == 1:  # starting a thread takes longer than hashing a figure
        return {present[0]: _hash_file(folder / present[0])}
    with _deferring_ctrl_c(), ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as threads:
        return dict(zip(present, threads.map(_hash_file, (folder / name for name in present)), strict=True))


@contextmanager
def _deferring_ctrl_c() -> Iterator[None]:
    """Raised while a pool's lock is being taken, it would leave the lock held, and the threads waiting for ever."""
    presses: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: presses.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if presses:
        signal.raise_signal(signal.SIGINT)


def _hash_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_code(stage: Stage) -> str:
    """One hash over the stage's own package and everything shared, so that no imported helper is missed."""
    others = _BESIDE_THE_STAGES | {other.name for other in STAGES if other != stage}
    digest = hashlib.sha256(repr(versions(stage)).encode())
    for name, content in _source().items():
        if name.split("/")[0] not in others:
            digest.update(name.encode() + content)
    return digest.hexdigest()


@cache
def _source() -> dict[str, bytes]:
    return {name: (_PACKAGE / name).read_bytes() for name in files_in(_PACKAGE)}


def versions(stage: Stage) -> dict[str, str]:
    """Of those of its libraries that are installed."""
    found = {"tablets": tablets.__version__}
    for library in stage.libraries:
        with suppress(metadata.PackageNotFoundError):
            found[library] = _version(library)
    return found


_version = cache(metadata.version)
