"""What the pages of the side commands share."""

import re
import tomllib
from string import Formatter

import pytest

from tablets.report.charts.spec import Axis, Chart
from tablets.report.study_page import PageFigure, PageTable, StudyPage, write_study_page
from tablets.report.study_words import StudyWords
from tablets.report.words import bold
from tablets.stats.distributions import FAMILIES
from tests.support import ROOT


def phrases_of(lang):
    text = (ROOT / f"src/tablets/report/locales/studies.{lang}.toml").read_text(encoding="utf-8")
    return {f"{name}.{key}": phrase for name, table in tomllib.loads(text).items() for key, phrase in table.items()}


def test_both_languages_have_every_phrase_with_the_same_blanks():
    def blanks(lang):
        return {
            key: {name for _, name, _, _ in Formatter().parse(text)} - {None} for key, text in phrases_of(lang).items()
        }

    assert blanks("es") == blanks("en")


def test_every_phrase_that_the_source_names_is_there():
    known = set(phrases_of("en"))
    tables = "|".join({key.partition(".")[0] for key in known})
    folders = [ROOT / "src/tablets" / name for name in ("simulate", "systems")]
    files = [
        *(path for folder in folders for path in folder.rglob("*.py")),
        *ROOT.glob("src/tablets/report/study_*.py"),
    ]
    named = {key for path in files for key in re.findall(rf'"((?:{tables})\.\w+)"', path.read_text(encoding="utf-8"))}
    assert len(named) > 100
    assert named - known == set()
    assert {f"life_family.{name}" for name in set(FAMILIES) - {"spline", "weibull_cure"}} <= known


@pytest.mark.parametrize(
    ("lang", "unit", "time", "expected"),
    [
        ("es", "months", 1, "cada mes"),
        ("es", "months", 2.5, "cada 2,5 meses"),
        ("en", "dias", 1200, "every 1,200 days"),
        ("en", "km", 10, "every 10 km"),
    ],
)
def test_a_gap_in_words(lang, unit, time, expected):
    assert StudyWords(lang, unit).every(time) == expected


@pytest.mark.parametrize(
    ("share", "expected"),
    [
        (0.5, "50,0%"),
        (0.99692575, "99,69%"),
        (0.9999996, "99,999960%"),
        (3e-8, "0,0000030%"),
        (1, "prácticamente 100%"),
    ],
)
def test_a_rare_failure_is_not_rounded_away(share, expected):
    assert StudyWords("es").chance(share) == expected


def test_the_page_needs_no_other_file_and_shows_the_users_text_as_text(tmp_path):
    name = "<i>Aula</i>"
    figure = PageFigure("curves", Chart([], Axis(), Axis(), title=name), name)
    table = PageTable(name, [name], [[name]])
    page = StudyPage(name, "Simulación", "Simulación", [bold(name)], [name], [name], [figure], [table], [name])
    write_study_page(tmp_path, page, {"curves": (b"<svg/>", b"<svg/>")}, StudyWords("es"))
    html = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert "<i>" not in html and "<strong>&lt;i&gt;Aula&lt;/i&gt;</strong>" in html
    assert set(re.findall(r'(?:src|srcset|href)="(.{5})', html)) == {"data:"}
