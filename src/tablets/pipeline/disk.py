"""Renaming and deleting by Windows' rules, and the system's errors in the user's terms.

Windows refuses to rename a folder while anything in it is open, and its antivirus and indexer open every fresh file for
a moment. It also refuses to delete what is read-only.
"""

import errno
import os
import re
import shutil
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tablets.errors import UserError
from tablets.language import _, ngettext

PATIENCE_SECONDS = 10.0

_POSIX_FULL = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))
# ERROR_HANDLE_DISK_FULL, ERROR_DISK_FULL and ERROR_DISK_QUOTA_EXCEEDED.
_WINDOWS_FULL = (39, 112, 1295)
# ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION, ERROR_LOCK_VIOLATION and ERROR_USER_MAPPED_FILE.
_WINDOWS_IN_USE = (5, 32, 33, 1224)


def rename(source: Path, target: Path) -> None:
    """Try again at growing intervals, for as long as a passing hold on a file may last."""
    waited = 0.0
    pause = 0.02
    while waited < PATIENCE_SECONDS:
        with suppress(PermissionError):
            source.rename(target)
            return
        time.sleep(pause)
        waited += pause
        pause = min(2 * pause, 1.0)
    source.rename(target)


def remove_tree(folder: Path) -> None:
    """Delete as much as the system allows, read-only files too. The folder stays if something in it is open."""
    shutil.rmtree(folder, ignore_errors=True)
    if not folder.exists():
        return
    for path in (folder, *folder.rglob("*")):
        if not path.is_symlink():
            with suppress(OSError):
                path.chmod(path.stat().st_mode | stat.S_IWUSR)
    shutil.rmtree(folder, ignore_errors=True)


def is_read_only(path: Path) -> bool:
    """Tell whether a file's owner may not write to it."""
    return not path.lstat().st_mode & stat.S_IWUSR


def in_use(folder: Path) -> UserError:
    """The error for a folder that cannot be renamed. It names the files that a program, such as Excel, has locked."""
    locked = []
    for path in sorted(folder.rglob("*")):
        if path.is_file() and not is_read_only(path):
            try:
                path.open("r+b").close()
            except PermissionError:
                locked.append(str(path))
    if locked:
        fault = ngettext(
            "{files} is open in another program, or may not be changed.",
            "{files} are open in another program, or may not be changed.",
            len(locked),
            files=", ".join(locked),
        )
    else:
        fault = _("{folder}, or a file in it, is open in another program, or may not be changed.", folder=folder)
    return UserError(_("{fault} Close it and run again. The earlier results are as they were.", fault=fault))


@contextmanager
def explaining_disk_errors(folder: Path) -> Iterator[None]:
    """Turn a refusal or a full disk into a UserError that names the place and the remedy."""
    try:
        yield
    except UserError:
        raise
    except Exception as error:
        if _is_refusal(error):
            path = getattr(error, "filename", None) or folder
            raise UserError(
                _(
                    "{path}: permission denied. Close any program that has it open, check that you may read and write "
                    "there, and run again. The earlier results are as they were.",
                    path=path,
                )
            ) from None
        if _is_disk_full(error):
            raise UserError(
                _(
                    "{folder} could not be written: the disk is full, or a file reached the size allowed. Free some "
                    "space and run again. The earlier results are as they were.",
                    folder=folder,
                )
            ) from None
        raise


def _system_code(error: Exception) -> int | None:
    """polars and xlsxwriter wrap the system's error in their own, keeping only its words or number."""
    found = re.search(r"\(os error (\d+)\)|\[WinError (\d+)\]", str(error))
    return int(found[1] or found[2]) if found else None


def _is_refusal(error: Exception) -> bool:
    if isinstance(error, PermissionError):
        return True
    return _system_code(error) in (_WINDOWS_IN_USE if sys.platform == "win32" else (errno.EACCES,))


def _is_disk_full(error: Exception) -> bool:
    if any(os.strerror(code) in str(error) for code in _POSIX_FULL):
        return True
    return _system_code(error) in (_WINDOWS_FULL if sys.platform == "win32" else _POSIX_FULL)
