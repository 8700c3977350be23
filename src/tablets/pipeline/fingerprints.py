"""Hashes of what a stage's results depend on: its input files and its code."""

import hashlib
import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from tablets import __version__
from tablets.pipeline.stages import STAGES, Stage

_PACKAGE = Path(__file__).parents[1]
# No stage's result depends on these.
_BESIDE_THE_STAGES = {"cli", "init", "tools", "notebook.py", "migration.py"}
# The stages before `fit` depend on none of these.
_OF_THE_ANALYSES = {"analyses", "study", "fleet"}
_THREADS = 4  # hashing lets go of Python's lock
_SYSTEM_FILES = {"desktop.ini", "thumbs.db", "__macosx", "__pycache__"}


def is_hidden(name: str) -> bool:
    """Tell whether a file is hidden, or is one that Office, Windows or macOS leaves beside the user's."""
    return name.startswith((".", "~$")) or name.lower() in _SYSTEM_FILES


def files_in(folder: Path) -> list[str]:
    """List every file below `folder` that is not hidden, by its relative name."""
    names = []
    for parent, folders, files in os.walk(folder, followlinks=True):
        folders[:] = [name for name in folders if not is_hidden(name)]
        below = Path(parent).relative_to(folder)
        names += [(below / name).as_posix() for name in files if not is_hidden(name)]
    return sorted(names)


def hash_files(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """Return the SHA-256 of each of the files that exists."""
    present = [name for name in names if (folder / name).is_file()]
    with ThreadPoolExecutor(_THREADS) as threads:
        return dict(zip(present, threads.map(_hash_file, (folder / name for name in present)), strict=True))


def _hash_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_code(stage: Stage) -> str:
    """Hash the stage's own package and all that is shared, so that no imported helper is missed."""
    others = _BESIDE_THE_STAGES | {other.name for other in STAGES if other != stage}
    if stage != STAGES[-1]:  # only the report stores Spanish
        others.add("locales")
    if stage.judges_records:
        others |= _OF_THE_ANALYSES
    digest = hashlib.sha256(repr(versions(stage)).encode())
    for name, content in _source().items():
        if name.split("/")[0] not in others:
            digest.update(name.encode() + content)
    return digest.hexdigest()


@cache
def _source() -> dict[str, bytes]:
    return {name: (_PACKAGE / name).read_bytes() for name in files_in(_PACKAGE)}


def versions(stage: Stage) -> dict[str, str]:
    """Return the version of tablets, and of those of the stage's libraries that are installed."""
    found = {"tablets": __version__}
    for library in stage.libraries:
        with suppress(metadata.PackageNotFoundError):
            found[library] = _version(library)
    return found


_version = cache(metadata.version)
