"""Windows' rules for files, laid over this system's: see `windows` below."""

import os
import stat
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from tablets import cli
from tablets.errors import UserError
from tablets.init.command import write_config
from tablets.pipeline import disk, fingerprints, folders
from tests.support import Heard, build, snapshot

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the rules are real here")
ON_WINDOWS = SimpleNamespace(platform="win32")


@pytest.fixture
def windows(monkeypatch):
    """No rename over what exists, or of a folder with an open file; no deleting of what is read-only or open.

    `open` lists the files that another program holds, and `refusals` is how many renames the antivirus will foil.
    """
    state = SimpleNamespace(open=set(), refusals=0, slept=0.0)
    real = SimpleNamespace(rename=Path.rename, open=Path.open, unlink=os.unlink, rmdir=os.rmdir)

    def rename(source, target):
        if Path(target).exists():
            raise FileExistsError(17, "Cannot create a file when that file already exists", str(target))
        if state.refusals or any(path.is_relative_to(source) for path in state.open):
            state.refusals = max(state.refusals - 1, 0)
            raise PermissionError(13, "Access is denied", str(source))
        return real.rename(source, target)

    def opened(path, mode="r", *arguments, **options):
        if path in state.open and ("+" in mode or "raw" in path.parts):
            raise PermissionError(13, "Permission denied", str(path))
        return real.open(path, mode, *arguments, **options)

    def refusing(delete):
        def guarded(path, *, dir_fd=None):
            if not os.stat(path, dir_fd=dir_fd).st_mode & stat.S_IWUSR or "undeletable" in str(path):
                raise PermissionError(13, "Access is denied", str(path))
            delete(path, dir_fd=dir_fd)

        return guarded

    def sleep(seconds):
        state.slept += seconds

    monkeypatch.setattr(Path, "rename", rename)
    monkeypatch.setattr(Path, "open", opened)
    monkeypatch.setattr(os, "unlink", refusing(real.unlink))
    monkeypatch.setattr(os, "rmdir", refusing(real.rmdir))
    monkeypatch.setattr(disk, "time", SimpleNamespace(sleep=sleep))
    monkeypatch.setattr(disk, "sys", ON_WINDOWS)
    monkeypatch.setattr(folders, "sys", ON_WINDOWS)
    return state


def hidden_folders(folder):
    return [path.name for path in folder.glob("data/.*") if path.is_dir()]


def test_what_is_read_only_stays_so_and_blocks_no_later_run(example, windows):
    build(example, "ingest")
    mine = example / "data/ingested/mine.txt"
    mine.write_text("mine")
    mine.chmod(0o444)
    mine.parent.chmod(0o555)
    for _ in range(3):
        build(example, "ingest", forced=("ingest",))
    assert mine.read_text() == "mine"
    assert disk.is_read_only(mine)
    assert hidden_folders(example) == []


def test_a_leftover_that_cannot_be_deleted_blocks_nothing(example, windows):
    (example / "data/.ingested.new").mkdir()
    (example / "data/.ingested.new/undeletable").touch()
    for _ in range(3):
        build(example, "ingest", forced=("ingest",))
    assert (example / "data/ingested/orders.parquet").exists()
    assert not (example / "data/ingested/undeletable").exists()
    assert hidden_folders(example) == [".ingested.new"]


def test_a_passing_hold_on_a_fresh_file_is_waited_out(example, windows):
    windows.refusals = 6
    build(example, "ingest")
    assert (example / "data/ingested/orders.parquet").exists()
    assert 0 < windows.slept < disk.PATIENCE_SECONDS


def test_a_workbook_open_in_excel_is_named_before_any_work(finished, windows):
    windows.open.add(finished / "reports/tables/tables.xlsx")
    (finished / "data/raw/ot.csv").write_text("what ingest would refuse")
    before = snapshot(finished)
    with pytest.raises(UserError, match=r"tables\.xlsx is open in another program"):
        build(finished, "report")
    assert snapshot(finished) == before
    assert windows.slept >= disk.PATIENCE_SECONDS


def test_init_names_a_locked_raw_file(example, windows):
    (example / "config/study.toml").unlink()
    windows.open.add(example / "data/raw/ot.csv")
    with pytest.raises(UserError, match=r"ot\.csv: permission denied"):
        write_config(example, Heard())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("There is not enough space on the disk. (os error 112)", "the disk is full"),
        ("Espacio en disco insuficiente. (os error 112)", "the disk is full"),
        ("The process cannot access the file. (os error 32)", "Close any program"),
        ("A user-mapped section is open. (os error 1224)", "Close any program"),
    ],
)
def test_the_numbers_of_windows_errors_are_known(tmp_path, windows, words, message):
    with pytest.raises(UserError, match=message), disk.explaining_disk_errors(tmp_path):
        raise OSError(words)


def test_another_error_of_the_system_is_not_swallowed(tmp_path):
    with pytest.raises(OSError, match="Broken pipe"), disk.explaining_disk_errors(tmp_path):
        raise OSError("Broken pipe (os error 32)")


def test_arguments_are_not_taken_for_patterns(monkeypatch):
    """typer expands only those that it reads from sys.argv itself."""
    given = []
    monkeypatch.setattr("tablets.cli.root.app", lambda arguments, **options: given.extend(arguments) or sys.exit(0))
    assert cli.execute(["run", "-C", "datos [2015]"]) == 0
    assert given == ["run", "-C", "datos [2015]"]


def test_explorers_own_files_are_no_data(tmp_path):
    for name in ("desktop.ini", "Thumbs.db", "~$ot.xlsx", "ot.xlsx"):
        (tmp_path / name).touch()
    assert fingerprints.files_in(tmp_path) == ["ot.xlsx"]
