"""Skipping, staleness, the config and the user's own files."""

import re
import shutil
import subprocess
import sys
from importlib import metadata

import polars as pl
import pytest

from tablets.config import load_config
from tablets.errors import UserError
from tablets.pipeline import fingerprints, runner
from tablets.pipeline.stages import STAGES
from tests.support import (
    ROOT,
    build,
    configure,
    edit,
    snapshot,
    stored,
    tablets,
    tablets_here,
    write_study,
)


def states(folder):
    return {stage: (state, why) for stage, state, why in runner.status(folder, load_config(folder))}


def test_three_commands_are_a_full_run_and_a_second_run_skips(example, finished):
    assert "ingest: wrote" in tablets("ingest", "-C", example).stdout
    assert re.search(
        r"(?s)ingest: up to date.*curate: wrote.*episodes: wrote.*fit: wrote", tablets("fit", "-C", example).stdout
    )
    tablets_here("report", "-C", example)  # without workers, whose figures must be the same
    before = snapshot(example)
    assert "reports/index.html" in before
    assert tablets("run", "-C", example).stdout.count("up to date, skipped") == 5
    assert tablets("status", "-C", example).stdout.count("up to date") == 5
    assert snapshot(example) == before == snapshot(finished)


def test_a_rerun_notices_every_kind_of_change(finished, undrawn, rough):
    def run(*options):
        return tablets_here("run", "-C", finished, *options).stdout

    assert run().count("skipped") == 5
    configure(finished, "[report]\nmin_cell = 2")
    assert "report: wrote" in run()
    assert "report: wrote" in run("--lang", "en")
    assert "report: wrote" in run()
    (finished / "reports/index.html").unlink()
    assert "report: wrote" in run()
    edit(finished / "data/raw/personas.csv", "P01,Femenino", "P01,Masculino")
    assert run().count(": wrote") == 5
    before = snapshot(finished)
    assert run("--force").count(": wrote") == 5
    assert snapshot(finished) == before


def test_status_says_why(finished):
    configure(finished, '[fit]\nties = "breslow"')
    assert states(finished)["episodes"] == ("up to date", "")
    assert states(finished)["fit"] == ("stale", "[fit] changed in the config")
    assert states(finished)["report"] == ("stale", "fit must run first")
    edit(finished / "data/raw/ot.csv", "Carcasa", "Antena")
    assert states(finished)["ingest"] == ("stale", "ot.csv changed")


@pytest.mark.parametrize(
    ("changed", "stale"), [("stats/curves.py", 5), ("analyses/hazard.py", 2), ("locales/es.po", 1), ("cli/start.py", 0)]
)
def test_a_change_of_code_makes_its_stages_stale(monkeypatch, changed, stale):
    before, source = list(map(fingerprints.hash_code, STAGES)), fingerprints._source()
    monkeypatch.setattr(fingerprints, "_source", lambda: source | {changed: source[changed] + b"#"})
    assert sum(old != new for old, new in zip(before, map(fingerprints.hash_code, STAGES), strict=True)) == stale


def test_installing_scikit_learn_makes_the_fit_stale(monkeypatch):
    def without_it(library):
        return metadata.version(library.replace("scikit_learn", "not_installed"))

    before = {stage: fingerprints.hash_code(stage) for stage in STAGES}
    monkeypatch.setattr(fingerprints, "_version", without_it)
    assert [stage.name for stage in STAGES if fingerprints.hash_code(stage) != before[stage]] == ["fit"]


def test_every_library_that_a_stage_lists_has_a_version():
    for stage in STAGES:
        assert list(fingerprints.versions(stage)) == ["tablets", *stage.libraries]


def test_the_report_needs_only_the_fit(finished, undrawn):
    build(finished, "report", forced=("report",))  # so that both pages hold their charts as text
    page = (finished / "reports/index.html").read_bytes()
    for folder in ("reports", "config", "data/raw", "data/ingested", "data/curated", "data/episodes"):
        shutil.rmtree(finished / folder)
    assert "fit: used as it is" in tablets_here("report", "-C", finished).stdout
    assert (finished / "reports/index.html").read_bytes() == page


def test_only_runs_one_analysis_and_keeps_the_others(finished):
    before, notes = snapshot(finished / "data/fit"), stored(finished, "fit/notes")
    configure(finished, "[fit.jackknife]\ndelete = 2\ntimes = [200]")
    assert "Cox models" not in tablets_here("fit", "-C", finished, "--only", "jackknife").stdout
    after = snapshot(finished / "data/fit")
    assert {name for name in after if after[name] != before.get(name)} == {
        "jackknife.parquet", "analyses.parquet", "notes.parquet", "provenance.parquet", "manifest.json",
    }  # fmt: skip
    others = pl.col("origin") != "jackknife"
    assert stored(finished, "fit/notes").filter(others).equals(notes.filter(others))
    assert 'Did you mean "causes"' in tablets_here("fit", "-C", finished, "--only", "cause", expect=2).stderr


def test_only_never_mixes_results_of_different_data(finished, rough):
    edit(finished / "config/study.toml", "[2014, 2015]", "[2014]")
    assert "cannot be kept" in build(finished, "fit", only=("hazard",))
    assert stored(finished, "fit/km_summary")["n"][0] == 5


def test_only_on_a_fresh_study_leaves_the_fit_stale(example):
    build(example, "fit", only=("curves",))
    assert states(example)["fit"] == ("stale", "only some analyses have run")


def test_files_that_we_did_not_write_stay(finished, undrawn):
    mine = {"reports/README.md": "a", "reports/figures/mine.png": "b", "data/episodes/notes/why.txt": "c"}
    for name, text in mine.items():
        (finished / name).parent.mkdir(exist_ok=True)
        (finished / name).write_text(text)
    build(finished, "report", forced=("episodes", "report"))
    assert {name: (finished / name).read_text() for name in mine} == mine


def test_a_file_of_the_users_is_never_overwritten(example):
    (example / "data/ingested").mkdir()
    (example / "data/ingested/orders.parquet").write_text("mine")
    before = snapshot(example)
    assert "was not written by tablets" in tablets_here("ingest", "-C", example, expect=2).stderr
    assert snapshot(example) == before


def test_bad_input_leaves_the_results_as_they_were(finished):
    edit(finished / "data/raw/ventas.csv", "FechaVenta", "Cuando")
    before = snapshot(finished)
    assert 'ventas.csv: there is no column "FechaVenta"' in tablets_here("run", "-C", finished, expect=2).stderr
    assert snapshot(finished) == before


def test_an_empty_folder_is_told_how_to_start(tmp_path):
    assert "tablets demo" in tablets("run", "-C", tmp_path, expect=2).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[study]\n\ncohort = [2014]", 'line 3: unknown key "study.cohort". Did you mean "cohorts"'),
        ("[fitt]\na = 1", 'Did you mean "fit"'),
        ("[fit.jackknife]\ndelete = 9", "line 2: fit.jackknife.delete cannot be 9"),
        ('[[lifetimes]]\nfile = "a"\nduraton = "t"', 'Did you mean "duration"'),
        ('[tables.ot.columns]\nSeria = "x"', 'Did you mean "Serie"'),
        ("[study]\nmodels = [Tablet]", "line 2"),
        ('[ingest]\nencoding = "ansi-9"', "not a text encoding"),
        ('[tables.ventas]\nfile = "exports\\ventas.csv"', "Write a path with /"),
        pytest.param(f"[fit]\ngroups = {'[' * 1000}{']' * 1000}", "study.toml: its brackets are nested", id="deep"),
    ],
)
def test_a_slip_in_the_config_names_its_place(tmp_path, text, message):
    with pytest.raises(UserError, match=re.escape(message)):
        load_config(write_study(tmp_path, text))


@pytest.mark.parametrize(
    "path",
    [path for path in sorted((ROOT / "config/examples").iterdir()) if not re.search("system|world", path.name)],
    ids=lambda path: path.name,
)
def test_the_example_configs_load(tmp_path, path):
    config = load_config(write_study(tmp_path, path.read_text(encoding="utf-8")))
    assert all(source.file for source in config.sources[:2])


def test_help_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "tablets", "--help"],
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    loaded = set(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE))
    assert "typer" in loaded
    assert not loaded & {
        "polars",
        "numpy",
        "pandas",
        "scipy",
        "lifelines",
        "statsmodels",
        "plotnine",
        "pyarrow",
        "pydantic",
    }
