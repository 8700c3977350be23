"""`predict`, `paper`, `study.figure` and reproduce.R, on a study whose names would be code or markup if they could."""

import csv
import shutil
import subprocess
from itertools import product

import docx
import numpy as np
import plotnine as p9
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text

import tablets
from tablets.report.privacy.cells import cells_to_hide
from tests.records.studies import BY_DURATION, ready_made
from tests.report.figures import figures_of
from tests.report.reading import words_of
from tests.support import build, close, configure, edit, made_once, stored, tablets_here

CODE = '=1"); stop("\\ $x^$ & 50% ñ'
SECRET = "Zzyzx"
CONFIG = f"""
[report]
lang = "en"
[fit]
main_model = "layered"
[fit.models]
plain = "`Año de compra` + kind"
crossed = "`Año de compra` * kind"
layered = "`Año de compra` + ns(load, 3) + strata(repeat)"
stepped = "repeat + repeat:after(100)"
boards = {{ formula = "kind", cause = "board", where = {{ "ano de compra" = 2020 }} }}
incidence = {{ formula = "kind + load", cause = "board", kind = "fine_gray" }}
by_year = {{ formula = "kind", cause = "board", kind = "fine_gray", censoring_by = "Año de compra" }}
telling = {{ formula = "load", where = {{ kind = ["a", "{SECRET}"] }} }}
"""


@pytest.fixture
def folder(tmp_path_factory, undrawn, rough):
    def make(folder):
        rng = np.random.default_rng(3)
        lives = pl.DataFrame(
            {
                "days": np.ceil(rng.exponential(200, 600)),
                "failed": rng.random(600) < 0.8,
                "why": rng.choice(["board", "screen"], 600),
                "kind": [SECRET] * 2 + ["a", CODE, "b", "a", CODE] * 119 + ["a"] * 3,
                "Año de compra": rng.choice([2020, 2021], 600),
                "repeat": rng.choice(["x", "y"], 600),
                "load": rng.normal(size=600).round(2),
            }
        ).with_columns(pl.col("failed") & (pl.col("days") < 600))
        block = f'{BY_DURATION}cause = "why"\ncovariates = ["kind", "Año de compra", "repeat"]\nnumeric = ["load"]'
        lives = lives.with_columns(why=pl.when("failed").then("why"))
        build(ready_made(folder, lives, block, CONFIG), "report")

    return made_once(tmp_path_factory, "bench", make)


def test_the_terminal_and_a_notebook_predict_alike(folder):
    rows = tablets.open(folder).predict("plain", {"Año de compra": [2020, 2021], "kind": "a"}, times=[365, 9000])
    assert rows.columns == ["Año de compra", "kind", "time", "survival", "lower", "upper"]
    assert rows["survival"].is_null().to_list() == [False, True] * 2
    shown = tablets_here("predict", "-C", folder, "plain", "--at", 365, "--at", 9000, "KIND=a", "--by", "ano de compra")
    assert all(f"{share:.4f}" in shown.stdout for share in rows["survival"].drop_nulls())
    assert "Nothing is predicted past the age" in shown.stdout


def test_fine_and_gray_s_model_predicts_an_incidence_near_aalen_and_johansen_s(folder):
    rows = tablets.open(folder).predict("incidence", times=365)
    observed = stored(folder, "fit/incidence").filter(pl.col("time") <= 365, variable="all", cause="board")
    close(rows["incidence"], observed["incidence"][-1:], atol=0.01)
    assert rows["lower"].item() < rows["incidence"].item() < rows["upper"].item()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["plian", "--at", 1], 'Did you mean "plain"'),
        (["plain", "--at", 1, "knid=a"], 'Did you mean "kind"'),
        (["boards", "--at", 1, "kind=aa"], 'kind has no level "aa". Did you mean "a"'),
        (["plain", "--at", "1.000"], 'cannot be "1.000"'),
        (["plain", "--at", 365, 730], "its own --at"),
        (["layered", "--at", 1, "load=high"], 'load cannot be "high"'),
    ],
)
def test_a_profile_that_cannot_be_meant_is_refused(folder, arguments, words):
    assert words in tablets_here("predict", "-C", folder, *arguments, expect=2).stderr


def test_a_misspelt_column_of_profiles_is_not_held_at_its_average(folder):
    with pytest.raises(tablets.UserError, match='Did you mean "kind"'):
        tablets.open(folder).predict("plain", {"knid": ["a"]}, 365)


def test_a_bad_model_is_refused_before_any_file_is_read(example):
    configure(example, '[fit.models]\nm = "sex + aera"')
    for command in ("status", "ingest"):
        refusal = tablets_here(command, "-C", example, expect=2).stderr
        assert ", line " in refusal and 'Did you mean "area"' in refusal
    assert not (example / "data/ingested").exists()
    edit(example / "config/study.toml", '"sex + aera"', '{ formula = "area", where = { sex = "mael" } }')
    build(example, "episodes")
    assert 'Did you mean "male"' in tablets_here("status", "-C", example, expect=2).stderr


@pytest.fixture
def paper(folder, tmp_path_factory):
    def make(copy):
        shutil.copytree(folder, copy)
        tablets_here("paper", "-C", copy, "plain", "crossed", "boards", "stepped", "layered", "--by", "Año de compra")

    return made_once(tmp_path_factory, "paper", make) / "reports/paper"


def rows_of(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_a_model_s_table_counts_every_level_with_the_reference(folder, paper):
    rows = [row for row in rows_of(paper / "model_plain.csv") if row["Variable"] == "Año de compra"]
    counts = stored(folder, "episodes/episodes").group_by("Año de compra").agg(pl.len(), pl.sum("event"))
    assert [(row["Level"], int(row["Devices"]), int(row["Failures"])) for row in rows] == sorted(counts.rows())
    ratio = stored(folder, "fit/cox_terms").filter(model="plain", level="2021")["hazard_ratio"].item()
    close([float(row["Hazard ratio"]) for row in rows], [1, ratio])
    early, late = (row for row in rows_of(paper / "model_stepped.csv") if row["Level"] == "x")
    lives = stored(folder, "episodes/episodes").filter(repeat="x")
    assert (early["Within"], late["Within"]) == ("age from 0 to 100 days", "age over 100 days")
    assert int(early["Failures"]) == lives.filter("event", pl.col("duration") <= 100).height
    assert int(late["Devices"]) == lives.filter(pl.col("duration") > 100).height


def test_a_paper_keeps_a_user_s_text_as_text_and_hides_small_groups(folder, paper):
    tables = docx.Document(paper / "tables.docx").tables
    cells = [cell.text for table in tables for row in table.rows for cell in row.cells]
    assert CODE in cells and "*" in cells
    assert r"=1''); stop(''\textbackslash{} \$x\textasciicircum{}\$ \& 50\% ñ" in (paper / "model_plain.tex").read_text(
        "utf-8"
    )
    assert f"'{CODE}" in [row["Level"] for row in rows_of(paper / "model_plain.csv")]
    assert not any(SECRET.encode() in file.read_bytes() for file in paper.iterdir()) and SECRET not in "".join(cells)
    of_kinds = [row["All"] for row in rows_of(paper / "sample.csv") if row["Variable"] == "kind"]
    sizes = [int(cell.split()[0]) for cell in of_kinds]
    assert sum(sizes) == 600 and min(sizes) >= 5
    assert "Año de compra: 2020" in (paper / "flow.pdf").read_text("utf-8")


def test_a_model_whose_subset_tells_of_a_small_group_stays_out_of_the_reports(folder):
    page = words_of(folder)
    assert "would give away a group of fewer than 5 devices: telling" in page
    assert not any(SECRET.encode() in file.read_bytes() for file in (folder / "reports").rglob("*.*"))
    assert not (folder / "reports/tables/cox_telling.csv").exists()
    assert (folder / "reports/tables/cox_boards.csv").exists()
    with pytest.raises(tablets.UserError, match="would give away"):
        tablets.open(folder).figure("forest", model="telling")


def test_the_report_sets_the_user_s_models_side_by_side(folder):
    table = {row["Variable"]: row for row in rows_of(folder / "reports/tables/models_side_by_side.csv")}
    assert table["Subset"]["boards"] == "Año de compra: 2020"
    assert table["Ratio"]["incidence"] == "Subdistribution hazard ratio"
    drawn = {path.stem for path in (folder / "reports/figures").iterdir()}
    assert {"forest_of_models", "forest", "schoenfeld", "adjusted_survival", "spline_layered_load"} <= drawn


@given(st.lists(st.integers(0, 12), min_size=12, max_size=12))
def test_no_small_cell_is_the_margin_less_the_cells_that_are_shown(sizes):
    counts = dict(zip(product(range(4), range(3)), sizes, strict=True))
    hidden = cells_to_hide(counts, 5)
    assert {cell for cell, n in counts.items() if 0 < n < 5} <= hidden
    for axis, level in product(range(2), range(4)):
        line = {cell: n for cell, n in counts.items() if cell[axis] == level and n}
        unknown = [n for cell, n in line.items() if cell in hidden]
        assert len(unknown) in (0, len(line)) or (len(unknown) > 1 and sum(unknown) >= 5)


def test_any_figure_is_a_plotnine_object_that_can_be_titled_and_saved(folder, tmp_path):
    study = tablets.open(folder)
    figure = study.figure("km", by="kind", rename={"a": "Kind A"}) + p9.labs(title="Mine", x="My axis")
    figure += p9.theme(figure_size=(5, 4))
    texts = [text.get_text() for text in figure.draw().findobj(Text) if text.get_visible()]
    assert [texts.count(text) for text in ("Mine", "My axis", "Kind A", "a", "Age")] == [1, 1, 2, 0, 0]
    assert any("no curve or counts of their own" in text.replace("\n", " ") for text in texts)
    figure.save(tmp_path / "km.pdf", verbose=False)
    assert b"/MediaBox [ 0 0 360 288 ]" in (tmp_path / "km.pdf").read_bytes()
    assert {"km", "incidence"} <= set(study.figures())
    for name, options in (
        ("adjusted", {"by": "kind"}),
        ("schoenfeld", {"model": "plain"}),
        ("flow", {}),
        ("km", {"by": "repeat", "model": "plain"}),
    ):
        assert isinstance(study.figure(name, **options, lang="es"), p9.ggplot)
    with pytest.raises(tablets.UserError, match='Did you mean "incidence"'):
        study.figure("incidense")


def test_the_lines_of_every_figure_differ_in_grey(demo):
    for name, figure in figures_of(demo, "en").items():
        groups = {group for kind, marks in figure.chart.layers if kind == "line" for group in marks.get("group", [])}
        dashes = [figure.chart.dashes[group] for group in groups]
        assert len(set(dashes)) == len(dashes), name


def test_the_stored_lives_flag_the_substitutes_that_the_comparison_leaves_out(programme, tmp_path):
    folder = shutil.copytree(programme, tmp_path / "programme")
    build(folder, "fit", only=("comparison",))
    flagged = stored(folder, "episodes/episodes").group_by("model").agg(pl.sum("is_substitute")).sort("model")
    assert (
        flagged.rows() == stored(folder, "fit/comparison").filter(variable="model").select("level", "left_out").rows()
    )
    assert flagged["is_substitute"].min() > 0


def test_a_user_s_names_are_only_text_in_the_script(folder):
    script = (folder / "data/fit/reproduce.R").read_bytes().decode("ascii")
    assert r'"=1\U{22}); stop(\U{22}\U{5c} $x^$ & 50% \U{f1}"' in script
    assert "d$ano.de.compra." in script and "strata(repeat." in script


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_r_refits_everything_alike_and_would_notice_a_difference(folder, tmp_path):
    copy = shutil.copytree(folder / "data", tmp_path / "año 1/data")

    def run():
        return subprocess.run(["Rscript", copy / "fit/reproduce.R"], capture_output=True, encoding="utf-8", check=False)

    done = run()
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    assert "Distintos: 0" in done.stdout and "para R: 0" in done.stdout
    assert done.stdout.count("cox_terms: ") == 8 + 2
    edit(copy / "episodes/episodes.txt", ",true,board,", ",false,,")
    assert run().returncode == 1
