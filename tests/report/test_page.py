"""The page, its figures and its tables."""

import csv
import json
import re
import shutil
from itertools import product

import numpy as np
import openpyxl
import polars as pl
import pytest

from tablets.report import shapes
from tablets.report.content import Figure, Table
from tablets.report.exports import write_tables
from tablets.report.sections import QUESTIONS
from tablets.report.words import Words
from tests.report.figures import build_noting_faults, faults_in, figures_of, sections_of
from tests.report.reading import everything_written, page_of, words_of
from tests.support import ROOT, build, configure, long, made_once, snapshot, stored, tablets_here, write_study

HOSTILE = [
    "<script>alert(1)</script>",
    "=1+1",
    "$x^$",
    "{a}",
    "un nombre larguísimo que no cabe en ninguna leyenda, de verdad",
]


@pytest.fixture(scope="module")
def racks(tmp_path_factory):
    return made_once(tmp_path_factory, "racks", report_on_racks)


def report_on_racks(folder):
    """Another fleet: 25 awkward levels and two that are hidden, with eight-digit counts, in weeks."""
    rng, levels = np.random.default_rng(0), [*HOSTILE, *(f"rack {number}" for number in range(21))]
    lives = pl.DataFrame(
        {"t": rng.integers(1, 60, 520), "dead": rng.integers(2, size=520), "rack": levels * 20, "n": 200}
    )
    # The smallest of the large levels is hidden along with the small one.
    is_many = (pl.col("dead") == 0) & (pl.col("rack") != "rack 20")
    lives = lives.with_columns(n=pl.when(is_many).then(50_000).otherwise("n"), why=pl.col("t") % 2)
    lives = pl.concat(
        [lives, pl.DataFrame({"t": [5, 9], "dead": 1, "rack": "Ana's own", "n": 2, "why": 0})], how="vertical_relaxed"
    )
    block = 'file = "lives.csv"\nduration = "t"\nevent = "dead"\ncount = "n"\ncause = "why"\n'
    block += 'unit = "weeks"\ncovariates = ["rack"]'
    write_study(
        folder,
        f'[[lifetimes]]\n{block}\n[report]\nlang = "en"\ndevices = "pumps"',
        lives=lives,
    )
    build_noting_faults(folder)


def test_numbers_and_dates_follow_the_language(demo):
    spanish, english = Words("es"), Words("en")
    assert (spanish.number(1234.5, 1), english.number(1234.5, 1), spanish.p(1e-9), spanish.number(None)) == (
        "1.234,5",
        "1,234.5",
        "< 0,001",
        "—",
    )
    assert "31 de diciembre de 2017" in words_of(demo) and "De 4.000 tablets" in words_of(demo)
    # The references keep their titles, and the last section quotes the config, whose keys are in English.
    before, _, after = words_of(demo).partition(" Referencias ")
    own_words = before + after[after.index("Glosario") : after.index("Archivos de entrada")]
    english = r"\b(the|female|nan|None|null|inf|extended|interactions|cluster|parquet|[a-z]+_[a-z]+)\b"
    assert set(re.findall(english, own_words, re.IGNORECASE)) == {"relacion_extendida"}  # a table of the user's
    assert ">1 año<" in (demo / "reports/figures/survival_by_life.svg").read_text(encoding="utf-8")


def test_each_of_the_thesis_figures_and_tables_has_its_file(demo):
    page = (ROOT / "docs/thesis.md").read_text(encoding="utf-8")
    names = re.findall(r"`(.+?)`", "".join(re.findall(r"(?m)^\| [56B]\..*$", page)))
    assert len(names) >= 31 + 15
    files = snapshot(demo / "reports")
    for name in names:
        assert f"figures/{name}.svg" in files or f"tables/{name}.csv" in files, name


def test_the_page_is_whole_by_itself(demo):
    page = page_of(demo)
    assert not re.search(r'src="(?!data:)|href="(?!#|data:|figures/|tables/|(index|appendix).html)|url\(|<script', page)
    assert page.count("<img") == page.count('alt="') == 3 + page.count("Cómo leerlo") > 40
    files = re.findall(r'href="((?:figures|tables)/[^"]*)"', page)
    assert len(files) > 150 and all((demo / "reports" / file).is_file() for file in files)
    pages = {name: page_of(demo, name) for name in ("index.html", "appendix.html")}
    for name, own in pages.items():
        assert len(ids := re.findall(r' id="(\w+)"', own)) == len(set(ids))
        assert all(f'id="{place}"' in pages[to or name] for to, place in re.findall(r'href="([\w.]*)#(\w+)"', own))
    assert all(
        digest in page for digest in json.loads((demo / "data/raw/SYNTHETIC.json").read_text())["sha256"].values()
    )


def test_synthetic_data_is_labelled_wherever_it_is_shown(demo, finished):
    files = {
        name: content
        for name, content in snapshot(demo / "reports").items()
        if name.endswith((".html", ".svg", ".csv"))
    }
    assert all("Datos sintéticos" in content.decode("utf-8") for content in files.values())
    assert "sintéticos" not in everything_written(finished)


def test_no_serial_or_person_reaches_the_report(demo, example):
    assert not re.search(r"SYN-\d|P\d{8}", everything_written(demo))
    with (example / "data/raw/ot.csv").open("a", encoding="utf-8") as orders:
        orders.write("1,0002,Reparación,2015-01-01,2015-01-01,Cable del equipo 0002,1\n")
    build(example, "episodes")
    assert "cable" in stored(example, "episodes/part_names")["name"]


def test_small_groups_are_not_shown(racks, finished, undrawn):
    assert "Ana's own" in stored(racks, "fit/km_summary")["level"]
    assert not re.search(r"\bAna\b", everything_written(racks))
    assert "Montevideo" not in everything_written(finished)
    configure(finished, "[report]\nmin_cell = 1")
    build(finished, "report")
    assert "Montevideo" in words_of(finished)


def test_users_text_stays_text(racks):
    assert "<script" not in page_of(racks) and all(text in words_of(racks) for text in HOSTILE)
    with (racks / "reports/tables/km_by_group.csv").open(encoding="utf-8-sig") as file:
        assert "'=1+1" in [row["Level"] for row in csv.DictReader(file)]
    cells = [
        cell for sheet in openpyxl.load_workbook(racks / "reports/tables/tables.xlsx") for row in sheet for cell in row
    ]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
    figure = (racks / "reports/figures/group_ratios.svg").read_text(encoding="utf-8")
    assert ">$x^$<" in figure and "<script" not in figure


def test_another_fleet_keeps_its_own_words(racks):
    words = words_of(racks)
    assert "pumps" in words and "weeks" in words
    # The summary says in a line what such records cannot answer, and that may name what they lack.
    answered = re.sub(r"Not known: .*|Repair or replace\?", "", words)
    assert not re.search(r"\b(days|pupil|school|thesis|second life|repair|nan)\b", answered, re.IGNORECASE)


@pytest.mark.parametrize("rows", ["5,1\n", "5,0\n" * 9, "5,1\n" * 12], ids=["one device", "no deaths", "all at once"])
def test_a_fleet_with_almost_nothing_to_say(tmp_path, rows):
    build(
        write_study(tmp_path, '[[lifetimes]]\nfile = "a.csv"\nduration = "t"\nevent = "e"', a="t,e\n" + rows), "report"
    )
    assert not re.search(r"\b(nan|None|inf)\b", words_of(tmp_path), re.IGNORECASE)


@pytest.mark.usefixtures("undrawn", "rough")
def test_lives_known_only_to_an_interval(tmp_path):
    lives = "l,u,g\n" + "0,4,a\n2,6,a\n5,Inf,a\n1,3,b\n3,9,b\n" * 6
    build(
        write_study(tmp_path, '[[lifetimes]]\nfile = "a.csv"\nlower = "l"\nupper = "u"\ncovariates = ["g"]', a=lives),
        "report",
    )
    assert stored(tmp_path, "fit/turnbull").filter(level="b").select("left", "right", "mass").rows() == [
        (1, 3, 0.5),
        (3, 9, 0.5),
    ]
    assert "Supervivencia de Turnbull según g" in words_of(tmp_path)


def test_only_what_changed_is_drawn_again(finished):
    configure(finished, '[report]\ntitle = "Otro"')
    assert "of which 0 drawn anew" in tablets_here("report", "-C", finished).stdout
    assert "<h1>Otro</h1>" in page_of(finished)


def test_a_band_steps_with_its_curve():
    path = shapes.as_steps(pl.DataFrame({"x": [2.0, 5], "y": [0.6, 0.3], "lower": [0.5, 0.1]}), start=1)
    assert path.select(pl.col("x").round(6), "y", "lower").rows() == [
        (0, 1, 1),
        (2, 1, 1),
        (2, 0.6, 0.5),
        (5, 0.6, 0.5),
        (5, 0.3, 0.1),
    ]


def test_a_level_has_one_colour_everywhere(demo):
    colours = {}
    for block in (
        block for section in sections_of(demo, "en") for block in section.blocks if isinstance(block, Figure)
    ):
        for label, (colour, _) in block.chart.styles.items():
            assert colours.setdefault(label, colour) == colour, (block.name, label)
    assert {"Montevideo", "Board", "First life"} <= set(colours)


@pytest.mark.parametrize(("study", "lang"), [("demo", "es"), ("racks", "en"), long("demo", "en"), long("racks", "es")])
def test_no_label_is_clipped_or_overlaps(request, study, lang):
    folder = request.getfixturevalue(study)
    figures = list(figures_of(folder, lang).values())
    assert len(figures) > 15
    assert faults_in(folder, figures) == {}


def test_the_pages_in_a_browser(demo, racks):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not browser:
        pytest.skip("no Chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page()
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        for name, width in product(("summary.html", "appendix.html", "index.html"), (1280, 390)):
            page.set_viewport_size({"width": width, "height": 900})
            page.goto((demo / "reports" / name).as_uri())
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            # The smallest letters of a figure are of 8 points, or 10.7 pixels at its own size.
            scales = page.evaluate("[...document.images].map(image => image.width / image.naturalWidth)")
            assert min(scales) * 10.7 >= 10
        page.click("nav a[href='#repair']")
        assert abs(page.locator("#repair h2").bounding_box()["y"]) < 60
        assert [url for url in requests if not url.startswith(("data:", "file:"))] == []

        page.goto((demo / "reports/index.html").as_uri())
        assert len(re.findall(rb"/MediaBox", page.pdf(prefer_css_page_size=True))) <= 25
        for study in (demo, racks):
            page.goto((study / "reports/summary.html").as_uri())
            sheets = re.findall(rb"/MediaBox \[0 0 (\d+)\S* (\d+)", page.pdf(prefer_css_page_size=True))
            assert len(sheets) <= 2 and set(sheets) == {(b"594", b"841")}


def test_each_question_starts_with_its_answer_and_all_is_numbered(demo):
    sections = {section.name: section for section in sections_of(demo, "es")}
    assert [name for name in (*QUESTIONS, "diagnostics") if not sections[name].findings] == [
        "plans",
        "interventions",
    ]  # it has none
    page = page_of(demo)
    ids = re.findall(r'<section id="(\w+)"', page)
    assert ids[:4] == ["summary", "changes", "working", "curves"] and {"methods", "glossary"} <= set(ids)
    assert 'id="figure_forest"' in page_of(demo, "appendix.html")
    assert 'id="figure_group_ratios"' in page_of(demo, "index.html")
    for kind, count in (("Figura", page.count("<figure")), ("Tabla", page.count("<table"))):
        assert re.findall(rf'"number">{kind} (\d+)\.', page) == [str(number + 1) for number in range(count)]
    sheets = openpyxl.load_workbook(demo / "reports/tables/tables.xlsx", read_only=True).sheetnames
    assert re.search(r'id="table_funnel">.*?Tabla (\d+)', page)[1] + " funnel" in sheets


def test_the_models_side_by_side_are_the_stored_ones(demo):
    rows = pl.read_csv(demo / "reports/tables/models_side_by_side.csv", separator=";", infer_schema=False)
    male = stored(demo, "fit/cox_terms").filter(model="D", level="male").select("hazard_ratio", "lower", "upper").row(0)
    assert rows.filter(Nivel="Masculino")["D"][0] == "{:.2f} ({:.2f}–{:.2f})".format(*male).replace(".", ",")
    assert rows.filter(Nivel="Femenino").select("A", "B").row(0) == ("referencia", None)


def test_a_dash_is_explained_only_where_there_is_one(demo):
    tables = [block for section in sections_of(demo, "en") for block in section.blocks if isinstance(block, Table)]
    explained = [table for table in tables if "A dash" in table.note]
    assert explained and all(any(table.rows.null_count().row(0)) for table in explained)


def test_an_infinity_and_a_text_too_long_for_excel_are_written(tmp_path):
    rows = pl.DataFrame({"text": ["x" * 40_000], "number": [float("inf")]})
    write_tables(tmp_path, [Table("odd", "Odd", ["a", "b"], ["text", "auto"], rows)], [], Words("es"), "")
    text, number = list(openpyxl.load_workbook(tmp_path / "tables.xlsx").worksheets[1].values)[-1]
    assert (len(text), text[-7:], number) == (32_767, "odd.csv", "∞")
