"""A study through `tablets.open`."""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from polars.testing import assert_frame_equal

import tablets
from tests.support import configure, stored


def test_a_script_without_a_main_guard_runs_once_in_a_thread(finished, tmp_path):
    figure = next((finished / "reports/figures").glob("survival*.svg"))
    drawn = figure.read_bytes()
    for path in list((finished / "reports/figures").glob("survival*.svg")):
        path.unlink()
    (tmp_path / "script.py").write_text(
        "import sys, tablets\n"
        "from concurrent.futures import ThreadPoolExecutor\n"
        "print('started')\n"
        "ThreadPoolExecutor().submit(tablets.open(sys.argv[1]).run).result()\n",
        encoding="utf-8",
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py", finished], capture_output=True)
    assert (done.returncode, done.stdout.count(b"started")) == (0, 1), done.stderr
    assert figure.read_bytes() == drawn


def test_it_gives_the_stored_tables_and_warns_when_they_are_stale(example):
    study = tablets.open(example)
    with pytest.raises(tablets.UserError, match=r"Call run\(\) first"):
        study.lives()
    with ThreadPoolExecutor() as thread:
        thread.submit(study.run, "episodes").result()
    assert_frame_equal(study.lives(), stored(example, "episodes/episodes"))
    assert study.tables() == []

    configure(example, "[quality]\nmax_unreadable = 0.5")
    with pytest.warns(UserWarning, match=r"out of date: \[quality\] changed"):
        study.lives()


def test_a_mistake_names_its_remedy(finished, tmp_path):
    study = tablets.open(finished)
    assert "km_curve" in study.tables()
    with pytest.raises(tablets.UserError, match='Did you mean "km_curve"'):
        study.table("km_curves")
    with pytest.raises(tablets.UserError, match="episodes/excluded"):
        study.table("excluded")
    with pytest.raises(tablets.UserError, match=re.escape(f"Open {finished.resolve()}.")):
        tablets.open(finished / "reports")
    with pytest.raises(tablets.UserError, match='no stage "reports"'):
        study.run("reports")
    with pytest.raises(tablets.UserError, match="is no study folder"):
        tablets.open(tmp_path / "nowhere")
    (finished / "data/fit/km_curve.parquet").write_bytes(b"cut")
    with pytest.raises(tablets.UserError, match="missing or damaged"):
        study.table("km_curve")
