"""The manual's worked examples, followed as a reader would follow them, and its links."""

import re
import shlex
import shutil
import tomllib

import polars as pl
import pytest
import tomli_w

from tablets.config import Config, load_config
from tests.support import ROOT, stored, tablets_here, write_study

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks_of(name):
    return re.findall(r"(?s)```(sh|toml|python)\n(.*?)```", (ROOT / "docs" / name).read_text(encoding="utf-8"))


def merged(settings, more):
    """Each key goes under the heading that is already there, as the manual says."""
    for key, value in more.items():
        if isinstance(value, dict) and key in settings:
            merged(settings[key], value)
        else:
            settings[key] = value
    return settings


def follow(name, study):
    """Make the page's edits, and run its commands and its Python. Return what they print and define."""
    config = study / "config/study.toml"
    printed, names = "", {}
    for language, block in blocks_of(name):
        if language == "toml":
            settings = tomllib.loads(config.read_text(encoding="utf-8"))
            config.write_text(tomli_w.dumps(merged(settings, tomllib.loads(block))), encoding="utf-8")
        elif language == "python":
            exec(block, names)
        else:
            for program, *arguments in map(shlex.split, block.splitlines()):
                # The next command brings the results up to date, and the script for R has tests of its own.
                if program == "tablets" and arguments != ["run"]:
                    printed += tablets_here(*arguments).stdout
    return printed, names


@pytest.fixture
def practice(tmp_path, monkeypatch, programme, undrawn, rough):
    """A new study, with only the exports that the first page has its reader simulate."""
    shutil.copytree(programme / "data/raw", tmp_path / "data/raw")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.filterwarnings("ignore:Scale for .color. is already present")
def test_the_worked_examples_run_one_after_another(practice):
    follow("first-report.md", practice)
    follow("monthly.md", practice)
    assert "brought in for repair" in (practice / "reports/summary.html").read_text(encoding="utf-8")
    assert len(list((practice / "reports/by_department").glob("*.html"))) > 5
    assert len(list((practice / "data/lists").glob("*.xlsx"))) == 2

    follow("decisions.md", practice)
    printed, names = follow("notebook.md", practice)
    bought = dict(stored(practice, "fit/plans").filter(year=2019).select("scenario", "purchases").rows())
    assert (bought["base"], bought["una_compra"]) == (0, 4000 * 100)
    assert bought["renovar"] > 2000 * 115  # the intake, and the first cohort's exchange
    assert stored(practice, "fit/model_costs")["cost_per_year"].count() == 4
    assert not stored(practice, "fit/contract").is_empty()

    assert "Tablet B" in printed
    assert (practice / "reports/paper/tables.docx").is_file()
    assert (practice / "km.pdf").read_bytes().startswith(b"%PDF")
    assert names["predicted"].height == 4
    assert names["medians"].height == 3
    assert "boards_by_model" in stored(practice, "fit/cox_models")["model"]
    assert names["peer"].params_.size == 1


@pytest.mark.long
def test_the_spanish_guide_runs(practice):
    follow("guia.md", practice)
    assert "reparación" in (practice / "reports/summary.html").read_text(encoding="utf-8")
    assert len(list((practice / "reports/by_department").glob("*.html"))) > 5


@pytest.mark.parametrize("name", ["guia.md", "records.md"])
def test_the_other_settings_in_the_manual_are_valid(tmp_path, name):
    (block,) = [block for language, block in blocks_of(name) if language == "toml"]
    assert load_config(write_study(tmp_path, block)) != Config()


def test_the_manuals_system_runs(tmp_path):
    (block,) = [block for language, block in blocks_of("simulations.md") if language == "toml"]
    (tmp_path / "classroom.toml").write_text(block, encoding="utf-8")
    tablets_here("system", tmp_path / "classroom.toml", "-C", tmp_path)
    assert pl.read_parquet(tmp_path / "data/systems/classroom/importance.parquet")["component"].n_unique() == 4


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), f"{path}#{anchor}"
