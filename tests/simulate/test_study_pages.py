"""What the pages of the tools share."""

import re

import pytest

from tablets.report.charts.spec import Axis, Chart
from tablets.report.words import bold
from tablets.stats.distributions import FAMILIES
from tablets.tools.page import PageFigure, PageTable, ToolPage, write_tool_page
from tablets.tools.simulate.inspections import page as inspections_page
from tablets.tools.words import ToolWords


def test_every_family_that_can_be_simulated_has_a_name():
    assert set(FAMILIES) - {"spline", "weibull_cure"} <= set(inspections_page._FAMILIES)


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
    assert ToolWords(lang, unit).every(time) == expected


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
    assert ToolWords("es").chance(share) == expected


def test_the_page_needs_no_other_file_and_shows_the_users_text_as_text(tmp_path):
    name = "<i>Aula</i>"
    figure = PageFigure("curves", Chart([], Axis(), Axis(), title=name), name)
    table = PageTable(name, [name], [[name]])
    page = ToolPage(name, "Simulación", "Simulación", [bold(name)], [name], [name], [figure], [table], [name])
    write_tool_page(tmp_path, page, {"curves": (b"<svg/>", b"<svg/>")}, ToolWords("es"))
    html = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert "<i>" not in html and "<strong>&lt;i&gt;Aula&lt;/i&gt;</strong>" in html
    assert set(re.findall(r'(?:src|srcset|href)="(.{5})', html)) == {"data:"}
