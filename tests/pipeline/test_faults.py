"""Kills, Ctrl-C, a full disk, damage, a second run and a newer format."""

import os
import signal
import subprocess
import sys

import joblib
import psutil
import pytest

from tablets.pipeline import folders
from tablets.pipeline.lock import locked
from tests.support import build, edit, interrupted, snapshot, tablets, tablets_here

POSIX = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


def visible(folder):
    return {
        name: content
        for name, content in snapshot(folder).items()
        if not any(part.startswith(".") for part in name.split("/"))
    }


@POSIX
@pytest.mark.parametrize(
    ("marker", "name"),
    [
        ("data/.ingested.new", "SIGKILL"),
        ("data/.fit.new/cox_terms.parquet", "SIGKILL"),
        (".reports.new/tables", "SIGKILL"),
        ("data/.fit.new", "SIGINT"),
        (".reports.new/tables", "SIGINT"),
    ],
)
def test_an_interrupted_run_leaves_whole_results_and_the_next_recovers(finished, marker, name):
    before = snapshot(finished)
    command = "report" if "reports" in marker else "run"
    code, errors = interrupted(finished, marker, getattr(signal, name), command, "--force")
    # Interrupted within an import, Python may end by the signal itself, which a shell also shows as 130.
    assert code in ((130, -signal.SIGINT) if name == "SIGINT" else (-signal.SIGKILL,))
    assert "Traceback" not in errors
    assert visible(finished) == before
    tablets_here("run", "-C", finished)
    assert snapshot(finished) == before


def test_a_kill_between_the_two_renames_of_a_swap(finished):
    before = snapshot(finished)
    (finished / "data/fit").rename(finished / "data/.fit.old")
    assert "fit: up to date" in tablets_here("run", "-C", finished).stdout
    assert snapshot(finished) == before


def test_folders_swap_where_the_system_cannot_do_it_in_one_step(tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "_exchange", lambda *_: False)
    for text in ("old", "new"):
        with folders.replacing(tmp_path / "stage", lambda *_: folders.Author.TABLETS) as target:
            (target / text).write_text(text)
    assert snapshot(tmp_path) == {"stage/new": b"new"}


@POSIX
@pytest.mark.parametrize("stage", ["ingest", "fit", "report"])
def test_a_disk_that_takes_no_more(finished, stage):
    import resource

    before = snapshot(finished)
    done = tablets(
        stage,
        "-C",
        finished,
        "--force",
        expect=2,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
    )
    assert "the disk is full" in done.stderr
    assert snapshot(finished) == before


@pytest.mark.parametrize("name", ["data/episodes/episodes.parquet", "data/curated/manifest.json"])
def test_a_damaged_file_is_rebuilt(finished, name):
    before = snapshot(finished)
    (finished / name).write_bytes(before[name][:200])
    assert "damaged" in tablets_here("status", "-C", finished).stdout
    tablets_here("run", "-C", finished)
    assert snapshot(finished) == before


def test_damage_that_cannot_be_rebuilt_is_named(finished):
    for folder in ("raw", "ingested", "curated", "episodes"):
        (finished / "data" / folder).rename(finished / folder)
    (finished / "data/fit/km_curve.parquet").write_bytes(b"PAR1")
    before = snapshot(finished)
    assert "km_curve.parquet is damaged" in tablets_here("report", "-C", finished, expect=2).stderr
    assert snapshot(finished) == before


def test_a_second_run_is_told_so(example):
    with locked(example):
        assert "Another tablets run" in tablets("ingest", "-C", example, expect=2).stderr
    tablets_here("ingest", "-C", example)


@pytest.mark.parametrize("command", [("ingest", "--force"), ("run",), ("status",), ("demo",)])
def test_a_newer_format_is_refused_untouched(finished, command):
    edit(finished / "data/fit/manifest.json", '"format_version": 2', '"format_version": 3')
    before = snapshot(finished)
    assert "format version 3" in tablets_here(*command, "-C", finished, expect=2).stderr
    assert snapshot(finished) == before


def test_an_edited_report_file_is_kept_aside_and_only_its_figure_is_drawn_again(finished):
    before = snapshot(finished / "reports")
    edited = ("tables/km_summary.csv", "figures/survival_by_life.svg")
    for round_number, mark in enumerate(("edited", "edited2")):
        for name in edited:
            (finished / "reports" / name).write_text(f"mine {round_number}")
        done = tablets_here("run", "-C", finished)
        assert f"kept as tables/km_summary.{mark}.csv" in done.stderr
        assert "of which 1 drawn anew" in done.stdout
    assert snapshot(finished / "reports") == before | {
        "tables/km_summary.edited.csv": b"mine 0",
        "tables/km_summary.edited2.csv": b"mine 1",
        "figures/survival_by_life.edited.svg": b"mine 0",
        "figures/survival_by_life.edited2.svg": b"mine 1",
    }


def test_an_edit_behind_a_damaged_manifest_is_kept_too(finished, undrawn):
    build(finished, "report", forced=("report",))  # so that the figures are the same when they are made again
    (finished / "reports/manifest.json").write_text("{")
    (finished / "reports/index.html").write_text("mine")
    tablets_here("run", "-C", finished)
    assert [path.read_text() for path in finished.rglob("*.edited.*")] == ["mine"]


@POSIX
@pytest.mark.skipif(joblib.cpu_count() < 2, reason="one core has no workers")
def test_a_killed_worker_gives_a_message(finished):
    before = snapshot(finished)
    command = [sys.executable, "-m", "tablets", "report", "--force", "-C", finished]
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        while not (workers := [child for child in process.children() if "--process-name" in child.cmdline()]):
            assert process.poll() is None
        workers[0].kill()
        errors = process.communicate(timeout=60)[1]
    assert process.returncode == 2
    assert "a worker process was killed" in errors and "Traceback" not in errors
    assert snapshot(finished) == before
