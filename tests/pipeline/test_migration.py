"""Study folders that the releases 16260d1 and 0711993 wrote, from `tablets simulate fleet --devices 200` to `fit`."""

import json
import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import tablets
from tablets.analyses import declared_tables
from tablets.config import load_config
from tablets.pipeline import runner
from tests.support import DATA, build, snapshot, stored

pytestmark = pytest.mark.usefixtures("rough", "undrawn")

STAGES = ("raw", "ingested", "curated", "episodes", "fit")


@pytest.fixture(params=["16260d1", "0711993"])
def old(request, tmp_path):
    shutil.unpack_archive(DATA / f"releases/{request.param}.tar.xz", tmp_path / "old", filter="data")
    return tmp_path / "old"


def without_stages_before(folder, earliest):
    for stage in STAGES[: STAGES.index(earliest)]:
        shutil.rmtree(folder / "data" / stage)
    return folder


def tables_in(folder):
    return {f"{path.parent.name}/{path.stem}": pl.read_parquet(path) for path in folder.glob("data/*/*.parquet")}


def test_every_column_and_value_is_kept_and_so_are_the_originals(old):
    (old / "data/fit/mine.txt").write_text("notes", encoding="utf-8")
    files = {stage: snapshot(old / "data" / stage) for stage in STAGES[1:]}
    before = tables_in(old)
    assert before["fit/cox_residuals"].width > 10
    tablets.open(old).tables()

    for name, rows in before.items():
        # The migration adds its notes, and lists the tables that it adds.
        assert_frame_equal(stored(old, name).select(rows.columns).head(rows.height), rows, check_exact=True)
    for table in declared_tables():
        if table.folder == "fit" and f"fit/{table.name}" in before:
            assert stored(old, f"fit/{table.name}").select(table.schema.names()).schema == table.schema
    assert {stage: snapshot(old / "data/format_1" / stage) for stage in files} == files
    assert (old / "data/fit/mine.txt").exists()
    assert json.loads((old / "data/fit/manifest.json").read_bytes())["format_version"] == 2

    migrated = snapshot(old)
    tablets.open(old).tables()
    assert snapshot(old) == migrated


def test_with_its_raw_files_it_becomes_a_fresh_run_that_has_every_old_column(old, tmp_path):
    before = tables_in(old)
    fresh = tmp_path / "fresh"
    for part in ("config", "data/raw"):
        shutil.copytree(old / part, fresh / part)
    assert "format_1" in build(old, "fit")
    build(fresh, "fit")
    assert snapshot(old / "data/fit") == snapshot(fresh / "data/fit")
    for name, rows in before.items():
        if name.startswith(("episodes/", "fit/")):
            assert rows.schema.items() <= stored(old, name).schema.items(), name


@pytest.mark.parametrize("earliest", STAGES[1:-1])
def test_without_its_raw_files_the_later_stages_are_rebuilt(old, earliest):
    curves = stored(old, "fit/km_curve").select("life", "variable", "level", "time", "survival")
    shutil.rmtree(old / "data/fit")
    warnings = build(without_stages_before(old, earliest), "fit")
    assert_frame_equal(stored(old, "fit/km_curve").select(curves.columns), curves)
    assert stored(old, "fit/stock").height
    assert "is now in format 2" in warnings
    assert ("migrated_lives" in stored(old, "fit/notes")["code"]) == (earliest == "episodes")


def test_its_results_alone_make_a_report_that_says_where_they_come_from(old):
    devices, failures = stored(old, "fit/km_summary").filter(life=1, variable="all").select("n", "events").row(0)
    build(without_stages_before(old, "fit"), "report")
    finding = stored(old, "fit/findings").filter(topic="median")
    assert finding.select("n", "events").row(0) == (devices, failures)
    for page in ("index", "summary"):
        assert "una versión anterior" in (old / f"reports/{page}.html").read_text(encoding="utf-8")
    assert list((old / "reports/figures").glob("*deviance*"))


def test_status_and_a_damaged_stage_migrate_nothing(old):
    without_stages_before(old, "fit")
    before = snapshot(old)
    assert runner.status(old, load_config(old))[3][:2] == ("fit", "stale")
    assert snapshot(old) == before

    (old / "data/fit/km_curve.parquet").write_bytes(b"cut")
    damaged = snapshot(old)
    with pytest.raises(tablets.UserError, match=r"km_curve\.parquet is damaged"):
        build(old, "report")
    assert snapshot(old) == damaged
